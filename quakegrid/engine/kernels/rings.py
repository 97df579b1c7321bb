"""Totals by rings round the epicentre. People are counted once, however many losses are wanted.

Rings are even in the logarithm of u, which is about 1 + q / core². Across one ring, t goes from 0 to 1, and the rate is
taken as the parabola through its values at t = 0, ½ and 1. So a ring needs the sums of people, people × t and
people × t². People who are spread about their mean add half their variance times the rate's second derivative. That is
taken between the rings on either side, which is about as wide as the spread, so a corner in the rate does little harm.

All steps are linear in the people, so tiles add up to the same total however they are cut.
"""

from typing import NamedTuple

import numpy as np

from quakegrid.engine.kernels.arrays import (
    FLAT_TOP,
    MOST_LOSSES,
    NODE_Q,
    Q_FIRST,
    Q_LAST,
    SMALLEST_CORE_KM,
    Record,
    f32,
    u64,
)
from quakegrid.engine.kernels.pyramid import LANES
from quakegrid.engine.kernels.steps import node_of
from quakegrid.runtime.jit import inlined

u32 = np.uint32
# As for q, the top bits of u number its ring, and the others are t.
_RINGS_PER_OCTAVE = 8
_DROPPED_BITS = 23 - 3
_FIRST_RING = int(f32(1).view(u32)) >> _DROPPED_BITS
RINGS = 27 * _RINGS_PER_OCTAVE
_NODE_U = ((np.arange(2 * RINGS + 1, dtype=u32) + 2 * _FIRST_RING) << (_DROPPED_BITS - 1)).view(f32)
# For each ring but the first and last: the weights of three middles that give half the second derivative.
_GAPS = np.diff(_NODE_U[1::2].astype(float))
_BEND = np.array([1 / _GAPS[:-1], -1 / _GAPS[:-1] - 1 / _GAPS[1:], 1 / _GAPS[1:]]) / (_GAPS[:-1] + _GAPS[1:])
_BEYOND = 4
"""So many nodes past the last inhabited ring may have weight."""

# The sums of a ring: people, and people times t, t² and their variance in u.
_PEOPLE, _T, _TT, _VARIANCE = range(4)
SUMS = 4
ENTRIES_PER_LEVEL = 64


class Rates(NamedTuple):
    """``smooth`` is of (loss, row, intensity), and is read between entries. Deaths start at ``harm_from``.

    ``by_size`` and ``unadjusted_losses`` are as in `Exposure`, but in levels.
    """

    smooth: np.ndarray
    by_size: np.ndarray
    unadjusted_losses: int
    harm_from: float
    site: float


class Epicentres(NamedTuple):
    """Events with circular fields. ``curves`` is intensity at ``curve_km``; ``shift`` is in levels.

    ``row`` and ``column`` place each on the tile, and ``radius`` and ``height`` on the Earth. The rest are as in
    `Shaking`.
    """

    row: np.ndarray
    column: np.ndarray
    radius: np.ndarray
    height: np.ndarray
    curves: np.ndarray
    curve_km: np.ndarray
    nodes: np.ndarray
    boxes: np.ndarray
    reach_km: np.ndarray
    shift: np.ndarray
    gain: np.ndarray
    size: np.ndarray
    gain_from: float
    scales: np.ndarray


MOST_PATCHES = 1024
"""So many wait to be added. There is room for one more strip, or for all the points of one cell."""
MOST_PANELS_A_SIDE = 32
# The widest step of a vector loop. Running on to its end is quicker than doing the last few patches one by one.
_AT_ONCE = 4 * LANES
_ROOM = MOST_PATCHES + 4 * MOST_PANELS_A_SIDE**2 + _AT_ONCE + LANES
WORK = np.dtype(
    [(name, f32, _ROOM) for name in ("q", "east", "north", "people", "t", "tt", "variance")]
    + [(name, u32, _ROOM) for name in ("row", "slot")]
    + [(name, f32, 2 * RINGS + LANES) for name in ("intensity", "weight")]
    + [("entry", u32, (MOST_LOSSES, 2 * RINGS + LANES)), ("past_entry", f32, (MOST_LOSSES, 2 * RINGS + LANES))]
    + [(name, f32) for name in ("column", "radius", "height", "core_km", "u_per_q", "reach_q")]
)
"""One event, and *patches* of people on their way to its rings. A patch lies at four points: q ± east ± north."""


