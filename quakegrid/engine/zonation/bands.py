"""The toll of an earthquake at every cell.

Every cell's death rate is a function of the intensity that reaches it. A few basis functions span all of
those on a tile, so the map is a sum of a few convolutions: people weighted by their share of a basis function,
with that function's stencil. Stencils come from the same kernel as any estimate. They change slowly with
latitude, so each band of rows computes a few and interpolates.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quakegrid import earth
from quakegrid.engine import kernels
from quakegrid.engine.kernels import loop
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.geometry import geometry_of
from quakegrid.engine.shaking.intensity import for_kernel
from quakegrid.engine.shaking.preparing import in_regime, location_factor
from quakegrid.engine.shaking.sources import Sources
from quakegrid.engine.sweep.tolls import totals_in_place
from quakegrid.engine.zonation.basis import TOLERANCE, decomposed
from quakegrid.engine.zonation.boxes import People, box_of, strips
from quakegrid.engine.zonation.convolution import Convolution
from quakegrid.errors import InputError
from quakegrid.event import REGIMES
from quakegrid.grid import Window
from quakegrid.region.region import Cells
from quakegrid.runtime.checkpoint import Arrays
from quakegrid.wording import option
from quakegrid.world.setting import regimes_at

# Chebyshev's points down a band, at which it needs stencils, by how much the width of a cell changes over it.
_NODES = {0.08: (0.5, 0, 1), 0.3: (0.5, 0, 1, 0.146, 0.854), 0.7: (0.5, 0, 1, 0.25, 0.75, 0.067, 0.933)}
_BAND_DEGREES = 10.0
_FEWEST_ROWS_TO_FIT = 64
_CELLS_OF_A_TILE = 600_000
_NARROWEST = 1024
_WIDEST_USUALLY = 2048
_MOST_CELLS_WITH_MARGIN = 12_000_000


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
        template = replace(self.template, location_factor=np.ones(len(self.template)))
        for_deaths = replace(self.setup, model=replace(self.setup.model, injuries=None))  # Injuries reach further.
        regimes = len(REGIMES) if self.setup.model.uses_regime else 1
        return [in_regime(for_deaths, template, regime) for regime in range(regimes)]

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
        deaths = np.zeros((len(self.template.mw), window.height, window.width), np.float32)
        if self.convolves:
            self._add_convolved(window, deaths)
        else:
            self._add_swept(window, deaths)
        if not (deadly := deaths.any(axis=0)).any():
            return {}
        adjustments = self.setup.model.adjustments
        if adjustments.uses_location:
            lon, lat = np.broadcast_arrays(*self._epicentres(window))
            deaths[:, deadly] *= location_factor(adjustments, lon[deadly], lat[deadly])
        return {"deaths": deaths}

    def _epicentres(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        grid = self.setup.region.grid.window(window)
        return grid.to_lonlat(*grid.centres())

    def _runs(self, window: Window) -> Iterator[tuple[int, Sources, np.ndarray]]:
        """Each band in each regime that the window has, and the weight of that regime in each cell."""
        lon, lat = self._epicentres(window)
        weights = np.ones((1, window.height, window.width), np.float32)
        if len(self.by_regime) > 1:
            epicentres = np.nan_to_num(lon), np.nan_to_num(lat), self.template.depth_km[0]
            weights = np.moveaxis(regimes_at(*epicentres, self.setup.model.is_of_a_former_format), -1, 0)
        if not (on_earth := np.isfinite(lon)).all():
            weights = weights * on_earth
        for sources, weight in zip(self.by_regime, weights, strict=True):
            for band in range(len(sources)) if weight.any() else ():
                yield band, sources.take(slice(band, band + 1)), weight

    def _add_swept(self, window: Window, deaths: np.ndarray) -> None:
        lon, lat = np.broadcast_arrays(*self._epicentres(window))
        for band, source, weight in self._runs(window):
            wanted = weight > 0
            sources = replace(source.take(np.zeros(wanted.sum(), int)), longitude=lon[wanted], latitude=lat[wanted])
            deaths[band, wanted] += weight[wanted] * totals_in_place(self.setup, sources)

    def _add_convolved(self, window: Window, deaths: np.ndarray) -> None:
        """People seldom fill a tile's reach, and a regime seldom fills the rest. Only the boxes round them are run."""
        widest = self._margin(window, self._reach_km)
        people = People(self.setup.region.people(window.grown(*widest)), window.grown(*widest))
        for area in strips(people.reached(window, widest), window, widest[1]):
            area = area.overlap(people.box_in(area.grown(*widest)).grown(*widest))
            for band, source, weight in self._runs(area):
                for part, tolls in self._tolls_by_strip(area, weight > 0, source, people):
                    deaths[band][part.relative_to(window).slices] += tolls * weight[part.relative_to(area).slices]

    def _tolls_by_strip(
        self, area: Window, wanted: np.ndarray, source: Sources, people: People
    ) -> Iterator[tuple[Window, np.ndarray]]:
        """For the ``wanted`` epicentres of an area that reach anyone."""
        margin = self._margin(box_of(wanted, area), source.reach_km[0])
        for strip in strips(wanted.any(axis=0) & people.reached(area, margin), area, margin[1]):
            part = box_of(wanted[strip.relative_to(area).slices], strip)
            if not people.on(part.grown(*margin)).any():
                continue
            inhabited = people.box_in(part.grown(*margin))
            cells = self.setup.region.cells(inhabited, people.on(inhabited))
            part = part.overlap(inhabited.grown(*margin))
            convolution = Convolution(inhabited, part, margin, symmetric=source.stretch[0] == 1)
            yield part, self._convolved(part, convolution, source, cells)

    def _stencils(self, row: int, offsets: Window, source: Sources, basis: np.ndarray) -> np.ndarray:
        """Each basis function round an epicentre on one row, of (k, y, x)."""
        grid = self.setup.region.grid
        tile = grid.window(offsets._replace(row=row + offsets.row))
        lon, lat = grid.to_lonlat(np.array([0.5]), np.array([row + 0.5]))
        shaking = for_kernel(
            self.setup,
            replace(source, longitude=lon, latitude=lat, shift=np.zeros(1), gain=np.zeros(1)),
            np.array([[0, 0, *tile.shape]]),
        )
        geometry = geometry_of(tile)
        stencils = np.zeros((len(basis), *tile.shape), np.float32)
        one_in_each_cell = kernels.Exposure(
            people=np.ones(tile.shape, np.float32),
            site=np.zeros(tile.shape, np.float32),
            row=np.zeros(tile.shape, np.uint16),
            rates=basis,
        )
        # More at a time would have the kernel compiled again, with more room.
        for start in range(0, len(basis), kernels.LOSSES_PER_STEP):
            some = slice(start, start + kernels.LOSSES_PER_STEP)
            out = kernels.outputs(1, len(basis[some]), rasters=stencils[some])
            loop.shake(geometry, one_in_each_cell._replace(rates=basis[some]), shaking, out)
        return stencils

    def _convolved(self, window: Window, convolution: Convolution, source: Sources, cells: Cells) -> np.ndarray:
        """By Newton's polynomial in the row. Its later terms are small, so the weaker functions go without them."""
        basis, weighted, strengths = decomposed(self.setup, source, cells)
        widening = self._widening(window.row, window.height)
        # A band that widens more than any of these has only three rows, and each is then a node.
        shares = _NODES[next((most for most in _NODES if widening <= most), min(_NODES))]
        nodes = list(dict.fromkeys(round((window.height - 1) * share) for share in shares))
        differences: list[np.ndarray] = []
        for order, node in enumerate(nodes):
            count = max(np.count_nonzero(strengths * min(widening / 2, 1) ** order > TOLERANCE), 1)
            term = self._stencils(window.row + node, convolution.offsets, source, basis[:count])
            for earlier, difference in zip(nodes, differences, strict=False):
                term -= difference[:count]
                term /= node - earlier
            differences.append(term)
        rows = np.arange(window.height, dtype=float)
        by_row = [np.prod(rows[:, None] - nodes[:order], axis=1) for order in range(len(nodes))]
        deaths = convolution(weighted, differences, by_row)
        return np.where(deaths > 1e-13 * deaths.max(), deaths, 0)  # The transform's rounding noise.
