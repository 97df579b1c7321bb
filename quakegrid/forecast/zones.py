"""Losses in the user's own zones. A cell on a border is split by area, so the parts add up."""

import numpy as np
import shapely
from scipy.sparse import csr_array

from quakegrid.engine.losses.aggregates import overview_factor
from quakegrid.forecast.parcels import PEOPLE
from quakegrid.forecast.places import Places
from quakegrid.grid import Grid, Window
from quakegrid.inputs.polygons import weights_on
from quakegrid.inputs.zones import Zones
from quakegrid.runtime.checkpoint import Arrays


def _window_round(shape: shapely.Geometry, tile: Grid) -> Window:
    west, south, east, north = shape.bounds
    cols, rows = ~tile.transform @ (np.array([west, east]), np.array([north, south]))
    window = Window(row=int(rows[0]), col=int(cols[0]), height=int(np.ptp(rows)) + 2, width=int(np.ptp(cols)) + 2)
    return window.grown(1, 1).overlap(tile.whole)


def needed_rasters(counts: list[str]) -> tuple[str, ...]:
    return *counts, PEOPLE, "intensity"


class ZoneSums:
    """Some counts in each zone, added up tile by tile over ``grid``, which is that of the whole result."""

    def __init__(self, zones: Zones, counts: list[str], grid: Grid) -> None:
        self.zones = zones
        self.amounts = {name: np.zeros(len(zones.names)) for name in counts}
        self._people = np.zeros(len(zones.names))
        self._people_times_intensity = np.zeros(len(zones.names))
        self._grid = grid
        self._factor = overview_factor(grid.whole)
        self._overview_shape = grid.coarsened(self._factor).shape
        # The entries of `Places.cover`, each as a zone, a cell and a share.
        self._cover = [np.zeros((3, 0))]

    def add(self, place: Window, rasters: Arrays) -> None:
        tile = self._grid.window(place)
        for number, shape in zip(*self.zones.polygons.near(tile), strict=True):
            window = _window_round(shape, tile)
            people = rasters[PEOPLE][window.slices]
            if (inhabited := people > 0).any():
                weights = weights_on(shape, tile.window(window), inhabited) * inhabited
                for name, amounts in self.amounts.items():
                    amounts[number] += (weights * rasters[name][window.slices]).sum()
                intensity = rasters["intensity"][window.slices]
                self._people[number] += (weights * people)[np.isfinite(intensity)].sum()
                self._people_times_intensity[number] += np.nansum(weights * people * intensity)
                self._add_cover(number, place.row + window.row, place.col + window.col, weights)

    def _add_cover(self, zone: int, top: int, left: int, weights: np.ndarray) -> None:
        rows, cols = np.nonzero(weights)
        blocks = np.ravel_multi_index(
            ((top + rows) // self._factor, (left + cols) // self._factor), self._overview_shape
        )
        cells, block = np.unique(blocks, return_inverse=True)
        shares = np.bincount(block, weights[rows, cols]) / self._factor**2
        self._cover.append(np.array([np.full(len(cells), zone), cells, shares]))

    def places(self) -> Places:
        means = self._people_times_intensity / np.maximum(self._people, 1e-300)
        about = [
            {"name": name, PEOPLE: round(people), "intensity": round(mean, 2) if people else None}
            for name, people, mean in zip(self.zones.names, self._people.tolist(), means.tolist(), strict=True)
        ]
        zone, cell, share = np.hstack(self._cover)
        cover = csr_array((share, (zone.astype(int), cell.astype(int))), (len(about), np.prod(self._overview_shape)))
        return Places(np.arange(len(about)), about, self.amounts, cover)
