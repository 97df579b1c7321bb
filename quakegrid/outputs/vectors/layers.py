"""The vector layers of an estimate, in a GeoPackage that carries its own QGIS styles."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from quakegrid.engine.losses.aggregates import Aggregates
from quakegrid.engine.scenario import Scenario
from quakegrid.forecast.table import CHANCE_WORST, COUNTED, Table
from quakegrid.forecast.totals import count_columns
from quakegrid.inputs.zones import Zones
from quakegrid.models.scales import ROMAN
from quakegrid.outputs import styles, words
from quakegrid.outputs.schema import Summary
from quakegrid.outputs.vectors import features
from quakegrid.outputs.vectors.geopackage import VectorLayer, add_layers
from quakegrid.world import places


class Result(NamedTuple):
    """All that the maps are drawn from."""

    summary: Summary
    table: Table
    scenario: Scenario
    zones: Zones | None

    @property
    def aggregates(self) -> Aggregates:
        return self.table.aggregates

    def isoseismals(self) -> dict[int, shapely.MultiPolygon]:
        is_rough = bool(self.scenario.observed or self.scenario.setup.region.site.raster)
        return features.isoseismals(self.aggregates, is_rough)


def columns_of(records: Sequence[Mapping[str, object]], **kinds: type) -> dict[str, np.ndarray]:
    return {
        name: np.array([record[name] for record in records], object if kind is str else kind)
        for name, kind in kinds.items()
    }


def place_columns(rows: Sequence[Mapping[str, object]], **kinds: type) -> dict[str, np.ndarray]:
    """Some columns that describe the places, and then every number of the table."""
    counted = [key for key in rows[0] if key.endswith(COUNTED)] if rows else []
    return columns_of(rows, **kinds, **dict.fromkeys([*count_columns(), CHANCE_WORST, *counted], float))


def marked(columns: dict[str, np.ndarray], rows: int, summary: Summary) -> dict[str, np.ndarray]:
    """A table of an exercise says so on every row."""
    return columns | ({"exercise": np.full(rows, words.EXERCISE, object)} if summary["exercise"] else {})


def _epicentre(result: Result) -> VectorLayer:
    event = result.summary["event"]
    row = {**event, **result.summary}
    numbers = dict.fromkeys(["magnitude", "depth_km", *count_columns()], float)
    about = columns_of([row], id=str, name=str, time=str, **numbers, alert=str)
    point = shapely.Point(features.same_turn(event["longitude"], result.aggregates.grid), event["latitude"])
    return VectorLayer("epicentre", "Point", [point], about)


def _towns(result: Result) -> VectorLayer:
    towns = place_columns(result.summary["towns"], name=str, country=str, intensity=float, population=int)
    points = features.points_of(result.summary["towns"], result.aggregates.grid)
    return VectorLayer("towns", "Point", shapely.points(points), towns)


def _reports(result: Result) -> VectorLayer | None:
    if not (placed := features.placed_reports(result.summary)):
        return None
    rows = [{**place, "reported": words.reported_words(place)} for place in placed]
    about = place_columns(rows, name=str, kind=str, reported=str, time=str, use=str)
    return VectorLayer("reports", "Point", shapely.points(features.points_of(placed, result.aggregates.grid)), about)


def _aftershocks(result: Result) -> VectorLayer | None:
    if not (aftershocks := result.summary["aftershocks"]):
        return None
    points = shapely.points(features.points_of(aftershocks, result.aggregates.grid))
    return VectorLayer("aftershocks", "Point", points, columns_of(aftershocks, magnitude=float, hours=float))


def _reconnaissance(result: Result) -> VectorLayer:
    parts = features.reconnaissance_in(result.summary, result.aggregates.grid)
    km = result.summary["reconnaissance_from_rupture_km"] or result.summary["reconnaissance_radius_km"]
    return VectorLayer("reconnaissance", "Polygon", parts, {"radius_km": np.array([km] * len(parts), float)})


def _rupture(result: Result) -> VectorLayer | None:
    """Its fields are those that a drawn line may have, so the layer can be edited and given back."""
    if (rupture := features.rupture_in(result.summary, result.aggregates.grid)) is None:
        return None
    depths = rupture.corners[..., 2]
    about = {"dip": rupture.dips, "dip_dir": rupture.dip_directions}
    about |= {"top_km": depths[:, :2].mean(axis=1), "bottom_km": depths[:, 2:].mean(axis=1)}
    name = "rupture" if result.summary["rupture"] else "likely_rupture"
    return VectorLayer(name, "LineString", features.rupture_shapes(rupture)[0], about)


def _rupture_outline(result: Result) -> VectorLayer | None:
    if (rupture := features.rupture_in(result.summary, result.aggregates.grid)) is None or not (
        dipping := rupture.dips < 89.9
    ).any():
        return None
    return VectorLayer("rupture_outline", "MultiPolygon", features.rupture_shapes(rupture)[1][dipping], {})


def _isoseismals(result: Result) -> VectorLayer:
    areas = result.isoseismals()
    levels = {"intensity": np.array(list(areas), np.int32), "label": np.array([ROMAN[k] for k in areas], object)}
    return VectorLayer("isoseismals", "MultiPolygon", list(areas.values()), levels)


def _provinces(result: Result) -> VectorLayer:
    shapes = features.province_shapes(result.table.places["province"].numbers, result.aggregates.grid)
    about = place_columns(result.summary["deaths_by_province"], name=str, country=str)
    return VectorLayer("provinces", "MultiPolygon", shapes, about)


def _districts(result: Result) -> VectorLayer | None:
    if not (rows := result.summary["deaths_by_district"]):
        return None
    shapes = features.district_shapes(result.table.places["district"].numbers, result.aggregates.grid)
    return VectorLayer("districts", "MultiPolygon", shapes, place_columns(rows, name=str, province=str, country=str))


def _airports(result: Result) -> VectorLayer | None:
    if not (rows := result.summary["airports"]):
        return None
    about = columns_of(rows, name=str, code=str, country=str, runway_m=int, distance_km=float, intensity=float)
    return VectorLayer("airports", "Point", shapely.points(features.points_of(rows, result.aggregates.grid)), about)


def _land(result: Result) -> VectorLayer:
    return VectorLayer("land", "MultiPolygon", places.land_within(*result.aggregates.grid.lonlat_bounds(margin=3)), {})


LAYERS: dict[str, Callable[[Result], VectorLayer | None]] = {
    "epicentre": _epicentre,
    "towns": _towns,
    "airports": _airports,
    "reports": _reports,
    "aftershocks": _aftershocks,
    "rupture": _rupture,
    "rupture_outline": _rupture_outline,
    "reconnaissance": _reconnaissance,
    "isoseismals": _isoseismals,
    "districts": _districts,
    "provinces": _provinces,
    "land": _land,
}
"""Top first."""


def write_geopackage(path: Path, layers: list[VectorLayer]) -> None:
    records = [
        {"f_table_catalog": "", "f_table_schema": "", "f_table_name": layer.name, "f_geometry_column": "geom"}
        | {"styleName": layer.name, "styleQML": styles.qml(styles.vector_style(layer.name)), "styleSLD": ""}
        | {"description": "", "owner": "", "update_time": ""}
        for layer in layers
    ]
    columns = columns_of(records, **dict.fromkeys(records[0], str)) | {"useAsDefault": np.ones(len(layers), bool)}
    add_layers(path, [*layers, VectorLayer("layer_styles", None, (), columns)])
