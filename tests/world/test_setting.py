"""Regimes, mechanisms and ground. The earthquakes of ``fixtures/regimes.csv`` and their regimes are model-labelled."""

import csv

import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES, GORKHA
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import quakegrid as qg
from quakegrid.event import REGIMES
from quakegrid.world import setting
from quakegrid.world.builder.tectonics import nodal_planes

KNOWN = list(csv.DictReader((FIXTURES / "regimes.csv").read_text(encoding="utf-8").splitlines()))


@pytest.mark.parametrize("row", KNOWN, ids=lambda row: row["name"])
def test_well_known_earthquakes(row):
    weights = setting.regimes_at(*(np.array([float(row[key])]) for key in ("longitude", "latitude", "depth_km")))
    assert REGIMES[weights.argmax()] == row["expected"]


@given(st.floats(-180, 180), st.floats(-90, 90), st.floats(0, 100))
def test_weights_are_shares_that_change_slowly(longitude, latitude, depth):
    weights = setting.regimes_at(
        np.array([longitude, longitude + 0.005]), np.full(2, latitude), depth + np.array([0, 0.2])
    )
    assert weights.min() >= 0
    assert weights.sum(axis=1) == approx(1)
    assert np.ptp(weights, axis=0).max() < 0.06


def test_the_summary_names_the_regime_and_an_option_overrides_it(cli):
    assert cli.json(f"estimate {GORKHA} -o a")["regime"] == "active crust"
    assert cli.json(f"estimate {GORKHA} --regime interface -o b")["regime"] == "subduction interface"
    assert "active, stable, interface or slab" in cli.refusal(f"estimate {GORKHA} --regime volcanic -o c")
    table = {"mag": [7], "lat": [28], "lon": [85], "regime": ["ACR"]}
    assert qg.sweep(table).error.item() == ""


@pytest.mark.parametrize(("longitude", "latitude", "strike"), [(-72.9, -36.1, 15), (142.4, 38.3, 20), (99.5, -3, 143)])
def test_usual_thrusts_follow_their_trench(longitude, latitude, strike):
    usual, dip, agreement = setting.usual_mechanism(longitude, latitude)
    assert abs((usual - strike + 90) % 180 - 90) < 15
    assert (dip < 35, agreement > 0.4) == (True, True)


def test_strike_slip_planes_disagree_and_cratons_have_none():
    assert setting.usual_mechanism(-116, 33.3)[2] < 0.3
    assert setting.usual_mechanism(40, 58) is None


def test_nodal_planes_of_a_thrust():
    # Aki & Richards: strike 0°, dip 30° and rake 90° give Mrr = sin 2δ = −Mpp, and Mrp = −cos 2δ.
    parts = {"mrr": 0.866, "mtt": 0, "mpp": -0.866, "mrt": 0, "mrp": -0.5, "mtp": 0}
    strikes, dips = nodal_planes(pd.DataFrame([parts]))
    assert sorted(zip(dips.ravel().round(), strikes.ravel().round() % 360, strict=True)) == [(30, 0), (60, 180)]


def test_the_himalaya_is_rugged_and_the_ganges_plain_is_not():
    assert setting.ruggedness_at(84.7, 28.3) > 400
    assert setting.ruggedness_at(84.7, 26) <= 10
