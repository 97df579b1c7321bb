"""Scores of the forecast once it is given the recorded deaths of a few districts."""

from dataclasses import replace
from typing import Any

import numpy as np

from quakegrid.calibration.impacts import Districts, Impact
from quakegrid.calibration.scores import log_toll, mean_of
from quakegrid.engine.scenario import Scenario
from quakegrid.engine.setup import Setup
from quakegrid.errors import OutOfReachError
from quakegrid.forecast.evidence.learning import lesson_of
from quakegrid.forecast.passes import plain_table
from quakegrid.forecast.table import Table
from quakegrid.inputs.reports import FINAL, SO_FAR, Report, Reports
from quakegrid.models.quantities import DEATHS
from quakegrid.models.ranges import ALERTS, ENDS
from quakegrid.runtime.compute import DEFAULT

TRIALS = 16
_REPORTS = (1, 2, 5)
_SHARE_SO_FAR = (0.02, 0.5)

Trial = dict[str, Any]


def _holds(drawn: np.ndarray, recorded: np.ndarray) -> np.ndarray:
    low, high = np.quantile(drawn, [ENDS["low"], ENDS["high"]], axis=-1).round()
    return (low <= recorded) & (recorded <= high)


def _outcome(table: Table, districts: Districts, is_reported: np.ndarray) -> Trial:
    estimated = table.places["zone"].amounts[DEATHS.name]
    drawn = table.drawn(table.places["zone"], DEATHS.name)
    recorded = districts.deaths
    return {
        "sum_error": log_toll(estimated.sum()) - log_toll(recorded.sum()),
        "rest_error": log_toll(estimated[~is_reported].sum()) - log_toll(recorded[~is_reported].sum()),
        "sum_held": _holds(drawn.sum(axis=0), recorded.sum()),
        "districts_held": _holds(drawn, recorded)[~is_reported].mean(),
        "alert": table.alert,
    }


def _reports(chosen: np.ndarray, deaths: np.ndarray, status: str) -> Reports:
    rows = (Report("", {DEATHS.name: deaths[k]}, place=f"district {k}", status=status) for k in chosen)
    return Reports(tuple(rows))


def report_trials(setup: Setup, impact: Impact, trials: int = TRIALS) -> list[Trial]:
    """Districts report by the square root of their estimate: teams go where the map sends them, but not only there."""
    districts = impact.districts
    if districts is None:
        return []
    count = len(districts.names)
    zones = districts.zones()._replace(names=[f"district {k}" for k in range(count)])
    scenario = Scenario(setup, impact.event)
    try:
        plain = plain_table(scenario, DEFAULT, zones)
    except OutOfReachError:
        return []
    weights = np.sqrt(plain.places["zone"].amounts[DEATHS.name]) + 1e-9
    random = np.random.default_rng(0)
    found = []
    for reports in np.repeat([number for number in _REPORTS if number < count], trials).tolist():
        chosen = random.choice(count, reports, replace=False, p=weights / weights.sum())
        is_reported = np.isin(np.arange(count), chosen)
        so_far = np.round(districts.deaths * random.uniform(*_SHARE_SO_FAR, count))
        before = _outcome(plain, districts, is_reported)
        found.append(before | {"status": "none", "reports": reports, "is_wrongly_lowered": False})
        for status, deaths in ((FINAL, districts.deaths), (SO_FAR, so_far)):
            told = replace(scenario, reports=_reports(chosen, deaths, status))
            after = _outcome(lesson_of(told, plain, zones).table, districts, is_reported)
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
