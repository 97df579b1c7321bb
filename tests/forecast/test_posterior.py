"""The posterior is Bayes' rule for the model of docs/learning.md, and keeps its rules on any earthquake."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import even
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from scipy.special import expit

import quakegrid as qg
from quakegrid import earth
from quakegrid.api.estimate import plan
from quakegrid.forecast.evidence.matching import reported_places
from quakegrid.forecast.evidence.update import updated
from quakegrid.forecast.passes import prior_table
from quakegrid.inputs.reports import Report, Reports
from quakegrid.inputs.request import Request
from quakegrid.models.counting import COUNTING
from quakegrid.runtime.compute import DEFAULT

DEATHS_ONLY = replace(qg.read_model("global"), damage=None, economy=False, injuries=None)
# Kathmandu, Tehran, L'Aquila, Yogyakarta and Lima.
PLACES = [(85.3, 27.7, "NP"), (51.4, 35.7, "IR"), (13.4, 42.3, "IT"), (110.4, -7.8, "ID"), (-77, -12, "PE")]


class Forecast:
    def __init__(self, event, **options):
        self.scenario = plan(Request(event=event, model=DEATHS_ONLY, **options))
        self.before = prior_table(self.scenario, DEFAULT)

    def given(self, *reports):
        reported, _ = reported_places(replace(self.scenario, reports=Reports(reports)), None)
        return updated(self.scenario, self.before, reported).table


def count(deaths, hours=None, place="", **more):
    return Report("", {"deaths": float(deaths)}, place, hours=hours, **more)


def counted_share(toll, hours, mw, error):
    curve = COUNTING
    log_odds = curve.level + curve.by_time * np.log10(hours / 12) + curve.by_toll * np.log10(toll + 1)
    return expit(log_odds + curve.by_magnitude * (mw - 6.8) + curve.scale * error)


def simulated_count(toll, hours, mw, random):
    if random.random() < np.exp(-hours / 2):
        chances = 1 / (np.arange(toll + 1) + 1) / (np.arange(toll + 1) + 2)
        return random.choice(toll + 1, p=chances / chances.sum())
    return min(int((1.1 * toll + 1) * counted_share(toll, hours, mw, random.standard_t(4))), toll)


@pytest.mark.parametrize(("toll", "hours"), [(0, 5), (3, 2), (40, 30), (900, 8)])
def test_the_likelihood_is_that_of_the_simulated_counts(toll, hours):
    random = np.random.default_rng(0)
    counts = [simulated_count(toll, hours, 7, random) for _ in range(4000)]
    chances = COUNTING.likelihood(np.arange(toll + 1.0), np.array(float(toll)), hours, 7)
    assert chances.sum() == approx(1)
    assert np.cumsum(np.bincount(counts, minlength=toll + 1)) / 4000 == approx(np.cumsum(chances), abs=0.03)


@cache
def on_a_plain():
    """The source is certain, so the share of a place is the map's."""
    layers = even(84, 28, 0.05, 30, density=300)
    shaking = layers.population * 0 + 7.7
    return Forecast(qg.Event(magnitude=6.8, latitude=28, longitude=84), layers=layers, shakemap=shaking)


def test_one_final_count_gives_the_beta_binomial_posterior():
    forecast = on_a_plain()
    table = forecast.given(count(120, latitude=28, longitude=84, radius_km=40, status="final"))
    share = (
        table.places["reported"].cover @ table.patches.parcels.amounts["deaths"]
    ).item() / forecast.before.aggregates.deaths
    toll = np.arange(120, 2_000_000)
    below = DEATHS_ONLY.errors.below(np.append(toll, toll[-1] + 1) - 0.5, forecast.before.aggregates.deaths)
    chances = (np.diff(below) + 0.001 * (toll + 1) ** -1.4) * stats.betabinom.pmf(120, toll, 2 * share, 2 * (1 - share))
    expected = toll[np.searchsorted(np.cumsum(chances) / chances.sum(), [0.05, 0.5, 0.95])]
    whole = table.whole()
    assert [whole["low"], whole["deaths"], whole["high"]] == approx(expected, rel=0.03)
    assert whole["mean"] == approx(chances @ toll / chances.sum(), rel=0.03)


