"""A raster's shape, placement and CRS as one value. xarray and rasterio are adapters around it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pyproj
from affine import Affine
from numpy.typing import ArrayLike

from quakegrid import earth
from quakegrid.defaults import TILE
from quakegrid.errors import InputError
from quakegrid.wording import option

LONLAT = "EPSG:4326"
MAX_CELLS = 10**10

# Between nodes this close, a straight line is within a metre of any usual projection.
_LATTICE_KM = 4.0


class Window(NamedTuple):
    row: int
    col: int
    height: int
    width: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.row, self.row + self.height), slice(self.col, self.col + self.width)

    @property
    def size(self) -> int:
        return self.height * self.width

    @classmethod
    def around(cls, windows: Sequence[Window]) -> Window:
        row = min(w.row for w in windows)
        col = min(w.col for w in windows)
        return cls(row, col, max(w.row + w.height for w in windows) - row, max(w.col + w.width for w in windows) - col)

    def grown(self, rows: int, cols: int) -> Window:
        return Window(self.row - rows, self.col - cols, self.height + 2 * rows, self.width + 2 * cols)

    def overlap(self, other: Window) -> Window:
        row = max(self.row, other.row)
        col = max(self.col, other.col)
        bottom = min(self.row + self.height, other.row + other.height)
        right = min(self.col + self.width, other.col + other.width)
        return Window(row, col, max(bottom - row, 0), max(right - col, 0))

    def relative_to(self, outer: Window) -> Window:
        return self._replace(row=self.row - outer.row, col=self.col - outer.col)

    def tiles(self, height: int = TILE, width: int | None = None) -> Iterator[Window]:
        width = width or height
        for row in range(self.row, self.row + self.height, height):
            for col in range(self.col, self.col + self.width, width):
                yield Window(row, col, height, width).overlap(self)


@cache
def parse_crs(text: str) -> pyproj.CRS:
    try:
        return pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        raise InputError(f"'{text}' is not a known CRS: give a code such as EPSG:32645.") from None


@cache
def is_lonlat(crs: str) -> bool:
    """True for degrees from Greenwich. Datum shifts are far below the error of an epicentre."""
    parsed = parse_crs(crs)
    if not parsed.is_geographic or parsed.is_derived or parsed.prime_meridian is None:
        return False
    return parsed.axis_info[0].unit_name.lower().startswith("degree") and not parsed.prime_meridian.longitude


@cache
def km_per_unit(crs: str) -> float:
    parsed = parse_crs(crs)
    factor = parsed.axis_info[0].unit_conversion_factor
    return factor * earth.MEAN_RADIUS if parsed.is_geographic else factor / 1000


@cache
def _transformer(source: str, target: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)


def reproject(source: str, target: str, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Coordinates in another CRS; NaN where there are none."""
    if source == target or (is_lonlat(source) and is_lonlat(target)):
        return np.asarray(x, float), np.asarray(y, float)
    x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
    moved = np.array(_transformer(source, target).transform(x, y))
    moved[:, ~np.isfinite(moved).all(axis=0)] = np.nan
    return moved[0], moved[1]


