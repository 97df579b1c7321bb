"""Each fit recovers known parameters from noisy data, and its file runs."""

import tomllib
from itertools import pairwise
from pathlib import Path

import numpy as np
import oracle
import pandas as pd
import pytest
import shapely
from helpers import array, even, toll, write_geojson
from pytest import approx

import quakegrid as qg

EVENT = qg.Event(magnitude=7.8, latitude=39.6, longitude=118.2)


@pytest.fixture
def random():
    return np.random.default_rng(7)


def tangshan(r):
    return 13.975 + 0.0029 * r - 3.556 * np.log10(r + 3.069)


def fallen(intensity):
    return np.clip((intensity - 4.29) / (11.23 - 4.29), 0, 1) ** 3.11


def fitted(cli, command, columns):
    pd.DataFrame(columns).to_csv("data.csv", index=False)
    result = cli.json(f"fit {command} data.csv -o fit.toml --overwrite")
    assert tomllib.loads(Path("fit.toml").read_text())["format_version"] == 1
    return result


def rate_at(level):
    people = array(np.ones((2, 2)), 118.2, 39.6, 0.1)
    layers = qg.Layers(population=people, population_unit="count")
    return toll(EVENT, layers, "fit.toml", shakemap=people * level, shakemap_scale="msk") / 4


def test_attenuation(cli, random):
    r = np.geomspace(1.5, 200, 30)
    result = fitted(
        cli, "attenuation", {"intensity": tangshan(r), "area_km2": np.pi * r**2 * random.lognormal(0, 0.01, 30)}
    )
    assert list(result["parameters"].values()) == approx([13.975, 0.0029, -3.556, 3.069], rel=0.1)
    layers = even(118.2, 39.6, 0.05, 40)
    assert toll(EVENT, layers, intensity_model="fit.toml") == approx(
        toll(EVENT, layers, intensity_model="tangshan1995"), rel=0.01
    )


def ellipse_radius(r, azimuth):
    angle = np.radians(azimuth - 64.6)
    return r / np.hypot(np.cos(angle) / 1.182, np.sin(angle) * 1.182)


def test_ellipse(cli, random):
    r, azimuth = (axis.ravel() for axis in np.meshgrid([4, 11, 24, 50, 100], np.arange(0, 360, 45)))
    columns = {
        "intensity": tangshan(r),
        "azimuth": azimuth,
        "distance_km": ellipse_radius(r, azimuth) * random.lognormal(0, 0.02, 40),
    }
    parameters = fitted(cli, "ellipse", columns)["parameters"]
    assert (parameters["strike"], parameters["p"]) == (approx(64.6, abs=2), approx(1.182, abs=0.015))
    assert qg.estimate(EVENT, intensity_model="fit.toml").summary()["event"]["strike"] == parameters["strike"]


def test_both_field_fits_from_polygons(cli):
    azimuth = np.arange(0, 360, 2.0)
    rings = []
    for r in (3, 8, 20, 45, 100):
        lon, lat, _ = oracle.GEOD.fwd(
            np.full(180, 118.2), np.full(180, 39.6), azimuth, 1000 * ellipse_radius(r, azimuth)
        )
        rings.append((shapely.Polygon(np.column_stack([lon, lat])), {"intensity": tangshan(r)}))
    bands = [rings[0]] + [(outer.difference(inner), about) for (inner, _), (outer, about) in pairwise(rings)]
    write_geojson("bands.geojson", bands)
    assert cli.json("fit attenuation bands.geojson")["parameters"]["c"] == approx(-3.556, rel=0.01)
    assert cli.json("fit ellipse bands.geojson")["parameters"] == approx(
        {"strike": 64.6, "axis_ratio": 1.397, "p": 1.182}, rel=0.005
    )