def test_ranges_are_calibrated_on_earthquakes_simulated_from_the_model():
    """Up to four places report, each as final or so far. Sometimes a count of everything comes too."""
    forecast = on_a_plain()
    circles = [
        {"latitude": 28 + north, "longitude": 84 + east, "radius_km": 33}
        for east in (-0.38, 0.38)
        for north in (-0.38, 0.38)
    ]
    table = forecast.given(*(count(1, **circle) for circle in circles))
    shares = (
        table.places["reported"].cover @ table.patches.parcels.amounts["deaths"] / forecast.before.aggregates.deaths
    )
    random = np.random.default_rng(0)
    scores = []
    while len(scores) < 150:
        toll = round(float(DEATHS_ONLY.errors.quantile(random.random(), forecast.before.aggregates.deaths)))
        tolls = random.multinomial(toll, random.dirichlet(2 * np.append(shares, 1 - shares.sum())))
        if toll > 50_000:
            continue  # The places would not have so many people.
        status = random.choice(["final", "so far", "silent"], 4)
        hours = 10 ** random.uniform(0.5, 2)
        is_open = np.append(status == "so far", True)
        everything = random.random() < 0.3
        is_open[:4] |= everything & (status == "silent")
        is_open[4] = everything
        counted = tolls.copy()
        found = simulated_count(int(tolls[is_open].sum()), hours, 6.8, random)
        counted[is_open] = random.multivariate_hypergeometric(tolls[is_open], found)
        reports = [count(counted[k], hours, status=status[k], **circles[k]) for k in np.flatnonzero(status != "silent")]
        if everything:
            reports.append(count(counted.sum(), hours, latitude=28, longitude=84, radius_km=500))
        if reports:
            drawn = forecast.given(*reports).drawn_tolls
            scores.append(np.mean(drawn < toll) + random.random() * np.mean(drawn == toll))
    assert stats.kstest(scores, "uniform").pvalue > 0.01
    assert np.mean(np.abs(np.array(scores) - 0.5) < 0.45) == approx(0.9, abs=0.06)


@st.composite
def forecasts(draw):
    longitude, latitude, country = draw(st.sampled_from(PLACES))
    east, north = draw(st.tuples(st.floats(-15, 15), st.floats(-15, 15)))
    longitude, latitude = map(float, earth.moved(longitude, latitude, east, north))
    event = qg.Event(magnitude=draw(st.floats(6.6, 7.6)), latitude=latitude, longitude=longitude, depth_km=10)
    return Forecast(event), country


@settings(max_examples=8)
@given(forecasts(), st.floats(0.05, 3), st.floats(3, 100))
def test_the_rules_hold_on_any_earthquake(drawn, of_the_estimate, hours):
    forecast, country = drawn
    before = forecast.before
    estimate = before.aggregates.deaths
    # No early count has been far higher. One that implies a toll beyond the ceiling is taken as an outlier.
    national = count(min(round(of_the_estimate * estimate), 10_000), hours, country)
    alone = forecast.given(national)
    assert alone.whole()["low"] >= national.values["deaths"]

    # The same count means less when it is later, and a higher count means more.
    assert forecast.given(replace(national, hours=3 * hours)).aggregates.deaths <= alone.aggregates.deaths
    assert (
        forecast.given(count(2 * national.values["deaths"] + 5, hours, country)).aggregates.deaths
        > alone.aggregates.deaths
    )

    # Detail moves the map, and not the total.
    event = forecast.scenario.event
    inside = count(
        round(0.6 * national.values["deaths"]), hours, latitude=event.latitude, longitude=event.longitude, radius_km=45
    )
    assert forecast.given(national, inside).aggregates.deaths == approx(alone.aggregates.deaths, rel=0.15)

    # Small news is small.
    places = zip(*earth.travel(event.longitude, event.latitude, np.arange(0, 360, 18), 60), strict=True)
    hamlets = forecast.given(*(count(1, latitude=latitude, longitude=longitude) for longitude, latitude in places))
    assert estimate / 3 < hamlets.aggregates.deaths < 3 * (estimate + 20)

    # Silence stands the alert down, but not at once.
    assert forecast.given(count(0, 72, country)).alert in ("green", "yellow")
    assert estimate < 1000 or forecast.given(count(0, 1, country)).alert == "red"


def test_gorkha():
    """It killed about 9,000. The districts' counts are rounded."""
    gorkha = Forecast(qg.Event(magnitude=7.8, latitude=28.23, longitude=84.73, depth_km=8, time="2015-04-25T06:11Z"))
    assert gorkha.given(count(0, place="India", status="final")).alert == "red"
    tolls = {"Sindhupalchowk": 3400, "Kathmandu": 1200, "Nuwakot": 1100, "Dhading": 730, "Rasuwa": 600, "Gorkha": 440}
    tolls |= {"Bhaktapur": 330, "Kavrepalanchok": 320, "Dolakha": 170, "Ramechhap": 40, "Makwanpur": 30}
    table = gorkha.given(*(count(deaths, 14 * 24, f"{name} (district)") for name, deaths in tolls.items()))
    assert 9000 < table.aggregates.deaths < 15_000
    assert table.places["district"].about[0]["name"] == "Sindhupalchowk"
