"""Polygons with attributes, from any format that OGR reads."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import shapely
from rasterio.features import rasterize

from quakegrid.errors import InputError
from quakegrid.grid import LONLAT, Grid, is_lonlat, km_per_unit, reproject
from quakegrid.inputs.tables.table import Aliases, Table, find_columns
from quakegrid.inputs.text import TextFormat, refuse_oversize, require_file
from quakegrid.runtime.notes import note

SUFFIXES = (".gpkg", ".geojson", ".json", ".shp", ".fgb", ".zip", ".kml", ".gml")


@dataclass(frozen=True)
class Polygons:
    shapes: np.ndarray
    crs: str
    _moved: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, repr=False)

    def to_crs(self, crs: str) -> np.ndarray:
        if crs == self.crs or (is_lonlat(crs) and is_lonlat(self.crs)):
            return self.shapes
        # A long edge is a curve in another CRS.
        dense = shapely.segmentize(self.shapes, 5 / km_per_unit(self.crs))

        def move(points: np.ndarray) -> np.ndarray:
            return np.column_stack(reproject(self.crs, crs, points[:, 0], points[:, 1]))

        moved = np.array([shapely.MultiPolygon()] * len(dense), object)
        points, owners = shapely.get_coordinates(dense, return_index=True)
        visible = ~np.isin(np.arange(len(dense)), owners[np.isnan(move(points)[:, 0])])
        moved[visible] = shapely.transform(dense[visible], move)
        if is_lonlat(crs):  # A shape across 180° stays one piece, east of it.
            west, _, east, _ = shapely.bounds(moved).T
            torn = east - west > 300
            moved[torn] = shapely.transform(moved[torn], lambda p: np.column_stack([p[:, 0] % 360, p[:, 1]]))
        return valid(moved)

    def near(self, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        """Numbers and shapes of the polygons that may touch a grid, in its CRS and on its turn of longitude."""
        if grid.crs not in self._moved:
            shapes = self.to_crs(grid.crs)
            self._moved[grid.crs] = shapes, shapely.bounds(shapes).T
        shapes, (left, bottom, right, top) = self._moved[grid.crs]
        west, south, east, north = grid.bounds
        numbers, found = [], []
        for turn in (-360, 0, 360) if is_lonlat(grid.crs) else (0,):
            seen = (left + turn < east) & (right + turn > west) & (bottom < north) & (top > south)
            numbers.append(np.flatnonzero(seen))
            found.append(shapely.transform(shapes[seen], partial(np.add, (turn, 0))))
        return np.concatenate(numbers), np.concatenate(found)

    def burn(self, grid: Grid) -> np.ndarray:
        """The polygon at the centre of each cell, or else one that touches it, or -1. Later ones lie on top."""

        raster = np.full(grid.shape, -1, np.int32)
        numbers, shapes = self.near(grid)
        if len(numbers):
            for touched in (True, False):
                rasterize(
                    zip(shapes, numbers.tolist(), strict=True),
                    out=raster,
                    transform=grid.transform,
                    all_touched=touched,
                )
        return raster


def valid(shapes: np.ndarray) -> np.ndarray:
    mended, broken = shapes.copy(), ~shapely.is_valid(shapes)
    mended[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return mended


def clipped(shapes: np.ndarray, bounds: Sequence[float]) -> np.ndarray:
    """The polygons that valid shapes leave inside a box. ``clip_by_rect`` is quicker, but fails on slivers."""
    parts = shapely.get_parts(shapely.intersection(shapes, shapely.box(*bounds)))
    return parts[shapely.area(parts) > 0]


def read_polygons(path: Path, aliases: Aliases, required: Sequence[str] = ()) -> tuple[Polygons, Table]:
    import pyogrio

    require_file(path)
    if path.suffix.lower() in (".json", ".geojson"):
        refuse_oversize(path)
    try:
        layers = pyogrio.list_layers(path)
        areas = [name for name, kind in layers if kind and ("Polygon" in kind or kind == "Unknown")]
        if not areas:
            raise InputError(f"{path} holds no polygons: give areas, not points or lines.")
        if len(areas) > 1:
            note(f"{path.name} has {len(areas)} polygon layers; the first, '{areas[0]}', was read.")
        meta, _, binary, fields = pyogrio.raw.read(path, layer=areas[0], force_2d=True)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError):
        raise InputError(f"{path} is not a readable vector file: give a GeoPackage, GeoJSON or Shapefile.") from None
    shapes = shapely.from_wkb(binary, on_invalid="fix")
    wrong = np.flatnonzero(shapely.get_dimensions(shapes) != 2)
    if len(wrong) or not len(shapes):
        raise InputError(f"{path}: feature {wrong[0] + 1 if len(wrong) else 1} is not a polygon: remove or redraw it.")
    if not meta["crs"]:
        note(f"{path.name} has no CRS; its coordinates were taken as longitude and latitude.")
    crs = meta["crs"] or LONLAT
    if is_lonlat(crs) and np.abs(shapely.total_bounds(shapes)[1::2]).max() > 90.5:
        raise InputError(f"{path} is not in degrees and does not state its CRS: save it with one.")
    headings = [str(name) for name in meta["fields"]]
    columns: list[Sequence[str]] = [["" if value is None else str(value) for value in values] for values in fields]
    places = find_columns(str(path), headings, aliases, required)
    table = Table(
        str(path), headings, columns, range(1, len(shapes) + 1), places, TextFormat(decimal="."), row_word="feature"
    )
    return Polygons(valid(shapes), crs), table
