"""From the rows of reports to places on the map, each with the latest that is known of it."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from quakegrid import world
from quakegrid.engine.losses.tally import Tally
from quakegrid.errors import InputError
from quakegrid.forecast.gazetteer import Entry, Gazetteer
from quakegrid.forecast.parts import PEOPLE
from quakegrid.forecast.places import Places
from quakegrid.forecast.towns import surroundings
from quakegrid.grid import Grid
from quakegrid.inputs.reports import COUNTS, FINAL, MEASURES, Report, Reports
from quakegrid.region.region import districts_on
from quakegrid.runtime.notes import note
from quakegrid.world import places

CIRCLE = "circle"
USUAL_RADIUS_KM = 3.0
# The map's people are modelled, and a village may lie in the next cell. A circle grows by up to so many cells.
_MOST_GROWTH = 3


class Circle(NamedTuple):
    latitude: float
    longitude: float
    radius_km: float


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

    def is_final(self, measure: str) -> bool:
        return self.reports[measure].status == FINAL

    def row_of(self, measure: str) -> str:
        return f"{self.reports[measure].row} ({self.name})"


def _where(report: Report, gazetteer: Gazetteer) -> Entry | Circle | None:
    """A radius makes a circle. Without one, a name that is known comes before the coordinates."""
    if report.latitude is None or report.longitude is None:
        return gazetteer.find(report.place)
    if report.radius_km is None and gazetteer.knows(report.place):
        return gazetteer.find(report.place)
    return Circle(round(report.latitude, 4), round(report.longitude, 4), report.radius_km or USUAL_RADIUS_KM)


def _latest(reports: list[Report], measure: str) -> Report:
    """Where time does not decide, a final report comes first, and then the graver."""
    newest = max(report.time or "" for report in reports)
    current = [report for report in reports if report.time in (None, newest)]
    return max(current, key=lambda report: (report.status == FINAL, report.values[measure], report.time or ""))


def _name_of(where: Entry | Circle, reports: list[Report]) -> str:
    if isinstance(where, Entry):
        return where.name
    return max(report.place for report in reports) or f"{where.latitude:g}, {where.longitude:g}"


def reported_places(reports: Reports, gazetteer: Gazetteer) -> list[Reported]:
    """In an order that does not depend on that of the rows."""
    by_place = defaultdict(list)
    for report in reports.rows:
        try:
            where = _where(report, gazetteer)
        except InputError as error:
            if not reports.skips_faults:
                raise InputError(f"{report.row}: {error}") from None
            note(f"{report.row} was not used: {error}")
            continue
        if where is None:
            note(f"{report.row} was not used: {report.place} is not on this map.")
        else:
            by_place[where].append(report)
    found = []
    for where in sorted(by_place, key=repr):
        giving = {measure: [one for one in by_place[where] if measure in one.values] for measure in MEASURES}
        latest = {measure: _latest(rows, measure) for measure, rows in giving.items() if rows}
        found.append(Reported(where, _name_of(where, by_place[where]), latest))
    return found


def _cells_of(circle: Circle, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Positions in the flattened grid, and about what share of each is inside."""
    col, row = map(float, grid.to_pixels(circle.longitude, circle.latitude))
    if not (0 <= col < grid.width and 0 <= row < grid.height):
        return np.zeros(0, int), np.zeros(0)
    radius = circle.radius_km / grid.cell_km
    window, distance = surroundings(grid, row, col, circle.radius_km, circle.latitude)
    shares = np.clip(0.5 + (1 - distance) * radius, 0, 1)
    if np.pi * radius**2 < 1:
        shares = np.where(distance == 0, np.pi * radius**2, 0)
    rows, cols = np.nonzero(shares)
    return (window.row + rows) * grid.width + window.col + cols, shares[rows, cols]


def _inhabited_cells(circle: Circle, place: Reported, tally: Tally) -> tuple[np.ndarray, np.ndarray]:
    needed = max([1.0, *(2 * place.value(count) for count in COUNTS if count in place.reports)])
    for growth in range(_MOST_GROWTH + 1):
        cells, shares = _cells_of(circle._replace(radius_km=circle.radius_km + growth * tally.grid.cell_km), tally.grid)
        if tally.preview[PEOPLE].ravel()[cells] @ shares >= needed:
            break
    return cells, shares


def _as_circle(town: Entry) -> Circle:
    towns = places.towns()
    number = town.number
    return Circle(towns.latitude[number], towns.longitude[number], places.town_radius_km(towns.population[number]))


def _whole_cells(entry: Entry, towns: Places, tracts: np.ndarray, districts: np.ndarray) -> np.ndarray:
    if entry.kind == "town":
        return towns.cover[towns.numbers == entry.number].indices
    if entry.kind == "district":
        return np.flatnonzero(districts == entry.number)
    names, country_of = world.provinces()
    if entry.kind == "country":
        is_inside = country_of == entry.number
    else:  # Some provinces are drawn in parts.
        is_inside = (np.array(names) == entry.name) & (country_of == country_of[entry.number])
    return np.flatnonzero(is_inside[tracts >> 1])


def cover_on_cells(reported: list[Reported], tally: Tally, tracts: np.ndarray, towns: Places) -> csr_array:
    """The share of each (place, cell). The rows of zones are empty, since zones have a cover of their own."""
    districts = districts_on(tally.grid)
    rows = [np.zeros((3, 0))]
    for number, place in enumerate(reported):
        where = place.where
        if isinstance(where, Circle):
            cells, shares = _inhabited_cells(where, place, tally)
        elif where.kind == "zone":
            continue
        else:
            cells = _whole_cells(where, towns, tracts, districts)
            shares = np.ones(len(cells))
            if where.kind == "town" and not tally.preview[PEOPLE].ravel()[cells].any():  # A larger one has its cell.
                cells, shares = _inhabited_cells(_as_circle(where), place, tally)
        rows.append(np.array([np.full(len(cells), number), cells, shares]))
    numbers, cells, shares = np.hstack(rows)
    return csr_array((shares, (numbers.astype(int), cells.astype(int))), (len(reported), tracts.size))
