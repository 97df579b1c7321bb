"""The possible ruptures weighed by aftershocks, and how that changes the shaking. See docs/learning.md."""

from dataclasses import dataclass, replace

import numpy as np
from affine import Affine
from scipy.special import ndtr

from quakegrid import earth
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.intensity import intensity_at
from quakegrid.engine.shaking.planes import Planes, possible_planes
from quakegrid.engine.shaking.sources import Sources
from quakegrid.grid import Grid
from quakegrid.inputs.aftershocks import Aftershocks, zone_km
from quakegrid.inputs.rasters import ArrayRaster
from quakegrid.models.relations import RuptureDistance
from quakegrid.region import sampling
from quakegrid.rupture import Rupture

_SEED = 1894
_PLANES = 4096
_KEPT = 64
_MOST_WEIGHED = 150
"""The largest aftershocks. More would add nothing, since their errors are shared."""
# In log10, how far real lengths and widths scatter about the usual ones.
_SIZE_ERROR = 0.15

# The error of an aftershock's place depends on the year, and grows with the rupture. These and the background share
# follow the fit to real ruptures in benchmarks/aftershocks.py.
_YEARS = (1975, 2005)
_ERRORS_KM = (20.0, 10.0)
_ERROR_OF_LENGTH = 0.07
_BACKGROUND_SHARE = 0.07
_SHARED_ERROR = 0.1
"""The correlation of the errors of two aftershocks. However many there are, they count as no more than 1 / this."""
# With the model's full steepness, one rare rupture under a great city could rule the map.
_OF_THE_STEEPNESS = 0.5

_MAP_CELLS = 160
# The map of the change has a margin beyond the ruptures, over whose outer half the change fades.
_MARGIN_KM = 30.0
_WIDEST_MARGIN_KM = 300.0


@dataclass(frozen=True, eq=False)
class LikelyRuptures:
    """Equally likely ``planes``.

    Attributes
    ----------
    known
        The share of the doubt about the shaking that the aftershocks have removed, from 0 to 1.
    from_origin, change
        The intensity that the origin alone gives on average ground, and what is added to it.
    extent_km
        How far from the epicentre the planes reach.
    typical
        The plane whose shaking is nearest to the mean of all.
    """

    planes: Planes
    known: float
    from_origin: ArrayRaster
    change: ArrayRaster
    extent_km: float
    typical: Rupture

    def on(self, tile: Grid) -> tuple[np.ndarray, np.ndarray]:
        """``from_origin`` and ``change``."""
        before, change = (np.nan_to_num(sampling.bilinear(raster, tile)) for raster in (self.from_origin, self.change))
        return before, change


def _spread_over(km: np.ndarray, start: np.ndarray, end: np.ndarray, error_km: float) -> np.ndarray:
    """The density of a point that is anywhere from start to end, and is then misplaced."""
    end = np.maximum(end, start + 0.1)
    return (ndtr((end - km) / error_km) - ndtr((start - km) / error_km)) / (end - start)


def background_density(east_km: np.ndarray, north_km: np.ndarray, mw: float) -> np.ndarray:
    """Per km². Beyond the heart of the zone, background activity is as likely at one distance as at another."""
    radius_km = zone_km(mw)
    return 8 / 7 / (2 * np.pi * radius_km * np.maximum(np.hypot(east_km, north_km), radius_km / 4))


def _log_likelihoods(
    planes: Planes, east_km: np.ndarray, north_km: np.ndarray, error_km: float, mw: float
) -> np.ndarray:
    """For each plane. An aftershock lies anywhere above it, or is background activity."""
    along, across = planes.along_and_across(east_km, north_km)
    on_plane = _spread_over(along, *planes.ends_km, error_km) * _spread_over(across, *planes.edges_km, error_km)
    return np.log(
        (1 - _BACKGROUND_SHARE) * on_plane + _BACKGROUND_SHARE * background_density(east_km, north_km, mw)
    ).sum(axis=1)


def _weights(planes: Planes, source: Sources, aftershocks: Aftershocks) -> np.ndarray:
    largest = np.argsort(-aftershocks.magnitude, kind="stable")[:_MOST_WEIGHED]
    places = aftershocks.longitude[largest], aftershocks.latitude[largest]
    east_km, north_km = earth.offsets(source.longitude[0], source.latitude[0], *places)
    by_year = np.interp(source.year[0], _YEARS, _ERRORS_KM)
    error_km = float(np.hypot(by_year, _ERROR_OF_LENGTH * np.median(planes.length_km)))
    logs = _log_likelihoods(planes, east_km, north_km, error_km, source.mw[0])
    weights = np.exp((logs - logs.max()) / (1 + _SHARED_ERROR * len(largest)))
    return weights / weights.sum()


