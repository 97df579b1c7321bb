"""Every number is read from one distribution, so no two may be at odds."""

import csv
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely
from helpers import GORKHA, array, even, read_tif, total, write_geojson
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import quakegrid as qg
from quakegrid import earth
from quakegrid.api.estimate import plan
from quakegrid.forecast.passes import prior_table
from quakegrid.inputs.request import Request
from quakegrid.runtime.compute import DEFAULT

ENDS = ("low", "likely_low", "likely_high", "high")
LISTS = ("deaths_by_country", "deaths_by_province", "towns", "zones")
STARTS = {"yellow": 1, "orange": 100, "red": 1000}
# Tehran, Kathmandu, Port-au-Prince, L'Aquila, Tokyo, Lima, Fiji and the open Pacific.
PLACES = [(51.4, 35.7), (85.3, 27.7), (-72.3, 18.5), (13.4, 42.3), (139.7, 35.7), (-77, -12), (179.9, -17), (-150, 0)]


@st.composite
def earthquakes(draw):
    longitude, latitude = draw(st.sampled_from(PLACES))
    east, north = draw(st.tuples(st.floats(-90, 90), st.floats(-90, 90)))
    longitude, latitude = map(float, earth.moved(longitude, latitude, east, north))
    magnitude = draw(st.floats(4.5, 8.2))
    return qg.Event(magnitude=magnitude, latitude=latitude, longitude=longitude, depth_km=draw(st.floats(2, 60)))


def better_input(kind, event):
    if kind == "rupture":
        half_km = 10 ** (0.5 * event.magnitude - 2.2)
        ends = earth.moved(event.longitude, event.latitude, np.array([0, 0]), np.array([-0.3, 1.7]) * half_km)
        return {"rupture": shapely.LineString(np.transpose(ends))}
    if kind == "shakemap":
        rows, cols = np.ogrid[-20:21, -20:21]
        levels = np.maximum(event.magnitude + 1.8 - np.hypot(rows, 2 * cols) / 4, 2)
        return {"shakemap": array(levels, event.longitude, event.latitude, 0.05)}
    return {"magnitude_error": 0.2, "location_error_km": 15} if kind == "doubt" else {}


def quarters(event, path):
    x, y = event.longitude, event.latitude
    boxes = [shapely.box(x, y, x + east, y + north) for east in (-0.09, 0.09) for north in (-1, 1)]
    return write_geojson(path, [(box, {"name": f"part {k}"}) for k, box in enumerate(boxes)])


def assert_in_order(row, name):
    prefix = "" if name == "deaths" else f"{name}_"
    low, likely_low, likely_high, high = (row[prefix + end] for end in ENDS)
    assert 0 <= low <= likely_low <= likely_high <= high, (name, row)


@settings(max_examples=24, deadline=None)
@given(earthquakes(), st.sampled_from(["origin", "rupture", "shakemap", "doubt"]))
def test_all_outputs_agree(tmp_path_factory, event, kind):
    folder = tmp_path_factory.mktemp("out")
    zones = quarters(event, folder / "z.geojson")
    summary = qg.write_estimate(event, folder / "out", zones=zones, **better_input(kind, event))

    for name in ("deaths", "injured"):
        assert total(read_tif(folder / f"out/{name}.tif").filled(0)) == approx(summary[name], rel=1e-4, abs=1e-9)
        assert_in_order(summary, name)
        mean = "mean" if name == "deaths" else f"{name}_mean"
        assert sum(row[mean] for row in summary["deaths_by_province"]) == approx(summary[mean], rel=0.01, abs=1e-6)
        for listed in LISTS:
            for row in summary[listed]:
                assert_in_order(row, name)
    for listed in LISTS:
        rows = summary[listed]
        for end in ENDS:
            assert all(row[end] <= np.ceil(summary[end]) for row in rows), (listed, end)
        assert sum(row["chance_worst"] for row in rows) == approx(1) or not any(row["deaths"] for row in rows)
    assert sum(row["deaths"] for row in summary["deaths_by_province"]) == approx(summary["deaths"], rel=1e-4, abs=1e-9)
    assert all(summary[f"injured_{end}"] >= np.floor(summary[end]) for end in ENDS)

    chances = summary["alert_probabilities"]
    at_least = {colour: sum(chances[one] for one in STARTS if STARTS[one] >= start) for colour, start in STARTS.items()}
    assert summary["alert"] == ["green", *STARTS][sum(chance >= 0.16 for chance in at_least.values())]
    for colour, start in STARTS.items():
        by_decade = sum(one["probability"] for one in summary["decade_probabilities"] if one["from"] >= start)
        assert by_decade == approx(at_least[colour], abs=1e-6)
        assert at_least[colour] >= 0.245 or summary["likely_high"] < start
        assert at_least[colour] <= 0.755 or summary["likely_low"] >= start - 0.5

    chance = read_tif(folder / "out/chance.tif").filled(0)
    assert 0 <= chance.min() <= chance.max() <= 1
    if summary["alert"] != "green" and summary["towns"]:
        town = summary["towns"][0]
        area = shapely.MultiPolygon([shapely.Polygon(ring) for ring in summary["reconnaissance_outlines"]])
        assert shapely.contains_xy(area, earth.unwrap(town["longitude"], event.longitude), town["latitude"])


