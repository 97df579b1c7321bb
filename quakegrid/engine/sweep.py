"""Many earthquakes at once. The loop is turned inside out: each tile is read once, for all that reach it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from quakegrid import earth
from quakegrid.engine import kernels
from quakegrid.engine.kernels import far
from quakegrid.engine.losses.factors import scales
from quakegrid.engine.losses.strata import Stratum, strata
from quakegrid.engine.losses.tally import TOWN_KM
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.geometry import NEAR_FOR_TOTALS, NEAR_WITH_SCATTER, WIDE_SCATTER, geometry_of, pieces_on
from quakegrid.engine.shaking.intensity import for_kernel
from quakegrid.engine.shaking.near_boxes import near_boxes
from quakegrid.engine.shaking.preparing import branches_of, sources_of
from quakegrid.engine.shaking.reach import boxes_within_reach
from quakegrid.engine.shaking.sources import Sources
from quakegrid.errors import InputError
from quakegrid.event import Catalog
from quakegrid.grid import MAX_CELLS, TILE, Window, reduce_blocks
from quakegrid.models.quantities import DEATHS, counts_of
from quakegrid.runtime.checkpoint import Arrays
from quakegrid.runtime.compute import Compute
from quakegrid.runtime.parallel import running
from quakegrid.wording import option

# Few enough that their curves stay in the processor's cache, and that a float32 raster can hold their sum.
_EVENTS_PER_CALL = 128
# Keeps the squares of deaths within a float32 at any weight.
_HEADROOM = 2.0**30
_BLOCK = 8
_SMOOTH_SCATTER = 0.5
# Windows do not cut blocks of up to so many cells, so a toll does not depend on the other events or on the tiles.
_WHOLE_BLOCKS = 32
_MOST_PARTS = 20_000_000
# Tiles that this many events of a block reach are kept, as far as the room allows.
_BUSY_FROM = 16
_KEPT_BYTES = 192 * 2**20


class Tolls(NamedTuple):
    """Of each event: the model's counts, by name. ``spread_km2`` is that of `Tally`, and NaN on small cells."""

    counts: dict[str, np.ndarray]
    spread_km2: np.ndarray

    @property
    def deaths(self) -> np.ndarray:
        return self.counts[DEATHS.name]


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


def _may_use_blocks(setup: Setup) -> bool:
    """The rate must be a smooth function of the distance from a point."""
    return setup.model.scatter >= _SMOOTH_SCATTER and setup.rupture is None and setup.region.grid.is_lonlat


def batches_by_tile(setup: Setup, sources: Sources, weights: np.ndarray | None = None, tile: int = TILE) -> list[Batch]:
    grid = setup.region.grid
    edge = _WHOLE_BLOCKS if weights is None and _may_use_blocks(setup) else 1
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
    pyramids: list[far.Pyramid]
    """One for each stratum; or none, if every cell is to be visited."""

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
        return cls(geometry, strata(cells, setup.tables), site, kernels.find_stretches(cells.population), counts, [])

    @property
    def nbytes(self) -> int:
        own = [
            self.geometry.basis,
            self.stretches,
            *(array for part in self.strata for array in (part.people, part.row)),
        ]
        if self.site.any():  # Average ground is shared by all tiles.
            own.append(self.site)
        own += [array for pyramid in self.pyramids for array in (pyramid.starts, pyramid.moments)]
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


