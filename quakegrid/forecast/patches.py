"""The map cut into a few hundred square patches, so that the cost of the draws does not follow the raster's size.

Patches are small where many die and large where few do. They are the leaves of a quadtree on the overview.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from quakegrid import earth
from quakegrid.event import Event
from quakegrid.forecast.parcels import PEOPLE, Parcels
from quakegrid.grid import Grid
from quakegrid.models.quantities import DEATHS

_MOST_SPLITS = 180
"""Each split makes up to three more patches."""
_SMALLEST_KM = 2.0
_PARTS_OF_A_HAMLET = 9
# A square is split sooner the larger its side × deaths^this. A low power also gives the fringe some detail.
_WEIGHT_OF_DEATHS = 0.3


@dataclass(frozen=True)
class Patches:
    """Only parcels where someone is harmed belong to a patch.

    Attributes
    ----------
    harmed, patch_of_harmed
        Those parcels, as positions in ``parcels``, and the patch of each.
    east_km, north_km
        From the epicentre to the middle of each patch's deaths.
    """

    parcels: Parcels
    harmed: np.ndarray
    patch_of_harmed: np.ndarray
    east_km: np.ndarray
    north_km: np.ndarray

    def __len__(self) -> int:
        return len(self.east_km)

    @cached_property
    def amounts(self) -> dict[str, np.ndarray]:
        """Each count by name, and the people, of each patch."""
        by_parcel = self.parcels.amounts
        return {name: np.bincount(self.patch_of_harmed, by_parcel[name][self.harmed], len(self)) for name in by_parcel}

    @property
    def people(self) -> np.ndarray:
        return self.amounts[PEOPLE]

    def footprints(self, cover: csr_array, amounts: np.ndarray) -> csr_array:
        """How much of the parcels' ``amounts`` lies in each (place, patch). ``cover`` is of (place, parcel)."""
        entries = amounts[self.harmed], (self.harmed, self.patch_of_harmed)
        return cover @ csr_array(entries, (len(self.parcels), len(self)))

    def split(self, cover: csr_array) -> tuple["Patches", np.ndarray]:
        """Patches that each lie wholly inside or outside each place of ``cover``, and the patch that each came from."""
        marks = np.random.default_rng(0).integers(0, 2**63, cover.shape[0], np.uint64)
        entries = cover.tocoo()
        of_places = np.zeros(len(self.parcels), np.uint64)
        np.bitwise_xor.at(of_places, entries.col, marks[entries.row])
        _, first, kinds = np.unique(of_places[self.harmed], return_index=True, return_inverse=True)
        # A hamlet on the edge of a patch stays in one piece, which keeps thousands of them few patches.
        is_hamlet = np.bincount(kinds) <= _PARTS_OF_A_HAMLET
        patches = np.where(is_hamlet[kinds], self.patch_of_harmed[first][kinds], self.patch_of_harmed)
        keys, patch_of_harmed = np.unique(kinds * len(self) + patches, return_inverse=True)
        parent = keys % len(self)
        return Patches(self.parcels, self.harmed, patch_of_harmed, self.east_km[parent], self.north_km[parent]), parent


def _halved(values: np.ndarray) -> np.ndarray:
    even = np.pad(values, [(0, size % 2) for size in values.shape])
    rows = even[::2] + even[1::2]
    return rows[:, ::2] + rows[:, 1::2]


def _leaves(deaths: np.ndarray, cell_km: float) -> np.ndarray:
    """A label for each cell, which it shares with the others of its square."""
    pyramid = [deaths]
    while pyramid[-1].size > 1:
        pyramid.append(_halved(pyramid[-1]))
    # A square's priority is never under its children's, so the highest priorities make a tree.
    splittable = [level for level in range(1, len(pyramid)) if 2 ** (level - 1) * cell_km >= _SMALLEST_KM]
    priorities = {level: 2**level * pyramid[level] ** _WEIGHT_OF_DEATHS for level in splittable}
    ranked = np.sort(np.concatenate([np.zeros(_MOST_SPLITS + 1), *(one[one > 0] for one in priorities.values())]))
    threshold = ranked[-_MOST_SPLITS - 1]

    labels = np.zeros((1, 1), np.int64)
    first_free = 1
    for level in range(len(pyramid) - 1, 0, -1):
        height, width = pyramid[level - 1].shape
        labels = labels.repeat(2, axis=0).repeat(2, axis=1)
        rows, cols = np.nonzero(priorities.get(level, np.zeros((0, 0))) > threshold)
        for down, across in np.ndindex(2, 2):
            labels[2 * rows + down, 2 * cols + across] = first_free + np.arange(len(rows))
            first_free += len(rows)
        labels = labels[:height, :width]
    return labels


def patches_of(parcels: Parcels, grid: Grid, event: Event) -> Patches:
    """``grid`` is the overview's."""
    counts = [values for name, values in parcels.amounts.items() if name != PEOPLE]
    harmed = np.flatnonzero(np.any([values > 0 for values in counts], axis=0))
    cells = parcels.cell[harmed]
    labels = _leaves(parcels.by_cell(DEATHS.name).reshape(grid.shape), grid.cell_km).ravel()[cells]
    is_used = np.bincount(labels) > 0
    patch_of_harmed = (np.cumsum(is_used) - 1)[labels]
    weight = parcels.amounts[DEATHS.name][harmed] + 1e-30

    def middle(position: np.ndarray) -> np.ndarray:
        return np.bincount(patch_of_harmed, weight * (position + 0.5)) / np.bincount(patch_of_harmed, weight)

    rows, cols = np.divmod(cells, grid.width)
    middles = grid.to_lonlat(middle(cols), middle(rows))
    east, north = np.nan_to_num(earth.offsets(event.longitude, event.latitude, *middles))
    return Patches(parcels, harmed, patch_of_harmed, east, north)