@settings(max_examples=12, deadline=None)
@given(earthquakes())
def test_the_draws_match_the_closed_form_of_a_sweep(event):
    summary = qg.estimate(event).summary()
    row = qg.sweep([event]).squeeze()
    for need in ("injured", "homeless", "dwellings_destroyed", "heavy_rescue", "light_rescue", "loss_usd"):
        for name in (need, *(f"{need}_{end}" for end in (*ENDS, "mean"))):
            assert summary[name] == approx(row[name].item(), rel=0.03, abs=1), name
    for name in ("deaths", *ENDS, "mean"):
        assert summary[name] == approx(row[name].item(), rel=0.02, abs=1), name


def test_each_file_gives_a_place_the_same_numbers(cli):
    write_geojson("z.json", [(shapely.box(85, 27.5, 85.6, 27.9), {"name": "valley"})])
    outcome = cli(f"estimate {GORKHA} --zones z.json -o out")
    summary = json.loads(Path("out/summary.json").read_text())
    keys = ["deaths", *ENDS, "injured", "injured_likely_low", "injured_likely_high", "chance_worst"]
    (zone,) = csv.DictReader(Path("out/zones.csv").read_text().splitlines())
    assert [float(zone[key]) for key in keys] == approx([summary["zones"][0][key] for key in keys], rel=1e-3)
    meta, _, _, columns = pyogrio.raw.read("out/features.gpkg", layer="towns")
    in_gis = dict(zip(meta["fields"], columns, strict=True))
    assert [in_gis[key][0] for key in keys] == approx([summary["towns"][0][key] for key in keys])
    figure, low, high = (int(text.replace(",", "")) for text in re.findall(r"\d[\d,]*", summary["headline"]))
    assert [figure, low, high] == approx([summary[key] for key in ("deaths", "likely_low", "likely_high")], rel=0.05)
    assert summary["headline"] in outcome.out
    assert summary["headline"] in Path("out/report.html").read_text(encoding="utf-8")


def test_no_draw_kills_more_of_a_city_than_the_record():
    """Tangshan lost 15 % of a million people, which is the most of any great city."""
    summary = qg.estimate(magnitude=7.6, latitude=35.7, longitude=51.4, depth_km=5).summary()
    people = qg.estimate(magnitude=7.6, latitude=35.7, longitude=51.4, depth_km=5)
    strongly_shaken = total(people.population.where(people.intensity >= 6.5, 0))
    assert summary["high"] < 0.2 * strongly_shaken
    assert summary["injured_high"] + summary["high"] < total(people.population)
    assert summary["extrapolated"]
    assert "extrapolated" in summary["warnings"][0]
    assert not qg.estimate(magnitude=6, latitude=42.3, longitude=13.4).summary()["extrapolated"]


def test_a_village_may_lose_most_of_its_people_but_never_all():
    people = array(np.full((2, 2), 500.0), 57, 33, 0.005)
    layers = qg.Layers(population=people, population_unit="count", buildings={"rubble": 1})
    summary = qg.estimate(magnitude=7.8, latitude=33, longitude=57, depth_km=5, layers=layers).summary()
    assert summary["deaths"] < summary["high"] <= 0.85 * 2000
    assert summary["injured_high"] <= 2000
    row = qg.sweep([qg.Event(magnitude=7.8, latitude=33, longitude=57, depth_km=5)], layers=layers).squeeze()
    assert (row.high, row.homeless_high) == approx((summary["high"], summary["homeless_high"]), rel=0.01)


