"""The site increment: a number, a raster of increments, Vs30, or a DEM by way of slope."""

import math
from dataclasses import dataclass

import numpy as np
from affine import Affine

from quakegrid import earth
from quakegrid.errors import InputError, require_between
from quakegrid.grid import Grid, Window
from quakegrid.inputs.rasters import Raster
from quakegrid.models.site import increment_from_vs30, vs30_from_slope
from quakegrid.region import sampling
from quakegrid.runtime.notes import note
from quakegrid.wording import option

LARGEST_INCREMENT = 5.0
# Stands in for the maximum of a raster that is too large or too lazy to scan. It only sizes the window.
_LIKELY_MAXIMUM = 2.5
_SLOPE_CELL = 1 / 120


@dataclass(frozen=True)
class Site:
    """``largest`` is the increment itself when there is no raster. Ground without data is average."""

    largest: float = 0.0
    raster: Raster | None = None

    def on(self, grid: Grid) -> np.ndarray:
        if self.raster is None:
            return np.full(grid.shape, self.largest, np.float32)
        return np.nan_to_num(sampling.average(self.raster, grid))


class _Derived(Raster):
    def __init__(self, source: Raster) -> None:
        self.source, self.grid, self.name, self.is_lazy = source, source.grid, source.name, source.is_lazy

    def identity(self) -> object:
        return type(self).__name__, self.source.identity()

    def _refuse(self, values: np.ndarray, wrong: np.ndarray, what: str) -> None:
        if wrong.any():
            raise InputError(f"{self.name} holds {values[wrong][0]:g}, which is not {what}.")


class _Increments(_Derived):
    def read(self, window: Window, band: int = 0) -> np.ndarray:
        values = self.source.read(window)
        values[values <= -99] = np.nan
        what = (
            f"an intensity increment: use {option('--vs30')} for m/s or {option('--dem')} for heights, "
            f"or declare it as nodata"
        )
        self._refuse(values, np.abs(values) > LARGEST_INCREMENT, what)
        return values


class _FromVs30(_Derived):
    def read(self, window: Window, band: int = 0) -> np.ndarray:
        values = self.source.read(window)
        values[values <= 0] = np.nan
        what = (
            f"a Vs30 in m/s: use {option('--site')} for increments or {option('--dem')} for heights, "
            f"or declare it as nodata"
        )
        self._refuse(values, (values < 30) | (values > 5000), what)
        return increment_from_vs30(values)


class _FromSlope(_Derived):
    """The slope table holds for 30″ cells, so the DEM is brought to those first."""

    def __init__(self, source: Raster) -> None:
        super().__init__(source)
        west, south, east, north = (edge / _SLOPE_CELL for edge in source.grid.lonlat_bounds())
        left, top = math.floor(west + 1e-6), math.ceil(north - 1e-6)
        transform = Affine(_SLOPE_CELL, 0, left * _SLOPE_CELL, 0, -_SLOPE_CELL, top * _SLOPE_CELL)
        self.grid = Grid(math.ceil(top - south), math.ceil(east - left), transform)

    def read(self, window: Window, band: int = 0) -> np.ndarray:
        grid = self.grid.window(window.grown(1, 1))
        much_finer = sampling.subsample_count(self.source, grid) > 2
        heights = (sampling.average if much_finer else sampling.bilinear)(self.source, grid)
        step = 1000 * earth.KM_PER_DEGREE * _SLOPE_CELL
        latitude = grid.to_lonlat(*grid.centres())[1][1:-1]
        eastward = _rise(heights[1:-1].T).T / (step * np.cos(np.radians(latitude)))
        slope = np.hypot(eastward, _rise(heights[:, 1:-1]) / step)
        return increment_from_vs30(vs30_from_slope(slope)).astype(np.float32)


def _rise(heights: np.ndarray) -> np.ndarray:
    """Central differences down the rows; one-sided beside a gap."""
    steps = np.diff(heights, axis=0)
    before, after = steps[:-1], steps[1:]
    return np.where(np.isnan(before), after, np.where(np.isnan(after), before, (before + after) / 2))


def _scanned(raster: Raster) -> Site:
    if raster.is_lazy:
        return Site(_LIKELY_MAXIMUM, raster)
    windows = sampling.some_windows(raster.grid)
    largest = max(float(np.fmax.reduce(raster.read(window), None, initial=0)) for window in windows)
    complete = sum(window.size for window in windows) == raster.grid.whole.size
    return Site(largest if complete else max(largest, _LIKELY_MAXIMUM), raster)


def uniform_site(increment: float) -> Site:
    require_between("A site increment of", increment, -LARGEST_INCREMENT, LARGEST_INCREMENT)
    return Site(increment)


def site_from_increments(raster: Raster) -> Site:
    return _scanned(_Increments(raster))


def site_from_vs30(raster: Raster) -> Site:
    return _scanned(_FromVs30(raster))


def site_from_dem(raster: Raster) -> Site:
    if raster.grid.cell_km > 2:
        note(f"{raster.name} is coarser than 30″, so its slopes are too gentle and its ground too soft.")
    return Site(float(increment_from_vs30(vs30_from_slope(np.zeros(1)))[0]), _FromSlope(raster))
