"""Scores of the forecast once it is given the recorded deaths of a few districts."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from quakegrid.calibration.impacts import Districts, Impact
from quakegrid.calibration.scores import log_toll, mean_of
from quakegrid.engine.scenario import Scenario
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.reach import MAX_REACH_KM
from quakegrid.errors import OutOfReachError
from quakegrid.forecast.evidence.matching import reported_places
from quakegrid.forecast.evidence.update import updated
from quakegrid.forecast.gazetteer import Gazetteer
from quakegrid.forecast.passes import prior_table
from quakegrid.forecast.table import COUNTED, Table
from quakegrid.inputs.reports import FINAL, SO_FAR, Report, Reports
from quakegrid.inputs.zones import Zones
from quakegrid.models.quantities import DEATHS
from quakegrid.models.ranges import ALERTS, ENDS, HALF_A_DEATH
from quakegrid.runtime.compute import DEFAULT
from quakegrid.runtime.notes import collecting

TRIALS = 16
_REPORTS = (1, 2, 5)
_SHARE_SO_FAR = (0.02, 0.5)
# A whole table has this share of each toll after so many hours.
_WHOLE_TABLE = (0.9, 120.0)
_MINOR_SHARE = 0.05
_MINOR_PROVINCES = 3
_SINGLE_DEATHS = 20

Trial = dict[str, Any]


def _holds(drawn: np.ndarray, recorded: np.ndarray) -> np.ndarray:
    low, high = np.quantile(drawn, [ENDS["low"], ENDS["high"]], axis=-1).round()
    return (low <= recorded) & (recorded <= high)


def _outcome(table: Table, districts: Districts, is_reported: np.ndarray) -> Trial:
    estimated = table.places["zone"].amounts[DEATHS.name]
    drawn = table.drawn(table.places["zone"])
    recorded = districts.deaths
    return {
        "sum_error": log_toll(estimated.sum()) - log_toll(recorded.sum()),
        "rest_error": log_toll(estimated[~is_reported].sum()) - log_toll(recorded[~is_reported].sum()),
        "sum_held": _holds(drawn.sum(axis=0), recorded.sum()),
        "districts_held": _holds(drawn, recorded)[~is_reported].mean(),
        "alert": table.alert,
    }


@dataclass(frozen=True)
class Replay:
    """An earthquake with its districts as zones, and its forecast before any report."""

    impact: Impact
    districts: Districts
    zones: Zones
    scenario: Scenario
    before: Table

    @classmethod
    def of(cls, setup: Setup, impact: Impact) -> "Replay | None":
        if (districts := impact.districts) is None:
            return None
        zones = districts.zones()._replace(names=[f"district {k}" for k in range(len(districts.names))])
        scenario = Scenario(setup, impact.event)
        try:
            return cls(impact, districts, zones, scenario, prior_table(scenario, DEFAULT, zones))
        except OutOfReachError:
            return None

    def given(self, reports: Iterable[Report]) -> Table:
        with collecting(apart=True):
            reported, _ = reported_places(replace(self.scenario, reports=Reports(tuple(reports))), self.zones)
            return updated(self.scenario, self.before, reported).table

    def given_districts(
        self, chosen: Iterable[int], deaths: np.ndarray, status: str, hours: float | None = None
    ) -> Table:
        return self.given(
            Report("", {DEATHS.name: deaths[k]}, self.zones.names[k], status=status, hours=hours) for k in chosen
        )

    def move_by(self, reports: Iterable[Report]) -> float:
        """The factor by which the total moves, up or down, apart from the dead that the reports add."""
        row = self.given(reports).whole()
        after = row[DEATHS.name] + HALF_A_DEATH
        before = self.before.aggregates.deaths + HALF_A_DEATH
        return max(before / after, after / (before + row.get(COUNTED, 0)), 1.0)


def _minor_zeros(replay: Replay) -> list[Report]:
    """For the largest provinces with a small share of the map."""
    provinces = replay.before.places["province"]
    gazetteer = Gazetteer.of(replay.scenario, None)
    is_minor = provinces.amounts[DEATHS.name] <= _MINOR_SHARE * replay.before.aggregates.deaths
    entries = (
        gazetteer.entry("province", provinces.numbers[k], provinces.about[k]["name"]) for k in np.flatnonzero(is_minor)
    )
    names = [gazetteer.label(entry) for entry in entries if entry][:_MINOR_PROVINCES]
    return [Report("", {DEATHS.name: 0.0}, name, status=FINAL) for name in names]


def _single_deaths(replay: Replay) -> list[Report]:
    """In hamlets, which are drawn by the square root of the map's deaths."""
    aggregates = replay.before.aggregates
    weights = np.sqrt(aggregates.overview[DEATHS.name].ravel()) + 1e-30
    cells = np.random.default_rng(0).choice(len(weights), _SINGLE_DEATHS, p=weights / weights.sum())
    rows, cols = np.divmod(cells, aggregates.grid.width)
    places = zip(*aggregates.grid.to_lonlat(cols + 0.5, rows + 0.5), strict=True)
    return [Report("", {DEATHS.name: 1.0}, longitude=longitude, latitude=latitude) for longitude, latitude in places]


