"""Grids and tiled work as xarray variables."""

import operator
import uuid
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from quakegrid.grid import TILE, Grid, Window, parse_crs
from quakegrid.runtime.parallel import Opaque

if TYPE_CHECKING:
    import dask.array as da

Variables = dict[str, tuple[DTypeLike, dict[str, str]]]
"""The dtype and attributes of each gridded variable."""


def coordinates(whole: Grid, window: Window | None = None) -> dict[str, Any]:
    """Cell centres and a CF grid mapping that GDAL and rioxarray read.

    They are reckoned from the corner of the ``whole`` grid. So a cell has the very same ones in every window, which
    xarray needs to line up two results.
    """
    window = window or whole.whole
    grid = whole.window(window)
    crs = parse_crs(grid.crs)
    cols, rows = grid.centres()
    x, y = whole.to_xy(cols + window.col, rows + window.row)
    axes = {axis["axis"]: axis for axis in crs.cs_to_cf()}
    geotransform = " ".join(map(repr, map(float, grid.transform.to_gdal())))
    mapping = crs.to_cf() | {"spatial_ref": crs.to_wkt(), "GeoTransform": geotransform}
    return {
        "y": ("y", y[:, 0], axes.get("Y", {})),
        "x": ("x", x[0], axes.get("X", {})),
        "spatial_ref": ((), 0, mapping),
    }


def gridded(values: "np.ndarray | da.Array", attrs: dict[str, str], leading: str = "building_type") -> xr.Variable:
    return xr.Variable((leading, "y", "x")[-values.ndim :], values, attrs | {"grid_mapping": "spatial_ref"})


def lazy_variables(
    work: Callable[[Window], dict[str, np.ndarray]],
    window: Window,
    variables: Variables,
    depths: dict[str, int],
    tile: int = TILE,
) -> dict[str, xr.Variable]:
    """Dask arrays that share one task for each tile. ``depths`` sizes the first axis of those that have three."""
    import dask.array as da

    # The work stands in the graph once, so a cluster sends it to each worker once.
    name = f"quakegrid-{uuid.uuid4().hex}"
    tiles = {((part.row - window.row) // tile, (part.col - window.col) // tile): part for part in window.tiles(tile)}
    shared: dict[object, tuple[object, ...]] = {name: (Opaque(work),)}
    shared |= {(f"{name}-tile", *index): (_call_on, name, *part) for index, part in tiles.items()}
    arrays = {}
    for key, (dtype, attrs) in variables.items():
        depth = (depths[key],) if key in depths else ()
        graph = {
            (f"{name}-{key}", *(0,) * len(depth), *index): (operator.itemgetter(key), (f"{name}-tile", *index))
            for index in tiles
        }
        chunks = da.core.normalize_chunks((*depth, tile, tile), (*depth, window.height, window.width))
        meta = np.empty((0,) * len(chunks), dtype)
        arrays[key] = gridded(da.Array(shared | graph, f"{name}-{key}", chunks, meta=meta), attrs)
    return arrays


def _call_on(work: Callable[[Window], dict[str, np.ndarray]], *window: int) -> dict[str, np.ndarray]:
    return work(Window(*window))
