"""People counted in polygons or at points, put on a grid. Nobody is made or lost."""

import hashlib
import math
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from affine import Affine
from rasterio.features import rasterize

from quakegrid import earth
from quakegrid.errors import InputError
from quakegrid.grid import LONLAT, Grid, Window, km_per_unit, reproject
from quakegrid.inputs import packing, rasters, vectors
from quakegrid.inputs.headcounts import read_headcount
from quakegrid.inputs.polygons import Polygons
from quakegrid.inputs.rasters import Raster
from quakegrid.inputs.rasters.point_grids import TABLE_SUFFIXES, is_table_of_points, lattice_of
from quakegrid.inputs.text import TextFormat
from quakegrid.region.population import world_population
from quakegrid.runtime.notes import note

_FINEST_DEGREES = 30 / 3600
_MOST_SPREAD_CELLS = 10_000_000
_SMALL_CELLS = 3
_BURN_TILE = 1024
# So that a polygon in which the built-in world has nobody is filled evenly.
_TRACE_OF_PEOPLE = 1e-4

Cells = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Rows, columns and people."""


class SparseRaster(Raster):
    """Only the cells with people are held. The others have no data."""

    def __init__(self, cells: Cells, grid: Grid, name: str) -> None:
        from scipy.sparse import csr_array

        rows, cols, people = cells
        self.people = csr_array((people, (rows, cols)), grid.shape)
        self.grid = grid
        self.name = name

    def read(self, window: Window, band: int = 0) -> np.ndarray:
        people = self.people[window.slices].toarray().astype(np.float32)
        return np.where(people > 0, people, np.nan)

    def identity(self) -> object:
        digest = hashlib.sha256()
        for part in (self.people.data, self.people.indices, self.people.indptr):
            digest.update(part.tobytes())
        return digest.hexdigest(), self.grid


def is_census(source: object) -> bool:
    if not isinstance(source, str | os.PathLike):
        return False
    path = Path(source)
    if packing.is_packed(path) and packing.members(path, rasters.SUFFIXES):
        return False
    is_packed_table = packing.is_packed(path) and bool(packing.members(path, TABLE_SUFFIXES))
    return is_table_of_points(path) or vectors.is_vector(path) or is_packed_table


def _grid_over(longitude: np.ndarray, latitude: np.ndarray, cell: float) -> Grid:
    """It crosses 180° if that makes it narrower."""
    east_of_zero = longitude % 360
    longitude = east_of_zero if np.ptp(east_of_zero) < np.ptp(longitude) - 1 else longitude
    west = math.floor(longitude.min() / cell)
    north = min(math.floor(latitude.max() / cell) + 1, round(90 / cell))
    width = min(math.floor(longitude.max() / cell) + 1 - west, round(360 / cell))
    height = max(north - math.floor(latitude.min() / cell), 1)
    return Grid(height, width, Affine(cell, 0, west * cell, 0, -cell, north * cell))


def _cells_of(grid: Grid, longitude: np.ndarray, latitude: np.ndarray, people: np.ndarray) -> Cells:
    west, _, east, _ = grid.bounds
    col, row = ~grid.transform @ (earth.unwrap(longitude, (west + east) / 2), latitude)
    return np.clip(row, 0, grid.height - 1).astype(np.int32), np.clip(col, 0, grid.width - 1).astype(np.int32), people


def _on_points(longitude: np.ndarray, latitude: np.ndarray, people: np.ndarray) -> tuple[Cells, Grid]:
    """Points that are the centres of a coarse grid keep that grid."""
    grid = lattice_of(longitude, latitude) if len(people) > 100 else None
    if grid is None or grid.transform.a < 0.99 * _FINEST_DEGREES:
        grid = _grid_over(longitude, latitude, _FINEST_DEGREES)
    return _cells_of(grid, longitude, latitude, people), grid


def _quarter_points(bounds: np.ndarray, crs: str) -> tuple[np.ndarray, np.ndarray]:
    """Longitudes and latitudes of (box, point): the middle of each quarter of each box."""
    west, south, east, north = bounds.T[..., None]
    x = west + (east - west) * np.array([0.25, 0.75, 0.25, 0.75])
    y = south + (north - south) * np.array([0.25, 0.25, 0.75, 0.75])
    longitude, latitude = reproject(crs, LONLAT, x.ravel(), y.ravel())
    return longitude.reshape(x.shape), latitude.reshape(x.shape)


def _spread(polygons: Polygons, people: np.ndarray, grid: Grid, name: str) -> list[Cells]:
    """Each polygon's people follow the built-in pattern of settlement. One that gets no cell is put at a point."""
    found = []
    for window in grid.whole.tiles(_BURN_TILE):
        tile = grid.window(window)
        numbers, shapes = polygons.near(tile)
        if len(numbers):
            pairs = zip(shapes, numbers.tolist(), strict=True)
            owners = rasterize(pairs, tile.shape, fill=-1, transform=tile.transform, dtype="int32")
            row, col = np.nonzero(owners >= 0)
            weights = world_population().on(tile)[row, col] + _TRACE_OF_PEOPLE
            found.append((row + window.row, col + window.col, owners[row, col], weights))
    rows, cols, owner, weight = map(np.concatenate, zip(*found, strict=True))
    whole = np.bincount(owner, weight, len(people))
    cells_due = shapely.area(polygons.shapes) / grid.transform.a**2
    if ((cells_due > 100) & (np.bincount(owner, minlength=len(people)) < cells_due / 2)).any():
        note(f"Some polygons of {name} overlap. If one holds the total of others, its people are counted twice.")
    points = shapely.point_on_surface(polygons.shapes[whole == 0])
    at_points = _cells_of(grid, shapely.get_x(points), shapely.get_y(points), people[whole == 0])
    return [(rows, cols, people[owner] * weight / whole[owner]), at_points]


