"""Moving counts to another grid by area. Nobody is made or lost."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from quakegrid import earth
from quakegrid.grid import Grid, Window, is_lonlat, reproject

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
    from quakegrid.region.quadrilaterals import scatter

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
    scatter(total, counts[rows, cols].astype(float), rows, cols, node_x, node_y, period, widest, np.empty((2, 4)))
