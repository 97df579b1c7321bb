"""The compiled kernel is a fused copy of `losses_of`, which small maps go through. They must agree."""

from contextlib import suppress
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from helpers import array, total
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import quakegrid as qg

RASTERS = ["deaths", "injured", "homeless", "collapse", "loss_usd"]
# A view's weight becomes a shift of whole table steps, which the two could round apart.
MODEL = qg.read_model("global")
AT_FACE_VALUE = replace(MODEL, adjustments=replace(MODEL.adjustments, weights={"rupture": 1, "shakemap": 1}))


def check(event, of_cells=5e-3, of_totals=1e-4, **options):
    results = []
    for compiled in (True, False):
        with mock.patch("quakegrid.engine.scenario.is_worth_compiling", return_value=compiled):
            result = qg.estimate(event, model=AT_FACE_VALUE, **options)
            results.append((result, result.summary()))
    (kernel, by_kernel), (sampled, by_numpy) = results
    assert total(kernel.deaths) > 0
    np.testing.assert_allclose(sampled.intensity, kernel.intensity, atol=1e-4)
    np.testing.assert_allclose(sampled.deaths, kernel.deaths, rtol=of_cells, atol=1e-6)  # One step of the rate table.
    assert [total(sampled[name]) for name in RASTERS] == approx(
        [total(kernel[name]) for name in RASTERS], rel=of_totals
    )
    assert by_numpy["people_by_intensity"] == approx(by_kernel["people_by_intensity"], rel=1e-3)
    assert by_numpy["deaths_by_building_type"] == approx(by_kernel["deaths_by_building_type"], rel=of_totals)


@settings(max_examples=10)
@given(
    seed=st.integers(0, 1000),
    magnitude=st.floats(5.5, 8.5),
    depth_km=st.floats(0, 40),
    strike=st.none() | st.floats(0, 360),
    grid=st.sampled_from([(0.04, 4326), (3000, 32636), (4000, "ESRI:54009")]),
)
def test_any_point_source(seed, magnitude, depth_km, strike, grid):
    random = np.random.default_rng(seed)
    people = random.gamma(0.5, 900, (60, 60)) * (random.random((60, 60)) < 0.7)
    people, site = (array(values, 33, 38, *grid) for values in (people, random.uniform(-1, 1, (60, 60))))
    event = qg.Event(magnitude=magnitude, latitude=38.1, longitude=33.05, depth_km=depth_km, strike=strike)
    check(event, layers=qg.Layers(population=people, population_unit="count", site=site))


def test_a_rupture_with_slanting_ends():
    ring = [[84.6, 28.3, 2], [85.9, 27.7, 2], [85.7, 28.1, 20], [85.0, 28.5, 20], [84.6, 28.3, 2]]
    event = qg.Event(magnitude=7.6, latitude=28.2, longitude=85.1)
    check(event, rupture={"type": "Polygon", "coordinates": [ring]})


def test_aftershocks(tmp_path):
    rows = [f"4.5,{28.2 - 0.02 * k},{84.7 + 0.05 * k}" for k in range(25)]
    (tmp_path / "after.csv").write_text("\n".join(["mag,lat,lon", *rows]))
    # The kernel works out the gain on the aftershocks' change at each cell's centre, and not at its samples.
    check(qg.Event(magnitude=7.8, latitude=28.2, longitude=84.7), 0.04, 2e-3, aftershocks=tmp_path / "after.csv")


@pytest.mark.parametrize(("cell", "compiles"), [("150s", False), ("10s", True), ("20km", True)])
def test_only_a_large_or_coarse_map_uses_the_kernel(cell, compiles):
    event = qg.Event(magnitude=7, latitude=28.2, longitude=84.7)
    with mock.patch("quakegrid.engine.kernels.loop.shake", side_effect=KeyError) as kernel, suppress(KeyError):
        qg.estimate(event, layers=qg.Layers(cell=cell)).summary()
    assert kernel.called == compiles
