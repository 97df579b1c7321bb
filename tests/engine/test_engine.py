"""The engine against the oracle, and its invariants."""

from dataclasses import replace

import dask
import numpy as np
import oracle
import pytest
from helpers import MIX, array, even, toll, total
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import quakegrid as qg

EVENT = qg.Event(magnitude=6.8, latitude=38.01, longitude=30.02, depth_km=10)
NEPAL = qg.Event(magnitude=7.2, latitude=28.2, longitude=84.7, depth_km=10)


@pytest.mark.parametrize(("crs", "cell"), [(4326, 0.04), (32636, 4000), (3857, 1500), ("ESRI:54009", 3000)])
@pytest.mark.parametrize("shape", [{}, {"strike": 35, "axis_ratio": 2.5}])
@pytest.mark.usefixtures("either_kernel")
def test_every_cell_agrees_with_the_oracle(crs, cell, shape):
    random, event = np.random.default_rng(1), replace(EVENT, **shape)
    people, site = (
        array(values, 30, 38, cell, crs)
        for values in (random.gamma(0.5, 900, (44, 44)), random.uniform(-1, 1, (44, 44)))
    )
    layers = qg.Layers(population=people, population_unit="count", buildings=MIX, site=site)
    result = qg.estimate(event, layers=layers, model="shiono1991")
    expected = people.values * oracle.cell_rates(people.x.values, people.y.values, crs, event, MIX, site.values)
    matters = expected > 1e-4 * expected.max()
    assert total(result.deaths) == approx(expected.sum(), rel=1e-3)
    assert result.deaths.values[matters] == approx(expected[matters], rel=5e-3)
    distance = oracle.distances(people.x.values[None, :], people.y.values[:, None], crs, event)
    assert result.intensity.values == approx(oracle.allen(6.8, distance) + site.values, abs=2e-3)


@pytest.mark.parametrize("relation", ["allen2012", "el-salvador", "turkey"])
@pytest.mark.parametrize("magnitude", [5.4, 6.5, 8.0])
@pytest.mark.usefixtures("either_kernel")
def test_the_toll_depends_on_neither_cell_size_nor_place_in_the_cell(relation, magnitude):
    exact = oracle.radial_toll(relation, magnitude, MIX, radius=500)
    for offset in (0, 0.011, 0.0225):
        event = qg.Event(magnitude=magnitude, latitude=10 + offset, longitude=20 + offset, depth_km=10)
        assert toll(event, even(20, 10, 0.045, 240), intensity_model=relation) == approx(exact, rel=2e-3)
    if magnitude < 8 or relation == "allen2012":
        assert toll(event, even(20, 10, 0.00225, 2400), intensity_model=relation) == approx(exact, rel=2e-3)


@pytest.mark.parametrize(
    ("crs", "cell"), [(4326, 0.02), (32657, 2000), (3857, 3000), ("ESRI:54009", 2000), (3413, 2000)]
)
@pytest.mark.usefixtures("either_kernel")
def test_one_density_gives_one_toll_in_any_crs(crs, cell):
    event = qg.Event(magnitude=6.5, latitude=56, longitude=160, depth_km=10)
    assert toll(event, even(160, 56, cell, 400, crs)) == approx(oracle.radial_toll("allen2012", 6.5, MIX), rel=2e-3)


@given(strike=st.floats(0, 360), ratio=st.floats(1, 5))
def test_an_ellipse_gives_the_circles_toll(strike, ratio):
    layers = even(30, 38, 0.045, 260)
    assert toll(replace(EVENT, strike=strike, axis_ratio=ratio), layers) == approx(toll(EVENT, layers), rel=2e-3)


def test_a_strike_alone_takes_its_ratio_from_the_rupture():
    length, width = 10 ** (-2.44 + 0.59 * 7.2), 10 ** (-1.01 + 0.32 * 7.2)
    result = qg.estimate(replace(NEPAL, strike=90))
    assert result.summary()["event"]["axis_ratio"] == approx((length + 2 * width) / (3 * width))
    at = result.intensity.interp
    assert at(x=85.2, y=28.2) > at(x=84.7, y=28.64) + 0.5


@pytest.mark.parametrize(("latitude", "longitude"), [(90, 0), (-90, 77), (89.7, 179.9), (0, 180), (-17, -179.99)])
@pytest.mark.usefixtures("either_kernel")
def test_poles_and_the_antimeridian(latitude, longitude):
    globe = array(np.broadcast_to(np.float32(100), (3600, 7200)), 0, 0, 0.05)
    event = qg.Event(magnitude=6.5, latitude=latitude, longitude=longitude, depth_km=10)
    layers = qg.Layers(population=globe, population_unit="per-km2", buildings=MIX)
    assert toll(event, layers) == approx(oracle.radial_toll("allen2012", 6.5, MIX), rel=2e-3)


