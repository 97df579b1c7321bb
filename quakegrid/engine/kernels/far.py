"""Far from the source the rate is smooth, so a block of cells can stand for all its people.

A *group* is the people of one block who follow one row of the tables. It is known by its mean position and its
covariance. These give the mean and the deviation of q over its people, and the rate is taken at the mean plus and minus
that deviation. That is Gauss's rule, which is exact for a rate that is quadratic in q.
"""

from typing import NamedTuple

import numpy as np

from quakegrid import earth
from quakegrid.engine.kernels.arrays import (
    FIELD,
    POINTS,
    Q_LAST,
    RUN,
    TABLE_SIZE,
    Exposure,
    Geometry,
    Outputs,
    Record,
    Shaking,
    blank,
    cells_for,
    f32,
    u64,
)
from quakegrid.engine.kernels.steps import rates_at_q, start_event
from quakegrid.runtime.jit import inlined, kernel

SMALLEST_BLOCK = 4
LEVELS = 6

# The sums of a group: of its people, of their squares by cell, and of people times each power of their position.
PEOPLE, SQUARES, X, Y, Z, XX, YY, ZZ, XY, XZ, YZ = range(11)
SUMS = 11
# In entries of the tables: how far intensity varies, each way, over half a block.
_HALF_STEP = 40
_ARC_OVER_CHORD = 1 / (12 * earth.MEAN_RADIUS**2)


class Pyramid(NamedTuple):
    """The groups of a tile. Blocks double in size from each level to the next, and start ``margin`` cells before it.

    The groups of block (i, j) are from ``starts[level, i, j]`` up to ``starts[level, i, j + 1]``. ``moments`` holds the
    sums of each, with mean positions in km from ``origin``, and covariances.
    """

    starts: np.ndarray
    rows: np.ndarray
    moments: np.ndarray
    origin: np.ndarray
    margin: tuple[int, int]


