"""Earthquakes that are known in detail: their ruptures, and their deaths by district."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from quakegrid import earth
from quakegrid.calibration.damage_records import DESTROYED_HEADINGS
from quakegrid.errors import InputError, require_between
from quakegrid.event import Event, check_value
from quakegrid.grid import LONLAT, Grid
from quakegrid.inputs.accepted import TableLike
from quakegrid.inputs.earthquake import resolve
from quakegrid.inputs.events.event_tables import COLUMNS, REQUIRED, catalog_from
from quakegrid.inputs.polygons import Polygons
from quakegrid.inputs.request import Request
from quakegrid.inputs.tables.table import Table, read_table
from quakegrid.inputs.text import TextFormat
from quakegrid.inputs.zones import Zones
from quakegrid.runtime.files import PathLike
from quakegrid.runtime.notes import collecting, note
from quakegrid.rupture import Rupture

_EVENT = ("event", "id", "event_id")
_DEATHS = ("deaths", "fatalities", "killed", "toll")
_EVENT_COLUMNS = {
    **COLUMNS,
    "id": _EVENT,
    "kind": ("kind",),
    "deaths": _DEATHS,
    "shaking_deaths": ("deaths_shaking", "shaking_deaths"),
}
_DISTRICT_COLUMNS = {
    "event": _EVENT,
    "name": ("name", "district"),
    "level": ("admin_level", "level"),
    "latitude": COLUMNS["latitude"],
    "longitude": COLUMNS["longitude"],
    "deaths": _DEATHS,
    "destroyed": DESTROYED_HEADINGS,
}
FEWEST_DISTRICTS = 4
# With fewer, the shares of the districts are mostly chance.
FEWEST_DEATHS = 30
_SMALLEST_RADIUS_KM = 13.0


@dataclass(frozen=True)
class Districts:
    """Those of one earthquake. Each is the land nearer its point than any other's, out to ``radius_km``."""

    names: list[str]
    longitude: np.ndarray
    latitude: np.ndarray
    deaths: np.ndarray

    @property
    def shares(self) -> np.ndarray:
        return self.deaths / self.deaths.sum()

    @property
    def _middle(self) -> tuple[float, float]:
        return float(self.longitude[0]), float(self.latitude[0])

    @property
    def _points_km(self) -> np.ndarray:
        return earth.offsets(*self._middle, self.longitude, self.latitude).T

    @property
    def radius_km(self) -> float:
        """The median distance from a point to its nearest neighbour, but no less than a small district's radius."""
        gaps = np.linalg.norm(self._points_km[:, None] - self._points_km, axis=2)
        np.fill_diagonal(gaps, np.inf)
        return max(float(np.median(gaps.min(axis=1))), _SMALLEST_RADIUS_KM)

    def zones(self) -> Zones:
        points = shapely.points(self._points_km)
        circles = shapely.buffer(points, self.radius_km)
        frame = shapely.envelope(shapely.union_all(circles))
        cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points), extend_to=frame))
        own_cell = [shapely.distance(cells, point).argmin() for point in points]
        areas = shapely.intersection(cells[own_cell], circles)
        in_degrees = shapely.transform(areas, lambda km: np.column_stack(earth.moved(*self._middle, *km.T)))
        return Zones(Polygons(in_degrees, LONLAT), self.names)

    def of_cells(self, grid: Grid) -> np.ndarray:
        """The district that holds each cell's centre, or −1."""
        centres = np.moveaxis(grid.cartesian_centres(), 0, -1)
        nearest = np.full(grid.shape, -1)
        nearest_km = np.full(grid.shape, self.radius_km)
        for number, point in enumerate(earth.cartesian(self.longitude, self.latitude).T):
            km = np.linalg.norm(centres - point, axis=-1)
            nearest[km < nearest_km] = number
            nearest_km = np.minimum(km, nearest_km)
        return nearest