def _share_known(formula: RuptureDistance, source: Sources, planes: Planes, weights: np.ndarray) -> float:
    """By how much the variance of the intensity falls, on rings round the epicentre."""
    bearings = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    km = np.median(planes.length_km) * np.array([[0.25], [0.5], [0.75]])
    levels = formula(source.mw, planes.distances((km * np.sin(bearings)).ravel(), (km * np.cos(bearings)).ravel()))
    variances = weights @ np.square(levels - weights @ levels)
    return float(max(1 - variances.sum() / levels.var(axis=0).sum(), 0))


def _resampled(planes: Planes, weights: np.ndarray) -> Planes:
    """At even steps through the planes in order of where their middles lie, which keeps the sample steady."""
    start, end = planes.ends_km
    toward = (planes.strike + np.pi * (start + end < 0)) % (2 * np.pi)
    order = np.argsort(toward[:, 0])
    steps = (np.arange(_KEPT) + 0.5) / _KEPT
    return planes.take(order[np.searchsorted(np.cumsum(weights[order]), steps)])


def _grid_around(source: Sources, radius_km: float) -> Grid:
    dy = 2 * radius_km / earth.KM_PER_DEGREE / _MAP_CELLS
    dx = min(dy / np.cos(np.radians(min(abs(source.latitude[0]) + dy * _MAP_CELLS / 2, 89))), 360 / _MAP_CELLS)
    west = source.longitude[0] - dx * _MAP_CELLS / 2
    north = np.clip(source.latitude[0] + dy * _MAP_CELLS / 2, dy * _MAP_CELLS - 90, 90)
    return Grid(_MAP_CELLS, _MAP_CELLS, Affine(dx, 0, west, 0, -dy, north))


def _from_the_origin(setup: Setup, source: Sources, east_km: np.ndarray, north_km: np.ndarray) -> np.ndarray:
    strike = np.radians(source.strike[0])
    along = east_km * np.sin(strike) + north_km * np.cos(strike)
    across = east_km * np.cos(strike) - north_km * np.sin(strike)
    return intensity_at(setup, source, np.hypot(along / source.stretch, across * source.stretch))[0]


def likely_ruptures(
    setup: Setup, source: Sources, location_error_km: float, aftershocks: Aftershocks
) -> LikelyRuptures | None:
    """None if there is nothing to learn: without aftershocks, or with a rupture, or a model of a point source."""
    possible = setup.model.possible_ruptures
    formula = setup.rupture_formula
    if not len(aftershocks) or setup.rupture or possible is None or formula is None:
        return None
    random = np.random.default_rng(_SEED)
    planes = possible_planes(source, possible, location_error_km, _PLANES, random)
    longer, wider = 10 ** random.normal(0, _SIZE_ERROR, (2, _PLANES, 1))
    planes = replace(planes, length_km=planes.length_km * longer, width_km=planes.width_km * wider)
    weights = _weights(planes, source, aftershocks)
    known = _share_known(formula, source, planes, weights)
    after = _resampled(planes, weights)

    extent_km = float(np.hypot(np.abs(after.ends_km), np.abs(after.edges_km)).max())
    radius_km = extent_km + min(_MARGIN_KM + 3 * extent_km, _WIDEST_MARGIN_KM)
    grid = _grid_around(source, radius_km)
    places = earth.offsets(source.longitude[0], source.latitude[0], *grid.to_lonlat(*grid.centres()))
    east_km, north_km = places.reshape(2, -1)
    levels = formula(source.mw, after.distances(east_km, north_km))
    steepness = _OF_THE_STEEPNESS * possible.steepness
    mean = np.log(np.exp(steepness * levels).mean(axis=0)) / steepness
    from_origin = _from_the_origin(setup, source, east_km, north_km)
    fading = np.interp(np.hypot(east_km, north_km), ((extent_km + radius_km) / 2, radius_km), (1, 0))
    maps = np.reshape([from_origin, known * fading * (mean - from_origin)], (2, *grid.shape)).astype(np.float32)

    typical = after.take(np.square(levels - levels.mean(axis=0)).sum(axis=1).argmin(keepdims=True))
    return LikelyRuptures(
        planes=after,
        known=known,
        from_origin=ArrayRaster(maps[0], grid, "intensity from the origin"),
        change=ArrayRaster(maps[1], grid, "change by aftershocks"),
        extent_km=extent_km,
        typical=Rupture(typical.corners(source.longitude[0], source.latitude[0]), "likely rupture"),
    )
