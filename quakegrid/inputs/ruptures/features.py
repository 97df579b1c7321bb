"""Ruptures as map features: ShakeMap 4's ``rupture.json``, and lines in any vector format."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from quakegrid.errors import InputError
from quakegrid.grid import LONLAT, reproject
from quakegrid.inputs.ruptures.attributes import fault_under
from quakegrid.inputs.ruptures.drawing import Drawing, Trace
from quakegrid.inputs.tables.headings import Aliases, Choices, simplified
from quakegrid.inputs.tables.numbers import BLANKS
from quakegrid.inputs.text import TextFormat
from quakegrid.inputs.vectors import Layer, read_layers
from quakegrid.runtime.notes import note

MAX_FEATURES = 2000
Feature = tuple[shapely.Geometry, Mapping[str, object]]

_ORIGIN = {
    "magnitude": ("mag", "magnitude", "mw"),
    "latitude": ("lat", "latitude"),
    "longitude": ("lon", "longitude"),
    "depth_km": ("depth",),
    "time": ("time", "eventtime", "date"),
    "id": ("id", "eventid"),
    "name": ("locstring", "title"),
}
# A slip model's outline is drawn wide. The patches with less than this share of the greatest slip hardly moved.
_LEAST_SLIP = 0.15
_FEWEST_PATCHES = 8


def _picked(values: Mapping[str, object], names: Aliases) -> dict[str, str]:
    texts = {key: str(value).strip() for key, value in values.items() if str(value).strip().lower() not in BLANKS}
    known = {simplified(key): text for key, text in texts.items()}
    return {field: known[name] for field in names for name in reversed(names[field]) if name in known}


def _slip_of(about: Mapping[str, object]) -> float:
    try:
        return float(_picked(about, {"slip": ("slip", "slip_m", "slip_cm", "total_slip")})["slip"])
    except (KeyError, ValueError):
        return np.nan


def _that_slipped(features: Sequence[Feature], name: str) -> Sequence[Feature]:
    slips = np.array([_slip_of(about) if shapely.get_dimensions(shape) == 2 else np.nan for shape, about in features])
    if np.isfinite(slips).sum() < _FEWEST_PATCHES:
        return features
    is_still = slips < _LEAST_SLIP * np.nanmax(slips)
    if is_still.any():
        note(
            f"Of the {len(features):,} patches of {name}, {is_still.sum():,} slipped under {_LEAST_SLIP:.0%} "
            "of the greatest slip, and were left out."
        )
    return [feature for feature, still in zip(features, is_still, strict=True) if not still]


def _parts(shape: shapely.Geometry) -> Iterator[shapely.Geometry]:
    if hasattr(shape, "geoms"):
        yield from (part for member in shape.geoms for part in _parts(member))
    elif shape is not None and not shape.is_empty:
        yield shape


def _drawing(features: Sequence[Feature], name: str, choices: Choices) -> Drawing:
    drawing = Drawing(name)
    points = list[np.ndarray]()
    for shape, about in _that_slipped(features, name):
        for part in _parts(shape):
            if part.geom_type == "Point":
                points.append(shapely.get_coordinates(part, include_z=part.has_z)[0])
                continue
            for line in shapely.get_rings(part) if part.geom_type == "Polygon" else [part]:
                corners = shapely.get_coordinates(line, include_z=True)
                if not line.is_closed:
                    fault = fault_under(about, corners[:, 2], name, choices)
                    drawing.traces.append(Trace(corners[:, :2], **fault))
                elif np.ptp(corners[:, 2]) > 0:
                    drawing.add_ring(corners)
                else:
                    raise InputError(f"{name} holds a closed shape without depths: draw the fault's top as a line.")
        drawing.origin |= _picked(about, {"magnitude": _ORIGIN["magnitude"]})
    if len(points) == 1:
        drawing.origin |= dict(zip(("longitude", "latitude", "depth_km"), map(str, points[0]), strict=False))
    elif not len(drawing.places):
        raise InputError(f"{name} holds no line or plane: draw the top of the fault as a line.")
    return drawing


@np.errstate(invalid="ignore")
def geojson_drawing(document: Any, name: str, choices: Choices = None) -> Drawing:
    try:
        listed = [f if "geometry" in f else {"geometry": f} for f in document.get("features", [document])]
        features = [
            (shapely.geometry.shape(f["geometry"]), {**(f.get("properties") or {})}) for f in listed if f["geometry"]
        ]
        metadata = document.get("metadata") or {}
        origin = _picked({**metadata, **(metadata.get("epicenter") or {})}, _ORIGIN)
    except (KeyError, IndexError, TypeError, AttributeError, ValueError, OverflowError, shapely.errors.ShapelyError):
        raise InputError(f"{name} is not a GeoJSON rupture: give ShakeMap's rupture.json, or a line.") from None
    for blank in (("latitude", "longitude", "depth_km"), ("magnitude",)):  # Templates leave zeros in place.
        if all(re.fullmatch(r"0\.?0*", origin.get(key, "0")) for key in blank[:2]):
            origin = {key: text for key, text in origin.items() if key not in blank}
    if "epicenter" in metadata and "time" in origin:  # A slip model gives only the day, as its midnight.
        origin["time"] = re.sub(r"T00:00:00(\.0*)?Z?$", "", origin["time"])
    drawing = _drawing(features, name, choices)
    drawing.origin |= origin
    return drawing


def _layer_features(path: Path, layer: Layer) -> list[Feature]:
    if len(layer.shapes) > MAX_FEATURES:
        raise InputError(f"{path} has over {MAX_FEATURES:,} features: save the fault that broke on its own.")

    def to_lonlat(points: np.ndarray) -> np.ndarray:
        return np.column_stack([*reproject(layer.crs, LONLAT, *points[:, :2].T), points[:, 2:]])

    shapes = shapely.transform(layer.shapes, to_lonlat, include_z=None)
    columns = layer.fields.values()
    return [(shape, dict(zip(layer.fields, row, strict=True))) for shape, *row in zip(shapes, *columns, strict=True)]


def _with_lines(kinds: dict[str, str]) -> list[str]:
    if "epicentre" in kinds and "rupture" in kinds:  # Our own GeoPackage.
        return ["rupture"]
    return [name for name, kind in kinds.items() if re.search("Line|Curve|Unknown", kind)] or list(kinds)[:1]


def vector_drawing(path: Path, text_format: TextFormat) -> Drawing:
    remedy = "rupture: give rupture.json, fault.txt, NRML, or a line in a vector file"
    layers = read_layers(path, _with_lines, text_format, remedy, MAX_FEATURES + 1)
    if len(names := [layer.name for layer in layers]) > 1:
        note(f"{path.name} has {len(names)} layers of lines, and all were taken as the rupture: {', '.join(names)}.")
    try:
        features = [feature for layer in layers for feature in _layer_features(path, layer)]
    except shapely.errors.ShapelyError:
        raise InputError(f"{path} is not a readable {remedy}.") from None
    return _drawing(features, path.name, text_format.columns)
