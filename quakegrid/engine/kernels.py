"""The kernels. They know no model: they measure distance, look up and multiply.

A row passes through several short loops rather than one long one. The arithmetic ones then compile to vector
instructions, and each lookup is a tight loop of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from quakegrid.jit import inner, kernel

f32 = np.float32

# Intensity is tabulated against q = distance² + Q_FIRST. The top bits of a float32 are a piecewise linear
# logarithm, so q's own bits index the table: no logarithm and no square root is ever taken.
NODES_PER_OCTAVE = 32
_DROPPED_BITS = 23 - 5
Q_FIRST, Q_LAST = 2.0**-10, 2.0**22
_FIRST_NODE = int(f32(Q_FIRST).view(np.uint32)) >> _DROPPED_BITS
NODE_Q = ((np.arange(32 * NODES_PER_OCTAVE + 2, dtype=np.uint32) + _FIRST_NODE) << _DROPPED_BITS).view(f32)

# Rates are tabulated so finely against intensity that the nearest entry will do.
STEPS = 1024
LEVELS = 16 * STEPS + 1

# Rows are cut this short so that the processor fetches the next cells while it works on these.
_SEGMENT = 256
_INNER_CELLS = 4.5
_GAUSS = f32(0.5 / math.sqrt(3))


class Geometry(NamedTuple):
    """Earth-centred position of cell (i, j) = frames[i] @ (*basis[:, i, j], 1), with a margin of one cell.

    On a longitude-latitude grid the basis has one row, shared by all. Within ``near_cells`` of the source a
    cell's centre does not stand for its mean, so the cell is integrated.
    """

    basis: np.ndarray
    frames: np.ndarray
    cell_km: float
    near_cells: int


class Exposure(NamedTuple):
    """People and site increment of each cell, and its ``row`` of the two tables of (row, intensity)."""

    people: np.ndarray
    site: np.ndarray
    row: np.ndarray
    death_rates: np.ndarray
    collapse_rates: np.ndarray


class Shaking(NamedTuple):
    """Events, along the first axis.

    ``axes`` turns a position into km along the field, km across it, and 1 − cos of the arc. ``curves`` is
    intensity at ``NODE_Q``. ``boxes`` is top, left, bottom, right. ``scales`` multiplies deaths, by row.
    """

    axes: np.ndarray
    curves: np.ndarray
    boxes: np.ndarray
    reach_km: np.ndarray
    stretch: np.ndarray
    shift: np.ndarray
    scales: np.ndarray


class Outputs(NamedTuple):
    """``totals`` is by event. The rest are skipped when empty; all but ``intensity`` are added to."""

    totals: np.ndarray
    deaths: np.ndarray
    intensity: np.ndarray
    collapse: np.ndarray
    people_by_level: np.ndarray


@inner
def _combine(axes: np.ndarray, frame: np.ndarray, m: np.ndarray) -> None:
    for a in range(3):
        for b in range(4):
            value = axes[a, 0] * frame[0, b] + axes[a, 1] * frame[1, b] + axes[a, 2] * frame[2, b]
            m[a, b] = value + axes[a, 3] if b == 3 else value


@inner
def _arc_over_chord(drop: np.float32) -> np.float32:
    """(θ / sin θ)² as a series in 1 − cos θ."""
    return f32(1) + drop * (f32(2 / 3) + drop * (f32(2 / 5) + drop * f32(8 / 35)))


@inner
def measure(m: np.ndarray, u: np.ndarray, v: np.ndarray, w: np.ndarray, near: np.float32, q: np.ndarray) -> bool:
    """Fill in q, and tell whether any cell is near the source."""
    any_near = False
    a0, a1, a2, a3 = m[0, 0], m[0, 1], m[0, 2], m[0, 3]
    b0, b1, b2, b3 = m[1, 0], m[1, 1], m[1, 2], m[1, 3]
    c0, c1, c2, c3 = m[2, 0], m[2, 1], m[2, 2], m[2, 3]
    for j in range(len(u)):
        along = a0 * u[j] + a1 * v[j] + a2 * w[j] + a3
        across = b0 * u[j] + b1 * v[j] + b2 * w[j] + b3
        drop = c0 * u[j] + c1 * v[j] + c2 * w[j] + c3
        squared = (along * along + across * across) * _arc_over_chord(drop) + f32(Q_FIRST)
        # The far side of the Earth, and NaN beyond a map's edge, both end up at the last node.
        q[j] = squared if (squared < f32(Q_LAST)) & (drop < f32(0.5)) else f32(Q_LAST)
        any_near |= squared < near
    return any_near


@inner
def _fetch_lines(bits: np.ndarray, packed: np.ndarray, fetched: np.ndarray, count: int) -> None:
    """Intercept and slope move as one 64-bit word."""
    for j in range(count):
        fetched[j] = packed[np.uint64((bits[j] >> _DROPPED_BITS) - _FIRST_NODE)]


@inner
def _step_of(level: np.float32, shift: np.float32) -> np.uint32:
    return np.uint32(np.int32(min(max(level * f32(STEPS) + shift, f32(0)), f32(LEVELS - 1))))


@inner
def locate(
    q: np.ndarray,
    line: np.ndarray,
    site: np.ndarray,
    row: np.ndarray,
    shift: np.float32,
    level: np.ndarray,
    index: np.ndarray,
) -> None:
    for j in range(len(site)):
        level[j] = line[2 * j] + line[2 * j + 1] * q[j] + site[j]
        index[j] = _step_of(level[j], shift) + np.uint32(row[j]) * np.uint32(LEVELS)


@inner
def _look_up(table: np.ndarray, index: np.ndarray, rate: np.ndarray, count: int) -> None:
    for j in range(count):
        rate[j] = table[index[j]]


@inner
def multiply(people: np.ndarray, q: np.ndarray, reach: np.float32, rate: np.ndarray) -> float:
    total = 0.0
    for j in range(len(people)):
        rate[j] = rate[j] * people[j] if q[j] < reach else f32(0)
        total += rate[j]
    return total


@inner
def _add(values: np.ndarray, into: np.ndarray) -> None:
    for j in range(len(into)):
        into[j] += values[j]


@inner
def _copy(values: np.ndarray, into: np.ndarray) -> None:
    for j in range(len(into)):
        into[j] = values[j]


@inner
def _taper(shape: np.ndarray) -> np.float32:
    """By how much of its width a cell widens from top to bottom, as it does away from a pole."""
    return (shape[0, 3] * shape[0, 2] + shape[1, 3] * shape[1, 2]) / (shape[0, 2] ** 2 + shape[1, 2] ** 2)


@inner
def _cell_shape(around: np.ndarray, basis: np.ndarray, i: int, j: int, shape: np.ndarray) -> None:
    """Centre, step down, step across and twist of a cell on each axis, from its diagonal neighbours."""
    above, here, below = (i, i + 1, i + 2) if basis.shape[1] > 1 else (0, 0, 0)
    for a in range(3):
        centre, nw, ne, sw, se = (around[1, a, 3], around[0, a, 3], around[0, a, 3], around[2, a, 3], around[2, a, 3])
        for b in range(3):
            centre += around[1, a, b] * basis[b, here, j + 1]
            nw += around[0, a, b] * basis[b, above, j]
            ne += around[0, a, b] * basis[b, above, j + 2]
            sw += around[2, a, b] * basis[b, below, j]
            se += around[2, a, b] * basis[b, below, j + 2]
        shape[a, 0], shape[a, 1] = centre, (sw + se - nw - ne) / 4
        shape[a, 2], shape[a, 3] = (ne + se - nw - sw) / 4, (nw + se - ne - sw) / 4


@inner
def _integrate(
    shape: np.ndarray,
    lines: np.ndarray,
    core_km: np.float32,
    site: np.float32,
    shift: np.float32,
    first: np.uint32,
    people: np.float32,
    death_rates: np.ndarray,
    collapse_rates: np.ndarray,
    people_by_level: np.ndarray,
) -> tuple[float, float]:
    """Mean death and collapse rates over one cell, by Gauss's rule on panels that shrink toward the source."""
    half = f32(0.5)
    down_km = math.sqrt(shape[0, 1] ** 2 + shape[1, 1] ** 2)
    across_km = math.sqrt(shape[0, 2] ** 2 + shape[1, 2] ** 2)
    gap_km = math.sqrt(shape[0, 0] ** 2 + shape[1, 0] ** 2) - (down_km + across_km) * half
    per_km = f32(1) / max(f32(0.3) * gap_km, core_km)
    down, across = int(min(down_km * per_km, f32(255))) + 1, int(min(across_km * per_km, f32(255))) + 1
    down_step, across_step = f32(1) / f32(down), f32(1) / f32(across)
    taper = _taper(shape)
    curvature = _arc_over_chord(shape[2, 0])
    deaths = collapse = 0.0
    for a in range(2 * down):
        s = (f32(a >> 1) + (half + _GAUSS if a & 1 else half - _GAUSS)) * down_step - half
        weight = (f32(1) + s * taper) * down_step * across_step * f32(0.25)
        for b in range(2 * across):
            t = (f32(b >> 1) + (half + _GAUSS if b & 1 else half - _GAUSS)) * across_step - half
            x = shape[0, 0] + s * shape[0, 1] + t * (shape[0, 2] + s * shape[0, 3])
            y = shape[1, 0] + s * shape[1, 1] + t * (shape[1, 2] + s * shape[1, 3])
            q = min((x * x + y * y) * curvature + f32(Q_FIRST), f32(Q_LAST))
            node = (f32(q).view(np.uint32) >> _DROPPED_BITS) - _FIRST_NODE
            index = first + _step_of(lines[2 * node] + lines[2 * node + 1] * q + site, shift)
            deaths += weight * death_rates[index]
            if len(collapse_rates):
                collapse += weight * collapse_rates[index]
            if len(people_by_level):
                people_by_level[index] += weight * people
    return deaths, collapse


