"""The kernel that shares a count among the cells that its quadrilateral covers."""

import math

import numpy as np

from quakegrid.runtime.jit import inlined, kernel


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
def scatter(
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
