"""The shaking on a tile, and what it does to a stratum: by `losses_of` at sampled points, or by the kernel."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quakegrid.engine import kernels
from quakegrid.engine.kernels import TABLE_SIZE
from quakegrid.engine.losses.losses import ShakenPeople, losses_of, scales
from quakegrid.engine.losses.strata import Stratum
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.geometry import NEAR_FOR_RASTERS, geometry_of
from quakegrid.engine.shaking.intensity import facets_for, for_kernel
from quakegrid.engine.shaking.likely_ruptures import LikelyRuptures
from quakegrid.engine.shaking.sampling import Samples, sampled
from quakegrid.engine.shaking.sources import Sources
from quakegrid.errors import InputError
from quakegrid.grid import Grid
from quakegrid.inputs.rasters import Raster
from quakegrid.models.adjustments import with_gain
from quakegrid.models.quantities import Quantity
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


class Shaken(NamedTuple):
    """``losses`` are of (quantity, y, x). ``people`` are of (row, the entry at which the tables were read)."""

    losses: np.ndarray
    people: np.ndarray


@dataclass(frozen=True)
class SampledField:
    """``intensity`` is that of each cell's centre, with its ground."""

    setup: Setup
    site: np.ndarray
    samples: Samples
    intensity: np.ndarray

    @classmethod
    def computed(
        cls, setup: Setup, source: Sources, tile: Grid, site: np.ndarray, people: np.ndarray, change: np.ndarray
    ) -> "SampledField":
        geometry = geometry_of(tile, NEAR_FOR_RASTERS, source.longitude[0])
        at_centres, samples = sampled(geometry, for_kernel(setup, source, np.array([[0, 0, *tile.shape]])), people)
        samples = samples._replace(intensity=samples.intensity + change.take(samples.cell))
        return cls(setup, site, samples, at_centres + change + site)

    @classmethod
    def observed(cls, setup: Setup, raster: Raster, tile: Grid, site: np.ndarray, people: np.ndarray) -> "SampledField":
        """A map already holds the ground's effect. So that is taken out of its intensity, and not added to it."""
        centres = sampling.bilinear(raster, tile)
        if (impossible := (centres > 13) | ((centres < 0) & (centres > -50))).any():
            raise InputError(f"{raster.name} holds {centres[impossible][0]:g}, which is not an intensity: give MMI.")
        count = sampling.subsample_count(raster, tile)
        levels = np.array(
            [centres] if count == 1 else [sampling.bilinear(raster, one) for one in tile.subsamples(count)]
        )
        is_used = (levels >= 0) & (people != 0)
        cell = np.flatnonzero(is_used) % centres.size
        samples = Samples(cell, np.full(len(cell), 1 / len(levels), np.float32), levels[is_used] - site.take(cell))
        return cls(setup, site, samples, np.where(centres < 0, np.nan, centres).astype(np.float32))

    def shake(self, source: Sources, stratum: Stratum, quantities: list[Quantity]) -> Shaken:
        cell, weight, intensity = self.samples
        shaken = ShakenPeople(
            stratum.people.take(cell) * weight, stratum.row.take(cell), intensity, self.site.take(cell)
        )
        losses = np.empty((len(quantities), *self.site.shape), np.float32)
        for raster, amounts in zip(
            losses, losses_of(self.setup, source, stratum.keys, shaken, quantities), strict=True
        ):
            raster.ravel()[:] = np.bincount(cell, amounts, raster.size)
        entries = shaken.row.astype(np.intp) * TABLE_SIZE + source.entries(intensity, shaken.site)[0]
        people = np.bincount(entries, shaken.people, len(stratum.keys) * TABLE_SIZE)
        return Shaken(losses, people.reshape(-1, TABLE_SIZE))


class CompiledField:
    """``intensity`` is filled in by the first `shake`."""

    def __init__(self, setup: Setup, source: Sources, tile: Grid, site: np.ndarray, likely: LikelyRuptures | None):
        self.setup = setup
        self.site = site
        self.geometry = geometry_of(tile, NEAR_FOR_RASTERS, source.longitude[0])
        self.shaking = for_kernel(setup, source, np.array([[0, 0, *tile.shape]]))
        self.change = likely and likely.on(tile)
        self.intensity = np.zeros(tile.shape, np.float32)

    def shake(self, source: Sources, stratum: Stratum, quantities: list[Quantity]) -> Shaken:
        from quakegrid.engine.kernels import loop

        exposure = stratum.exposure(self.site, self.setup.tables, quantities)
        if self.change:  # The kernel takes it as an effect of the ground, which has no gain. So that is applied here.
            before, change = self.change
            gain = source.gain.astype(np.float32)
            gained = with_gain(before + change, gain) - with_gain(before, gain)
            exposure = exposure._replace(site=self.site + gained, unadjusted_site=self.site + change)
        losses = np.zeros((len(quantities), *self.site.shape), np.float32)
        people = np.zeros((len(stratum.keys), TABLE_SIZE))
        out = kernels.outputs(
            1, len(quantities), rasters=losses, intensity=self.intensity, people_by_level=people.ravel()
        )
        loop.shake(self.geometry, exposure, self.shaking._replace(gain=source.gain), out)
        for raster, by_row in zip(losses, scales(self.setup, source, stratum.keys, quantities)[0], strict=True):
            raster *= stratum.by_cell(by_row)
        return Shaken(losses, people)


Field = SampledField | CompiledField
