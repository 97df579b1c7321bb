"""Catalogues in tables: ComCat CSV, FDSN text and typed sheets."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from quakegrid.errors import InputError
from quakegrid.event import LIMITS, MAGNITUDE_TYPES, Catalog, check_value, regime_named
from quakegrid.inputs.tables.table import Table, bare, simplified
from quakegrid.runtime.notes import note

COLUMNS = {
    "id": ("id", "event_id", "eventid", "evid", "publicid"),
    "name": ("name", "place", "eventlocationname", "location", "region", "title", "description"),
    "magnitude": ("magnitude", "mag", "mw", "m", "ms", "ml", "mb", "mag_mw", "magnitude_mw"),
    "magnitude_type": ("magnitude_type", "magtype", "mag_type", "magnitudetype"),
    "latitude": ("latitude", "lat", "latitude_deg", "lat_deg", "lat_n", "latitude_n", "y"),
    "longitude": ("longitude", "lon", "long", "lng", "longitude_deg", "lon_deg", "lon_e", "longitude_e", "x"),
    "depth_km": ("depth_km", "depth", "dep", "focal_depth", "focal_depth_km", "hypo_depth", "depth_m"),
    "strike": ("strike", "strike_deg"),
    "axis_ratio": ("axis_ratio",),
    "regime": ("regime", "tectonic_regime"),
    "annual_rate": ("annual_rate", "rate", "rate_per_year", "occurrence_rate"),
    "time": ("time", "origin_time", "origintime", "datetime", "date_time", "timestamp", "time_utc", "utc"),
    "date": ("date", "origin_date", "event_date", "date_utc"),
    "year": ("year", "yr"),
    "month": ("month", "mo"),
    "day": ("day", "dy"),
    "hour": ("hour", "hr"),
    "minute": ("minute", "min", "mn"),
}
REQUIRED = ("magnitude", "latitude", "longitude")


def magnitude_type_of(label: str) -> str:
    """Mww, Mwp and their kin are Mw. Duration, coda and other regional magnitudes follow ML."""
    label = simplified(label)
    if label.startswith(("mb_lg", "mblg", "md", "mc", "mh", "mj", "mn")):
        return "ml"
    if label[:2] in MAGNITUDE_TYPES:
        return label[:2]
    if label not in ("", "m", "nan", "none"):
        note(f"The magnitude type '{label}' is unknown, so it was not converted.")
    return ""


def _magnitude_types(table: Table) -> np.ndarray:
    if "magnitude_type" not in table:
        named = simplified(table.heading("magnitude")).rpartition("_")[2]
        return np.full(len(table), named if named in MAGNITUDE_TYPES else "", object)
    labels = table.texts("magnitude_type")
    kinds = {label: magnitude_type_of(label) for label in set(labels)}
    return np.array(list(map(kinds.get, labels)), object)


def _regimes(table: Table) -> np.ndarray:
    labels = table.labels("regime")
    for label in set(labels) - {""} if "regime" in table else ():
        try:
            labels[labels == label] = regime_named(label)
        except InputError:
            note(f"The regime '{label}' is not active, stable, interface or slab, so place and depth decided.")
            labels[labels == label] = ""
    return labels


def _time_texts(table: Table) -> tuple[str, Sequence[str]]:
    """The time of each row as one text, however it is spread over columns."""
    clocks = table.texts("time")
    if "time" in table and not ("date" in table or "year" in table):
        return "time", clocks
    if "date" in table:
        key, dates = "date", [re.sub(r"[T ]00:00:00$", "", text) for text in table.texts("date")]
    else:
        parts = zip(*(table.numbers(name) for name in ("year", "month", "day")), strict=True)
        key, dates = (
            "year",
            [f"{y:04.0f}-{m:02.0f}-{d:02.0f}" if m > 0 and d > 0 else f"{y:04.0f}" for y, m, d in parts],
        )
    if "hour" in table and "time" not in table:
        clock = zip(table.numbers("hour"), np.nan_to_num(table.numbers("minute")), strict=True)
        clocks = [f"{hour:02.0f}:{minute:02.0f}" if hour >= 0 else "" for hour, minute in clock]
    has_date = re.compile(r"\d+[-/.]\d+[-/.]\d+").match
    return key, [c if has_date(c) else f"{d.strip()} {c}".strip() for d, c in zip(dates, clocks, strict=True)]


def times_of(table: Table) -> tuple[np.ndarray, np.ndarray]:
    if any(key in table for key in ("time", "date", "year")):
        return table.times(*_time_texts(table))
    return np.full(len(table), "NaT", "datetime64[ms]"), np.zeros(len(table), bool)


def _coordinate(table: Table, key: str, hemispheres: str) -> np.ndarray:
    values = table.numbers(key, hemispheres=hemispheres)
    heading = table.heading(key)
    unit = simplified(heading).removeprefix(bare(heading)).upper().split("_")
    counts_backwards = hemispheres[1] in unit and hemispheres[0] not in unit  # Such as 'Longitude (°W)'.
    return -values if counts_backwards else values


def catalog_from(table: Table) -> Catalog:
    numbers = {key: table.numbers(key) for key in ("magnitude", "depth_km", "strike", "axis_ratio", "annual_rate")}
    numbers |= {"latitude": _coordinate(table, "latitude", "NS"), "longitude": _coordinate(table, "longitude", "EW")}
    if "depth_km" in table and re.search(r"_(m|met(re|er)s)$", simplified(table.heading("depth_km"))):
        numbers["depth_km"] /= 1000
    time, has_hour = times_of(table)
    catalog = Catalog.of(
        len(table),
        id=table.labels("id"),
        name=table.labels("name"),
        magnitude_type=_magnitude_types(table),
        regime=_regimes(table),
        **numbers,
        time=time,
        has_hour=has_hour,
    )
    for row, key, problem in [*_faults(catalog), *((row, key, table.problems[row]) for row, key in table.unread)]:
        catalog.problem[row] = f"{table.row_word} {table.lines[row]}: {problem}"
        catalog.faulty[row] += " time" if key in ("date", "year", "month", "day", "hour", "minute") else f" {key}"
    return catalog


def _faults(catalog: Catalog) -> Iterator[tuple[int, str, str]]:
    """Row, field and cause of each missing or impossible value, the most telling last."""
    for row in np.flatnonzero(catalog.annual_rate < 0).tolist():
        yield row, "annual_rate", "The annual rate is negative: correct it."
    for name, (low, high) in reversed(LIMITS.items()):
        values = getattr(catalog, name)
        for row in np.flatnonzero(np.isnan(values) & (name in REQUIRED)).tolist():
            yield row, name, f"The {name} is missing: fill it in."
        for row in np.flatnonzero((values < low) | (values > high)).tolist():
            try:
                check_value(name, values[row])
            except InputError as error:
                yield row, name, str(error)
