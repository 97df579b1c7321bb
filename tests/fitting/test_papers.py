"""The published models against the papers' tables."""

import csv

import numpy as np
import oracle
import pytest
import shapely
from helpers import array, even, read_tif, toll, total, write_geojson
from pytest import approx
from scipy.stats import norm

import quakegrid as qg

EVENT = qg.Event(magnitude=7, latitude=23, longitude=78, depth_km=10)


@pytest.fixture(scope="module")
def cases():
    return {case["case"]: case for case in qg.validate_papers()}


def test_the_28_cases_match_their_reference(shared, cases):
    with (shared / "cases/shiono1991.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 28
    for row in rows:
        assert cases[row["case"]]["paper"] == float(row["paper_deaths"])
        assert cases[row["case"]]["ours"] == approx(
            float(row["reference_deaths"]), rel=0.02 if row["radius_km"] else 0.01
        )


@pytest.mark.parametrize("relation", oracle.RELATIONS)
def test_each_relation_with_every_building_type(relation):
    mix = dict.fromkeys(oracle.BUILDINGS, 1 / 11)
    ours = toll(EVENT, even(78, 23, 0.045, 300, buildings=mix, site=0.7), intensity_model=relation)
    assert ours == approx(oracle.radial_toll(relation, 7, mix, site=0.7), rel=2e-3)


def test_the_cases_that_do_not_reproduce_are_named(cases):
    assert {name for name, case in cases.items() if case["note"] == "does not reproduce"} == {
        "Adapazari survey",
        "Gediz survey",
        "Guatemala 1976",
    }


def test_table_15(cases):
    ranges = {name: case for name, case in cases.items() if name.endswith((" low", " high"))}
    assert len(ranges) == 28
    for name, case in ranges.items():
        assert case["ours"] == approx(3134 if name == "Adapazari survey high" else case["paper"], rel=0.01, abs=1)


def test_table_16_has_a_mean_of_0_065(cli, tmp_path):
    recorded = [13500, 2394, 10000, 1086, 5057, 10000, 2385, 23000, 242419, 3840, 2633, 4689, 1100]
    calculated = [17000, 1700, 6700, 310, 2400, 9800, 4500, 24000, 350000, 7700, 14000, 5800, 2600]
    (tmp_path / "t.csv").write_text(
        "calculated,recorded\n" + "\n".join(f"{c},{r}" for c, r in zip(calculated, recorded, strict=True))
    )
    assert cli.json("validate ratios t.csv")["table"]["mean"] == approx(0.065, abs=1e-3)
    assert cli.json("validate ratios --toll 1659")["turkey_census"]["range_70"] == approx([85, 2390], rel=0.01)


def test_lenhardt_and_jain_to_their_printed_precision(cases):
    checked = [case for case in cases.values() if case["source"].startswith(("Lenhardt", "Jain"))]
    assert len(checked) == 15 + 30 + 17
    for case in checked:
        if case["paper"] is None:
            assert case["ours"] < 1
        else:
            decimals = 1 if "sure of" in case["case"] else 2 if case["case"].startswith("Bhuj") else 0
            assert case["ours"] == approx(case["paper"], abs=1.001 * 10**-decimals), case["case"]


def test_tangshan_city_and_district(cases):
    assert (cases["City"]["ours"], cases["District"]["ours"]) == approx((12.8, 1.5), abs=0.05)


def test_the_tangshan_ellipse():
    event = qg.Event(magnitude=7.8, latitude=39.6, longitude=118.2, strike=64.6, axis_ratio=1.182**2)
    result = qg.estimate(
        event, layers=even(118.2, 39.6, 0.01, 200), model="tangshan1995", intensity_model="tangshan1995"
    )
    level = 13.975 + 0.0029 * 30 - 3.556 * np.log10(33.069)
    for azimuth, km in ((64.6, 30 * 1.182), (154.6, 30 / 1.182)):
        lon, lat, _ = oracle.GEOD.fwd(118.2, 39.6, azimuth, 1000 * km)
        here = result.interp(x=lon, y=lat)
        assert here.intensity == approx(level, abs=0.005)
        assert here.collapse == approx(((level - 4.29) / (11.23 - 4.29)) ** 3.11, rel=0.005)
        assert float(here.deaths / here.population) == approx(0.301 * float(here.collapse) ** 1.78, rel=0.005)


def test_intensity_never_rises_with_distance():
    from quakegrid.models.library import RELATIONS, built_in_relation

    for name in RELATIONS:
        curves = built_in_relation(name).intensity(np.arange(0, 10.1, 0.5)[:, None], np.linspace(0, 3000, 3001))
        assert np.diff(curves).max() <= 1e-12, name


def test_kocaeli(cli):
    by_occupants = cli.json(
        "point --mag 7.4 --density 227 --buildings brick=10.8,wood_poor_infill=8.1,rc_poor_infill=81.1"
    )
    by_buildings = cli.json(
        "point --mag 7.4 --density 227 --buildings brick=40,wood_poor_infill=30,rc_poor_infill=30",
        "--occupants=rc_poor_infill=10",
    )
    assert [by_occupants["deaths"], by_buildings["deaths"]] == approx([15_380, 15_380], rel=0.005)


def test_the_ratio_for_good_concrete_follows_from_the_distribution_model():
    def ratio(kind):
        return oracle.radial_toll("turkey", 8, {kind: 1}) / oracle.radial_toll("turkey", 8, {"brick": 1})

    assert [ratio("rubble"), ratio("wood_good_infill")] == approx([2.2, 0.026], rel=0.02)  # As the paper prints them.
    good = qg.point(7, 100, "rc_good_infill")
    assert good["deaths"] / qg.point(7, 100, "brick")["deaths"] == approx(ratio("rc_good_infill"), rel=0.02)
    assert "derived" in good["warnings"][0]


def test_damage_states(cli):
    brick = cli.json("damage --intensity 7.5")["brick"]
    assert brick["moderate"] == approx(norm.cdf(0) - norm.cdf(-2 / 3))
    assert brick["collapse"] == approx(norm.sf(4 / 3))
    assert sum(brick.values()) - brick["death_rate"] == approx(1)


def test_sensitivity(cli, tmp_path):
    rows = {row["building_type"]: row for row in cli.json("sensitivity --mag 7 --plot s.png")}
    assert rows["adobe"]["deaths"] == approx(oracle.radial_toll("turkey", 7, {"adobe": 1}), rel=2e-3)
    assert rows["rubble"]["deaths"] > 1000 * rows["wood_panel"]["deaths"]
    assert oracle.collapse(oracle.RELATIONS["turkey"][0](7, rows["brick"]["radius_km"]), "brick") == approx(
        0.01, rel=0.02
    )
    assert (tmp_path / "s.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("model", "scale", "level", "rate"),
    [
        ("latur", "msk", 8, 251e-4),
        ("latur", "msk", 11, 1),
        ("bhuj", "msk", 10, 977.24e-4),
        ("bhuj", "mmi", 8, 10 ** (-8.31 + 1.13 * 8.0625 - 4)),
        ("pager", "mmi", 7.4, norm.cdf(np.log(7 / 10.986839) / 0.128601)),
        ("pager", "mmi", 10.2, norm.cdf(np.log(9 / 10.986839) / 0.128601)),
        ("pager", "mmi", 4.4, 0),
    ],
)
def test_empirical_rates_on_a_grid(model, scale, level, rate):
    people = array(np.ones((5, 5)), 78, 23, 0.1)
    layers = qg.Layers(population=people, population_unit="count")
    result = qg.estimate(EVENT, layers=layers, model=model, shakemap=people * level, shakemap_scale=scale)
    assert total(result.deaths) / 25 == approx(rate, rel=1e-3)
    assert "collapse" not in result
    assert "no collapse stage" in " ".join(result.summary()["warnings"])


def test_chance(cli, tmp_path):
    assert cli.json("chance --mag 5 --intensity 8 --area austria")["percent"] == approx(19, abs=1)
    assert cli.json("chance --mag 4 --intensity 7 --constants -0.10 0.48 1.13 0.47")["percent"] == approx(72, abs=1)
    assert cli.json("chance --intensity 6 --area austria-4 --plot c.svg")["sure_magnitude"] == approx(4.2, abs=0.05)
    assert "<svg" in (tmp_path / "c.svg").read_text()
    assert "Unknown area" in cli.refusal("chance --mag 5 --intensity 8 --area tyrol")


def test_a_chance_raster(cli):
    constants = [(3.16, 0.86, 3.99, 0.73), (2.35, 0.97, 4.20, 0.98)]
    boxes = [shapely.box(10, 47, 11, 48), shapely.box(12, 47, 13, 48)]
    write_geojson(
        "a.geojson",
        [(box, dict(zip(("a1", "b1", "a2", "b2"), c, strict=True))) for box, c in zip(boxes, constants, strict=True)],
    )
    cli.json("chance --mag 4 --intensity 7 --polygons a.geojson --cell 6min -o c.tif")
    percent = read_tif("c.tif")
    assert [percent[5, 3], percent[5, -3]] == approx([14, 7], abs=1)
    assert percent.mask[5, 15]


def test_models_are_listed(cli):
    listed = cli.json("models")
    assert {model["name"] for model in listed["models"]} == {
        "global",
        "shiono1991",
        "tangshan1995",
        "latur",
        "bhuj",
        "pager",
    }
    assert {relation["name"] for relation in listed["intensity_models"]} == {*oracle.RELATIONS, "tangshan1995"}
    assert "5 to 7.9" in cli("models").out
