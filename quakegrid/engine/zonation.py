"""The toll of an earthquake at every cell.

Every cell's death rate is a function of the intensity that reaches it. A few basis functions span all of
those on a tile, so the map is a sum of a few convolutions: people weighted by their share of a basis function,
with that function's stencil. Stencils come from the same kernel as any estimate. They change slowly with
latitude, so each band of rows computes a few and interpolates.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quakegrid import earth
from quakegrid.engine import kernels
from quakegrid.engine.convolution import Convolution
from quakegrid.engine.geometry import geometry_of
from quakegrid.engine.kernels import MOST_LOSSES, STEPS_PER_LEVEL, TABLE_SIZE
from quakegrid.engine.setup import Setup
from quakegrid.engine.sources import Sources
from quakegrid.engine.strata import strata
from quakegrid.engine.sweep import totals_in_place
from quakegrid.errors import InputError
from quakegrid.event import REGIMES
from quakegrid.grid import Window
from quakegrid.region.region import Cells
from quakegrid.runtime.checkpoint import Arrays
from quakegrid.wording import option
from quakegrid.world.setting import regimes_at

# Chebyshev's points down a band, at which it needs stencils, by how much the width of a cell changes over it.
_NODES = {0.08: (0.5, 0, 1), 0.3: (0.5, 0, 1, 0.146, 0.854), 0.7: (0.5, 0, 1, 0.25, 0.75, 0.067, 0.933)}
# The weakest basis function that is kept, and the weakest term in latitude of any.
_TOLERANCE = 5e-4
_INTENSITY_SAMPLES = 160
_SITE_STEP = 1 / 32
_BAND_DEGREES = 10.0
_FEWEST_ROWS_TO_FIT = 64
_CELLS_OF_A_TILE = 600_000
_NARROWEST = 1024
_WIDEST_USUALLY = 2048
_MOST_CELLS_WITH_MARGIN = 12_000_000


def _box_of(chosen: np.ndarray, window: Window) -> Window:
    rows, cols = (np.flatnonzero(chosen.any(axis=axis)).tolist() for axis in (1, 0))
    return Window(window.row + rows[0], window.col + cols[0], rows[-1] - rows[0] + 1, cols[-1] - cols[0] + 1)


def _strips(chosen: np.ndarray, window: Window, gap: int) -> list[Window]:
    """Round the ``chosen`` columns of a window, parted wherever more than ``gap`` others lie between."""
    cols = np.flatnonzero(chosen)
    runs = np.split(cols, np.flatnonzero(np.diff(cols) > gap) + 1) if len(cols) else []
    return [window._replace(col=window.col + int(run[0]), width=int(run[-1] - run[0]) + 1) for run in runs]


@dataclass(frozen=True, eq=False)
class Zonation:
    """``template`` holds one event for each band; only its place is ignored."""

    setup: Setup
    template: Sources
    window: Window

    @cached_property
    def convolves(self) -> bool:
        """If not, cells are swept as events: stencils vary along a projected row, and steps do not interpolate."""
        model = self.setup.model
        return self.setup.region.grid.is_lonlat and (model.has_collapse or model.scatter > 0)

    @cached_property
    def by_regime(self) -> list[Sources]:
        template = replace(self.template, setting=np.ones(len(self.template)))
        for_deaths = replace(self.setup, model=replace(self.setup.model, injuries=None))  # Injuries reach further.
        return [for_deaths.in_regime(template, k) for k in range(len(REGIMES) if self.setup.model.uses_regime else 1)]

    @cached_property
    def _reach_km(self) -> float:
        return max(sources.reach_km.max() for sources in self.by_regime)

    def tiles(self) -> list[Window]:
        if not self.convolves:
            return list(self.window.tiles(128))
        tiles: list[Window] = []
        row = self.window.row
        bottom = self.window.row + self.window.height
        while row < bottom:
            height = min(max(int(_BAND_DEGREES / -self.setup.region.grid.transform.e), 3), 1024, bottom - row)
            while height > 3 and self._widening(row, height) > max(_NODES):
                height = max(height * 3 // 4, 3)
            tiles += self._tiles_of(self.window._replace(row=row, height=height))
            row += tiles[-1].height
        return tiles

    def _tiles_of(self, band: Window) -> Iterable[Window]:
        """One row of them, on the band's upper part if the whole does not fit."""
        if width := self._width(band):
            return band.tiles(band.height, math.ceil(band.width / math.ceil(band.width / width)))
        if band.height > _FEWEST_ROWS_TO_FIT:
            return self._tiles_of(band._replace(height=band.height // 2))
        raise InputError(
            f"The region's cells are too small for a zonation of this magnitude: "
            f"give a {option('--cell')} of 1km or more."
        )

    def _width(self, band: Window) -> int | None:
        """Of a band's tiles: wide beside their margins, which near a pole go right round. None if none fits."""
        down, across = self._margin(band, self._reach_km)
        room = _MOST_CELLS_WITH_MARGIN // (band.height + 2 * down) - 2 * across
        usual = min(_CELLS_OF_A_TILE // band.height, _WIDEST_USUALLY)
        width = min(max(_NARROWEST, usual, 4 * across), band.width, room)
        return width if width >= min(_NARROWEST, band.width) else None

    def _latitudes(self, row: int, height: int) -> np.ndarray:
        return self.setup.region.grid.to_lonlat(0, np.array([row + 0.5, row + height - 0.5]))[1]

    def _widening(self, row: int, height: int) -> float:
        latitudes = np.radians(self._latitudes(row, height))
        return float(np.tan(np.abs(latitudes).max()) * np.ptp(latitudes))

    def _margin(self, window: Window, reach_km: float) -> tuple[int, int]:
        grid = self.setup.region.grid
        arc = reach_km / earth.KM_PER_DEGREE * 1.006
        latitude = np.abs(self._latitudes(window.row, window.height)).max()
        sine = math.sin(math.radians(arc)) / max(math.cos(math.radians(latitude)), 1e-9)
        across = math.degrees(math.asin(sine)) if sine < 1 else 180
        most = (int(grid.columns_per_turn) - 1) // 2
        return math.ceil(arc / -grid.transform.e), min(math.ceil(across / grid.transform.a), most)

    def __call__(self, window: Window) -> Arrays:
        """``deaths`` of (band, y, x); nothing if no earthquake here reaches anyone."""
        grid = self.setup.region.grid.window(window)
        centres = grid.to_lonlat(*grid.centres())
        lon, lat = np.broadcast_arrays(*centres)
        on_earth = np.isfinite(lon)
        deaths = np.zeros((len(self.template.mw), *grid.shape), np.float32)
        if not on_earth.any():
            return {}
        weights = on_earth[None]
        if len(self.by_regime) > 1:
            places = np.nan_to_num(centres[0]), np.nan_to_num(centres[1])
            weights = np.moveaxis(regimes_at(*places, self.template.depth_km[0]), -1, 0) * on_earth
        for sources, weight in zip(self.by_regime, weights, strict=True):
            for band, raster in enumerate(deaths if weight.any() else ()):
                raster += weight * self._tolls(window, sources.take(slice(band, band + 1)), weight > 0, lon, lat)
        if (deadly := deaths.any(axis=0)).any() and self.setup.model.adjustments.uses_setting:
            deaths[:, deadly] *= self.setup.setting(lon[deadly], lat[deadly])
        return {"deaths": deaths} if deadly.any() else {}

    def _tolls(
        self, window: Window, source: Sources, wanted: np.ndarray, lon: np.ndarray, lat: np.ndarray
    ) -> np.ndarray:
        deaths = np.zeros(wanted.shape, np.float32)
        if not self.convolves:
            sources = replace(source.take(np.zeros(wanted.sum(), int)), longitude=lon[wanted], latitude=lat[wanted])
            deaths[wanted] = totals_in_place(self.setup, sources)
            return deaths
        # A regime seldom fills a tile, and people seldom fill its reach, so only the boxes round them are worked out.
        whole = _box_of(wanted, window)
        margin = self._margin(whole, source.reach_km[0])
        around = whole.grown(*margin)
        people = self.setup.region.people(around)
        reached = np.convolve(people.any(axis=0), np.ones(2 * margin[1] + 1), "valid") > 0
        for strip in _strips(wanted[whole.relative_to(window).slices].any(axis=0) & reached, whole, margin[1]):
            part = _box_of(wanted[strip.relative_to(window).slices], strip)
            if (near := people[part.grown(*margin).relative_to(around).slices] > 0).any():
                inhabited = _box_of(near, part.grown(*margin))
                cells = self.setup.region.cells(inhabited, people[inhabited.relative_to(around).slices])
                part = part.overlap(inhabited.grown(*margin))
                convolution = Convolution(inhabited, part, margin, symmetric=source.stretch[0] == 1)
                deaths[part.relative_to(window).slices] = self._convolved(part, convolution, source, cells)
        return deaths

    def _decomposed(self, source: Sources, cells: Cells) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Basis functions of (k, intensity), people times their weights of (k, y, x), and their strengths."""
        setup = self.setup
        parts = strata(cells, setup.tables)
        lowest = float(cells.site.min())
        sites = lowest + _SITE_STEP * np.arange(math.ceil((cells.site.max() - lowest) / _SITE_STEP) + 1)
        ends = setup.intensity(source, np.array([source.reach_km[0], 0]))[0] * STEPS_PER_LEVEL
        samples = np.unique(
            np.linspace(ends[0] - 1, ends[1] + 1, _INTENSITY_SAMPLES).clip(0, TABLE_SIZE - 1).round().astype(int)
        )
        entries = source.entries(samples / STEPS_PER_LEVEL, sites[:, None])
        rates = [
            np.array([setup.tables.row(key)["deaths"][entries] for key in part.keys])
            * setup.scales(source, part.keys)[0][:, None, None]
            for part in parts
        ]
        # Rates span many decades. Levelling rows and columns makes the error relative, not absolute.
        matrix = np.concatenate(rates).reshape(-1, len(samples))
        matrix = matrix / np.maximum(matrix[:, -1:], 1e-300)
        envelope = np.maximum(matrix.max(axis=0), 1e-300)
        _, strengths, shapes = np.linalg.svd(matrix / envelope, full_matrices=False)
        shapes = shapes[: max(np.count_nonzero(strengths > _TOLERANCE), 1)]
        # The fade to nothing is too sharp to interpolate, and far offshore it decides the toll.
        axis = np.arange(TABLE_SIZE)
        fading = setup.tables.fading[source.entries(axis / STEPS_PER_LEVEL, sites[-1])[0]]
        harmful = (fading[samples] > 0) | (samples == samples[-1])
        smooth = np.log(envelope[harmful] / np.maximum(fading[samples[harmful]], 1e-30))
        basis = np.array([np.interp(axis, samples[harmful], shape[harmful]) for shape in shapes])
        basis *= fading * np.exp(np.interp(axis, samples[harmful], smooth))

        weighted = np.zeros((len(shapes), *cells.site.shape), np.float32)
        position = (cells.site - np.float32(lowest)) / np.float32(_SITE_STEP)
        below = position.astype(np.intp) if len(sites) > 1 else 0
        for part, rate in zip(parts, rates, strict=True):
            weights = np.einsum("rsi,ki->krs", rate / envelope, shapes).reshape(len(shapes), -1).astype(np.float32)
            index = part.row.astype(np.intp) * len(sites) + below
            for k, weight in enumerate(weights):
                value = weight.take(index)
                if len(sites) > 1:
                    value += (weight.take(index + 1, mode="clip") - value) * (position - below)
                weighted[k] += part.people * value
        return basis.astype(np.float32), weighted, strengths[: len(shapes)]

    def _stencils(self, row: int, offsets: Window, source: Sources, basis: np.ndarray) -> np.ndarray:
        """Each basis function round an epicentre on one row, of (k, y, x)."""
        grid = self.setup.region.grid
        tile = grid.window(offsets._replace(row=row + offsets.row))
        lon, lat = grid.to_lonlat(np.array([0.5]), np.array([row + 0.5]))
        shaking = self.setup.shaking(
            replace(source, longitude=lon, latitude=lat, shift=np.zeros(1), gain=np.zeros(1)),
            np.array([[0, 0, *tile.shape]]),
        )
        geometry = geometry_of(tile)
        stencils = np.zeros((len(basis), *tile.shape), np.float32)
        ones = np.ones(tile.shape, np.float32)
        flat = kernels.Exposure(ones, 0 * ones, np.zeros(tile.shape, np.uint16), basis[:1])
        for start in range(0, len(basis), MOST_LOSSES):
            some = slice(start, start + MOST_LOSSES)
            out = kernels.outputs(1, len(basis[some]), rasters=stencils[some])
            kernels.shake(geometry, flat._replace(rates=basis[some]), shaking, out)
        return stencils

    def _convolved(self, window: Window, convolution: Convolution, source: Sources, cells: Cells) -> np.ndarray:
        """By Newton's polynomial in the row. Its later terms are small, so the weaker functions go without them."""
        basis, weighted, strengths = self._decomposed(source, cells)
        widening = self._widening(window.row, window.height)
        # A band that widens more than any of these has only three rows, and each is then a node.
        shares = _NODES[next((most for most in _NODES if widening <= most), min(_NODES))]
        nodes = list(dict.fromkeys(round((window.height - 1) * share) for share in shares))
        differences: list[np.ndarray] = []
        for order, node in enumerate(nodes):
            count = max(np.count_nonzero(strengths * min(widening / 2, 1) ** order > _TOLERANCE), 1)
            term = self._stencils(window.row + node, convolution.offsets, source, basis[:count])
            for earlier, difference in zip(nodes, differences, strict=False):
                term -= difference[:count]
                term /= node - earlier
            differences.append(term)
        deaths = np.zeros((window.height, window.width))
        factor = np.ones((window.height, 1))
        for node, tolls in zip(nodes, convolution(weighted, differences), strict=True):
            deaths += factor * tolls
            factor *= np.arange(window.height)[:, None] - node
        return np.where(deaths > 1e-13 * deaths.max(), deaths, 0)  # The transform's rounding noise.
