"""The work on one batch: its tile is read or found, and each event goes to the kernel that suits it."""

import numpy as np

from quakegrid.engine.setup import Setup
from quakegrid.engine.sweep.batches import BUSY_FROM, Batch
from quakegrid.engine.sweep.by_cells import sum_by_cells
from quakegrid.engine.sweep.by_rings import has_rings
from quakegrid.engine.sweep.tile import Tile
from quakegrid.grid import Window
from quakegrid.models.quantities import DEATHS, swept_by
from quakegrid.runtime.checkpoint import Arrays

_KEPT_BYTES = 320 * 2**20
# Few enough that their factors stay in the processor's cache.
_EVENTS_PER_CALL = 2048


class TileSweeper:
    """Busy tiles are kept, as far as the room allows."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self._kept = dict[Window, Tile | None]()
        self._room = _KEPT_BYTES

    def _tile(self, batch: Batch) -> Tile | None:
        if batch.window in self._kept:
            return self._kept[batch.window]
        tile = Tile.read(self.setup, batch.window)
        if len(batch) >= BUSY_FROM and self._room > 0:
            self._kept[batch.window] = tile
            self._room = self._room - (tile.nbytes if tile else 0)
        return tile

    def _add_by_rings(self, tile: Tile, batch: Batch, rows: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """Of those ``rows`` that have rings. Return the others."""
        others = []
        for some in np.split(rows, range(_EVENTS_PER_CALL, len(rows), _EVENTS_PER_CALL)):
            sources = batch.sources.take(batch.chosen[some])
            if not (is_round := has_rings(sources)).all():
                sources = sources.take(is_round)
            others.append(some[~is_round])
            some = some[is_round]
            for stratum in tile.rings if len(some) else ():
                totals[some] += stratum.totals(self.setup, sources, batch.boxes[some])
        return np.concatenate(others)

    def __call__(self, batch: Batch) -> Arrays:
        """As `sum_by_cells`. An event with rings has no ``squares``, unless a raster is made."""
        counts = swept_by(self.setup.model)
        result: Arrays = {"totals": np.zeros((len(batch), len(counts))), "squares": np.zeros(len(batch))}
        if (tile := self._tile(batch)) is None:
            return result
        inhabited = np.flatnonzero(tile.holds_people(batch.boxes))
        others = self._add_by_rings(tile, batch, inhabited, result["totals"]) if tile.rings else inhabited
        # The rows and the raster must have the same deaths, so those of the rings give way.
        mapped = np.setdiff1d(inhabited, others) if batch.weights is not None else inhabited[:0]
        for rows, wanted in ((others, counts), (mapped, [DEATHS])):
            if len(rows):
                found = sum_by_cells(self.setup, tile, batch.take(rows), wanted)
                result["totals"][rows, : len(wanted)] = found["totals"]
                result["squares"][rows] = found["squares"]
                if "deaths" in found:
                    result["deaths"] = result.get("deaths", 0) + found["deaths"].astype(np.float32)
        return result
