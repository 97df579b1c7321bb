"""The loop over events, rows and runs of cells."""

import numpy as np

from quakegrid.engine.kernels.arrays import (
    FIELD,
    INMOST_CELLS,
    MOST_LOSSES,
    POINTS,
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
from quakegrid.engine.kernels.near import add_four_points, add_panels, clear_near, measure_cells
from quakegrid.engine.kernels.steps import locate, rate_points, start_event, sum_losses, sum_squares
from quakegrid.runtime.jit import inlined, kernel

# Starting a run costs as much as this many empty cells.
_LONGEST_GAP = 24


@kernel
def _find_stretches(people: np.ndarray, stretches: np.ndarray) -> None:
    for row in range(len(people)):
        end = next_start = people.shape[1]
        for column in range(people.shape[1] - 1, -1, -1):
            if people[row, column]:
                end = column + 1 if next_start - column > _LONGEST_GAP or next_start == people.shape[1] else end
                next_start = column
            stretches[row, column] = end - column if people[row, column] else column - next_start


def find_stretches(people: np.ndarray) -> np.ndarray:
    """For an inhabited cell, the cells from it to a wide gap in its row. For any other, minus those to the next."""
    stretches = np.empty(people.shape, np.int16)
    _find_stretches(np.ascontiguousarray(people, f32), stretches)
    return stretches


@inlined
def _next_run(stretches: np.ndarray, row: int, column: int, end: int) -> tuple[int, int]:
    """Its first column and its length, which is zero at the row's end."""
    if len(stretches) and column < end and stretches[row, u64(column)] < 0:
        column -= stretches[row, u64(column)]
    count = max(min(RUN, end - column), 0)
    return column, min(count, stretches[row, u64(column)]) if len(stretches) and count else count


@inlined
def _load_ground(
    site: np.ndarray,
    unadjusted_site: np.ndarray,
    table_row: np.ndarray,
    row: int,
    left: int,
    count: int,
    points: Record,
) -> None:
    for j in range(count):
        points.site[j] = site[row, left + j]
        points.unadjusted_site[j] = unadjusted_site[row, left + j]
        points.table[j] = np.uint32(table_row[row, left + j]) * np.uint32(TABLE_SIZE)


@inlined
def _load_people(
    people: np.ndarray, row: int, left: int, count: int, points: Record, field: Record, cells: Record
) -> bool:
    """Those within reach. Tell whether any cell is near the source."""
    near_q = field.near_q
    reach_q = field.reach_q
    any_near = False
    for j in range(count):
        cells.people[j] = people[row, left + j] * f32(points.q[j] < reach_q)
        any_near |= points.q[j] < near_q
    return any_near


@inlined
def _scale(
    scales: np.ndarray, event: int, table_row: np.ndarray, row: int, left: int, count: int, cells: Record
) -> None:
    """Most runs lie in one country, and need no lookup."""
    lowest = highest = table_row[row, left]
    for j in range(count):
        lowest = min(lowest, table_row[row, left + j])
        highest = max(highest, table_row[row, left + j])
    for loss in range(scales.shape[1]):
        scale = scales[event, loss, lowest]
        if highest - lowest < 2 and scales[event, loss, highest] == scale:
            for j in range(count):
                cells.mean_rates[loss, j] *= scale
        else:
            for j in range(count):
                cells.mean_rates[loss, j] *= scales[event, loss, table_row[row, left + j]]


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
    """For each event and loss: total = Σ over cells of people × rate(intensity(distance)) × scale.

    A row of cells is taken in runs of inhabited ones. Each step does a whole run before the next starts, so that it
    compiles to vector instructions. ``field``, ``cells``, ``points`` and ``samples`` are working space. Distances are
    kept as q, which is their square in km².
    """
    basis = geometry.basis
    frames = geometry.frames
    cell_km = geometry.cell_km
    axes = shaking.axes
    boxes = shaking.boxes
    facets = shaking.facets
    rates = exposure.rates
    by_level = out.people_by_level
    for event in range(len(out.totals)):
        # The event's curve, and the three circles: of its reach, of the near cells, and of the inmost ones.
        reach_km = shaking.reach_km[event]
        stretch = shaking.stretch[event]
        furthest_km = np.inf if len(out.intensity) else reach_km + 2 * cell_km * stretch
        start_event(exposure, shaking, event, furthest_km, field)
        field.near_q = min(f32((geometry.near_cells * cell_km * stretch) ** 2), field.reach_q)
        field.inmost_q = min(f32((INMOST_CELLS * cell_km * stretch) ** 2), field.near_q)
        for row in range(u64(boxes[event, 0]), u64(boxes[event, 2])):
            column = boxes[event, 1]
            length = 0
            while True:
                column, length = _next_run(exposure.stretches, row, column + length, boxes[event, 3])
                if not length:
                    break
                left = u64(column)
                count = u64(length)

                # Rates at the centres. The geometry has a margin, so its rows and columns are one higher.
                locate(basis, frames, axes, event, row + u64(1), left + u64(1), count, points.place)
                _load_ground(exposure.site, exposure.unadjusted_site, exposure.row, row, left, count, points)
                rate_points(points, u64(0), count, field, facets, rates, cells.mean_rates)
                any_near = _load_people(exposure.people, row, left, count, points, field, cells)
                if len(out.intensity):
                    for j in range(count):
                        out.intensity[row, left + j] = points.intensity[j] + points.unadjusted_site[j]
                if len(by_level):
                    for j in range(count):
                        if points.q[j] >= field.near_q:
                            by_level[points.entry[j]] += cells.people[j]

                # Near the source, the rate at the centre is replaced by the mean over the cell.
                if any_near:
                    first, last = clear_near(cells, count, points, field.near_q, len(rates))
                    for k in range(3):
                        locate(basis, frames, axes, event, row + u64(k), left, last + u64(2), cells.centres[k])
                    measure_cells(cells, first, last)
                    add_four_points(cells, first, last, points, field, facets, rates, by_level)
                    add_panels(cells, first, last, points, samples, field, facets, rates, by_level)

                # People × rate × scale, into the totals and the rasters.
                if shaking.scales.size:
                    _scale(shaking.scales, event, exposure.row, row, left, count, cells)
                for loss in range(len(rates)):
                    out.totals[event, loss] += sum_losses(cells, count, loss, out.rasters, row, left)
                if len(rates):
                    out.squares[event] += sum_squares(cells, count)


def shake(geometry: Geometry, exposure: Exposure, shaking: Shaking, out: Outputs) -> None:
    """The losses on one tile from each of a batch of events."""
    losses = len(exposure.rates)
    # The kernel checks no index, so a mismatch here would write outside the arrays.
    if out.totals.shape[1] != losses or len(out.rasters) > losses or losses > MOST_LOSSES:
        raise ValueError(f"The outputs do not have room for {losses} losses.")
    cells = blank(cells_for(losses))
    exposure = exposure._replace(unadjusted_site=exposure.shown_site)
    _shake(geometry, exposure, shaking, out, blank(FIELD), cells, blank(POINTS), blank(POINTS))
