"""Columns that no known heading named: read where little else could be meant, and otherwise named in a warning."""

import re
from collections.abc import Callable

import numpy as np

from quakegrid.inputs.tables.coordinates import AXES, parts_of
from quakegrid.inputs.tables.stores import HEIGHT
from quakegrid.inputs.tables.table import Table
from quakegrid.inputs.tables.words import parsed, simplified
from quakegrid.runtime.notes import note
from quakegrid.wording import column_option

CLOCK_PARTS = ("year", "month", "day", "hour", "minute", "second")

_ABOUT_ANOTHER = re.compile(r"err|unc|sig|std|type|fix|qual|flag|updat|modif|creat|process|water")
_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}")
_CLOCK = re.compile(r"\d\d?:\d\d")
_NUMBER = re.compile(r"[-+−]?\d")
_SAMPLE = 1000
# Two columns of one quantity agree if they are this close.
_ALIKE = {"latitude": 0.02, "longitude": 0.02, "depth_km": 1.0, "magnitude": 0.1}


def values_of(table: Table, place: int) -> set[str]:
    return {text.strip() for text in table.columns[place][:_SAMPLE]} - {""}


def mostly(table: Table, place: int, test: Callable[[str], object]) -> bool:
    values = values_of(table, place)
    return sum(map(bool, map(test, values))) > len(values) / 2


def _spare(table: Table) -> list[int]:
    taken = {*table.places.values()}
    for axis in AXES.keys() & table.places.keys():
        taken |= {*parts_of(table, axis).values()}
    return [
        place
        for place, heading in enumerate(table.headings)
        if simplified(heading) and place not in taken and not parsed(heading).scale and heading != HEIGHT
    ]


def _about_the_event(table: Table) -> list[int]:
    headings = {place: table.headings[place] for place in _spare(table)}
    return [
        place
        for place, heading in headings.items()
        if not (parsed(heading).says("another", "top", "bottom") or _ABOUT_ANOTHER.search(simplified(heading)))
    ]


def _take(table: Table, key: str, places: list[int]) -> None:
    """The best of these. It is a guess, and is said, unless all the words of its heading are known."""
    if key in table or not places:
        return
    table.places[key] = min(places, key=lambda place: parsed(table.headings[place]).rank)
    if parsed(table.heading(key)).unknown_words:
        note(f"The column '{table.heading(key)}' of {table.name} was taken as the {key.removesuffix('_km')}.")


def _named(table: Table, key: str) -> list[int]:
    fits = [place for place in _about_the_event(table) if parsed(table.headings[place]).is_plain(key)]
    return [place for place in fits if mostly(table, place, _NUMBER.match)]


def _holding(table: Table, test: Callable[[str], object]) -> list[int]:
    return [place for place in _about_the_event(table) if mostly(table, place, test)]


def _has_clock(table: Table) -> bool:
    if "time" in table and not mostly(table, table.places["time"], _DATE.fullmatch):
        return True
    return "hour" in table or ("date" in table and mostly(table, table.places["date"], _CLOCK.search))


def _take_time(table: Table) -> None:
    has_day = "time" in table and not mostly(table, table.places["time"], _CLOCK.match)
    if not (has_day or "date" in table):
        _take(table, "year", _named(table, "year"))
    if "year" in table:
        for key in CLOCK_PARTS[1:]:
            _take(table, key, _named(table, key))
    elif not has_day:
        _take(table, "date", _holding(table, _DATE.match))
    if not _has_clock(table) and {"time", "date", "year"} & table.places.keys():
        clocks = _holding(table, _CLOCK.match) or [p for p in _named(table, "time") if mostly(table, p, str.isdigit)]
        if clocks and "time" in table:
            table.places.setdefault("date", table.places.pop("time"))
        _take(table, "time", clocks)


def _take_depth(table: Table) -> None:
    with_depth = [place for place in _about_the_event(table) if "depth" in simplified(table.headings[place])]
    _take(table, "depth_km", _named(table, "depth_km") or [p for p in with_depth if mostly(table, p, _NUMBER.match)])
    if "depth_km" not in table and HEIGHT in table.headings:
        place = table.headings.index(HEIGHT)
        # A GIS writes 0 for no height. In the USGS's feeds it is a depth.
        if "magType" in table.headings or np.nan_to_num(table.aside("z", place).numbers("z")).any():
            table.places["depth_km"] = place


def _differs(table: Table, key: str, place: int) -> bool:
    read, other = (np.abs(table.aside(key, own).numbers(key)[:_SAMPLE]) for own in (table.places[key], place))
    gap = np.abs(read - other)
    if key == "depth_km":  # Either may be in metres.
        gap = np.minimum.reduce([gap, np.abs(read - other / 1000), np.abs(read / 1000 - other)])
    return bool(((gap > _ALIKE[key]) & (other != 0)).any())


def _name_rivals(table: Table) -> None:
    for key in (key for key in _ALIKE if key in table and not table.is_chosen(key)):
        rivals = _named(table, key)
        if key == "depth_km" and HEIGHT in table.headings:
            rivals.append(table.headings.index(HEIGHT))
        if differing := [table.headings[place].strip() for place in rivals if _differs(table, key, place)]:
            what = key.removesuffix("_km")
            note(
                f"The {what} of {table.name} was read from '{table.heading(key)}', and not from "
                f"{', '.join(map(repr, differing[:6]))}; to change that, give {column_option(what, differing[0])}."
            )


def _name_unread(table: Table) -> None:
    unknown = ", ".join(table.headings[place].strip() for place in _spare(table)[:12])
    defaults = {"depth": "10 km"} if "depth_km" not in table else {}
    defaults |= {} if {"time", "date", "year"} & table.places.keys() else {"time": "this year"}
    if unknown and defaults:
        note(
            f"No column of {table.name} was understood as the {' or '.join(defaults)}, "
            f"so {' and '.join(defaults.values())} stood in; "
            f"if one of {unknown} holds it, give {column_option(next(iter(defaults)))}."
        )
    elif not _has_clock(table) and (clocks := _named(table, "time") + _named(table, "hour")):
        heading = table.headings[clocks[0]].strip()
        note(f"'{heading}' of {table.name} was not read; if it is the time, give {column_option('time', heading)}.")


def use_spare_columns(table: Table) -> None:
    _take_time(table)
    _take_depth(table)
    _name_rivals(table)
    _name_unread(table)
