"""A sweep takes distant people in blocks. The reference visits every cell."""

from unittest import mock

import numpy as np
import pytest
from helpers import array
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
    assert [in_blocks[name].item() for name in COUNTS] == approx([by_cell[name].item() for name in COUNTS], rel=0.005)


def test_tiles_and_threads_change_nothing():
    events = [qg.Event(magnitude=8, latitude=26, longitude=longitude) for longitude in (76, 84, 90)]
    one, two = (qg.sweep(events, compute=qg.Compute(threads=count)).deaths.values for count in (1, 2))
    assert one.tolist() == two.tolist()
    assert qg.sweep(events, compute=qg.Compute(tile=100)).deaths.values == approx(one, rel=1e-5)
