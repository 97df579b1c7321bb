"""Python as a researcher tries it."""

import inspect
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import oracle
import pytest
import xarray as xr
from helpers import array, even, total
from matplotlib.figure import Figure
from pytest import approx
from scipy.stats import lognorm

import quakegrid as qg

EVENT = qg.Event(magnitude=7, latitude=28, longitude=85, depth_km=10)
PEOPLE = array(np.full((4, 4), 1000.0), 85, 28, 0.1)


def toll_at(level, model, buildings=None):
    layers = qg.Layers(population=PEOPLE, population_unit="count", buildings=buildings)
    return total(qg.estimate(EVENT, layers=layers, model=model, shakemap=PEOPLE * 0 + level).deaths)


@pytest.mark.parametrize("rates", [{7: 0.0, 9: 0.04}, lambda level: np.clip((level - 7) / 50, 0, 1)])
def test_a_death_rate_may_be_a_table_or_a_function(rates):
    assert toll_at(8.5, qg.Model(name="own", scale="mmi", rates=rates)) == approx(16_000 * 0.03, rel=1e-3)


def test_buildings_may_be_lognormal_or_a_table_in_python_and_in_a_file(tmp_path):
    buildings = {
        "adobe": qg.LognormalFragility(median=8.5, beta=0.1, fatality_at_collapse=0.2, fatality_exponent=1),
        "brick": qg.Building(collapse={7: 0, 9: 0.5}, fatality_at_collapse=0.1, fatality_exponent=2),
    }
    (tmp_path / "own.toml").write_text(
        'format_version = 2\nscale = "MMI"\n'
        '[buildings.adobe]\nform = "lognormal"\nmedian = 8.5\nbeta = 0.1\n'
        "fatality_at_collapse = 0.2\nfatality_exponent = 1\n"
        '[buildings.brick]\nform = "table"\ncollapse = [[7, 0], [9, 0.5]]\n'
        "fatality_at_collapse = 0.1\nfatality_exponent = 2\n"
    )
    expected = 8000 * 0.2 * lognorm.cdf(8, s=0.1, scale=8.5) + 8000 * 0.1 * 0.25**2
    for model in (qg.Model(name="own", scale="MMI", buildings=buildings), tmp_path / "own.toml"):
        assert toll_at(8, model, {"adobe": 0.5, "brick": 0.5}) == approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: qg.Curve({7: 0.5, 8: 0.1}), "falls"),
        (lambda: qg.Curve({7: 0, 8: 50}), "from 0 to 1"),
        (lambda: qg.Curve(lambda level: level * np.nan), "impossible"),
        (lambda: qg.Curve([0, 1]), "give a function"),
        (lambda: qg.Model(name="x", scale="MMI"), "one of the two"),
        (lambda: qg.Model(name="x", scale="MMI", buildings={"adobe": {7: 0, 8: 1}}), "not a type of building"),
        (lambda: qg.Relation(name="x", formula=lambda m, r, h: m + r, scale="MMI", magnitude_type="mw"), "not fall"),
    ],
)
def test_an_impossible_curve_is_refused(make, expected):
    with pytest.raises(qg.InputError, match=expected):
        make()


def test_a_relation_may_be_a_function():
    """The rate is 0.01 × (I − 7), and I falls from 9 to 7 in 40 km, so the toll is the volume of a cone."""
    relation = qg.Relation(name="cone", formula=lambda m, km, h: m + 2 - km / 20, scale="MMI", magnitude_type="mw")
    model = qg.Model(name="line", scale="MMI", rates={7: 0, 10: 0.03})
    result = qg.estimate(EVENT, layers=even(85, 28, 0.02, 101), model=model, intensity_model=relation)
    assert total(result.deaths) == approx(100 * np.pi * 40**2 * 0.02 / 3, rel=2e-3)


def test_curves_of_a_published_model_are_the_papers():
    rates = qg.curves([6, 8, 10], model="shiono1991", scale="msk").deaths.sel(building_type="adobe")
    assert rates.values == approx(oracle.death_rate(np.array([6, 8, 10]), {"adobe": 1}), rel=1e-4)
    assert qg.curves([9], model="latur").building_type.values.tolist() == ["all"]


def test_curves_of_the_default_model_give_its_toll():
    rates = qg.curves([8.0], event=EVENT, country="NP", observed=True).deaths.sel(building_type="brick")
    assert toll_at(8, "global", {"brick": 1}) == approx(16_000 * rates.item(), rel=1e-4)
    assert qg.curves([8], country="IR").deaths.sum() > 2 * qg.curves([8], country="US").deaths.sum()