@inner
def _fit_lines(curve: np.ndarray, lines: np.ndarray) -> float:
    """Write the curve as intercept and slope between nodes, and return the radius of its flat top."""
    core, last_slope, last_width = 0.25**2, f32(0), f32(np.inf)
    for k in range(len(curve) - 1):
        width = NODE_Q[k + 1] - NODE_Q[k]
        slope = (curve[k + 1] - curve[k]) / width
        # A chord lies wholly on one side of a bent curve, so it is moved by its mean distance from it.
        sag = (slope - last_slope) * width * width / (f32(6) * (width + last_width))
        lines[2 * k], lines[2 * k + 1] = curve[k] - slope * NODE_Q[k] - sag, slope
        last_slope, last_width = slope, width
        if curve[k] > curve[0] - 0.05:
            core = max(core, NODE_Q[k])
    return math.sqrt(core)


class Scratch(NamedTuple):
    """Working space for one segment of a row. ``bits``, ``packed`` and ``fetched`` view the array before them."""

    q: np.ndarray
    bits: np.ndarray
    lines: np.ndarray
    packed: np.ndarray
    line: np.ndarray
    fetched: np.ndarray
    level: np.ndarray
    index: np.ndarray
    moved: np.ndarray
    matrices: np.ndarray
    shape: np.ndarray


