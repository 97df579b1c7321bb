"""Moving counts to another grid by area. Nobody is made or lost."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from quakegrid import earth
from quakegrid.grid import Grid, Window, is_lonlat, reproject
from quakegrid.runtime.jit import inlined, kernel

Counts = Callable[[Window], np.ndarray]
"""Reads a window of the source, with zero for no data."""

_SOURCE_BLOCK = 1024
_ALIGNED_WITHIN = 1e-4


def regrid(read: Counts, source: Grid, target: Grid) -> np.ndarray:
    same_axes = source.crs == target.crs or (source.is_lonlat and target.is_lonlat)
    separable = same_axes and not source.is_rotated
    result = np.zeros(target.shape, np.float32)
    if separable and (offsets := _offsets(source, target)) is not None:
        for wanted in offsets:
            if (shared := wanted.overlap(source.whole)).size:
                result[shared.relative_to(wanted).slices] = read(shared)
        return result
    total = np.zeros(target.shape)
    for window in _covering(source, target):
        for block in window.tiles(_SOURCE_BLOCK):
            if (counts := read(block)).any():
                (_add_boxes if separable else _add_quadrilaterals)(total, counts, source.window(block), target)
    return total.astype(np.float32)


def _turns(grid: Grid) -> tuple[float, ...]:
    return tuple(turn * grid.columns_per_turn for turn in (-1, 0, 1)) if grid.is_lonlat else (0,)


def _offsets(source: Grid, target: Grid) -> list[Window] | None:
    """The target as windows of the source, one for each turn of longitude, if their cells are the same."""
    corners = target.to_xy(np.array([0, target.width]), np.array([0, target.height]))
    cols, rows = ~source.transform @ corners
    windows = []
    for turn in _turns(source):
        if cols[1] + turn <= _ALIGNED_WITHIN or cols[0] + turn >= source.width - _ALIGNED_WITHIN:
            continue
        window = Window(round(rows[0]), round(cols[0] + turn), *target.shape)
        exact = [window.row, window.row + window.height, window.col, window.col + window.width]
        if not np.allclose([*rows, *(cols + turn)], exact, 0, _ALIGNED_WITHIN):
            return None
        windows.append(window)
    return windows


def _covering(source: Grid, target: Grid) -> Iterator[Window]:
    """Windows of the source that hold every cell touching the target, and no cell twice."""
    x, y = reproject(target.crs, source.crs, *target.sample_points())
    if not (seen := np.isfinite(x)).any():
        return
    x = x[seen]
    y = y[seen]
    if is_lonlat(source.crs) and not is_lonlat(target.crs):
        x = earth.unwrap(x, x[len(x) // 2])
    elif source.is_rotated:
        x, y = source.to_xy(*source.to_pixels(x, y, source.crs))
    cols, rows = ~source.transform @ (x, y)
    # Edges may bulge between the sample points, and by more where some points are off the Earth.
    pad = 0 if source.crs == target.crs else (0.04 if seen.all() else 0.3) * max(np.ptp(cols), np.ptp(rows))
    top = math.floor(rows.min() - pad) - 1
    bottom = math.ceil(rows.max() + pad) + 1
    done = 0
    for turn in _turns(source):
        left = max(math.floor(cols.min() + turn - pad) - 1, done)
        right = math.ceil(cols.max() + turn + pad) + 1
        if (window := Window(top, left, bottom - top, right - left).overlap(source.whole)).size:
            done = window.col + window.width
            yield window


def _rebin(counts: np.ndarray, edges: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Share rows between rising ``edges`` among rows between ``wanted`` ones."""
    from scipy import sparse

    cuts = np.union1d(edges, wanted)
    middles = (cuts[:-1] + cuts[1:]) / 2
    old = np.searchsorted(edges, middles) - 1
    new = np.searchsorted(wanted, middles) - 1
    both = (old >= 0) & (old < len(edges) - 1) & (new >= 0) & (new < len(wanted) - 1)
    shares = np.diff(cuts)[both] / np.diff(edges)[old[both]]
    return sparse.csr_array((shares, (new[both], old[both])), (len(wanted) - 1, len(edges) - 1)) @ counts


