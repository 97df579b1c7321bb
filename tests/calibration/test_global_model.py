"""The default model, its ranges, and its calibration."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import oracle
import pandas as pd
import pytest
import shapely
from helpers import FIXTURES, MIX, array, even, random_catalog, toll
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import logistic, norm

import quakegrid as qg
from quakegrid.calibration.errors import fit_errors
from quakegrid.calibration.records import folds, sequences, stand_alone
from quakegrid.calibration.scores import quantile_loss, score
from quakegrid.event import Catalog
from quakegrid.models.library import built_in_model, document
from quakegrid.models.ranges import ErrorModel, colour_of

NEPAL = qg.Event(magnitude=7, latitude=28.2, longitude=84.7, depth_km=10)


@pytest.mark.parametrize("depth", [2, 15, 80, 300])
@pytest.mark.parametrize(("latitude", "longitude"), [(27.7, 85.3), (38.3, 142.4)])
def test_deaths_grow_smoothly_with_magnitude(latitude, longitude, depth):
    events = [
        qg.Event(magnitude=m, latitude=latitude, longitude=longitude, depth_km=depth) for m in np.arange(5, 9.5, 0.05)
    ]
    steps = np.diff(np.log(qg.sweep(events).deaths.values + 0.5))
    assert 0 <= steps.min() < steps.max()
    if depth < 100:  # Deeper, shaking is nearly even over a vast area, and all of it starts to kill at once.
        assert steps.max() < 0.5
        assert np.abs(np.diff(steps)).max() < 0.12


@given(magnitude=st.floats(5, 9))
def test_deaths_fall_with_depth(magnitude):
    deaths = qg.sweep(
        [replace(NEPAL, magnitude=magnitude, depth_km=depth) for depth in (0, 5, 10, 20, 40, 80, 200)]
    ).deaths.values
    assert np.all(np.diff(deaths) <= 0)


def test_rates_fall_with_distance():
    result = qg.estimate(NEPAL, layers=even(84.7, 28.2, 0.05, 201))
    for rate in (result.deaths / result.population, result.collapse):
        assert np.all(np.diff(rate[100, 100:]) <= 0)


def test_only_in_a_former_format_does_a_users_mix_take_no_country_or_era_terms():
    def at(longitude, year, model="global", **layers):
        event = qg.read_event(magnitude=6, latitude=35, longitude=longitude, time=str(year))
        return toll(event, even(longitude, 35, 0.05, 40, **layers), model)

    assert at(59, 1970, "global-v3") == approx(at(105, 2020, "global-v3"), rel=1e-4)  # Inland Iran, and China.
    assert at(59, 1970) > 2 * at(59, 2007)
    assert at(59, 2015, buildings=None) == at(59, 2030, buildings=None)


def test_a_toll_takes_the_colour_of_its_nearest_whole_number():
    colours = ["green", "green", "yellow", "yellow", "orange", "orange", "red"]
    assert colour_of([0, 0.49, 0.5, 99.4, 99.5, 999, 1000]).tolist() == colours


@given(st.floats(1e-6, 1e6), st.floats(1, 10), st.floats(0.002, 0.998))
def test_quantiles_move_with_the_estimate_and_invert(estimate, times, share):
    errors = built_in_model("global").errors
    toll = errors.quantile(share, estimate)
    assert (toll - estimate) * (share - 0.5) >= 0
    assert errors.quantile(share, estimate * times) >= toll
    assert errors.below(toll, estimate) == approx(share)


def test_the_error_model_is_recovered_and_covers_nine_in_ten():
    random = np.random.default_rng(0)
    x = random.uniform(-1, 4, 20_000)
    z = random.normal(size=len(x))
    above = 0.9 * np.exp(-0.15 * np.maximum(x - 2, 0))
    below = 1.4 * np.exp(-0.2 * np.maximum(x, 0)) * (1 - 0.3 * z)
    recorded = np.round(10 ** (x + z * np.where(z > 0, above, below)))
    errors = fit_errors(10**x, recorded)
    found = (errors.sigma, errors.narrowing, errors.lower_sigma, errors.lower_narrowing, errors.lower_tail)
    assert found == approx((0.9, 0.15, 1.4, 0.2, 0.3), abs=0.06)
    shares = [(recorded < errors.quantile(share, 10**x))[x > 3].mean() for share in (0.05, 0.25, 0.75, 0.95)]
    assert shares == approx([0.05, 0.25, 0.75, 0.95], abs=0.015)
    assert ErrorModel().quantile(0.85, 100) == approx(100 * 10 ** (0.724 * norm.ppf(0.85)))


def test_the_quantile_loss():
    """The toll is one tenfold above three of the ends, and one under the last."""
    ends = {"low": 9.5, "likely_low": 9.5, "likely_high": 9.5, "high": 999.5}
    assert quantile_loss(ends, np.array([99.5])) == approx((0.05 + 0.25 + 0.75 + 0.05) / 4)


def test_the_four_scores():
    scores = score(np.array([4.4, 15, 9, 100, 100, 0]), np.array([0, 1, 100, 9, 1000, 4.0]))
    assert (
        scores.fatal_events,
        scores.fatal_within_10x,
        scores.disasters_within_10x,
        scores.missed,
        scores.false_alarms,
    ) == (5, 0.4, 0.5, 1, 1)


def test_folds_keep_a_sequence_together():
    places = [(0, "2000-01-01"), (0.5, "2000-10-01"), (1.2, "2001-06-01"), (0, "2005-01-01"), (9, "2000-01-01")]
    sequence = sequences(
        Catalog.from_events([qg.read_event(magnitude=6, latitude=lat, longitude=0, time=time) for lat, time in places])
    )
    assert sequence.tolist() == [0, 0, 0, 1, 2]
    assert np.unique(folds(sequence, 3, seed=1), return_counts=True)[1].max() == 3


def test_a_hindcast(cli):
    result = cli.json("validate catalog --plot h.png", FIXTURES / "tolls.csv")
    assert (result["events"], result["fatal_events"], result["baseline"]) == (3, 2, None)
    assert Path("h.png").exists()
    assert "False alarms" in cli("validate catalog", FIXTURES / "tolls.csv").out
    assert "too few" in cli.refusal("fit catalog", FIXTURES / "tolls.csv")


def test_calibration_recovers_a_planted_model(cli):
    Path("true.toml").write_text(
        'format_version = 3\nextends = "shiono1991"\nscatter = 0.72\nheavy_tails = true\n'
        "possible_ruptures = {steepness = 2.9, crust_km = 7, trust_in_depth = 0.2}\n"
        "[adjustments]\nharmless_below = 4\ngains = {crust = 0.5}\n"
        "shifts = {level = -1.5}\nfactors = {midnight = 0.8}\n"
    )
    random = np.random.default_rng(1)
    events = pd.read_csv(random_catalog("c.csv", 150, box=(45, 28, 62, 36)))
    events["time"] = [f"{1900 + k % 100}-01-01T{hour:02}:00Z" for k, hour in enumerate(random.integers(0, 24, 150))]
    truth = qg.sweep(events, model="true.toml").deaths.values
    events.assign(deaths=random.poisson(truth * random.lognormal(0, 0.3, 150))).to_csv("c.csv")
    fit = cli.json("fit catalog c.csv -o own.toml")
    assert fit["parameters"]["factors"]["midnight"] == approx(0.8, abs=0.15)
    assert fit["parameters"]["gains"]["crust"] == approx(0.5, abs=0.2)
    assert fit["goodness"]["largest_gap_to_engine"] < 0.01
    assert fit["goodness"]["out_of_fold"]["fatal_within_10x"] > 0.98
    errors = np.log10((qg.sweep(events, model="own.toml").deaths.values + 1) / (truth + 1))
    assert np.quantile(np.abs(errors), 0.9) < 0.15


def test_the_shared_catalogue(shared):
    result = qg.validate_catalog(shared / "data/catalog/expocat.xlsx")
    assert (result["events"], result["fatal_events"], result["disasters"]) == (5628, 588, 101)
    baseline = result["baseline"]
    assert (
        round(baseline["fatal_within_10x"], 2),
        round(baseline["disasters_within_10x"], 2),
        baseline["missed"],
        baseline["false_alarms"],
    ) == (0.72, 0.71, 14, 110)
    # The engine must do at least as well on events that the fit saw as the fit claims on those that it did not.
    claimed = document("global")["fit"]["by_catalog"]["expocat.xlsx"]
    assert result["fatal_within_10x"] >= claimed["fatal_within_10x"]
    assert result["disasters_within_10x"] >= claimed["disasters_within_10x"]


@pytest.mark.parametrize("level", [4.0, 4.5, 5.0, 7.0])
def test_on_observed_shaking_rates_fade_between_v_and_iv(level):
    """Format 3 has a level of its own for maps, and no gain on them."""
    terms = document("global-v3")["adjustments"]
    people = array(np.ones((4, 4)), -130, -45, 0.1)
    layers = qg.Layers(population=people, population_unit="count", buildings=MIX)
    z, size = np.linspace(-12, 12, 4001), -np.log(np.exp(-4 * 6) + np.exp(-4 * 7)) / 4 - 6
    felt = level + terms["shifts"]["size"] * size
    rates = oracle.death_rate(oracle.msk(felt + terms["shifts"]["observed"] + z), MIX)
    mean = np.average(rates, weights=logistic.pdf(z, scale=0.72 * 3**0.5 / np.pi))
    expected = mean * np.exp(terms["factors"]["overall"]) * np.clip(felt - 4, 0, 1)
    event = qg.Event(magnitude=6, latitude=-45, longitude=-130)
    assert toll(event, layers, "global-v3", shakemap=people * level) / 16 == approx(expected, rel=0.01, abs=1e-12)


def test_people_are_counted_at_the_observed_level_and_not_the_shifted_one():
    people = array(np.ones((4, 4)), 84.7, 28.2, 0.1)
    layers = qg.Layers(population=people, population_unit="count")
    counted = qg.estimate(NEPAL, layers=layers, shakemap=people * 7.4).summary()["people_by_intensity"]
    assert {level: count for level, count in counted.items() if count} == {"VII": approx(16)}


def test_aftershocks_and_duplicates_are_found_without_their_tolls():
    rows = [
        (7, 0, "01-01"),
        (6, 0.5, "01-20"),
        (6, 0.2, "06-01"),
        (6.5, 9, "01-01"),
        (6.5, 9, "01-01"),
        (5, 20, "01-02"),
    ]
    events = [qg.read_event(magnitude=m, latitude=lat, longitude=0, time=f"2000-{day}") for m, lat, day in rows]
    assert stand_alone(Catalog.from_events(events)).tolist() == [True, False, True, False, False, True]


def width(summary):
    return summary["likely_high"] / summary["likely_low"]


def test_in_format_2_a_toll_that_hangs_on_one_town_is_less_sure():
    event, town = replace(NEPAL, magnitude=7.5), np.zeros((61, 61))
    town[30, 30] = 1e6
    layers = even(84.7, 28.2, 0.04, 61, population=array(town, 84.7, 28.2, 0.04), population_unit="count")
    one = qg.estimate(event, layers=layers, model="global-v2").summary()
    density = 100 * one["deaths"] / toll(event, even(84.7, 28.2, 0.04, 61), "global-v2")
    many = qg.estimate(event, layers=even(84.7, 28.2, 0.04, 61, density=density), model="global-v2").summary()
    assert width(one) > 1.5 * width(many)


def test_in_format_2_a_rupture_narrows_the_range():
    options = {"layers": even(85, 28, 0.05, 120), "model": "global-v2"}  # So that neither toll hangs on one town.
    line = shapely.LineString([(84.7, 28.2), (85.6, 27.7)])
    known = qg.estimate(replace(NEPAL, magnitude=7.6), rupture=line, **options).summary()
    unknown = qg.estimate(replace(NEPAL, magnitude=7.6), **options).summary()
    assert width(known) < width(unknown)


@pytest.mark.parametrize("line", [((-71.9, -33), (-69.9, -33)), ((68, 24), (68, 28)), ((135, 32.6), (135, 35.4))])
def test_tolls_make_no_jump_across_a_regimes_edge(line):
    """A toll is a weighted sum over regimes, and the weights take some 30 km or more to change."""
    lon, lat = np.linspace(*line, 101).T
    events = [qg.Event(magnitude=7, latitude=y, longitude=x, depth_km=20) for x, y in zip(lon, lat, strict=True)]
    model = qg.read_model("global")
    shifts = model.adjustments.shifts | {"stable": 0.3}  # The fitted one is too small to show an edge.
    model = replace(model, adjustments=replace(model.adjustments, shifts=shifts))
    deaths = qg.sweep(events, layers=even(lon.mean(), lat.mean(), 0.1, 220), model=model).deaths.values
    assert deaths.max() > 1.2 * deaths.min()  # The line does cross an edge.
    assert np.abs(np.diff(deaths)).max() < 0.15 * np.ptp(deaths)


@pytest.mark.parametrize(
    ("latitude", "longitude", "depth"), [(-33.02, -70.95, 22), (24.9, 68.6, 10), (34.1, 135.2, 48)]
)
def test_estimate_sweep_and_zonation_agree_between_regimes(latitude, longitude, depth):
    box = (longitude - 0.5, latitude - 0.5, longitude + 0.5, latitude + 0.5)
    cell = qg.zonation(7.2, depth_km=depth, bounds=box)[0].sel(x=longitude, y=latitude, method="nearest")
    event = qg.Event(magnitude=7.2, latitude=float(cell.y), longitude=float(cell.x), depth_km=depth)
    summary, row = qg.estimate(event).summary(), qg.sweep([event])
    assert max(summary["setting"]["regime_weights"].values()) < 0.95
    assert [float(cell), row.deaths.item()] == approx([summary["deaths"]] * 2, rel=0.01)
    assert row.injured.item() == approx(summary["injured"], rel=0.01)
    assert row.high.item() == approx(summary["high"], rel=0.1)
