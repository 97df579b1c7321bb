"""Recorded deaths by province and by town, and the score of a map against them."""

from dataclasses import dataclass

import numpy as np
import shapely

from quakegrid import earth, world
from quakegrid.errors import InputError, require_between
from quakegrid.event import Catalog, check_value
from quakegrid.inputs.accepted import TableLike
from quakegrid.inputs.events.event_tables import COLUMNS, REQUIRED, catalog_from
from quakegrid.inputs.tables.headings import Aliases
from quakegrid.inputs.tables.table import Table, read_table
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.world.names import find_country, provinces_called
from quakegrid.world.places import province_outlines

_DEATHS = {"deaths": ("deaths", "fatalities", "killed", "toll", "recorded_deaths")}
_PROVINCE_COLUMNS = {"province": ("province", "state", "admin1"), "country": ("country", "country_code")}
_TOWN_COLUMNS = {name: (name,) for name in ("town_latitude", "town_longitude", "population")}


@dataclass(frozen=True)
class ProvinceTolls:
    """``event``, ``name`` and ``deaths`` are by row. ``row_of``, of (event, province), is -1 for one not listed."""

    catalog: Catalog
    event: np.ndarray
    name: np.ndarray
    deaths: np.ndarray
    row_of: np.ndarray

    @property
    def shares(self) -> np.ndarray:
        return self.deaths / np.bincount(self.event, self.deaths)[self.event]

    def where(self, estimated: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """For each event, the sum over provinces of the smaller of the recorded and the estimated share."""
        return np.bincount(self.event, np.minimum(self.shares, estimated / np.maximum(totals, 1e-300)[self.event]))


@dataclass(frozen=True)
class TownTolls:
    """An event for each row."""

    catalog: Catalog
    longitude: np.ndarray
    latitude: np.ndarray
    population: np.ndarray
    deaths: np.ndarray


def _read(source: TableLike, own: Aliases, text_format: TextFormat) -> tuple[Table, Catalog, np.ndarray]:
    required = [name for name in (*REQUIRED, *_DEATHS, *own) if name != "country"]
    table = read_table(source, {**COLUMNS, **_DEATHS, **own}, required, text_format)
    deaths = table.complete_numbers("deaths", large=True)
    catalog = catalog_from(table)
    for problem in catalog.problem[catalog.problem != ""]:
        raise InputError(f"{table.name} {problem}")
    require_between(f"{table.name}: a toll of", deaths.min(), 0)
    return table, catalog, deaths


def _province(name: str, country: str, longitude: float, latitude: float) -> np.ndarray:
    """The country may be the epicentre's, so a name that it lacks means the nearest such province abroad."""
    found = np.flatnonzero(provinces_called(name))
    country_of = world.provinces()[1]
    if country and (own := country_of[found] == find_country(country).number).any():
        return found[own]
    middles = shapely.get_coordinates(shapely.centroid(province_outlines(found)))
    return found[country_of[found] == country_of[found[earth.distance(longitude, latitude, *middles.T).argmin()]]]


def read_province_tolls(source: TableLike, text_format: TextFormat = DETECT) -> ProvinceTolls:
    """Rows with the same id and origin are one earthquake."""
    table, catalog, deaths = _read(source, _PROVINCE_COLUMNS, text_format)
    origins = zip(
        catalog.id, catalog.time.tolist(), catalog.magnitude, catalog.latitude, catalog.longitude, strict=True
    )
    numbers: dict[object, int] = {}
    event = np.array([numbers.setdefault(origin, len(numbers)) for origin in origins])
    names = table.labels("province")
    row_of = np.full((len(numbers), len(world.provinces()[1])), -1, np.int32)
    for row, (name, country) in enumerate(zip(names, table.labels("country"), strict=True)):
        try:
            chosen = _province(name, country, catalog.longitude[row], catalog.latitude[row])
            if (row_of[event[row], chosen] >= 0).any():
                raise InputError(f"{name} is listed twice for this earthquake: give it one row.")
            if not deaths[event == event[row]].any():
                raise InputError("This earthquake has no deaths to place: leave it out.")
        except InputError as error:
            raise InputError(f"{table.where(row)}: {error}") from None
        row_of[event[row], chosen] = row
    return ProvinceTolls(catalog.take(np.unique(event, return_index=True)[1]), event, names, deaths, row_of)


def read_town_tolls(source: TableLike, text_format: TextFormat = DETECT) -> TownTolls:
    table, catalog, deaths = _read(source, _TOWN_COLUMNS, text_format)
    places = {axis: table.complete_numbers(f"town_{axis}") for axis in ("longitude", "latitude")}
    for axis, values in places.items():
        for value in values:
            check_value(axis, value)
    population = table.complete_numbers("population", large=True)
    require_between(f"{table.name}: a population of", population.min(), 1)
    return TownTolls(catalog, places["longitude"], places["latitude"], population, deaths)
