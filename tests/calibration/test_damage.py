"""The fit of the homeless and the destroyed dwellings."""

from dataclasses import replace

import numpy as np
from helpers import random_catalog
from pytest import approx

import quakegrid as qg
from quakegrid.api.common import make_setup
from quakegrid.calibration.damage import fit_damage
from quakegrid.calibration.damage_records import read_damage

ORIGIN = ["magnitude", "latitude", "longitude", "depth_km", "time"]


def invented(tmp_path, model, count=80):
    rows = qg.sweep(random_catalog(tmp_path / "c.csv", count), model=model).to_dataframe()
    return rows[[*ORIGIN, "homeless", "dwellings_destroyed", "loss_usd"]].round({"homeless": 0}).reset_index(drop=True)


def test_a_known_curve_is_found_again(tmp_path):
    built_in = qg.read_model("global")
    true = replace(built_in, damage=replace(built_in.damage, homeless=3.0, destroyed=1.0, power=0.7, size=-0.1))
    table = invented(tmp_path, true)
    setup = make_setup(None, qg.Layers(), "global", "allen2012", None, qg.TextFormat())
    found = replace(built_in, damage=fit_damage(setup, read_damage(table, qg.TextFormat()), []))
    assert (found.damage.power, found.damage.size) == approx((0.7, -0.1), abs=0.08)
    large = table["homeless"] > 100
    assert np.median((invented(tmp_path, found)["homeless"] / table["homeless"])[large]) == approx(1, abs=0.1)


def test_a_fit_stores_its_damage(tmp_path):
    table = invented(tmp_path, "global", 40)
    tolls = qg.sweep(random_catalog(tmp_path / "tolls.csv", 60, box=(45, 28, 62, 36))).to_dataframe()
    fit = qg.fit_catalog(tolls[[*ORIGIN, "deaths"]].round({"deaths": 0}).reset_index(drop=True), damage=table)
    fit.save(tmp_path / "own.toml")
    (scores,) = fit.goodness["out_of_fold"]["damage"].values()
    assert scores["loss_usd"]["within_3x"] == 1
    assert qg.validate_damage(table, model=tmp_path / "own.toml")["scores"]["homeless"]["within_10x"] > 0.8
