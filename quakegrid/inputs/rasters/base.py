"""Rasters in files and in memory behind one interface: north up, scaled, with NaN for no data."""

from __future__ import annotations

import os
import re
import threading
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from affine import Affine

from quakegrid.errors import InputError
from quakegrid.grid import LONLAT, TILE, Grid, Window, parse_crs
from quakegrid.inputs import packing
from quakegrid.runtime.notes import note

MAX_SOURCE_CELLS = 2 * 10**11
"""Twice the whole Earth at 3″."""

_UNDECLARED_NODATA = (-9999, -32767, -32768, -99999)
_ABSURD = 2e9
_TELLING_TAG = re.compile(
    r"(\w+_)?(units?|unittype|description|imagedescription|quantity|imt|varname)|(long|standard|layer|band)_?name|name",
    re.I,
)
_OPENING = threading.Lock()
_READING_STRIPS = threading.Lock()


def limit_gdal_cache() -> None:
    """GDAL would keep blocks up to 5 % of the machine's memory, though each is used about once."""
    if "GDAL_CACHEMAX" not in os.environ:
        rasterio.env.set_gdal_config("GDAL_CACHEMAX", 128 * 2**20)


class Raster:
    """``bands`` are their names, and ``labels`` all that the metadata say of each."""

    name: str
    grid: Grid
    labels: Sequence[str] = ("",)
    bands: Sequence[str] = ("",)
    is_whole_numbers: bool = False
    is_lazy: bool = False

    def read(self, window: Window, band: int = 0) -> np.ndarray:
        """A new float32 array. The window must lie inside the grid."""
        raise NotImplementedError

    def identity(self) -> object:
        """It changes with the content."""
        raise NotImplementedError


class Band(Raster):
    """One band of a raster, or a function of it."""

    def __init__(self, source: Raster, number: int = 0) -> None:
        self.source = source
        self.number = number
        self.grid = source.grid
        self.is_whole_numbers = source.is_whole_numbers
        self.is_lazy = source.is_lazy
        self.bands = source.bands[number : number + 1]
        self.labels = source.labels[number : number + 1]
        which = f" band {number + 1}" + (f" ({self.bands[0]})" if self.bands[0] else "")
        self.name = source.name + which * (len(source.bands) > 1)

    def read(self, window: Window, band: int = 0) -> np.ndarray:
        return self.source.read(window, self.number)

    def identity(self) -> object:
        return type(self).__name__, self.source.identity(), self.number


def _cleaned(raw: np.ndarray, nodata: float | None, scale: float = 1, offset: float = 0) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        values = raw.astype(np.float32)
        # Compared as float32, since a declared -3.4e38 is often a rounded copy of the stored one.
        if nodata is not None:
            np.putmask(values, values == np.float32(nodata), np.nan)
    # Undeclared marks: the usual negative ones, the top of a wide integer type, and anything absurd.
    top = min(np.iinfo(raw.dtype).max, _ABSURD) if raw.dtype.kind in "iu" and raw.itemsize > 1 else _ABSURD
    if np.fmin.reduce(values, None) <= -9999 or np.fmax.reduce(values, None) >= top:
        values[np.isin(values, _UNDECLARED_NODATA) | (values >= top) | (values < -_ABSURD)] = np.nan
    return values if (scale, offset) == (1, 0) else values * np.float32(scale) + np.float32(offset)


def placed_grid(name: str, shape: tuple[int, int], transform: Affine, crs: str | None) -> tuple[Grid, bool, bool]:
    """The grid turned north up and west to east, and whether rows and columns had to be reversed."""
    height, width = shape
    if height * width > MAX_SOURCE_CELLS:
        raise InputError(f"{name} has {height * width:,} cells, over the limit of {MAX_SOURCE_CELLS:,}: clip it.")
    grid = Grid(height, width, transform, crs or LONLAT)
    west, south, east, north = grid.bounds
    if crs is None:
        if not (west >= -361 and east <= 361 and south >= -91 and north <= 91):
            raise InputError(f"{name} has no CRS and is not in degrees: set one, with gdal_edit -a_srs for example.")
        note(f"{name} has no CRS; its coordinates were taken as longitude and latitude.")
    elif not (parse_crs(crs).is_geographic or parse_crs(crs).is_projected):
        raise InputError(f"{name} has a CRS that is not tied to the Earth: set the right one with gdal_edit -a_srs.")
    elif grid.is_lonlat and (south < -95 or north > 95):
        raise InputError(
            f"{name} claims to be in degrees but reaches latitude {max(north, -south):g}: correct its CRS."
        )
    if grid.is_rotated:
        return grid, False, False
    upright = Affine(abs(transform.a), 0, west, 0, -abs(transform.e), north)
    return replace(grid, transform=upright), transform.e > 0, transform.a < 0