def test_collapse(cli, random):
    level = random.uniform(5, 12, 300)
    result = fitted(
        cli,
        "collapse",
        {"intensity": level, "collapse (%)": 100 * np.clip(fallen(level) + random.normal(0, 0.005, 300), 0, 1)},
    )
    assert list(result["parameters"].values()) == approx([4.29, 11.23, 3.11], rel=0.05)
    assert rate_at(10) == approx(0.301 * fallen(10) ** 1.78, rel=0.02)


def zones(random, rate, levels):
    level = np.tile(levels, 30)
    people = (random.dirichlet(np.full(len(levels), 0.4), 30) * 400_000).ravel().round()
    deaths = random.poisson((people * rate(level)).reshape(30, -1).sum(axis=1) * random.lognormal(0, 0.02, 30))
    return {
        "zone": np.repeat(np.arange(30), len(levels)),
        "intensity": level,
        "population": people,
        "deaths": np.repeat(deaths, len(levels)),
    }


def test_fatality(cli, random):
    columns = zones(random, lambda level: 0.301 * fallen(level) ** 1.78, [7, 8, 9, 10, 11])
    assert list(fitted(cli, "fatality", columns)["parameters"].values()) == approx([0.301, 1.78], rel=0.03)
    assert rate_at(9) == approx(0.301 * fallen(9) ** 1.78, rel=0.05)
    tied = fitted(cli, "fatality --through 0.9 0.25", columns)["parameters"]
    assert tied["fatality_at_collapse"] * 0.9 ** tied["fatality_exponent"] == approx(0.25)


@pytest.mark.parametrize("norm", ["L1", "L2", "G", "L2G"])
def test_rates_from_zones(cli, random, norm):
    known = np.array([20, 80, 250, 600])
    result = fitted(cli, f"rates --norm {norm}", zones(random, lambda level: known[level - 7] / 1e4, [7, 8, 9, 10]))
    assert result["parameters"]["per_10000"] == approx(known, rel=0.15)
    assert rate_at(9) == approx(0.025, rel=0.05)


def test_rates_from_a_column_for_each_intensity():
    table = {
        "taluka": ["a", "b", "c"],
        "VII": [10_000, 20_000, 5000],
        "VIII": [0, 10_000, 30_000],
        "deaths": [2, 54, 151],
    }
    assert qg.fit_rates(table, norm="L2").parameters["per_10000"] == approx([2, 50])


def test_lognormal(cli, random):
    rates = np.r_[random.lognormal(3.51, 1.11, 2000), random.uniform(100, 900, 2000)]
    result = fitted(cli, "lognormal", {"intensity": ["VII"] * 2000 + ["VIII"] * 2000, "rate_per_10000": rates})
    seventh = result["parameters"]["7"]
    assert (seventh["phi"], seventh["beta"], seventh["rate_at_90_percent"]) == approx((3.51, 1.11, 139), rel=0.07)
    assert [level["accepted"] for level in result["goodness"].values()] == [True, False]
    assert rate_at(7) == approx(np.exp(3.51) / 1e4, rel=0.07)


@pytest.mark.parametrize(("villages", "critical"), [(17, 3.84), (14, 3.84), (59, 9.49)])
def test_the_chi_square_test_has_the_papers_critical_values(random, villages, critical):
    fit = qg.fit_lognormal({"intensity": [7] * villages, "rate": random.lognormal(0, 1, villages)})
    assert fit.goodness["7"]["critical_5_percent"] == approx(critical, abs=0.005)


def test_line(cli, random):
    level = np.repeat([7, 8, 9], [600, 200, 200])
    rate = 10 ** (-4.48 + 0.86 * level + random.normal(0, 0.15, 1000))
    result = fitted(cli, "line", {"intensity": level, "population": 100_000, "deaths": (10 * rate).round()})
    assert list(result["parameters"].values()) == approx([-4.48, 0.86], rel=0.03)
    assert result["goodness"]["points"] == 60
    assert result["goodness"]["bootstrap"]["correlation"]["mean"] == approx(
        np.corrcoef(level, np.log10(rate))[0, 1], abs=0.002
    )
    assert rate_at(8) == approx(0.0251, rel=0.15)


