"""Near the source a cell's centre does not stand for its mean, so the cell is integrated by Gauss's rule."""

import numpy as np

from quakegrid.engine.kernels.arrays import (
    ABOVE,
    BELOW,
    GAUSS,
    HERE,
    LARGEST_CELL_KM,
    MOST_PANELS,
    PANEL_SHARE,
    RUN,
    Record,
    X,
    Y,
    f32,
    u64,
)
from quakegrid.engine.kernels.steps import rate_points
from quakegrid.runtime.jit import inlined


@inlined
def _known(km: f32) -> f32:
    return km if abs(km) < f32(LARGEST_CELL_KM) else f32(0)


@inlined
def clear_near(cells: Record, count: int, points: Record, near_q: f32, losses: int) -> tuple[int, int]:
    """Drop the rates at the centres of near cells, and return the span of those that are inhabited."""
    first = count
    last = u64(0)
    for j in range(count):
        cells.q[j] = points.q[j]
        if (points.q[j] < near_q) & (cells.people[j] != 0):
            first = min(first, j)
            last = j + u64(1)
    for loss in range(losses):
        for j in range(first, last):
            cells.mean_rates[loss, j] *= f32(cells.q[j] >= near_q)
    return first, last


@inlined
def measure_cells(cells: Record, first: int, last: int) -> None:
    """The shape of each cell, from its neighbours' centres."""
    centres = cells.centres
    for axis in range(2):
        for j in range(first, last):
            west = j
            middle = j + u64(1)
            east = j + u64(2)
            above = centres[ABOVE, axis, east] - centres[ABOVE, axis, west]
            below = centres[BELOW, axis, east] - centres[BELOW, axis, west]
            cells.down[axis, j] = _known(centres[BELOW, axis, middle] - centres[ABOVE, axis, middle]) * f32(0.5)
            cells.across[axis, j] = _known(centres[HERE, axis, east] - centres[HERE, axis, west]) * f32(0.5)
            cells.twist[axis, j] = _known(below - above) * f32(0.25)
    for j in range(first, last):  # Cells of longitude narrow toward a pole.
        x = cells.across[X, j]
        y = cells.across[Y, j]
        cells.taper[j] = (cells.twist[X, j] * x + cells.twist[Y, j] * y) / (x * x + y * y + f32(1e-20))


@inlined
def _place(cells: Record, axis: int, j: int, down: f32, across: f32) -> f32:
    sideways = cells.across[axis, j] + down * cells.twist[axis, j]
    return cells.centres[HERE, axis, j + u64(1)] + down * cells.down[axis, j] + across * sideways


@inlined
def add_four_points(
    cells: Record,
    first: int,
    last: int,
    points: Record,
    field: Record,
    facets: np.ndarray,
    rates: np.ndarray,
    by_level: np.ndarray,
) -> None:
    """For the cells that are near, but not inmost."""
    for corner in range(4):
        down = GAUSS if corner & 1 else -GAUSS
        across = GAUSS if corner & 2 else -GAUSS
        for j in range(first, last):
            points.place[X, j] = _place(cells, u64(X), j, down, across)
            points.place[Y, j] = _place(cells, u64(Y), j, down, across)
            wanted = (cells.q[j] >= field.inmost_q) & (cells.q[j] < field.near_q)
            points.weight[j] = f32(wanted) * f32(0.25) * (f32(1) + down * cells.taper[j])
        rate_points(points, first, last, field, facets, rates, cells.sampled_rates)
        for loss in range(len(rates)):
            for j in range(first, last):
                cells.mean_rates[loss, j] += points.weight[j] * cells.sampled_rates[loss, j]
        if len(by_level):
            for j in range(first, last):
                by_level[points.entry[j]] += points.weight[j] * cells.people[j]


@inlined
def _add_samples(
    samples: Record,
    count: int,
    cells: Record,
    field: Record,
    facets: np.ndarray,
    rates: np.ndarray,
    by_level: np.ndarray,
) -> None:
    rate_points(samples, u64(0), count, field, facets, rates, cells.sampled_rates)
    for k in range(count):
        cell = samples.cell[k]
        for loss in range(len(rates)):
            cells.mean_rates[loss, cell] += samples.weight[k] * cells.sampled_rates[loss, k]
        if len(by_level):
            by_level[samples.entry[k]] += samples.weight[k] * cells.people[cell]


@inlined
def panel_km(q: f32, height: f32, width: f32, core_km: f32) -> f32:
    """The widest panel for a cell of that size, whose centre is at q."""
    return max(f32(PANEL_SHARE) * (np.sqrt(q) - (height + width) * f32(0.5)), core_km)


@inlined
def _panels(cells: Record, j: int, core_km: f32) -> tuple[int, int]:
    """How many panels a cell needs, down and across."""
    height = np.sqrt(cells.down[X, j] ** 2 + cells.down[Y, j] ** 2)
    width = np.sqrt(cells.across[X, j] ** 2 + cells.across[Y, j] ** 2)
    widest = panel_km(cells.q[j], height, width, core_km)
    return int(min(height / widest, f32(MOST_PANELS))) + 1, int(min(width / widest, f32(MOST_PANELS))) + 1


@inlined
def gauss_point(number: int, panels: int) -> f32:
    """From −½ to ½, with two points in each panel."""
    return (f32(number >> 1) + f32(0.5) + (GAUSS if number & 1 else -GAUSS)) / f32(panels) - f32(0.5)


@inlined
def _is_inmost(cells: Record, j: int, field: Record) -> bool:
    return cells.q[j] < field.inmost_q and cells.people[j] != 0


@inlined
def add_panels(
    cells: Record,
    first: int,
    last: int,
    points: Record,
    samples: Record,
    field: Record,
    facets: np.ndarray,
    rates: np.ndarray,
    by_level: np.ndarray,
) -> None:
    """For the inmost cells, where four points are too few: panels that shrink toward the source."""
    count = u64(0)
    while last > first and not _is_inmost(cells, last - u64(1), field):
        last -= u64(1)
    for j in range(first, last):
        if not _is_inmost(cells, j, field):
            continue
        rows, columns = _panels(cells, j, field.core_km)
        for row in range(2 * rows):
            down = gauss_point(row, rows)
            weight = (f32(1) + down * cells.taper[j]) / f32(4 * rows * columns)
            for column in range(2 * columns):
                across = gauss_point(column, columns)
                samples.place[X, count] = _place(cells, u64(X), j, down, across)
                samples.place[Y, count] = _place(cells, u64(Y), j, down, across)
                samples.site[count] = points.site[j]
                samples.unadjusted_site[count] = points.unadjusted_site[j]
                samples.table[count] = points.table[j]
                samples.weight[count] = weight
                samples.cell[count] = j
                count += u64(1)
                # Each call is compiled in full, so the last samples share this one.
                is_last = j + u64(1) == last and row == 2 * rows - 1 and column == 2 * columns - 1
                if count == RUN or is_last:
                    _add_samples(samples, count, cells, field, facets, rates, by_level)
                    count = u64(0)