@inlined
def _ring_of(u: f32) -> u32:
    return u32(u32(f32(u).view(u32) >> u32(_DROPPED_BITS)) - u32(_FIRST_RING))


@inlined
def _km_to(level: float, events: Epicentres, event: int) -> float:
    """How far out the intensity is above a level."""
    curves = events.curves
    above = 0
    for k in range(curves.shape[1]):
        above += curves[event, k] > f32(level)
    if above == 0 or above == curves.shape[1]:
        return events.curve_km[-1] if above else 0.0
    share = (curves[event, above - 1] - level) / (curves[event, above - 1] - curves[event, above])
    share = share if 0 <= share <= 1 else f32(0)  # A user's curve may rise again, and then this is no crossing.
    return events.curve_km[above - 1] + share * (events.curve_km[above] - events.curve_km[above - 1])


@inlined
def start_rings(rates: Rates, events: Epicentres, event: int, work: Record) -> None:
    work.column = events.column[event]
    work.radius = events.radius[event]
    work.height = events.height[event]
    work.reach_q = events.reach_km[event] ** 2
    work.core_km = max(_km_to(events.curves[event, 0] - FLAT_TOP, events, event), SMALLEST_CORE_KM)
    # The end of harm is the sharpest corner, and offshore it decides the toll. So it is put on the edge of a ring.
    harm_q = _km_to(rates.harm_from - rates.site - events.shift[event], events, event) ** 2
    harm_q = min(max(harm_q, work.core_km**2), Q_LAST)
    edge = _NODE_U[u64(2) * _ring_of(f32(1.01 + harm_q / work.core_km**2))]
    work.u_per_q = (edge - 1) / harm_q


@inlined
def add_patches(work: Record, count: int, rings: np.ndarray, is_used: np.ndarray) -> None:
    """To ``rings``, of (row × ring, sum). The rows that they follow are marked as used."""
    u_per_q = work.u_per_q
    reach_q = work.reach_q
    padded = (count + u64(_AT_ONCE - 1)) // u64(_AT_ONCE) * u64(_AT_ONCE)
    for k in range(padded):
        q = work.q[k]
        people = work.people[k] * f32(q < reach_q)
        u = f32(1) + u_per_q * (q if q < reach_q else reach_q)
        bits = f32(u).view(u32)
        t = f32(np.int32(bits & u32(2**_DROPPED_BITS - 1))) * f32(2.0**-_DROPPED_BITS)
        work.slot[k] = work.row[k] * u32(RINGS) + _ring_of(u)
        work.people[k] = people
        work.t[k] = people * t
        work.tt[k] = people * t * t
        work.variance[k] = people * ((work.east[k] * u_per_q) ** 2 + (work.north[k] * u_per_q) ** 2)
    for k in range(count):
        slot = work.slot[k]
        rings[slot, _PEOPLE] += work.people[k]
        rings[slot, _T] += work.t[k]
        rings[slot, _TT] += work.tt[k]
        rings[slot, _VARIANCE] += work.variance[k]
        is_used[work.row[k]] = True


