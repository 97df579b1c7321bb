"""Many earthquakes at once. The loop is turned inside out: each tile is read once, for all that reach it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quakegrid.engine import kernels
from quakegrid.engine.geometry import geometry_of, pieces_on
from quakegrid.engine.setup import Setup
from quakegrid.engine.sources import Sources
from quakegrid.engine.strata import strata
from quakegrid.engine.tally import TOWN_KM
from quakegrid.event import Catalog
from quakegrid.grid import TILE, Window, reduce_blocks
from quakegrid.runtime.checkpoint import Arrays, Checkpoint
from quakegrid.runtime.parallel import Compute, Runner, running

# Few enough that their intensity curves stay in the processor's cache.
_EVENTS_PER_CALL = 128
# Keeps the squares of deaths within a float32 at any weight.
_HEADROOM = 2.0**30


class Tolls(NamedTuple):
    """Of each event. ``spread_km2`` is that of `Tally`, and NaN on cells too small for it."""

    deaths: np.ndarray
    injured: np.ndarray
    spread_km2: np.ndarray


class Batch(NamedTuple):
    """The events that reach one tile. ``boxes`` are relative to ``window``; ``weights`` apply to the raster."""

    window: Window
    events: np.ndarray
    boxes: np.ndarray
    sources: Sources
    weights: np.ndarray | None


def batches_by_tile(setup: Setup, sources: Sources, weights: np.ndarray | None = None, tile: int = TILE) -> list[Batch]:
    grid, (sources, event_of) = setup.region.grid, setup.branches(sources)
    pieces, branches = pieces_on(grid, setup.boxes(sources))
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
        chosen = branches[piece[pairs]]
        batches.append(
            Batch(
                Window(top, left, bottom - top, right - left),
                event_of[chosen],
                cut[pairs] - [top, left, top, left],
                sources.take(chosen),
                None if weights is None else weights[event_of[chosen]],
            )
        )
    return batches


@dataclass(frozen=True, eq=False)
class TileSweeper:
    setup: Setup

    def __call__(self, batch: Batch) -> Arrays:
        """``totals`` of (event, deaths | hurt | squares), and the weighted sum as a raster if there are weights."""
        setup, totals = self.setup, np.zeros((len(batch.events), 3))
        losses = [loss for loss in setup.model.losses if loss != "collapse"]
        cells = setup.region.inhabited_cells(batch.window)
        if cells is None:
            return {"totals": totals}
        grid = setup.region.grid.window(batch.window)
        # One meridian for all tiles makes them round alike, and costs a metre that coarse cells can spare.
        geometry = geometry_of(grid, meridian=0.0 if grid.cell_km > 1 else None)
        parts = [(part.keys, part.exposure(cells.site, setup.tables, losses)) for part in strata(cells, setup.tables)]
        summed = np.zeros(cells.population.shape)
        weights = np.ones(len(totals)) if batch.weights is None else batch.weights
        # A weight of zero must not lose the event's own toll, and a tiny one must not underflow.
        weights = np.maximum(weights / max(weights.max(), 1e-300), 1e-12) * _HEADROOM
        inhabited = np.flatnonzero(_holds_people(cells.population, batch.boxes))
        for start in range(0, len(inhabited), _EVENTS_PER_CALL):
            chosen = inhabited[start : start + _EVENTS_PER_CALL]
            sources = batch.sources.take(chosen)
            shaking = setup.shaking(sources, batch.boxes[chosen])
            raster = {} if batch.weights is None else {"rasters": np.zeros((len(losses), *summed.shape), np.float32)}
            out = kernels.outputs(len(chosen), len(losses), **raster)
            for keys, exposure in parts:
                scales = np.stack([setup.scales(sources, keys, loss) for loss in losses], axis=1)
                scales = np.array(scales * weights[chosen, None, None], np.float32, order="C")
                kernels.shake(geometry, exposure, shaking._replace(scales=scales), out)
            totals[chosen, : len(losses)] = out.totals / weights[chosen, None]
            if len(parts) == 1:
                totals[chosen, 2] = out.squares / weights[chosen] ** 2
            if raster:
                summed += raster["rasters"][0]
        # An event's regimes kill in much the same cells, so it is their roots that add up.
        roots, event = np.sqrt(totals[:, 2]), np.unique(batch.events, return_inverse=True)[1]
        totals[:, 2] = roots * np.bincount(event, roots)[event]
        return {"totals": totals} | (
            {} if batch.weights is None else {"deaths": summed * batch.weights.max() / _HEADROOM}
        )


def _holds_people(population: np.ndarray, boxes: np.ndarray, block: int = 8) -> np.ndarray:
    """False for boxes that surely hold nobody, by a summed-area table of blocks."""
    inhabited = reduce_blocks(population, block, np.maximum) > 0
    counts = np.pad(inhabited.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    (top, left), (bottom, right) = (boxes[:, :2] // block).T, (-(-boxes[:, 2:] // block)).T
    return counts[bottom, right] - counts[top, right] - counts[bottom, left] + counts[top, left] > 0


def sweep_totals(
    setup: Setup,
    runner: Runner,
    batches: list[Batch],
    count: int,
    checkpoint: Checkpoint | None = None,
    label: str = "",
    span: tuple[float, float] = (0, 1),
    add_raster: Callable[[Window, np.ndarray], None] | None = None,
) -> Tolls:
    """For ``count`` events. The runner's work is a ``TileSweeper``."""
    totals = np.zeros((count, 3))
    for batch, result in zip(batches, runner.results(batches, checkpoint, label, span), strict=True):
        np.add.at(totals, batch.events, result["totals"])
        if add_raster and "deaths" in result:
            add_raster(batch.window, result["deaths"])
    (deaths, hurt, squares), cell_km = totals.T, setup.region.grid.cell_km
    spread = deaths**2 / np.where((squares > 0) & (cell_km > TOWN_KM / 1.5), squares, np.nan) * cell_km**2
    return Tolls(deaths, setup.model.injured(deaths, hurt), spread)


def totals_in_place(setup: Setup, sources: Sources) -> np.ndarray:
    """Deaths, on the calling thread, for work that already runs inside a task."""
    totals = np.zeros(len(sources.mw))
    for batch in batches_by_tile(setup, sources):
        np.add.at(totals, batch.events, TileSweeper(setup)(batch)["totals"][:, 0])
    return totals


def tolls_of(setup: Setup, catalog: Catalog, compute: Compute) -> Tolls:
    with running(TileSweeper(setup), compute) as runner:
        batches = batches_by_tile(setup, setup.sources(catalog), tile=compute.tile)
        return sweep_totals(setup, runner, batches, len(catalog))
