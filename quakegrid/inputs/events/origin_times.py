"""The time of each row of a catalogue, however it is spread over columns and in whatever zone."""

import calendar
import re
from collections.abc import Sequence

import numpy as np

from quakegrid.inputs.events.columns import CLOCK_PARTS
from quakegrid.inputs.tables.headings import simplified
from quakegrid.inputs.tables.numbers import BLANKS
from quakegrid.inputs.tables.table import Table
from quakegrid.inputs.tables.times import ZONES, parse_time
from quakegrid.runtime.notes import note

# Headings that an agency writes for its own clock, with the hours east of Greenwich.
_AGENCY_ZONES = {"地震の発生": 9.0, "发震": 8.0, "_ts$": 3.0}
_LOCAL = re.compile(r"local|italia|yerel|^hora$|^ora$|^saat$|^jam$")
_MONTHS = {name.lower(): str(number) for number, name in enumerate(calendar.month_abbr) if name}
_CLOCK = re.compile(r"\s*\d\d?:\d\d[\d:.,]*\s*([AP]M)?\s*([A-Z]{1,4}|[+-][\d:]+)?\s*|\s*\d{4}(\d\d(\.\d+)?)?\s*", re.I)
_OFFSET = re.compile(r"(?:UTC|GMT|\()\s*([+−-])\s*(\d\d?)(?::?(\d\d)|(\.\d+))?", re.I)
_OWN_ZONE = re.compile(r"\d:\d\d[\d:.]*\s*(Z|[A-Z]{3,4}|[+-][\d:]+)\s*$")
_DIGITS = re.compile(r"\s*(\d{1,6})(\.\d+)?(?:e0)?\s*")
_MILLISECONDS = {"hour": 3_600_000, "minute": 60_000, "second": 1000}
_LIMITS = {
    "year": (-9999, 9999),
    "month": (0, 12),
    "day": (0, 31),
    "hour": (0, 24),
    "minute": (0, 60),
    "second": (0, 61),
}


def _hours_in(offset: re.Match[str]) -> float:
    return (-1 if offset[1] in "−-" else 1) * (int(offset[2]) + int(offset[3] or 0) / 60 + float(offset[4] or 0))


def _hours_east(table: Table, zone: str) -> float:
    """Of one cell in a column of zones."""
    if zone.upper() in ZONES or not zone:
        return ZONES.get(zone.upper(), 0.0)
    offset = _OFFSET.search(zone) or _OFFSET.fullmatch(f"UTC{zone}") or _OFFSET.fullmatch(f"UTC+{zone}")
    if offset and abs(_hours_in(offset)) <= 14:
        return _hours_in(offset)
    note(f"The time zone '{zone[:40]}' in {table.name} is unknown, and was read as UTC: write it as UTC+7.")
    return 0.0


def _zone(table: Table, longitude: np.ndarray) -> np.ndarray:
    """Hours east of Greenwich, for times that do not carry their own."""
    heading = " ".join(table.heading(key) for key in ("date", "hour", "time") if key in table)
    last = next((simplified(table.heading(key)) for key in ("time", "hour", "date") if key in table), "")
    hours = next(
        (ZONES[word] for word in re.findall(r"(?<![A-Z])[A-Z]{3,4}(?![A-Z])", heading)[::-1] if word in ZONES), None
    )
    if offset := _OFFSET.search(heading):
        hours = _hours_in(offset)
    for pattern, agency_hours in _AGENCY_ZONES.items():
        if hours is None and re.search(simplified(pattern) if pattern.isalpha() else pattern, last):
            hours = agency_hours
    if hours is None and (named := ZONES.get(last.rpartition("_")[2].upper())) is not None:
        hours = named
    if hours is None and "time_zone" in table:
        return np.array([_hours_east(table, text) for text in table.labels("time_zone")])
    has_own_zones = "time" in table and all(_OWN_ZONE.search(text) for text in table.texts("time")[:100])
    if hours is None and _LOCAL.search(last) and not has_own_zones:
        note(f"The times of {table.name} seem to be local, so their zone was taken from the longitude.")
        return np.round(((np.nan_to_num(longitude) + 180) % 360 - 180) / 15)
    return np.full(len(table), hours or 0.0)


