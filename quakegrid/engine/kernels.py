"""The kernels. They know no model: they measure distance, look up and multiply.

A row passes through several short loops rather than one long one. The arithmetic ones then compile to vector
instructions, and each lookup is a tight loop of its own.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from quakegrid.runtime.jit import inner, kernel

f32 = np.float32
# An unsigned index cannot count from the end, so loops over one vectorise. Slices would too, but compile slowly.
u64 = np.uint64
# numba compiles a function again for each constant that it is given, unless the constant is cast.
i64: Any = np.int64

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
_INMOST_CELLS = 4.5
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


class Scratch(NamedTuple):
    """Working space for one segment of a row. ``bits``, ``packed`` and ``fetched`` view the array before them.

    ``rows`` holds the rows named below. ``matrices`` holds ``axes @ frames`` for the row above, this row, the row
    below and a sampled height within this row, and then the shape of one cell.
    """

    q: np.ndarray
    bits: np.ndarray
    lines: np.ndarray
    packed: np.ndarray
    line: np.ndarray
    fetched: np.ndarray
    entries: np.ndarray
    rows: np.ndarray
    moved: np.ndarray
    matrices: np.ndarray


_LEVEL, _CENTRE_Q, _DEATHS, _COLLAPSE = range(4)
_ABOVE, _HERE, _BELOW, _SAMPLED, _SHAPE = range(5)


@inner
def _fit_lines(curves: np.ndarray, event: int, lines: np.ndarray) -> np.float32:
    """Write a curve as intercept and slope between nodes, and return the radius of its flat top."""
    core, last_slope, last_width = f32(0.25**2), f32(0), f32(np.inf)
    for k in range(len(NODE_Q) - 1):
        width = NODE_Q[k + 1] - NODE_Q[k]
        slope = (curves[event, k + 1] - curves[event, k]) / width
        # A chord lies wholly on one side of a bent curve, so it is moved by its mean distance from it.
        sag = (slope - last_slope) * width * width / (f32(6) * (width + last_width))
        lines[2 * k], lines[2 * k + 1] = curves[event, k] - slope * NODE_Q[k] - sag, slope
        last_slope, last_width = slope, width
        if curves[event, k] > curves[event, 0] - f32(0.05):
            core = max(core, NODE_Q[k])
    return np.sqrt(core)


@inner
def _combine(axes: np.ndarray, event: int, frames: np.ndarray, i: int, m: np.ndarray) -> None:
    for k in range(3):
        for a in range(3):
            for b in range(4):
                value = axes[event, a, 3] if b == 3 else 0.0
                for c in range(3):
                    value += axes[event, a, c] * frames[u64(i + k), c, b]
                m[k, a, b] = value


@inner
def _arc_over_chord(drop: np.float32) -> np.float32:
    """(θ / sin θ)² as a series in 1 − cos θ."""
    return f32(1) + drop * (f32(2 / 3) + drop * (f32(2 / 5) + drop * f32(8 / 35)))


@inner
def measure(
    m: np.ndarray, k: int, basis: np.ndarray, i: int, left: int, count: int, near: np.float32, q: np.ndarray
) -> bool:
    """Fill in q by matrix ``k``, and tell whether any cell is near the source."""
    a0, a1, a2, a3 = m[k, 0, 0], m[k, 0, 1], m[k, 0, 2], m[k, 0, 3]
    b0, b1, b2, b3 = m[k, 1, 0], m[k, 1, 1], m[k, 1, 2], m[k, 1, 3]
    c0, c1, c2, c3 = m[k, 2, 0], m[k, 2, 1], m[k, 2, 2], m[k, 2, 3]
    any_near = False
    for j in range(count):
        u, v, w = basis[0, i, u64(left + j)], basis[1, i, u64(left + j)], basis[2, i, u64(left + j)]
        along, across, drop = (
            a0 * u + a1 * v + a2 * w + a3,
            b0 * u + b1 * v + b2 * w + b3,
            c0 * u + c1 * v + c2 * w + c3,
        )
        squared = (along * along + across * across) * _arc_over_chord(drop) + f32(Q_FIRST)
        # The far side of the Earth, and NaN beyond a map's edge, both end up at the last node.
        q[j] = squared if (squared < f32(Q_LAST)) & (drop < f32(0.5)) else f32(Q_LAST)
        any_near |= squared < near
    return any_near


@inner
def _fetch_lines(bits: np.ndarray, packed: np.ndarray, fetched: np.ndarray, count: int) -> None:
    """Intercept and slope move as one 64-bit word."""
    for j in range(count):
        fetched[j] = packed[u64((bits[j] >> _DROPPED_BITS) - _FIRST_NODE)]


@inner
def _entry(level: np.float32, shift: np.float32, row: np.uint16) -> np.uint32:
    step = np.int32(min(max(level * f32(STEPS) + shift, f32(0)), f32(LEVELS - 1)))
    return np.uint32(np.uint32(step) + np.uint32(row) * np.uint32(LEVELS))


@inner
def _move(
    basis: np.ndarray, i: int, left: int, count: int, corner: int, m: np.ndarray, moved: np.ndarray
) -> np.float32:
    """Shift a run of cells from their centres to one of Gauss's four points, and return that point's weight."""
    down, across = (_GAUSS if corner & 1 else -_GAUSS) * f32(0.5), (_GAUSS if corner & 2 else -_GAUSS) * f32(0.5)
    above, here, below = (i, i + 1, i + 2) if basis.shape[1] > 1 else (0, 0, 0)
    for a in range(3):
        for b in range(4):
            m[_SAMPLED, a, b] = m[_HERE, a, b] + down * (m[_BELOW, a, b] - m[_ABOVE, a, b])
        for j in range(count):
            west, middle, east = u64(left + j), u64(left + j + 1), u64(left + j + 2)
            sideways = across * (basis[a, here, east] - basis[a, here, west])
            moved[a, 0, j] = (
                basis[a, here, middle] + sideways + down * (basis[a, below, middle] - basis[a, above, middle])
            )
    # Cells of longitude narrow toward a pole, and column 1 of a matrix is then a cell's width.
    widths = m[_SAMPLED, 0, 1] * m[_HERE, 0, 1] + m[_SAMPLED, 1, 1] * m[_HERE, 1, 1]
    return f32(0.25) * widths / (m[_HERE, 0, 1] ** 2 + m[_HERE, 1, 1] ** 2) if abs(widths) > 1e-12 else f32(0.25)


@inner
def _cell_shape(m: np.ndarray, basis: np.ndarray, i: int, j: int) -> None:
    """Centre, step down, step across and twist of a cell on each axis, from its diagonal neighbours."""
    above, here, below = (i, i + 1, i + 2) if basis.shape[1] > 1 else (0, 0, 0)
    for a in range(3):
        centre, nw, ne, sw, se = m[_HERE, a, 3], m[_ABOVE, a, 3], m[_ABOVE, a, 3], m[_BELOW, a, 3], m[_BELOW, a, 3]
        for b in range(3):
            centre += m[_HERE, a, b] * basis[b, here, j + 1]
            nw += m[_ABOVE, a, b] * basis[b, above, j]
            ne += m[_ABOVE, a, b] * basis[b, above, j + 2]
            sw += m[_BELOW, a, b] * basis[b, below, j]
            se += m[_BELOW, a, b] * basis[b, below, j + 2]
        m[_SHAPE, a, 0], m[_SHAPE, a, 1] = centre, (sw + se - nw - ne) / 4
        m[_SHAPE, a, 2], m[_SHAPE, a, 3] = (ne + se - nw - sw) / 4, (nw + se - ne - sw) / 4


@inner
def _integrate(
    m: np.ndarray,
    lines: np.ndarray,
    core_km: np.float32,
    shift: np.float32,
    site: np.float32,
    row: np.uint16,
    people: np.float32,
    death_rates: np.ndarray,
    collapse_rates: np.ndarray,
    people_by_level: np.ndarray,
) -> tuple[float, float]:
    """Mean death and collapse rates over one cell, by Gauss's rule on panels that shrink toward the source."""
    x0, x_down, x_across, x_twist = m[_SHAPE, 0, 0], m[_SHAPE, 0, 1], m[_SHAPE, 0, 2], m[_SHAPE, 0, 3]
    y0, y_down, y_across, y_twist = m[_SHAPE, 1, 0], m[_SHAPE, 1, 1], m[_SHAPE, 1, 2], m[_SHAPE, 1, 3]
    down_km, across_km = np.sqrt(x_down * x_down + y_down * y_down), np.sqrt(x_across * x_across + y_across * y_across)
    half = f32(0.5)
    per_km = f32(1) / max(f32(0.3) * (np.sqrt(x0 * x0 + y0 * y0) - (down_km + across_km) * half), core_km)
    down, across = int(min(down_km * per_km, f32(255))) + 1, int(min(across_km * per_km, f32(255))) + 1
    down_step, across_step = f32(1) / f32(down), f32(1) / f32(across)
    taper = (x_twist * x_across + y_twist * y_across) / (across_km * across_km)
    curvature = _arc_over_chord(m[_SHAPE, 2, 0])
    deaths = collapse = np.float64(0)
    for a in range(2 * down):
        s = (f32(a >> 1) + (half + _GAUSS if a & 1 else half - _GAUSS)) * down_step - half
        weight = (f32(1) + s * taper) * down_step * across_step * f32(0.25)
        for b in range(2 * across):
            t = (f32(b >> 1) + (half + _GAUSS if b & 1 else half - _GAUSS)) * across_step - half
            x, y = x0 + s * x_down + t * (x_across + s * x_twist), y0 + s * y_down + t * (y_across + s * y_twist)
            q = min((x * x + y * y) * curvature + f32(Q_FIRST), f32(Q_LAST))
            node = (f32(q).view(np.uint32) >> _DROPPED_BITS) - _FIRST_NODE
            entry = _entry(lines[2 * node] + lines[2 * node + 1] * q + site, shift, row)
            deaths += weight * death_rates[entry]
            if len(collapse_rates):
                collapse += weight * collapse_rates[entry]
            if len(people_by_level):
                people_by_level[entry] += weight * people
    return deaths, collapse