class TileSweeper:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self._kept = dict[Window, _Tile | None]()
        self._room = _KEPT_BYTES

    def _tile(self, batch: Batch) -> _Tile | None:
        if batch.window in self._kept:
            return self._kept[batch.window]
        tile = _Tile.read(self.setup, batch.window)
        if tile and batch.weights is None and _may_use_blocks(self.setup) and np.ptp(tile.site) == 0:
            corner = batch.window.row, batch.window.col
            tile.pyramids.extend(far.pyramid_of(tile.geometry, one.people, one.row, corner) for one in tile.strata)
        if len(batch.events) >= _BUSY_FROM and self._room > 0:
            self._kept[batch.window] = tile
            self._room = self._room - (tile.nbytes if tile else 0)
        return tile

    def __call__(self, batch: Batch) -> Arrays:
        """``totals`` of (event, count), ``squares`` of the cells' deaths, and with weights a raster of ``deaths``."""
        setup = self.setup
        counts = counts_of(setup.model)
        totals = np.zeros((len(batch.events), len(counts)))
        squares = np.zeros(len(batch.events))
        tile = self._tile(batch)
        if tile is None or not tile.holds_people(batch.boxes).any():
            return {"totals": totals, "squares": squares}
        inhabited = np.flatnonzero(tile.holds_people(batch.boxes))
        exposures = [
            stratum.exposure(tile.site, setup.tables, counts)._replace(stretches=tile.stretches)
            for stratum in tile.strata
        ]
        smoothed = [far.without_steps(exposure) for exposure in exposures if tile.pyramids]
        summed = np.zeros(() if batch.weights is None else tile.site.shape)
        weights = np.ones(len(totals)) if batch.weights is None else batch.weights
        # A weight of zero must not lose the event's own toll, and a tiny one must not underflow.
        weights = np.maximum(weights / max(weights.max(), 1e-300), 1e-12) * _HEADROOM
        at_once = _EVENTS_PER_CALL * (8 if batch.weights is None and batch.sources.curve.size else 1)
        for start in range(0, len(inhabited), at_once):
            chosen = inhabited[start : start + at_once]
            sources = batch.sources.take(batch.chosen[chosen])
            shaking = for_kernel(setup, sources, batch.boxes[chosen])
            out = kernels.outputs(len(chosen), len(counts))
            if batch.weights is not None:
                out = out._replace(rasters=np.zeros((len(counts), *summed.shape), np.float32))
            near = near_boxes(setup.region.grid, batch.window, sources) if tile.pyramids else None
            epicentres = earth.cartesian(sources.longitude, sources.latitude).T
            for number, (stratum, exposure) in enumerate(zip(tile.strata, exposures, strict=True)):
                weighted = scales(setup, sources, stratum.keys, counts) * weights[chosen, None, None]
                scaled = shaking._replace(scales=weighted.astype(np.float32))
                if near is not None:
                    near_cells = far.shake_far(tile.pyramids[number], smoothed[number], scaled, epicentres, near, out)
                    scaled = scaled._replace(boxes=near_cells)
                kernels.shake(tile.geometry, exposure, scaled, out)
            totals[chosen] = out.totals / weights[chosen, None]
            if len(tile.strata) == 1:  # The squares of a cell's parts would not add up to that of the cell.
                squares[chosen] = out.squares / weights[chosen] ** 2
            if batch.weights is not None:
                summed += out.rasters[counts.index(DEATHS)]

        # An event's regimes kill in much the same cells, so it is their roots that add up.
        roots = np.sqrt(squares)
        event = np.unique(batch.events, return_inverse=True)[1]
        result = {"totals": totals, "squares": roots * np.bincount(event, roots)[event]}
        if batch.weights is not None:
            result["deaths"] = summed * batch.weights.max() / _HEADROOM
        return result


def sweep_totals(
    setup: Setup,
    batches: list[Batch],
    results: Iterable[Arrays],
    events: int,
    add_raster: Callable[[Window, np.ndarray], None] | None = None,
) -> Tolls:
    """For so many ``events``, from a `TileSweeper`'s result for each batch."""
    counts = counts_of(setup.model)
    totals = np.zeros((events, len(counts)))
    squares = np.zeros(events)
    for batch, result in zip(batches, results, strict=True):
        np.add.at(totals, batch.events, result["totals"])
        np.add.at(squares, batch.events, result["squares"])
        if add_raster and "deaths" in result:
            add_raster(batch.window, result["deaths"])
    deaths = totals[:, counts.index(DEATHS)]
    by_name = {
        quantity.name: total + quantity.per_death(setup.model) * deaths
        for quantity, total in zip(counts, totals.T, strict=True)
    }
    cell_km = setup.region.grid.cell_km
    is_measured = (squares > 0) & (cell_km > TOWN_KM / 1.5)
    return Tolls(by_name, spread_km2=deaths**2 / np.where(is_measured, squares, np.nan) * cell_km**2)


def totals_in_place(setup: Setup, sources: Sources) -> np.ndarray:
    """Deaths, on the calling thread, for work that already runs inside a task."""
    totals = np.zeros(len(sources.mw))
    for batch in batches_by_tile(setup, sources):
        np.add.at(totals, batch.events, TileSweeper(setup)(batch)["totals"][:, 0])
    return totals


def tolls_of(setup: Setup, catalog: Catalog, compute: Compute) -> Tolls:
    with running(TileSweeper(setup), compute) as runner:
        batches = batches_by_tile(setup, sources_of(setup, catalog), tile=compute.tile)
        return sweep_totals(setup, batches, runner.results(batches, at_once=True), len(catalog))
