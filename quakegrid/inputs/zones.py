"""The user's own districts, or any other polygons to total over."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from quakegrid.errors import InputError
from quakegrid.inputs.polygons import Polygons, joined, polygon_layers
from quakegrid.inputs.text import TextFormat
from quakegrid.inputs.vectors import Layer
from quakegrid.inputs.zone_names import zone_names
from quakegrid.wording import option


class Zones(NamedTuple):
    """``codes`` are, for each zone, its other labels. ``fields`` are all that its file says of it."""

    polygons: Polygons
    names: list[str]
    codes: Sequence[list[str]] = ()
    fields: Mapping[str, np.ndarray] = {}


def _codes(fields: dict[str, list[str]], count: int) -> list[list[str]]:
    """From the fields that tell all zones apart."""
    distinct = [texts for texts in fields.values() if len(set(texts)) == count]
    return [[texts[number] for texts in distinct] for number in range(count)]


def _heading(layer: Layer, field: str, path: Path) -> str:
    for heading in sorted(layer.fields, key=lambda heading: heading != field):
        if heading.casefold() == field.casefold():
            return heading
    listed = ", ".join(layer.fields) or "a field of another file"
    raise InputError(f"{path} has no field '{field}': give {option('--zone-field')} one of {listed}.")


def _groups(layer: Layer, values: list[str]) -> list[list[int]]:
    """The features that make up each zone.

    A field with few values is a coarser level. Otherwise it is a name, and namesakes are one zone only if they touch.
    """
    by_value = defaultdict[str, list[int]](list)
    for number, value in enumerate(values):
        by_value[value].append(number)
    if 2 * len(by_value) <= len(values):
        return list(by_value.values())
    groups = []
    for numbers in by_value.values():
        shapes = layer.shapes[numbers]
        do_touch = all(shapely.intersects(shape, shapes).sum() > 1 for shape in shapes)
        groups += [numbers] if do_touch else [[number] for number in numbers]
    return sorted(groups)


def _merged(layer: Layer, heading: str) -> Layer:
    """With the fields that have one value throughout each zone."""
    texts = layer.texts()
    groups = _groups(layer, texts[heading])
    if len(groups) == len(layer.shapes):
        return layer
    kept = [name for name, own in texts.items() if all(len({own[k] for k in group}) == 1 for group in groups)]
    firsts = [group[0] for group in groups]
    shapes = np.array([shapely.union_all(layer.shapes[group]) for group in groups])
    return Layer(layer.name, shapes, layer.crs, {name: layer.fields[name][firsts] for name in kept})


def _fields(layers: list[Layer]) -> dict[str, np.ndarray]:
    """Numbers stay numbers, where every layer has them so. All else is text."""
    texts = [layer.texts() for layer in layers]
    fields = {}
    for name in dict.fromkeys(name for layer in layers for name in layer.fields):
        if all(name in layer.fields and layer.fields[name].dtype.kind in "if" for layer in layers):
            fields[name] = np.concatenate([layer.fields[name] for layer in layers])
        else:
            own = [one.get(name, [""] * len(layer.shapes)) for one, layer in zip(texts, layers, strict=True)]
            fields[name] = np.array([text for part in own for text in part], object)
    return fields


def read_zones(path: Path, text_format: TextFormat, field: str | None = None) -> Zones:
    layers = polygon_layers(path, text_format)
    if field is None:
        labels = [name for layer in layers for name in zone_names(layer.texts(), len(layer.shapes))]
    else:
        layers = [_merged(layer, _heading(layer, field, path)) for layer in layers]
        labels = [name for layer in layers for name in layer.texts()[_heading(layer, field, path)]]
    names = [" ".join(label.split()) or f"zone {number}" for number, label in enumerate(labels, start=1)]
    codes = [own for layer in layers for own in _codes(layer.texts(), len(layer.shapes))]
    return Zones(joined(layers), names, codes, _fields(layers))
