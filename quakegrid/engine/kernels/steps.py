"""Place → distance → intensity → rate → sum, for the points from ``first`` up to ``last``.

Each step is a short loop of its own. The arithmetic ones then compile to vector instructions, which one lookup
among them would prevent.
"""

import numpy as np

from quakegrid.engine.kernels.arrays import (
    DROPPED_BITS,
    FIRST_NODE,
    FLAT_TOP,
    NODE_Q,
    NODE_WIDTH,
    OUT_OF_REACH_KM,
    Q_FIRST,
    Q_LAST,
    SAG,
    SMALLEST_CORE_KM,
    STEPS_PER_LEVEL,
    TABLE_SIZE,
    Exposure,
    Record,
    Shaking,
    X,
    Y,
    f32,
    u64,
)
from quakegrid.runtime.jit import inlined

_PER_WIDTH = 1 / NODE_WIDTH


@inlined
def node_of(q: f32) -> int:
    return u64((f32(q).view(np.uint32) >> DROPPED_BITS) - FIRST_NODE)


@inlined
def _fit_lines(curves: np.ndarray, nodes: np.ndarray, event: int, furthest_km: float, field: Record) -> None:
    """Write a curve as straight lines between its nodes, as far out as it is needed, and find its flat top."""
    last = node_of(min(f32(furthest_km * furthest_km + Q_FIRST), f32(Q_LAST))) + u64(1)
    levels = field.levels
    lines = field.lines
    flat = u64(0)
    for node in range(last + u64(1)):
        before = u64(min(np.int32(nodes[node]), curves.shape[1] - 2))
        rise = curves[event, before + u64(1)] - curves[event, before]
        levels[node] = curves[event, before] + rise * (nodes[node] - f32(np.int32(before)))
    for node in range(last):
        lines[node, 1] = (levels[node + u64(1)] - levels[node]) * _PER_WIDTH[node]
        flat = max(flat, node if levels[node] > levels[0] - f32(FLAT_TOP) else u64(0))
    lines[0, 0] = levels[0] - lines[0, 1] * NODE_Q[0]
    for node in range(u64(1), last):
        sag = (lines[node, 1] - lines[node - u64(1), 1]) * SAG[node]
        lines[node, 0] = levels[node] - lines[node, 1] * NODE_Q[node] - sag
    field.core_km = np.sqrt(max(NODE_Q[flat], f32(SMALLEST_CORE_KM**2)))


@inlined
def start_event(exposure: Exposure, shaking: Shaking, event: int, furthest_km: float, field: Record) -> None:
    """Write one event's curve, and how it reads the tables."""
    _fit_lines(shaking.curves, shaking.nodes, event, furthest_km, field)
    field.shift = shaking.shift[event] + 0.5  # So that cutting off the fraction gives the nearest entry.
    field.reach_q = shaking.reach_km[event] ** 2
    field.gain = shaking.gain[event]
    field.gain_from = shaking.gain_from
    field.unadjusted_from = len(exposure.rates) - exposure.unadjusted_losses
    for loss in range(len(exposure.by_size)):
        field.offsets[loss] = exposure.by_size[loss] * shaking.size[event]


@inlined
def _form(axes: np.ndarray, event: int, axis: int, frames: np.ndarray, row: int) -> tuple[f32, f32, f32, f32]:
    """One axis of an event as a linear form on a row's basis."""
    x = axes[event, axis, 0]
    y = axes[event, axis, 1]
    z = axes[event, axis, 2]
    return (
        f32(x * frames[row, 0, 0] + y * frames[row, 1, 0] + z * frames[row, 2, 0]),
        f32(x * frames[row, 0, 1] + y * frames[row, 1, 1] + z * frames[row, 2, 1]),
        f32(x * frames[row, 0, 2] + y * frames[row, 1, 2] + z * frames[row, 2, 2]),
        f32(x * frames[row, 0, 3] + y * frames[row, 1, 3] + z * frames[row, 2, 3] + axes[event, axis, 3]),
    )


@inlined
def locate(
    basis: np.ndarray,
    frames: np.ndarray,
    axes: np.ndarray,
    event: int,
    row: int,
    left: int,
    count: int,
    places: np.ndarray,
) -> None:
    """Centres of cells, counted from the margin, on a map that keeps distance and bearing from the epicentre."""
    along = _form(axes, event, u64(0), frames, row)
    across = _form(axes, event, u64(1), frames, row)
    drop = _form(axes, event, u64(2), frames, row)
    row = row if basis.shape[1] > 1 else u64(0)
    for j in range(count):
        u = basis[0, row, left + j]
        v = basis[1, row, left + j]
        w = basis[2, row, left + j]
        versine = drop[0] * u + drop[1] * v + drop[2] * w + drop[3]
        arc_over_chord = f32(1) + versine * (f32(1 / 3) + versine * f32(2 / 15))
        x = (along[0] * u + along[1] * v + along[2] * w + along[3]) * arc_over_chord
        # The far side of the Earth would fold back onto the map.
        places[X, j] = x if versine < f32(0.5) else f32(OUT_OF_REACH_KM)
        places[Y, j] = (across[0] * u + across[1] * v + across[2] * w + across[3]) * arc_over_chord


@inlined
def _lower(points: Record, j: int, aside: f32, below: f32, normal: f32) -> None:
    # Positive floats sort as their bits do, with NaN last. A plain min compiles to a slow masked store.
    q = f32(aside * aside + below * below + normal * normal + f32(Q_FIRST))
    points.q[j] = np.uint32(min(q.view(np.uint32), f32(points.q[j]).view(np.uint32))).view(f32)


