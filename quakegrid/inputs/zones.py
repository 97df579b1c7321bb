"""The user's own districts, or any other polygons to total over."""

from pathlib import Path
from typing import NamedTuple

from quakegrid.inputs.polygons import Polygons, joined, polygon_layers
from quakegrid.inputs.text import TextFormat
from quakegrid.inputs.zone_names import zone_names


class Zones(NamedTuple):
    polygons: Polygons
    names: list[str]


def read_zones(path: Path, text_format: TextFormat) -> Zones:
    layers = polygon_layers(path, text_format)
    labels = [" ".join(name.split()) for layer in layers for name in zone_names(layer.texts(), len(layer.shapes))]
    names = [label or f"zone {number}" for number, label in enumerate(labels, start=1)]
    return Zones(joined(layers), names)