def _add_boxes(total: np.ndarray, counts: np.ndarray, source: Grid, target: Grid) -> None:
    (x, y), (new_x, new_y) = (
        grid.to_xy(np.arange(grid.width + 1), np.arange(grid.height + 1)) for grid in (source, target)
    )
    if source.is_lonlat:
        y = earth.area_from_equator(y)
        new_y = earth.area_from_equator(new_y)
    by_row = _rebin(counts, -y, -new_y)
    for turn in (-360, 0, 360) if source.is_lonlat else (0,):
        if x[0] + turn < new_x[-1] and x[-1] + turn > new_x[0]:
            total += _rebin(by_row.T, x + turn, new_x).T


def _add_quadrilaterals(total: np.ndarray, counts: np.ndarray, source: Grid, target: Grid) -> None:
    rows, cols = np.nonzero(counts)
    corners = ((0, 0), (0, 1), (1, 1), (1, 0))
    needed = np.zeros((source.height + 1, source.width + 1), bool)
    for down, across in corners:
        needed[rows + down, cols + across] = True
    node_x = np.empty(needed.shape)
    node_y = np.empty(needed.shape)
    node_rows, node_cols = np.nonzero(needed)
    node_x[needed], node_y[needed] = target.to_pixels(*source.to_xy(node_cols, node_rows), source.crs)
    period = target.columns_per_turn if target.is_lonlat else 0.0
    widest = 20 * source.cell_km / target.cell_km + 2
    _scatter(total, counts[rows, cols].astype(float), rows, cols, node_x, node_y, period, widest, np.empty((2, 4)))


@inlined
def _area_in_cell(x: np.ndarray, y: np.ndarray, col: int, row: int) -> float:
    """Signed area of a quadrilateral within one cell: the integral of its clamped height along its edges."""
    area = 0.0
    for k in range(4):
        x0 = x[k] - col
        y0 = y[k] - row
        x1 = x[(k + 1) % 4] - col
        y1 = y[(k + 1) % 4] - row
        left = min(max(x0, 0.0), 1.0)
        right = min(max(x1, 0.0), 1.0)
        if left == right:
            continue
        slope = (y1 - y0) / (x1 - x0)
        start = y0 + slope * (left - x0)
        end = y0 + slope * (right - x0)
        low = min(start, end)
        high = max(start, end)
        a = min(max(low, 0.0), 1.0)
        b = min(max(high, 0.0), 1.0)
        mean = a if a == b else ((b - a) * (a + b) / 2 + max(high - 1, 0.0)) / (high - low)
        area += (right - left) * mean
    return area


@kernel
def _scatter(
    total: np.ndarray,
    counts: np.ndarray,
    rows: np.ndarray,
    cols: np.ndarray,
    node_x: np.ndarray,
    node_y: np.ndarray,
    period: float,
    widest: float,
    corners: np.ndarray,
) -> None:
    height, width = total.shape
    x = corners[0]
    y = corners[1]
    for n in range(len(counts)):
        anchor_x = anchor_y = np.nan
        for k in range(4):
            i = rows[n] + k // 2
            j = cols[n] + (k + 1) // 2 % 2
            x[k] = node_x[i, j]
            y[k] = node_y[i, j]
            if np.isnan(anchor_x):
                anchor_x = x[k]
                anchor_y = y[k]
        if np.isnan(anchor_x):
            continue
        for k in range(4):
            if np.isnan(x[k]):  # A corner off the Earth.
                x[k] = anchor_x
                y[k] = anchor_y
            elif period:
                x[k] -= period * np.floor((x[k] - anchor_x) / period + 0.5)
        west = min(x[0], x[1], x[2], x[3])
        east = max(x[0], x[1], x[2], x[3])
        north = min(y[0], y[1], y[2], y[3])
        south = max(y[0], y[1], y[2], y[3])
        area = ((x[3] - x[1]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[3] - y[1])) / 2
        # A cell torn by the edge of the projection, or with no area left, goes whole to one corner.
        as_point = abs(area) < 1e-12 or (not period and max(east - west, south - north) > widest)
        if as_point:
            west = anchor_x
            east = anchor_x
            north = anchor_y
            south = anchor_y
        wraps = period > 0 and width > period - 0.5
        for row in range(max(math.floor(north), 0), min(math.floor(south) + 1, height)):
            for col in range(math.floor(west), math.floor(east) + 1):
                if wraps or 0 <= col < width:
                    share = 1.0 if as_point else max(_area_in_cell(x, y, col, row) / area, 0.0)
                    total[row, col % width] += counts[n] * share
