"""A population raster in any unit, as people per cell of any grid."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from quakegrid.grid import Grid, Window
from quakegrid.inputs.rasters import FileRaster, Raster
from quakegrid.region.regrid import regrid
from quakegrid.world import DATA
from quakegrid.world.places import land_fraction

COUNT, PER_KM2, PER_LAND_KM2, PER_HA, PER_MI2 = UNITS = "count", "per-km2", "per-land-km2", "per-ha", "per-mi2"
AREAS_IN_A_KM2 = {PER_KM2: 1.0, PER_LAND_KM2: 1.0, PER_HA: 100.0, PER_MI2: 1 / 1.609344**2}

# Natural Earth's coast is good to a few km, which says nothing about cells smaller than this.
_COAST_KM = 3.0


@dataclass(frozen=True)
class Population:
    raster: Raster
    unit: str = COUNT

    def people(self, window: Window) -> np.ndarray:
        """People in each of the raster's own cells. No data and negative marks are nobody."""
        values = np.fmax(self.raster.read(window), 0)
        if self.unit != COUNT and values.any():
            values *= self.raster.grid.window(window).cell_areas() * AREAS_IN_A_KM2[self.unit]
            if self.unit == PER_LAND_KM2:
                values *= self._land(window)
        return values

    def on(self, grid: Grid) -> np.ndarray:
        return regrid(self.people, self.raster.grid, grid)

    def _land(self, window: Window) -> np.ndarray:
        grid = self.raster.grid
        if grid.cell_km > _COAST_KM:
            # A density where the map has no land is an islet: keep a trace of it.
            return np.maximum(land_fraction(grid.window(window)), 1 / grid.cell_km**2)
        # The raster's own edge is the coast. A cell with sea on half its sides has only a corner of land.
        wider = window.grown(1, 1)
        shared = wider.overlap(grid.whole)
        land = np.ones((wider.height, wider.width), np.float32)
        land[shared.relative_to(wider).slices] = self.raster.read(shared) >= 0
        neighbours = np.lib.stride_tricks.sliding_window_view(land, (3, 3)).sum(axis=(2, 3)) - 1
        return np.maximum((neighbours - 4) / 4, 0.1)


@cache
def world_population() -> Population:
    return Population(FileRaster(DATA / "population.tif"))