def _part(table: Table, key: str) -> np.ndarray:
    texts = [_MONTHS.get(text.strip()[:3].lower(), text) for text in table.texts(key)] if key == "month" else None
    values = table.numbers(key, texts=texts)
    low, high = _LIMITS[key]
    for row in np.flatnonzero((values < low) | (values > high)).tolist():
        table.flag(row, key, f"{values[row]:g} under '{table.heading(key)}' is no {key}.")
    return np.where((values < low) | (values > high), np.nan, values)


def _days(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """From year, month and day, and whether the day is known. What is left out is taken from the middle."""
    year, month, day = (_part(table, key) for key in CLOCK_PARTS[:3])
    months = (np.floor(np.nan_to_num(year)) - 1970) * 12 + np.where(month >= 1, month, 7) - 1
    first = months.astype(np.int64).astype("datetime64[M]")
    is_exact = (month >= 1) & (day >= 1)
    days = first.astype("datetime64[D]") + np.where(is_exact, day - 1, 0).astype(np.int64)
    for row in np.flatnonzero((days.astype("datetime64[M]") != first) & (year > 1582)).tolist():
        table.flag(row, "day", f"{first[row]} has no day {day[row]:g}: correct it.")
    return np.where(np.isnan(year), np.datetime64("NaT", "D"), days), is_exact & ~np.isnan(year)


def _with_zeros(table: Table, clocks: Sequence[str]) -> Sequence[str]:
    """A spreadsheet drops the first zeros of HHMMSS or HHMM. The longest values show which a column has."""
    found = [_DIGITS.fullmatch(clock) for clock in clocks]
    numbers = [int(match[1]) for match in found if match]
    longest = max((len(match[1]) for match in found if match), default=0)
    if longest > 4 or max(numbers, default=0) > 2400:
        table.proven["clock_digits"] = 6
    if not (digits := table.proven.get("clock_digits", 4 if longest > 2 else 0)):
        return clocks

    def spelt(match: re.Match[str]) -> str:
        return ":".join(re.findall("..", match[1].zfill(digits))) + (match[2] or "" if digits == 6 else "")

    return [spelt(match) if match else clock for match, clock in zip(found, clocks, strict=True)]


def _with_dates(table: Table, clocks: Sequence[str]) -> list[str]:
    """A time that holds its own date needs no other."""
    if "date" in table:
        dates = [re.sub(r"[T ]00:00:00(\.0*)?Z?$", "", text.strip()) for text in table.texts("date")]
        dates = [re.sub(r"^(\d{8})\.0$", r"\1", text) for text in dates]
        dates = [str(parse_time(text)) if re.fullmatch(r"\d{5}", text) else text for text in dates]  # A spreadsheet's.
    else:
        dates = np.datetime_as_string(_days(table)[0]).tolist()
    return [
        date
        if clock.strip().lower() in BLANKS or (":" in date and _CLOCK.fullmatch(clock))
        else f"{date} {clock.strip()}"
        if _CLOCK.fullmatch(clock) or len(clock.strip()) < 8
        else clock
        for date, clock in zip(dates, clocks, strict=True)
    ]


def times_of(table: Table, longitude: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """UTC times, and whether each has a time of day."""
    if not {"time", "date", "year"} & table.places.keys():
        return np.full(len(table), "NaT", "datetime64[ms]"), np.zeros(len(table), bool)
    zone = _zone(table, np.zeros(len(table)) if longitude is None else longitude)
    if "time" in table:
        clocks = table.texts("time")
        is_split = "date" in table or "year" in table
        texts = _with_dates(table, _with_zeros(table, clocks)) if is_split else clocks
        return table.times("date" if "date" in table else "time", texts, zone)
    if "date" in table:
        times, has_hour = table.times("date", table.texts("date"), zone)
        is_day = ~np.isnat(times) & (~has_hour | (times == times.astype("datetime64[D]")))
    else:
        times, is_day = _days(table)
        has_hour = np.zeros(len(table), bool)
    timed = is_day & ~np.isnan(_part(table, "hour"))
    since = sum(np.nan_to_num(_part(table, key)) * size for key, size in _MILLISECONDS.items()) - zone * 3_600_000
    return times + np.round(since * timed).astype("timedelta64[ms]"), has_hour | timed
