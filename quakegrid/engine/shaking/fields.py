"""The shaking on a tile, computed from the event or read from a map, and what it does to a stratum."""

import copy

import numpy as np

from quakegrid.engine.kernels import STEPS_PER_LEVEL, TABLE_SIZE, Exposure, Outputs, uncompiled
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.geometry import NEAR_FOR_RASTERS, geometry_of
from quakegrid.engine.shaking.intensity import facets_for, for_kernel
from quakegrid.engine.shaking.likely_ruptures import LikelyRuptures
from quakegrid.engine.shaking.sources import Sources
from quakegrid.errors import InputError
from quakegrid.grid import Grid
from quakegrid.inputs.rasters import Raster
from quakegrid.models.adjustments import with_gain
from quakegrid.models.damage import size_above_five
from quakegrid.region import sampling

# Up to here NumPy loses less time than numba takes to load a kernel, even once that is compiled.
_MOST_CELLS_UNCOMPILED = 1_500_000
_FACETS_AS_SLOW_AS_A_CELL = 5
# Larger cells have too many panels to hold at once.
_LARGEST_CELL_KM_UNCOMPILED = 10.0


def is_worth_compiling(setup: Setup, source: Sources, whole: Grid) -> bool:
    """For one event on a ``whole`` map. It does not depend on tiles or on earlier runs, so neither does a result."""
    facets = len(facets_for(setup, source))
    work = whole.whole.size * (1 + facets / _FACETS_AS_SLOW_AS_A_CELL)
    return work > _MOST_CELLS_UNCOMPILED or whole.cell_km > _LARGEST_CELL_KM_UNCOMPILED


class ComputedField:
    def __init__(self, setup: Setup, source: Sources, tile: Grid, compiled: bool = True) -> None:
        self.source = source
        self.compiled = compiled
        self.geometry = geometry_of(tile, NEAR_FOR_RASTERS, source.longitude[0])
        self.shaking = for_kernel(setup, source, np.array([[0, 0, *tile.shape]]))

    def apply(self, exposure: Exposure, out: Outputs) -> None:
        if self.compiled:
            from quakegrid.engine.kernels import loop

            loop.shake(self.geometry, exposure, self.shaking, out)
        else:
            uncompiled.shake(self.geometry, exposure, self.shaking, out)

    def without_gain(self) -> "ComputedField":
        plain = copy.copy(self)
        plain.shaking = self.shaking._replace(gain=np.zeros(1))
        return plain


class AftershockField:
    """A computed field with the change that aftershocks call for. The kernel takes that as an effect of the ground."""

    def __init__(self, field: ComputedField, tile: Grid, likely: LikelyRuptures) -> None:
        self.source = field.source
        self.field = field
        self.change = np.nan_to_num(sampling.bilinear(likely.change, tile))
        before = np.nan_to_num(sampling.bilinear(likely.from_origin, tile))
        # The kernel applies the gain before it adds the ground's effect, so the gain on the change is applied here.
        gain = field.source.gain.astype(np.float32)
        self.gained = with_gain(before + self.change, gain) - with_gain(before, gain)

    def apply(self, exposure: Exposure, out: Outputs) -> None:
        site = exposure.site
        self.field.apply(exposure._replace(site=site + self.gained, plain_site=site + self.change), out)

    def without_gain(self) -> "AftershockField":
        plain = copy.copy(self)
        plain.field = self.field.without_gain()
        plain.gained = self.change
        return plain


class ObservedField:
    """A map already holds the ground's effect, so the site increment is left out."""

    def __init__(self, raster: Raster, source: Sources, tile: Grid) -> None:
        self.source = source
        self.centres = sampling.bilinear(raster, tile)
        if (impossible := (self.centres > 13) | ((self.centres < 0) & (self.centres > -50))).any():
            raise InputError(
                f"{raster.name} holds {self.centres[impossible][0]:g}, which is not an intensity: give MMI."
            )
        count = sampling.subsample_count(raster, tile)
        self.samples = (
            [self.centres] if count == 1 else [sampling.bilinear(raster, grid) for grid in tile.subsamples(count)]
        )

    def apply(self, exposure: Exposure, out: Outputs) -> None:
        if out.intensity.size:
            out.intensity[:] = np.where(self.centres < 0, np.nan, self.centres)
        for level in self.samples:
            people = np.where(level >= 0, exposure.people / len(self.samples), 0)
            table = exposure.row.astype(np.intp) * TABLE_SIZE
            index = table + self.source.entries(np.nan_to_num(level))
            for loss, raster in enumerate(out.rasters):
                raster += people * exposure.rates[loss, table + self._entries(np.nan_to_num(level), exposure, loss)]
            if out.people_by_level.size:
                out.people_by_level[:] += np.bincount(index.ravel(), people.ravel(), out.people_by_level.size)

    def _entries(self, level: np.ndarray, exposure: Exposure, loss: int) -> np.ndarray:
        if loss >= len(exposure.rates) - exposure.plain_losses:
            return np.round(level.clip(0) * STEPS_PER_LEVEL).astype(np.intp)
        return self.source.entries(level, exposure.by_size[loss] * size_above_five(self.source.mw) / STEPS_PER_LEVEL)

    def without_gain(self) -> "ObservedField":
        return self


IntensityField = ComputedField | AftershockField | ObservedField
