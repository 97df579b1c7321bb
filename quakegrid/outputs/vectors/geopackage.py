"""Writing GeoPackage 1.2. It is a few SQLite tables, and importing pyogrio takes longer than an estimate."""

import sqlite3
import struct
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from quakegrid.grid import LONLAT, parse_crs

FORMAT_VERSION = 1

_SRS = 4326
_SCHEMA = """
PRAGMA application_id = 0x47504B47;
PRAGMA user_version = 10200;
CREATE TABLE gpkg_spatial_ref_sys (
    srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
    organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
CREATE TABLE gpkg_contents (
    table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE, description TEXT DEFAULT '',
    last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
    min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE, srs_id INTEGER REFERENCES gpkg_spatial_ref_sys (srs_id));
CREATE TABLE gpkg_geometry_columns (
    table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents (table_name), column_name TEXT NOT NULL,
    geometry_type_name TEXT NOT NULL, srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys (srs_id),
    z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name));
INSERT INTO gpkg_spatial_ref_sys VALUES
    ('Undefined Cartesian SRS', -1, 'NONE', -1, 'undefined', NULL),
    ('Undefined geographic SRS', 0, 'NONE', 0, 'undefined', NULL);
"""
_COLUMN_TYPES = {"O": "TEXT", "f": "REAL", "i": "INTEGER", "b": "BOOLEAN"}
# Magic, version, flags (little-endian, no envelope) and CRS.
_BLOB_HEADER = struct.pack("<2sBBi", b"GP", 0, 1, _SRS)


@dataclass(frozen=True)
class VectorLayer:
    """Shapes are in degrees. ``kind`` is None for a plain table. A layer's name is never a user's."""

    name: str
    kind: str | None
    shapes: Sequence[shapely.Geometry] | np.ndarray
    columns: dict[str, np.ndarray]


def _blob(shape: shapely.Geometry | None, kind: str) -> bytes | None:
    if shape is None or shape.is_empty:
        return None
    if kind == "MultiPolygon" and shape.geom_type != kind:
        shape = shapely.MultiPolygon([part for part in shapely.get_parts(shape) if part.geom_type == "Polygon"])
    return _BLOB_HEADER + shapely.to_wkb(shape)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""').replace("\0", "") + '"'


def _create(database: sqlite3.Connection, layer: VectorLayer) -> None:
    columns = [f"geom {layer.kind.upper()}"] if layer.kind else []
    columns += [f"{_quoted(name)} {_COLUMN_TYPES[values.dtype.kind]}" for name, values in layer.columns.items()]
    database.execute(
        f"CREATE TABLE {layer.name} (fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, {', '.join(columns)})"
    )
    database.execute(
        "INSERT INTO gpkg_contents (table_name, data_type, identifier, description, srs_id) VALUES (?, ?, ?, ?, ?)",
        (layer.name, "features" if layer.kind else "attributes", layer.name, f"format_version={FORMAT_VERSION}", _SRS),
    )
    if layer.kind:
        database.execute(
            "INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', ?, ?, 0, 0)", (layer.name, layer.kind.upper(), _SRS)
        )


def add_layers(path: Path, layers: list[VectorLayer]) -> None:
    """Make the file and each layer if need be, and append the rows. The file is a draft, so it needs no journal."""
    is_new = not path.exists()
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;" + _SCHEMA * is_new)
        if is_new:
            wkt = parse_crs(LONLAT).to_wkt("WKT1_GDAL")
            database.execute(
                "INSERT INTO gpkg_spatial_ref_sys VALUES ('WGS 84', ?, 'EPSG', ?, ?, NULL)", (_SRS, _SRS, wkt)
            )
        for layer in layers:
            if not database.execute("SELECT 1 FROM gpkg_contents WHERE table_name = ?", (layer.name,)).fetchone():
                _create(database, layer)
            columns = [[_blob(shape, layer.kind) for shape in layer.shapes]] if layer.kind else []
            columns += [values.tolist() for values in layer.columns.values()]
            database.executemany(
                f"INSERT INTO {layer.name} VALUES (NULL{', ?' * len(columns)})", zip(*columns, strict=True)
            )