def test_fiji_is_one_piece_with_people_on_both_sides():
    result = qg.estimate(qg.Event(magnitude=7.4, latitude=-16.8, longitude=179.9))
    assert np.diff(result.x) == approx(1 / 24)
    assert total(result.deaths.sel(x=slice(None, 180))) > 0
    assert total(result.deaths.sel(x=slice(180, None))) > 0


@pytest.mark.parametrize(("latitude", "longitude"), [(-45, -130), (90, 0), (-90, 0)])
def test_zero_is_an_answer(latitude, longitude):
    summary = qg.estimate(qg.Event(magnitude=7, latitude=latitude, longitude=longitude)).summary()
    assert (summary["deaths"], summary["high"], summary["alert"]) == (0, 0, "green")


def test_the_window_holds_an_offshore_toll_that_is_all_in_the_tail():
    people = array(np.zeros((200, 200)), 30, 38, 0.045)
    people[:, 125:] = 5000
    event = replace(EVENT, magnitude=7.5)
    expected = 5000 * oracle.cell_rates(people.x.values[125:], people.y.values, 4326, event, MIX, samples=8)
    assert toll(event, qg.Layers(population=people, population_unit="count", buildings=MIX)) == approx(
        expected.sum(), rel=1e-3
    )


@pytest.mark.parametrize("layers", [qg.Layers(), even(84.7, 28.2, 700, 150, 32645)])
@pytest.mark.usefixtures("either_kernel")
def test_tiles_and_threads_change_nothing(layers):
    first = qg.estimate(NEPAL, layers=layers, compute=qg.Compute(threads=1))
    second = qg.estimate(NEPAL, layers=layers, compute=qg.Compute(threads=3, tile=67))
    assert total(second.deaths) == approx(total(first.deaths), rel=1e-6)
    np.testing.assert_allclose(second.intensity, first.intensity, atol=1e-4)
    np.testing.assert_allclose(second.deaths, first.deaths, rtol=5e-3, atol=1e-9)  # One step of the rate table.
    assert second.summary()["towns"][0]["deaths"] == approx(first.summary()["towns"][0]["deaths"], rel=1e-4)


def test_dask_input_stays_lazy_and_unchanged():
    people = array(np.random.default_rng(2).uniform(0, 500, (60, 60)), 30, 38, 0.02)
    original = people.copy(deep=True)
    layers = qg.Layers(population=people, population_unit="count", site=people / 500)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early")):
        lazy_layers = replace(layers, population=people.chunk(7), site=(people / 500).chunk(9))
        lazy = qg.estimate(EVENT, layers=lazy_layers, compute=qg.Compute(tile=25))
        assert lazy.deaths.chunks
        assert "iframe" not in lazy._repr_html_()
    assert total(lazy.deaths) == approx(toll(EVENT, layers, "global"), rel=1e-5)
    assert lazy.compute().summary()["deaths"] == approx(total(lazy.deaths))
    assert people.identical(original)


@given(shares=st.lists(st.floats(0.01, 1), min_size=3, max_size=3), density=st.floats(1, 1e4))
def test_deaths_are_linear_in_people_and_mix(shares, density):
    mix = dict(zip(MIX, np.array(shares) / sum(shares), strict=True))
    summary = qg.estimate(
        EVENT, layers=even(30, 38, 0.05, 120, density=density, buildings=mix), model="shiono1991"
    ).summary()
    for kind, share in mix.items():
        assert summary["deaths_by_building_type"][kind] == approx(
            oracle.radial_toll("allen2012", 6.8, {kind: share}, density), rel=2e-3
        )


@pytest.mark.usefixtures("either_kernel")
def test_people_per_level_fill_the_isoseismals():
    people = qg.estimate(EVENT, layers=even(30, 38, 0.045, 200), model="shiono1991").summary()["people_by_intensity"]
    r = np.linspace(0, 400, 40_001)
    inside = {level: 100 * np.pi * r[oracle.allen(6.8, r) >= level - 0.5].max() ** 2 for level in (5, 6, 7, 8)}
    assert [people["V"], people["VI"], people["VII"]] == approx(
        [inside[k] - inside[k + 1] for k in (5, 6, 7)], rel=0.02
    )


