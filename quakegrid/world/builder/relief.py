"""Heights and sea depths from ETOPO5, on a 5′ grid."""

from pathlib import Path

import numpy as np
import xarray as xr
from scipy import ndimage

from quakegrid.world import GRID, setting

COARSE = GRID.coarsened(2)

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


def blur(raster: np.ndarray, sigma_km: float) -> np.ndarray:
    sigma = sigma_km / COARSE.cell_km
    down = ndimage.gaussian_filter1d(raster, sigma, axis=0)
    widening = 1 / np.maximum(np.cos(np.radians(COARSE.to_lonlat(*COARSE.centres())[1][:, 0])), 0.2)
    rows = zip(down, widening, strict=True)
    return np.array([ndimage.gaussian_filter1d(row, sigma * k, mode="wrap") for row, k in rows])


def _halved(raster: np.ndarray) -> np.ndarray:
    return raster.reshape(raster.shape[0] // 2, 2, -1, 2).mean(axis=(1, 3))


def setting_bands(relief: np.ndarray, land: np.ndarray) -> np.ndarray:
    deepest = -ndimage.minimum_filter(relief, 2 * TRENCH_WITHIN_CELLS + 1, mode=("nearest", "wrap"))
    bands = 1 - _halved(land), np.clip(deepest / SEA_FLOOR_M - 1, 0, 1)
    return np.round([_halved(blur(band, SEA_RADIUS_KM)) * setting.FULL_SCALE for band in bands]).astype(np.uint8)
