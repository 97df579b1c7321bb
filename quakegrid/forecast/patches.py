"""The map cut into a few hundred square patches, so that the cost of the draws does not follow the raster's size.

Patches are small where many die and large where few do. They are the leaves of a quadtree on the tally's preview.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from quakegrid import earth
from quakegrid.engine.losses.tally import Tally
from quakegrid.event import Event
from quakegrid.models.quantities import DEATHS

_MOST_SPLITS = 180
"""Each split makes up to three more patches."""
_SMALLEST_KM = 2.0
# A square is split sooner the larger its side × deaths^this. A low power also gives the fringe some detail.
_WEIGHT_OF_DEATHS = 0.3


@dataclass(frozen=True)
class Patches:
    """Only cells where someone is harmed belong to a patch.

    Attributes
    ----------
    cells, patch_of_cell
        Those cells, as positions in the flattened preview, and the patch of each.
    east_km, north_km
        From the epicentre to the middle of each patch's deaths.
    amounts, people
        Each count by name, and the population, of each patch.
    """

    cells: np.ndarray
    patch_of_cell: np.ndarray
    east_km: np.ndarray
    north_km: np.ndarray
    amounts: dict[str, np.ndarray]
    people: np.ndarray

    def __len__(self) -> int:
        return len(self.people)

    def footprints(self, cover: csr_array, preview: np.ndarray) -> csr_array:
        """How much of a preview lies in each (place, patch), given the share of each cell that each place covers."""
        by_cell = csr_array((preview.ravel()[self.cells], (self.cells, self.patch_of_cell)), (preview.size, len(self)))
        return cover @ by_cell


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


def patches_of(tally: Tally, event: Event) -> Patches:
    preview = tally.preview
    deaths = preview[DEATHS.name]
    cells = np.flatnonzero(np.any([preview[name] > 0 for name in tally.counts], axis=0))
    labels = _leaves(deaths, tally.grid.cell_km).ravel()[cells]
    is_used = np.bincount(labels) > 0
    patch_of_cell = (np.cumsum(is_used) - 1)[labels]

    def summed(by_cell: np.ndarray) -> np.ndarray:
        return np.bincount(patch_of_cell, by_cell, is_used.sum())

    weight = deaths.ravel()[cells] + 1e-30
    rows, cols = np.divmod(cells, tally.grid.width)
    middle_col = summed(weight * (cols + 0.5)) / summed(weight)
    middle_row = summed(weight * (rows + 0.5)) / summed(weight)
    east, north = np.nan_to_num(
        earth.offsets(event.longitude, event.latitude, *tally.grid.to_lonlat(middle_col, middle_row))
    )
    amounts = {name: summed(preview[name].ravel()[cells]) for name in tally.counts}
    return Patches(cells, patch_of_cell, east, north, amounts, summed(preview["population"].ravel()[cells]))
