"""Which cells are too near an epicentre to be taken in blocks."""

import numpy as np

from quakegrid import earth
from quakegrid.engine.kernels.far import LEVELS, SMALLEST_BLOCK
from quakegrid.engine.shaking.sources import Sources
from quakegrid.grid import Grid, Window

# A block is used no nearer than this many times its side.
_SIDES_AWAY = 7
_HIGHEST_LATITUDE = 80
_EVERYWHERE = 2.0**30


def near_boxes(grid: Grid, window: Window, sources: Sources) -> np.ndarray:
    """Of (event, level, side), in the cells of a window of longitude and latitude.

    All cells are near for an ellipse, which blocks do not follow, and for a field that comes close to a pole.
    """
    col, row = grid.to_pixels(sources.longitude, sources.latitude)
    col = earth.unwrap(col * grid.transform.a, (window.col + window.width / 2) * grid.transform.a) / grid.transform.a
    highest = np.abs(sources.latitude) + sources.reach_km / earth.KM_PER_DEGREE
    width_over_height = np.cos(np.radians(sources.latitude)) * grid.transform.a / -grid.transform.e
    is_plain = (sources.stretch == 1) & (highest < _HIGHEST_LATITUDE) & (window.width * grid.transform.a < 180)
    half_sides = np.column_stack([np.maximum(width_over_height, 1), np.maximum(1 / width_over_height, 1)])
    sizes = SMALLEST_BLOCK << np.arange(LEVELS)[:, None]
    half = np.where(is_plain[:, None, None], half_sides[:, None] * sizes * _SIDES_AWAY, _EVERYWHERE)
    centre = np.column_stack([row, col])[:, None]
    boxes = np.concatenate([np.floor((centre - half) / sizes), np.ceil((centre + half) / sizes)], axis=-1)
    return boxes.astype(np.int64) * sizes - [window.row, window.col] * 2
