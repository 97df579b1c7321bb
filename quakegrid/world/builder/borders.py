"""Provinces as outlines and as a raster, from Natural Earth."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio.raw
import shapely
from rasterio.features import rasterize
from scipy import ndimage

from quakegrid.world import GRID, narrowest_span

# Natural Earth units that GeoNames counts under another code.
RECODED = {
    "GLP": "GP",
    "MTQ": "MQ",
    "GUF": "GF",
    "REU": "RE",
    "MYT": "YT",
    "NSV": "SJ",
    "BVT": "BV",
    "CCK": "CC",
    "CXR": "CX",
    "SOL": "SO",
    "CYN": "CY",
    "ESB": "CY",
    "WSB": "CY",
    "USG": "CU",
    "KAB": "KZ",
}
# Users' finer rasters put people beyond this coarse coast, and they need a country too.
OFFSHORE_CELLS = 6


def _layer(path: Path, name: str) -> pd.DataFrame:
    meta, _, shapes, columns = pyogrio.raw.read(path, layer=name)
    return pd.DataFrame(dict(zip(meta["fields"], columns, strict=True)) | {"shape": shapely.from_wkb(shapes)})


def country_outlines(path: Path) -> np.ndarray:
    return _layer(path, "countries")["shape"].to_numpy()


def provinces(path: Path, countries: list[dict[str, Any]]) -> pd.DataFrame:
    """Name, ISO number of the country, and outline. Row 0 is the open sea."""
    numbers = {country["code"]: country["number"] for country in countries}
    table = _layer(path, "states_provinces")
    codes = table["gu_a3"].map(RECODED).fillna(table["iso_a2"])
    table = table.assign(country=codes.map(numbers).fillna(0).astype(int), name=table["name"].fillna(table["admin"]))
    sea = pd.DataFrame({"name": [""], "country": [0], "shape": [shapely.MultiPolygon()], "gn_name": [""], "fips": [""]})
    return pd.concat([sea, table[list(sea)].sort_values(["country", "name"], kind="stable")], ignore_index=True)


def land_fraction(shapes: np.ndarray) -> np.ndarray:
    fraction = np.zeros(GRID.shape, np.float32)
    tree = shapely.STRtree(shapes)
    for band in GRID.whole.tiles(240, GRID.width):
        grid = GRID.window(band)
        if len(near := tree.query(shapely.box(*grid.bounds))):
            fine = grid.transform @ grid.transform.scale(1 / 4)
            land = rasterize(shapes[near], (band.height * 4, band.width * 4), transform=fine, dtype="uint8")
            fraction[band.slices] = land.reshape(band.height, 4, band.width, 4).mean(axis=(1, 3))
    return fraction


def province_raster(table: pd.DataFrame, towns: pd.DataFrame) -> np.ndarray:
    """The province of each cell, reaching a little way out to sea."""
    shapes = [(shape, number) for number, shape in enumerate(table["shape"]) if number]
    raster = rasterize(shapes, GRID.shape, transform=GRID.transform, dtype="uint16", all_touched=True)
    rasterize(shapes, out=raster, transform=GRID.transform)

    # Towns on islands too small for the map, and states too small for a cell, claim the cell they stand in.
    on_map = set(table["country"].to_numpy()[np.unique(raster)])
    at_sea = raster[towns["row"], towns["col"]] == 0
    tiny = ~towns["country"].isin(on_map) & (towns["population"] > 5000)
    for town in towns[at_sea | tiny].itertuples():
        if len(own := table.index[table["country"] == town.country]):
            gaps = shapely.distance(table["shape"][own].to_numpy(), shapely.Point(town.longitude, town.latitude))
            raster[town.row, town.col] = own[gaps.argmin()]

    gap, nearest = ndimage.distance_transform_edt(raster == 0, return_indices=True)
    return np.where(gap <= OFFSHORE_CELLS, raster[tuple(nearest)], 0).astype(np.uint16)


def boxes(raster: np.ndarray, count: int) -> np.ndarray:
    """Row, column, height and width of each province's cells. A box may run past the last column."""
    found = np.zeros((count, 4), np.int32)
    for number, place in enumerate(ndimage.find_objects(raster), start=1):
        if place:
            col, width = narrowest_span((raster[place[0]] == number).any(axis=0))
            found[number] = place[0].start, col, place[0].stop - place[0].start, width
    return found
