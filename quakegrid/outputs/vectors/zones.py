"""The user's zones with their numbers: as a table, and as a layer."""

import csv
from pathlib import Path

import numpy as np
import shapely

from quakegrid.grid import LONLAT, Grid
from quakegrid.inputs.zones import Zones
from quakegrid.outputs.schema import Place
from quakegrid.outputs.vectors import features
from quakegrid.outputs.vectors.geopackage import VectorLayer
from quakegrid.outputs.vectors.layers import place_columns
from quakegrid.outputs.words import cell_text

# Scripts cut columns by position, so those of the first releases stay in front.
_FIRST_COLUMNS = ("name", "deaths", "injured", "injured_low", "injured_high")


def zones_layer(zones: Zones, rows: list[Place], grid: Grid) -> VectorLayer:
    def on_same_turn(points: np.ndarray) -> np.ndarray:
        return np.column_stack([features.same_turn(points[:, 0], grid), points[:, 1]])

    shapes = shapely.transform(zones.polygons.to_crs(LONLAT), on_same_turn)
    return VectorLayer("zones", "MultiPolygon", shapes, place_columns(rows, name=str))


def write_zones_csv(path: Path, rows: list[Place]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys([*_FIRST_COLUMNS, *rows[0]])))
        writer.writeheader()
        writer.writerows({**row, "name": cell_text(row["name"])} for row in rows)