def two_towns(tmp_path, **options):
    """Equal towns, 60 km north and south of an M7.6."""
    people = np.zeros((25, 25))
    people[[1, 23], 12] = 2e5
    layers = even(60, 33, 0.05, 25, population=array(people, 60, 33, 0.05), population_unit="count")
    halves = {"north": shapely.box(59, 33, 61, 34), "south": shapely.box(59, 32, 61, 33)}
    zones = write_geojson(tmp_path / "z.json", [(box, {"name": name}) for name, box in halves.items()])
    event = qg.Event(magnitude=7.6, latitude=33, longitude=60, depth_km=10)
    return qg.write_estimate(event, tmp_path / "out", zones=zones, layers=layers, overwrite=True, **options)


def test_doubt_about_the_rupture_is_shown_place_by_place(tmp_path):
    unknown = two_towns(tmp_path)
    assert [zone["chance_worst"] for zone in unknown["zones"]] == approx([0.5, 0.5], abs=0.08)
    north = unknown["zones"][0]
    assert north["likely_high"] / north["likely_low"] > unknown["likely_high"] / unknown["likely_low"]
    known = two_towns(tmp_path, rupture=shapely.LineString([(60, 32.95), (60, 33.7)]))
    assert known["zones"][0]["chance_worst"] > 3 * known["zones"][1]["chance_worst"]


def test_doubt_about_the_source_adds_to_the_local_error():
    """Two towns 122 km apart have local errors of 1.3 in log10, correlated by 0.2 · e^(−122/150)."""

    def scatter_of_their_ratio(**options):
        people = np.zeros((25, 25))
        people[[1, 23], 12] = 2e7
        layers = even(60, 33, 0.05, 25, population=array(people, 60, 33, 0.05), population_unit="count")
        event = qg.Event(magnitude=7.6, latitude=33, longitude=60, depth_km=10, strike=0)
        table = prior_table(plan(Request(event=event, layers=layers, **options)), DEFAULT)
        north, south = table.outcomes["deaths"].by_patch[:, :410]
        return np.subtract(*np.quantile(np.log10(north / south), [0.84, 0.16])) / 2

    local = 1.3 * np.sqrt(2 * (1 - 0.2 * np.exp(-122 / 150)))
    assert scatter_of_their_ratio(shakemap=array(np.full((40, 40), 6.0), 60, 33, 0.05)) == approx(local, rel=0.08)
    assert scatter_of_their_ratio() > 1.15 * local


def test_the_chance_of_a_severe_rate_follows_the_draws_of_that_place(tmp_path):
    """Each zone is one cell of 200,000 people, so the severe rate of 1 in 1,000 is 200 deaths."""
    north = two_towns(tmp_path)["zones"][0]
    chance = read_tif(tmp_path / "out/chance.tif").filled(0)
    shares = [0.95, 0.75, 0.25, 0.05]
    reached = [share for share, end in zip(shares, ENDS, strict=True) if north[end] >= 200]
    missed = [share for share, end in zip(shares, ENDS, strict=True) if north[end] < 200]
    assert max(reached) <= chance[1, 12] <= min(missed)
    assert np.count_nonzero(chance) == 2


def test_the_same_earthquake_gives_the_same_draws_on_any_tiles():
    event = qg.Event(magnitude=7, latitude=28, longitude=85)
    one, other = (qg.estimate(event, compute=qg.Compute(tile=tile)).summary() for tile in (64, 512))
    for key in ("high", "injured_high"):
        assert one["towns"][0][key] == approx(other["towns"][0][key], rel=1e-3)


@pytest.mark.parametrize("doubt", [{"magnitude_error": 0.3}, {"location_error_km": 40}])
def test_doubt_about_the_origin_widens_the_range(doubt):
    event = qg.Event(magnitude=7.6, latitude=28.2, longitude=84.7, depth_km=10)
    sure, unsure = (qg.estimate(replace(event, **options)).summary() for options in ({}, doubt))
    assert unsure["deaths"] == sure["deaths"]
    assert unsure["low"] <= sure["low"]
    assert unsure["high"] > sure["high"]
