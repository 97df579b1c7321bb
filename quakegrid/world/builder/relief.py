"""Heights and sea depths from ETOPO5, on a 5′ grid."""

from pathlib import Path

import numpy as np
import xarray as xr
from scipy import ndimage

from quakegrid.grid import Grid
from quakegrid.world import GRID, setting

COARSE = GRID.coarsened(2)

RUGGED_WITHIN_KM = 10
SEA_RADIUS_KM = 30
TRENCH_WITHIN_CELLS = 22  # About 200 km.
# Water counts as a trench from the depth of an ordinary sea floor to twice that.
SEA_FLOOR_M = 3000


def read_relief(path: Path) -> np.ndarray:
    """Metres above sea level, negative below."""
    with xr.open_dataset(path) as relief:
        nodes = np.roll(relief["ROSE"].to_numpy()[::-1], COARSE.width // 2, axis=1)
    nodes = (nodes + np.roll(nodes, -1, axis=1)) / 2
    return (nodes[:-1] + nodes[1:]) / 2


def blur(raster: np.ndarray, sigma_km: float, grid: Grid = COARSE) -> np.ndarray:
    sigma = sigma_km / grid.cell_km
    down = ndimage.gaussian_filter1d(raster, sigma, axis=0)
    widening = 1 / np.maximum(np.cos(np.radians(grid.to_lonlat(*grid.centres())[1][:, 0])), 0.2)
    rows = zip(down, widening, strict=True)
    return np.array([ndimage.gaussian_filter1d(row, sigma * k, mode="wrap") for row, k in rows])


def doubled(raster: np.ndarray) -> np.ndarray:
    return ndimage.zoom(raster, 2, order=1, grid_mode=True, mode="nearest")


def halved(raster: np.ndarray) -> np.ndarray:
    return raster.reshape(raster.shape[0] // 2, 2, -1, 2).mean(axis=(1, 3))


def setting_bands(relief: np.ndarray, land: np.ndarray) -> np.ndarray:
    deepest = -ndimage.minimum_filter(relief, 2 * TRENCH_WITHIN_CELLS + 1, mode=("nearest", "wrap"))
    bands = 1 - halved(land), np.clip(deepest / SEA_FLOOR_M - 1, 0, 1)
    return np.round([halved(blur(band, SEA_RADIUS_KM)) * setting.FULL_SCALE for band in bands]).astype(np.uint8)


def ruggedness(relief: np.ndarray) -> np.ndarray:
    """The standard deviation of the land's height round each cell, in steps of ``setting.RUGGED_STEP_M``."""
    heights = np.maximum(relief, 0).astype(float)
    variance = blur(heights**2, RUGGED_WITHIN_KM) - blur(heights, RUGGED_WITHIN_KM) ** 2
    return np.round(np.sqrt(np.maximum(variance, 0)) / setting.RUGGED_STEP_M).clip(0, 255).astype(np.uint8)
