"""From the rows of reports to places on the map, each with the latest that is known of it."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time
from functools import cached_property
from typing import NamedTuple

import numpy as np

from quakegrid import earth
from quakegrid.engine.scenario import Scenario
from quakegrid.engine.shaking.reach import MAX_REACH_KM
from quakegrid.errors import InputError
from quakegrid.forecast.gazetteer import Entry, Gazetteer
from quakegrid.inputs.reports import FINAL, MEASURES, Report
from quakegrid.inputs.zones import Zones
from quakegrid.runtime.notes import note
from quakegrid.wording import option

CIRCLE = "circle"
# A place may lie so many times as far away as the map's edge. Further off, a name or a position is a mistake.
_BEYOND_THE_EDGE = 4
_AROUND_A_FAR_PLACE_KM = 30.0
_EARLIEST_HOURS = 0.1


class Circle(NamedTuple):
    latitude: float
    longitude: float
    radius_km: float | None


@dataclass(frozen=True)
class Reported:
    """A place, and for each measure the report that counts."""

    where: Entry | Circle
    name: str
    reports: dict[str, Report]

    @property
    def kind(self) -> str:
        return self.where.kind if isinstance(self.where, Entry) else CIRCLE

    def value(self, measure: str) -> float:
        return self.reports[measure].values[measure]

    def hours(self, measure: str) -> float:
        """Since the earthquake. They are infinite for a final count, and NaN if they are not known."""
        report = self.reports[measure]
        if report.status == FINAL:
            return np.inf
        return np.nan if report.hours is None else max(report.hours, _EARLIEST_HOURS)

    def row_of(self, measure: str) -> str:
        return f"{self.reports[measure].row} ({self.name})"


class _Finder:
    """Places on the map, or else beyond it. ``radius_km`` is how far the map must reach to show those."""

    def __init__(self, scenario: Scenario, zones: Zones | None) -> None:
        self.scenario = scenario
        self.near = Gazetteer.of(scenario, zones)
        self.radius_km = 0.0
        edge_km = min(self.near.grid.shape) * self.near.grid.cell_km / 2
        self._furthest_km = min(_BEYOND_THE_EDGE * edge_km, MAX_REACH_KM)

    @cached_property
    def far(self) -> Gazetteer:
        return Gazetteer.of(replace(self.scenario, least_radius_km=self._furthest_km), None)

    def _reach(self, longitude: float, latitude: float) -> None:
        col, row = self.near.grid.to_pixels(longitude, latitude)
        if not (0 <= col < self.near.grid.width and 0 <= row < self.near.grid.height):
            km = float(earth.distance(self.scenario.event.longitude, self.scenario.event.latitude, longitude, latitude))
            if km <= self._furthest_km:
                self.radius_km = max(self.radius_km, km + _AROUND_A_FAR_PLACE_KM)

    def where(self, report: Report) -> Entry | Circle | None:
        """A radius makes a circle. Without one, a name that is known comes before the coordinates."""
        is_named = report.place and report.radius_km is None and self.near.knows(report.place)
        if report.latitude is not None and report.longitude is not None and not is_named:
            self._reach(report.longitude, report.latitude)
            return Circle(round(report.latitude, 4), round(report.longitude, 4), report.radius_km)
        if self.near.called(report.place) or not self.far.called(report.place):
            return self.near.find(report.place)
        entry = self.far.find(report.place)
        if entry and (town := self.far.largest_town_in(entry)):
            self._reach(*town)
        return entry


def _with_hours(report: Report, origin: datetime | date | None) -> Report:
    """A date alone stands for the middle of that day, or of what was left of it."""
    if report.hours is not None or report.time is None or report.status == FINAL:
        return report
    if origin is None:
        note(f"The times of the reports were not used: give the earthquake's {option('--time')}.")
        return report
    start = origin if isinstance(origin, datetime) else datetime.combine(origin, time(12), UTC)
    hours = (np.datetime64(report.time[:-1]) - np.datetime64(start.replace(tzinfo=None))) / np.timedelta64(1, "h")
    if not report.has_time_of_day and hours > -24:
        hours = (max(hours, 0) + hours + 24) / 2
    if not isinstance(origin, datetime) and -12 <= hours < 24:  # The earthquake's hour would decide.
        return report
    if hours < 0:
        note(f"{report.row} is dated before the earthquake, so its time was not used. Check that it is in UTC.")
        return report
    return replace(report, hours=float(hours))


def _latest(reports: list[Report], measure: str) -> Report:
    """Where time does not decide, a final report comes first, and then the graver."""

    def when(report: Report) -> tuple[str, float]:
        return report.time or "", report.hours or 0

    newest = max(map(when, reports))
    current = [report for report in reports if when(report) in (("", 0), newest)]
    return max(current, key=lambda report: (report.status == FINAL, report.values[measure], when(report)))


def _name_of(where: Entry | Circle, reports: list[Report]) -> str:
    if isinstance(where, Entry):
        return where.name
    return max(report.place for report in reports) or f"{where.latitude:g}, {where.longitude:g}"


def reported_places(scenario: Scenario, zones: Zones | None) -> tuple[list[Reported], float]:
    """In an order that does not depend on that of the rows, and the radius in km of a map that shows them all."""
    reports = scenario.reports
    finder = _Finder(scenario, zones)
    by_place = defaultdict(list)
    for report in reports.rows:
        try:
            where = finder.where(report)
        except InputError as error:
            if not reports.skips_faults:
                raise InputError(f"{report.row}: {error}") from None
            note(f"{report.row} was not used: {error}")
            continue
        if where is None:
            note(f"{report.row} was not used: {report.place} is not on this map.")
        else:
            by_place[where].append(_with_hours(report, scenario.event.time))
    found = []
    for where in sorted(by_place, key=repr):
        giving = {measure: [one for one in by_place[where] if measure in one.values] for measure in MEASURES}
        latest = {measure: _latest(rows, measure) for measure, rows in giving.items() if rows}
        found.append(Reported(where, _name_of(where, by_place[where]), latest))
    return found, finder.radius_km
