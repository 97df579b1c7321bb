"""Many earthquakes at once. The loop is turned inside out: each tile is read once, for all that reach it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from quakegrid.engine import kernels
from quakegrid.engine.geometry import NEAR_FOR_TOTALS, NEAR_WITH_SCATTER, WIDE_SCATTER, geometry_of, pieces_on
from quakegrid.engine.setup import Setup
from quakegrid.engine.sources import Sources
from quakegrid.engine.strata import Stratum, strata
from quakegrid.engine.tally import TOWN_KM
from quakegrid.errors import InputError
from quakegrid.event import Catalog
from quakegrid.grid import MAX_CELLS, TILE, Window, reduce_blocks
from quakegrid.runtime.checkpoint import Arrays
from quakegrid.runtime.parallel import Compute, running
from quakegrid.wording import option

# Few enough that their curves stay in the processor's cache, and that a float32 raster can hold their sum.
_EVENTS_PER_CALL = 128
# Keeps the squares of deaths within a float32 at any weight.
_HEADROOM = 2.0**30
_BLOCK = 8
_MOST_PARTS = 20_000_000
# Tiles that this many events of a block reach are kept, as far as the room allows.
_BUSY_FROM = 16
_KEPT_BYTES = 192 * 2**20


class Tolls(NamedTuple):
    """Of each event. ``spread_km2`` is that of `Tally`, and NaN on cells too small for it."""

    deaths: np.ndarray
    injured: np.ndarray
    spread_km2: np.ndarray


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

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Only its own sources travel to a worker."""
        own = self.sources.take(self.chosen), np.arange(len(self.chosen))
        return Batch, (self.window, self.events, self.boxes, *own, self.weights)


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
    sources, event_of = setup.branches(sources)
    pieces, branches = pieces_on(grid, setup.boxes(sources) * (sources.reach_km > 0)[:, None])
    piece, corner, cut = _cut_by_tile(pieces, tile)
    label = corner[:, 0] * grid.width + corner[:, 1]
    order = np.argsort(label, kind="stable")
    batches = []
    for parts in np.split(order, np.flatnonzero(np.diff(label[order])) + 1) if len(order) else []:
        top, left = cut[parts, :2].min(axis=0).tolist()
        bottom, right = cut[parts, 2:].max(axis=0).tolist()
        window = Window(top, left, bottom - top, right - left)
        chosen = branches[piece[parts]]
        if len(parts) >= _BUSY_FROM:  # Later blocks will want this tile again.
            window = Window(top // tile * tile, left // tile * tile, tile, tile).overlap(grid.whole)
        boxes = cut[parts] - [window.row, window.col] * 2
        events = event_of[chosen]
        batches.append(Batch(window, events, boxes, sources, chosen, None if weights is None else weights[events]))
    return batches


class _Tile(NamedTuple):
    """A window's people, ready for any event. ``inhabited`` counts blocks, as a summed-area table."""

    geometry: kernels.Geometry
    strata: list[Stratum]
    site: np.ndarray
    stretches: np.ndarray
    inhabited: np.ndarray

    @classmethod
    def read(cls, setup: Setup, window: Window) -> "_Tile | None":
        if (cells := setup.region.inhabited_cells(window)) is None:
            return None
        grid = setup.region.grid.window(window)
        blocks = reduce_blocks(cells.population, _BLOCK, np.maximum) > 0
        near = NEAR_WITH_SCATTER if setup.model.scatter >= WIDE_SCATTER else NEAR_FOR_TOTALS
        # One meridian for all tiles makes them round alike, and costs a metre that coarse cells can spare.
        geometry = geometry_of(grid, near, meridian=0.0 if grid.cell_km > 1 else None)
        site = cells.site if cells.site.any() else _average_ground(grid.shape)
        counts = np.pad(blocks.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
        return cls(geometry, strata(cells, setup.tables), site, kernels.find_stretches(cells.population), counts)

    @property
    def nbytes(self) -> int:
        own = [
            self.geometry.basis,
            self.stretches,
            *(array for part in self.strata for array in (part.people, part.row)),
        ]
        return sum(array.nbytes for array in own) + self.site.nbytes * bool(self.site.any())

    def holds_people(self, boxes: np.ndarray) -> np.ndarray:
        """False for boxes that surely hold nobody."""
        counts = self.inhabited
        top, left = (boxes[:, :2] // _BLOCK).T
        bottom, right = (-(-boxes[:, 2:] // _BLOCK)).T
        return counts[bottom, right] - counts[top, right] - counts[bottom, left] + counts[top, left] > 0


@lru_cache(maxsize=8)
def _average_ground(shape: tuple[int, int]) -> np.ndarray:
    return np.zeros(shape, np.float32)


class TileSweeper:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self._kept = dict[Window, _Tile | None]()
        self._room = _KEPT_BYTES

    def _tile(self, batch: Batch) -> _Tile | None:
        if batch.window in self._kept:
            return self._kept[batch.window]
        tile = _Tile.read(self.setup, batch.window)
        if len(batch.events) >= _BUSY_FROM and self._room > 0:
            self._kept[batch.window] = tile
            self._room = self._room - (tile.nbytes if tile else 0)
        return tile

    def __call__(self, batch: Batch) -> Arrays:
        """``totals`` of (event, deaths | hurt | squares), and the weighted sum as a raster if there are weights."""
        setup = self.setup
        totals = np.zeros((len(batch.events), 3))
        if (tile := self._tile(batch)) is None or not len(inhabited := np.flatnonzero(tile.holds_people(batch.boxes))):
            return {"totals": totals}
        losses = [loss for loss in setup.model.losses if loss != "collapse"]
        parts = [
            (part.keys, part.exposure(tile.site, setup.tables, losses)._replace(stretches=tile.stretches))
            for part in tile.strata
        ]
        summed = np.zeros(() if batch.weights is None else tile.site.shape)
        weights = np.ones(len(totals)) if batch.weights is None else batch.weights
        # A weight of zero must not lose the event's own toll, and a tiny one must not underflow.
        weights = np.maximum(weights / max(weights.max(), 1e-300), 1e-12) * _HEADROOM
        at_once = _EVENTS_PER_CALL * (8 if batch.weights is None and batch.sources.curve.size else 1)
        for start in range(0, len(inhabited), at_once):
            chosen = inhabited[start : start + at_once]
            sources = batch.sources.take(batch.chosen[chosen])
            shaking = setup.shaking(sources, batch.boxes[chosen])
            raster = {} if batch.weights is None else {"rasters": np.zeros((len(losses), *summed.shape), np.float32)}
            out = kernels.outputs(len(chosen), len(losses), **raster)
            for keys, exposure in parts:
                scales = np.stack([setup.scales(sources, keys, loss) for loss in losses], axis=1)
                scales = np.array(scales * weights[chosen, None, None], np.float32, order="C")
                kernels.shake(tile.geometry, exposure, shaking._replace(scales=scales), out)
            totals[chosen, : len(losses)] = out.totals / weights[chosen, None]
            if len(parts) == 1:
                totals[chosen, 2] = out.squares / weights[chosen] ** 2
            if raster:
                summed += raster["rasters"][0]
        # An event's regimes kill in much the same cells, so it is their roots that add up.
        roots = np.sqrt(totals[:, 2])
        event = np.unique(batch.events, return_inverse=True)[1]
        totals[:, 2] = roots * np.bincount(event, roots)[event]
        if batch.weights is None:
            return {"totals": totals}
        return {"totals": totals, "deaths": summed * batch.weights.max() / _HEADROOM}


def sweep_totals(
    setup: Setup,
    batches: list[Batch],
    results: Iterable[Arrays],
    count: int,
    add_raster: Callable[[Window, np.ndarray], None] | None = None,
) -> Tolls:
    """For ``count`` events, from a `TileSweeper`'s result for each batch."""
    totals = np.zeros((count, 3))
    for batch, result in zip(batches, results, strict=True):
        np.add.at(totals, batch.events, result["totals"])
        if add_raster and "deaths" in result:
            add_raster(batch.window, result["deaths"])
    deaths, hurt, squares = totals.T
    cell_km = setup.region.grid.cell_km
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
        return sweep_totals(setup, batches, runner.results(batches, at_once=True), len(catalog))
