"""An estimate's rasters on the coordinates of the caller's own data."""

import numpy as np
import xarray as xr

from quakegrid.errors import InputError
from quakegrid.grid import Grid, parse_crs
from quakegrid.inputs.rasters.labelled import axes_of, from_xarray, grids_of

_UNKNOWN_BEYOND = ("intensity", "population")
_SLACK_CELLS = 0.05


def _whole_cells(pixels: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The cell that has each of these as its centre, and whether it is on the grid."""
    cells = np.floor(pixels).astype(int)
    inside = (cells >= 0) & (cells < size)
    off_centre = np.abs(pixels - cells - 0.5) > _SLACK_CELLS
    if off_centre[inside].any() or np.any(np.abs(np.diff(cells))[inside[1:] & inside[:-1]] > 1):
        raise InputError("Your data is not on the cells of this estimate: pass the data that it was made from.")
    return cells.clip(0, size - 1), inside


def onto(result: xr.Dataset, grid: Grid, other: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """Nothing is resampled, since that would not keep the totals."""
    array = grids_of(other)[0]
    x, y = axes_of(array)
    one_map = array.isel({dim: 0 for dim in array.dims if dim not in (x, y)})
    if not parse_crs(from_xarray(one_map).grid.crs).equals(parse_crs(grid.crs), ignore_axis_order=True):
        raise InputError("Your data is not in the CRS of this estimate: pass the data that it was made from.")
    from_edge = array[x].to_numpy() - grid.transform.c
    if grid.is_lonlat:
        from_edge = from_edge % 360
    cols, has_col = _whole_cells(from_edge / grid.transform.a, grid.width)
    rows, has_row = _whole_cells((array[y].to_numpy() - grid.transform.f) / grid.transform.e, grid.height)

    picked = xr.Dataset(result.data_vars).drop_vars(["x", "y", "spatial_ref"])
    picked = picked.isel(y=rows, x=cols).rename_dims({old: new for old, new in (("y", y), ("x", x)) if old != new})
    inside = xr.DataArray(np.outer(has_row, has_col), dims=(y, x))
    for name, values in picked.items():
        picked[name] = values.where(inside, np.nan if name in _UNKNOWN_BEYOND else 0)
        picked[name].attrs = {key: text for key, text in values.attrs.items() if key != "grid_mapping"}
    return picked.assign_coords(one_map.coords).assign_attrs(result.attrs)
