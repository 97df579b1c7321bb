"""The user's zones and sites, each with its own fields and our numbers: as a table, and as a layer."""

import csv
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import shapely

from quakegrid.forecast.totals import mean_columns
from quakegrid.grid import LONLAT, Grid
from quakegrid.inputs.sites import Sites
from quakegrid.inputs.zones import Zones
from quakegrid.outputs.schema import Summary
from quakegrid.outputs.vectors import features
from quakegrid.outputs.vectors.geopackage import VectorLayer
from quakegrid.outputs.vectors.layers import columns_of, marked, place_columns
from quakegrid.outputs.words import cell_text

Columns = dict[str, np.ndarray]

# Scripts cut columns by position, so those of the first releases stay in front, and the means come last.
_FIRST_COLUMNS = ("name", "deaths", "injured", "injured_low", "injured_high")
_RESERVED = ("fid", "geom", "exercise")


def _with_own_fields(ours: Columns, fields: Mapping[str, np.ndarray], prefix: str) -> Columns:
    """A field whose name is taken, in any case of letters, gets the prefix."""
    columns = dict(ours)
    for heading, values in fields.items():
        if heading == "name" and np.array_equal(values, ours["name"]):
            continue
        while heading.casefold() in map(str.casefold, (*columns, *_RESERVED)):
            heading = prefix + heading
        columns[heading] = values
    return columns


def _rounded(values: np.ndarray) -> np.ndarray:
    """To whole numbers from 100 up, and to two decimals below."""
    return np.where(values >= 100, values.round(), values.round(2)) if values.dtype.kind == "f" else values


def zone_columns(zones: Zones, summary: Summary) -> Columns:
    ours = place_columns(summary["zones"], name=str, population=int, intensity=float)
    ordered = {name: _rounded(ours[name]) for name in (*_FIRST_COLUMNS, *ours)}
    columns = _with_own_fields(ordered, zones.fields, "zone_")
    means = {name: columns.pop(name) for name in mean_columns()}
    return columns | means


def site_columns(sites: Sites, summary: Summary) -> Columns:
    numbers = dict.fromkeys(("intensity", "chance_severe", "distance_km", "latitude", "longitude"), float)
    return _with_own_fields(columns_of(summary["sites"], name=str, **numbers), sites.fields, "site_")


def zone_shapes(zones: Zones, grid: Grid) -> np.ndarray:
    def on_same_turn(points: np.ndarray) -> np.ndarray:
        return np.column_stack([features.same_turn(points[:, 0], grid), points[:, 1]])

    return shapely.transform(zones.polygons.to_crs(LONLAT), on_same_turn)


def zones_layer(zones: Zones, summary: Summary, grid: Grid) -> VectorLayer:
    return VectorLayer("zones", "MultiPolygon", zone_shapes(zones, grid), zone_columns(zones, summary))


def sites_layer(sites: Sites, summary: Summary, grid: Grid) -> VectorLayer:
    points = shapely.points(features.points_of(summary["sites"], grid))
    return VectorLayer("sites", "Point", points, site_columns(sites, summary))


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if np.isnan(value) else int(value) if value.is_integer() else value
    return cell_text(value) if isinstance(value, str) else value


def write_csv(path: Path, columns: Columns, summary: Summary) -> None:
    columns = marked(columns, len(columns["name"]), summary)
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(cell_text, columns))
        writer.writerows(map(_cell, row) for row in zip(*(one.tolist() for one in columns.values()), strict=True))