def report_checks(replay: Replay) -> Trial:
    """Reports that should settle the total, and reports that should leave it alone."""
    recorded = replay.districts.deaths
    toll = np.fmax(replay.impact.deaths, recorded.sum())
    share, hours = _WHOLE_TABLE
    whole_table = replay.given_districts(range(len(recorded)), np.round(share * recorded), SO_FAR, hours)
    event = replay.impact.event
    everywhere = Report("", {DEATHS.name: toll}, "", event.latitude, event.longitude, MAX_REACH_KM, FINAL)
    total_known = replay.given([everywhere])
    return {
        "whole_table": whole_table.aggregates.deaths / toll,
        "minor_zero": max((replay.move_by([zero]) for zero in _minor_zeros(replay)), default=1.0),
        "single_deaths": replay.move_by(_single_deaths(replay)),
        "held": _holds(total_known.drawn(total_known.places["zone"]), recorded),
    }


def check_scores(checks: list[Trial]) -> dict[str, Any]:
    return {
        "whole_table_within_2x": mean_of([0.5 <= one["whole_table"] <= 2 for one in checks]),
        "largest_move_by_a_minor_zero": max((one["minor_zero"] for one in checks), default=None),
        "largest_move_by_single_deaths": max((one["single_deaths"] for one in checks), default=None),
        "district_range_holds_given_the_total": mean_of([held for one in checks for held in one["held"]]),
    }


def report_trials(replay: Replay, trials: int = TRIALS) -> list[Trial]:
    """Districts report by the square root of their estimate: teams go where the map sends them, but not only there."""
    districts = replay.districts
    count = len(districts.names)
    prior = replay.before
    weights = np.sqrt(prior.places["zone"].amounts[DEATHS.name]) + 1e-9
    random = np.random.default_rng(0)
    found = []
    for reports in np.repeat([number for number in _REPORTS if number < count], trials).tolist():
        chosen = random.choice(count, reports, replace=False, p=weights / weights.sum())
        is_reported = np.isin(np.arange(count), chosen)
        so_far = np.round(districts.deaths * random.uniform(*_SHARE_SO_FAR, count))
        before = _outcome(prior, districts, is_reported)
        found.append(before | {"status": "none", "reports": reports, "is_wrongly_lowered": False})
        for status, deaths in ((FINAL, districts.deaths), (SO_FAR, so_far)):
            after = _outcome(replay.given_districts(chosen, deaths, status), districts, is_reported)
            is_lowered = before["alert"] == "red" != after["alert"]
            is_wrong = is_lowered and districts.deaths.sum() >= ALERTS["red"]
            found.append(after | {"status": status, "reports": reports, "is_wrongly_lowered": is_wrong})
    return found


def _scores(trials: list[Trial]) -> dict[str, Any]:
    def column(key: str) -> np.ndarray:
        return np.array([trial[key] for trial in trials], float)

    return {
        "trials": len(trials),
        "sum_within_3x": mean_of(np.abs(column("sum_error")) <= np.log10(3)),
        "rest_rms_log_error": float(np.sqrt(np.mean(column("rest_error") ** 2))),
        "sum_range_holds": mean_of(column("sum_held")),
        "district_range_holds": mean_of(column("districts_held")),
        "red_wrongly_lowered": int(column("is_wrongly_lowered").sum()),
    }


def report_scores(trials: list[Trial]) -> list[dict[str, Any]]:
    """A row for each status and number of reports. The status 'none' scores the same choices without their counts."""
    kinds = sorted({(trial["status"] != "none", trial["status"], trial["reports"]) for trial in trials})
    return [
        {"status": status, "reports": reports}
        | _scores([trial for trial in trials if (trial["status"], trial["reports"]) == (status, reports)])
        for _, status, reports in kinds
    ]