class StoredRaster(Raster):
    """A raster whose storage may run south to north, or east to west."""

    flip_rows = flip_cols = False

    def read(self, window: Window, band: int = 0) -> np.ndarray:
        row = self.grid.height - window.row - window.height if self.flip_rows else window.row
        col = self.grid.width - window.col - window.width if self.flip_cols else window.col
        values = self._read(window._replace(row=row, col=col), band)
        return values[:: -1 if self.flip_rows else 1, :: -1 if self.flip_cols else 1]

    def _read(self, window: Window, band: int) -> np.ndarray:
        raise NotImplementedError


def open_dataset(path: str, variable: int | None = None) -> rasterio.DatasetReader:
    limit_gdal_cache()
    real = str(packing.on_disk(Path(path))) if packing.archive_of(Path(path)) else path
    try:
        with _OPENING, warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            file = rasterio.open(real)
            if variable is None:
                return file
            with file:
                return rasterio.open(file.subdatasets[variable])
    except (rasterio.errors.RasterioError, UnicodeError):
        problem = "is not a raster that GDAL reads" if Path(real).exists() else "does not exist"
        raise InputError(f"{path} {problem}: check the name, and give a GeoTIFF if in doubt.") from None


def _label(file: rasterio.DatasetReader, band: int) -> str:
    """Of several bands, the file's own tags give only the unit."""
    tags = file.tags(band + 1) | {
        key: text for key, text in file.tags().items() if file.count == 1 or "unit" in key.lower()
    }
    telling = [text for key, text in tags.items() if _TELLING_TAG.fullmatch(key)]
    return " ".join(dict.fromkeys(filter(None, [file.descriptions[band], file.units[band], *telling])))


class FileRaster(StoredRaster):
    """Anything that GDAL reads, or a ``variable`` of it. It pickles as its path, so each worker reads its own tiles."""

    def __init__(self, path: str | os.PathLike[str], variable: int | None = None) -> None:
        self.path = str(Path(path).resolve()) if packing.on_disk(Path(path)).exists() else str(path)
        self.name = packing.shown(Path(path))
        self.variable = variable
        file = open_dataset(self.path, variable)
        self._idle = [file]
        if not file.count:
            first = file.subdatasets[0] if file.subdatasets else "a raster"
            raise InputError(f"{path} holds several grids or none: name one, such as {first}.")
        if file.transform.is_identity and not file.crs:
            raise InputError(f"{path} is not georeferenced: give a GeoTIFF with its position.")
        crs = (file.crs.to_wkt() if file.crs != LONLAT else LONLAT) if file.crs else None
        self.grid, self.flip_rows, self.flip_cols = placed_grid(self.name, file.shape, file.transform, crs)
        self.name += "" if variable is None else f" variable {file.name.rpartition(':')[2]}"
        self.bands = [text or "" for text in file.descriptions]
        self.labels = [_label(file, band) for band in range(file.count)]
        self.is_whole_numbers = "int" in file.dtypes[0] and file.scales[0] == 1
        self.is_striped = file.block_shapes[0][1] == file.width > 2 * TILE

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_idle": []}

    def _read(self, window: Window, band: int) -> np.ndarray:
        # Each handle has its own cache, so threads on one row of tiles would each unpack the same strips.
        with _READING_STRIPS if self.is_striped else nullcontext():
            return self._read_part(window, band)

    def _read_part(self, window: Window, band: int) -> np.ndarray:
        try:
            file = self._idle.pop()  # A GDAL handle serves one thread at a time.
        except IndexError:
            file = open_dataset(self.path, self.variable)
        try:
            part = rasterio.windows.Window.from_slices(*window.slices)
            values = _cleaned(
                file.read(band + 1, window=part), file.nodatavals[band], file.scales[band], file.offsets[band]
            )
            if rasterio.enums.MaskFlags.per_dataset in file.mask_flag_enums[band]:
                values[file.read_masks(band + 1, window=part) == 0] = np.nan
            return values
        except rasterio.errors.RasterioIOError:
            raise InputError(f"{self.path} is damaged or cut short: download it again.") from None
        finally:
            self._idle.append(file)

    def identity(self) -> object:
        stored = packing.archive_of(Path(self.path)) or Path(self.path)
        status = stored.stat() if stored.exists() else None
        return self.path, self.variable, status and (status.st_size, status.st_mtime_ns)


class ArrayRaster(StoredRaster):
    """A NumPy, dask or lazily opened array of (y, x) or (band, y, x)."""

    origin: object = None
    """Stands for the content when that is on disk, and too large to hash."""
    nodata: float | None = None
    scale = 1.0
    offset = 0.0

    def __init__(self, values: Any, grid: Grid, name: str) -> None:
        self.values = values
        self.grid = grid
        self.name = name

    def _read(self, window: Window, band: int) -> np.ndarray:
        part = self.values[window.slices if self.values.ndim == 2 else (band, *window.slices)]
        if self.is_lazy:
            part = part.compute(scheduler="synchronous")  # This already runs inside a task.
        return _cleaned(np.asarray(part), self.nodata, self.scale, self.offset)

    def identity(self) -> object:
        from dask.base import tokenize

        return self.origin or tokenize(self.values), self.grid
