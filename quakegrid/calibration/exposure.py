"""People by intensity round each past event, counted once by the engine's kernel, so that a trial model is cheap."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from quakegrid.engine import kernels
from quakegrid.engine.kernels import STEPS_PER_LEVEL, TABLE_SIZE, loop
from quakegrid.engine.losses.losses import growth
from quakegrid.engine.losses.strata import Stratum, strata
from quakegrid.engine.losses.tables import Key
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.geometry import geometry_of
from quakegrid.engine.shaking.intensity import for_kernel
from quakegrid.engine.shaking.preparing import sources_of
from quakegrid.engine.sweep.batches import Batch, batches_by_tile
from quakegrid.event import REGIMES, Catalog
from quakegrid.grid import Grid
from quakegrid.region.region import Cells

# Table steps in a bin. Rates are steeper in strong shaking, where bins are half as wide.
_BIN = STEPS_PER_LEVEL // 14
_FINE_FROM = 6.5 * STEPS_PER_LEVEL
_SITE_STEP = 0.1

PartOfCells = Callable[[int, Cells, Grid], np.ndarray]
"""For an event, the part that each cell belongs to, such as a province."""
NO_PART = -1


@dataclass(frozen=True)
class Entries:
    """The ``people`` of one event, regime, part, row of the tables and site, at about one ``intensity``."""

    event: np.ndarray
    regime: np.ndarray
    part: np.ndarray
    key: np.ndarray
    site: np.ndarray
    intensity: np.ndarray
    people: np.ndarray

    def take(self, rows: np.ndarray) -> "Entries":
        return Entries(**{field.name: getattr(self, field.name)[rows] for field in fields(self)})

    def branches(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A branch is an event in one of its regimes. Returns the event and regime of each, and each entry's branch."""
        branches, branch = np.unique(self.event * len(REGIMES) + self.regime, return_inverse=True)
        return *np.divmod(branches, len(REGIMES)), branch

    @classmethod
    def join(cls, parts: Sequence["Entries"]) -> "Entries":
        nothing = np.zeros(0, int)
        names = [field.name for field in fields(cls)]
        return cls(**{name: np.concatenate([nothing, *(getattr(part, name) for part in parts)]) for name in names})


class _Kinds(NamedTuple):
    """A stratum with a row for each kind of cell, and what each kind is."""

    stratum: Stratum
    table_row: np.ndarray
    part: np.ndarray
    site: np.ndarray


def _kinds_of(stratum: Stratum, cells: Cells, part: np.ndarray | int) -> _Kinds:
    """Cells are of one kind if they agree in their row of the tables, their part, and their step of site."""
    labels = np.array(np.broadcast_arrays(stratum.row, part, np.round(cells.site / _SITE_STEP).astype(int)))
    lowest = labels.min(axis=(1, 2), keepdims=True)
    sizes = (labels - lowest).max(axis=(1, 2)) + 1
    kinds, rows = np.unique(np.ravel_multi_index(tuple(labels - lowest), sizes), return_inverse=True)
    table_row, parts, site_steps = np.array(np.unravel_index(kinds, sizes)) + lowest[:, 0]
    by_kind = Stratum(stratum.people, rows.reshape(cells.site.shape).astype(np.uint16), stratum.keys)
    return _Kinds(by_kind, table_row, parts, site_steps * _SITE_STEP)


def _binned(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From people by kind × step of intensity, to each bin's kind, mean intensity and people.

    It leaves ``counts`` empty. That is quicker than making a new array, since few steps hold anyone.
    """
    found = np.flatnonzero(counts > 0)
    people = counts[found]
    counts[found] = 0
    kind, step = np.divmod(found, TABLE_SIZE)
    bin_number = (step + np.maximum(step - _FINE_FROM, 0)) // _BIN
    starts = np.flatnonzero((np.diff(kind, prepend=-1) != 0) | (np.diff(bin_number, prepend=-1) != 0))
    in_bin = np.add.reduceat(people, starts)
    return kind[starts], np.add.reduceat(people * step, starts) / in_bin / STEPS_PER_LEVEL, in_bin


def _on_tile(setup: Setup, batch: Batch, keys: dict[Key, int], parts: PartOfCells | None) -> Iterator[Entries]:
    """The kernel counts people by row and intensity. Giving each kind of cell a row has it count them by kind."""
    cells = setup.region.inhabited_cells(batch.window)
    if cells is None:
        return
    grid = setup.region.grid.window(batch.window)
    geometry = geometry_of(grid)
    average_ground = np.zeros_like(cells.site)  # The site is kept apart, because a gain does not act on it.
    sources = batch.sources.take(batch.chosen)
    stretches = loop.find_stretches(cells.population)
    for stratum in strata(cells, setup.tables):
        key_numbers = np.array([keys.setdefault(key, len(keys)) for key in stratum.keys])
        weights = growth(setup, sources, stratum.keys) * sources.weight[:, None]
        for k, event in enumerate(batch.events):
            if parts or k == 0:  # Without parts, all events have the same kinds.
                kinds = _kinds_of(stratum, cells, parts(event, cells, grid) if parts else NO_PART)
                counts = np.zeros(len(kinds.site) * TABLE_SIZE)
            source = sources.take(slice(k, k + 1))
            shaking = for_kernel(setup, source, batch.boxes[k : k + 1])
            exposure = kinds.stratum.exposure(average_ground, setup.tables, [])._replace(stretches=stretches)
            loop.shake(geometry, exposure, shaking, kernels.outputs(1, 0, people_by_level=counts))
            kind, intensity, people = _binned(counts)
            yield Entries(
                event=np.full(len(kind), event),
                regime=np.full(len(kind), source.regimes.argmax()),
                part=kinds.part[kind],
                key=key_numbers[kinds.table_row[kind]],
                site=kinds.site[kind],
                intensity=intensity,
                people=people * weights[k, kinds.table_row[kind]],
            )


def count_people(setup: Setup, catalog: Catalog, keys: dict[Key, int], parts: PartOfCells | None = None) -> Entries:
    """The intensity includes the model's shift and gain. ``keys`` numbers the rows of the tables, and grows."""
    batches = batches_by_tile(setup, sources_of(setup, catalog))
    return Entries.join([entries for batch in batches for entries in _on_tile(setup, batch, keys, parts)])
