"""The setting of an epicentre: its tectonic regime, usual mechanism and ground, and the sea round it."""

from functools import cache

import numpy as np
import rasterio

from quakegrid import world
from quakegrid.grid import Grid
from quakegrid.inputs.rasters import FileRaster, Raster
from quakegrid.models.regimes import regime_weights

GRID = world.GRID.coarsened(4)
MECHANISM_GRID = world.GRID.coarsened(8)
FULL_SCALE = 250
FAR_FROM_TRENCH_KM = 250.0
MECHANISMS_TO_KM = 50.0
RUGGED_STEP_M = 10.0


@cache
def _bands(name: str) -> np.ndarray:
    with rasterio.open(world.DATA / name) as file:
        return file.read()


def _shares_at(name: str, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Each band of a raster on ``GRID``, from 0 to 1 and continuous."""
    col, row = (axis - 0.5 for axis in GRID.to_pixels(longitude, latitude))
    left = np.floor(col).astype(int)
    top = np.floor(row).astype(int)
    bands = _bands(name)
    if col.ndim == 2 and len(col) == row.shape[1] == 1:  # A grid's row and column: one axis at a time.
        first = top.min()
        used = bands.take(np.arange(first, top.max() + 2), axis=1, mode="clip")
        west, east = (used.take(left[0] + k, axis=2, mode="wrap").astype(np.float32) for k in (0, 1))
        across = (west + (east - west) * (col - left).astype(np.float32)) / FULL_SCALE
        shares = np.diff(across, axis=1).take(top[:, 0] - first, axis=1)
        shares *= (row - top).astype(np.float32)
        shares += across.take(top[:, 0] - first, axis=1)
        return shares
    rows = [np.clip(top + down, 0, GRID.height - 1) for down in (0, 1)]
    west, east = (
        bands[:, rows[0], (left + k) % GRID.width] * (top + 1 - row)
        + bands[:, rows[1], (left + k) % GRID.width] * (row - top)
        for k in (0, 1)
    )
    return (west + (east - west) * (col - left)) / FULL_SCALE


def sea_at(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """The share of sea round each point, and the nearness of deep water. Models of format 1 were fitted with both."""
    return _shares_at("setting.tif", longitude, latitude)


def regimes_at(
    longitude: np.ndarray, latitude: np.ndarray, depth_km: np.ndarray, is_former: bool = False
) -> np.ndarray:
    """Weights of (event, regime)."""
    stable, subducting, from_trench = _shares_at("regimes.tif", longitude, latitude)
    return regime_weights(
        stable, subducting, from_trench * FAR_FROM_TRENCH_KM, np.asarray(depth_km, stable.dtype), is_former
    )


def usual_mechanism(longitude: float, latitude: float) -> tuple[float, float, float] | None:
    """Strike to 180°, dip of the gentler plane, and agreement from 0 to 1, of shallow earthquakes near a place."""
    col, row = MECHANISM_GRID.to_pixels(longitude, latitude)
    cell = _bands("mechanisms.tif")[:, min(int(row), MECHANISM_GRID.height - 1), int(col) % MECHANISM_GRID.width]
    return (float(cell[0]), float(cell[1]), int(cell[2]) / 100) if cell.any() else None


@cache
def ruggedness() -> Raster:
    """The standard deviation of height within about 10 km, in steps of ``RUGGED_STEP_M``."""
    return FileRaster(world.DATA / "ruggedness.tif")


def ruggedness_at(longitude: float, latitude: float) -> float:
    """In metres."""
    grid: Grid = ruggedness().grid
    col, row = grid.to_pixels(longitude, latitude)
    window = grid.whole._replace(row=min(int(row), grid.height - 1), col=int(col) % grid.width, height=1, width=1)
    return float(ruggedness().read(window)[0, 0]) * RUGGED_STEP_M
