"""Scores of the forecast as the bulletins of past earthquakes come in."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from quakegrid.calibration.bulletins import Bulletin, CountedQuake, fit_counting
from quakegrid.calibration.records import FOLDS
from quakegrid.calibration.scores import log_toll, mean_of, rms_of
from quakegrid.engine.scenario import Scenario
from quakegrid.engine.setup import Setup
from quakegrid.forecast.evidence.matching import reported_places
from quakegrid.forecast.evidence.update import updated
from quakegrid.forecast.gazetteer import Gazetteer
from quakegrid.forecast.passes import prior_table
from quakegrid.forecast.table import REPORTED, Table
from quakegrid.inputs.reports import MISSING, Report, Reports
from quakegrid.models.counting import COUNTING, Counting
from quakegrid.models.quantities import DEATHS
from quakegrid.models.ranges import ALERTS
from quakegrid.runtime.compute import DEFAULT
from quakegrid.runtime.notes import collecting

HOURS = (12, 24, 48)
FEWEST_TO_FIT = 15
_FEW_DEATHS = 20
_KIND_WORD = re.compile(r"(.+) (city|county|district)", re.I)

Row = dict[str, Any]


def _named(place: str, gazetteer: Gazetteer) -> str:
    """As a report would name it. The press means the area, unless it says 'city'."""
    kinds = ["province", "district", "town"]
    if worded := _KIND_WORD.fullmatch(place):
        place = worded[1]
        kinds = ["town"] if worded[2].lower() == "city" else kinds[1:]
    return next((name for kind in kinds if gazetteer.knows(name := f"{place} ({kind})")), "")


def _report(bulletin: Bulletin, place: str) -> Report:
    missing = {} if np.isnan(bulletin.missing) else {MISSING: bulletin.missing}
    return Report("", {DEATHS.name: bulletin.dead} | missing, place=place, hours=bulletin.hours)


def _forecast(scenario: Scenario, before: Table, reports: list[Report], counting: Counting) -> Row | None:
    """Of the toll in the country."""
    with collecting(apart=True):
        reported, _ = reported_places(replace(scenario, reports=Reports(tuple(reports), skips_faults=True)), None)
        table = updated(scenario, before, reported, counting).table
    rows = table.rows(REPORTED) if REPORTED in table.places else []
    country = next((row for row in rows if row["kind"] == "country"), None)
    return country and {key: country[key] for key in (DEATHS.name, "low", "high")} | {"alert": table.alert}


def replayed(setup: Setup, quake: CountedQuake, counting: Counting) -> list[Row]:
    """A row for each national count: the forecast from those so far, and that with the places' counts too."""
    scenario = Scenario(setup, quake.event)
    before = prior_table(scenario, DEFAULT)
    gazetteer = Gazetteer.of(scenario, None)
    national = [_report(one, f"{quake.country} (country)") for one in quake.bulletins if not one.place]
    local = [_report(one, name) for one in quake.bulletins if one.place and (name := _named(one.place, gazetteer))]
    rows = []
    for latest in sorted(national, key=lambda report: report.hours or 0):
        so_far, places = (
            [one for one in reports if (one.hours or 0) <= (latest.hours or 0)] for reports in (national, local)
        )
        if found := _forecast(scenario, before, so_far, counting):
            with_places = _forecast(scenario, before, so_far + places, counting) if places else None
            about: Row = {"table": quake.source, "id": quake.event.id, "hours": latest.hours, "final": quake.final}
            about |= {"count": latest.values[DEATHS.name], "with_places": with_places and with_places[DEATHS.name]}
            rows.append(about | found)
    return rows


def out_of_fold(setups: Sequence[Setup], quakes: list[CountedQuake]) -> Iterator[list[Row]]:
    """Each earthquake is replayed with a curve that was fitted without it. A few are too few to fit to."""
    ids = sorted({quake.event.id for quake in quakes})
    fold_of = {name: number % FOLDS for number, name in enumerate(ids)}
    curves = [COUNTING] * FOLDS
    if len(ids) >= FEWEST_TO_FIT:
        curves = [fit_counting([one for one in quakes if fold_of[one.event.id] != fold]) for fold in range(FOLDS)]
    for setup, quake in zip(setups, quakes, strict=True):
        yield replayed(setup, quake, curves[fold_of[quake.event.id]])


def _errors(rows: list[Row], key: str) -> np.ndarray:
    return np.array([log_toll(row[key]) - log_toll(row["final"]) for row in rows])


def _by_hours(rows: list[Row], hours: int) -> dict[str, Any]:
    latest = list({row["id"]: row for row in rows if row["hours"] <= hours}.values())
    widths = [(row["high"] + 0.5) / (row["low"] + 0.5) for row in latest]
    return {
        "events": len(latest),
        "within_3x": mean_of(np.abs(_errors(latest, DEATHS.name)) <= np.log10(3)),
        "bare_count_within_3x": mean_of(np.abs(_errors(latest, "count")) <= np.log10(3)),
        "median_width": float(np.median(widths)) if latest else None,
        "range_holds": mean_of([row["low"] <= row["final"] <= row["high"] for row in latest]),
        "false_alerts": sum(ALERTS[row["alert"]] >= ALERTS["orange"] and row["final"] < _FEW_DEATHS for row in latest),
    }


def _scores(rows: list[Row]) -> dict[str, Any]:
    placed = [row for row in rows if row["with_places"] is not None]
    return {
        "by_hours": {str(hours): _by_hours(rows, hours) for hours in HOURS},
        "counts": len(rows),
        "rms_log_error": rms_of(_errors(rows, DEATHS.name)),
        "disasters_talked_down": sum(
            row["final"] >= ALERTS["red"] and ALERTS[row["alert"]] < ALERTS["orange"] for row in rows
        ),
        "counts_with_places": len(placed),
        "rms_without_places": rms_of(_errors(placed, DEATHS.name)),
        "rms_with_places": rms_of(_errors(placed, "with_places")),
    }


def bulletin_scores(rows: list[Row]) -> dict[str, Any]:
    """For each table."""
    tables = dict.fromkeys(row["table"] for row in rows)
    return {table: _scores([row for row in rows if row["table"] == table]) for table in tables}
