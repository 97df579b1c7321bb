"""One earthquake on one region: its window, and the rasters and sums of each tile."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from quakegrid import earth
from quakegrid.engine.kernels import STEPS_PER_LEVEL
from quakegrid.engine.losses import aggregates
from quakegrid.engine.losses.correction import Correction
from quakegrid.engine.losses.tiles import Branches, bare_intensity, losses_on
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.fields import CompiledField, Field, SampledField, is_worth_compiling
from quakegrid.engine.shaking.geometry import pieces_on
from quakegrid.engine.shaking.intensity import intensity_at
from quakegrid.engine.shaking.likely_ruptures import LikelyRuptures, likely_ruptures
from quakegrid.engine.shaking.preparing import branches_of, source_known, sources_of
from quakegrid.engine.shaking.reach import MAX_REACH_KM, RING_KM, boxes_within_reach
from quakegrid.engine.shaking.sources import Sources
from quakegrid.errors import InputError, OutOfReachError
from quakegrid.event import Catalog, Event
from quakegrid.grid import Grid, Window
from quakegrid.inputs.aftershocks import NO_AFTERSHOCKS, Aftershocks
from quakegrid.inputs.reports import NO_REPORTS, Reports
from quakegrid.inputs.request import Request
from quakegrid.inputs.shaking import ShakingMap
from quakegrid.inputs.sites import Sites
from quakegrid.models.quantities import quantities_of
from quakegrid.region import framing, sampling
from quakegrid.region.region import Cells
from quakegrid.runtime.checkpoint import Arrays

LOWEST_LEVEL = 5
"""The maps reach at least this level of intensity, so that everyone from it upward is counted."""
_SMALLEST_MAP_KM = 25.0
_LARGEST_FELT_KM = 1200.0


class Weighting(NamedTuple):
    """The ``weight`` of a rupture or a ShakeMap, the two tolls that it lies between, and the levels that this takes."""

    view: str
    weight: float
    from_origin: float
    at_face_value: float
    shift: float


@dataclass(frozen=True, eq=False)
class Scenario:
    """Calling it with a window of the region's grid works out that tile.

    ``options`` are the plain values of the request. Its files have been read into the other fields. The forecast
    works out the ``correction`` from the ``reports``, and the ``least_radius_km`` at which the map shows them all.
    """

    setup: Setup
    event: Event
    observed: ShakingMap | None = None
    options: Request = field(default_factory=Request)
    notes: tuple[str, ...] = ()
    reports: Reports = NO_REPORTS
    aftershocks: Aftershocks = NO_AFTERSHOCKS
    sites: Sites | None = None
    correction: Correction | None = None
    least_radius_km: float = 0.0
    weighting: Weighting | None = None

    @cached_property
    def source(self) -> Sources:
        return self._widened(sources_of(self.setup, Catalog.from_events([self.event])))

    @cached_property
    def branches(self) -> list[Sources]:
        """One for each regime that the event may be of."""
        every = self._widened(branches_of(self.setup, self.source)[0])
        if likely := self.likely_ruptures:
            every = replace(every, reach_km=np.minimum(every.reach_km + likely.extent_km, MAX_REACH_KM / every.stretch))
        if self.weighting:
            every = replace(every, shift=every.shift + round(self.weighting.shift * STEPS_PER_LEVEL))
        return [every.take(slice(k, k + 1)) for k in range(len(every))]

    @cached_property
    def likely_ruptures(self) -> LikelyRuptures | None:
        if self.observed:
            return None
        return likely_ruptures(self.setup, self.source, self.event.location_error_km or 0, self.aftershocks)

    @property
    def source_known(self) -> float:
        """The share of the doubt about the rupture that is gone."""
        if self.observed:
            return 1.0
        by_aftershocks = self.likely_ruptures.known if self.likely_ruptures else 0.0
        return max(float(source_known(self.setup, self.source)[0]), by_aftershocks)

    def _widened(self, sources: Sources) -> Sources:
        """To where the earthquake is felt."""
        if self.observed is not None:
            return sources
        level = intensity_at(self.setup, sources, RING_KM) + max(self.setup.region.site.largest, 0)
        felt_km = RING_KM[(level <= np.maximum(LOWEST_LEVEL - 0.5, level[:, -1:])).argmax(axis=1)]
        shown_km = np.clip(felt_km, _SMALLEST_MAP_KM, _LARGEST_FELT_KM / sources.stretch).clip(self.least_radius_km)
        return replace(sources, reach_km=np.maximum(sources.reach_km, shown_km))

    def _widened_bounds(self, bounds: framing.Bounds) -> framing.Bounds:
        """Of a map of shaking, to the least radius."""
        if not self.least_radius_km:
            return bounds
        event = self.event
        longitude, latitude = earth.travel(event.longitude, event.latitude, np.arange(0, 360, 5), self.least_radius_km)
        longitude = np.append(earth.unwrap(longitude, bounds[0]), bounds[::2])
        latitude = np.append(latitude, bounds[1::2])
        return longitude.min(), latitude.min(), longitude.max(), latitude.max()

    @cached_property
    def window(self) -> Window:
        """The cells within reach. Across 180° it runs on past the grid's last column, in one piece."""
        grid = self.setup.region.grid
        if self.observed is not None:
            if not sampling.overlaps(self.observed.raster.grid, grid):
                raise InputError(
                    f"{self.observed.raster.name} does not overlap the population: check that both show the same place."
                )
            window = framing.window_over(grid, self._widened_bounds(self.observed.raster.grid.lonlat_bounds()))
        else:
            box = boxes_within_reach(self.setup, max(self.branches, key=lambda branch: branch.reach_km[0]))
            pieces, _ = pieces_on(grid, box)
            if not len(pieces):
                raise OutOfReachError(
                    f"The earthquake at latitude {self.event.latitude:g}, longitude {self.event.longitude:g} is "
                    "too far from the region to overlap it: check the coordinates, or use the built-in world."
                )
            top, left, bottom, right = map(int, pieces[0] if len(pieces) == 1 else box[0])
            window = Window(top, left, bottom - top, right - left)
        grid.window(window).refuse_oversize("The earthquake's window")
        return window

    @property
    def grid(self) -> Grid:
        return self.setup.region.grid.window(self.window)

    @property
    def rasters(self) -> tuple[str, ...]:
        names = [quantity.name for quantity in quantities_of(self.setup.model)] + ["intensity", "population"]
        if self.options.by_type:
            names.append("deaths_by_type")
        return tuple(names)

    def identity(self) -> object:
        """Every field, so that none can be forgotten when a stopped run is resumed. An undated event is this year's."""
        values = [getattr(self, one.name) for one in fields(self)]
        return [value.identity() if hasattr(value, "identity") else value for value in values], self.source.year

    def tiles(self) -> list[Window]:
        return list(self.window.tiles(self.options.compute.tile))

    def sums(self) -> aggregates.Aggregates:
        """Every tile on the calling thread, without the rasters."""
        whole = aggregates.Aggregates.for_window(self.setup, self.window)
        for window in self.tiles():
            whole.add(self(window))
        return whole

    def _field(self, source: Sources, tile: Grid, site: np.ndarray, people: np.ndarray) -> Field:
        likely = self.likely_ruptures
        if self.observed:
            return SampledField.observed(self.setup, self.observed.raster, tile, site, people)
        if is_worth_compiling(self.setup, source, self.grid):
            return CompiledField(self.setup, source, tile, site, likely)
        change = likely.on(tile)[1] if likely else np.zeros(tile.shape, np.float32)
        return SampledField.computed(self.setup, source, tile, site, people, change)

    def branches_on(self, window: Window, cells: Cells | None) -> Branches:
        tile = self.setup.region.grid.window(window)
        site = cells.site if cells else self.setup.region.site.on(tile)
        people = cells.population if cells else np.zeros(tile.shape)
        return [(source, self._field(source, tile, site, people)) for source in self.branches]

    def __call__(self, window: Window) -> Arrays:
        """The rasters of ``rasters`` and the sums of ``aggregates``. Where nobody lives, there is only intensity."""
        setup = self.setup
        cells = setup.region.inhabited_cells(window)
        branches = self.branches_on(window, cells)
        if cells is None:
            result = {"intensity": bare_intensity(branches)}
        else:
            correction = self.correction and self.correction.on(window.relative_to(self.window))
            result = losses_on(setup, cells, branches, self.options.by_type, correction)
        return result | aggregates.overview_of(
            setup.model, result, window.relative_to(self.window), aggregates.overview_factor(self.window)
        )
