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

_GAUSS = 0.5 / math.sqrt(3)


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
def measure(m: np.ndarray, u: np.ndarray, v: np.ndarray, w: np.ndarray, q: np.ndarray) -> None:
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


@kernel
def _attenuate(q: np.ndarray, bits: np.ndarray, lines: np.ndarray, level: np.ndarray, count: int) -> None:
    for j in range(count):
        node = np.uint64((bits[j] >> _DROPPED_BITS) - _FIRST_NODE)
        level[j] = lines[node, 0] + lines[node, 1] * q[j]


@kernel
def _step_of(level: np.float32, shift: np.float32) -> np.uint32:
    return np.uint32(np.int32(min(max(level * f32(STEPS) + shift, f32(0)), f32(LEVELS - 1))))


@kernel
def locate(level: np.ndarray, site: np.ndarray, row: np.ndarray, shift: np.float32, index: np.ndarray) -> None:
    for j in range(len(site)):
        level[j] += site[j]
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
        centre, nw, ne, sw, se = around[1, a, 3], around[0, a, 3], around[0, a, 3], around[2, a, 3], around[2, a, 3]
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
    core_km: float,
    site: np.float32,
    shift: np.float32,
    first: np.uint32,
    people: np.float32,
    death_rates: np.ndarray,
    collapse_rates: np.ndarray,
    people_by_level: np.ndarray,
) -> tuple[float, float]:
    """Mean death and collapse rates over one cell, by Gauss's rule on panels that shrink toward the source."""
    down_km = math.sqrt(shape[0, 1] ** 2 + shape[1, 1] ** 2)
    across_km = math.sqrt(shape[0, 2] ** 2 + shape[1, 2] ** 2)
    gap_km = math.sqrt(shape[0, 0] ** 2 + shape[1, 0] ** 2) - (down_km + across_km) / 2
    panel_km = max(0.3 * gap_km, core_km)
    down, across = 2 * int(min(down_km / panel_km, 255) + 1), 2 * int(min(across_km / panel_km, 255) + 1)
    taper = (shape[0, 3] * shape[0, 2] + shape[1, 3] * shape[1, 2]) / across_km**2  # Cells narrow poleward.
    curvature = _arc_over_chord(shape[2, 0])
    deaths = collapse = 0.0
    for a in range(down):
        s = (a // 2 + 0.5 + (2 * (a % 2) - 1) * _GAUSS) * 2 / down - 0.5
        weight = (1 + s * taper) / (down * across)
        for b in range(across):
            t = (b // 2 + 0.5 + (2 * (b % 2) - 1) * _GAUSS) * 2 / across - 0.5
            x = shape[0, 0] + s * shape[0, 1] + t * (shape[0, 2] + s * shape[0, 3])
            y = shape[1, 0] + s * shape[1, 1] + t * (shape[1, 2] + s * shape[1, 3])
            q = f32(min((x * x + y * y) * curvature + Q_FIRST, Q_LAST))
            node = np.uint64((f32(q).view(np.uint32) >> _DROPPED_BITS) - _FIRST_NODE)
            index = first + _step_of(lines[node, 0] + lines[node, 1] * q + site, shift)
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
        lines[k, 1] = (curve[k + 1] - curve[k]) / (NODE_Q[k + 1] - NODE_Q[k])
        lines[k, 0] = curve[k] - lines[k, 1] * NODE_Q[k]
        if curve[k] > curve[0] - 0.05:
            core = max(core, NODE_Q[k])
    return math.sqrt(core)


@kernel
def shake(geometry: Geometry, exposure: Exposure, shaking: Shaking, out: Outputs) -> None:
    """Deaths on one tile from each of a batch of events."""
    basis, frames, near_km = geometry
    people, site, row, death_rates, collapse_rates = exposure
    width = people.shape[1]
    q, level, rate, fallen = np.empty(width, f32), np.empty(width, f32), np.empty(width, f32), np.empty(width, f32)
    bits, index = q.view(np.uint32), np.empty(width, np.uint32)
    lines = np.empty((len(NODE_Q), 2), f32)
    around, shape = np.empty((3, 3, 4), f32), np.empty((3, 4), f32)

    for event in range(len(out.totals)):
        axes, scale, box = shaking.axes[event], shaking.scales[event], shaking.boxes[event]
        left, right, count = box[1], box[3], box[3] - box[1]
        core_km = _fit_lines(shaking.curves[event], lines)
        shift, reach = f32(shaking.shift[event] + 0.5), f32(shaking.reach_km[event] ** 2)
        near = min(f32((near_km * shaking.stretch[event]) ** 2), reach)
        for i in range(box[0], box[2]):
            here, rows = people[i, left:right], row[i, left:right]
            _combine(axes, frames[i + 1], around[1])
            k, span = i + 1 if basis.shape[1] > 1 else 0, slice(left + 1, right + 1)
            measure(around[1], basis[0, k, span], basis[1, k, span], basis[2, k, span], q)
            _attenuate(q, bits, lines, level, count)
            locate(level, site[i, left:right], rows, shift, index)
            _look_up(death_rates, index, rate, count)
            if len(collapse_rates):
                _look_up(collapse_rates, index, fallen, count)

            near_cells = 0
            for j in range(count):
                near_cells += q[j] < near
            if near_cells:
                _combine(axes, frames[i], around[0])
                _combine(axes, frames[i + 2], around[2])
            for j in range(count if near_cells or len(out.people_by_level) else 0):
                if here[j] == 0 or q[j] >= reach:
                    continue
                if q[j] < near:
                    _cell_shape(around, basis, i, left + j, shape)
                    if not math.isnan(shape[0, 3]):
                        rate[j], fallen[j] = _integrate(
                            shape, lines, core_km, site[i, left + j], shift, np.uint32(rows[j] * LEVELS), here[j],
                            death_rates, collapse_rates, out.people_by_level,
                        )  # fmt: skip
                        continue
                if len(out.people_by_level):
                    out.people_by_level[index[j]] += here[j]

            for j in range(count if len(scale) else 0):
                rate[j] *= scale[rows[j]]
            out.totals[event] += multiply(here, q, reach, rate)
            if len(out.deaths):
                _add(rate, out.deaths[i, left:right])
            if len(out.intensity):
                target = out.intensity[i, left:right]
                for j in range(count):
                    target[j] = level[j]
            if len(collapse_rates):
                multiply(here, q, reach, fallen)
                _add(fallen, out.collapse[i, left:right])


_NO_RASTER = np.empty((0, 0), f32)


def outputs(events: int, **wanted: np.ndarray) -> Outputs:
    return Outputs(np.zeros(events), _NO_RASTER, _NO_RASTER, _NO_RASTER, np.empty(0))._replace(**wanted)
