"""The built-in world's grid and its tables by country and province."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from affine import Affine

from quakegrid.grid import Grid

DATA = Path(__file__).parent / "data"
GRID = Grid(4320, 8640, Affine(1 / 24, 0, -180, 0, -1 / 24, 90))
POPULATION_YEAR = 2018

COUNTRY_NUMBERS = 1000
"""Countries go by their ISO 3166 number, so arrays of this length can be indexed by it. Zero is no country."""

# Growth rates cover 1950 to 2015. The first and last carry on to these years, and then the population holds.
FIRST_YEAR = 1900
LAST_YEAR = 2040

CREDITS = (
    "Settlement: European Commission JRC, GHS-WUP-DEGURBA R2025A (CC BY 4.0). "
    "Towns, districts and national totals: GeoNames (CC BY 4.0). Borders: Natural Earth (public domain). "
    "Airports: OurAirports (public domain). "
    "Spellings: Unicode CLDR. Income: World Bank (CC BY 4.0). Tectonics: USGS STREC (public domain), Global CMT. "
    "Building stock, fatality and loss rates: USGS PAGER (CC0). Growth: UN World Population Prospects 2015, "
    "by way of PAGER. Relief: NOAA ETOPO5 (public domain)."
)


@dataclass(frozen=True)
class Country:
    number: int
    code: str
    code3: str
    name: str
    other_names: list[str]
    subregion: str
    population: int
    growth: list[float]
    urban: list[float]
    rural: list[float]


@cache
def countries() -> dict[int, Country]:
    records = json.loads((DATA / "countries.json").read_text(encoding="utf-8"))
    return {record["number"]: Country(**record) for record in records}


def country_code(number: int) -> str:
    return countries()[number].code if number in countries() else ""


def country_name(number: int) -> str:
    return countries()[number].name if number in countries() else f"Country {number}"


@cache
def _log_population() -> np.ndarray:
    """Logarithm of the relative population, by year and country."""
    years = np.arange(FIRST_YEAR, LAST_YEAR + 1)
    table = np.zeros((len(years), COUNTRY_NUMBERS))
    periods = np.clip((years - 1951) // 5, 0, len(countries()[0].growth) - 1)
    rates = np.array([country.growth for country in countries().values()])
    table[:, list(countries())] = np.cumsum(rates[:, periods].T, axis=0) / 100
    return table


def growth(country: np.ndarray, since: int | None, until: np.ndarray) -> np.ndarray:
    """Factors by year and country. A population of unknown year is left as it is."""
    if since is None:
        return np.ones((len(until), len(country)))
    table = _log_population()[:, country]
    start, end = (np.clip(year, FIRST_YEAR, LAST_YEAR) - FIRST_YEAR for year in (since, until))
    return np.exp(table - table[start])[end]


@cache
def provinces() -> tuple[list[str], np.ndarray]:
    """Names and countries. Province 0 is the open sea."""
    with np.load(DATA / "provinces.npz") as stored:
        return stored["names"].tobytes().decode().split("\n"), stored["country"]


@cache
def mixes() -> np.ndarray:
    """Shares of the 11 types: a rural and then an urban row for each country."""
    shares = np.array([mix for country in countries().values() for mix in (country.rural, country.urban)])
    return shares / shares.sum(axis=1, keepdims=True)


@cache
def tract_tables() -> tuple[np.ndarray, np.ndarray]:
    """Country and row of ``mixes`` for each tract. A tract is twice the province, plus one in towns."""
    country = np.repeat(provinces()[1], 2)
    position = np.zeros(COUNTRY_NUMBERS, np.uint16)
    position[list(countries())] = np.arange(len(countries()))
    return country, (2 * position[country] + np.arange(len(country)) % 2).astype(np.uint16)


def narrowest_span(used: np.ndarray) -> tuple[int, int]:
    """First column and width of the shortest run round the globe that holds every used column."""
    columns = np.flatnonzero(used)
    gaps = np.diff(columns, prepend=columns[-1] - len(used))
    return int(columns[gaps.argmax()]), int(len(used) - gaps.max() + 1)
