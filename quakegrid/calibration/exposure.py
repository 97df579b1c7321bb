"""People by intensity round each past event, counted once by the engine's kernel, so that a trial model is cheap."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields

import numpy as np

from quakegrid.engine import kernels
from quakegrid.engine.geometry import geometry_of
from quakegrid.engine.kernels import STEPS_PER_LEVEL, TABLE_SIZE
from quakegrid.engine.setup import Setup
from quakegrid.engine.sources import Sources
from quakegrid.engine.strata import Stratum, strata
from quakegrid.engine.sweep import Batch, batches_by_tile
from quakegrid.engine.tables import Key
from quakegrid.grid import Grid
from quakegrid.region.region import Cells

# Table steps in a bin. Rates are steeper in strong shaking, where bins are half as wide.
_BIN = STEPS_PER_LEVEL // 14
_FINE_FROM = 6.5 * STEPS_PER_LEVEL
_SITE_STEP = 0.1

Parts = Callable[[int, Cells, Grid], np.ndarray]
"""For an event, the part that each cell belongs to, such as a province; -1 for none."""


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
        return Entries(*(getattr(self, field.name)[rows] for field in fields(self)))


def _split(stratum: Stratum, cells: Cells, part: np.ndarray | int) -> tuple[Stratum, np.ndarray]:
    """The stratum with a row for each (row, part, site step), and those three."""
    labels = np.broadcast_arrays(stratum.row, part + 1, np.round(cells.site / _SITE_STEP).astype(int) + 500)
    sizes = [label.max() + 1 for label in labels]
    kinds, rows = np.unique(np.ravel_multi_index(labels, sizes), return_inverse=True)
    split = Stratum(stratum.people, rows.reshape(cells.site.shape).astype(np.uint16), stratum.keys)
    return split, np.array(np.unravel_index(kinds, sizes)) - [[0], [1], [500]]


def _on_tile(setup: Setup, batch: Batch, keys: dict[Key, int], parts: Parts | None) -> Iterator[list[np.ndarray]]:
    if (cells := setup.region.inhabited_cells(batch.window)) is None:
        return
    grid = setup.region.grid.window(batch.window)
    geometry = geometry_of(grid)
    flat = np.zeros_like(cells.site)
    sources = batch.sources.take(batch.chosen)
    stretches = kernels.find_stretches(cells.population)
    for stratum in strata(cells, setup.tables):
        numbers = np.array([keys.setdefault(key, len(keys)) for key in stratum.keys])
        weights = setup.growth(sources, stratum.keys) * sources.weight[:, None]
        for k, event in enumerate(batch.events):
            if parts or not k:
                split, (row, part, site) = _split(stratum, cells, parts(event, cells, grid) if parts else -1)
                counts = np.zeros(len(row) * TABLE_SIZE)
            source = sources.take(slice(k, k + 1))
            shaking = setup.shaking(source, batch.boxes[k : k + 1])
            exposure = split.bare(flat)._replace(stretches=stretches)
            kernels.shake(geometry, exposure, shaking, kernels.outputs(1, 0, people_by_level=counts))
            found = np.flatnonzero(counts > 0)
            people = counts[found]
            counts[found] = 0
            kind, step = np.divmod(found, TABLE_SIZE)
            starts = np.flatnonzero(
                np.diff(2 * TABLE_SIZE * kind + (step + np.maximum(step - _FINE_FROM, 0)) // _BIN, prepend=-1)
            )
            if len(starts):
                total = np.add.reduceat(people, starts)
                kind = kind[starts]
                intensity = np.add.reduceat(people * step, starts) / total / STEPS_PER_LEVEL
                labels = np.full(len(kind), event), np.full(len(kind), source.regimes.argmax()), part[kind]
                yield [*labels, numbers[row[kind]], site[kind] * _SITE_STEP, intensity, total * weights[k, row[kind]]]


def gather(setup: Setup, sources: Sources, keys: dict[Key, int], parts: Parts | None = None) -> Entries:
    """``setup`` has no shifts or gains. ``keys`` numbers the rows of the tables, and gains those that are met."""
    found = [entry for batch in batches_by_tile(setup, sources) for entry in _on_tile(setup, batch, keys, parts)]
    return Entries(*([np.concatenate(column) for column in zip(*found, strict=True)] or [np.zeros(0, int)] * 7))
