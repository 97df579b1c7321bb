"""The user's own districts, or any other polygons to total over."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from quakegrid.inputs.polygons import Polygons, joined, polygon_layers
from quakegrid.inputs.text import TextFormat
from quakegrid.inputs.zone_names import zone_names


class Zones(NamedTuple):
    """``codes`` are, for each zone, its other labels."""

    polygons: Polygons
    names: list[str]
    codes: Sequence[list[str]] = ()


def _codes(fields: dict[str, list[str]], count: int) -> list[list[str]]:
    """From the fields that tell all zones apart."""
    distinct = [texts for texts in fields.values() if len(set(texts)) == count]
    return [[texts[number] for texts in distinct] for number in range(count)]


def read_zones(path: Path, text_format: TextFormat) -> Zones:
    layers = polygon_layers(path, text_format)
    labels = [" ".join(name.split()) for layer in layers for name in zone_names(layer.texts(), len(layer.shapes))]
    names = [label or f"zone {number}" for number, label in enumerate(labels, start=1)]
    codes = [own for layer in layers for own in _codes(layer.texts(), len(layer.shapes))]
    return Zones(joined(layers), names, codes)
