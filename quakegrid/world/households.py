"""People in a dwelling, by UN subregion. The figures are rough, and model-labelled."""

from functools import cache

import numpy as np

from quakegrid import world

_ELSEWHERE = 4.0
_BY_SUBREGION = {
    "Australia/New Zealand": 2.6,
    "Caribbean": 3.6,
    "Central America": 4.0,
    "Central Asia": 4.8,
    "Eastern Africa": 4.6,
    "Eastern Asia": 3.1,
    "Eastern Europe": 2.6,
    "Melanesia": 5.0,
    "Micronesia": 5.0,
    "Middle Africa": 5.0,
    "Northern Africa": 4.8,
    "Northern America": 2.6,
    "Northern Europe": 2.3,
    "Polynesia": 5.0,
    "South America": 3.5,
    "South-Eastern Asia": 4.1,
    "Southern Africa": 3.5,
    "Southern Asia": 4.9,
    "Southern Europe": 2.6,
    "Western Africa": 5.2,
    "Western Asia": 4.6,
    "Western Europe": 2.2,
}


@cache
def sizes() -> np.ndarray:
    """By the number of a country."""
    found = np.full(world.COUNTRY_NUMBERS, _ELSEWHERE)
    for number, country in world.countries().items():
        found[number] = _BY_SUBREGION.get(country.subregion, _ELSEWHERE)
    return found
