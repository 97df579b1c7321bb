"""Rasters from GDAL or xarray."""

import os

from quakegrid.errors import InputError
from quakegrid.inputs.rasters.base import ArrayRaster, FileRaster, Raster, limit_gdal_cache
from quakegrid.inputs.rasters.labelled import from_xarray, is_xarray
from quakegrid.inputs.rasters.mosaic import Mosaic

__all__ = ["ArrayRaster", "FileRaster", "Raster", "limit_gdal_cache", "open_raster"]


def open_raster(source: object) -> Raster:
    """A path, an xarray object, or a list of tiles."""
    if isinstance(source, list | tuple) and source:
        return Mosaic([open_raster(tile) for tile in source]) if len(source) > 1 else open_raster(source[0])
    if isinstance(source, str | os.PathLike):
        return FileRaster(source)
    if is_xarray(source):
        return from_xarray(source)
    raise InputError(f"A {type(source).__name__} is not a raster: give a path or an xarray object.")
