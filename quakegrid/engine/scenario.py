"""One earthquake on one region: its window, and the rasters and sums of each tile."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quakegrid.engine import kernels, tally
from quakegrid.engine.fields import ComputedField, ObservedField
from quakegrid.engine.geometry import pieces_on
from quakegrid.engine.setup import RING_KM, Setup, Sources
from quakegrid.engine.strata import strata, strata_by_type
from quakegrid.errors import InputError
from quakegrid.event import Catalog, Event
from quakegrid.grid import TILE, Grid, Window
from quakegrid.inputs.rasters import Raster
from quakegrid.models.adjustments import COLLAPSE_POWER
from quakegrid.region import framing, sampling
from quakegrid.region.region import Cells
from quakegrid.runtime.checkpoint import Arrays

LOWEST_LEVEL = 5
"""The maps reach at least this level of intensity, so that everyone from it upward is counted."""
_SMALLEST_MAP_KM = 25.0
_LARGEST_FELT_KM = 1200.0


@dataclass(frozen=True, eq=False)
class Scenario:
    """Calling it with a window of the region's grid works out that tile."""

    setup: Setup
    event: Event
    observed: Raster | None = None
    by_type: bool = False
    tile: int = TILE
    magnitude_error: float = 0.0
    location_error_km: float = 0.0
    notes: tuple[str, ...] = ()

    @cached_property
    def source(self) -> Sources:
        source = self.setup.sources(Catalog.from_events([self.event]))
        if self.observed is not None:
            return source
        level = self.setup.intensity(source, RING_KM)[0] + max(self.setup.region.site.largest, 0)
        felt_km = RING_KM[(level <= max(LOWEST_LEVEL - 0.5, level[-1])).argmax()]
        shown_km = np.clip(felt_km, _SMALLEST_MAP_KM, _LARGEST_FELT_KM / source.stretch)
        return replace(source, reach_km=np.maximum(source.reach_km, shown_km))

    @cached_property
    def window(self) -> Window:
        """The cells within reach. Across 180° it runs on past the grid's last column, in one piece."""
        grid = self.setup.region.grid
        if self.observed is not None:
            if not sampling.overlaps(self.observed.grid, grid):
                raise InputError(
                    f"{self.observed.name} does not overlap the population: check that both show the same place."
                )
            window = framing.window_over(grid, self.observed.grid.lonlat_bounds())
        else:
            box = self.setup.boxes(self.source)
            pieces, _ = pieces_on(grid, box)
            if not len(pieces):
                raise InputError(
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
        collapse = ("collapse",) if self.setup.model.has_collapse else ()
        return "deaths", "intensity", *collapse, "population", *(("deaths_by_type",) if self.by_type else ())

    def identity(self) -> object:
        return (
            self.setup.identity(),
            self.event,
            self.observed and self.observed.identity(),
            self.by_type,
            self.tile,
            self.source.year,
        )

    def tiles(self) -> list[Window]:
        return list(self.window.tiles(self.tile))

    def sums(self) -> tally.Tally:
        """Every tile on the calling thread, without the rasters."""
        whole = tally.Tally.for_window(self.setup, self.source, self.window)
        for window in self.tiles():
            whole.add(self(window))
        return whole

    def __call__(self, window: Window) -> Arrays:
        """The rasters of ``rasters`` and the sums of ``tally``. Where nobody lives, there is only intensity."""
        setup = self.setup
        tile = setup.region.grid.window(window)
        field = (
            ObservedField(self.observed, self.source, tile)
            if self.observed
            else ComputedField(setup, self.source, tile)
        )
        result = {"intensity": np.empty(tile.shape, np.float32)}
        cells = setup.region.inhabited_cells(window)
        if cells is None:
            nobody, rates = np.zeros(tile.shape, np.float32), np.zeros((0, kernels.LEVELS), np.float32)
            exposure = kernels.Exposure(nobody, setup.region.site.on(tile), nobody.astype(np.uint16), rates)
            field.apply(exposure, kernels.outputs(1, 0, **result))
        else:
            result |= self._losses(field, cells, result["intensity"])
        return result | tally.preview_of(result, window.relative_to(self.window), tally.preview_factor(self.window))

    def _losses(self, field: ComputedField | ObservedField, cells: Cells, intensity: np.ndarray) -> Arrays:
        setup, shape = self.setup, intensity.shape
        deaths, fallen, population = np.zeros((3, *shape), np.float32)
        sums = tally.Sums(setup, self.source)
        for stratum in strata(cells, setup.tables):
            part, by_level = np.zeros((2, *shape), np.float32), np.zeros((len(stratum.keys), kernels.LEVELS))
            out = kernels.outputs(1, 2, rasters=part, intensity=intensity, people_by_level=by_level.ravel())
            field.apply(stratum.exposure(cells.site, setup.tables, setup.model.losses), out)
            deaths += stratum.scaled(part[0], setup.scales(self.source, stratum.keys)[0])
            fallen += stratum.scaled(part[1], setup.damage_factors(self.source, stratum.keys)[0] ** COLLAPSE_POWER)
            population += stratum.scaled(stratum.people, setup.growth(self.source, stratum.keys)[0])
            sums.add_levels(stratum.keys, by_level)
        sums.add_places(cells, deaths, population)
        collapse = np.minimum(fallen / np.maximum(cells.population, 1e-30), 1)
        rasters = {"deaths": deaths, "population": population} | (
            {"collapse": collapse} if setup.model.has_collapse else {}
        )
        if self.by_type:
            rasters["deaths_by_type"] = np.zeros((len(setup.tables.types), *shape), np.float32)
            for kind, stratum in strata_by_type(cells, setup.tables):
                band = rasters["deaths_by_type"][kind]
                field.apply(
                    stratum.exposure(cells.site, setup.tables, ["deaths"]), kernels.outputs(1, 1, rasters=band[None])
                )
                band[:] = stratum.scaled(band, setup.scales(self.source, stratum.keys)[0])
        return rasters | sums.arrays
