"""A map of shaking as intensity: chosen among bands and files, converted from ground motion, and checked."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from quakegrid.errors import InputError
from quakegrid.grid import Window
from quakegrid.inputs import packing
from quakegrid.inputs.rasters import SUFFIXES, Band, Raster, open_quantity
from quakegrid.inputs.rasters.quantities import INTENSITY, PGA, PGV, quantity_of, unit_of
from quakegrid.inputs.shakemap import is_contours, is_scenario, is_shakemap, read_shakemap
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.models.ground_motion import PGA_LINES, PGV_LINES, intensity_from
from quakegrid.runtime.notes import note

REMEDY = "give ShakeMap's grid.xml or raster.zip, or a raster of MMI"
_WANTED = (INTENSITY, PGV, PGA)
_SQUARED = r"( ?2| per s| s)"
# How each unit is spelt, and its size in cm/s² or cm/s.
_UNITS = {
    PGA: {
        "%g": (r"(pct|perc|percent)( of)? ?g", 9.81),
        "cm/s²": (rf"cm( per)? ?s(ec)?{_SQUARED}|cmss|gals?", 1.0),
        "m/s²": (rf"m( per)? ?s(ec)?{_SQUARED}|mss", 100.0),
        "g": ("(ln)?g", 981.0),
    },
    PGV: {"cm/s": (r"cm( per|p)? ?s(ec)?", 1.0), "m/s": (r"m( per|p)? ?s(ec)?", 100.0)},
}
_LOGARITHMS = {"log10": r"log ?10\w*", "ln": r"ln\w*|natural log\w*", "log": r"log(pg[av]|arithm\w*)?"}
_LINES = {PGA: PGA_LINES, PGV: PGV_LINES}
# Beyond any record, in cm/s² and cm/s.
_LARGEST = {PGA: 6000.0, PGV: 1000.0}
_SCALES = {"MSK": r"msk(64)?|ems(98)?|mcs", "MMI": r"mmi\w*|mercalli"}
_HIGHEST_LEVEL = 12.5
_PRODUCT = re.compile(r"raster\b.*\.zip|(mmi|pga|pgv)_mean\.\w+")
"""The names under which the USGS publishes a ShakeMap as rasters."""


@dataclass(frozen=True)
class ShakingMap:
    """``peak`` is the strongest intensity with its longitude and latitude, unless the map is lazy.

    ``is_shakemap`` is for an agency's map of a real earthquake, as it was published.
    """

    raster: Raster
    scale: str
    words: str
    is_labelled: bool
    peak: tuple[float, float, float] | None
    is_shakemap: bool = False

    def identity(self) -> object:
        return self.raster.identity(), self.scale, self.is_shakemap


class _Levels(Band):
    def read(self, window: Window, band: int = 0) -> np.ndarray:
        values = self.source.read(window)
        values[(values > _HIGHEST_LEVEL) | (values < -9)] = np.nan
        return values


class _FromMotion(Band):
    def __init__(self, source: Raster, quantity: str, unit: str, logarithm: str | None) -> None:
        super().__init__(source)
        self.quantity = quantity
        self.unit = unit
        self.logarithm = logarithm

    def log_motion(self, values: np.ndarray) -> np.ndarray:
        logs = (
            values / np.log(10 if self.logarithm == "ln" else np.e) if self.logarithm else np.log10(values.clip(1e-9))
        )
        return logs + np.log10(_UNITS[self.quantity][self.unit][1])

    def read(self, window: Window, band: int = 0) -> np.ndarray:
        return intensity_from(self.log_motion(self.source.read(window)), _LINES[self.quantity]).astype(np.float32)


def _sample(raster: Raster) -> np.ndarray:
    parts = (raster.read(window) for window in ([] if raster.is_lazy else raster.grid.some_windows()))
    values = np.concatenate([np.zeros(0), *(part[~np.isnan(part)] for part in parts)])
    if not (raster.is_lazy or values.any()):
        raise InputError(f"{raster.name} holds no shaking at all, only zeros or no data: {REMEDY}.")
    return values


def _converted(raster: Raster, quantity: str) -> tuple[Raster, str]:
    unit = unit_of(raster, {name: spelling for name, (spelling, _) in _UNITS[quantity].items()})
    logarithm = unit_of(raster, _LOGARITHMS)
    values = _sample(raster)
    if unit is None or logarithm == "log":
        raise InputError(
            f"{raster.name} holds {quantity} in an unstated unit, and is not an intensity: {REMEDY}, or state the unit "
            f"in its band or its name, as {', '.join(_UNITS[quantity])} or the ln of one."
        )
    converted = _FromMotion(raster, quantity, unit, logarithm)
    unit = f"{logarithm}({unit})" if logarithm else unit
    too_large = converted.log_motion(values).max(initial=0) > np.log10(_LARGEST[quantity])
    if too_large or (not logarithm and values.min(initial=0) < 0):
        raise InputError(
            f"{raster.name} runs from {values.min():.3g} to {values.max():.3g}, which is no {quantity} in {unit}: "
            f"correct its unit, or {REMEDY}."
        )
    note(f"{raster.name} holds {quantity} in {unit}, which was converted to MMI (Worden et al. 2012).")
    return converted, f"{quantity} in {unit}, converted to MMI"


def _checked(raster: Raster, is_labelled: bool) -> Raster:
    """A scale of intensity starts at 1, and zero is a usual mark for no shaking."""
    if not len(values := _sample(raster)):
        return _Levels(raster)
    beyond = (values > _HIGHEST_LEVEL) | (values < -9)
    marks = np.unique(values[beyond])
    levels = values[~beyond & (values != 0)]
    too_weak = not len(levels) or (
        levels.max() < 1 if is_labelled else levels.max() < 2.5 or (levels < 1).mean() > 0.01
    )
    if len(marks) > 1 or too_weak:
        raise InputError(
            f"{raster.name} runs from {values.min():.3g} to {values.max():.3g}, so it is not an intensity, but perhaps "
            f"a ground motion, its logarithm or its deviation: {REMEDY}."
        )
    if len(marks):
        note(f"{raster.name} holds {marks[0]:g} in {beyond.sum():,} cells, which were taken as no data.")
    return _Levels(raster)


def _peak(raster: Raster) -> tuple[float, float, float] | None:
    peaks = []
    for window in [] if raster.is_lazy else raster.grid.some_windows():
        values = np.nan_to_num(raster.read(window))
        row, col = np.unravel_index(values.argmax(), values.shape)
        longitude, latitude = raster.grid.window(window).to_lonlat(col + 0.5, row + 0.5)
        peaks.append((float(values[row, col]), float(longitude), float(latitude)))
    return max(peaks, default=None)


def _refuse_shapes(path: Path) -> None:
    shapes = re.compile(r"\.(shp|gpkg|kml|(geo|cov)?json)$", re.I)
    inside = packing.members(path, SUFFIXES) or packing.members(path, (".shp", ".kml", ".json"))
    if is_contours(path) or any(shapes.search(file.name) for file in inside):
        raise InputError(f"{path} holds contours or other shapes, and no grid of shaking: {REMEDY}.")


def read_shaking(source: object, scale: str, text_format: TextFormat = DETECT) -> ShakingMap:
    """``scale`` is that of a map which does not say that it is MSK."""
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    raster: Raster
    if path and is_shakemap(path):
        raster = read_shakemap(path)
        kind = "scenario" if is_scenario(path) else "observed"
    else:
        if path:
            _refuse_shapes(path)
        raster = open_quantity(source, _WANTED, REMEDY, text_format)
        kind = "observed"
    if kind == "scenario":
        note(f"{raster.name} is a scenario or a test: its shaking was computed for an exercise, and never observed.")
    if (quantity := quantity_of(raster, _WANTED)) in (PGA, PGV):
        raster, words = _converted(raster, quantity)
        scale = "MMI"
    else:
        scale = "MSK" if unit_of(raster, _SCALES) == "MSK" else scale
        raster = _checked(raster, quantity == INTENSITY)
        words = scale
    is_published = (
        path is not None and kind == "observed" and (is_shakemap(path) or bool(_PRODUCT.fullmatch(path.name)))
    )
    described = f"{kind} shaking from {raster.name} as {words}"
    return ShakingMap(raster, scale, described, quantity in _WANTED, _peak(raster), is_published)
