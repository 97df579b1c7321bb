"""The walk over a tile for the rings: points near the source, whole cells further out, and then ever larger blocks."""

import math

import numpy as np

from quakegrid import earth
from quakegrid.engine.kernels.arrays import RUN, Record, blank, f32, u64
from quakegrid.engine.kernels.near import gauss_point, panel_km
from quakegrid.engine.kernels.pyramid import (
    COLUMN,
    EAST,
    HEIGHT,
    LANES,
    LENGTH_KM,
    LEVELS,
    NORTH,
    PEOPLE,
    RADIUS,
    SLANT,
    SMALLEST_BLOCK,
    WIDTH_KM,
    Pyramid,
)
from quakegrid.engine.kernels.rings import (
    MOST_PANELS_A_SIDE,
    MOST_PATCHES,
    RINGS,
    SUMS,
    WORK,
    Epicentres,
    Rates,
    add_patches,
    start_rings,
    sum_rings,
)
from quakegrid.runtime.jit import inlined, kernel

# A cell or a block is one patch no nearer than this many times its side.
_SIDES_AWAY = 7.0
# The zones of the walk, from the source outward. After these come the levels of the pyramid.
_POINTS, _CELLS = -2, -1
_EVEN_SPREAD = f32(1 / math.sqrt(12))
_PER_RADIUS = f32(1 / earth.EQUATORIAL_RADIUS)
_FLATTENED = f32(1 / (1 - earth.ECCENTRICITY_SQUARED))
_HALF_ECCENTRICITY_SQUARED = f32(earth.ECCENTRICITY_SQUARED / 2)
_ARC_OVER_CHORD = f32(1 / (12 * earth.MEAN_RADIUS**2))


@inlined
def _q_and_slopes(source: tuple[f32, f32], turn: f32, radius: f32, height: f32) -> tuple[f32, f32, f32]:
    """Of a place that lies up to a radian east or west of the source: q, and its rise with a km east and north."""
    square = turn * turn
    versine = square * (f32(1 / 2) - square * (f32(1 / 24) - square * f32(1 / 720)))
    sine = turn * (f32(1) - square * (f32(1 / 6) - square * f32(1 / 120)))
    source_radius, source_height = source
    outward = radius - source_radius
    upward = height - source_height
    chord = outward * outward + upward * upward + f32(2) * radius * source_radius * versine
    per_normal = _PER_RADIUS * (f32(1) - _HALF_ECCENTRICITY_SQUARED * (height * _PER_RADIUS) ** 2)
    by_north = f32(2) * per_normal * (upward * radius - (outward + source_radius * versine) * height * _FLATTENED)
    return chord * (f32(1) + chord * _ARC_OVER_CHORD), f32(2) * source_radius * sine, by_north