def test_the_reconnaissance_radius_is_where_collapse_falls_to_one_percent():
    summary = qg.estimate(EVENT, layers=even(30, 38, 0.005, 600, buildings="brick=1"), model="shiono1991").summary()
    r = np.linspace(0, 200, 20_001)
    assert summary["reconnaissance_radius_km"] == approx(
        r[oracle.collapse(oracle.msk(oracle.allen(6.8, r)), "brick") >= 0.01].max(), abs=0.6
    )


def test_scatter_averages_the_rate_over_a_cut_normal():
    shaking = array(np.full((4, 4), 7.0), 30, 38, 0.1)
    layers = qg.Layers(population=shaking * 0 + 1, population_unit="count", buildings=MIX)
    z = np.linspace(-2.5, 2.5, 2001)
    expected = np.average(oracle.death_rate(oracle.msk(7 + 0.6 * z), MIX), weights=np.exp(-(z**2) / 2))
    assert toll(EVENT, layers, shakemap=shaking, scatter=0.6) / 16 == approx(expected, rel=2e-3)


def test_a_stated_magnitude_type_is_converted():
    layers = even(30, 38, 0.05, 120)
    for kind, given_as, mw in (
        ("ms", 7.0, 0.99 * 7 + 0.08),
        ("ms", 5.5, 0.67 * 5.5 + 2.07),
        ("mb", 6.0, 0.85 * 6 + 1.03),
    ):
        stated = replace(EVENT, magnitude=given_as, magnitude_type=kind)
        assert toll(stated, layers) == approx(oracle.radial_toll("allen2012", mw, MIX), rel=2e-3)
    as_mw = replace(EVENT, magnitude=0.99 * 6.5 + 0.08, magnitude_type="mw")
    assert toll(as_mw, layers, intensity_model="iran") == approx(oracle.radial_toll("iran", 6.5, MIX), rel=2e-3)


@pytest.mark.parametrize(
    ("event", "options", "expected"),
    [
        (replace(NEPAL, magnitude=8.4), {}, "Magnitude 8.4 is outside"),
        (replace(NEPAL, depth_km=200), {}, "Depth 200 km is outside"),
        (NEPAL, {}, "population is modelled"),
        (NEPAL, {"model": "latur"}, "observed only for intensities VII to IX"),
        (NEPAL, {"layers": even(84.7, 28.2, 0.01, 40)}, "cuts off shaking"),
        (NEPAL, {"layers": even(85.3, 28.2, 0.01, 40)}, "cuts off shaking"),
        (NEPAL, {"model": "tangshan1995", "intensity_model": "tangshan1995"}, "still gives intensity"),
        (
            replace(EVENT, latitude=-40, longitude=-120),
            {"model": "pager", "layers": even(-120, -40, 0.05, 200, buildings=None)},
            "no known country",
        ),
    ],
)
def test_warnings(event, options, expected):
    assert expected in " ".join(qg.estimate(event, **options).summary()["warnings"])


def test_an_ample_region_draws_no_warning():
    assert qg.estimate(EVENT, layers=even(30, 38, 0.05, 120), model="shiono1991").summary()["warnings"] == []


def test_a_national_region_warns_of_its_neighbours():
    border = qg.Event(magnitude=6.5, latitude=27.3, longitude=84.0, depth_km=10)
    summary = qg.estimate(border, region=qg.build_region(country="NP"), model="shiono1991").summary()
    assert "cuts off shaking" in " ".join(summary["warnings"])
    assert [country["code"] for country in summary["deaths_by_country"]] == ["NP"]


@pytest.mark.parametrize("step", ["locate", "_distance_to_facet"])
def test_the_arithmetic_loops_are_vectorised(step):
    import platform

    import numba

    from quakegrid.engine.kernels import arrays, steps

    if platform.machine() != "x86_64":
        pytest.skip("the instruction names are those of x86-64")
    points, forms, zero = arrays.blank(arrays.POINTS), np.zeros((1, 3, 4)), np.uint64(0)
    arguments = {
        "locate": (np.zeros((3, 1, 64), np.float32), forms, forms, 0, zero, zero, zero, points["place"]),
        "_distance_to_facet": (points, zero, zero, np.zeros(1, arrays.FACET)[0]),
    }
    step, arguments = getattr(steps, step), arguments[step]
    fresh = numba.njit(error_model="numpy", fastmath=step.targetoptions["fastmath"])(step.py_func)
    fresh(*arguments)
    assert "mulps" in fresh.inspect_asm(fresh.signatures[0])
