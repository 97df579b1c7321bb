"""The vector layers of an estimate, in a GeoPackage that carries its own QGIS styles."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
import shapely

from quakegrid.engine.tally import Tally
from quakegrid.models.scales import ROMAN
from quakegrid.outputs import styles
from quakegrid.outputs.schema import Summary
from quakegrid.outputs.summary import ranked
from quakegrid.outputs.vectors import features, reconnaissance
from quakegrid.outputs.vectors.geopackage import VectorLayer, add_layers
from quakegrid.world import places

INJURED = dict.fromkeys(("injured", "injured_low", "injured_high"), float)


def columns_of(records: Sequence[Mapping[str, object]], **kinds: type) -> dict[str, np.ndarray]:
    return {
        name: np.array([record[name] for record in records], object if kind is str else kind)
        for name, kind in kinds.items()
    }


def _epicentre(summary: Summary, tally: Tally) -> VectorLayer:
    event = summary["event"]
    numbers = dict.fromkeys(("magnitude", "depth_km", "deaths", "low", "high"), float)
    later = {"likely_low": float, "likely_high": float, **INJURED}
    about = columns_of([{**event, **summary}], id=str, name=str, time=str, **numbers, alert=str, **later)
    point = shapely.Point(features.same_turn(event["longitude"], tally.grid), event["latitude"])
    return VectorLayer("epicentre", "Point", [point], about)


def _towns(summary: Summary, tally: Tally) -> VectorLayer:
    towns = columns_of(summary["towns"], name=str, country=str, deaths=float, intensity=float, population=int)
    longitude, latitude = columns_of(summary["towns"], longitude=float, latitude=float).values()
    return VectorLayer("towns", "Point", shapely.points(features.same_turn(longitude, tally.grid), latitude), towns)


def _reconnaissance(summary: Summary, tally: Tally) -> VectorLayer:
    parts = reconnaissance.area(summary, tally.grid)
    km = summary["reconnaissance_from_rupture_km"] or summary["reconnaissance_radius_km"]
    return VectorLayer("reconnaissance", "Polygon", parts, {"radius_km": np.array([km] * len(parts), float)})


def _rupture(summary: Summary, tally: Tally) -> VectorLayer | None:
    """Its fields are those that a drawn line may have, so the layer can be edited and given back."""
    if (rupture := features.rupture_in(summary, tally.grid)) is None:
        return None
    depths = rupture.corners[..., 2]
    about = {"dip": rupture.dips, "dip_dir": rupture.dip_directions}
    about |= {"top_km": depths[:, :2].mean(axis=1), "bottom_km": depths[:, 2:].mean(axis=1)}
    return VectorLayer("rupture", "LineString", features.rupture_shapes(rupture)[0], about)


def _rupture_outline(summary: Summary, tally: Tally) -> VectorLayer | None:
    if (rupture := features.rupture_in(summary, tally.grid)) is None or not (dipping := rupture.dips < 89.9).any():
        return None
    return VectorLayer("rupture_outline", "MultiPolygon", features.rupture_shapes(rupture)[1][dipping], {})


def _isoseismals(summary: Summary, tally: Tally) -> VectorLayer:
    areas = features.isoseismals(tally)
    levels = {"intensity": np.array(list(areas), np.int32), "label": np.array([ROMAN[k] for k in areas], object)}
    return VectorLayer("isoseismals", "MultiPolygon", list(areas.values()), levels)


def _provinces(summary: Summary, tally: Tally) -> VectorLayer:
    shapes = features.province_shapes(ranked(tally.sums["by_province"]), tally.grid)
    about = columns_of(summary["deaths_by_province"], name=str, country=str, deaths=float, **INJURED)
    return VectorLayer("provinces", "MultiPolygon", shapes, about)


def _land(summary: Summary, tally: Tally) -> VectorLayer:
    return VectorLayer("land", "MultiPolygon", places.land_within(*tally.grid.lonlat_bounds(margin=3)), {})


LAYERS: dict[str, Callable[[Summary, Tally], VectorLayer | None]] = {
    "epicentre": _epicentre,
    "towns": _towns,
    "rupture": _rupture,
    "rupture_outline": _rupture_outline,
    "reconnaissance": _reconnaissance,
    "isoseismals": _isoseismals,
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
