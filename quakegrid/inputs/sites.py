"""The user's hospitals, schools, dams or other points."""

from dataclasses import dataclass

import numpy as np

from quakegrid.errors import InputError
from quakegrid.event import LIMITS
from quakegrid.inputs.accepted import TableLike
from quakegrid.inputs.tables.coordinates import AXES, coordinate
from quakegrid.inputs.tables.points import read_points
from quakegrid.inputs.text import TextFormat
from quakegrid.inputs.zone_names import zone_names
from quakegrid.wording import column_option

MOST_SITES = 100_000
_AXES = ("longitude", "latitude")


@dataclass(frozen=True)
class Sites:
    """``fields`` are all the file's other columns, as text."""

    names: list[str]
    longitude: np.ndarray
    latitude: np.ndarray
    fields: dict[str, np.ndarray]

    def identity(self) -> object:
        return self.longitude, self.latitude


def read_sites(source: TableLike, text_format: TextFormat) -> Sites:
    table = read_points(source, AXES, text_format, MOST_SITES)
    if len(table) > MOST_SITES:
        raise InputError(f"{table.name} has over {MOST_SITES:,} sites: give those of the region alone.")
    if not all(axis in table for axis in _AXES):
        raise InputError(
            f"{table.name} does not say where its sites are: "
            f"name two columns 'latitude' and 'longitude', or give {column_option('latitude')}."
        )
    longitude, latitude = (coordinate(table, axis) for axis in _AXES)
    for axis, values in zip(_AXES, (longitude, latitude), strict=True):
        low, high = LIMITS[axis]
        for row in np.flatnonzero(~((low <= values) & (values <= high))).tolist():
            table.flag(row, axis, f"its {axis} is '{table.texts(axis)[row][:20]}': give {low:g} to {high:g}.")
    table.refuse_problems()
    used = {table.places[axis] for axis in _AXES}
    fields = {
        heading: [str(text).strip() for text in table.columns[place]]
        for place, heading in enumerate(table.headings)
        if heading and place not in used
    }
    names = [name or f"site {number}" for number, name in enumerate(zone_names(fields, len(table)), start=1)]
    return Sites(names, longitude, latitude, {heading: np.array(texts, object) for heading, texts in fields.items()})
