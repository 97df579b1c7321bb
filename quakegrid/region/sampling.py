"""Values of a raster at the cells of another grid. NaN where it has none."""

import math
from collections.abc import Iterator

import numpy as np
from affine import Affine

from quakegrid.grid import Grid, Window
from quakegrid.inputs.rasters import Raster

_BLOCK = 2048
_MOST_SUBSAMPLES = 4


def overlaps(first: Grid, second: Grid) -> bool:
    def has_points_in(points: Grid, area: Grid) -> bool:
        col, row = area.to_pixels(*points.sample_points(65), points.crs)
        return bool(np.any((col > 0) & (col < area.width) & (row > 0) & (row < area.height)))

    return has_points_in(first, second) or has_points_in(second, first)


def _blocks(index: np.ndarray, size: int) -> Iterator[tuple[np.ndarray, int, int]]:
    """Indices in groups that lie close together: which they are, the first, and the span."""
    block = np.where((index >= 0) & (index < size), index // _BLOCK, -1)
    for number in np.flatnonzero(np.bincount(block.ravel() + 1)[1:]):
        chosen = block == number
        first = int(index[chosen].min())
        yield chosen, first, int(index[chosen].max()) - first + 1


def _take(raster: Raster, col: np.ndarray, row: np.ndarray, band: int) -> np.ndarray:
    """Cells by position, read a block at a time so that a seam or a fine source costs no memory."""
    grid = raster.grid
    col, row = (np.floor(np.nan_to_num(axis, nan=-1).clip(-1, 2**40)).astype(np.int64) for axis in (col, row))
    if grid.is_global:
        col = col % grid.width
    values = np.full(np.broadcast_shapes(col.shape, row.shape), np.nan, np.float32)
    separable = col.shape[0] == 1 and row.shape[1] == 1
    for in_rows, top, height in _blocks(row, grid.height):
        for in_cols, left, width in _blocks(col, grid.width):
            if separable:
                block = raster.read(Window(top, left, height, width), band)
                picked = block.take(col[in_cols] - left, axis=1).take(row[in_rows] - top, axis=0)
                if picked.shape == values.shape:
                    return picked
                values[np.ix_(in_rows[:, 0], in_cols[0])] = picked
            elif (both := in_rows & in_cols).any():
                values[both] = raster.read(Window(top, left, height, width), band)[row[both] - top, col[both] - left]
    return values


def _positions(raster: Raster, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    return raster.grid.to_pixels(*grid.to_xy(*grid.centres()), grid.crs)


def nearest(raster: Raster, grid: Grid, band: int = 0) -> np.ndarray:
    return _take(raster, *_positions(raster, grid), band)


def bilinear(raster: Raster, grid: Grid) -> np.ndarray:
    """Interpolated between the neighbours that have a value; the footprint stays that of ``nearest``."""
    col, row = _positions(raster, grid)
    across = ((col - 0.5) % 1).astype(np.float32)
    down = ((row - 0.5) % 1).astype(np.float32)
    own = _take(raster, col, row, 0)
    total = np.zeros(grid.shape, np.float32)
    for dx, x_weight in ((-0.5, 1 - across), (0.5, across)):
        for dy, y_weight in ((-0.5, 1 - down), (0.5, down)):
            total += np.nan_to_num(_take(raster, col + dx, row + dy, 0) - own) * (x_weight * y_weight)
    return own + total


def subsample_count(raster: Raster, grid: Grid) -> int:
    """Samples along each side of a cell that do justice to a finer raster."""
    return min(max(math.ceil(grid.cell_km / raster.grid.cell_km - 0.1), 1), _MOST_SUBSAMPLES)


def average(raster: Raster, grid: Grid, band: int = 0) -> np.ndarray:
    count = subsample_count(raster, grid)
    if count == 1:
        return nearest(raster, grid, band)
    fine = Grid(grid.height * count, grid.width * count, grid.transform @ Affine.scale(1 / count), grid.crs)
    samples = nearest(raster, fine, band).reshape(grid.height, count, grid.width, count)
    with np.errstate(invalid="ignore"):
        return np.nansum(samples, axis=(1, 3)) / np.isfinite(samples).sum(axis=(1, 3), dtype=np.float32)