@dataclass(frozen=True)
class Grid:
    """Pixel coordinates are (col, row), with whole numbers at the corners of cells."""

    height: int
    width: int
    transform: Affine
    crs: str = LONLAT

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def whole(self) -> Window:
        return Window(0, 0, self.height, self.width)

    @property
    def is_rotated(self) -> bool:
        return bool(self.transform.b or self.transform.d)

    @property
    def is_lonlat(self) -> bool:
        return is_lonlat(self.crs) and not self.is_rotated

    @property
    def columns_per_turn(self) -> float:
        """How many columns of a longitude-latitude grid go once round the Earth."""
        return 360 / self.transform.a

    @property
    def is_global(self) -> bool:
        return self.is_lonlat and self.width > self.columns_per_turn - 0.5

    @property
    def cell_km(self) -> float:
        """The nominal length of a cell's longer side."""
        a, b, _, d, e, _ = self.transform[:6]
        return max(math.hypot(a, d), math.hypot(b, e)) * km_per_unit(self.crs)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north, in the grid's own CRS."""
        x, y = self.to_xy(np.array([0, self.width] * 2), np.array([0, 0, self.height, self.height]))
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    def window(self, window: Window) -> Grid:
        moved = self.transform @ Affine.translation(window.col, window.row)
        return Grid(window.height, window.width, moved, self.crs)

    def coarsened(self, factor: int) -> Grid:
        height = -(-self.height // factor)
        width = -(-self.width // factor)
        return Grid(height, width, self.transform @ Affine.scale(factor), self.crs)

    def subsamples(self, count: int) -> list[Grid]:
        """Shifted copies whose centres sample each cell ``count`` × ``count`` times."""
        steps = (np.arange(count) + 0.5) / count - 0.5
        return [replace(self, transform=self.transform @ Affine.translation(x, y)) for y in steps for x in steps]

    def some_windows(self, most: int = 48) -> list[Window]:
        """Tiles spread over the grid: all of a small one, a fair sample of a huge one."""
        if self.whole.size <= most * TILE**2:
            return list(self.whole.tiles())
        steps = np.arange(most * 4) + 0.5
        rows = steps / len(steps) * self.height
        cols = steps * 0.618034 % 1 * self.width
        corners = {(int(row) // 256 * 256, int(col) // 256 * 256) for row, col in zip(rows, cols, strict=True)}
        return [Window(row, col, 256, 256).overlap(self.whole) for row, col in sorted(corners)]

    def refuse_oversize(self, what: str) -> None:
        if self.height * self.width > MAX_CELLS:
            raise InputError(
                f"{what} would have {self.width:,} × {self.height:,} cells, over the limit of {MAX_CELLS:,}: "
                f"use a larger {option('--cell')} or a smaller area."
            )

    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """Pixel coordinates of the cell centres: a row and a column that broadcast."""
        return np.arange(self.width)[None, :] + 0.5, np.arange(self.height)[:, None] + 0.5

    def to_xy(self, col: ArrayLike, row: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        return _apply(self.transform, col, row)

    def to_lonlat(self, col: ArrayLike, row: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        return reproject(self.crs, LONLAT, *self.to_xy(col, row))

    def to_pixels(self, x: ArrayLike, y: ArrayLike, crs: str = LONLAT) -> tuple[np.ndarray, np.ndarray]:
        """Pixel coordinates of points. A longitude is taken on the turn nearest to the grid."""
        x, y = reproject(crs, self.crs, x, y)
        if is_lonlat(self.crs):
            x = earth.unwrap(x, self.to_xy(self.width / 2, self.height / 2)[0])
        return _apply(~self.transform, x, y)

    def sample_points(self, count: int = 33) -> tuple[np.ndarray, np.ndarray]:
        """An even net of points over the grid and its edges, in its own CRS."""
        return self.to_xy(*np.meshgrid(np.linspace(0, self.width, count), np.linspace(0, self.height, count)))

    def lonlat_bounds(self, margin: float = 0.0) -> tuple[float, float, float, float]:
        """West, south, east and north in degrees. Across 180° the east is over 180."""
        lon, lat = reproject(self.crs, LONLAT, *self.sample_points())
        if not (seen := np.isfinite(lon)).any():
            return 0.0, 0.0, 0.0, 0.0
        lon = lon[seen]
        lat = lat[seen]
        if not is_lonlat(self.crs):
            lon = earth.unwrap(lon, lon[len(lon) // 2])
        return lon.min() - margin, max(lat.min() - margin, -90), lon.max() + margin, min(lat.max() + margin, 90)

    @property
    def middle_cell_km2(self) -> float:
        return float(np.nan_to_num(self.window(Window(self.height // 2, self.width // 2, 1, 1)).cell_areas()).item())

    def cell_areas(self) -> np.ndarray:
        """True areas in km², in a shape that broadcasts to the grid. Zero off the Earth."""
        if self.is_lonlat:
            edges = self.to_xy(0, np.arange(self.height + 1))[1]
            return np.abs(np.diff(earth.area_from_equator(edges)) * self.transform.a)[:, None]

        def area(col: np.ndarray, row: np.ndarray) -> np.ndarray:
            across = self._cartesian(col + 0.5, row) - self._cartesian(col - 0.5, row)
            down = self._cartesian(col, row + 0.5) - self._cartesian(col, row - 0.5)
            return np.linalg.norm(np.cross(across, down, axis=0), axis=0)[None]

        return np.nan_to_num(self._smooth(area)[0])

    def cartesian_centres(self) -> np.ndarray:
        """Earth-centred x, y and z of every cell; NaN off the Earth."""
        return self._smooth(self._cartesian)

    def _cartesian(self, col: np.ndarray, row: np.ndarray) -> np.ndarray:
        return earth.cartesian(*self.to_lonlat(*np.broadcast_arrays(col, row)))

    def _smooth(self, function: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
        """A smooth function of pixel position at every centre, interpolated from a lattice where cells are small."""
        step = int(_LATTICE_KM / self.cell_km)
        if step < 2 or self.is_rotated:
            return function(*self.centres())
        # The lattice is tied to the CRS, not to this window, so that tiling changes nothing.
        cols = np.arange(self.width) + math.floor(self.transform.c / self.transform.a + 0.25) % step
        rows = np.arange(self.height) + math.floor(self.transform.f / self.transform.e + 0.25) % step
        node_cols = np.arange(cols[-1] // step + 2) * step - cols[0] + 0.5
        node_rows = np.arange(rows[-1] // step + 2) * step - rows[0] + 0.5
        nodes = function(node_cols[None, :], node_rows[:, None])
        if np.isnan(nodes).any():
            return function(*self.centres())
        wide = nodes[:, :, cols // step] + np.diff(nodes, axis=2)[:, :, cols // step] * (cols % step / step)
        return wide[:, rows // step] + np.diff(wide, axis=1)[:, rows // step] * (rows % step / step)[:, None]


def reduce_blocks(values: np.ndarray, factor: int, combine: np.ufunc) -> np.ndarray:
    """Values on ``Grid.coarsened(factor)``, each combined from its block of cells."""
    if factor == 1:
        return values
    rows = np.array([combine.reduce(values[start : start + factor]) for start in range(0, len(values), factor)])
    return combine.reduceat(rows, np.arange(0, values.shape[1], factor), axis=1)


def _apply(transform: Affine, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Without rotation the axes stay separate, so a row and a column are not blown up to a plane."""
    a, b, c, d, e, f = transform[:6]
    x = np.asarray(x)
    y = np.asarray(y)
    return (a * x + b * y + c, d * x + e * y + f) if b or d else (a * x + c, e * y + f)
