"""Choosing a region's grid from a cell size, a CRS, and a country or bounds."""

import math
import re
from collections.abc import Sequence

import numpy as np
from affine import Affine

from quakegrid import earth, world
from quakegrid.errors import InputError
from quakegrid.grid import LONLAT, Grid, Window, is_lonlat, km_per_unit, parse_crs, reproject
from quakegrid.wording import option

Bounds = tuple[float, float, float, float]

_DEGREES = {"s": 1 / 3600, "sec": 1 / 3600, "arcsec": 1 / 3600, '"': 1 / 3600, "″": 1 / 3600}
_DEGREES |= {"min": 1 / 60, "arcmin": 1 / 60, "'": 1 / 60, "′": 1 / 60, "deg": 1, "d": 1, "°": 1}
_KILOMETRES = {"km": 1.0, "m": 0.001}


def parse_cell(text: str) -> tuple[float, bool]:
    """The size in degrees or km, and whether it is in degrees."""
    match = re.fullmatch(r"\s*(\d+(?:[.,]\d*)?|\.\d+)\s*(\S+)\s*", str(text).lower())
    units = _DEGREES | _KILOMETRES
    if not match or match[2] not in units or not (size := float(match[1].replace(",", "."))):
        raise InputError(
            f"{option('--cell')} '{text}' is not a cell size: give one with its unit, such as 5km, 250m, 30s or 2.5min."
        )
    return size * units[match[2]], match[2] in _DEGREES


def checked_bounds(bounds: Sequence[float]) -> Bounds:
    """West, south, east, north, with the east beyond 180 if the box crosses that meridian."""
    west, south, east, north = map(float, bounds)
    if not (
        -90 <= south < north <= 90 and -360 <= min(west, east) < max(west, east) <= 360 and abs(east - west) <= 360
    ):
        raise InputError(
            f"{option('--bounds')} {west:g} {south:g} {east:g} {north:g} is no box: give west, south, east, "
            f"north in degrees."
        )
    return west, south, east if east > west else east + 360, north


def country_bounds(country: world.Country) -> Bounds:
    """The narrowest box round all of a country's cells, which may cross 180°."""
    with np.load(world.DATA / "provinces.npz") as stored:
        boxes = stored["boxes"][stored["country"] == country.number]
    boxes = boxes[boxes[:, 2] > 0]
    if not len(boxes):
        raise InputError(f"{country.name} is too small for the built-in borders: give {option('--bounds')} instead.")
    width = world.GRID.width
    used = np.zeros(width, bool)
    for _, col, _, span in boxes:
        used[np.arange(col, col + span) % width] = True
    left, span = world.narrowest_span(used)
    top = boxes[:, 0].min()
    return world.GRID.window(Window(top, left, (boxes[:, 0] + boxes[:, 2]).max() - top, span)).bounds


def box(bounds: Bounds, crs: str = LONLAT) -> Grid:
    west, south, east, north = bounds
    return Grid(1, 1, Affine(east - west, 0, west, 0, south - north, north), crs)


def _extent(area: Grid, crs: str) -> Bounds:
    if is_lonlat(crs):
        return area.lonlat_bounds()
    x, y = reproject(area.crs, crs, *area.sample_points(129))
    if np.isnan(x).any() and (is_lonlat(area.crs) or np.isnan(x).all()):
        raise InputError(
            f"{option('--crs')} {parse_crs(crs).name} does not cover the area: choose another, "
            f"or narrow it with {option('--bounds')}."
        )
    return np.nanmin(x), np.nanmin(y), np.nanmax(x), np.nanmax(y)


def window_over(grid: Grid, bounds: Bounds) -> Window:
    """The cells of a grid that touch a box."""
    west, south, east, north = _extent(box(bounds), grid.crs)
    (left, right), (top, bottom) = ~grid.transform @ (np.array([west, east]), np.array([north, south]))
    row = math.floor(top + 1e-6)
    pieces = []
    for turn in (0, -grid.columns_per_turn, grid.columns_per_turn) if grid.is_lonlat else (0,):
        col = math.floor(left + turn + 1e-6)
        window = Window(row, col, math.ceil(bottom - 1e-6) - row, math.ceil(right + turn - 1e-6) - col)
        if window.overlap(grid.whole).size:
            pieces.append(window)
    if not pieces:
        raise InputError(
            f"{option('--country')} or {option('--bounds')} does not overlap the population layer: check both."
        )
    shared = pieces[0].overlap(grid.whole)
    return shared if len(pieces) == 1 else shared._replace(col=pieces[0].col, width=pieces[0].width)


def tiles_over(grid: Grid, bounds: Bounds) -> list[Window]:
    """Those of ``grid.whole.tiles()`` that touch a box."""
    try:
        window = window_over(grid, bounds)
    except InputError:
        return []
    turns = (0, -round(grid.columns_per_turn), round(grid.columns_per_turn)) if grid.is_lonlat else (0,)
    pieces = [window._replace(col=window.col + turn) for turn in turns]
    return [tile for tile in grid.whole.tiles() if any(tile.overlap(piece).size for piece in pieces)]


def regridded(grid: Grid, cell: str | None, crs: str | None) -> Grid:
    """A grid of whole cells over the same area. Without either option it is the same grid, unless rotated."""
    if cell is None and crs is None and not grid.is_rotated:
        return grid
    size, angular = parse_cell(cell) if cell else (grid.cell_km, False)
    if crs is None:
        crs = LONLAT if angular and not is_lonlat(grid.crs) else grid.crs
    elif not (parse_crs(crs).is_projected or parse_crs(crs).is_geographic):
        raise InputError(f"{option('--crs')} {crs} is not a map of the Earth: give a code such as EPSG:32645.")
    if cell is None and not grid.is_rotated and parse_crs(crs).equals(parse_crs(grid.crs), ignore_axis_order=True):
        return grid
    west, south, east, north = _extent(grid, crs)
    if not is_lonlat(crs):
        dx = dy = size * (earth.KM_PER_DEGREE if angular else 1) / km_per_unit(crs)
    else:
        dx = dy = size if angular else size / earth.KM_PER_DEGREE
        if not angular:  # Square on the ground in the middle of the area.
            dx /= max(math.cos(math.radians((south + north) / 2)), 0.1)
        if east - west > 360 - 2 * dx:
            dx = 360 / round(360 / dx)
            west = -180
            east = 180
    origin = west if east - west == 360 and is_lonlat(crs) else math.floor(west / dx + 1e-6) * dx
    top = math.ceil(north / dy - 1e-6) * dy
    top = min(top, 90) if is_lonlat(crs) else top
    height = math.ceil((top - south) / dy - 1e-6)
    width = math.ceil((east - origin) / dx - 1e-6)
    return Grid(height, width, Affine(dx, 0, origin, 0, -dy, top), crs)