@kernel
def _sum_cells(
    geometry: Geometry,
    people: np.ndarray,
    row: np.ndarray,
    origin: np.ndarray,
    margin: tuple[int, int],
    keys: np.ndarray,
    sums: np.ndarray,
) -> int:
    """Fill in the smallest blocks, and count their groups. ``keys`` are a group's block, down and across, and row."""
    basis = geometry.basis
    frames = geometry.frames
    height, width = people.shape
    count = 0
    for block_i in range(margin[0] // SMALLEST_BLOCK, (height + margin[0] - 1) // SMALLEST_BLOCK + 1):
        top = block_i * SMALLEST_BLOCK - margin[0]
        for block_j in range(margin[1] // SMALLEST_BLOCK, (width + margin[1] - 1) // SMALLEST_BLOCK + 1):
            left = block_j * SMALLEST_BLOCK - margin[1]
            first = count
            for i in range(max(top, 0), min(top + SMALLEST_BLOCK, height)):
                for j in range(max(left, 0), min(left + SMALLEST_BLOCK, width)):
                    p = float(people[i, j])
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
                        for k in range(SUMS):
                            sums[group, k] = 0
                    u = basis[0, 0, j + 1]
                    v = basis[1, 0, j + 1]
                    x = frames[i + 1, 0, 0] * u + frames[i + 1, 0, 1] * v + frames[i + 1, 0, 3] - origin[0]
                    y = frames[i + 1, 1, 0] * u + frames[i + 1, 1, 1] * v + frames[i + 1, 1, 3] - origin[1]
                    z = frames[i + 1, 2, 3] - origin[2]
                    sums[group, PEOPLE] += p
                    sums[group, SQUARES] += p * p
                    sums[group, X] += p * x
                    sums[group, Y] += p * y
                    sums[group, Z] += p * z
                    sums[group, XX] += p * x * x
                    sums[group, YY] += p * y * y
                    sums[group, ZZ] += p * z * z
                    sums[group, XY] += p * x * y
                    sums[group, XZ] += p * x * z
                    sums[group, YZ] += p * y * z
    return count


def _doubled(keys: np.ndarray, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The groups of the next level."""
    keys = keys // [2, 2, 1]
    labels = (keys[:, 0] << 40) + (keys[:, 1] << 20) + keys[:, 2]
    order = np.argsort(labels, kind="stable")
    firsts = np.flatnonzero(np.diff(labels[order], prepend=-1))
    return keys[order[firsts]], np.add.reduceat(sums[order], firsts)


def _moments(sums: np.ndarray) -> np.ndarray:
    moments = sums / sums[:, [PEOPLE]]
    moments[:, PEOPLE] = sums[:, PEOPLE]
    moments[:, SQUARES] /= sums[:, PEOPLE]  # As a share of the square of the whole, which a float32 can hold.
    for product, one, other in ((XX, X, X), (YY, Y, Y), (ZZ, Z, Z), (XY, X, Y), (XZ, X, Z), (YZ, Y, Z)):
        moments[:, product] -= moments[:, one] * moments[:, other]
    return moments.astype(f32)


def pyramid_of(geometry: Geometry, people: np.ndarray, row: np.ndarray, corner: tuple[int, int]) -> Pyramid:
    """Of a tile of longitude and latitude. Its ``corner`` in the whole grid makes the blocks the same for any tile."""
    largest = SMALLEST_BLOCK << (LEVELS - 1)
    margin = (corner[0] % largest, corner[1] % largest)
    origin = geometry.frames[len(people) // 2 + 1] @ np.append(geometry.basis[:, 0, people.shape[1] // 2 + 1], 1)
    most = np.count_nonzero(people)
    keys = np.empty((most, 3), np.int64)
    sums = np.empty((most, SUMS))
    count = _sum_cells(geometry, people, row, origin, margin, keys, sums)
    levels = [(keys[:count], sums[:count])]
    while len(levels) < LEVELS:
        levels.append(_doubled(*levels[-1]) if count else levels[-1])
    height, width = (np.add(people.shape, margin) // SMALLEST_BLOCK + 2).tolist()
    blocks = [(level * height + own[:, 0]) * width + own[:, 1] for level, (own, _) in enumerate(levels)]
    in_block = np.bincount(np.concatenate(blocks), minlength=LEVELS * height * width)
    starts = (np.cumsum(in_block) - in_block).astype(np.uint32).reshape(LEVELS, height, width)
    keys, sums = map(np.concatenate, zip(*levels, strict=True))
    return Pyramid(starts, keys[:, 2].astype(np.uint32), _moments(sums), origin, margin)


@inlined
def _add_points(
    points: Record, count: int, field: Record, cells: Record, rates: np.ndarray, scales: np.ndarray, totals: np.ndarray
) -> float:
    """Add to the totals, and return the sum of the squares of each cell's deaths."""
    reach_q = field.reach_q
    for j in range(count):
        points.weight[j] *= f32(points.q[j] < reach_q)
        points.q[j] = min(max(points.q[j], f32(1)), f32(Q_LAST))
        points.table[j] = points.cell[j] * np.uint32(TABLE_SIZE)
    rates_at_q(points, u64(0), count, field, rates, cells.mean_rates)
    for loss in range(len(rates)):
        total = 0.0
        for j in range(count):
            cells.mean_rates[loss, j] *= points.weight[j] * scales[loss, points.cell[j]]
            total += float(cells.mean_rates[loss, j])
        totals[loss] += total
    squares = 0.0
    for j in range(count):
        squares += 2 * float(cells.mean_rates[0, j]) ** 2 * cells.people[j]
    return squares


@inlined
def _place_group(group: np.ndarray, row: int, epicentre: np.ndarray, points: Record, cells: Record, j: int) -> None:
    """Its two points. ``cell`` carries their row of the tables, and ``people`` their share of squares."""
    dx = group[X] - epicentre[0]
    dy = group[Y] - epicentre[1]
    dz = group[Z] - epicentre[2]
    chord = dx * dx + dy * dy + dz * dz + group[XX] + group[YY] + group[ZZ]
    along = dx * dx * group[XX] + dy * dy * group[YY] + dz * dz * group[ZZ]
    along += f32(2) * (dx * dy * group[XY] + dx * dz * group[XZ] + dy * dz * group[YZ])
    q = chord * (f32(1) + chord * f32(_ARC_OVER_CHORD))
    deviation = f32(2) * np.sqrt(max(along, f32(0)))
    for side in range(2):
        points.q[j + u64(side)] = q + deviation if side else q - deviation
        points.weight[j + u64(side)] = f32(0.5) * group[PEOPLE]
        points.cell[j + u64(side)] = row
        cells.people[j + u64(side)] = group[SQUARES]


@kernel
def _shake_far(
    pyramid: Pyramid,
    exposure: Exposure,
    shaking: Shaking,
    events: np.ndarray,
    epicentres: np.ndarray,
    boxes: np.ndarray,
    out: Outputs,
    field: Record,
    cells: Record,
    points: Record,
) -> None:
    starts = pyramid.starts
    rates = exposure.rates
    for event in events:
        start_event(exposure, shaking, event, shaking.reach_km[event] * 1.01, field)
        scales = shaking.scales[event]
        totals = out.totals[event]
        epicentre = epicentres[event]
        count = u64(0)
        for level in range(LEVELS):
            inner = boxes[event, level, 0]
            outer = boxes[event, level, 1]
            for i in range(outer[0], outer[2]):
                # A row of blocks has a part on each side of the inner box, or passes it whole.
                gap_start = inner[1] if inner[0] <= i < inner[2] else outer[3]
                gap_end = inner[3] if inner[0] <= i < inner[2] else outer[3]
                for left, right in ((outer[1], gap_start), (gap_end, outer[3])):
                    for group in range(starts[level, i, left], starts[level, i, right]):
                        _place_group(pyramid.moments[group], pyramid.rows[group], epicentre, points, cells, count)
                        count += u64(2)
                        if count == RUN:
                            out.squares[event] += _add_points(points, count, field, cells, rates, scales, totals)
                            count = u64(0)
        out.squares[event] += _add_points(points, count, field, cells, rates, scales, totals)


def without_steps(exposure: Exposure) -> Exposure:
    """A point stands for half a block. A plain rate may rise in steps, so it is averaged over that width."""
    rates = exposure.rates.copy()
    for table in rates[len(rates) - exposure.plain_losses :]:
        sums = np.cumsum(table, dtype=float)
        table[_HALF_STEP:-_HALF_STEP] = (sums[2 * _HALF_STEP :] - sums[: -2 * _HALF_STEP]) / (2 * _HALF_STEP)
    return exposure._replace(rates=rates)


def _blocks(pyramid: Pyramid, near: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """Of (event, level, inner | outer, side): the boxes of blocks between which each level is used."""
    shift = np.array(pyramid.margin * 2)
    sizes = SMALLEST_BLOCK << np.arange(LEVELS)[:, None]
    whole = whole[:, None] + shift
    reached = np.concatenate([whole[..., :2] // sizes, -(-whole[..., 2:] // sizes)], axis=-1)
    inner = (near + shift) // sizes
    outer = np.concatenate([(near[:, 1:] + shift) // sizes[:-1], reached[:, -1:]], axis=1)
    lowest = np.tile(reached[..., :2], 2)
    highest = np.tile(reached[..., 2:], 2)
    return np.stack([np.clip(inner, lowest, highest), np.clip(outer, lowest, highest)], axis=2)


def shake_far(
    pyramid: Pyramid, exposure: Exposure, shaking: Shaking, epicentres: np.ndarray, near: np.ndarray, out: Outputs
) -> np.ndarray:
    """Add the totals outside each event's first ``near`` box, on uniform ground. Return the boxes that are left.

    ``near`` is of (event, level, side): the cells that are too near for the blocks of a level. Its sides lie on the
    edges of those blocks. ``epicentres`` are Earth-centred.
    """
    points = blank(POINTS)
    points["site"] = exposure.site[0, 0]
    points["plain_site"] = exposure.site[0, 0]
    from_origin = (epicentres - pyramid.origin).astype(f32, order="C")
    boxes = _blocks(pyramid, near, shaking.boxes)
    cells = blank(cells_for(len(exposure.rates)))
    near_cells = np.clip(near[:, 0], np.tile(shaking.boxes[:, :2], 2), np.tile(shaking.boxes[:, 2:], 2))
    reaching_far = np.flatnonzero((near_cells != shaking.boxes).any(axis=1))
    if len(reaching_far):
        _shake_far(pyramid, exposure, shaking, reaching_far, from_origin, boxes, out, blank(FIELD), cells, points)
    return near_cells
