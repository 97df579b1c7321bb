"""Totals, and a map of deaths, by the kernel that visits every cell. It suits any model, source and grid."""

from collections.abc import Sequence

import numpy as np

from quakegrid.engine import kernels
from quakegrid.engine.kernels import loop
from quakegrid.engine.losses.losses import scales
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.intensity import for_kernel
from quakegrid.engine.sweep.batches import Batch
from quakegrid.engine.sweep.tile import Tile
from quakegrid.models.quantities import Quantity
from quakegrid.runtime.checkpoint import Arrays

# Few enough that a float32 raster can hold their sum.
_EVENTS_PER_CALL = 512
# Keeps the squares of deaths within a float32 at any weight.
_HEADROOM = 2.0**30


def sum_by_cells(setup: Setup, tile: Tile, batch: Batch, counts: Sequence[Quantity]) -> Arrays:
    """``totals`` of (event, count), ``squares`` of the cells' deaths, and with weights a raster of ``deaths``."""
    totals = np.zeros((len(batch), len(counts)))
    squares = np.zeros(len(batch))
    exposures = [
        one.exposure(tile.site, setup.tables, counts)._replace(stretches=tile.stretches) for one in tile.strata
    ]
    summed = np.zeros(() if batch.weights is None else tile.site.shape)
    weights = np.ones(len(batch)) if batch.weights is None else batch.weights
    # A weight of zero must not lose the event's own toll, and a tiny one must not underflow.
    weights = np.maximum(weights / max(weights.max(), 1e-300), 1e-12) * _HEADROOM
    for start in range(0, len(batch), _EVENTS_PER_CALL):
        some = slice(start, start + _EVENTS_PER_CALL)
        sources = batch.sources.take(batch.chosen[some])
        shaking = for_kernel(setup, sources, batch.boxes[some])
        out = kernels.outputs(len(sources), len(counts))
        if batch.weights is not None:
            out = out._replace(rasters=np.zeros((1, *summed.shape), np.float32))
        for stratum, exposure in zip(tile.strata, exposures, strict=True):
            weighted = scales(setup, sources, stratum.keys, counts) * weights[some, None, None]
            loop.shake(tile.geometry, exposure, shaking._replace(scales=weighted.astype(np.float32)), out)
        totals[some] = out.totals / weights[some, None]
        if len(tile.strata) == 1:  # The squares of a cell's parts would not add up to that of the cell.
            squares[some] = out.squares / weights[some] ** 2
        if batch.weights is not None:
            summed += out.rasters[0]

    # An event's regimes kill in much the same cells, so it is their roots that add up.
    roots = np.sqrt(squares)
    event = np.unique(batch.events, return_inverse=True)[1]
    result = {"totals": totals, "squares": roots * np.bincount(event, roots)[event]}
    if batch.weights is not None:
        result["deaths"] = summed * batch.weights.max() / _HEADROOM
    return result
