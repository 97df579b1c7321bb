"""A window's people, read once and ready for any event."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from quakegrid.engine import kernels
from quakegrid.engine.kernels import loop
from quakegrid.engine.losses.strata import Stratum, strata
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.geometry import NEAR_FOR_TOTALS, NEAR_WITH_SCATTER, WIDE_SCATTER, geometry_of
from quakegrid.engine.sweep.by_rings import RingStratum, suits_rings
from quakegrid.grid import Window, reduce_blocks

_BLOCK = 8


class Tile(NamedTuple):
    """``inhabited`` counts blocks, as a summed-area table. ``rings`` are the strata again, or none."""

    geometry: kernels.Geometry
    strata: list[Stratum]
    site: np.ndarray
    stretches: np.ndarray
    inhabited: np.ndarray
    rings: list[RingStratum]

    @classmethod
    def read(cls, setup: Setup, window: Window) -> "Tile | None":
        if (cells := setup.region.inhabited_cells(window)) is None:
            return None
        grid = setup.region.grid.window(window)
        near = NEAR_WITH_SCATTER if setup.model.scatter >= WIDE_SCATTER else NEAR_FOR_TOTALS
        # One meridian for all tiles makes them round alike, and costs a metre that coarse cells can spare.
        geometry = geometry_of(grid, near, meridian=0.0 if grid.cell_km > 1 else None)
        site = cells.site if cells.site.any() else _average_ground(grid.shape)
        blocks = reduce_blocks(cells.population, _BLOCK, np.maximum) > 0
        inhabited = np.pad(blocks.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
        stretches = loop.find_stretches(cells.population)
        parts = strata(cells, setup.tables)
        if not suits_rings(setup) or np.ptp(site):
            return cls(geometry, parts, site, stretches, inhabited, [])
        rings = [RingStratum.of(setup, window, part, stretches, float(site[0, 0])) for part in parts]
        return cls(geometry, [one.stratum for one in rings], site, stretches, inhabited, rings)

    @property
    def nbytes(self) -> int:
        own = [self.geometry.basis, self.stretches]
        own += [array for part in self.strata for array in (part.people, part.row)]
        own += [array for one in self.rings for array in (one.pyramid.starts, one.pyramid.groups, one.rates.smooth)]
        if self.site.any():  # Average ground is shared by all tiles.
            own.append(self.site)
        return sum(array.nbytes for array in own)

    def holds_people(self, boxes: np.ndarray) -> np.ndarray:
        """False for boxes that surely hold nobody."""
        counts = self.inhabited
        top, left = (boxes[:, :2] // _BLOCK).T
        bottom, right = (-(-boxes[:, 2:] // _BLOCK)).T
        return counts[bottom, right] - counts[top, right] - counts[bottom, left] + counts[top, left] > 0


@lru_cache(maxsize=8)
def _average_ground(shape: tuple[int, int]) -> np.ndarray:
    return np.zeros(shape, np.float32)
