"""The vector layers of an estimate, in a GeoPackage that carries its own QGIS styles."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from quakegrid.engine.tally import Tally
from quakegrid.models.scales import ROMAN
from quakegrid.outputs import features, styles
from quakegrid.outputs.geopackage import VectorLayer, add_layers
from quakegrid.outputs.summary import Summary, ranked
from quakegrid.region import places


def columns_of(records: list[dict[str, Any]], **kinds: type) -> dict[str, np.ndarray]:
    return {
        name: np.array([record[name] for record in records], object if kind is str else kind)
        for name, kind in kinds.items()
    }


def estimate_layers(summary: Summary, tally: Tally, isoseismals: dict[int, Any]) -> list[VectorLayer]:
    """Top first."""
    event, grid, radius = summary["event"], tally.grid, summary["reconnaissance_radius_km"]
    longitude = float(features.same_turn(event["longitude"], grid))
    about = columns_of(
        [event | summary],
        id=str,
        name=str,
        time=str,
        magnitude=float,
        depth_km=float,
        deaths=float,
        low=float,
        high=float,
        alert=str,
    )
    towns = columns_of(
        summary["towns"],
        name=str,
        country=str,
        deaths=float,
        intensity=float,
        population=int,
        longitude=float,
        latitude=float,
    )
    points = shapely.points(features.same_turn(towns.pop("longitude"), grid), towns.pop("latitude"))
    circles = [features.circle(longitude, event["latitude"], radius)] if radius else []
    levels = {
        "intensity": np.array(list(isoseismals), np.int32),
        "label": np.array([ROMAN[k] for k in isoseismals], object),
    }
    provinces = columns_of(summary["deaths_by_province"], name=str, country=str, deaths=float)
    land = places.land_within(*grid.lonlat_bounds(margin=3))
    return [
        VectorLayer("epicentre", "Point", [shapely.Point(longitude, event["latitude"])], about),
        VectorLayer("towns", "Point", points, towns),
        VectorLayer("reconnaissance", "Polygon", circles, {"radius_km": np.array([radius] * len(circles), float)}),
        VectorLayer("isoseismals", "MultiPolygon", list(isoseismals.values()), levels),
        VectorLayer(
            "provinces", "MultiPolygon", features.province_shapes(ranked(tally.sums["by_province"]), grid), provinces
        ),
        VectorLayer("land", "MultiPolygon", land, {}),
    ]


def write_geopackage(path: Path, layers: list[VectorLayer]) -> None:
    records = [
        {"f_table_catalog": "", "f_table_schema": "", "f_table_name": layer.name, "f_geometry_column": "geom"}
        | {"styleName": layer.name, "styleQML": styles.qml(styles.vector_style(layer.name)), "styleSLD": ""}
        | {"description": "", "owner": "", "update_time": ""}
        for layer in layers
    ]
    columns = columns_of(records, **dict.fromkeys(records[0], str)) | {"useAsDefault": np.ones(len(layers), bool)}
    add_layers(path, [*layers, VectorLayer("layer_styles", None, None, columns)])
