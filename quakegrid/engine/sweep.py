"""Many earthquakes at once. The loop is turned inside out: each tile is read once, for all that reach it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quakegrid.engine import kernels
from quakegrid.engine.geometry import geometry_of, pieces_on
from quakegrid.engine.setup import Setup, Sources
from quakegrid.engine.strata import strata
from quakegrid.grid import TILE, Window, reduce_blocks
from quakegrid.runtime.checkpoint import Arrays, Checkpoint
from quakegrid.runtime.parallel import Runner

# Few enough that their intensity curves stay in the processor's cache.
_EVENTS_PER_CALL = 128


class Batch(NamedTuple):
    """The events that reach one tile. ``boxes`` are relative to ``window``; ``weights`` apply to the raster."""

    window: Window
    events: np.ndarray
    boxes: np.ndarray
    sources: Sources
    weights: np.ndarray | None


def batches_by_tile(setup: Setup, sources: Sources, weights: np.ndarray | None = None, tile: int = TILE) -> list[Batch]:
    grid = setup.region.grid
    pieces, events = pieces_on(grid, setup.boxes(sources))
    first, last = pieces[:, :2] // tile, (pieces[:, 2:] - 1) // tile
    spans = last - first + 1
    counts = spans.prod(axis=1)
    piece = np.repeat(np.arange(len(pieces)), counts)
    within = np.arange(len(piece)) - np.repeat(np.cumsum(counts) - counts, counts)
    corner = (first[piece] + np.column_stack(np.divmod(within, spans[piece, 1]))) * tile
    cut = np.hstack([np.maximum(pieces[piece, :2], corner), np.minimum(pieces[piece, 2:], corner + tile)])

    label = corner[:, 0] * grid.width + corner[:, 1]
    order = np.argsort(label, kind="stable")
    batches = []
    for pairs in np.split(order, np.flatnonzero(np.diff(label[order])) + 1) if len(order) else []:
        (top, left), (bottom, right) = cut[pairs, :2].min(axis=0).tolist(), cut[pairs, 2:].max(axis=0).tolist()
        chosen = events[piece[pairs]]
        batches.append(
            Batch(
                Window(top, left, bottom - top, right - left),
                chosen,
                cut[pairs] - [top, left, top, left],
                sources.take(chosen),
                None if weights is None else weights[chosen],
            )
        )
    return batches


@dataclass(frozen=True, eq=False)
class TileSweeper:
    setup: Setup

    def __call__(self, batch: Batch) -> Arrays:
        """Each event's deaths on the tile, and their weighted sum as a raster if there are weights."""
        setup, totals = self.setup, np.zeros(len(batch.events))
        cells = setup.region.inhabited_cells(batch.window)
        if cells is None:
            return {"totals": totals}
        geometry = geometry_of(setup.region.grid.window(batch.window))
        parts = [
            (part.keys, part.exposure(cells.site, setup.tables, ["deaths"])) for part in strata(cells, setup.tables)
        ]
        summed = np.zeros(cells.population.shape)
        weights = np.ones(len(totals)) if batch.weights is None else batch.weights
        # A weight of zero must not lose the event's own toll, and a tiny one must not underflow.
        weights = np.maximum(weights / max(weights.max(), 1e-300), 1e-12)
        inhabited = np.flatnonzero(_holds_people(cells.population, batch.boxes))
        for start in range(0, len(inhabited), _EVENTS_PER_CALL):
            chosen = inhabited[start : start + _EVENTS_PER_CALL]
            sources = batch.sources.take(chosen)
            shaking = setup.shaking(sources, batch.boxes[chosen])
            raster = {} if batch.weights is None else {"rasters": np.zeros((1, *summed.shape), np.float32)}
            out = kernels.outputs(len(chosen), 1, **raster)
            for keys, exposure in parts:
                scales = np.ascontiguousarray(setup.scales(sources, keys) * weights[chosen, None], np.float32)[
                    :, None
                ].copy()
                kernels.shake(geometry, exposure, shaking._replace(scales=scales), out)
            totals[chosen] = out.totals[:, 0] / weights[chosen]
            if raster:
                summed += raster["rasters"][0]
        return {"totals": totals} | ({} if batch.weights is None else {"deaths": summed * batch.weights.max()})


def _holds_people(population: np.ndarray, boxes: np.ndarray, block: int = 8) -> np.ndarray:
    """False for boxes that surely hold nobody, by a summed-area table of blocks."""
    inhabited = reduce_blocks(population, block, np.maximum) > 0
    counts = np.pad(inhabited.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    (top, left), (bottom, right) = (boxes[:, :2] // block).T, (-(-boxes[:, 2:] // block)).T
    return counts[bottom, right] - counts[top, right] - counts[bottom, left] + counts[top, left] > 0


def sweep_totals(
    runner: Runner,
    batches: list[Batch],
    count: int,
    checkpoint: Checkpoint | None = None,
    label: str = "",
    span: tuple[float, float] = (0, 1),
    add_raster: Callable[[Window, np.ndarray], None] | None = None,
) -> np.ndarray:
    """Deaths from each of ``count`` events. The runner's work is a ``TileSweeper``."""
    totals = np.zeros(count)
    for batch, result in zip(batches, runner.results(batches, checkpoint, label, span), strict=True):
        np.add.at(totals, batch.events, result["totals"])
        if add_raster and "deaths" in result:
            add_raster(batch.window, result["deaths"])
    return totals


def totals_in_place(setup: Setup, sources: Sources) -> np.ndarray:
    """The same on the calling thread, for work that already runs inside a task."""
    totals = np.zeros(len(sources.mw))
    for batch in batches_by_tile(setup, sources):
        np.add.at(totals, batch.events, TileSweeper(setup)(batch)["totals"])
    return totals