@inlined
def _distance_to_facet(points: Record, first: int, last: int, facet: Record) -> None:
    """Lower q to that of one facet, where it is nearer."""
    along_x = facet.along[0]
    along_y = facet.along[1]
    along_0 = facet.along[2]
    down_x = facet.down[0]
    down_y = facet.down[1]
    down_0 = facet.down[2]
    normal_x = facet.normal[0]
    normal_y = facet.normal[1]
    normal_0 = facet.normal[2]
    width = facet.width
    length = facet.length
    start_slant = facet.start_slant
    end_slant = facet.end_slant
    start_lever = facet.start_lever
    end_lever = facet.end_lever
    if start_slant == 0 and end_slant == 0:  # Most facets are rectangles, which take half the work.
        for j in range(first, last):
            x = points.place[X, j]
            y = points.place[Y, j]
            along = along_x * x + along_y * y + along_0
            down = down_x * x + down_y * y + down_0
            aside = along - min(max(along, f32(0)), length)
            below = down - min(max(down, f32(0)), width)
            _lower(points, j, aside, below, normal_x * x + normal_y * y + normal_0)
        return
    # The nearest point is at the same level, unless it lies on a slanting end, which moves it up or down.
    for j in range(first, last):
        x = points.place[X, j]
        y = points.place[Y, j]
        along = along_x * x + along_y * y + along_0
        down = down_x * x + down_y * y + down_0
        before = min(along - start_slant * down, f32(0))
        after = max(along - length - end_slant * down, f32(0))
        level = min(max(down + start_lever * before + end_lever * after, f32(0)), width)
        points.along[j] = along
        points.below[j] = down - level
        points.level[j] = level
    for j in range(first, last):
        along = points.along[j]
        level = points.level[j]
        aside = along - min(max(along, start_slant * level), length + end_slant * level)
        _lower(
            points, j, aside, points.below[j], normal_x * points.place[X, j] + normal_y * points.place[Y, j] + normal_0
        )


@inlined
def _distance_to_rupture(points: Record, first: int, last: int, facets: np.ndarray) -> None:
    for j in range(first, last):
        points.q[j] = Q_LAST
    for number in range(len(facets)):
        _distance_to_facet(points, first, last, facets[number])


@inlined
def _distance_to_epicentre(points: Record, first: int, last: int) -> None:
    for j in range(first, last):
        q = points.place[X, j] ** 2 + points.place[Y, j] ** 2 + f32(Q_FIRST)
        points.q[j] = q if q < f32(Q_LAST) else f32(Q_LAST)  # NaN, beyond a map's edge, ends up there too.


@inlined
def _intensity(points: Record, first: int, last: int, field: Record) -> None:
    """On average ground. LLVM neither vectorises nor unrolls a lookup, so it goes four at a time by hand."""
    for four in range(first, last, u64(4)):
        for k in range(4):
            j = four + u64(k)
            node = node_of(points.q[j])
            points.intensity[j] = field.lines[node, 0] + field.lines[node, 1] * points.q[j]


@inlined
def _entry_at(table: np.uint32, step: f32) -> np.uint32:
    return table + np.uint32(np.int32(min(max(step, f32(0)), f32(TABLE_SIZE - 1))))


@inlined
def _table_entry(points: Record, first: int, last: int, field: Record) -> None:
    shift = field.shift
    gain = field.gain
    gain_from = field.gain_from
    for j in range(first, last):
        sharpened = points.intensity[j] + gain * max(points.intensity[j] - gain_from, f32(0))
        points.step[j] = (sharpened + points.site[j]) * f32(STEPS_PER_LEVEL) + shift
        points.entry[j] = _entry_at(points.table[j], points.step[j])


@inlined
def _entries_of_loss(points: Record, first: int, last: int, field: Record, loss: int) -> None:
    offset = field.offsets[loss]
    if loss >= field.unadjusted_from:
        for j in range(first, last):
            step = (points.intensity[j] + points.unadjusted_site[j]) * f32(STEPS_PER_LEVEL) + f32(0.5)
            points.own_entry[j] = _entry_at(points.table[j], step)
    else:
        for j in range(first, last):
            points.own_entry[j] = _entry_at(points.table[j], points.step[j] + offset)


@inlined
def rate_points(
    points: Record, first: int, last: int, field: Record, facets: np.ndarray, rates: np.ndarray, found: np.ndarray
) -> None:
    """From each point's place to its rates, which go into ``found``."""
    if len(facets):
        _distance_to_rupture(points, first, last, facets)
    else:
        _distance_to_epicentre(points, first, last)
    _intensity(points, first, last, field)
    _table_entry(points, first, last, field)
    for loss in range(len(rates)):
        _entries_of_loss(points, first, last, field, loss)
        for four in range(first, last, u64(4)):
            for k in range(4):
                found[loss, four + u64(k)] = rates[loss, points.own_entry[four + u64(k)]]


@inlined
def sum_losses(cells: Record, count: int, loss: int, rasters: np.ndarray, row: int, left: int) -> float:
    """People times their rate: the sum, and added to a raster if there is one."""
    total = 0.0
    for j in range(count):
        total += float(cells.mean_rates[loss, j] * cells.people[j])
    if loss < len(rasters):
        for j in range(count):
            rasters[loss, row, left + j] += cells.mean_rates[loss, j] * cells.people[j]
    return total


@inlined
def sum_squares(cells: Record, count: int) -> f32:
    total = f32(0)
    for j in range(count):
        deaths = cells.mean_rates[0, j] * cells.people[j] + f32(1e-12)  # Squares too tiny for a float32 are slow.
        total += deaths * deaths
    return total
