"""Reports from the field move the forecast, and it stays in agreement with them and with itself."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from helpers import GORKHA, array, even, read_tif, total, write_geojson
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import quakegrid as qg
from quakegrid.outputs import words

EVENT = qg.Event(magnitude=6.8, latitude=28, longitude=84, depth_km=10, time="2012-05-06T07:08Z")
LAYERS = even(84, 28, 0.02, 120, density=300)
NAMES = [f"{column}{row}" for column in "ABCDE" for row in "12345"]
"""Squares of 0.16°, from the south-west. C3 holds the epicentre."""


@pytest.fixture(scope="module")
def zones(tmp_path_factory):
    corners = [(83.6 + 0.16 * east, 27.6 + 0.16 * north) for east in range(5) for north in range(5)]
    squares = [shapely.box(x, y, x + 0.16, y + 0.16) for x, y in corners]
    about = [{"name": name, "pcode": f"NP-{name}"} for name in NAMES]
    return write_geojson(tmp_path_factory.mktemp("zones") / "zones.geojson", list(zip(squares, about, strict=True)))


@pytest.fixture(scope="module")
def told(zones):
    def summary(*rows):
        reports = pd.DataFrame(list(rows)) if rows else None
        return qg.estimate(EVENT, layers=LAYERS, zones=zones, reports=reports).summary()

    return summary


@pytest.fixture(scope="module")
def plain(told):
    return told()


def final(place, deaths, **more):
    return {"place": place, "deaths": deaths, "status": "final"} | more


def by_zone(summary, key="deaths"):
    return {zone["name"]: zone[key] for zone in summary["zones"]}


def test_a_table_without_reports_gives_the_plain_estimate(told, plain):
    assert told({"place": "C3", "deaths": None}) == plain


def test_a_report_moves_its_own_place_most_and_its_neighbours_less(told, plain):
    before = by_zone(plain)
    count = round(30 * before["B3"])
    summary = told(final("NP-B3", count))
    factors = {name: deaths / before[name] for name, deaths in by_zone(summary).items()}
    assert by_zone(summary)["B3"] == by_zone(summary, "low")["B3"] == by_zone(summary, "high")["B3"] == count
    assert factors["B3"] > factors["B2"] > factors["E3"]
    assert summary["deaths"] > 2 * plain["deaths"]
    assert summary["before_reports"]["deaths"] == approx(plain["deaths"])
    assert "B3" not in [one["name"] for one in summary["look_next"]]


def test_the_same_low_count_says_little_at_first_and_stands_the_alert_down_later(told, plain):
    assert plain["alert"] == "red"
    early, late = (told({"place": "Nepal", "deaths": 1, "hours": hours}) for hours in (1, 72))
    assert (early["alert"], early["action"]) == ("red", plain["action"])
    assert early["deaths"] > plain["deaths"] / 3
    assert late["alert"] == "yellow"
    assert late["action"].startswith("Stand down from red.")
    assert late["high"] < 100
    assert late["homeless"] < plain["homeless"] / 2


@pytest.mark.parametrize(
    ("said", "hours"),
    [
        ({"time": "2012-05-07T07:08Z"}, 24),
        ({"time": "2012-05-07 12:53+05:45"}, 24),
        ({"time": "2012-05-08"}, 52.87),
        ({"time": "2012-05-06"}, 8.43),
        ({"hours": 5}, 5),
        ({"time": "2012-05-06T03:00Z"}, None),
    ],
)
def test_the_hours_of_a_count(told, said, hours):
    summary = told({"place": "C3", "deaths": 40} | said)
    assert summary["counted_hours"] == hours
    assert any("dated before the earthquake" in one for one in summary["warnings"]) == (hours is None)


def test_times_need_that_of_the_earthquake():
    reports = {"place": ["Nepal"], "deaths": [40], "time": ["2012-05-07T07:08Z"]}
    summary = qg.estimate(magnitude=6.8, latitude=28, longitude=84, layers=LAYERS, reports=reports).summary()
    assert "give the earthquake's" in summary["warnings"][0]
    assert summary["counted_hours"] is None


def test_successive_counts_are_one_observation_and_may_fall(told):
    rows = [{"place": "Nepal", "deaths": deaths, "hours": hours} for deaths, hours in ((20, 3), (260, 12), (240, 30))]
    assert told(*rows) | {"read": ""} == told(rows[-1]) | {"read": ""}


def test_an_old_national_count_gives_way_to_later_ones_inside_it(told):
    later = {"place": "C3", "deaths": 900, "hours": 60}
    assert told({"place": "Nepal", "deaths": 30, "hours": 2}, later)["deaths"] == approx(
        told(later)["deaths"], rel=0.02
    )


def test_what_a_national_count_leaves_over_is_the_count_of_everywhere_else(told):
    summary = told(
        *({"place": place, "deaths": count, "hours": 200} for place, count in (("Nepal", 1000), ("C3", 100)))
    )
    assert 100 <= by_zone(summary)["C3"] < 200
    assert summary["deaths"] - by_zone(summary)["C3"] >= 900


def test_the_missing_are_shown_and_raise_the_toll_by_less_than_their_number(told):
    count = {"place": "Nepal", "deaths": 75, "hours": 48}
    without, few, many = (told(count | more) for more in ({}, {"missing": 0}, {"missing": 300}))
    assert few["deaths"] == without["deaths"] < many["deaths"] < 375
    assert (without["missing"], few["missing"], many["missing"]) == (None, 0, 300)
    # Those of an earlier bulletin have been found since, or counted.
    stale = told({"place": "Nepal", "deaths": 10, "missing": 300, "hours": 5}, count)
    assert stale["deaths"] == without["deaths"]
    assert words.heard_words(stale) == "75 dead counted after 48 hours, and 300 missing after 5 hours"
    assert words.reported_words(stale["reports"][0]) == "75 dead, 300 missing after 5 hours (so far)"


def test_villages_side_by_side_add_up(told):
    villages = [
        {"latitude": 28.01 + k / 200, "longitude": 84.01, "deaths": 30 * k, "status": "final"} for k in (1, 2, 3)
    ]
    assert told(*villages)["counted"] == 180


@pytest.mark.parametrize("shaking", ["origin", "shakemap"])
@pytest.mark.parametrize("where", [{"place": "Mexico City"}, {"latitude": 19.43, "longitude": -99.13, "radius_km": 12}])
def test_a_place_beyond_the_map_is_added_and_says_nothing_of_the_rest(tmp_path, where, shaking):
    event = qg.Event(magnitude=6, latitude=18.2, longitude=-102.3, depth_km=15)
    options = {"shakemap": array(np.full((40, 40), 8.0), -102.3, 18.2, 0.06)} if shaking == "shakemap" else {}
    alone = qg.estimate(event, **options)
    assert alone.x.max() < -99.5
    reports = pd.DataFrame([where | {"deaths": 9000, "status": "final"}])
    summary = qg.write_estimate(event, tmp_path, reports=reports, **options)
    assert summary["deaths"] - 9000 == approx(total(alone.deaths), rel=0.05, abs=0.6)
    assert total(read_tif(tmp_path / "deaths.tif").filled(0)) == approx(summary["deaths"], rel=1e-4)
    (place,) = summary["reports"]
    assert (place["use"], place["on_the_fringe"], place["deaths"]) == ("used", True, 9000)
    assert place["heavy_rescue"] + place["light_rescue"] > 9000 < place["injured"]


def test_the_latest_report_of_a_place_counts_in_any_order(told):
    rows = [
        final("C3", 900, time="2012-05-06 12:00"),
        final("C3", 700, time="2012-05-07 09:00"),
        {"place": "D2", "deaths": 40},
        {"latitude": 28.3, "longitude": 84.0, "collapsed": 0.2},
    ]
    forward, backward = told(*rows), told(*reversed(rows))
    assert forward == backward
    assert by_zone(forward)["C3"] == 700


def test_nested_places_are_counted_once(told):
    inside = {"latitude": 28.0, "longitude": 84.0, "radius_km": 4, "deaths": 300, "status": "final"}
    summary = told(final("Nepal", 1234), final("C3", 500), inside)
    nepal = next(country for country in summary["deaths_by_country"] if country["code"] == "NP")
    assert nepal["deaths"] == nepal["counted"] == summary["counted"] == 1234
    assert by_zone(summary)["C3"] == 500


def test_a_wild_row_is_named_and_does_not_capture_the_map(told, plain):
    before = by_zone(plain)
    sound = [final(name, round(before[name])) for name in ("B2", "B3", "C2", "C3", "C4", "D3", "D4")]
    without = told(*sound)
    mistyped = told(*sound, final("B4", 900_000))
    assert "(B4) was not used: 900,000 deaths is too many" in mistyped["warnings"][0]
    assert mistyped["deaths"] == approx(without["deaths"], rel=0.02)

    far = told(*sound, {"latitude": 29.0, "longitude": 83.0, "radius_km": 5, "deaths": 5000})
    assert "say nothing of other places" in far["warnings"][0]
    assert by_zone(far) == approx(by_zone(without), rel=0.1)
    assert far["deaths"] >= far["counted"] > 5000


@pytest.mark.parametrize(
    ("high", "low"),
    [
        ({"collapsed": "90 %"}, {"collapsed": 0}),
        ({"intensity": "IX"}, {"intensity": "VI"}),
        ({"injured": 20_000}, {"injured": 1, "status": "final"}),
    ],
)
def test_other_reports_move_the_toll_but_leave_it_in_doubt(told, plain, high, low):
    higher, lower = (told({"place": "C3"} | said) for said in (high, low))
    assert lower["deaths"] < plain["deaths"] < higher["deaths"] < 30 * plain["deaths"]
    assert higher["high"] > 5 * higher["deaths"]


def test_many_reports_of_one_kind_share_their_error(told, plain):
    summary = told(*({"place": name, "collapsed": 0.2} for name in NAMES[6:19]))
    assert summary["likely_high"] > 5 * summary["likely_low"]


def test_an_intensity_that_cannot_be_is_named_and_left_out(told, plain):
    summary = told({"place": "C3", "intensity": "I"})
    assert "far less than the forecast can explain" in summary["warnings"][0]
    assert (summary["reports"][0]["use"], summary["deaths"]) == ("not used", approx(plain["deaths"], rel=1e-3))


rows = st.fixed_dictionaries(
    {"place": st.sampled_from(NAMES), "status": st.sampled_from(["final", "so far"])},
    optional={"deaths": st.integers(0, 9000), "injured": st.integers(0, 9000), "collapsed": st.floats(0, 1)},
)


@settings(max_examples=12)
@given(st.lists(rows, min_size=1, max_size=8, unique_by=lambda row: row["place"]))
def test_every_output_follows_and_no_figure_is_under_a_count(tmp_path_factory, zones, reports):
    folder = tmp_path_factory.mktemp("told")
    table = pd.DataFrame(reports, columns=["place", "deaths", "injured", "collapsed", "status"])
    summary = qg.write_estimate(EVENT, folder, layers=LAYERS, zones=zones, reports=table, by_type=True)
    assert sum(summary["deaths_by_building_type"].values()) == approx(summary["deaths"], rel=1e-4)
    assert total(read_tif(folder / "deaths_by_type.tif").filled(0)) == approx(summary["deaths"], rel=1e-4)
    for name, prefix in (("deaths", ""), ("injured", "injured_")):
        assert total(read_tif(folder / f"{name}.tif").filled(0)) == approx(summary[name], rel=1e-4)
        assert sum(row[name] for row in summary["deaths_by_province"]) == approx(summary[name], rel=1e-3)
        assert summary[f"{prefix}low"] >= sum(row.get(name, 0) for row in reports)
        for row in reports:
            assert by_zone(summary, f"{prefix}low")[row["place"]] >= row.get(name, 0)
        assert sum(row[f"{prefix}mean"] for row in summary["deaths_by_province"]) == approx(
            summary[f"{prefix}mean"], rel=1e-3
        )
    for row in (summary, *summary["zones"]):
        assert row["heavy_rescue"] + row["light_rescue"] >= row.get("counted", 0)
        assert row["heavy_rescue_low"] + row["light_rescue_low"] >= row.get("counted", 0) - 1


@pytest.mark.parametrize("cell", [0.02, 0.002], ids=["cells of the overview", "finer cells"])
def test_no_cell_loses_more_people_than_it_has(cell):
    size = round(2.2 / cell)
    ground = array(np.random.default_rng(0).uniform(-1, 1, (size, size)), 84, 28, cell)
    layers = even(84, 28, cell, size, density=30, site=ground)
    circle = {"latitude": [28], "longitude": [84], "radius_km": [9], "deaths": [5000], "status": ["final"]}
    result = qg.estimate(EVENT, layers=layers, reports=circle)
    people = result.population * 1.0001
    assert float((result.deaths / people).max()) > 0.65
    for needs in (
        result.deaths + result.injured,
        result.deaths + result.homeless,
        result.heavy_rescue + result.light_rescue,
    ):
        assert (needs <= people).all()
    assert (result.collapse * people >= result.deaths).all()
    for name in ("deaths", "injured", "homeless"):
        assert total(result[name]) == approx(result.summary()[name], rel=2e-3)


def test_a_duty_officer_fills_in_the_blank_table(cli):
    first = cli.json(f"estimate {GORKHA} -o out")
    with Path("out/reports.csv").open(encoding="utf-8-sig", newline="") as file:
        blank = list(csv.DictReader(file))
    assert [row["place"] for row in blank] == [one["place"] for one in first["look_next"]]
    assert len(blank) >= 3

    table = pd.DataFrame(blank).assign(deaths=["4,321", *[""] * (len(blank) - 1)], status="final")
    table.to_csv("out/reports.csv", index=False)
    typed = Path("out/reports.csv").read_bytes()
    outcome = cli(f"estimate {GORKHA} -o out --overwrite --reports out/reports.csv")
    assert "Reports from 1 place: 4,321 dead counted." in outcome.out
    assert f"Before the reports: {first['alert']} alert. {first['headline']}." in outcome.out
    assert "4,321 dead (final)" in Path("out/report.html").read_text()
    assert pyogrio.raw.read("out/features.gpkg", layer="reports", columns=["counted"])[3][0].tolist() == [4321]

    cli(f"estimate {GORKHA} -o out --overwrite")
    assert Path("out/reports.csv").read_bytes() == typed


def test_a_final_count_of_everything_is_shown_in_full(told):
    summary = told({"latitude": 28, "longitude": 84, "radius_km": 500, "deaths": 1234, "status": "final"})
    assert (summary["headline"], summary["alert"]) == ("1,234 deaths counted", "red")


@pytest.mark.parametrize(
    "text",
    [
        'place,deaths,collapsed,status\nPokhara,"1,200",30%,final\n',
        "Town;Dead;Collapsed (%);Status\nPOKHARA;1.200;30;Final\n;;;\n",
        "name\tkilled\tcollapsed\tstatus\n pokhara \tat least 1200\t0.3\tcomplete\n",
    ],
)
def test_ways_of_typing_a_report(cli, text):
    Path("r.csv").write_text(text)
    (report,) = cli.json("estimate --mag 6.5 --lat 28.2 --lon 84 -o out --reports r.csv")["reports"]
    assert report["reported"] == {
        "deaths": 1200,
        "injured": None,
        "missing": None,
        "collapsed": approx(0.3),
        "intensity": None,
    }
    assert (report["name"], report["status"], report["deaths"]) == ("Pokhara", "final", 1200)


def test_reports_as_points_of_a_layer(cli):
    write_geojson("r.geojson", [(shapely.Point(84, 28.2), {"name": "<b>Camp", "deaths": 70, "radius_km": 5})])
    cli("estimate --mag 6.5 --lat 28.2 --lon 84 -o out --reports r.geojson")
    (report,) = json.loads(Path("out/summary.json").read_text())["reports"]
    assert (report["latitude"], report["radius_km"], report["counted"]) == (28.2, 5, 70)
    assert "&lt;b&gt;Camp" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("place,deaths\nPokara,3\n", "line 2: No place on this map is called 'Pokara': did you mean 'Pokhara"),
        ("place,deaths\nPokhara,-3\n", "give a number of people"),
        ("place,deaths\nPokhara,many\n", "line 2"),
        ("place,deaths,status\nPokhara,3,soon\n", "give 'final' or 'so far'"),
        ("place,remark\nPokhara,bad\n", "reports nothing"),
        ("deaths,injured\n3,4\n", "does not say where"),
        ("place,deaths\n" + "Pokhara,3\n" * 10_001, "over 10,000 reports"),
    ],
    ids=range(7),
)
def test_refusals(cli, text, words):
    Path("r.csv").write_text(text)
    assert words in cli.refusal("estimate --mag 6.5 --lat 28.2 --lon 84 -o out --reports r.csv")
    assert not Path("out").exists()


def test_scores_with_reports(cli):
    fixtures = Path(__file__).parents[2] / "fixtures"
    found = cli.json("validate reports --trials 2", fixtures / "impacts.csv", fixtures / "districts.csv")
    scores = {(row["status"], row["reports"]): row for row in found["scores"]}
    assert scores["final", 2]["trials"] == 2
    assert scores["so far", 2]["red_wrongly_lowered"] == 0
    assert found["checks"]["whole_table_within_2x"] == 1
    assert "Sum within" in cli("validate reports --trials 1", fixtures / "impacts.csv", fixtures / "districts.csv").out
