"""Several tiles as one raster."""

import itertools
from collections.abc import Sequence

import numpy as np

from quakegrid import earth
from quakegrid.errors import InputError
from quakegrid.grid import Window, parse_crs
from quakegrid.inputs.rasters.base import Raster

_SEAM = 2


def _refuse_layers(first: tuple[Raster, Window], second: tuple[Raster, Window]) -> None:
    """Tiles may repeat a margin, and countries share their border cells. Anything more would hide one file."""
    one, place = first
    other, other_place = second
    shared = place.overlap(other_place)
    if min(shared.height, shared.width) <= _SEAM and place != other_place:
        return
    clashing = filled = 0
    for part in one.grid.window(shared).some_windows(8):
        part = part._replace(row=part.row + shared.row, col=part.col + shared.col)
        a = one.read(part.relative_to(place))
        b = other.read(part.relative_to(other_place))
        clashing += int(((a > 0) & (b > 0) & ((place == other_place) | ~np.isclose(a, b, 1e-3))).sum())
        filled += int(((a > 0) | (b > 0)).sum())
    if clashing > filled / 4 and one.identity() != other.identity():
        raise InputError(
            f"{one.name} and {other.name} cover the same ground, so they are not tiles: if they are groups such as "
            "women and men, add them into one raster (with gdal_calc, for example); if versions, give one."
        )


class Mosaic(Raster):
    """Tiles of one raster. Where they overlap, nobody is counted twice."""

    def __init__(self, tiles: Sequence[Raster]) -> None:
        first = tiles[0]
        placed = [(tile, self._place(tile, first)) for tile in tiles]
        whole = Window.around([window for _, window in placed])
        self.tiles = [(tile, window.relative_to(whole)) for tile, window in placed]
        self.grid = first.grid.window(whole)
        self.is_whole_numbers = first.is_whole_numbers
        self.bands = first.bands
        self.labels = first.labels
        self.name = f"{first.name} and {len(tiles) - 1} more"
        self.is_lazy = any(tile.is_lazy for tile in tiles)
        for pair in itertools.combinations(self.tiles, 2):
            _refuse_layers(*pair)

    @staticmethod
    def _place(tile: Raster, first: Raster) -> Window:
        x, y = tile.grid.to_xy(np.array([0, tile.grid.width]), np.array([0, tile.grid.height]))
        if first.grid.is_lonlat:
            x = x + earth.unwrap(x[0], first.grid.bounds[0]) - x[0]
        cols, rows = ~first.grid.transform @ (x, y)
        window = Window(round(rows[0]), round(cols[0]), *tile.grid.shape)
        corners = [window.row, window.row + window.height, window.col, window.col + window.width]
        same_crs = parse_crs(tile.grid.crs).equals(parse_crs(first.grid.crs), ignore_axis_order=True)
        if not (same_crs and np.allclose([*rows, *cols], corners, 0, 0.5)):
            raise InputError(f"{tile.name} and {first.name} differ in CRS or cell size: give tiles of one raster.")
        return window

    def read(self, window: Window, band: int = 0) -> np.ndarray:
        values = np.full((window.height, window.width), np.nan, np.float32)
        for tile, place in self.tiles:
            if (shared := place.overlap(window)).size:
                part = values[shared.relative_to(window).slices]
                np.fmax(part, tile.read(shared.relative_to(place), band), out=part)
        return values

    def identity(self) -> object:
        return [tile.identity() for tile, _ in self.tiles]
