import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import oracle
import pytest
import shapely
from helpers import GORKHA, MIX, even, toll, total, write_geojson
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import quakegrid as qg
from quakegrid.errors import InputError

IRAN = qg.Event(magnitude=6.5, latitude=32.5, longitude=54.5, depth_km=10)
NEPAL = qg.Event(magnitude=7.0, latitude=27.9, longitude=85.2, depth_km=10)
EVEN = even(54.5, 32.5, 0.02, 80)


def table(*rows):
    return dict(zip(("place", "from", "to", "share", "cost"), zip(*rows, strict=True), strict=False))


def by_district(result):
    return {row["name"]: row["deaths"] for row in result.summary()["deaths_by_district"]}


@settings(max_examples=5)
@given(share=st.floats(0, 1))
def test_a_country_moves_as_if_its_mix_were_given(share):
    retrofit = table(("Iran", "adobe", "wood_panel", share))
    mix = MIX | {"adobe": 0.5 * (1 - share), "wood_panel": 0.5 * share}
    expected = toll(IRAN, replace(EVEN, buildings=mix), "global")
    assert toll(IRAN, replace(EVEN, retrofit=retrofit), "global") == approx(expected, rel=1e-3)


def test_against_the_oracle_with_shares_of_the_people_as_they_were():
    retrofit = table(("IR", "adobe", "brick", "40 %", 100), ("IR", "brick", "rc_good_shear", "100 %", 1000))
    result = qg.estimate(IRAN, layers=replace(EVEN, retrofit=retrofit), model="shiono1991")
    mix = {"adobe": 0.3, "brick": 0.2, "rc_poor_infill": 0.2, "rc_good_shear": 0.3}
    assert total(result.deaths) == approx(oracle.radial_toll("allen2012", 6.5, mix), rel=0.02)
    people = total(qg.build_region(layers=EVEN).population)
    programme = result.summary()["retrofit"]
    assert programme["people_moved"] == approx(0.5 * people, rel=1e-4)
    assert programme["cost"] == approx((0.2 * 100 + 0.3 * 1000) * people, rel=1e-4)


def test_only_its_own_places_change():
    before = qg.estimate(NEPAL)
    rows = [("Nuwakot (district)", kind, "rc_good_shear", 0.2) for kind in ("rubble", "adobe", "stone", "brick")]
    after = qg.estimate(NEPAL, layers=qg.Layers(retrofit=table(*rows)))
    was, now = by_district(before), by_district(after)
    assert 0.8 <= now.pop("Nuwakot") / was.pop("Nuwakot") < 0.85
    assert now == approx(was, rel=1e-3, abs=1e-3)
    assert (after.deaths <= before.deaths * 1.001 + 1e-9).all()
    nothing = qg.estimate(NEPAL, layers=qg.Layers(retrofit=table(("Nepal", "adobe", "brick", 0))))
    np.testing.assert_array_equal(nothing.deaths, before.deaths)


def test_with_a_rupture_too_only_its_own_places_change():
    ring = [[85.0, 28.0, 3], [85.4, 27.8, 3], [85.45, 27.9, 15], [85.05, 28.1, 15], [85.0, 28.0, 3]]
    rupture = {"type": "Polygon", "coordinates": [ring]}
    layers = qg.Layers(retrofit=table(("Nuwakot (district)", "adobe", "rc_good_shear", 1)))
    was, now = (by_district(qg.estimate(NEPAL, rupture=rupture, layers=one)) for one in (qg.Layers(), layers))
    assert now.pop("Nuwakot") < was.pop("Nuwakot")
    assert now == approx(was, rel=1e-3, abs=1e-3)