def test_a_changed_curve_does_not_claim_the_fitted_range(tmp_path):
    default = qg.read_model("global")
    weaker = qg.Building(collapse={5: 0, 8: 1}, fatality_at_collapse=0.3)
    edited = qg.read_model("global")
    edited.buildings["adobe"] = weaker
    start = 'format_version = 2\nextends = "global"\n'
    (tmp_path / "named.toml").write_text(start + 'source = "ours"')
    (tmp_path / "changed.toml").write_text(start + "buildings.adobe.half_damage = 6")

    def claims(**options):
        summary = qg.estimate(replace(EVENT, magnitude=5.5), **options).summary()
        is_fitted = "not fitted" not in summary["range"]
        assert is_fitted == all("changed after" not in warning for warning in summary["warnings"])
        return is_fitted

    assert claims(model=default)
    assert claims(model=tmp_path / "named.toml")
    assert claims(shakemap=PEOPLE * 0 + 7)
    assert not claims(model=replace(default, buildings=default.buildings | {"adobe": weaker}))
    assert not claims(model=edited)
    assert not claims(model=tmp_path / "changed.toml")
    assert not claims(scatter=0.3)
    assert not claims(scatter=0.3, shakemap=PEOPLE * 0 + 7)


def test_a_time_may_be_text():
    assert replace(EVENT, time="2015-04-25T06:11Z").time == datetime(2015, 4, 25, 6, 11, tzinfo=UTC)
    assert replace(EVENT, time="2015-04-25").time == date(2015, 4, 25)
    with pytest.raises(qg.InputError, match="write it as"):
        replace(EVENT, time="soon")


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (lambda: qg.Event(mag=7, latitude=0, longitude=0), "use `magnitude`"),
        (lambda: qg.estimate(mag=7), "use `magnitude`"),
        (lambda: qg.estimate(EVENT, depth=7), "use `depth_km`"),
        (lambda: qg.read_event(lat=7), "use `latitude`"),
        (lambda: qg.estimate(EVENT, population="p.tif"), r"layers=Layers\(population="),
        (lambda: qg.sweep([EVENT], threads=1), r"compute=Compute\(threads="),
        (lambda: qg.write_estimate(EVENT, Path("never"), zone="z.gpkg"), "`zones`"),
    ],
)
def test_a_wrong_keyword_is_told_the_right_one(call, expected):
    with pytest.raises(qg.InputError, match=expected) as raised:
        call()
    assert isinstance(raised.value, TypeError)


@pytest.mark.parametrize("name", [name for name in qg.__all__ if inspect.isfunction(getattr(qg, name))])
def test_every_function_checks_its_keywords(name):
    arguments = [None, "never"] if name == "write_estimate" else []
    with pytest.raises(qg.InputError, match="no keyword `colour`"):
        getattr(qg, name)(*arguments, colour="red")


def test_any_variable_can_be_plotted():
    result = qg.estimate(EVENT)

    def legend(axes):
        return [text.get_text() for text in (axes.get_legend().get_title(), *axes.get_legend().get_texts())]

    assert {"Intensity", "VII"} <= set(legend(result.plot("intensity", Figure().add_subplot())))
    assert legend(result.plot(Figure().add_subplot()))[0].startswith("Deaths in 100 km²")
    assert legend(result.plot(ax=Figure().add_subplot(), variable="injured"))[0].startswith("Injured in 100 km²")
    with pytest.raises(qg.InputError, match="did you mean 'intensity'"):
        result.plot("intensty")


@pytest.mark.parametrize("longitude", [85, 180])
def test_a_result_goes_back_onto_the_callers_coordinates(longitude):
    """Latitudes rise, longitudes come first, and the map is far wider than the earthquake's reach."""
    lat, lon = np.arange(24.05, 32, 0.1), np.arange(longitude - 7.95, longitude + 8, 0.1)
    people = np.random.default_rng(0).uniform(100, 1000, (len(lon), len(lat)))
    own = xr.Dataset({"population": (("lon", "lat"), people)}, {"lat": lat, "lon": lon})
    result = qg.estimate(replace(EVENT, magnitude=6, latitude=29.05, longitude=longitude + 0.05), region=own)
    back = result.onto(own)
    rate = back.deaths / own.population
    assert dict(rate.sizes) == {"lat": len(lat), "lon": len(lon)}
    assert total(back.deaths) == approx(total(result.deaths))
    assert np.nanmax(np.abs(back.population / own.population - 1)) < 1e-5
    worst = rate[rate.argmax(...)]
    assert (float(worst.lat), float(worst.lon)) == approx((29.05, longitude + 0.05))
    with pytest.raises(qg.InputError, match="not on the cells"):
        result.onto(own.assign_coords(lon=lon + 0.03))
