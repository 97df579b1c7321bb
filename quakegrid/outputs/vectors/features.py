"""Places and outlines drawn from an estimate's preview. Longitudes are on the same turn as the rasters'."""

from functools import partial

import contourpy
import numpy as np
import shapely
from numpy.typing import ArrayLike

from quakegrid import earth, world
from quakegrid.engine.scenario import LOWEST_LEVEL
from quakegrid.engine.tally import Tally
from quakegrid.event import Event
from quakegrid.grid import Grid
from quakegrid.outputs.schema import Summary, Town
from quakegrid.rupture import Rupture
from quakegrid.world import places

_CANDIDATE_TOWNS = 300
_TOWN_PEOPLE_PER_KM2 = 2500
_CONTOUR_SIDE = 400


def same_turn(longitude: ArrayLike, grid: Grid) -> np.ndarray:
    west, _, east, _ = grid.lonlat_bounds()
    return earth.unwrap(longitude, (west + east) / 2)


def towns_on(grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Numbers of the towns on a grid, largest first, and their pixel coordinates."""
    towns, (west, south, east, north) = places.towns(), grid.lonlat_bounds(margin=0.1)
    near = np.flatnonzero((towns.latitude > south) & (towns.latitude < north))
    near = near[(towns.longitude[near] - west) % 360 <= east - west]
    col, row = grid.to_pixels(towns.longitude[near], towns.latitude[near])
    inside = (col >= 0) & (col < grid.width) & (row >= 0) & (row < grid.height)
    return near[inside], col[inside], row[inside]


def worst_towns(tally: Tally, event: Event) -> list[Town]:
    """Towns by the deaths in and round them. No cell counts for two, so they never exceed the toll."""
    towns, grid, preview = places.towns(), tally.grid, tally.preview
    numbers, col, row = towns_on(grid)
    intensity = preview["intensity"][row.astype(int), col.astype(int)]
    # Deaths grow about tenfold with each level of intensity.
    likely = np.argsort(-np.nan_to_num(np.log10(towns.population[numbers]) + intensity), kind="stable")[
        :_CANDIDATE_TOWNS
    ]
    likely = np.sort(likely[intensity[likely] >= LOWEST_LEVEL - 1.5])
    free, found = preview["deaths"].copy(), list[Town]()
    for k in likely:
        number = numbers[k]
        down = max(np.sqrt(towns.population[number] / _TOWN_PEOPLE_PER_KM2 / np.pi), 1.5) / grid.cell_km
        across = down / max(np.cos(np.radians(towns.latitude[number])), 0.1) if grid.is_lonlat else down
        rows = np.arange(max(int(row[k] - down), 0), min(int(row[k] + down) + 1, grid.height))
        cols = np.arange(max(int(col[k] - across), 0), min(int(col[k] + across) + 1, grid.width))
        within = np.hypot((rows[:, None] + 0.5 - row[k]) / down, (cols + 0.5 - col[k]) / across) <= 1
        within[int(row[k]) - rows[0], int(col[k]) - cols[0]] = True
        part = free[rows[0] : rows[-1] + 1, cols[0] : cols[-1] + 1]
        deaths = float(part[within].sum())
        part[within] = 0
        longitude, latitude = float(towns.longitude[number]), float(towns.latitude[number])
        if deaths:
            found.append(
                {
                    "name": towns.names[number],
                    "country": world.country_name(towns.country[number]),
                    "deaths": deaths,
                    "intensity": round(float(intensity[k]), 2),
                    "population": int(towns.population[number]),
                    "distance_km": round(
                        float(earth.distance(event.longitude, event.latitude, longitude, latitude)), 1
                    ),
                    "latitude": latitude,
                    "longitude": longitude,
                }
            )
    return sorted(found, key=lambda town: -town["deaths"])


def distances_of(cells: np.ndarray, grid: Grid, longitude: float, latitude: float) -> np.ndarray:
    """Km from a place to each marked cell. The chord's arc is within 0.01 % of the geodesic, and far faster."""
    rows, cols = np.nonzero(cells)
    offsets = earth.cartesian(*grid.to_lonlat(cols + 0.5, rows + 0.5)).T - earth.cartesian(longitude, latitude)
    half_chord = np.linalg.norm(offsets, axis=1) / 2 / earth.MEAN_RADIUS
    return np.nan_to_num(2 * earth.MEAN_RADIUS * np.arcsin(np.minimum(half_chord, 1)))


def rupture_in(summary: Summary, grid: Grid) -> Rupture | None:
    if summary["rupture"] is None:
        return None
    corners = np.array(summary["rupture"]["planes"])
    corners[..., 0] = earth.unwrap(corners[..., 0], same_turn(corners[0, 0, 0], grid))
    return Rupture(corners)


def rupture_shapes(rupture: Rupture) -> tuple[np.ndarray, np.ndarray]:
    """The top edge of each plane, and the ground above it."""
    corners = rupture.corners[..., :2]
    return shapely.linestrings(corners[:, :2]), shapely.convex_hull(shapely.multipoints(corners))


def isoseismals(tally: Tally) -> dict[int, shapely.MultiPolygon]:
    """The area of each level of intensity or more."""

    level, grid = tally.preview["intensity"], tally.grid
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
            area = shapely.MultiPolygon([(parts[0], parts[1:]) for parts in rings])
            areas[whole] = shapely.transform(shapely.simplify(area, 0.05 * stride), to_lonlat)
    return areas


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