@inlined
def _whole_lanes(count: int) -> int:
    return u64((count + LANES - 1) // LANES * LANES)


@inlined
def _place_groups(pyramid: Pyramid, first: int, count: int, work: Record, at: int) -> None:
    groups = pyramid.groups
    source = work.radius, work.height
    column = work.column
    for k in range(_whole_lanes(count)):
        group = u64(first) + k
        turn = (groups[COLUMN, group] - column) * f32(pyramid.turn)
        q, by_east, by_north = _q_and_slopes(source, turn, groups[RADIUS, group], groups[HEIGHT, group])
        east = groups[EAST, group]
        slant = groups[SLANT, group]
        north = groups[NORTH, group]
        work.q[at + k] = q + east * east + slant * slant + north * north
        work.east[at + k] = by_east * east
        work.north[at + k] = by_east * slant + by_north * north
        work.people[at + k] = groups[PEOPLE, group]
        work.row[at + k] = pyramid.group_rows[group]


@inlined
def _place_cells(pyramid: Pyramid, i: int, left: int, count: int, work: Record, at: int) -> None:
    radius = pyramid.parallels[RADIUS, i]
    height = pyramid.parallels[HEIGHT, i]
    east = pyramid.parallels[WIDTH_KM, i] * _EVEN_SPREAD
    north = pyramid.parallels[LENGTH_KM, i] * _EVEN_SPREAD
    source = work.radius, work.height
    start = f32(left + 0.5 - work.column)
    first = i * u64(pyramid.stretches.shape[1]) + u64(left)
    for k in range(_whole_lanes(count)):
        q, by_east, by_north = _q_and_slopes(source, (start + f32(np.int32(k))) * f32(pyramid.turn), radius, height)
        work.q[at + k] = q + east * east + north * north
        work.east[at + k] = by_east * east
        work.north[at + k] = by_north * north
        work.people[at + k] = pyramid.people[first + k]
        work.row[at + k] = pyramid.row[first + k]


@inlined
def _place_points(pyramid: Pyramid, i: int, j: int, work: Record, at: int) -> int:
    """Those at which an estimate integrates one cell. Return where they end."""
    width = pyramid.parallels[WIDTH_KM, i]
    length = pyramid.parallels[LENGTH_KM, i]
    turn = f32(j + 0.5 - work.column) * f32(pyramid.turn)
    source = work.radius, work.height
    q, by_east, by_north = _q_and_slopes(source, turn, pyramid.parallels[RADIUS, i], pyramid.parallels[HEIGHT, i])
    per_panel = f32(1) / panel_km(q, length, width, work.core_km)
    rows = int(min(length * per_panel, f32(MOST_PANELS_A_SIDE - 1))) + 1
    columns = int(min(width * per_panel, f32(MOST_PANELS_A_SIDE - 1))) + 1
    cell = i * u64(pyramid.stretches.shape[1]) + u64(j)
    people = pyramid.people[cell] / f32(4 * rows * columns)
    for down in range(2 * rows):
        north = gauss_point(down, rows) * length
        for across in range(2 * columns):
            east = gauss_point(across, columns) * width
            work.q[at] = abs(q + north * (by_north + north) + east * (by_east + east))
            work.east[at] = 0
            work.north[at] = 0
            work.people[at] = people
            work.row[at] = pyramid.row[cell]
            at += u64(1)
    return at


@inlined
def _span(centre: float, half: float, size: int, unit: int, lowest: int, highest: int) -> tuple[int, int]:
    """Along one axis, in ``unit`` cells: out to whole blocks of ``size`` cells, but within the reach."""
    first = math.floor(centre / size - half) * size
    last = math.ceil(centre / size + half) * size
    lowest = lowest // unit
    highest = -(-highest // unit)
    return min(max(first // unit, lowest), highest), min(max(last // unit, lowest), highest)


@inlined
def _too_near(pyramid: Pyramid, events: Epicentres, event: int, zone: int, unit: int) -> tuple[int, int, int, int]:
    """The box that is too near the source for a zone: top, bottom, left, right, in ``unit`` cells from the margin."""
    size = 1 if zone < 0 else SMALLEST_BLOCK << zone
    sides = 0.0 if zone == _POINTS else 1e6 if zone == LEVELS else _SIDES_AWAY
    aspect = events.radius[event] * pyramid.turn / pyramid.parallels[LENGTH_KM, 0]
    down, across = pyramid.margin
    top, left, bottom, right = events.boxes[event]
    rows = _span(events.row[event] + down, sides * max(aspect, 1), size, unit, top + down, bottom + down)
    columns = _span(events.column[event] + across, sides / min(aspect, 1), size, unit, left + across, right + across)
    return rows[0], rows[0] if zone == _POINTS else rows[1], columns[0], columns[1]


@inlined
def _strip(pyramid: Pyramid, zone: int, i: int, left: int, right: int) -> tuple[int, int]:
    """The columns of cells, or else the groups, between two sides of a box."""
    if zone < 0:
        return left - pyramid.margin[1], right - pyramid.margin[1]
    return pyramid.starts[zone, i, left], pyramid.starts[zone, i, right]


@inlined
def _place_some(pyramid: Pyramid, zone: int, i: int, first: int, last: int, work: Record, at: int) -> tuple[int, int]:
    """The start of a strip. Return where the rest of it starts, and where the patches now end."""
    count = min(last - first, RUN)
    if zone >= 0:
        _place_groups(pyramid, first, count, work, at)
        return first + count, at + u64(count)
    row = u64(i - pyramid.margin[0])
    stretch = pyramid.stretches[row, u64(first)]
    if stretch < 0:
        return first - stretch, at
    if zone == _POINTS:
        return first + 1, _place_points(pyramid, row, first, work, at)
    inhabited = min(count, stretch)
    _place_cells(pyramid, row, first, inhabited, work, at)
    return first + inhabited, at + u64(inhabited)


@kernel
def _sum_by_rings(
    pyramid: Pyramid,
    rates: Rates,
    events: Epicentres,
    totals: np.ndarray,
    work: Record,
    rings: np.ndarray,
    is_used: np.ndarray,
) -> None:
    for event in range(len(totals)):
        start_rings(rates, events, event, work)
        count = u64(0)
        for zone in range(_POINTS, LEVELS):
            unit = 1 if zone < 0 else SMALLEST_BLOCK << zone
            inner = _too_near(pyramid, events, event, zone, unit)
            outer = _too_near(pyramid, events, event, zone + 1, unit)
            if inner == outer:
                continue
            for i in range(outer[0], outer[1]):
                # A row has a strip on each side of the inner box, or passes it whole.
                is_parted = inner[0] <= i < inner[1]
                for side in range(2 if is_parted else 1):
                    left = inner[3] if side else outer[2]
                    right = inner[2] if is_parted and not side else outer[3]
                    first, last = _strip(pyramid, zone, i, left, right)
                    while first < last:
                        first, count = _place_some(pyramid, zone, i, first, last, work, count)
                        if count >= MOST_PATCHES:
                            add_patches(work, count, rings, is_used)
                            count = u64(0)
        add_patches(work, count, rings, is_used)
        sum_rings(rates, events, event, work, rings, is_used, totals)


def sum_by_rings(pyramid: Pyramid, rates: Rates, events: Epicentres) -> np.ndarray:
    """The losses on one tile, of (event, loss)."""
    rows = rates.smooth.shape[1]
    totals = np.zeros(events.scales.shape[:2])
    rings = np.zeros((rows * RINGS, SUMS))
    _sum_by_rings(pyramid, rates, events, totals, blank(WORK), rings, np.zeros(rows, bool))
    return np.maximum(totals, 0)  # A parabola dips under zero where the harm ends.
