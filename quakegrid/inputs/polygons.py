"""Polygons with attributes, from any format that OGR reads."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import shapely
from rasterio.features import rasterize

from quakegrid.errors import InputError
from quakegrid.grid import Grid, is_lonlat, km_per_unit, reproject
from quakegrid.inputs.tables.headings import Aliases, find_columns
from quakegrid.inputs.tables.table import Table
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.inputs.vectors import Layer, read_layers
from quakegrid.runtime.notes import note
from quakegrid.wording import option

_POLYGONAL = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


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
        numbers = []
        found = []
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
    mended = shapes.copy()
    broken = ~shapely.is_valid(shapes)
    mended[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return mended


def clipped(shapes: np.ndarray, bounds: Sequence[float]) -> np.ndarray:
    """The polygons that valid shapes leave inside a box. ``clip_by_rect`` is quicker, but fails on slivers."""
    parts = shapely.get_parts(shapely.intersection(shapes, shapely.box(*bounds)))
    return parts[shapely.area(parts) > 0]


def weights_on(shape: shapely.Geometry, grid: Grid, wanted: np.ndarray) -> np.ndarray:
    """The share of each ``wanted`` cell that lies inside a shape."""
    a, b, c, d, e, f = (~grid.transform)[:6]
    in_pixels = shapely.transform(shape, lambda points: points @ [[a, d], [b, e]] + [c, f])
    parts = list(clipped(valid(np.array([in_pixels])), (-1, -1, grid.width + 1, grid.height + 1)))
    if not parts:
        return np.zeros(grid.shape)
    area = shapely.MultiPolygon(parts)
    weights = rasterize([area], grid.shape, dtype="uint8").astype(float)
    rows, cols = np.nonzero(
        rasterize([area.boundary], grid.shape, all_touched=True, dtype="uint8").astype(bool) & wanted
    )
    weights[rows, cols] = shapely.area(shapely.intersection(area, shapely.box(cols, rows, cols + 1, rows + 1)))
    return weights


def _across_180(shape: shapely.Geometry) -> shapely.Geometry:
    """An edge from 170° to −175° goes the short way round. One from 180° to −180° is a rim of the map."""
    longitude = shapely.get_coordinates(shape.exterior)[:, 0]
    jumps = np.abs(np.diff(longitude))
    far = np.minimum(np.abs(longitude[1:]), np.abs(longitude[:-1])) >= 90
    if not ((jumps > 180) & (jumps < 359.99) & far).any() or (np.abs(longitude) < 45).any():
        return shape
    return shapely.transform(shape, lambda points: np.column_stack([points[:, 0] % 360, points[:, 1]]))


def _areas(layer: Layer) -> np.ndarray:
    """The polygons of each feature, as one valid shape that may be empty."""
    shapes = shapely.force_2d(layer.shapes) if shapely.has_z(layer.shapes).any() else layer.shapes.copy()
    west, _, east, _ = shapely.bounds(shapes).T
    torn = is_lonlat(layer.crs) & (east - west > 180)
    for row in np.flatnonzero(torn | ~np.isin(shapely.get_type_id(shapes), _POLYGONAL)):
        parts = [part for part in shapely.get_parts(shapely.get_parts(shapes[row])) if part.geom_type == "Polygon"]
        shapes[row] = shapely.MultiPolygon([_across_180(p) if torn[row] else p for p in parts if not p.is_empty])
    finite = np.isfinite(shapely.length(shapes))
    return valid(np.where(finite, shapes, shapely.MultiPolygon()))


def with_areas(kinds: dict[str, str]) -> list[str]:
    """Of our own GeoPackage, only the districts are meant."""
    if "epicentre" in kinds and {"zones", "provinces"} & kinds.keys():
        return ["zones" if "zones" in kinds else "provinces"]
    return [name for name, kind in kinds.items() if re.search("Polygon|Surface|Unknown|Collection", kind)]


def _finest(layers: list[Layer], name: str) -> list[Layer]:
    """Layers side by side are all kept. One that lies over smaller shapes is a coarser level of the same map."""
    kept: list[Layer] = []
    for layer in sorted(layers, key=lambda layer: shapely.area(layer.shapes).mean()):
        covered = 0.0
        if kept:
            finer = np.concatenate([one.shapes for one in kept])
            inside = shapely.STRtree(shapely.point_on_surface(finer)).query(layer.shapes, "contains")[1]
            covered = shapely.area(finer[np.unique(inside)]).sum()
        if covered < 0.5 * shapely.area(layer.shapes).sum():
            kept.append(layer)
        else:
            note(
                f"The layer '{layer.name}' of {name} covers the same ground as a finer one, and was left out; "
                f"{option('--layer')} chooses it."
            )
    return [layer for layer in layers if any(layer is one for one in kept)]


def polygon_layers(path: Path, text_format: TextFormat) -> list[Layer]:
    remedy = "vector file: give a GeoPackage, GeoJSON or Shapefile"
    return areas_of(read_layers(path, with_areas, text_format, remedy), path)


def areas_of(read: list[Layer], path: Path) -> list[Layer]:
    """In one CRS, and without the features that have no area."""
    layers: list[Layer] = []
    skipped = 0
    for layer in read:
        shapes = _areas(layer)
        if not (kept := shapely.area(shapes) > 0).any():
            continue
        if is_lonlat(layer.crs) and np.abs(shapely.total_bounds(shapes[kept])[1::2]).max() > 90.5:
            raise InputError(f"{path} is not in degrees and does not state its CRS: save it with one.")
        skipped = skipped + int((~kept).sum())
        crs = (layers or [layer])[0].crs
        fields = {name: values[kept] for name, values in layer.fields.items()}
        layers.append(Layer(layer.name, Polygons(shapes[kept], layer.crs).to_crs(crs), crs, fields))
    if not layers:
        raise InputError(f"{path} holds no polygons: give areas, not points or lines.")
    if skipped:
        note(
            f"{skipped:,} of the features of {path.name} had no area, and {'was' if skipped == 1 else 'were'} left out."
        )
    return _finest(layers, path.name)


def joined(layers: list[Layer]) -> Polygons:
    return Polygons(np.concatenate([layer.shapes for layer in layers]), layers[0].crs)


def read_polygons(
    path: Path, aliases: Aliases, required: Sequence[str] = (), text_format: TextFormat = DETECT
) -> tuple[Polygons, Table]:
    layers = polygon_layers(path, text_format)
    texts = [layer.texts() for layer in layers]
    headings = list(dict.fromkeys(heading for fields in texts for heading in fields))
    columns: list[Sequence[str]] = [
        [text for layer, own in zip(layers, texts, strict=True) for text in own.get(heading, [""] * len(layer.shapes))]
        for heading in headings
    ]
    polygons = joined(layers)
    places = find_columns(str(path), headings, aliases, required, text_format.columns)
    numbers = range(1, len(polygons.shapes) + 1)
    with_points = replace(text_format, decimal=".")
    return polygons, Table(str(path), headings, columns, numbers, places, with_points, row_word="feature")
