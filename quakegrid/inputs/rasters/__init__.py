"""Rasters from GDAL or xarray."""

import os
import re
from pathlib import Path

from quakegrid.errors import InputError
from quakegrid.inputs import packing
from quakegrid.inputs.rasters.base import ArrayRaster, Band, FileRaster, Raster, limit_gdal_cache, open_dataset
from quakegrid.inputs.rasters.labelled import from_xarray, grids_of, is_xarray
from quakegrid.inputs.rasters.mosaic import Mosaic
from quakegrid.inputs.rasters.point_grids import is_table_of_points, point_grid
from quakegrid.inputs.rasters.quantities import OTHER_SHAKING, quantity_of
from quakegrid.inputs.tables.words import simplified
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.runtime.notes import collecting, note
from quakegrid.wording import option

__all__ = ["ArrayRaster", "Band", "FileRaster", "Raster", "limit_gdal_cache", "open_quantity", "open_raster"]

SUFFIXES = (".tif", ".tiff", ".flt", ".fit", ".bil", ".bsq", ".asc", ".grd", ".nc", ".img", ".hgt")
_TOTAL = re.compile(r"(^|_)(total|all|both)(_|$)")


def _files(path: Path) -> list[Path]:
    if not (found := packing.members(path, SUFFIXES)):
        raise packing.not_one(path, found, "raster")
    return found


def _joined(tiles: list[Raster]) -> Raster:
    return Mosaic(tiles) if len(tiles) > 1 else tiles[0]


def open_raster(source: object) -> Raster:
    """A path, an xarray object, or a list of tiles."""
    if isinstance(source, list | tuple) and source:
        return _joined([open_raster(tile) for tile in source])
    if isinstance(source, str | os.PathLike):
        packed = packing.is_packed(Path(source))
        return _joined([FileRaster(file) for file in _files(Path(source))]) if packed else FileRaster(source)
    if is_xarray(source):
        return from_xarray(source)
    raise InputError(f"A {type(source).__name__} is not a raster: give a path or an xarray object.")


def _variables(path: str) -> list[Raster]:
    with open_dataset(path) as file:
        count = 0 if file.count else len(file.subdatasets)
    found: list[Raster] = []
    for variable in range(count):
        with open_dataset(path, variable) as file:
            if file.count and not file.transform.is_identity:
                found.append(FileRaster(path, variable))
    return found or [FileRaster(path)]


def _grids_by_file(source: object, text_format: TextFormat) -> list[list[Raster]]:
    if is_table_of_points(source):
        return [[point_grid(Path(str(source)), text_format)]]
    if isinstance(source, str | os.PathLike):
        packed = packing.is_packed(Path(source))
        return [_variables(os.fspath(file)) for file in (_files(Path(source)) if packed else [source])]
    return [list(map(from_xarray, grids_of(source))) if is_xarray(source) else [open_raster(source)]]


def _listed(rasters: list[Band]) -> str:
    return ", ".join(raster.name for raster in rasters[:4]) + " and more" * (len(rasters) > 4)


def _chosen(bands: list[Band], text_format: TextFormat) -> Band | None:
    """The user's list holds for every raster of a run."""
    if len(bands) < 2 or not text_format.bands:
        return None
    wanted = {simplified(str(name)) for name in text_format.bands}
    for number, band in enumerate(bands, start=1):
        variable = band.source.name.partition(" variable ")[2] or band.source.name.partition("the array ")[2]
        if not wanted.isdisjoint({simplified(band.bands[0]), simplified(variable), str(number)} - {""}):
            return band
    note(f"{option('--band')} names none of these: {_listed(bands)}.")
    return None


def _one_of(bands: list[Band], quantity: str) -> Band:
    """A total stands for its parts."""
    totals = [band for band in bands if _TOTAL.search(simplified(band.bands[0]))]
    if len(totals) == 1:
        return totals[0]
    if len({band.source for band in bands}) > 1:
        raise InputError(f"{_listed(bands)} could each be {quantity}: choose one with {option('--band')}.")
    if len(bands) > 1:
        note(
            f"Of {len(bands)} bands that could be {quantity}, only the first was read: {bands[0].name}. "
            f"{option('--band')} chooses another."
        )
    return bands[0]


def open_quantity(
    source: object, wanted: tuple[str, ...], remedy: str, text_format: TextFormat = DETECT, insisted: bool = False
) -> Raster:
    """The band, variable or packed file that holds the first of ``wanted``, or else does not say what it holds.

    A lone band that says otherwise gets only a warning if the user ``insisted``, or if it is an array, which keeps
    its labels through arithmetic.
    """
    if isinstance(source, list | tuple) and source:
        return _joined([open_quantity(tile, wanted, remedy, text_format, insisted) for tile in source])
    with collecting(apart=True) as notes:
        by_file = _grids_by_file(source, text_format)
    files = [[Band(grid, k) for grid in grids for k in range(len(grid.bands))] for grids in by_file]
    for number, bands in enumerate(files):
        if chosen := _chosen(bands, text_format):
            files[number] = [chosen]
    for quantity in (*wanted, None):
        matches = [found for bands in files if (found := [b for b in bands if quantity_of(b, wanted) == quantity])]
        if not matches:
            continue
        read = [_one_of(bands, wanted[0]) for bands in matches]
        for text in notes:
            if any(band.source.name.partition(" variable ")[0] in text for band in read):
                note(text)
        return _joined([*read])
    first = files[0][0]
    held = quantity_of(first, wanted)
    said = f"{first.name} holds {held}, by its name or metadata, and not {wanted[0]}"
    if files == [[first]] and (insisted or (is_xarray(source) and held not in OTHER_SHAKING)):
        note(f"{said}, but was read as that.")
        return first
    raise InputError(f"{said}: {remedy}.")
