"""The loop over events, rows and runs of cells."""

import numpy as np

from quakegrid.engine.kernels.arrays import (
    CELLS,
    FIELD,
    LEVELS,
    POINTS,
    RUN,
    Exposure,
    Geometry,
    Outputs,
    Record,
    Shaking,
    blank,
    f32,
    u64,
)
from quakegrid.engine.kernels.near import add_four_points, add_panels, clear_near, measure_cells
from quakegrid.engine.kernels.steps import fit_lines, locate, rate_points, sum_losses, sum_squares
from quakegrid.runtime.jit import inlined, kernel

_INMOST_CELLS = 4.5


@inlined
def _inhabited(people: np.ndarray, row: int, start: int, end: int) -> tuple[int, int]:
    """A row without the sea at either end."""
    while start < end and not people[row, u64(start)]:
        start += 1
    while start < end and not people[row, u64(end - 1)]:
        end -= 1
    return start, end


@inlined
def _load_ground(site: np.ndarray, table_row: np.ndarray, row: int, left: int, count: int, points: Record) -> None:
    for j in range(count):
        points.site[j], points.table[j] = site[row, left + j], np.uint32(table_row[row, left + j]) * np.uint32(LEVELS)


@inlined
def _load_people(
    people: np.ndarray, row: int, left: int, count: int, points: Record, field: Record, cells: Record
) -> bool:
    """Those within reach. Tell whether any cell is near the source."""
    near_q, reach_q, any_near = field.near_q, field.reach_q, False
    for j in range(count):
        cells.people[j] = people[row, left + j] * f32(points.q[j] < reach_q)
        any_near |= points.q[j] < near_q
    return any_near


@kernel
def _shake(
    geometry: Geometry,
    exposure: Exposure,
    shaking: Shaking,
    out: Outputs,
    field: Record,
    cells: Record,
    points: Record,
    samples: Record,
) -> None:
    basis, frames, cell_km, near_cells = geometry
    axes, curves, boxes, reach_km, stretch, shift, gain, gain_from, scales, facets = shaking
    totals, squares, rasters, intensity, by_level = out
    people, site, table_row, rates = exposure
    for event in range(len(totals)):
        fit_lines(curves, event, field)
        field.shift, field.reach_q = shift[event] + 0.5, reach_km[event] ** 2
        field.gain, field.gain_from = gain[event], gain_from
        field.near_q = min(f32((near_cells * cell_km * stretch[event]) ** 2), field.reach_q)
        field.inmost_q = min(f32((_INMOST_CELLS * cell_km * stretch[event]) ** 2), field.near_q)
        for row in range(u64(boxes[event, 0]), u64(boxes[event, 2])):
            start, end = boxes[event, 1], boxes[event, 3]
            if not len(intensity):
                start, end = _inhabited(people, row, start, end)
            for column in range(start, end, RUN):
                left, count = u64(column), u64(min(RUN, end - column))

                locate(basis, frames, axes, event, row + u64(1), left + u64(1), count, points.place)
                _load_ground(site, table_row, row, left, count, points)
                rate_points(points, u64(0), count, field, facets, rates, cells.mean_rates)
                any_near = _load_people(people, row, left, count, points, field, cells)
                if len(intensity):
                    for j in range(count):
                        intensity[row, left + j] = points.intensity[j] + points.site[j]
                if len(by_level):
                    for j in range(count):
                        if points.q[j] >= field.near_q:
                            by_level[points.entry[j]] += cells.people[j]

                if any_near:
                    first, last = clear_near(cells, count, points, field.near_q, len(rates))
                    for k in range(3):
                        locate(basis, frames, axes, event, row + u64(k), left, last + u64(2), cells.centres[k])
                    measure_cells(cells, first, last)
                    add_four_points(cells, first, last, points, field, facets, rates, by_level)
                    add_panels(cells, first, last, points, samples, field, facets, rates, by_level)

                for loss in range(len(rates)):
                    if scales.size:
                        for j in range(count):
                            cells.mean_rates[loss, j] *= scales[event, loss, table_row[row, left + j]]
                    totals[event, loss] += sum_losses(cells, count, loss, rasters, row, left)
                if len(rates):
                    squares[event] += sum_squares(cells, count)


def shake(geometry: Geometry, exposure: Exposure, shaking: Shaking, out: Outputs) -> None:
    """The losses on one tile from each of a batch of events."""
    _shake(geometry, exposure, shaking, out, *map(blank, (FIELD, CELLS, POINTS, POINTS)))
