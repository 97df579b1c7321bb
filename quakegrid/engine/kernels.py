"""The kernels. They know no model: they measure distance, look up and multiply.

A row passes through several short loops rather than one long one. The arithmetic ones then compile to vector
instructions, and each lookup is a tight loop of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from quakegrid.jit import kernel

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
_GAUSS = f32(0.5 / math.sqrt(3))


class Geometry(NamedTuple):
    """Earth-centred position of cell (i, j) = frames[i] @ (*basis[:, i, j], 1), with a margin of one cell.

    On a longitude-latitude grid the basis has one row, shared by all. Within ``near_km`` of the source a
    cell's centre does not stand for its mean, so the cell is integrated.
    """

    basis: np.ndarray
    frames: np.ndarray
    near_km: float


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


@kernel
def _combine(axes: np.ndarray, frame: np.ndarray, m: np.ndarray) -> None:
    for a in range(3):
        for b in range(4):
            value = axes[a, 0] * frame[0, b] + axes[a, 1] * frame[1, b] + axes[a, 2] * frame[2, b]
            m[a, b] = value + axes[a, 3] if b == 3 else value


@kernel
def _arc_over_chord(drop: np.float32) -> np.float32:
    """(θ / sin θ)² as a series in 1 − cos θ."""
    return f32(1) + drop * (f32(2 / 3) + drop * (f32(2 / 5) + drop * f32(8 / 35)))


@kernel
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


@kernel
def _fetch_lines(bits: np.ndarray, packed: np.ndarray, fetched: np.ndarray, count: int) -> None:
    """Intercept and slope move as one 64-bit word."""
    for j in range(count):
        fetched[j] = packed[np.uint64((bits[j] >> _DROPPED_BITS) - _FIRST_NODE)]


@kernel
def _step_of(level: np.float32, shift: np.float32) -> np.uint32:
    return np.uint32(np.int32(min(max(level * f32(STEPS) + shift, f32(0)), f32(LEVELS - 1))))


@kernel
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


@kernel
def _look_up(table: np.ndarray, index: np.ndarray, rate: np.ndarray, count: int) -> None:
    for j in range(count):
        rate[j] = table[index[j]]


@kernel
def multiply(people: np.ndarray, q: np.ndarray, reach: np.float32, rate: np.ndarray) -> float:
    total = 0.0
    for j in range(len(people)):
        rate[j] = rate[j] * people[j] if q[j] < reach else f32(0)
        total += rate[j]
    return total


@kernel
def _add(values: np.ndarray, into: np.ndarray) -> None:
    for j in range(len(into)):
        into[j] += values[j]


@kernel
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


@kernel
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
    taper = (shape[0, 3] * shape[0, 2] + shape[1, 3] * shape[1, 2]) / across_km**2  # Cells narrow poleward.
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


@kernel
def _fit_lines(curve: np.ndarray, lines: np.ndarray) -> float:
    """Write the curve as intercept and slope between nodes, and return the radius of its flat top."""
    core = 0.25**2
    for k in range(len(curve) - 1):
        lines[2 * k + 1] = (curve[k + 1] - curve[k]) / (NODE_Q[k + 1] - NODE_Q[k])
        lines[2 * k] = curve[k] - lines[2 * k + 1] * NODE_Q[k]
        if curve[k] > curve[0] - 0.05:
            core = max(core, NODE_Q[k])
    return math.sqrt(core)


@kernel
def _shake(
    geometry: Geometry, exposure: Exposure, shaking: Shaking, out: Outputs, scratch: tuple[np.ndarray, ...]
) -> None:
    basis, frames, near_km = geometry
    people, site, row, death_rates, collapse_rates = exposure
    q, level, rate, fallen, lines, line, bits, packed, fetched, index, around, shape = scratch

    for event in range(len(out.totals)):
        axes, scale, box = shaking.axes[event], shaking.scales[event], shaking.boxes[event]
        core_km = f32(_fit_lines(shaking.curves[event], lines))
        shift, reach = f32(shaking.shift[event] + 0.5), f32(shaking.reach_km[event] ** 2)
        near = min(f32((near_km * shaking.stretch[event]) ** 2), reach)
        for i in range(box[0], box[2]):
            for k in range(3):
                _combine(axes, frames[i + k], around[k])
            for left in range(box[1], box[3], _SEGMENT):
                count = min(_SEGMENT, box[3] - left)
                cells, k, span = (
                    slice(left, left + count),
                    i + 1 if basis.shape[1] > 1 else 0,
                    slice(left + 1, left + count + 1),
                )
                here, rows, ground = people[i, cells], row[i, cells], site[i, cells]
                near_cells = measure(around[1], basis[0, k, span], basis[1, k, span], basis[2, k, span], near, q)
                _fetch_lines(bits, packed, fetched, count)
                locate(q, line, ground, rows, shift, level, index)
                _look_up(death_rates, index, rate, count)
                if len(collapse_rates):
                    _look_up(collapse_rates, index, fallen, count)

                for j in range(count if near_cells or len(out.people_by_level) else 0):
                    if here[j] == 0 or q[j] >= reach:
                        continue
                    if q[j] < near:
                        _cell_shape(around, basis, i, left + j, shape)
                        if not math.isnan(shape[0, 3]):
                            rate[j], fallen[j] = _integrate(
                                shape, lines, core_km, ground[j], shift, np.uint32(rows[j] * LEVELS), here[j],
                                death_rates, collapse_rates, out.people_by_level,
                            )  # fmt: skip
                            continue
                    if len(out.people_by_level):
                        out.people_by_level[index[j]] += here[j]

                for j in range(count if len(scale) else 0):
                    rate[j] *= scale[rows[j]]
                out.totals[event] += multiply(here, q, reach, rate)
                if len(out.deaths):
                    _add(rate, out.deaths[i, cells])
                if len(out.intensity):
                    target = out.intensity[i, cells]
                    for j in range(count):
                        target[j] = level[j]
                if len(collapse_rates):
                    multiply(here, q, reach, fallen)
                    _add(fallen, out.collapse[i, cells])


def shake(geometry: Geometry, exposure: Exposure, shaking: Shaking, out: Outputs) -> None:
    """Deaths on one tile from each of a batch of events."""
    q, level, rate, fallen = np.empty((4, _SEGMENT), f32)
    lines, line = np.empty(2 * len(NODE_Q), f32), np.empty(2 * _SEGMENT, f32)
    views = q.view(np.uint32), lines.view(np.uint64), line.view(np.uint64)
    small = np.empty(_SEGMENT, np.uint32), np.empty((3, 3, 4), f32), np.empty((3, 4), f32)
    _shake(geometry, exposure, shaking, out, (q, level, rate, fallen, lines, line, *views, *small))


_NO_RASTER = np.empty((0, 0), f32)


def outputs(events: int, **wanted: np.ndarray) -> Outputs:
    return Outputs(np.zeros(events), _NO_RASTER, _NO_RASTER, _NO_RASTER, np.empty(0))._replace(**wanted)
