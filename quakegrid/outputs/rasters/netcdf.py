"""A whole estimate as CF NetCDF, written tile by tile."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from quakegrid.engine.scenario import Scenario
from quakegrid.grid import TILE, Window
from quakegrid.outputs.descriptions import tags_of
from quakegrid.outputs.rasters.geotiffs import contents, variable_attrs
from quakegrid.outputs.schema import Summary
from quakegrid.outputs.summary import FORMAT_VERSION
from quakegrid.runtime.arrays import coordinates
from quakegrid.runtime.checkpoint import Arrays


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except (RuntimeError, AttributeError) as error:
        if "NetCDF" not in str(error):
            raise
        raise OSError(f"{error}, as on a full disk") from None


class NetcdfWriter:
    @_as_os_error()
    def __init__(self, path: Path, scenario: Scenario) -> None:

        grid = scenario.grid
        self.names = scenario.rasters
        types = {"building_type": list(scenario.setup.tables.types)} if scenario.options.by_type else {}
        attrs = {"Conventions": "CF-1.10", "title": "Estimated earthquake deaths", "format_version": FORMAT_VERSION}
        coords = coordinates(scenario.setup.region.grid, scenario.window) | types
        frame = xr.Dataset(coords=coords, attrs=attrs | tags_of(scenario)).reset_coords("spatial_ref")
        frame.to_netcdf(path, engine="netcdf4", encoding={axis: {"_FillValue": None} for axis in "xy"})
        self.file = netCDF4.Dataset(path, "a")
        for name, content in contents(scenario).items():
            dims = ["y", "x"]
            chunks = [min(TILE, size) for size in grid.shape]
            if name == "deaths_by_type":
                dims.insert(0, "building_type")
                chunks.insert(0, 1)
            variable = self.file.createVariable(
                name, "f4", dims, "zlib", complevel=1, chunksizes=chunks, fill_value=np.nan
            )
            variable.setncatts(variable_attrs(name, content) | {"grid_mapping": "spatial_ref"})

    def __enter__(self) -> "NetcdfWriter":
        return self

    def __exit__(self, kind: object, *error: object) -> None:
        with suppress(OSError) if kind else nullcontext(), _as_os_error():
            self.file.close()

    @_as_os_error()
    def write(self, window: Window, tile: Arrays) -> None:
        for name in self.names:
            self.file[name][(..., *window.slices)] = tile.get(name, 0)

    @_as_os_error()
    def describe(self, summary: Summary) -> None:
        self.file.setncatts(
            {"low": summary["low"], "high": summary["high"], "alert": summary["alert"], "summary": json.dumps(summary)}
        )
