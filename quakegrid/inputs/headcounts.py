"""Counts of people in polygons, such as a census or Kontur's hexagons, or at points, such as Meta's tables."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from quakegrid.errors import InputError
from quakegrid.grid import LONLAT, reproject
from quakegrid.inputs import vectors
from quakegrid.inputs.polygons import Polygons, areas_of, joined, with_areas
from quakegrid.inputs.tables.coordinates import AXES, coordinate
from quakegrid.inputs.tables.headings import find_columns, no_column
from quakegrid.inputs.tables.table import Table, read_blocks
from quakegrid.inputs.tables.words import simplified
from quakegrid.inputs.text import TextFormat
from quakegrid.runtime.notes import note
from quakegrid.wording import column_option

MAX_FEATURES = 3_000_000
MAX_POINTS = 40_000_000
_PEOPLE = "population"
_HEADINGS = {_PEOPLE: (_PEOPLE, "total_population", "pop", "pop_total", "tot_pop", "t_tl", "people", "inhabitants")}
_OF_PEOPLE = re.compile(r"pop|pobla|people|persons|residents|[h_n]abitant|einwohner|penduduk|nufus|general")
_OF_A_PART = re.compile(r"male|men\b|men_|child|youth|elder|age|under|urban|rural|pct|percent|share|rank|class|_[mf]$")
_DENSITY = re.compile(r"dens|km2|sq_?km|per_")


class Headcount(NamedTuple):
    where: Polygons | tuple[np.ndarray, np.ndarray]
    """Polygons, or longitudes and latitudes."""
    people: np.ndarray
    heading: str


def _column(name: str, headings: list[str], text_format: TextFormat) -> int:
    """Of several years, the latest."""
    place = find_columns(name, headings, _HEADINGS, (), text_format.columns).get(_PEOPLE)
    if place is not None:
        if _DENSITY.search(simplified(headings[place])):
            raise InputError(f"'{headings[place]}' of {name} is a density: give counts with {column_option(_PEOPLE)}.")
        return place
    words = {place: simplified(heading) for place, heading in enumerate(headings)}
    found = {
        p: w for p, w in words.items() if _OF_PEOPLE.search(w) and not (_OF_A_PART.search(w) or _DENSITY.search(w))
    }
    if len({re.sub(r"(19|20)\d\d", "", word) for word in found.values()}) != 1:
        raise no_column(name, headings, [_PEOPLE], _PEOPLE)
    place = max(found, key=found.__getitem__)
    if len(found) > 1:
        note(f"The people of {name} were read from '{headings[place]}'; {column_option(_PEOPLE)} chooses another.")
    return place


def _people(table: Table) -> np.ndarray:
    """Thousands marks are slow to look for, so that is done only if the values could have them."""
    plain = table.aside(_PEOPLE, table.places[_PEOPLE]).numbers(_PEOPLE)
    known = plain[np.isfinite(plain)]
    has_three_decimals = (known % 1 > 0).any() and (known == known.round(3)).all()
    may_have_marks = len(known) < len(plain) or has_three_decimals or table.texts(_PEOPLE).holds(",")
    people = table.numbers(_PEOPLE, large=True) if may_have_marks else plain
    table.refuse_problems()
    return people


def _from_table(path: Path, text_format: TextFormat) -> Headcount:
    blocks = []
    for table in read_blocks(path, AXES | _HEADINGS, tuple(AXES), text_format, 50_000):
        table.places[_PEOPLE] = _column(str(path), table.headings, text_format)
        blocks.append(np.array([coordinate(table, "longitude"), coordinate(table, "latitude"), _people(table)]))
        if sum(block.shape[1] for block in blocks) > MAX_POINTS:
            raise InputError(f"{path} has over {MAX_POINTS:,} points: give it as a GeoTIFF.")
    longitude, latitude, people = np.concatenate(blocks, axis=1)
    return Headcount((longitude, latitude), people, table.heading(_PEOPLE))


def _of_layer(path: Path, layer: vectors.Layer, text_format: TextFormat) -> tuple[np.ndarray, str]:
    heading = list(layer.fields)[_column(str(path), list(layer.fields), text_format)]
    values = layer.fields[heading]
    if values.dtype.kind in "iuf":
        return values.astype(float), heading
    texts = ["" if value is None else str(value) for value in values.tolist()]
    numbers = range(1, len(texts) + 1)
    table = Table(str(path), [heading], [texts], numbers, {_PEOPLE: 0}, text_format, row_word="feature")
    return _people(table), heading


def _from_layers(path: Path, text_format: TextFormat) -> Headcount:
    remedy = "layer of people: give a GeoPackage, GeoJSON or Shapefile"
    layers = vectors.read_layers(
        path, lambda kinds: with_areas(kinds) or list(kinds), text_format, remedy, MAX_FEATURES + 1
    )
    if not layers or sum(len(layer.shapes) for layer in layers) > MAX_FEATURES:
        raise InputError(f"{path} must hold 1 to {MAX_FEATURES:,} features: clip it, or give it as a GeoTIFF.")
    if len(layers) == 1 and (shapely.get_dimensions(layers[0].shapes) <= 0).all():
        west, south, east, north = shapely.bounds(layers[0].shapes).T
        where = reproject(layers[0].crs, LONLAT, (west + east) / 2, (south + north) / 2)
        return Headcount(where, *_of_layer(path, layers[0], text_format))
    layers = areas_of(layers, path)
    counts = [_of_layer(path, layer, text_format) for layer in layers]
    return Headcount(joined(layers), np.concatenate([people for people, _ in counts]), counts[0][1])


def read_headcount(path: Path, text_format: TextFormat) -> Headcount:
    """Only the features with people. An empty or negative count is nobody."""
    count = _from_layers(path, text_format) if vectors.is_vector(path) else _from_table(path, text_format)
    kept = count.people > 0
    if not kept.any() or count.people[kept].max() > 2e10:
        raise InputError(f"'{count.heading}' of {path} holds no counts of people: give {column_option(_PEOPLE)}.")
    if isinstance(count.where, Polygons):
        return Headcount(Polygons(count.where.shapes[kept], count.where.crs), count.people[kept], count.heading)
    longitude, latitude = (axis[kept] for axis in count.where)
    if not ((np.abs(longitude) <= 360) & (np.abs(latitude) <= 90)).all():
        raise InputError(f"{path} has people at points that are empty or not in degrees: correct those points.")
    return Headcount((longitude, latitude), count.people[kept], count.heading)
