"""Rupture files, told apart by content and not by name."""

import json
import os
import re
from pathlib import Path

from quakegrid.errors import InputError
from quakegrid.inputs.accepted import RuptureLike
from quakegrid.inputs.ruptures.drawing import Drawing
from quakegrid.inputs.ruptures.fault_text import fault_text_drawing, is_fault_text
from quakegrid.inputs.ruptures.features import geojson_drawing, vector_drawing
from quakegrid.inputs.ruptures.nrml import nrml_drawing
from quakegrid.inputs.shakemap import is_contours
from quakegrid.inputs.text import DETECT, TextFormat, opening_text, parse_xml, plain_file, read_text

MAX_TEXT_BYTES = 20 * 2**20
_SIGNS = re.compile(r'<(\w+:)?nrml|"rupture type"|"(Multi)?(Polygon|LineString)"')


def is_rupture(path: Path) -> bool:
    """Whether what was given as an event file is a rupture."""
    text = opening_text(path)
    return (text.startswith(("<", "{")) and bool(_SIGNS.search(text))) or (">" in text and is_fault_text(text))


def read_rupture(source: RuptureLike, text_format: TextFormat = DETECT) -> Drawing:
    if not isinstance(source, str | os.PathLike):
        return geojson_drawing(_geo_interface(source), "the given shape", text_format.columns)
    path = Path(source)
    if is_contours(path):
        raise InputError(f"{path} holds contours of shaking, not a rupture or a grid: give rupture.json or grid.xml.")
    opening = opening_text(path)
    is_nrml = opening.startswith("<") and re.search(r"<(\w+:)?nrml", opening)
    if not (is_nrml or opening.startswith("{") or is_fault_text(opening)):
        return vector_drawing(path, text_format)
    if plain_file(path).stat().st_size > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} is over the limit of {MAX_TEXT_BYTES >> 20} MB for a rupture: give one rupture alone."
        )
    text = read_text(path, text_format)
    if is_nrml:
        return nrml_drawing(parse_xml(text, str(path)), path.name)
    if not text.startswith("{"):
        return fault_text_drawing(text, path.name, text_format.axis_order)
    try:
        document = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}): download it again.") from None
    is_plain = document.get("type") not in (None, "Topology") and not document.get("crs")
    return geojson_drawing(document, path.name, text_format.columns) if is_plain else vector_drawing(path, text_format)


def _geo_interface(source: object) -> object:
    if getattr(source, "crs", None) and hasattr(source, "to_crs"):  # A GeoDataFrame.
        source = source.to_crs(4326)
    return getattr(source, "__geo_interface__", source)
