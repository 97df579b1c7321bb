"""A table whose rows may be places: a file of rows, a table in memory, or a layer of points."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from quakegrid.errors import InputError
from quakegrid.grid import LONLAT, reproject
from quakegrid.inputs import vectors
from quakegrid.inputs.accepted import TableLike
from quakegrid.inputs.tables.headings import Aliases, find_columns
from quakegrid.inputs.tables.table import Table, read_blocks, read_table
from quakegrid.inputs.text import TextFormat
from quakegrid.wording import option


def _layer_table(path: Path, aliases: Aliases, text_format: TextFormat, most: int) -> Table:
    """A feature's point stands for the columns of latitude and longitude. An outline is taken at a point inside it."""
    layers = vectors.read_layers(path, list, text_format, "layer: give a GeoPackage, GeoJSON or Shapefile", most)
    if len(layers) != 1:
        raise InputError(f"{path} holds {len(layers)} layers: choose one with {option('--layer')}.")
    layer = layers[0]
    fields = layer.texts()
    has_shape = shapely.is_geometry(layer.shapes) & ~shapely.is_empty(layer.shapes)
    if has_shape.any():
        points = shapely.point_on_surface(np.where(has_shape, layer.shapes, np.array(None)))
        longitude, latitude = reproject(layer.crs, LONLAT, shapely.get_x(points), shapely.get_y(points))
        fields |= {"longitude": list(map(str, longitude)), "latitude": list(map(str, latitude))}
    headings = list(fields)
    columns: list[Sequence[str]] = list(fields.values())
    lines = range(1, len(layer.shapes) + 1)
    places = find_columns(str(path), headings, aliases, (), text_format.columns)
    return Table(str(path), headings, columns, lines, places, replace(text_format, decimal="."), row_word="feature")


def read_points(source: TableLike, aliases: Aliases, text_format: TextFormat, most: int) -> Table:
    """Of a file, one row more than ``most`` is read, so that a longer one can be refused quickly."""
    if not isinstance(source, str | os.PathLike):
        return read_table(source, aliases, (), text_format)
    if vectors.is_vector(Path(source)):
        return _layer_table(Path(source), aliases, text_format, most + 1)
    return next(read_blocks(Path(source), aliases, (), text_format, most + 1))
