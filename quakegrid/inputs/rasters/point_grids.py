"""A table of points on a regular grid, as a raster with a band for each column."""

import os
from pathlib import Path

import numpy as np
from affine import Affine

from quakegrid.errors import InputError
from quakegrid.grid import Grid
from quakegrid.inputs.rasters.base import ArrayRaster
from quakegrid.inputs.tables.coordinates import AXES, coordinate
from quakegrid.inputs.tables.table import read_blocks
from quakegrid.inputs.tables.words import simplified
from quakegrid.inputs.text import TextFormat, opening_text

MAX_POINTS = 5_000_000
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xyz", ".xlsx", ".parquet")
_SAME_DEGREES = 5e-5
_MOST_CELLS_PER_POINT = 20


def is_table_of_points(source: object) -> bool:
    """A text without a header, or in the form of Esri's grids, is left to GDAL."""
    if not isinstance(source, str | os.PathLike):
        return False
    path = Path(source)
    suffix = Path(path.stem).suffix if path.suffix.lower() in (".gz", ".zip") else path.suffix
    if suffix.lower() not in (".txt", ".xyz"):
        return suffix.lower() in TABLE_SUFFIXES
    return not set(simplified(opening_text(path).partition("\n")[0]).split("_")).isdisjoint(AXES["latitude"])


def _axis(values: np.ndarray) -> tuple[float, float, int] | None:
    """The first value, the step and the count, if the values lie evenly. Some may be missing."""
    known = np.unique(values)
    gaps = np.diff(known)
    gaps = gaps[gaps > _SAME_DEGREES]
    if not len(gaps):
        return None
    steps = int(np.round(gaps / gaps[gaps < 1.5 * gaps.min()].mean()).sum())
    step = (known[-1] - known[0]) / steps
    offsets = (known - known[0]) / step
    return (known[0], step, steps + 1) if np.abs(offsets - np.round(offsets)).max() < 0.1 else None


def lattice_of(longitude: np.ndarray, latitude: np.ndarray) -> Grid | None:
    """The grid whose centres the points are, if there is one."""
    across = _axis(longitude)
    down = _axis(-latitude)
    if not (across and down):
        return None
    (west, cell_width, width), (minus_north, cell_height, height) = across, down
    if width * height > _MOST_CELLS_PER_POINT * len(longitude):
        return None
    corner = Affine(cell_width, 0, west - cell_width / 2, 0, -cell_height, cell_height / 2 - minus_north)
    return Grid(height, width, corner)


def point_grid(path: Path, text_format: TextFormat) -> ArrayRaster:
    blocks = []
    for table in read_blocks(path, AXES, tuple(AXES), text_format, 50_000):
        others = [place for place in range(len(table.headings)) if place not in table.places.values()]
        values = [table.aside("value", place).numbers("value") for place in others]
        blocks.append(np.array([coordinate(table, "longitude"), coordinate(table, "latitude"), *values]))
        table.refuse_problems()
        if sum(block.shape[1] for block in blocks) > MAX_POINTS:
            raise InputError(f"{path} has over {MAX_POINTS:,} points: give it as a GeoTIFF.")
    longitude, latitude, *columns = np.concatenate(blocks, axis=1)
    bands = {table.headings[p].strip(): own for p, own in zip(others, columns, strict=True) if np.isfinite(own).any()}
    if not ((np.abs(longitude) <= 360) & (np.abs(latitude) <= 90)).all():
        raise InputError(f"{path} has points that are empty or not in degrees: correct them, or give a GeoTIFF.")
    grid = lattice_of(longitude, latitude)
    if not (grid and bands):
        raise InputError(f"{path} holds no values on a regular grid of points: interpolate it to a GeoTIFF in a GIS.")
    col, row = (np.floor(pixels).astype(int) for pixels in ~grid.transform @ (longitude, latitude))
    if len(np.unique(row * grid.width + col)) < len(row):
        raise InputError(f"{path} lists a point twice: give each one row.")
    cells = np.full((len(bands), *grid.shape), np.nan, np.float32)
    cells[:, row, col] = list(bands.values())
    raster = ArrayRaster(cells, grid, path.name)
    raster.bands = list(bands)
    raster.labels = list(bands)
    return raster