def _in_polygons(polygons: Polygons, people: np.ndarray, name: str) -> tuple[Cells, Grid]:
    """The cells are doubled until the large polygons cover few enough."""
    bounds = shapely.bounds(polygons.shapes)
    degrees_per_unit = km_per_unit(polygons.crs) / km_per_unit(LONLAT)
    spans = (bounds[:, 2:] - bounds[:, :2]).max(axis=1) * degrees_per_unit
    areas = shapely.area(polygons.shapes) * degrees_per_unit**2
    cell = _FINEST_DEGREES
    while areas[spans > _SMALL_CELLS * cell].sum() / cell**2 > _MOST_SPREAD_CELLS:
        cell *= 2
    is_small = spans <= _SMALL_CELLS * cell
    longitude, latitude = (axis.ravel() for axis in _quarter_points(bounds[is_small], polygons.crs))
    large = Polygons(Polygons(polygons.shapes[~is_small], polygons.crs).to_crs(LONLAT), LONLAT)
    corners = shapely.get_coordinates(large.shapes)
    is_on_earth = (np.abs(np.append(longitude, corners[:, 0])) <= 360).all()
    if not is_on_earth or shapely.is_empty(large.shapes).any():
        raise InputError(f"{name} has polygons that its CRS does not put on the Earth: correct the CRS.")
    grid = _grid_over(np.append(longitude, corners[:, 0]), np.append(latitude, corners[:, 1]), cell)
    parts = [_cells_of(grid, longitude, latitude, np.repeat(people[is_small] / 4, 4))]
    if not is_small.all():
        parts += _spread(large, people[~is_small], grid, name)
    rows, cols, amounts = map(np.concatenate, zip(*parts, strict=True))
    return (rows, cols, amounts), grid


def census_raster(paths: Sequence[Path], text_format: TextFormat) -> Raster:
    if len(paths) > 1:
        raise InputError(f"{paths[0]} holds polygons or points, which cannot be tiles: join the files into one.")
    count = read_headcount(paths[0], text_format)
    name = f"{packing.shown(paths[0])} column '{count.heading}'"
    if isinstance(count.where, Polygons):
        return SparseRaster(*_in_polygons(count.where, count.people, name), name)
    return SparseRaster(*_on_points(*count.where, count.people), name)
