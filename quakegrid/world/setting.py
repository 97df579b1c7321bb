"""The setting of an epicentre: how far out at sea it is, and whether a trench is near."""

from functools import cache

import numpy as np
import rasterio

from quakegrid import world

GRID = world.GRID.coarsened(4)
FULL_SCALE = 250


@cache
def _bands() -> np.ndarray:
    with rasterio.open(world.DATA / "setting.tif") as file:
        return file.read()


def setting_at(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """The share of sea round each point, and the nearness of deep water, both from 0 to 1 and continuous."""
    col, row = (axis - 0.5 for axis in GRID.to_pixels(longitude, latitude))
    left, top = np.floor(col).astype(int), np.floor(row).astype(int)
    corners = (
        _bands()[:, np.clip(top + down, 0, GRID.height - 1), (left + across) % GRID.width]
        * (1 - np.abs(top + down - row))
        * (1 - np.abs(left + across - col))
        for down in (0, 1)
        for across in (0, 1)
    )
    return np.sum(list(corners), axis=0) / FULL_SCALE