@inner
def _move(
    basis: np.ndarray, i: int, left: int, count: int, down: np.float32, across: np.float32, moved: np.ndarray
) -> None:
    """The basis of a segment, a fraction of a cell off its centres."""
    above, here, below = (i, i + 1, i + 2) if basis.shape[1] > 1 else (0, 0, 0)
    for b in range(3):
        west, middle, east = basis[b, here, left:], basis[b, here, left + 1 :], basis[b, here, left + 2 :]
        north, south, into = basis[b, above, left + 1 :], basis[b, below, left + 1 :], moved[b]
        for j in range(count):
            into[j] = middle[j] + (across * (east[j] - west[j]) + down * (south[j] - north[j])) * f32(0.5)


@inner
def _blend(table: np.ndarray, index: np.ndarray, weight: np.float32, mean: np.ndarray, count: int) -> None:
    for j in range(count if len(table) else 0):
        mean[j] += weight * table[index[j]]


@inner
def _refine(
    basis: np.ndarray,
    exposure: Exposure,
    i: int,
    segment: int,
    first: int,
    q: np.ndarray,
    radii: tuple[np.float32, np.float32, np.float32],
    shift: np.float32,
    rates: np.ndarray,
    people_by_level: np.ndarray,
    work: Scratch,
) -> None:
    """Replace the rates at the centres of a run of near cells by their means.

    Four points are enough for most, and run through the vector loops. The nearest few are integrated one by one.
    """
    left, count, (core_km, inner, near), around = segment + first, len(q), radii, work.matrices
    people, site, row = exposure.people[i, left:], exposure.site[i, left : left + count], exposure.row[i, left:]
    deaths, collapse, moved = rates[2], rates[3], work.moved
    _cell_shape(around, basis, i, left, work.shape)
    taper = _taper(work.shape) if basis.shape[1] == 1 else f32(0)
    for j in range(count):
        deaths[j] = collapse[j] = 0
    for corner in range(4):
        down, across = _GAUSS if corner & 1 else -_GAUSS, _GAUSS if corner & 2 else -_GAUSS
        for a in range(3):
            for b in range(4):
                around[3, a, b] = around[1, a, b] + down * (around[2, a, b] - around[0, a, b]) * f32(0.5)
        _move(basis, i, left, count, down, across, moved)
        measure(around[3], moved[0, :count], moved[1], moved[2], near, work.q)
        _fetch_lines(work.bits, work.packed, work.fetched, count)
        locate(work.q, work.line, site, row, shift, work.level, work.index)
        weight = (f32(1) + down * taper) * f32(0.25)
        _blend(exposure.death_rates, work.index, weight, deaths, count)
        _blend(exposure.collapse_rates, work.index, weight, collapse, count)
        for j in range(count if len(people_by_level) else 0):
            if inner <= q[j] < near:
                people_by_level[work.index[j]] += weight * people[j]
    for j in range(count):
        if q[j] < inner and people[j]:
            _cell_shape(around, basis, i, left + j, work.shape)
            if not math.isnan(work.shape[0, 3]):
                deaths[j], collapse[j] = _integrate(
                    work.shape, work.lines, core_km, site[j], shift, np.uint32(row[j] * LEVELS), people[j],
                    exposure.death_rates, exposure.collapse_rates, people_by_level,
                )  # fmt: skip
        if q[j] < near:
            rates[0, first + j], rates[1, first + j] = deaths[j], collapse[j]


