"""Rows of text from the binary formats that sweeps write: Parquet, and points in a GeoPackage or Shapefile."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

from quakegrid.errors import InputError
from quakegrid.grid import LONLAT, reproject
from quakegrid.inputs.tables.words import simplified
from quakegrid.inputs.text import TextFormat, plain_file
from quakegrid.inputs.vectors import read_layers
from quakegrid.wording import option

HEIGHT = "z of the point"
"""The heading of a geometry's third coordinate."""
_PLACE = {"longitude": ("longitude", "lon", "long"), "latitude": ("latitude", "lat")}


def true_number(text: str) -> str:
    """The exponent tells a number from text such as 1.234, whose mark may be for thousands."""
    return f"{text}e0" if "." in text and "e" not in text else text


def parquet_rows(path: Path) -> Iterator[list[str]]:
    import pyarrow as pa
    import pyarrow.parquet

    def texts(column: pa.Array) -> list[str]:
        if pa.types.is_timestamp(column.type):
            times = column.to_numpy(zero_copy_only=False)
            return (np.datetime_as_string(times, "ms", "UTC" if column.type.tz else "naive")).tolist()
        if pa.types.is_nested(column.type) or pa.types.is_binary(column.type) or pa.types.is_large_binary(column.type):
            return [""] * len(column)
        values = column.cast(pa.string()).fill_null("").to_pylist()
        return list(map(true_number, values)) if pa.types.is_floating(column.type) else values

    try:
        with pyarrow.parquet.ParquetFile(plain_file(path)) as file:
            yield file.schema_arrow.names
            for batch in file.iter_batches(10_000):
                yield from map(list, zip(*map(texts, batch.columns), strict=True))
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{path} is not a readable Parquet file ({str(error)[:80]}): save it again.") from None


def point_rows(path: Path, text_format: TextFormat) -> Iterator[list[str]]:
    """The first layer of points. Its geometry gives the place, unless its fields do."""

    def first(kinds: dict[str, str]) -> list[str]:
        points = [name for name, kind in kinds.items() if "Point" in kind or kind == "Unknown"]
        if len(points := [name for name in points if name in ("events", "epicentre")] or points) > 1:
            raise InputError(
                f"{path} has several layers of points ({', '.join(points)}): choose one with {option('--layer')}."
            )
        return points

    if not (layers := read_layers(path, first, text_format, "layer of points: save it again")):
        raise InputError(f"{path} holds no layer of points: give one with a point for each row.")
    layer = layers[0]
    columns = layer.texts()
    for name, values in layer.fields.items():
        if values.dtype.kind == "f":
            columns[name] = list(map(true_number, columns[name]))
    if shapely.has_z(layer.shapes).any():
        columns[HEIGHT] = list(map(str, shapely.get_z(shapely.get_geometry(layer.shapes, 0)).tolist()))
    named = {simplified(name) for name in columns}
    if any(named.isdisjoint(names) for names in _PLACE.values()):
        west, south, east, north = shapely.bounds(layer.shapes).T
        place = reproject(layer.crs, LONLAT, (west + east) / 2, (south + north) / 2)
        columns |= {axis: list(map(str, values.tolist())) for axis, values in zip(_PLACE, place, strict=True)}
    yield list(columns)
    yield from map(list, zip(*columns.values(), strict=True))
