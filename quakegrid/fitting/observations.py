"""The tables and polygons that the fits read."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TypeGuard

import numpy as np
import shapely

from quakegrid import earth
from quakegrid.errors import InputError
from quakegrid.grid import LONLAT
from quakegrid.inputs import polygons, vectors
from quakegrid.inputs.accepted import TableLike
from quakegrid.inputs.tables.headings import simplified
from quakegrid.inputs.tables.intensities import read_roman_numerals
from quakegrid.inputs.tables.table import Table, read_table
from quakegrid.inputs.text import TextFormat
from quakegrid.models.scales import ROMAN
from quakegrid.runtime.files import PathLike

COLUMNS = {
    "intensity": ("intensity", "msk", "mmi", "ems", "i", "i0", "level"),
    "area": ("area_km2", "area"),
    "radius": ("radius_km", "radius", "distance_km", "distance", "r"),
    "azimuth": ("azimuth", "azimuth_deg", "bearing", "direction"),
    "collapse": ("collapse_rate", "collapse", "collapse_percent", "collapsed"),
    "zone": ("zone", "district", "taluka", "name", "id"),
    "deaths": ("deaths", "fatalities", "dead", "killed"),
    "population": ("population", "people", "pop"),
    "rate": ("rate_per_10000", "deaths_per_10000", "death_rate", "rate"),
}


def read(source: TableLike, text_format: TextFormat, *required: str) -> Table:
    return read_table(source, COLUMNS, required, text_format)


def within(table: Table, key: str, low: float, high: float, *, large: bool = False) -> np.ndarray:
    values = table.complete_numbers(key, large=large)
    if len(wrong := np.flatnonzero((values < low) | (values > high))):
        allowed = f"{low:g} or more" if high == np.inf else f"{low:g} to {high:g}"
        raise InputError(f"{table.where(wrong[0])}: '{table.heading(key)}' is {values[wrong[0]]:g}; give {allowed}.")
    return values


def intensities(table: Table) -> np.ndarray:
    read_roman_numerals(table)
    return within(table, "intensity", 1, 15)


def collapse_rates(table: Table) -> np.ndarray:
    """Percentages are known by their heading, a percent sign, or a value over 1."""
    values = within(table, "collapse", 0, 100)
    marked = re.search("%|percent", " ".join([table.heading("collapse").lower(), *table.texts("collapse")]))
    return values / 100 if marked or values.max() > 1 else values


def village_rates(table: Table) -> np.ndarray:
    """Deaths per 10,000."""
    if "rate" in table:
        return within(table, "rate", 0, 10_000, large=True)
    if "deaths" not in table or "population" not in table:
        raise InputError(f"{table.name} has no death rates: give 'deaths' and 'population', or 'rate_per_10000'.")
    deaths = within(table, "deaths", 0, np.inf, large=True)
    people = within(table, "population", 1, np.inf, large=True)
    if len(wrong := np.flatnonzero(deaths > people)):
        raise InputError(f"{table.where(wrong[0])}: more people died than lived there; check the columns.")
    return 10_000 * deaths / people


@dataclass(frozen=True)
class ZoneParts:
    """``deaths`` is by zone; the rest is by part of a zone. Either ``intensity`` or ``collapse`` is known."""

    deaths: np.ndarray
    zone: np.ndarray
    people: np.ndarray
    intensity: np.ndarray | None = None
    collapse: np.ndarray | None = None


def zone_parts(table: Table) -> ZoneParts:
    """A row for each part of a zone, or a row for each zone with a column of people for each intensity."""
    levels = {}
    for place, heading in enumerate(table.headings):
        name = re.sub(r"^(pop|population|people|msk|mmi)_?", "", simplified(heading)).upper()
        if name in ROMAN[4:] or name.isdigit():
            table.places[name] = place
            levels[name] = int(name) if name.isdigit() else ROMAN.index(name)
    if levels:
        people = np.nan_to_num([table.numbers(name, large=True) for name in levels])
        deaths = within(table, "deaths", 0, np.inf, large=True)
        parts = ZoneParts(
            deaths,
            np.tile(np.arange(len(table)), len(levels)),
            people.ravel(),
            np.repeat(list(levels.values()), len(table)),
        )
    elif "population" in table and ("intensity" in table or "collapse" in table):
        zone = np.unique(table.labels("zone"), return_inverse=True)[1] if "zone" in table else np.arange(len(table))
        tolls = table.numbers("deaths", large=True)
        people = within(table, "population", 0, np.inf, large=True)
        deaths = np.full(zone.max() + 1, np.nan)
        np.fmax.at(deaths, zone, tolls)
        if len(wrong := np.flatnonzero((tolls < deaths[zone]) | ~(deaths[zone] >= 0))):
            raise InputError(
                f"{table.where(wrong[0])}: give the whole zone's deaths, on one of its rows or the same on all."
            )
        known = (
            intensities(table) if "intensity" in table else None,
            collapse_rates(table) if "collapse" in table else None,
        )
        parts = ZoneParts(deaths, zone, people, *known)
    else:
        raise InputError(
            f"{table.name} does not say who was shaken how: give 'population' and 'intensity', or columns VII, VIII, …."
        )
    totals = np.bincount(parts.zone, parts.people)
    if parts.people.min() < 0 or np.any((totals <= 0) | (totals < parts.deaths)):
        raise InputError(f"{table.name} has a zone with no people, or with fewer than died: check the columns.")
    return parts


def is_vector_file(source: TableLike) -> TypeGuard[PathLike]:
    return isinstance(source, str | os.PathLike) and vectors.is_vector(Path(source))


def isoseismal_shapes(source: PathLike, epicentre: tuple[float, float] | None = None) -> dict[float, shapely.Geometry]:
    """The area of each intensity or more, in km east and north of the epicentre, with areas kept true."""

    shapes, table = polygons.read_polygons(Path(source), COLUMNS, ("intensity",))
    level = intensities(table)
    lonlat = shapes.to_crs(LONLAT)
    if epicentre is None:
        points = shapely.get_coordinates(lonlat[level == level.max()])
        innermost = shapely.transform(
            lonlat[level == level.max()], lambda p: np.column_stack([earth.unwrap(p[:, 0], points[0, 0]), p[:, 1]])
        )
        epicentre = shapely.union_all(innermost).centroid.coords[0]
    local = shapes.to_crs(f"+proj=laea +lon_0={epicentre[0]} +lat_0={epicentre[1]} +datum=WGS84 +units=km")
    return {float(value): shapely.union_all(local[level >= value]) for value in np.unique(level)}
