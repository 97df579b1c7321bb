"""Small rasters and polygons, made on the spot."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr
from affine import Affine
from pyproj import CRS, Transformer

import quakegrid as qg

FIXTURES = Path(__file__).parents[1] / "fixtures"
INPUTS = FIXTURES / "inputs"
KATHMANDU = "--mag 7 --lat 27.7 --lon 85.3 --depth 10 --time 2020-03-14"
MIX = {"adobe": 0.5, "brick": 0.3, "rc_poor_infill": 0.2}
GORKHA = "--mag 7.8 --lat 28.23 --lon 84.73 --depth 8 --time 2015-04-25T06:11Z"


def array(values, lon, lat, cell, crs=4326):
    """A raster centred on a point; ``cell`` is in the units of the CRS."""
    height, width = values.shape[-2:]
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    coords = {
        "y": y - (np.arange(height) - height / 2 + 0.5) * cell,
        "x": x + (np.arange(width) - width / 2 + 0.5) * cell,
    }
    coords["spatial_ref"] = ((), 0, {"crs_wkt": CRS(crs).to_wkt()})
    return xr.DataArray(values, coords, ("band", "y", "x")[-values.ndim :])


def even(lon, lat, cell, size, crs=4326, density=100.0, **layers):
    population = array(np.broadcast_to(np.float32(density), (size, size)), lon, lat, cell, crs)
    return qg.Layers(**{"population": population, "population_unit": "per-km2", "buildings": MIX} | layers)


def toll(event, layers, model="shiono1991", **options):
    return total(qg.estimate(event, layers=layers, model=model, **options).deaths)


def total(variable):
    return float(np.asarray(variable).sum(dtype=float))


def write_tif(path, values, west, north, cell, crs="EPSG:4326", cell_y=None, names=None, scale=None, **profile):
    bands = values.reshape(-1, *values.shape[-2:])
    transform = Affine(cell, 0, west, 0, cell_y or -cell, north)
    with rasterio.open(
        path, "w", "GTiff", bands.shape[2], bands.shape[1], len(bands), crs, transform, bands.dtype, **profile
    ) as file:
        file.write(bands)
        if names:
            file.descriptions = names
        if scale:
            file.scales, file.offsets = [scale[0]], [scale[1]]
    return Path(path)


def read_tif(path):
    with rasterio.open(path) as file:
        return file.read(masked=True).squeeze()


def write_geojson(path, features):
    listed = [
        {"type": "Feature", "geometry": shapely.geometry.mapping(shape), "properties": about}
        for shape, about in features
    ]
    Path(path).write_text(json.dumps({"type": "FeatureCollection", "features": listed}))
    return Path(path)


def random_catalog(path, count, seed=0, box=(20, 25, 100, 45)):
    random = np.random.default_rng(seed)
    columns = [random.uniform(*limits, count).round(3) for limits in ((5, 7.2), box[1::2], box[::2], (3, 40))]
    rows = [
        f"e{k},{m},{lat},{lon},{depth},2001-05-06T07:08:09Z"
        for k, (m, lat, lon, depth) in enumerate(zip(*columns, strict=True))
    ]
    Path(path).write_text("\n".join(["id,mag,lat,lon,depth,time", *rows]) + "\n")
    return Path(path)


def missing(what):
    """CI installs both programs, so there a missing one is a failure."""
    (pytest.fail if os.environ.get("QUAKEGRID_REQUIRE_DESKTOP") else pytest.skip)(what)
