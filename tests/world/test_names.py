"""Countries and provinces by name."""

import csv

import numpy as np
import pytest
import shapely
from helpers import FIXTURES, INPUTS

from quakegrid import world
from quakegrid.world import places
from quakegrid.world.names import find_country, find_province, folded

# Model-labelled.
CITIES = list(csv.reader((FIXTURES / "cities.csv").read_text(encoding="utf-8").splitlines()))[1:]
NAMES = np.array(world.provinces()[0])
OUTLINES = places.province_outlines(np.arange(len(NAMES)))


def provinces_at(town):
    """Borders are good to a few km, so a town on one may have two."""
    towns = places.towns()
    own = np.flatnonzero(world.provinces()[1] == towns.country[town])
    gaps = shapely.distance(OUTLINES[own], shapely.Point(towns.longitude[town], towns.latitude[town]))
    return NAMES[own[gaps <= gaps.min() + 0.03]]


def test_capitals_and_large_cities_lie_in_the_right_province():
    towns, wrong = places.towns(), {}
    large = np.array([folded(name) for name in towns.names[:50_000]])
    for code, city, province in CITIES:
        town = np.flatnonzero((large == folded(city)) & (towns.country[:50_000] == find_country(code).number))[0]
        if province not in (found := provinces_at(town)):
            wrong[city] = found
    assert wrong == {}


def test_every_released_name_is_accepted():
    for code, kind, name in list(csv.reader((FIXTURES / "released-v1/names.csv").read_text("utf-8").splitlines()))[1:]:
        country = find_country(code)
        assert find_country(name) == country if kind == "country" else find_province(name, country.number).any(), name


@pytest.mark.parametrize(
    ("typed", "code", "name"),
    [
        ("K. Maras", "TR", "Kahramanmaraş"),
        ("kahramanmaras", "TR", "Kahramanmaraş"),
        ("Kirikkale", "TR", "Kırıkkale"),
        ("Bhojpur", "NP", "Kosi"),
        ("Durres", "AL", "Durrës"),
        ("Napo", "EC", "Napo"),
    ],
)
def test_old_and_plain_names_find_the_present_one(typed, code, name):
    assert set(NAMES[find_province(typed, find_country(code).number)]) == {name}


def test_countries_have_their_present_names():
    assert {find_country(name).name for name in ("Türkiye", "turkiye", "Turkey", "TUR", "792")} == {"Türkiye"}


def test_a_building_table_takes_a_real_name(cli):
    origin = "estimate --mag 7 --lat 37.6 --lon 36.9 --model shiono1991 --json"
    table = cli.json(f"{origin} -o a --buildings", INPUTS / "province_real_name.csv")["deaths_by_province"][0]
    mix = cli.json(f"{origin} -o b --buildings adobe=1")["deaths_by_province"][0]
    assert (table["name"], table["deaths"]) == (mix["name"], mix["deaths"])