@kernel
def _shake(
    geometry: Geometry,
    exposure: Exposure,
    shaking: Shaking,
    out: Outputs,
    work: Scratch,
    q: np.ndarray,
    rates: np.ndarray,
) -> None:
    basis, frames, cell_km, near_cells = geometry
    people, site, row, death_rates, collapse_rates = exposure
    rate, fallen = rates[0], rates[1]
    for event in range(len(out.totals)):
        axes, scale, box = shaking.axes[event], shaking.scales[event], shaking.boxes[event]
        core_km, size = f32(_fit_lines(shaking.curves[event], work.lines)), cell_km * shaking.stretch[event]
        shift, reach = f32(shaking.shift[event] + 0.5), f32(shaking.reach_km[event] ** 2)
        near = min(f32((near_cells * size) ** 2), reach)
        radii = core_km, min(f32((_INNER_CELLS * size) ** 2), near), near
        for i in range(box[0], box[2]):
            for k in range(3):
                _combine(axes, frames[i + k], work.matrices[k])
            for left in range(box[1], box[3], _SEGMENT):
                count, k = min(_SEGMENT, box[3] - left), i + 1 if basis.shape[1] > 1 else 0
                cells, span = slice(left, left + count), slice(left + 1, left + count + 1)
                here, rows = people[i, cells], row[i, cells]
                any_near = measure(
                    work.matrices[1], basis[0, k, span], basis[1, k, span], basis[2, k, span], near, work.q
                )
                _fetch_lines(work.bits, work.packed, work.fetched, count)
                locate(work.q, work.line, site[i, cells], rows, shift, work.level, work.index)
                _look_up(death_rates, work.index, rate, count)
                _look_up(collapse_rates, work.index, fallen, count if len(collapse_rates) else 0)
                if len(out.intensity):
                    _copy(work.level, out.intensity[i, cells])
                for j in range(count if len(out.people_by_level) else 0):
                    if here[j] and near <= work.q[j] < reach:
                        out.people_by_level[work.index[j]] += here[j]

                centres = work.q
                if any_near:
                    centres, first, last = q, 0, count
                    _copy(work.q, q[:count])
                    while first < last and (q[first] >= near or not here[first]):
                        first += 1
                    while first < last and (q[last - 1] >= near or not here[last - 1]):
                        last -= 1
                    if first < last:
                        _refine(
                            basis,
                            exposure,
                            i,
                            left,
                            first,
                            q[first:last],
                            radii,
                            shift,
                            rates,
                            out.people_by_level,
                            work,
                        )

                for j in range(count if len(scale) else 0):
                    rate[j] *= scale[rows[j]]
                out.totals[event] += multiply(here, centres, reach, rate)
                if len(out.deaths):
                    _add(rate, out.deaths[i, cells])
                if len(collapse_rates):
                    multiply(here, centres, reach, fallen)
                    _add(fallen, out.collapse[i, cells])


def shake(geometry: Geometry, exposure: Exposure, shaking: Shaking, out: Outputs) -> None:
    """Deaths on one tile from each of a batch of events."""
    q, lines, line = np.empty(_SEGMENT, f32), np.empty(2 * len(NODE_Q), f32), np.empty(2 * _SEGMENT, f32)
    work = Scratch(
        q, q.view(np.uint32), lines, lines.view(np.uint64), line, line.view(np.uint64), np.empty(_SEGMENT, f32),
        np.empty(_SEGMENT, np.uint32), np.empty((3, _SEGMENT), f32), np.empty((4, 3, 4), f32), np.empty((3, 4), f32),
    )  # fmt: skip
    # The rates are deaths and collapse at the centres, and then their means.
    _shake(geometry, exposure, shaking, out, work, np.empty(_SEGMENT, f32), np.zeros((4, _SEGMENT), f32))


_NO_RASTER = np.empty((0, 0), f32)


def outputs(events: int, **wanted: np.ndarray) -> Outputs:
    return Outputs(np.zeros(events), _NO_RASTER, _NO_RASTER, _NO_RASTER, np.empty(0))._replace(**wanted)
