"""The built-in world's towns and outlines."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import shapely
from affine import Affine
from rasterio.features import rasterize

from quakegrid.grid import LONLAT, Grid
from quakegrid.inputs.polygons import Polygons, clipped
from quakegrid.world import DATA


@dataclass(frozen=True)
class Towns:
    """Largest first. Districts of a city are left out."""

    names: list[str]
    longitude: np.ndarray
    latitude: np.ndarray
    population: np.ndarray
    country: np.ndarray


@cache
def towns() -> Towns:
    with np.load(DATA / "towns.npz") as stored:
        names = stored["names"].tobytes().decode().split("\n")
        return Towns(
            names, stored["longitude"] / 1000, stored["latitude"] / 1000, stored["population"], stored["country"]
        )


@cache
def _outlines(name: str) -> np.ndarray:
    with np.load(DATA / name) as stored:
        points = np.cumsum(stored["steps"], axis=0) / 1000
        offsets = (stored["rings"], stored["polygons"], stored["parts"])
    return shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, points, offsets)


def province_outlines(numbers: np.ndarray) -> np.ndarray:
    return _outlines("provinces.npz")[numbers]


@cache
def _land() -> tuple[np.ndarray, shapely.STRtree]:
    parts = shapely.get_parts(_outlines("land.npz"))
    return parts, shapely.STRtree(parts)


def land_within(west: float, south: float, east: float, north: float) -> np.ndarray:
    """Polygons of the countries, cut to a box whose longitudes may run past 180°."""
    parts, tree = _land()
    found = []
    for turn in (-360, 0, 360):
        box = (west - turn, south, east - turn, north)
        cut = clipped(parts[tree.query(shapely.box(*box))], box)
        found.append(shapely.transform(cut, lambda points, by=(turn, 0): points + by))
    return np.concatenate(found)


def land_fraction(grid: Grid) -> np.ndarray:
    """The share of each cell that Natural Earth draws as land."""

    shapes = land_within(*grid.lonlat_bounds(margin=0.1))
    if not len(shapes):
        return np.zeros(grid.shape, np.float32)
    count = int(np.clip(2 * grid.cell_km, 1, 8))
    if not grid.is_lonlat:
        shapes = Polygons(shapes, LONLAT).to_crs(grid.crs)
    fine = rasterize(
        shapes[~shapely.is_empty(shapes)],
        (grid.height * count, grid.width * count),
        transform=grid.transform @ Affine.scale(1 / count),
        dtype="uint8",
    )
    return fine.reshape(grid.height, count, grid.width, count).mean(axis=(1, 3), dtype=np.float32)
