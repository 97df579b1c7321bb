"""A sweep sums people by rings, and takes the distant ones in blocks. The references visit every cell."""

from unittest import mock

import numpy as np
import oracle
import pandas as pd
import pytest
from helpers import MIX, array, even, read_tif, total
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import quakegrid as qg

COUNTS = ["deaths", "injured", "homeless", "light_rescue"]


@pytest.mark.parametrize(
    ("latitude", "longitude"), [(28.2, 84.7), (38.3, 143.5), (-18, -179.5), (61, -147), (-36, -74.5), (79, 15)]
)
def test_great_earthquakes_on_the_world(latitude, longitude):
    event = qg.Event(magnitude=8.6, latitude=latitude, longitude=longitude, depth_km=20)
    row = qg.sweep([event]).to_dataframe().iloc[0]
    summary = qg.estimate(event).summary()
    assert row[COUNTS].tolist() == approx([summary[name] for name in COUNTS], rel=0.005, abs=0.01)
    assert row["high"] == approx(summary["high"], rel=0.02, abs=1)


@settings(max_examples=8)
@given(seed=st.integers(0, 1000), east=st.floats(-2, 0.5), site=st.sampled_from([None, 0.7]))
def test_scattered_towns_on_fine_cells(seed, east, site):
    """The epicentre may lie far outside, so that all the people are in blocks."""
    random = np.random.default_rng(seed)
    people = random.lognormal(0, 3, (300, 300)) * (random.random((300, 300)) < 0.05)
    layers = qg.Layers(population=array(people, 50, 33, 0.005), population_unit="count", site=site)
    events = [qg.Event(magnitude=7.8, latitude=33.1, longitude=50 + east)]
    in_blocks = qg.sweep(events, layers=layers)
    with mock.patch("quakegrid.engine.sweep.tile.suits_rings", return_value=False):
        by_cell = qg.sweep(events, layers=layers)
    assert in_blocks.deaths.item() != by_cell.deaths.item()
    for name in COUNTS:  # The rate of the homeless has a corner where it begins, which blocks smooth.
        assert in_blocks[name].item() == approx(by_cell[name].item(), rel=0.01 if name == "homeless" else 0.005)


def test_tiles_and_threads_change_nothing():
    events = [qg.Event(magnitude=8, latitude=26, longitude=longitude) for longitude in (76, 84, 90)]
    one, two = (qg.sweep(events, compute=qg.Compute(threads=count)).deaths.values for count in (1, 2))
    assert one.tolist() == two.tolist()
    assert qg.sweep(events, compute=qg.Compute(tile=100)).deaths.values == approx(one, rel=1e-5)


def scattered_rate(mmi):
    z = np.linspace(-2.5, 2.5, 501)
    return np.average(oracle.death_rate(oracle.msk(mmi[..., None] + 0.6 * z), MIX), -1, np.exp(-(z**2) / 2))


@pytest.mark.parametrize(("cell", "latitude"), [(0.01, 10), (0.045, -40), (0.12, 0), (0.045, 68)])
def test_even_land_agrees_with_the_oracle(cell, latitude):
    events = pd.DataFrame({"mag": [5.2, 6.5, 7.5], "depth": [1, 10, 30], "lat": latitude + 0.013, "lon": 179.99})
    size = round(13 / cell / np.cos(np.radians(latitude)))
    found = qg.sweep(events, layers=even(180, latitude, cell, size), model="shiono1991", scatter=0.6).deaths.values
    r = np.geomspace(0.01, 700, 3000)
    rates = [scattered_rate(oracle.allen(event.mag, r, event.depth)) for event in events.itertuples()]
    assert found == approx(np.trapezoid(2 * np.pi * r * 100 * np.array(rates), r), rel=2e-3)


@settings(max_examples=12)
@given(seed=st.integers(0, 1000), east=st.floats(0, 1.2))
def test_a_few_towns_agree_with_the_oracle(seed, east):
    """No errors cancel here, as they do on even land."""
    random = np.random.default_rng(seed)
    people = array(random.lognormal(0, 2, (40, 40)) * (random.random((40, 40)) < 0.02), 30, 38, 0.02)
    event = qg.Event(magnitude=7.6, latitude=38.1, longitude=30 + east, depth_km=10)
    layers = qg.Layers(population=people, population_unit="count", buildings=MIX)
    rows, cols = np.nonzero(people.values)
    offsets = ((np.arange(6) + 0.5) / 6 - 0.5) * 0.02
    x, y = people.x.values[cols, None, None] + offsets, people.y.values[rows, None, None] + offsets[:, None]
    rates = scattered_rate(oracle.allen(7.6, oracle.distances(x, y, 4326, event))).mean(axis=(1, 2))
    found = qg.sweep([event], layers=layers, model="shiono1991", scatter=0.6).deaths.item()
    assert found == approx(people.values[rows, cols] @ rates, rel=5e-3)


@pytest.mark.parametrize(("latitude", "longitude"), [(27.9, 85.1), (38.9, 43.5), (-7.9, 110.5), (14.2, -90.9)])
def test_the_steps_of_the_loss_fall_where_they_do_in_an_estimate(latitude, longitude):
    event = qg.Event(magnitude=6.2, latitude=latitude, longitude=longitude, depth_km=10)
    assert qg.sweep([event]).loss_usd.item() == approx(qg.estimate(event).summary()["loss_usd"], rel=0.01)


def test_circles_and_ellipses_share_a_tile_and_a_raster(tmp_path):
    events = pd.DataFrame({"mag": 7.0, "lat": 28, "lon": [84.2, 84.6, 85, 85.4], "strike": [None, 100, None, 10]})
    alone = [qg.sweep(events[k : k + 1]).homeless.item() for k in range(4)]
    totals = qg.write_sweep(events, tmp_path / "r.csv", raster=tmp_path / "r.tif")
    rows = pd.read_csv(tmp_path / "r.csv")
    assert rows.homeless.tolist() == approx(alone, rel=1e-5)
    assert rows.deaths.tolist() == approx(qg.sweep(events).deaths.values, rel=2e-3)
    assert total(read_tif(tmp_path / "r.tif")) == approx(totals["deaths"], rel=1e-5)


def test_a_model_whose_errors_need_each_cell_does_not_use_rings():
    event = qg.Event(magnitude=7, latitude=28, longitude=85)
    with mock.patch("quakegrid.engine.sweep.by_rings.sum_by_rings", side_effect=AssertionError):
        row = qg.sweep([event], model="global-v2")
    assert row.likely_high.item() == approx(qg.estimate(event, model="global-v2").summary()["likely_high"], rel=0.02)


@pytest.mark.parametrize(("latitude", "longitude"), [(33.729, 122.729), (26.771, 2.646), (29.396, 28.021)])
def test_a_toll_that_lies_at_a_corner_of_the_rate(latitude, longitude):
    """At sea or in a desert, one town at the end of the harm or the start of the gain makes the whole toll."""
    event = qg.Event(magnitude=7, latitude=latitude, longitude=longitude)
    assert qg.sweep([event]).deaths.item() == approx(total(qg.estimate(event).deaths), rel=0.01)
