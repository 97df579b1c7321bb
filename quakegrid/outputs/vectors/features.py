"""Outlines drawn from an estimate's overview. Longitudes are on the same turn as the rasters'."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import contourpy
import numpy as np
import rasterio.features
import shapely
from numpy.typing import ArrayLike

from quakegrid import earth, world
from quakegrid.engine.losses.aggregates import Aggregates
from quakegrid.engine.scenario import LOWEST_LEVEL
from quakegrid.grid import Grid, Window
from quakegrid.outputs.schema import ReportedPlace, Summary
from quakegrid.region.region import districts_on
from quakegrid.rupture import Rupture
from quakegrid.world import places

_CONTOUR_SIDE = 400
_SMOOTHING = 0.03
_SPECK_WIDTHS = 6


def same_turn(longitude: ArrayLike, grid: Grid) -> np.ndarray:
    west, _, east, _ = grid.lonlat_bounds()
    return earth.unwrap(longitude, (west + east) / 2)


def distances_of(cells: np.ndarray, grid: Grid, longitude: float, latitude: float) -> np.ndarray:
    """Km from a place to each marked cell. The chord's arc is within 0.01 % of the geodesic, and far faster."""
    rows, cols = np.nonzero(cells)
    offsets = earth.cartesian(*grid.to_lonlat(cols + 0.5, rows + 0.5)).T - earth.cartesian(longitude, latitude)
    half_chord = np.linalg.norm(offsets, axis=1) / 2 / earth.MEAN_RADIUS
    return np.nan_to_num(2 * earth.MEAN_RADIUS * np.arcsin(np.minimum(half_chord, 1)))


def points_of(records: Sequence[Mapping[str, Any]], grid: Grid) -> np.ndarray:
    """Of (record, longitude | latitude)."""
    longitude, latitude = np.reshape([(one["longitude"], one["latitude"]) for one in records], (-1, 2)).T
    return np.column_stack([same_turn(longitude, grid), latitude])


def placed_reports(summary: Summary) -> list[ReportedPlace]:
    return [place for place in summary["reports"] if place["latitude"] is not None]


def rupture_in(summary: Summary, grid: Grid) -> Rupture | None:
    """The one that was given, or else the likely one."""
    fault = summary["rupture"] or summary["likely_rupture"]
    if fault is None:
        return None
    corners = np.array(fault["planes"])
    corners[..., 0] = earth.unwrap(corners[..., 0], same_turn(corners[0, 0, 0], grid))
    return Rupture(corners)


def reconnaissance_in(summary: Summary, grid: Grid) -> list[shapely.Polygon]:
    longitude = summary["event"]["longitude"]
    turn = np.array([same_turn(longitude, grid) - longitude, 0])
    return [shapely.Polygon(ring + turn) for ring in summary["reconnaissance_outlines"] or []]


def rupture_shapes(rupture: Rupture) -> tuple[np.ndarray, np.ndarray]:
    """The top edge of each plane, and the ground above it."""
    corners = rupture.corners[..., :2]
    return shapely.linestrings(corners[:, :2]), shapely.convex_hull(shapely.multipoints(corners))


def _without_specks(polygons: list[list[np.ndarray]], least_area: float) -> shapely.MultiPolygon:
    """Each polygon is its outline and then its holes. The largest always stays."""

    def area_of(ring: np.ndarray) -> float:
        return shapely.Polygon(ring).area

    least_outline = min(least_area, max(area_of(rings[0]) for rings in polygons))
    kept = [rings for rings in polygons if area_of(rings[0]) >= least_outline]
    return shapely.MultiPolygon(
        [(rings[0], [one for one in rings[1:] if area_of(one) >= least_area]) for rings in kept]
    )


def _smoothed(level: np.ndarray) -> tuple[np.ndarray, float]:
    """Over a small share of the strongly shaken area's width, which is also returned, in cells."""
    from scipy.ndimage import gaussian_filter

    known = np.isfinite(level)
    strong = level >= max(np.nanmax(level, initial=0) - 2.5, LOWEST_LEVEL - 0.5)
    width = max(_SMOOTHING * np.sqrt(strong.sum()), 1)
    smooth = gaussian_filter(np.nan_to_num(level), width) / np.maximum(gaussian_filter(1.0 * known, width), 1e-9)
    return np.where(known, smooth, np.nan), width


def isoseismals(aggregates: Aggregates, is_rough: bool = False) -> dict[int, shapely.MultiPolygon]:
    """The area of each level of intensity or more. Rough ground would break it into specks, so that is smoothed."""
    level, width = _smoothed(aggregates.overview["intensity"]) if is_rough else (aggregates.overview["intensity"], 0)
    grid = aggregates.grid
    rows, cols = (np.flatnonzero((level >= LOWEST_LEVEL - 0.5).any(axis=axis)) for axis in (1, 0))
    if not len(rows) or min(level.shape) < 2:
        return {}
    stride = -(-max(np.ptp(rows) + 1, np.ptp(cols) + 1) // _CONTOUR_SIDE)
    spans = [
        (max(used[0] - stride, 0), min(used[-1] + stride, size - 1))
        for used, size in zip((rows, cols), level.shape, strict=True)
    ]
    rows, cols = (np.append(np.arange(first, last, stride), last) for first, last in spans)
    contours = contourpy.contour_generator(cols + 0.5, rows + 0.5, level[np.ix_(rows, cols)], fill_type="OuterOffset")

    def to_lonlat(points: np.ndarray) -> np.ndarray:
        lon, lat = grid.to_lonlat(points[:, 0], points[:, 1])
        return np.column_stack([lon if grid.is_lonlat else same_turn(lon, grid), lat])

    areas = {}
    for whole in range(LOWEST_LEVEL, 13):
        rings = [
            np.split(points, offsets[1:-1]) for points, offsets in zip(*contours.filled(whole - 0.5, 99), strict=True)
        ]
        if rings:
            area = _without_specks(rings, (_SPECK_WIDTHS * width) ** 2)
            areas[whole] = shapely.transform(shapely.simplify(area, 0.05 * stride), to_lonlat)
    return areas


def district_shapes(numbers: np.ndarray, grid: Grid) -> list[shapely.MultiPolygon]:
    """Traced from the built-in map of districts, as far as the grid and a margin round it reach."""
    west, south, east, north = grid.lonlat_bounds(margin=1)
    left, top = ~world.GRID.transform @ (west, north)
    right, bottom = ~world.GRID.transform @ (east, south)
    traced = world.GRID.window(Window(int(top), int(left), int(bottom - top) + 1, int(right - left) + 1))
    labels = districts_on(traced)
    parts = defaultdict(list)
    for outline, number in rasterio.features.shapes(labels, np.isin(labels, numbers), transform=traced.transform):
        parts[int(number)].append(shapely.geometry.shape(outline))
    return [shapely.MultiPolygon(parts[number]) for number in numbers.tolist()]


def province_shapes(numbers: np.ndarray, grid: Grid) -> list[shapely.MultiPolygon]:
    shapes = []
    for outline in places.province_outlines(numbers):
        parts = shapely.get_parts(outline)
        west = shapely.bounds(parts)[:, 0]
        turns = same_turn(west, grid) - west
        shapes.append(
            shapely.MultiPolygon(
                [shapely.transform(p, partial(np.add, (t, 0))) if t else p for p, t in zip(parts, turns, strict=True)]
            )
        )
    return shapes
