"""The built-in world's towns and outlines."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import shapely
from affine import Affine
from rasterio.features import rasterize

from quakegrid.grid import LONLAT, Grid
from quakegrid.inputs.polygons import Polygons, clipped
from quakegrid.world import DATA

_TOWN_PEOPLE_PER_KM2 = 4000


@dataclass(frozen=True)
class Towns:
    """Largest first. A suburb is a part of a larger city. ``time_zone`` is a position in ``time_zones``."""

    names: list[str]
    longitude: np.ndarray
    latitude: np.ndarray
    population: np.ndarray
    country: np.ndarray
    is_suburb: np.ndarray
    time_zone: np.ndarray
    time_zones: list[str]


@dataclass(frozen=True)
class Airports:
    """Those with a paved runway of 1,800 m or more. ``countries`` are ISO codes."""

    names: list[str]
    codes: list[str]
    countries: list[str]
    longitude: np.ndarray
    latitude: np.ndarray
    runway_m: np.ndarray


def _columns(name: str) -> dict[str, Any]:
    """Texts are stored as lines of bytes, and coordinates in thousandths of a degree."""
    with np.load(DATA / name) as stored:
        columns = dict(stored)
    texts = {key: values.tobytes().decode().split("\n") for key, values in columns.items() if values.dtype == np.uint8}
    return columns | texts | {axis: columns[axis] / 1000 for axis in ("longitude", "latitude") if axis in columns}


@cache
def towns() -> Towns:
    return Towns(**_columns("towns.npz"))


@cache
def airports() -> Airports:
    return Airports(**_columns("airports.npz"))


@cache
def districts() -> tuple[list[str], np.ndarray]:
    """Names and provinces. District 0 is none."""
    columns = _columns("districts.npz")
    return columns["names"], columns["province"]


def town_radius_km(population: float) -> float:
    return max(float(np.sqrt(population / _TOWN_PEOPLE_PER_KM2 / np.pi)), 1.5)


def nearest_town(longitude: float, latitude: float) -> int:
    """Its number. Distances are taken on a flat map, which is enough to find a landmark."""
    listed = towns()
    across = ((listed.longitude - longitude + 180) % 360 - 180) * np.cos(np.radians(latitude))
    return int(np.where(listed.is_suburb, np.inf, across**2 + (listed.latitude - latitude) ** 2).argmin())


def _outlines(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Polygons, and where those of each outline start."""
    with np.load(DATA / name) as stored:
        points = np.cumsum(stored["steps"], axis=0) / 1000
        offsets = (stored["rings"], stored["polygons"])
        return shapely.from_ragged_array(shapely.GeometryType.POLYGON, points, offsets), stored["parts"]


@cache
def _provinces() -> tuple[np.ndarray, np.ndarray]:
    return _outlines("provinces.npz")


def province_outlines(numbers: np.ndarray) -> np.ndarray:
    parts, starts = _provinces()
    return np.array([shapely.MultiPolygon(list(parts[starts[k] : starts[k + 1]])) for k in numbers], object)


@cache
def _land() -> tuple[np.ndarray, shapely.STRtree]:
    parts, _ = _outlines("land.npz")
    return parts, shapely.STRtree(parts)


def unpack() -> None:
    """All that a result folder will ask for, in the order that it does."""
    towns()
    districts()
    _land()
    _provinces()


def land_within(west: float, south: float, east: float, north: float, least_area: float = 0) -> np.ndarray:
    """Polygons of the countries, cut to a box whose longitudes may run past 180°. Areas are in square degrees."""
    parts, tree = _land()
    found = []
    for turn in (-360, 0, 360):
        box = (west - turn, south, east - turn, north)
        near = parts[tree.query(shapely.box(*box))]
        cut = clipped(near[shapely.area(near) >= least_area], box)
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
