"""Events sorted by the tiles that they reach."""

from dataclasses import dataclass

import numpy as np

from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.geometry import pieces_on
from quakegrid.engine.shaking.preparing import branches_of
from quakegrid.engine.shaking.reach import boxes_within_reach
from quakegrid.engine.shaking.sources import Sources
from quakegrid.engine.sweep.by_rings import suits_rings
from quakegrid.errors import InputError
from quakegrid.grid import MAX_CELLS, TILE, Window
from quakegrid.wording import option

BUSY_FROM = 16
"""A tile that so many events of one block reach will be wanted again."""
# Windows do not cut blocks of up to so many cells, so a toll does not depend on the other events or on the tiles.
_WHOLE_BLOCKS = 32
_MOST_PARTS = 20_000_000


@dataclass(frozen=True)
class Batch:
    """The events that reach one tile, as rows ``chosen`` of ``sources``. ``boxes`` are relative to ``window``.

    ``weights`` apply to the raster.
    """

    window: Window
    events: np.ndarray
    boxes: np.ndarray
    sources: Sources
    chosen: np.ndarray
    weights: np.ndarray | None

    def __len__(self) -> int:
        return len(self.events)

    def take(self, rows: np.ndarray) -> "Batch":
        weights = None if self.weights is None else self.weights[rows]
        return Batch(self.window, self.events[rows], self.boxes[rows], self.sources, self.chosen[rows], weights)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Only its own sources travel to a worker."""
        own = self.sources.take(self.chosen)
        return Batch, (self.window, self.events, self.boxes, own, np.arange(len(own)), self.weights)


def _cut_by_tile(pieces: np.ndarray, tile: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each part's piece, the corner of its tile, and its box."""
    first = pieces[:, :2] // tile
    last = (pieces[:, 2:] - 1) // tile
    spans = last - first + 1
    counts = spans.prod(axis=1)
    largest = (pieces[:, 2:] - pieces[:, :2]).prod(axis=1, dtype=float).max(initial=0)
    if largest > MAX_CELLS or counts.sum(dtype=float) > _MOST_PARTS:
        raise InputError(
            f"The cells are too small for these earthquakes, one of which reaches {largest:,.0f} of them: "
            f"use a larger {option('--cell')}."
        )
    piece = np.repeat(np.arange(len(pieces)), counts)
    within = np.arange(len(piece)) - np.repeat(np.cumsum(counts) - counts, counts)
    corner = (first[piece] + np.column_stack(np.divmod(within, spans[piece, 1]))) * tile
    cut = np.hstack([np.maximum(pieces[piece, :2], corner), np.minimum(pieces[piece, 2:], corner + tile)])
    return piece, corner, cut


def batches_by_tile(setup: Setup, sources: Sources, weights: np.ndarray | None = None, tile: int = TILE) -> list[Batch]:
    grid = setup.region.grid
    edge = _WHOLE_BLOCKS if suits_rings(setup) else 1
    tile = -(-tile // edge) * edge
    sources, event_of = branches_of(setup, sources)
    is_harmful = sources.reach_km > 0
    pieces, branches = pieces_on(grid, np.where(is_harmful[:, None], boxes_within_reach(setup, sources), 0))
    piece, corner, cut = _cut_by_tile(pieces, tile)
    label = corner[:, 0] * grid.width + corner[:, 1]
    order = np.argsort(label, kind="stable")
    batches = []
    for parts in np.split(order, np.flatnonzero(np.diff(label[order])) + 1) if len(order) else []:
        top, left = (cut[parts, :2].min(axis=0) // edge * edge).tolist()
        bottom, right = (-(-cut[parts, 2:].max(axis=0) // edge) * edge).tolist()
        window = Window(top, left, bottom - top, right - left).overlap(grid.whole)
        chosen = branches[piece[parts]]
        if len(parts) >= BUSY_FROM:
            window = Window(top // tile * tile, left // tile * tile, tile, tile).overlap(grid.whole)
        boxes = cut[parts] - [window.row, window.col] * 2
        events = event_of[chosen]
        batches.append(Batch(window, events, boxes, sources, chosen, None if weights is None else weights[events]))
    return batches
