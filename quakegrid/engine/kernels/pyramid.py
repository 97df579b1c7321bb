"""A tile's people in blocks of doubling size, so that a distant block can stand for all its cells.

A *group* is the people of one block who follow one row of the tables. It is known by its mean position and its
covariance.
"""

from typing import NamedTuple

import numpy as np

from quakegrid import earth
from quakegrid.engine.kernels.arrays import f32
from quakegrid.grid import Grid
from quakegrid.runtime.jit import kernel

SMALLEST_BLOCK = 4
LEVELS = 6
LANES = 16
"""Loops over a strip run on to a multiple of this, so that all their work is in vector instructions."""

# Of a row of cells: km from the Earth's axis and from the equator's plane, and the size of a cell.
RADIUS, HEIGHT, WIDTH_KM, LENGTH_KM = range(4)
# Of a group, after those first two. Its covariance is that of (east × s + slant × t, north × t) for unit s and t.
COLUMN, PEOPLE, EAST, SLANT, NORTH = range(2, 7)
# The sums of a group: of its people, and of people times each power of their column and row.
_ALL, _X, _Y, _XX, _XY, _YY = range(6)
_SUMS = 6


class Pyramid(NamedTuple):
    """The people of a tile of longitude and latitude, whose columns are ``turn`` radians wide.

    ``people``, ``row`` and ``stretches`` are of the cells, as in `Exposure`, but the first two are flat. ``parallels``
    are of their rows. Blocks start ``margin`` cells before the tile. The ``groups`` of block (i, j) are from
    ``starts[level, i, j]`` up to ``starts[level, i, j + 1]``, and follow the ``group_rows`` of the tables.
    """

    people: np.ndarray
    row: np.ndarray
    stretches: np.ndarray
    parallels: np.ndarray
    turn: float
    margin: tuple[int, int]
    starts: np.ndarray
    groups: np.ndarray
    group_rows: np.ndarray


@kernel
def _sum_cells(people: np.ndarray, row: np.ndarray, margin: tuple[int, int], keys: np.ndarray, sums: np.ndarray) -> int:
    """Fill in the smallest blocks, and count their groups. ``keys`` are a group's block, down and across, and row."""
    height, width = people.shape
    count = 0
    for block_i in range(margin[0] // SMALLEST_BLOCK, (height + margin[0] - 1) // SMALLEST_BLOCK + 1):
        top = block_i * SMALLEST_BLOCK - margin[0]
        for block_j in range(margin[1] // SMALLEST_BLOCK, (width + margin[1] - 1) // SMALLEST_BLOCK + 1):
            left = block_j * SMALLEST_BLOCK - margin[1]
            first = count
            for i in range(max(top, 0), min(top + SMALLEST_BLOCK, height)):
                for j in range(max(left, 0), min(left + SMALLEST_BLOCK, width)):
                    p = np.float64(people[i, j])
                    if not p:
                        continue
                    group = first
                    while group < count and keys[group, 2] != row[i, j]:
                        group += 1
                    if group == count:
                        count += 1
                        keys[group, 0] = block_i
                        keys[group, 1] = block_j
                        keys[group, 2] = row[i, j]
                    sums[group, _ALL] += p
                    sums[group, _X] += p * j
                    sums[group, _Y] += p * i
                    sums[group, _XX] += p * j * j
                    sums[group, _XY] += p * j * i
                    sums[group, _YY] += p * i * i
    return count


def _doubled(keys: np.ndarray, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The groups of the next level."""
    keys = keys // [2, 2, 1]
    labels = (keys[:, 0] << 40) + (keys[:, 1] << 20) + keys[:, 2]
    order = np.argsort(labels, kind="stable")
    firsts = np.flatnonzero(np.diff(labels[order], prepend=-1))
    return keys[order[firsts]], np.add.reduceat(sums[order], firsts)


def _parallels(tile: Grid) -> np.ndarray:
    edges = tile.to_lonlat(0, np.arange(tile.height + 1))[1]
    radius, height = earth.parallel_radius_and_height((edges[1:] + edges[:-1]) / 2)
    length = np.hypot(*np.diff(earth.parallel_radius_and_height(edges)))
    return np.array([radius, height, radius * np.radians(tile.transform.a), length])


def _groups(sums: np.ndarray, parallels: np.ndarray) -> np.ndarray:
    """From their sums. People are spread evenly over a cell, which adds 1/12 to each variance."""
    people = sums[:, _ALL]
    x, y, xx, xy, yy = sums.T[_X:] / people
    radius, height, width_km, length_km = (np.interp(y, np.arange(len(one)), one) for one in parallels)
    north = np.sqrt(yy - y * y + 1 / 12)
    slant = (x * y - xy) / north  # Rows count southward.
    east = np.sqrt(xx - x * x + 1 / 12 - slant**2)
    return np.array([radius, height, x + 0.5, people, east * width_km, slant * width_km, north * length_km], f32)


def _with_spare_lanes(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values, np.zeros((*values.shape[:-1], LANES), values.dtype)], axis=-1)


def pyramid_of(
    tile: Grid, corner: tuple[int, int], people: np.ndarray, row: np.ndarray, stretches: np.ndarray
) -> Pyramid:
    """The tile's ``corner`` in the whole grid makes the blocks the same for any tile."""
    largest = SMALLEST_BLOCK << (LEVELS - 1)
    margin = (corner[0] % largest, corner[1] % largest)
    most = np.count_nonzero(people)
    keys = np.zeros((most, 3), np.int64)
    sums = np.zeros((most, _SUMS))
    count = _sum_cells(people, row, margin, keys, sums)
    levels = [(keys[:count], sums[:count])]
    while len(levels) < LEVELS:
        levels.append(_doubled(*levels[-1]) if count else levels[-1])
    height, width = (np.add(people.shape, margin) // SMALLEST_BLOCK + 2).tolist()
    blocks = [(level * height + own[:, 0]) * width + own[:, 1] for level, (own, _) in enumerate(levels)]
    in_block = np.bincount(np.concatenate(blocks), minlength=LEVELS * height * width)
    keys, sums = map(np.concatenate, zip(*levels, strict=True))
    parallels = _parallels(tile)
    return Pyramid(
        people=_with_spare_lanes(people.ravel()),
        row=_with_spare_lanes(row.ravel()),
        stretches=stretches,
        parallels=parallels.astype(f32),
        turn=float(np.radians(tile.transform.a)),
        margin=margin,
        starts=(np.cumsum(in_block) - in_block).astype(np.int32).reshape(LEVELS, height, width),
        groups=_with_spare_lanes(_groups(sums, parallels)),
        group_rows=_with_spare_lanes(keys[:, 2].astype(np.uint16)),
    )
