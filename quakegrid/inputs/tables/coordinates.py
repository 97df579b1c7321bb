"""The latitudes and longitudes of any table, wherever it keeps their hemispheres and their minutes."""

import re

import numpy as np

from quakegrid.inputs.tables.numbers import hemisphere_of
from quakegrid.inputs.tables.table import Table
from quakegrid.inputs.tables.words import QUANTITIES, parsed, simplified
from quakegrid.runtime.notes import note

AXES = {
    "latitude": (*QUANTITIES["latitude"], "latitude_deg", "lat_deg", "lat_n", "latitude_n", "ls", "lu", "y"),
    "longitude": (*QUANTITIES["longitude"], "longitude_deg", "lon_deg", "lon_e", "longitude_e", "bt", "bb", "x"),
}
_SIDES = {"latitude": ("north", "south"), "longitude": ("east", "west")}
_LETTERS = {"latitude": "NS", "longitude": "EW"}
_NUMBERS = re.compile(r"\d(e[-+]?\d+)?|[-.,°′″'\"]")
_PART_SIGNS = re.compile(r"\s*([′″'\"]|min\w*|sec\w*|[ms])\s*$")
_IN_A_DEGREE = {"minutes": 60, "seconds": 3600}


def parts_of(table: Table, axis: str) -> dict[str, int]:
    """The columns of minutes and seconds that belong to a column of degrees."""
    parts: dict[str, int] = {}
    headings = {place: parsed(text) for place, text in enumerate(table.headings) if place not in table.places.values()}
    following = table.places[axis] + 1
    for part in _IN_A_DEGREE:
        for place, heading in headings.items():
            is_bare = heading.quantity is None and not heading.unknown_words  # As in Lat, min, sec.
            if heading.says(part) and (heading.quantity == axis or (is_bare and place == following)):
                parts.setdefault(part, place)
        if part not in parts:
            break
        following = parts[part] + 1
    return parts


def _with_parts(table: Table, axis: str, degrees: np.ndarray) -> np.ndarray:
    """Degrees with a fraction have no minutes: `lat_min` beside them is a lower bound."""
    parts = parts_of(table, axis)
    if not parts or (degrees % 1 > 0).any():
        return degrees
    fraction = np.zeros(len(table))
    for part, place in parts.items():
        texts = [_PART_SIGNS.sub("", text) for text in table.columns[place]]
        amounts = np.abs(table.aside(axis, place).numbers(axis, texts=texts))
        if part == "seconds":
            amounts[[not text.strip() for text in texts]] = 0
        for row in np.flatnonzero(~(amounts <= 60)).tolist():
            table.flag(row, axis, f"'{texts[row][:20]}' under '{table.headings[place].strip()}' is not 0 to 60 {part}.")
        fraction += np.nan_to_num(amounts) / _IN_A_DEGREE[part]
    return np.copysign(np.abs(degrees) + fraction, degrees)


def _hemisphere_column(table: Table, axis: str) -> int | None:
    own = table.places[axis]
    after = max([own, *parts_of(table, axis).values()]) + 1
    named = [
        place
        for place, heading in enumerate(table.headings)
        if parsed(heading).quantity == axis or simplified(heading).replace("_", "") == _LETTERS[axis].lower()
    ]
    for place in (after, *named, own - 1):
        if 0 <= place < len(table.columns) and place not in table.places.values():
            words = {text.strip() for text in table.columns[place][:100]} - {""}
            if words and {hemisphere_of(word) for word in words} <= set(_LETTERS[axis]):
                return place
    return None


def coordinate(table: Table, axis: str) -> np.ndarray:
    """Signed degrees. A minus is never turned round by a hemisphere."""
    if axis not in table:
        return table.numbers(axis)
    heading = parsed(table.heading(axis))
    is_german = "lange" in simplified(table.heading(axis))  # There O is east.
    texts = [text.replace("O", "E") for text in table.texts(axis)] if is_german else None
    degrees = _with_parts(table, axis, table.numbers(axis, hemispheres=_LETTERS[axis], texts=texts))
    if (place := _hemisphere_column(table, axis)) is not None:
        words = [text.replace("O", "E") if is_german else text for text in table.columns[place]]
        is_negative = np.array([hemisphere_of(word) == _LETTERS[axis][1] for word in words], bool)
        return np.where(is_negative, -np.abs(degrees), degrees)
    positive, negative = _SIDES[axis]
    if not heading.says(negative) or heading.says(positive):
        return degrees
    if (degrees < 0).any() and (degrees > 0).any():
        note(f"'{table.heading(axis)}' of {table.name} has values of both signs, and all were read as {negative}.")
    is_stated = np.zeros(len(table), bool)
    if table.texts(axis).holds("[A-Za-z]"):  # A cell that names its own hemisphere keeps it.
        is_stated[:] = [bool(hemisphere_of(_NUMBERS.sub("", text))) for text in table.texts(axis)]
    return np.where(is_stated, degrees, -np.abs(degrees))
