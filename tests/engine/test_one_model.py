"""Every input goes through one vulnerability. What the model assumed changes nothing when it is handed back."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
import xarray as xr
from helpers import MIX, array, even, total
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import quakegrid as qg
from quakegrid.models.library import built_in_model

GORKHA = qg.Event(magnitude=7.8, latitude=28.23, longitude=84.73, depth_km=8, time="2015-04-25T06:11Z")
IRAN = qg.Event(magnitude=6.6, latitude=32.5, longitude=54.5, depth_km=12, time="2005-01-01", regime="active")
PLANE = [[54.4, 32.45, 3], [54.65, 32.6, 3], [54.68, 32.56, 14], [54.43, 32.41, 14]]
RUPTURE = {"type": "Polygon", "coordinates": [[*PLANE, PLANE[0]]]}
WEIGHTS = built_in_model("global").adjustments.weights


def by_oracle(result, mmi, **terms):
    rate = oracle.calibrated_death_rate(mmi, MIX, IRAN.magnitude, **({"country": "IR", "year": 2005} | terms))
    return total(rate * result.population.values)


@pytest.mark.parametrize("site", [0.0, 0.5])
def test_the_origin_against_the_oracle(either_kernel, site):
    result = qg.estimate(IRAN, layers=even(54.5, 32.5, 0.01, 160, site=site))
    assert total(result.deaths) == approx(by_oracle(result, result.intensity.values - site, site=site), rel=0.02)


def test_a_rupture_against_the_oracle(either_kernel):
    layers = even(54.5, 32.5, 0.01, 160)
    result = qg.estimate(IRAN, layers=layers, rupture=RUPTURE)
    distances = oracle.rupture_distances(result.x.values[None], result.y.values[:, None], [PLANE], steps=40)
    at_face_value = by_oracle(result, oracle.allen_by_rupture(IRAN.magnitude, distances))
    assert result.summary()["weighting"]["at_face_value"] == approx(at_face_value, rel=0.03)
    from_origin = total(qg.estimate(IRAN, layers=layers).deaths)
    assert total(result.deaths) == approx(from_origin * (at_face_value / from_origin) ** WEIGHTS["rupture"], rel=0.02)


def test_a_users_raster_is_taken_at_its_word_under_the_same_terms():
    stated = array(np.full((40, 40), 8.0), 54.5, 32.5, 0.01)
    result = qg.estimate(IRAN, layers=even(54.5, 32.5, 0.01, 40), shakemap=stated)
    assert total(result.deaths) == approx(by_oracle(result, 8.0), rel=0.01)
    assert result.summary()["weighting"] is None


def shakemap(path, west, east):
    rows = [
        f"{lon:.2f} {lat:.2f} {east if lon > 54.7 else west}"
        for lat in np.linspace(33, 32, 21)
        for lon in np.linspace(54, 55, 21)
    ]
    path.write_text(
        '<shakemap_grid><grid_specification lon_min="54" lat_min="32" lon_max="55" lat_max="33" nlon="21" nlat="21"/>'
        '<grid_field index="1" name="LON"/><grid_field index="2" name="LAT"/><grid_field index="3" name="MMI"/>'
        "<grid_data>\n" + "\n".join(rows) + "\n</grid_data></shakemap_grid>"
    )
    return path


def test_a_shakemap_of_harmless_shaking_is_believed(tmp_path):
    layers = even(54.5, 32.5, 0.01, 100)
    assert total(qg.estimate(IRAN, layers=layers).deaths) > 100
    assert total(qg.estimate(IRAN, layers=layers, shakemap=shakemap(tmp_path / "grid.xml", 3, 3.5)).deaths) < 1


def test_a_shakemap_moves_the_map_and_has_its_weight_in_the_total(tmp_path):
    layers = even(54.5, 32.5, 0.01, 100)
    result = qg.estimate(IRAN, layers=layers, shakemap=shakemap(tmp_path / "grid.xml", 5, 8.5))
    from_origin = total(qg.estimate(IRAN, layers=layers).deaths)
    at_face_value = by_oracle(result, result.intensity.values)
    assert at_face_value > 10 * from_origin
    assert total(result.deaths) == approx(from_origin * (at_face_value / from_origin) ** WEIGHTS["shakemap"], rel=0.02)
    assert total(result.deaths.where(result.x > 54.7, 0)) > 0.99 * total(result.deaths)
    assert float(result.intensity.max()) == approx(8.5)
    assert any(text.startswith("At face value the ShakeMap would give") for text in result.summary()["warnings"])


def test_the_terms_of_country_and_era_can_be_turned_off():
    layers = even(54.5, 32.5, 0.01, 160)
    result = qg.estimate(IRAN, layers=replace(layers, country_terms=False))
    expected = by_oracle(result, result.intensity.values, country=None, year=None)
    assert total(result.deaths) == approx(expected, rel=0.02)
    assert result.summary()["country_terms"] is None
    assert "without the terms of countries and eras" in result.summary()["read"]
    assert list(qg.estimate(IRAN, layers=layers).summary()["country_terms"]["countries"]) == ["IR"]


def test_the_built_in_mix_handed_back():
    region = qg.build_region(bounds=(83.5, 27, 86.5, 29))
    shares = region.mix_shares.isel(mix_row=region.mix.compute()).transpose("building_type", "y", "x")
    own = qg.estimate(GORKHA, region=region, layers=qg.Layers(buildings=shares))
    assert total(own.deaths) == approx(total(qg.estimate(GORKHA, region=region).deaths), rel=0.002)


def test_its_own_shaking_handed_back():
    result = qg.estimate(GORKHA)
    assert total(qg.estimate(GORKHA, shakemap=result.intensity).deaths) == approx(total(result.deaths), rel=0.1)


@settings(max_examples=6)
@given(
    place=st.sampled_from([(14.73, -91.97), (-1.91, -80.7), (28.2, 84.7), (-7.9, 110.3)]),
    magnitude=st.floats(6.5, 8),
    depth_km=st.floats(5, 80),
)
def test_small_steps_make_small_changes(place, magnitude, depth_km):
    catalog = {"mag": magnitude + np.array([0, 0.01, 0]), "depth": depth_km + np.array([0, 0, 1])}
    rows = qg.sweep(catalog | {"lat": [place[0]] * 3, "lon": [place[1]] * 3})
    for name in ("deaths", "homeless", "loss_usd"):
        base, larger, deeper = rows[name].values + 1
        assert 0.999 < larger / base < 1.1
        assert 1 / 1.4 < deeper / base < 1.4


def test_two_results_line_up_in_xarray():
    one, other = qg.estimate(GORKHA), qg.estimate(magnitude=7.3, latitude=27.8, longitude=86.07)
    both = xr.align(one.deaths, other.deaths, join="outer", fill_value=0)
    assert np.diff(both[0].x).min() == approx(np.diff(one.x).min())
    assert total(one.deaths + other.deaths) > 0.95 * (total(one.deaths) + total(other.deaths))


@pytest.mark.parametrize(("year", "is_beyond"), [(2040, False), (2050, True)])
def test_a_year_beyond_the_projection_is_named(year, is_beyond):
    summary = qg.estimate(magnitude=5, latitude=28, longitude=85, time=f"{year}-06-01").summary()
    assert any("projected only to 2040" in text for text in summary["warnings"]) == is_beyond
    assert summary["layers"]["population_scaled_to"] == 2040
    row = qg.sweep({"mag": [5], "lat": [28], "lon": [85], "time": [f"{year}-06-01"]})
    assert ("those of 2040" in row["warning"].item()) == is_beyond


def test_the_districts_of_a_great_earthquake_hold_its_toll():
    summary = qg.estimate(magnitude=8.8, latitude=27.5, longitude=84, depth_km=15).summary()
    listed = sum(district["deaths"] for district in summary["deaths_by_district"])
    assert len(summary["deaths_by_district"]) > 60
    assert listed > 0.99 * summary["deaths"]
    assert listed + summary["deaths_outside_districts"] == approx(summary["deaths"])
