"""Catalogues with recorded tolls, and the folds that keep a sequence of earthquakes together."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from quakegrid import earth
from quakegrid.errors import InputError
from quakegrid.event import Catalog
from quakegrid.inputs.accepted import TableLike
from quakegrid.inputs.events.event_tables import COLUMNS, REQUIRED, catalog_from
from quakegrid.inputs.tables.table import Table, read_table
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.runtime.notes import note

FOLDS = 5
EXPOSURE_LEVELS = (5, 6, 7, 8, 9)
_COLUMNS = {
    **COLUMNS,
    "deaths": ("shakingdeaths", "shaking_deaths", "deaths", "recorded", "recorded_deaths", "fatalities", "toll"),
    "injured": ("injured", "injuries"),
    "total": ("totaldeaths", "total_deaths"),
    "country": ("countrycode", "country_code", "country"),
    **{f"mmi{level}": (f"mmi{level}",) for level in EXPOSURE_LEVELS},
}
# EXPO-CAT's code for an unknown country, which is not the United Kingdom's.
_UNKNOWN_COUNTRY = "UK"

SEQUENCE_KM = 100.0
SEQUENCE_DAYS = 365.0
_AFTERSHOCK_DAYS = 30.0
_FORESHOCK_DAYS = 1.0


@dataclass(frozen=True)
class Records:
    """``exposure`` is people at each of ``EXPOSURE_LEVELS`` by ShakeMap. It and ``injured`` are NaN where unknown."""

    catalog: Catalog
    deaths: np.ndarray
    country: np.ndarray
    exposure: np.ndarray
    injured: np.ndarray
    source: np.ndarray

    @classmethod
    def join(cls, parts: Sequence["Records"]) -> "Records":
        columns = (np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)[1:])
        return cls(Catalog.join([part.catalog for part in parts]), *columns)


def _usable(table: Table, catalog: Catalog, deaths: np.ndarray, total: np.ndarray) -> np.ndarray:
    only_total = np.isnan(deaths) & ~np.isnan(total)
    unknown = (table.labels("country") == _UNKNOWN_COUNTRY) & ("total" in table)
    faulty = (catalog.problem != "") | (deaths < 0)
    if only_total.any() or unknown.any():
        note(f"{(only_total | unknown).sum()} rows with only a total toll or an unknown country were left out.")
    for row in np.flatnonzero(faulty)[:10]:
        note(f"Left out {table.name} {catalog.problem[row] or f'line {table.lines[row]}: the toll is negative.'}")
    if faulty.sum() > 10:
        note(f"{faulty.sum() - 10:,} more faulty rows were left out.")
    return ~(only_total | unknown | faulty)


def read_records(source: TableLike, text_format: TextFormat = DETECT) -> Records:
    """An empty toll is zero, and an empty count of the injured is unknown."""
    table = read_table(source, _COLUMNS, (*REQUIRED, "deaths"), text_format)
    deaths = table.numbers("deaths", large=True)
    total = table.numbers("total", large=True)
    has_exposure = all(f"mmi{level}" in table for level in EXPOSURE_LEVELS) and "country" in table
    exposure = (
        np.column_stack([table.numbers(f"mmi{level}", large=True) for level in EXPOSURE_LEVELS])
        if has_exposure
        else None
    )
    injured = table.numbers("injured", large=True)
    catalog = catalog_from(table)
    if not (rows := _usable(table, catalog, deaths, total)).any():
        raise InputError(f"{table.name} has no usable row: each needs a magnitude, a latitude and a longitude.")
    return Records(
        catalog.take(rows),
        np.nan_to_num(deaths[rows]),
        table.labels("country")[rows],
        np.full((rows.sum(), len(EXPOSURE_LEVELS)), np.nan) if exposure is None else np.nan_to_num(exposure[rows]),
        np.where(injured >= 0, injured, np.nan)[rows],
        np.full(rows.sum(), Path(table.name).name, object),
    )


def _neighbours(catalog: Catalog) -> tuple[np.ndarray, np.ndarray]:
    """Pairs within 100 km, and the days from the first of each to the second."""
    pairs = KDTree(earth.cartesian(catalog.longitude, catalog.latitude).T).query_pairs(
        SEQUENCE_KM, output_type="ndarray"
    )
    return pairs, np.diff(catalog.time[pairs], axis=1)[:, 0] / np.timedelta64(1, "D")


def stand_alone(catalog: Catalog) -> np.ndarray:
    """False where one at least as large struck nearby in the month before or the day after.

    A catalogue may book the dead of both on either, or list one earthquake twice. The rule never sees a toll.
    """
    pairs, days = _neighbours(catalog)
    other, own = np.vstack([pairs, pairs[:, ::-1]]).T
    days = np.append(days, -days)
    shadowed = (
        (catalog.magnitude[other] >= catalog.magnitude[own]) & (days > -_FORESHOCK_DAYS) & (days < _AFTERSHOCK_DAYS)
    )
    return ~np.isin(np.arange(len(catalog)), own[shadowed])


def sequences(catalog: Catalog) -> np.ndarray:
    """A number for each event, shared by all that are linked by steps of under 100 km and a year."""
    pairs, days = _neighbours(catalog)
    linked = pairs[~(np.abs(days) > SEQUENCE_DAYS)]  # Neighbours without a time may be one sequence too.
    graph = coo_array((np.ones(len(linked)), tuple(linked.T)), (len(catalog), len(catalog)))
    return connected_components(graph, directed=False)[1]


def folds(sequence: np.ndarray, count: int, seed: int) -> np.ndarray:
    """A fold for each event: whole sequences, dealt out at random."""
    distinct, position = np.unique(sequence, return_inverse=True)
    return (np.random.default_rng(seed).permutation(len(distinct)) % count)[position]