@inlined
def _find_entries(rates: Rates, events: Epicentres, event: int, first: int, last: int, work: Record) -> None:
    """Where each loss is read, at the nodes from ``first`` up to ``last``."""
    nodes = events.nodes
    curves = events.curves
    q_per_u = f32(1) / work.u_per_q
    for n in range(first, last):
        q = min((_NODE_U[n] - f32(1)) * q_per_u + f32(Q_FIRST), f32(Q_LAST))
        node = node_of(q)
        past_node = (q - NODE_Q[node]) / (NODE_Q[node + u64(1)] - NODE_Q[node])
        place = nodes[node] + (nodes[node + u64(1)] - nodes[node]) * past_node
        before = u64(np.int32(place))
        rise = curves[event, before + u64(1)] - curves[event, before]
        work.intensity[n] = curves[event, before] + rise * (place - f32(np.int32(before)))
    gain_from = f32(events.gain_from)
    highest = f32(rates.smooth.shape[2] - 2)
    for loss in range(len(rates.smooth)):
        is_adjusted = loss < len(rates.smooth) - rates.unadjusted_losses
        gain = f32(is_adjusted * events.gain[event])
        shift = f32(rates.site + is_adjusted * events.shift[event] + rates.by_size[loss] * events.size[event])
        for n in range(first, last):
            sharpened = work.intensity[n] + gain * max(work.intensity[n] - gain_from, f32(0))
            place = min(max((sharpened + shift) * f32(ENTRIES_PER_LEVEL), f32(0)), highest)
            work.entry[loss, n] = np.int32(place)
            work.past_entry[loss, n] = place - f32(np.int32(place))


@inlined
def _inhabited(rings: np.ndarray, row: int, count: int) -> tuple[int, int]:
    """The span of a row's rings that hold anyone. It may be empty."""
    first = row * u64(RINGS)
    last = first + count
    while last > first and not rings[last - u64(1), _PEOPLE]:
        last -= u64(1)
    while first < last and not rings[first, _PEOPLE]:
        first += u64(1)
    return first - row * u64(RINGS), last - row * u64(RINGS)


@inlined
def _weigh_nodes(rings: np.ndarray, row: int, first: int, last: int, work: Record) -> None:
    """Share a row's people among the nodes, by Lagrange's parabolas. Empty its rings."""
    for ring in range(first, last):
        slot = row * u64(RINGS) + ring
        people = rings[slot, _PEOPLE]
        t = rings[slot, _T]
        tt = rings[slot, _TT]
        work.weight[u64(2) * ring] += people - 3 * t + 2 * tt
        work.weight[u64(2) * ring + u64(1)] += 4 * (t - tt)
        work.weight[u64(2) * ring + u64(2)] += 2 * tt - t
        before = max(ring, u64(1)) - u64(1)
        for k in range(u64(3)):
            work.weight[u64(2) * (before + k) + u64(1)] += _BEND[k, before] * rings[slot, _VARIANCE]
        for one in range(SUMS):
            rings[slot, one] = 0


@inlined
def sum_rings(
    rates: Rates,
    events: Epicentres,
    event: int,
    work: Record,
    rings: np.ndarray,
    is_used: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add an event's losses to its ``totals``, and leave the rings empty."""
    smooth = rates.smooth
    count = u64(_ring_of(f32(1) + work.u_per_q * work.reach_q)) + u64(2)  # A patch may have been rounded upward.
    known_from = u64(2) * count + u64(_BEYOND)
    for row in range(u64(len(is_used))):
        if not is_used[row]:
            continue
        is_used[row] = False
        first, last = _inhabited(rings, row, count)
        if first == last:
            continue
        first_node = u64(2) * (max(first, u64(1)) - u64(1))
        last_node = u64(2) * last + u64(_BEYOND)
        _find_entries(rates, events, event, first_node, known_from, work)
        known_from = min(known_from, first_node)
        for n in range(first_node, last_node):
            work.weight[n] = 0
        _weigh_nodes(rings, row, first, last, work)
        for loss in range(len(smooth)):
            total = f32(0)
            for n in range(first_node, last_node):
                entry = u64(work.entry[loss, n])
                rate = smooth[loss, row, entry]
                total += work.weight[n] * (rate + (smooth[loss, row, entry + u64(1)] - rate) * work.past_entry[loss, n])
            totals[event, loss] += total * events.scales[event, loss, row]
