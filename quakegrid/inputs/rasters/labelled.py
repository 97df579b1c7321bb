"""xarray objects as rasters."""

from typing import TYPE_CHECKING, TypeGuard, cast

import numpy as np
from affine import Affine

from quakegrid.errors import InputError
from quakegrid.grid import LONLAT, parse_crs
from quakegrid.inputs.rasters.base import ArrayRaster, placed_grid

if TYPE_CHECKING:
    import xarray as xr

_ROWS = ("y", "lat", "latitude")


def is_xarray(source: object) -> TypeGuard["xr.DataArray | xr.Dataset"]:
    """By its looks, so that asking does not import xarray."""
    return hasattr(source, "coords")


def _is_dataset(source: object) -> TypeGuard["xr.Dataset"]:
    return hasattr(source, "data_vars")


def _axis(array: "xr.DataArray", names: tuple[str, ...]) -> str:
    for dim in array.dims:
        if str(dim).lower() in names and dim in array.coords:
            return str(dim)
    raise InputError(f"The array has no coordinate called {' or '.join(names)}: rename its axes {array.dims}.")


def axes_of(array: "xr.DataArray") -> tuple[str, str]:
    """The names of its x and y."""
    return _axis(array, ("x", "lon", "longitude")), _axis(array, _ROWS)


def _placement(array: "xr.DataArray", x: str, y: str, name: str) -> tuple[Affine, str | None]:
    mapping: dict[str, str] = next(
        (c.attrs for c in array.coords.values() if {"crs_wkt", "spatial_ref"} & set(c.attrs)), {}
    )
    crs = mapping.get("crs_wkt") or mapping.get("spatial_ref") or array.attrs.get("crs")
    stored = [float(number) for number in mapping.get("GeoTransform", "0 nan 0 0 0 nan").split()]
    edges = []
    for dim, stored_step in ((x, stored[1]), (y, stored[5])):
        centres = array[dim].to_numpy().astype(float)
        if dim == x and np.abs(centres).max() <= 360 and (crs is None or parse_crs(str(crs)).is_geographic):
            centres = np.unwrap(centres, period=360)
        step = (centres[-1] - centres[0]) / (len(centres) - 1) if len(centres) > 1 else stored_step
        if not step or not np.allclose(centres, centres[0] + step * np.arange(len(centres)), 0, abs(step) / 10):
            raise InputError(f"The '{dim}' axis of {name} is not evenly spaced: resample it to a regular grid.")
        edges.append((step, centres[0] - step / 2))
    if crs is None and x.lower().startswith("lon"):
        crs = LONLAT
    return Affine(edges[0][0], 0, edges[0][1], 0, *edges[1]), crs and str(crs)


def grids_of(source: "xr.DataArray | xr.Dataset") -> list["xr.DataArray"]:
    if not _is_dataset(source):
        return [cast("xr.DataArray", source)]
    spatial = [name for name, v in source.data_vars.items() if {str(dim).lower() for dim in v.dims} & set(_ROWS)]
    gridded = [name for name in spatial or source.data_vars if source[name].ndim >= 2]
    if not gridded:
        raise InputError("The dataset holds no grid: pass one with x and y axes.")
    whole = source.set_coords([name for name in source.data_vars if name not in gridded])
    return [whole[name] for name in gridded]


def from_xarray(source: "xr.DataArray | xr.Dataset") -> ArrayRaster:
    array, *others = grids_of(source)
    if others:
        raise InputError(f"The dataset holds {len(others) + 1} grids: pass one of them, as dataset[name].")
    name = f"the array '{array.name}'" if array.name else "the array"
    x, y = axes_of(array)
    array = array.squeeze([dim for dim in array.dims if dim not in (x, y) and array.sizes[dim] == 1]).transpose(
        ..., y, x
    )
    if array.ndim > 3:
        raise InputError(f"{name} has the axes {array.dims}: select one map from it.")
    grid, *flips = placed_grid(name, (array.sizes[y], array.sizes[x]), *_placement(array, x, y, name))
    raster = ArrayRaster(array.variable, grid, name)
    raster.flip_rows, raster.flip_cols = flips
    raster.nodata = next(
        (array.attrs[key] for key in ("_FillValue", "nodata", "missing_value") if key in array.attrs), None
    )
    raster.scale = array.attrs.get("scale_factor", 1)
    raster.offset = array.attrs.get("add_offset", 0)
    said = {key: text for key in ("long_name", "units", "scale") if isinstance(text := array.attrs.get(key), str)}
    raster.labels = [" ".join(said.values())]
    raster.is_whole_numbers = array.dtype.kind in "iu"
    raster.is_lazy = array.chunks is not None
    if array.ndim == 3:
        labels = array.attrs.get("long_name")
        raster.bands = list(map(str, labels if isinstance(labels, tuple | list) else array[array.dims[0]].values))
        raster.labels = [f"{band} {said.get('units', '')}" for band in raster.bands]
    return raster