def test_chance_constants(cli, random):
    recent, old = round(50 * 10 ** (3.16 - 0.86 * 1.5)), round(300 * 10 ** (3.99 - 0.73 * 4))
    columns = {
        "year": np.r_[random.integers(1945, 1995, recent), random.integers(1695, 1995, old), [1800] * 500],
        "magnitude": np.r_[1.5 + random.exponential(1 / 0.86 / np.log(10), recent), [np.nan] * old, [5] * 500],
        "intensity": np.r_[[np.nan] * recent, np.floor(4 + random.exponential(1 / 0.73 / np.log(10), old)), [3] * 500],
    }
    result = fitted(
        cli, "chance --mag-years 1945 1994 --intensity-years 1695 1994 --min-mag 1.5 --min-intensity 4", columns
    )
    assert list(result["parameters"].values()) == approx([3.16, 0.86, 3.99, 0.73], rel=0.05)
    a1, b1, a2, b2 = result["parameters"].values()
    assert cli.json("chance --mag 5 --intensity 8 --area fit.toml")["percent"] == approx(
        100 * 10 ** (a2 - a1 + 5 * b1 - 8 * b2)
    )


@pytest.mark.parametrize(
    ("fit", "columns"),
    [
        (qg.fit_attenuation, {"intensity": [9, 8, 7], "area_km2": [10, 100, 1000]}),
        (qg.fit_attenuation, {"intensity": [6, 7, 8, 9], "area_km2": [10, 100, 1000, 5000]}),
        (qg.fit_ellipse, {"intensity": [8] * 4, "azimuth": [0, 90, 180, 270], "distance_km": [5, 9, 5, 9]}),
        (qg.fit_collapse, {"intensity": [8] * 5, "collapse_rate": [0.1, 0.2, 0.3, 0.2, 0.1]}),
        (qg.fit_fatality, {"intensity": [9] * 4, "population": [1000] * 4, "deaths": [30, 35, 28, 31]}),
        (qg.fit_rates, {"VII": [100, 200, 300], "VIII": [200, 400, 600], "deaths": [1, 2, 3]}),
        (qg.fit_line, {"intensity": [8] * 4, "rate": [1, 2, 3, 4]}),
        (qg.fit_lognormal, {"intensity": [8] * 5, "rate": [2] * 5}),
    ],
)
def test_data_that_cannot_determine_the_parameters_are_refused(fit, columns):
    with pytest.raises(qg.InputError, match="cannot determine"):
        fit(columns)


OWN = """format_version = 1
extends = "shiono1991"
[buildings.cob]
half_damage = 7
full_damage = 8
fatality_at_collapse = 0.075
"""


def test_a_building_type_of_ones_own(cli):
    Path("own.toml").write_text(OWN)
    layers = even(118.2, 39.6, 0.05, 240, buildings="cob=0.5,brick=0.5")
    assert toll(EVENT, layers, "own.toml") == approx(
        oracle.radial_toll("allen2012", 7.8, {"adobe": 0.25, "brick": 0.5}), rel=2e-3
    )
    qg.build_region(layers, model="own.toml", output="r.zarr")
    assert "no building type 'cob'" in cli.refusal("estimate --mag 7 --lat 39.6 --lon 118.2 --region r.zarr -o out")


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("format_version = 1", "format_version = 5", "upgrade"),
        ("format_version = 1", "", "format_version"),
        ("half_damage", "half_damge", "did you mean 'half_damage'"),
        ("0.075", "7.5", "a fraction"),
        ("0.075", '"high"', "give a number"),
        ("full_damage = 8", "full_damage = 6", "does not rise"),
        ("[buildings.cob]", "[buildings.cob", "not valid TOML"),
    ],
)
def test_a_faulty_model_file_is_explained(cli, old, new, expected):
    Path("own.toml").write_text(OWN.replace(old, new))
    message = cli.refusal("estimate --mag 7 --lat 0 --lon 0 --model own.toml -o out")
    assert "own.toml" in message
    assert expected in message