@inner
def _multiply(
    rows: np.ndarray, rates: int, people: np.ndarray, i: int, left: int, count: int, reach: np.float32, into: np.ndarray
) -> float:
    """People times a rate within reach: their sum, and added to a raster unless that is empty."""
    total = 0.0
    for j in range(count):
        struck = rows[rates, j] * people[i, u64(left + j)] if rows[_CENTRE_Q, j] < reach else f32(0)
        total += float(struck)
        rows[_LEVEL, j] = struck
    for j in range(count if len(into) else 0):
        into[i, u64(left + j)] += rows[_LEVEL, j]
    return total


@kernel
def _shake(geometry: Geometry, exposure: Exposure, shaking: Shaking, out: Outputs, scratch: Scratch) -> None:
    basis, frames, cell_km, near_cells = geometry
    people, site, row, death_rates, collapse_rates = exposure
    totals, deaths, intensity, collapse, by_level = out
    q, bits, lines, packed, line, fetched, index, rows, moved, m = scratch
    boxes, scales = shaking.boxes, shaking.scales
    for event in range(len(totals)):
        core_km, size = _fit_lines(shaking.curves, event, lines), cell_km * shaking.stretch[event]
        shift, reach = f32(shaking.shift[event] + 0.5), f32(shaking.reach_km[event] * shaking.reach_km[event])
        near = min(f32(near_cells * size * near_cells * size), reach)
        inmost = min(f32(_INMOST_CELLS * size * _INMOST_CELLS * size), near)
        for i in range(boxes[event, 0], boxes[event, 2]):
            start, end = boxes[event, 1], boxes[event, 3]
            if not len(intensity):  # Then the sea at either end of a row needs no work.
                while start < end and not people[i, u64(start)]:
                    start += 1
                while start < end and not people[i, u64(end - 1)]:
                    end -= 1
            if start < end:
                _combine(shaking.axes, event, frames, i, m)
            for left in range(start, end, _SEGMENT):
                width = min(_SEGMENT, end - left)

                # The centres come first. A run of near cells then passes again at each of Gauss's four points.
                first, count, weight = i64(0), width, f32(1)
                points, k, y, x = basis, i64(_HERE), i + 1 if basis.shape[1] > 1 else 0, left + 1
                for sample in range(5):
                    if sample:
                        weight = _move(basis, i, left + first, count, sample - 1, m, moved)
                        points, k, y, x = moved, _SAMPLED, 0, 0
                    any_near = measure(m, k, points, y, x, count, near, q)
                    _fetch_lines(bits, packed, fetched, count)
                    for j in range(count):
                        cell = u64(left + first + j)
                        rows[_LEVEL, j] = line[2 * j] + line[2 * j + 1] * q[j] + site[i, cell]
                        index[j] = _entry(rows[_LEVEL, j], shift, row[i, cell])

                    if sample:
                        for j in range(count):
                            if rows[_CENTRE_Q, u64(first + j)] < near:
                                rows[_DEATHS, u64(first + j)] += weight * death_rates[index[j]]
                                if len(collapse_rates):
                                    rows[_COLLAPSE, u64(first + j)] += weight * collapse_rates[index[j]]
                                if len(by_level) and rows[_CENTRE_Q, u64(first + j)] >= inmost:
                                    by_level[index[j]] += weight * people[i, u64(left + first + j)]
                        continue
                    for j in range(width):
                        rows[_CENTRE_Q, j] = q[j]
                    for j in range(width):
                        rows[_DEATHS, j] = death_rates[index[j]]
                    for j in range(width if len(collapse_rates) else 0):
                        rows[_COLLAPSE, j] = collapse_rates[index[j]]
                    for j in range(width if len(intensity) else 0):
                        intensity[i, u64(left + j)] = rows[_LEVEL, j]
                    for j in range(width if len(by_level) else 0):
                        if near <= q[j] < reach:
                            by_level[index[j]] += people[i, u64(left + j)]
                    count = 0
                    for j in range(width if any_near else 0):
                        if q[j] < near and people[i, u64(left + j)]:
                            rows[_DEATHS, j] = rows[_COLLAPSE, j] = 0
                            first = first if count else j
                            count = j + 1 - first
                    if not count:
                        break

                # Four points are too few for the very nearest cells.
                for j in range(first, first + count):
                    if rows[_CENTRE_Q, j] < inmost and people[i, left + j]:
                        _cell_shape(m, basis, i, left + j)
                        if not math.isnan(m[_SHAPE, 0, 3]):
                            rows[_DEATHS, j], rows[_COLLAPSE, j] = _integrate(
                                m, lines, core_km, shift, site[i, left + j], row[i, left + j], people[i, left + j],
                                death_rates, collapse_rates, by_level,
                            )  # fmt: skip

                for j in range(width if scales.shape[1] else 0):
                    rows[_DEATHS, j] *= scales[event, row[i, u64(left + j)]]
                totals[event] += _multiply(rows, i64(_DEATHS), people, i, left, width, reach, deaths)
                if len(collapse_rates):
                    _multiply(rows, i64(_COLLAPSE), people, i, left, width, reach, collapse)


def shake(geometry: Geometry, exposure: Exposure, shaking: Shaking, out: Outputs) -> None:
    """Deaths on one tile from each of a batch of events."""
    q, lines, line = np.empty(_SEGMENT, f32), np.empty(2 * len(NODE_Q), f32), np.empty(2 * _SEGMENT, f32)
    scratch = Scratch(
        q, q.view(np.uint32), lines, lines.view(np.uint64), line, line.view(np.uint64), np.empty(_SEGMENT, np.uint32),
        np.zeros((4, _SEGMENT), f32), np.empty((3, 1, _SEGMENT), f32), np.empty((5, 3, 4), f32),
    )  # fmt: skip
    _shake(geometry, exposure, shaking, out, scratch)


_NO_RASTER = np.empty((0, 0), f32)


def outputs(events: int, **wanted: np.ndarray) -> Outputs:
    return Outputs(np.zeros(events), _NO_RASTER, _NO_RASTER, _NO_RASTER, np.empty(0))._replace(**wanted)
