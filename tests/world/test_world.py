"""The built-in world."""

import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import total
from pytest import approx

import quakegrid as qg
from quakegrid import world
from quakegrid.world.builder.towns import without_double_counts
from quakegrid.world.names import find_country


def test_it_fits_in_25_mb():
    assert 1e6 < sum(file.stat().st_size for file in world.DATA.iterdir()) < 25e6


# World Bank totals for 2018, which GeoNames repeats.
@pytest.mark.parametrize(
    ("country", "people"),
    [("NP", 28_087_871), ("Japan", 126_529_100), ("FJI", 883_483), ("NA", 2_448_255), ("RU", 144_478_050)],
)
def test_national_totals(country, people):
    assert total(qg.build_region(country=country).population) == approx(people, rel=2e-3)


def test_a_country_across_180_is_a_narrow_box():
    assert np.ptp(qg.build_region(country="FJ").x.values) < 10


def test_every_mix_is_whole_and_nepal_is_pagers():
    region = qg.build_region(bounds=(84.7, 28.2, 84.71, 28.21))
    assert region.mix_shares.sum("building_type").values == approx(1)
    rural = region.mix_shares[int(region.mix[0, 0].compute())]
    assert rural.sel(building_type=["adobe", "stone", "brick", "wood_panel"]).values == approx(
        [0.43, 0.11, 0.26, 0.20], abs=0.01
    )


def test_districts_do_not_repeat_their_city():
    towns = pd.DataFrame(
        {
            "population": [1e6, 3e5, 2e5],
            "longitude": [10, 10.02, 11],
            "latitude": 45.0,
            "countrycode": "IT",
            "admin1code": "1",
            "country": 380,
        }
    )
    cleared = without_double_counts(towns, {380: 6e7})
    assert (cleared["people"] / cleared["people"][2]).tolist() == approx([3.5, 1.5, 1])
    assert cleared["district"].tolist() == [False, True, False]


def test_places_in_a_summary():
    summary = qg.estimate(qg.Event(magnitude=6.5, latitude=27.7, longitude=85.32)).summary()
    assert (
        summary["towns"][0]["name"],
        summary["deaths_by_province"][0]["name"],
        summary["deaths_by_country"][0]["code"],
    ) == ("Kathmandu", "Bagmati", "NP")


def test_few_people_are_misplaced(shared):
    spec = importlib.util.spec_from_file_location("population", Path(__file__).parents[2] / "benchmarks/population.py")
    spec.loader.exec_module(measure := importlib.util.module_from_spec(spec))
    italy, tunisia, switzerland = (
        measure.misplaced(shared / "data/population" / name, *rest) for _, name, *rest in measure.REFERENCES[:3]
    )
    assert np.less([italy, tunisia, switzerland], [(0.17, 0.086), (0.29, 0.139), (0.191, 0.103)]).all()


def people_in(west, south, east, north):
    return total(qg.build_region(bounds=(west, south, east, north)).population)


@pytest.mark.parametrize("box", [(-3, 22.5, 0, 24.5), (26, 23.5, 27.5, 24.8), (-45, 70, -35, 76), (50, 19.5, 53, 21)])
def test_deserts_and_ice_are_empty(box):
    assert people_in(*box) < 2000


def test_the_nile_is_a_ribbon():
    assert people_in(30.6, 28, 30.95, 28.4) > 100 * people_in(31.3, 28, 31.65, 28.4)


def test_cities_have_urban_stock_and_hills_rural():
    rows = [
        qg.build_region(bounds=(x, y, x + 0.01, y + 0.01)).mix.values[0, 0] for x, y in ((85.31, 27.7), (84.7, 28.2))
    ]
    nepal = find_country("NP")
    assert world.mixes()[rows] == approx(np.array([nepal.urban, nepal.rural]), abs=1e-3)


# Census and UN figures for about 1960, as a model recalls them.
@pytest.mark.parametrize(("code", "people"), [("NP", 10e6), ("MA", 12.3e6), ("JP", 93e6), ("CL", 7.7e6), ("IR", 22e6)])
def test_totals_scale_back_to_1960(code, people):
    country = find_country(code)
    then = country.population * world.growth(np.array([country.number]), world.POPULATION_YEAR, np.array([1960]))
    assert then.item() == approx(people, rel=0.12)