@dataclass(frozen=True)
class Impact:
    """``deaths`` are those by shaking where they are known, and NaN if no toll is known.

    The districts of ``destroyed`` count destroyed dwellings in the place of deaths.
    """

    event: Event
    deaths: float
    rupture: Rupture | None
    districts: Districts | None
    destroyed: Districts | None = None


def _districts_by_event(table: Table, count: str) -> dict[str, Districts]:
    longitude = table.numbers("longitude")
    latitude = table.numbers("latitude")
    deaths = table.numbers(count, large=True)
    level = table.numbers("level")
    table.refuse_problems()
    usable = np.isfinite(longitude + latitude + deaths) & ~(level < 2)
    for row in np.flatnonzero(usable):
        try:
            check_value("latitude", latitude[row])
            check_value("longitude", longitude[row])
            require_between("A toll of", deaths[row], 0)
        except InputError as error:
            raise InputError(f"{table.where(int(row))}: {error}") from None
    events = table.labels("event")
    names = table.labels("name")
    found = {}
    for event in dict.fromkeys(events[usable]):
        rows = np.flatnonzero(usable & (events == event))
        if len(set(zip(longitude[rows], latitude[rows], strict=True))) < len(rows):
            raise InputError(f"{table.name}: two districts of {event} have the same point: give each its own.")
        if len(rows) >= FEWEST_DISTRICTS and deaths[rows].sum() >= FEWEST_DEATHS:
            found[event] = Districts(names[rows].tolist(), longitude[rows], latitude[rows], deaths[rows])
    return found


def _rupture_of(event: Event, files: dict[str, Path], text_format: TextFormat) -> Rupture | None:
    if event.id not in files:
        return None
    try:
        with collecting(apart=True):  # Remarks on each of many files would bury the scores.
            return resolve(Request(event=event, rupture=files[event.id], text_format=text_format)).rupture
    except InputError as error:
        note(f"A rupture was left out: {error}")
        return None


def read_impacts(
    events: TableLike, districts: TableLike | None, ruptures: PathLike | None, text_format: TextFormat
) -> list[Impact]:
    """The single shocks of ``events`` whose ids are on rows of ``districts``, or on files in ``ruptures``."""
    table = read_table(events, _EVENT_COLUMNS, (*REQUIRED, "id"), text_format)
    catalog = catalog_from(table)
    for problem in catalog.problem[catalog.problem != ""]:
        raise InputError(f"{table.name} {problem}")
    by_shaking = table.numbers("shaking_deaths", large=True)
    deaths = np.where(np.isnan(by_shaking), table.numbers("deaths", large=True), by_shaking)
    table.refuse_problems()

    by_event = {}
    destroyed = {}
    if districts is not None:
        required = ("event", "latitude", "longitude", "deaths")
        listed = read_table(districts, _DISTRICT_COLUMNS, required, text_format)
        by_event = _districts_by_event(listed, "deaths")
        destroyed = _districts_by_event(listed, "destroyed")
    if unknown := sorted(by_event.keys() - set(catalog.id)):
        note(f"{table.name} has no event {unknown[0]}, so its districts were left out.")
    if ruptures is not None and not Path(ruptures).is_dir():
        raise InputError(f"{ruptures} is not a folder: give one with a rupture file for each event, named by its id.")
    files = {} if ruptures is None else {path.stem: path for path in sorted(Path(ruptures).iterdir())}

    impacts = []
    for row, kind in enumerate(table.labels("kind")):
        if "sequence" in kind.lower():
            continue  # The toll of a sequence cannot be shared among its shocks.
        event = Event(**catalog.fields_of(row))
        rupture = _rupture_of(event, files, text_format)
        impact = Impact(event, float(deaths[row]), rupture, by_event.get(event.id), destroyed.get(event.id))
        if impact.rupture or impact.districts:
            impacts.append(impact)
    if not impacts:
        raise InputError(
            f"No earthquake of {table.name} has a rupture file, or {FEWEST_DISTRICTS} districts with "
            f"{FEWEST_DEATHS} deaths among them: check that the ids match."
        )
    return impacts