def test_zones_by_name_and_as_polygons_split_cells_by_area(tmp_path):
    east = shapely.box(54.505, 31, 56, 34)
    move = {"from": "adobe", "to": "rc_good_shear", "share": 1}
    zones = write_geojson(tmp_path / "zones.geojson", [(east, {"name": "East"} | move)])
    before = qg.estimate(IRAN, layers=EVEN, by_type=True)
    named = qg.estimate(IRAN, layers=replace(EVEN, retrofit=table(("east", *move.values()))), zones=zones, by_type=True)
    left = (named.deaths_by_type / before.deaths_by_type).sel(building_type="adobe").sel(y=32.51, method="nearest")
    assert left.sel(x=[54.49, 54.51, 54.53], method="nearest").values == approx([1, 0.25, 0], abs=1e-3)
    assert toll(IRAN, replace(EVEN, retrofit=zones), "global") == approx(total(named.deaths), rel=1e-5)


def test_places_that_overlap_never_move_more_people_than_there_are():
    retrofit = table(("Iran", "adobe", "wood_panel", 0.8), ("Yazd (province)", "adobe", "wood_panel", 0.8))
    result = qg.estimate(IRAN, layers=replace(even(54.5, 31.9, 0.02, 10), retrofit=retrofit))
    assert result.summary()["retrofit"]["people_moved"] == approx(0.5 * total(result.population), rel=1e-4)


def test_a_sweep_and_a_stored_region_agree_with_the_estimate(tmp_path):
    layers = qg.Layers(retrofit=table(("Bagmati (province)", "adobe", "wood_panel", 0.5)))
    expected = total(qg.estimate(NEPAL, layers=layers).deaths)
    assert expected < 0.95 * total(qg.estimate(NEPAL).deaths)
    catalog = {"mag": [7.0], "lat": [27.9], "lon": [85.2], "depth": [10]}
    assert qg.sweep(catalog, layers=layers).deaths.item() == approx(expected, rel=0.01)
    qg.build_region(output=tmp_path / "nepal.zarr", layers=layers, bounds=(82.5, 25.5, 88, 30))
    stored = qg.estimate(NEPAL, region=tmp_path / "nepal.zarr")
    assert total(stored.deaths) == approx(expected, rel=0.005)
    assert "which moves" in stored.summary()["read"]


def test_from_a_spreadsheet_on_the_command_line(cli):
    rows = "Place;Country;From;To;Share (%);Cost\nGorkha (district);NP;Adobe;RC good infill;20;1.200,50\n"
    Path("plan.csv").write_text(rows, encoding="utf-8-sig")
    assert cli(f"estimate {GORKHA} --retrofit plan.csv -o out").status == 0
    programme = json.loads(Path("out/summary.json").read_bytes())["retrofit"]
    assert 5_000 < programme["people_moved"] < 60_000  # A fifth of a part of about 270,000 people.
    assert programme["cost"] == approx(1200.5 * programme["people_moved"])


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([("Nuwakott", "adobe", "brick", 0.2)], "did you mean 'Nuwakot'"),
        ([("Punjab", "adobe", "brick", 0.2)], r"'Punjab \(province, India\)'"),
        ([("Nepal", "adobee", "brick", 0.2)], "did you mean 'adobe'"),
        ([("Nepal", "adobe", "adobe", 0.2)], "to the same"),
        ([("Nepal", "adobe", "brick", 120)], "give one such as 0.2"),
        ([("Nepal", "adobe", "brick", "")], "give one such as 0.2"),
        ([("Nepal", "adobe", "brick", 0.2, -5)], "cost is negative"),
        ([("Nepal", "adobe", "brick", 0.7), ("NP", "adobe", "stone", 0.4)], "add up to 1.1"),
        ([("Nepal", "adobe", "brick", 0)] * 10_001, "over 10,000 rows"),
    ],
)
def test_a_faulty_row_is_named(rows, words):
    with pytest.raises(InputError, match=words):
        qg.estimate(NEPAL, layers=qg.Layers(retrofit=table(*rows)))


def test_a_row_that_moves_nobody_is_named():
    result = qg.estimate(IRAN, layers=replace(EVEN, retrofit=table(("Iran", "stone", "brick", 0.5))))
    assert any("move nobody" in text for text in result.summary()["warnings"])
