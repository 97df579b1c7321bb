"""Reports from the field move the forecast, and it stays in agreement with them and with itself."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from helpers import GORKHA, even, read_tif, total, write_geojson
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from quakegrid.forecast.evidence.learning import lesson_of

import quakegrid as qg
from quakegrid.api.estimate import plan
from quakegrid.forecast import draws
from quakegrid.forecast.passes import plain_table
from quakegrid.inputs.reports import Report, Reports
from quakegrid.inputs.request import Request
from quakegrid.inputs.zones import read_zones
from quakegrid.runtime.compute import DEFAULT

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


def test_a_low_count_so_far_does_not_talk_a_disaster_down_but_a_final_one_does(told, plain):
    assert plain["deaths"] > 100
    early = told({"place": "C3", "deaths": 1}, {"place": "B3", "deaths": 0})
    assert early["deaths"] >= 0.99 * plain["deaths"]
    assert early["alert"] == plain["alert"]
    assert told(final("C3", 1), final("B3", 0))["deaths"] < plain["deaths"] / 3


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
    assert "far more than the forecast can explain" in far["warnings"][0]
    assert by_zone(far) == approx(by_zone(without), rel=0.35)
    assert far["deaths"] >= far["counted"] > 5000


def test_collapse_comes_before_counts_and_felt_intensity_weighs_less(told, plain):
    collapsed = told({"place": "C3", "collapsed": "90 %"})["deaths"] / plain["deaths"]
    felt = told({"place": "C3", "intensity": "IX"})["deaths"] / plain["deaths"]
    assert collapsed > felt > 1
    assert told({"place": "C3", "intensity": "V"})["deaths"] < plain["deaths"]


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
        for row in (summary, *summary["zones"], *summary["deaths_by_province"], *summary["towns"]):
            keys = (f"{prefix}low", f"{prefix}likely_low", name, f"{prefix}likely_high", f"{prefix}high")
            assert (np.diff([row[key] for key in keys]) > -0.5).all(), (name, row)


@pytest.mark.parametrize(("status", "most"), [("final", 0.97), ("so far", 1.0)])
def test_ranges_hold_on_earthquakes_simulated_from_the_model(zones, monkeypatch, status, most):
    """The truths are draws of the plain forecast with another seed."""
    scenario = plan(Request(event=EVENT, layers=LAYERS))
    polygons = read_zones(zones, qg.TextFormat())
    before = plain_table(scenario, DEFAULT, polygons)
    monkeypatch.setattr(draws, "_SEED", 7)
    other = plain_table(scenario, DEFAULT, polygons)
    monkeypatch.undo()
    random = np.random.default_rng(0)
    weights = np.sqrt(before.places["zone"].amounts["deaths"])
    held = []
    for truth in other.drawn(other.places["zone"], "deaths").T[:80].round():
        chosen = random.choice(len(NAMES), random.choice([1, 2, 5]), replace=False, p=weights / weights.sum())
        counts = truth if status == "final" else np.round(truth * random.uniform(0.02, 0.5, len(truth)))
        reports = Reports(tuple(Report("", {"deaths": counts[k]}, NAMES[k], status=status) for k in chosen))
        after = lesson_of(replace(scenario, reports=reports), before, polygons).table
        low, high = np.quantile(after.drawn(after.places["zone"], "deaths").sum(axis=0), [0.05, 0.95]).round()
        held.append(low <= truth.sum() <= high)
    assert 0.85 <= np.mean(held) <= most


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
    assert report["reported"] == {"deaths": 1200, "injured": None, "collapsed": approx(0.3), "intensity": None}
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
    assert "Sum within" in cli("validate reports --trials 1", fixtures / "impacts.csv", fixtures / "districts.csv").out
