"""The site increment: a number, a raster of increments, Vs30, or a DEM by way of slope."""

import math
from dataclasses import dataclass

import numpy as np
from affine import Affine

from quakegrid import earth
from quakegrid.errors import InputError, require_between
from quakegrid.grid import Grid, Window
from quakegrid.inputs.rasters import Band, Raster, open_quantity
from quakegrid.inputs.rasters.quantities import HEIGHT, INCREMENT, VS30, unit_of
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.models.site import increment_from_vs30, vs30_from_slope
from quakegrid.region import sampling
from quakegrid.runtime.notes import note
from quakegrid.wording import option

LARGEST_INCREMENT = 5.0
# Stands in for the maximum of a raster that is too large or too lazy to scan. It only sizes the window.
_LIKELY_MAXIMUM = 2.5
_SLOPE_CELL = 1 / 120
_OUTLIER_SHARE = 0.05
_SPEEDS = {"km/s": (r"km( per)? ?s", 1000.0), "ft/s": (r"f(ee)?t( per)? ?s|fps", 0.3048)}


def _remedy() -> str:
    return f"give {option('--site')} intensity increments, {option('--vs30')} m/s, or {option('--dem')} heights"


@dataclass(frozen=True)
class Site:
    """``largest`` is the increment itself when there is no raster. Ground without data is average."""

    largest: float = 0.0
    raster: Raster | None = None

    def on(self, grid: Grid) -> np.ndarray:
        if self.raster is None:
            return np.full(grid.shape, self.largest, np.float32)
        return np.nan_to_num(sampling.average(self.raster, grid))


class _Checked(Band):
    """Values outside ``limits`` are no data, and so are those from ``marks_from`` down. Many mean another quantity."""

    limits: tuple[float, float]
    marks_from: float
    meaning: str

    def __init__(self, source: Raster, factor: float = 1.0) -> None:
        super().__init__(source)
        self.factor = np.float32(factor)

    def unclipped(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The values that may be data, and those of them that cannot be right."""
        values = self.source.read(window) * self.factor
        values[values <= self.marks_from] = np.nan
        return values, (values < self.limits[0]) | (values > self.limits[1])

    def refusal(self, value: float) -> InputError:
        return InputError(f"{self.name} holds {value:g}, which is not {self.meaning}: {_remedy()}.")

    def read(self, window: Window, band: int = 0) -> np.ndarray:
        values, wrong = self.unclipped(window)
        if self.is_lazy and wrong.sum() > np.isfinite(values).sum() / 2:  # It was never scanned.
            raise self.refusal(values[wrong][0])
        return np.where(wrong, np.float32(np.nan), values)


class _Increments(_Checked):
    limits = (-LARGEST_INCREMENT, LARGEST_INCREMENT)
    marks_from = -99
    meaning = "an intensity increment"


class _FromVs30(_Checked):
    limits = (30, 5000)
    marks_from = 0
    meaning = "a Vs30 in m/s"

    def read(self, window: Window, band: int = 0) -> np.ndarray:
        return increment_from_vs30(super().read(window))


class _FromSlope(Band):
    """The slope table holds for 30″ cells, so the DEM is brought to those first."""

    def __init__(self, source: Raster, metres: float) -> None:
        super().__init__(source)
        self.metres = metres
        west, south, east, north = (edge / _SLOPE_CELL for edge in source.grid.lonlat_bounds())
        left = math.floor(west + 1e-6)
        top = math.ceil(north - 1e-6)
        transform = Affine(_SLOPE_CELL, 0, left * _SLOPE_CELL, 0, -_SLOPE_CELL, top * _SLOPE_CELL)
        self.grid = Grid(math.ceil(top - south), math.ceil(east - left), transform)

    def read(self, window: Window, band: int = 0) -> np.ndarray:
        grid = self.grid.window(window.grown(1, 1))
        much_finer = sampling.subsample_count(self.source, grid) > 2
        heights = (sampling.average if much_finer else sampling.bilinear)(self.source, grid) * self.metres
        step = 1000 * earth.KM_PER_DEGREE * _SLOPE_CELL
        latitude = grid.to_lonlat(*grid.centres())[1][1:-1]
        eastward = _rise(heights[1:-1].T).T / (step * np.cos(np.radians(latitude)))
        slope = np.hypot(eastward, _rise(heights[:, 1:-1]) / step)
        return increment_from_vs30(vs30_from_slope(slope)).astype(np.float32)


def _rise(heights: np.ndarray) -> np.ndarray:
    """Central differences down the rows; one-sided beside a gap."""
    steps = np.diff(heights, axis=0)
    before = steps[:-1]
    after = steps[1:]
    return np.where(np.isnan(before), after, np.where(np.isnan(after), before, (before + after) / 2))


def _scanned(raster: _Checked) -> Site:
    if raster.is_lazy:
        return Site(_LIKELY_MAXIMUM, raster)
    windows = raster.grid.some_windows()
    largest = 0.0
    example = 0.0
    cells = outliers = negative = 0
    for window in windows:
        values, wrong = raster.unclipped(window)
        cells = cells + np.isfinite(values).sum()
        outliers = outliers + wrong.sum()
        negative += int((np.isnan(values) & (raster.source.read(window) < 0)).sum())
        example = values[wrong][0] if wrong.any() else example
        largest = max(largest, float(np.fmax.reduce(raster.read(window), None, initial=0)))
    if outliers > _OUTLIER_SHARE * cells:
        raise raster.refusal(example)
    complete = sum(window.size for window in windows) == raster.grid.whole.size
    if complete and not cells:
        raise InputError(f"{raster.name} holds nothing that could be {raster.meaning}: {_remedy()}.")
    if count := outliers + negative:
        cells_named = f"{'' if complete else 'at least '}{count:,} cell{'s' if count > 1 else ''}"
        note(f"In {cells_named} {raster.name} does not hold {raster.meaning}, and the ground was taken as average.")
    return Site(largest if complete else max(largest, _LIKELY_MAXIMUM), raster)


def uniform_site(increment: float) -> Site:
    require_between("A site increment of", increment, -LARGEST_INCREMENT, LARGEST_INCREMENT)
    return Site(increment)


def site_from_increments(source: object, text_format: TextFormat = DETECT) -> tuple[Site, str]:
    """The site, and words for where it came from; as the next two."""
    raster = source if isinstance(source, Raster) else open_quantity(source, (INCREMENT,), _remedy(), text_format)
    return _scanned(_Increments(raster)), f"increments from {raster.name}"


def site_from_vs30(source: object, text_format: TextFormat = DETECT) -> tuple[Site, str]:
    raster = open_quantity(source, (VS30,), _remedy(), text_format)
    unit = unit_of(raster, {name: spelling for name, (spelling, _) in _SPEEDS.items()})
    words = f"Vs30 from {raster.name}" + (f", in {unit}" if unit else "")
    return _scanned(_FromVs30(raster, _SPEEDS[unit][1] if unit else 1)), words


def site_from_dem(source: object, text_format: TextFormat = DETECT) -> tuple[Site, str]:
    raster = open_quantity(source, (HEIGHT,), _remedy(), text_format)
    if raster.grid.cell_km > 2:
        note(f"{raster.name} is coarser than 30″, so its slopes are too gentle and its ground too soft.")
    in_feet = bool(unit_of(raster, {"feet": "ft|feet|foot"}))
    site = Site(
        float(increment_from_vs30(vs30_from_slope(np.zeros(1)))[0]), _FromSlope(raster, 0.3048 if in_feet else 1)
    )
    return site, f"slope from {raster.name}" + (", in feet" if in_feet else "")
