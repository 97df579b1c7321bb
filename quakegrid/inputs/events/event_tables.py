"""A table of events as a catalogue. A column has one unit, judged from all its values."""

import re
from collections.abc import Iterator

import numpy as np

from quakegrid.errors import InputError
from quakegrid.event import ERROR_LIMITS, LIMITS, Catalog, check_value, regime_named
from quakegrid.inputs.events.columns import CLOCK_PARTS, COLUMNS, REQUIRED, settle
from quakegrid.inputs.events.kinds import exclusions
from quakegrid.inputs.events.magnitudes import magnitudes_of, scale_of
from quakegrid.inputs.events.origin_times import times_of
from quakegrid.inputs.tables.columns import Column
from quakegrid.inputs.tables.coordinates import AXES, coordinate
from quakegrid.inputs.tables.headings import no_column
from quakegrid.inputs.tables.table import Table
from quakegrid.inputs.tables.words import KM_IN, parsed
from quakegrid.runtime.notes import note

__all__ = ["COLUMNS", "REQUIRED", "catalog_from"]

_UNIT_AFTER = re.compile(r"(?<=[\d.])\s*([A-Za-z]+)\s*$")
_BLANK_DEPTHS = (-99, -99.9, -999, -999.9, -9999, 9999, 99999)


def _regimes(table: Table) -> np.ndarray:
    labels = table.labels("regime")
    for label in set(labels) - {""} if "regime" in table else ():
        try:
            labels[labels == label] = regime_named(label)
        except InputError:
            note(f"The regime '{label}' is not active, stable, interface or slab, so place and depth decided.")
            labels[labels == label] = ""
    return labels


def _depth_unit(table: Table, depths: np.ndarray) -> tuple[str, float]:
    """The unit's name, and the factor to km below the ground."""
    stated = parsed(table.heading("depth_km")).unit
    known = depths[np.isfinite(depths) & (depths != 0)]
    unit = stated or "km"
    too_deep = np.abs(known) > LIMITS["depth_km"][1]
    if (
        not stated
        and too_deep.any()
        and (too_deep.mean() > 0.7 or (too_deep.mean() > 0.25 and np.abs(known).min() >= 100))
    ):
        unit = "metres"
        note(f"The depths of {table.name} reach {np.abs(known).max():,.0f}, so the whole column was read as metres.")
    if len(known) and np.median(known) * KM_IN[unit] < -5:
        note(f"The depths of {table.name} are negative, so they were read as heights.")
        return unit, -KM_IN[unit]
    return unit, KM_IN[unit]


def _own_units(table: Table, texts: Column) -> np.ndarray | None:
    """The km in each row's unit, if the rows state units other than km: in the cell, or in a column beside it."""
    if "depth_unit" in table:
        words = table.labels("depth_unit").tolist()
    elif texts.holds("[0-9 ][mf]"):
        words = [match[1] if (match := _UNIT_AFTER.search(text)) else "" for text in texts]
    else:
        return None
    usual = parsed(table.heading("depth_km")).unit or "km"
    units = {word: parsed(word).unit for word in set(words)}
    for row, word in enumerate(words):
        if word and units[word] is None:
            table.flag(row, "depth_km", f"'{word[:20]}' is no unit of depth: give km or m.")
    return np.array([KM_IN[units[word] or usual] for word in words]) if any(units.values()) else None


def _depths(table: Table) -> np.ndarray:
    if "depth_km" not in table:
        return table.numbers("depth_km")
    texts = table.texts("depth_km")
    if texts.holds("[fFGN*]"):  # Bulletins mark a depth that was fixed.
        texts = Column([re.sub(r"(?<=[\d.])\s*[fFGN*]\s*$", "", text) for text in texts])
    if (own_units := _own_units(table, texts)) is not None:
        depths = table.numbers("depth_km", texts=[_UNIT_AFTER.sub("", text) for text in texts])
        is_blank = np.isin(depths, _BLANK_DEPTHS) & ((depths < 0) | (own_units >= 1))  # 9,999 m is a depth.
        return np.round(np.where(is_blank, np.nan, depths) * own_units, 9)
    in_metres = parsed(table.heading("depth_km")).says("metres")
    depths = table.numbers("depth_km", texts=texts, large=in_metres and texts.holds(","))
    depths[np.isin(depths, _BLANK_DEPTHS[: 5 if in_metres else None])] = np.nan
    if "depth_unit" not in table.proven and np.isfinite(depths).any():
        table.proven["depth_unit"] = _depth_unit(table, depths)
    return np.round(depths * table.proven.get("depth_unit", ("km", 1.0))[1], 9)


def _errors(table: Table) -> dict[str, np.ndarray]:
    """One that cannot be read or is absurd is unknown, and costs no row its estimate."""
    found = {key: table.aside(key, table.places.get(key)).numbers(key) for key in ERROR_LIMITS}
    return {key: np.where((v > 0) & (v <= ERROR_LIMITS[key]), v, np.nan) for key, v in found.items()}


def _provenance(table: Table) -> str:
    used = [key for key in ("latitude", "longitude", "depth_km", "date", "time", "strike") if key in table]
    used += [key for key in CLOCK_PARTS[:1] if key in table and "date" not in table]
    unit = {"depth_km": f" in {table.proven.get('depth_unit', ('km',))[0]}"}
    return f"{table.short_name}, columns " + ", ".join(f"'{table.heading(key)}'{unit.get(key, '')}" for key in used)


def catalog_from(table: Table) -> Catalog:
    settle(table)
    if missing := [key for key in REQUIRED if key not in table]:
        raise no_column(table.name, table.headings, missing, missing[0])
    numbers = {key: table.numbers(key) for key in ("strike", "axis_ratio", "annual_rate")}
    numbers |= {axis: coordinate(table, axis) for axis in AXES}
    magnitude, scale = magnitudes_of(table)
    depth = _depths(table)
    time, has_hour = times_of(table, numbers["longitude"])
    kinds = {label: scale_of(label)[0] for label in set(scale)}
    catalog = Catalog.of(
        len(table),
        id=table.labels("id"),
        name=table.labels("name"),
        magnitude=magnitude,
        magnitude_type=np.array(list(map(kinds.get, scale)), object),
        scale=scale,
        depth_km=depth,
        regime=_regimes(table),
        **numbers,
        **_errors(table),
        time=time,
        has_hour=has_hour,
        provenance=np.full(len(table), _provenance(table), object),
    )
    catalog.remark[(catalog.latitude == 0) & (catalog.longitude == 0)] = "An epicentre at 0°, 0° often means none."
    catalog.remark[magnitude == 0] = "A magnitude of 0 often means none."
    unread = ((row, key, table.problems[row]) for row, key in table.unread)
    for row, key, problem in [*_faults(catalog), *unread, *((row, "all", cause) for row, cause in exclusions(table))]:
        catalog.problem[row] = f"{table.row_word} {table.lines[row]}: {problem}"
        catalog.faulty[row] += " time" if key in ("date", *CLOCK_PARTS) else f" {key}"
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
