"""Reports from the field, as a duty officer types them in a spreadsheet or pins them on a map."""

import re
from dataclasses import dataclass

import numpy as np

from quakegrid.errors import InputError, NoRowsError
from quakegrid.event import LIMITS
from quakegrid.inputs.accepted import TableLike
from quakegrid.inputs.tables.coordinates import AXES, coordinate
from quakegrid.inputs.tables.headings import simplified
from quakegrid.inputs.tables.intensities import read_roman_numerals
from quakegrid.inputs.tables.numbers import BLANKS, tidy
from quakegrid.inputs.tables.points import read_points
from quakegrid.inputs.tables.table import Table
from quakegrid.inputs.text import TextFormat
from quakegrid.runtime.notes import note

MOST_REPORTS = 10_000
FINAL = "final"
SO_FAR = "so far"
COLLAPSED = "collapsed"
INTENSITY = "intensity"
COUNTS = ("deaths", "injured")
MISSING = "missing"
MEASURES = (*COUNTS, COLLAPSED, INTENSITY, MISSING)
_PEOPLE = (*COUNTS, MISSING)

COLUMNS = {
    "place": ("place", "name", "location", "town", "district", "zone", "province", "country"),
    **AXES,
    "radius_km": ("radius_km", "radius"),
    "deaths": ("deaths", "dead", "killed", "fatalities", "death_toll"),
    "injured": ("injured", "injuries", "hurt", "wounded"),
    MISSING: (MISSING, "unaccounted", "unaccounted_for"),
    COLLAPSED: (COLLAPSED, "collapse", "collapsed_percent", "collapse_rate"),
    INTENSITY: (INTENSITY, "mmi", "msk", "ems"),
    "status": ("status",),
    "time": ("time", "reported_at", "datetime", "date", "updated"),
    "hours": ("hours", "hours_after"),
}
_RANGES = {
    "latitude": LIMITS["latitude"],
    "longitude": LIMITS["longitude"],
    "radius_km": (0.01, 1000),
    "hours": (0, 1e6),
    **dict.fromkeys(_PEOPLE, (0, 1e10)),
    COLLAPSED: (0, 1),
    INTENSITY: (1, 12),
}
_STATUSES = dict.fromkeys(("", "so_far", "sofar", "partial", "provisional", "preliminary", "interim"), SO_FAR)
_STATUSES |= dict.fromkeys(("final", "complete"), FINAL)
_HEDGE = re.compile(r"^(at least|over|about|[>≥~≈]=?)\s*|\+$", re.I)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")


@dataclass(frozen=True)
class Report:
    """One row. ``values`` has those of ``MEASURES`` that it gives.

    ``time`` is in UTC, as ISO text. ``hours`` count from the earthquake.
    """

    row: str
    values: dict[str, float]
    place: str = ""
    latitude: float | None = None
    longitude: float | None = None
    radius_km: float | None = None
    status: str = SO_FAR
    time: str | None = None
    has_time_of_day: bool = True
    hours: float | None = None


@dataclass(frozen=True)
class Reports:
    """With ``skips_faults``, a row that cannot be used is named in a note, and is no reason to refuse the others."""

    rows: tuple[Report, ...] = ()
    skips_faults: bool = False


NO_REPORTS = Reports()


def _counts(table: Table, key: str) -> np.ndarray:
    """People are whole, so 1,234 is never a fraction unless the table is said to write fractions so."""

    def bare(text: str) -> str:
        text = _HEDGE.sub("", tidy(text))
        grouped = _THOUSANDS.fullmatch(text)
        return text.replace(grouped[1], "") if grouped and grouped[1] != table.text_format.decimal else text

    return np.round(table.numbers(key, texts=list(map(bare, table.texts(key)))))


def _numbers(table: Table) -> dict[str, np.ndarray]:
    if INTENSITY in table:
        read_roman_numerals(table)
    numbers = {
        "latitude": coordinate(table, "latitude"),
        "longitude": coordinate(table, "longitude"),
        "radius_km": table.numbers("radius_km"),
        **{key: _counts(table, key) for key in _PEOPLE},
        "hours": table.numbers("hours"),
        COLLAPSED: table.shares(COLLAPSED),
        INTENSITY: table.numbers(INTENSITY),
    }
    for key, (low, high) in _RANGES.items():
        allowed = {COLLAPSED: "a share such as 0.3 or 30 %"} | dict.fromkeys(_PEOPLE, "a number of people")
        remedy = allowed.get(key, f"{low:g} to {high:g}")
        for row in np.flatnonzero((numbers[key] < low) | (numbers[key] > high)).tolist():
            table.flag(row, key, f"'{table.heading(key)}' is {table.texts(key)[row].strip()}: give {remedy}.")
    return numbers


def _words(table: Table, key: str) -> list[str]:
    """A table in memory writes an empty cell as 'nan' or 'None'. In a file, Nan is a town and NA a country."""
    blanks = ("", "nan", "None", "<NA>") if key == "place" else BLANKS
    return ["" if text in blanks or (key != "place" and text.lower() in blanks) else text for text in table.labels(key)]


def _reports(table: Table) -> list[Report]:
    """Without the rows that report nothing. A faulty row is left in ``table.problems``."""
    numbers = _numbers(table)
    times, has_time_of_day = table.times("time", _words(table, "time"), np.zeros(len(table)))
    reports = []
    for row, (place, status) in enumerate(zip(_words(table, "place"), _words(table, "status"), strict=True)):
        known = {key: float(values[row]) for key, values in numbers.items() if not np.isnan(values[row])}
        values = {key: known[key] for key in MEASURES if key in known}
        if not values:
            continue
        if simplified(status) not in _STATUSES:
            table.flag(row, "status", f"'{status[:40]}' is not a status: give '{FINAL}' or '{SO_FAR}'.")
        if ("latitude" in known) != ("longitude" in known) or not (place or "latitude" in known):
            table.flag(row, "place", "it does not say where: give a place, or a latitude and a longitude.")
        if row in table.problems:
            continue
        reports.append(
            Report(
                row=f"{table.short_name} {table.row_word} {table.lines[row]}",
                values=values,
                place=place,
                latitude=known.get("latitude"),
                longitude=known.get("longitude"),
                radius_km=known.get("radius_km"),
                status=_STATUSES[simplified(status)],
                time=None if np.isnat(times[row]) else f"{times[row].astype('datetime64[s]')}Z",
                has_time_of_day=bool(has_time_of_day[row]),
                hours=known.get("hours"),
            )
        )
    return reports


def read_reports(source: TableLike, text_format: TextFormat, skips_faults: bool = False) -> Reports:
    try:
        table = read_points(source, COLUMNS, text_format, MOST_REPORTS)
    except NoRowsError:
        return NO_REPORTS
    if not len(table):
        return NO_REPORTS
    if len(table) > MOST_REPORTS:
        raise InputError(f"{table.name} has over {MOST_REPORTS:,} reports: keep the latest of each place.")
    if not ("place" in table or ("latitude" in table and "longitude" in table)):
        raise InputError(f"{table.name} does not say where: name a column 'place', or two 'latitude' and 'longitude'.")
    if not any(key in table for key in MEASURES):
        raise InputError(f"{table.name} reports nothing: name a column {', '.join(MEASURES[:-1])} or {MEASURES[-1]}.")
    reports = _reports(table)
    if not skips_faults:
        table.refuse_problems()
    for row, problem in sorted(table.problems.items()):
        note(f"{table.short_name} {table.row_word} {table.lines[row]} was not used: {problem}")
    return Reports(tuple(reports), skips_faults)
