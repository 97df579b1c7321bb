"""Where the default model puts the dead and the injured."""

import csv
import json
from pathlib import Path

import numpy as np
import oracle
import pytest
import shapely
from helpers import FIXTURES, GORKHA, array, even, read_tif, total, write_geojson
from pytest import approx

import quakegrid as qg
from quakegrid.models.library import document


def test_an_origin_is_the_average_over_its_possible_ruptures():
    """By Monte Carlo, with each plane cut into points."""
    random, (length, width), depth = (
        np.random.default_rng(0),
        (10 ** (-2.44 + 0.59 * 7.5), 10 ** (-1.01 + 0.32 * 7.5)),
        6,
    )
    result = qg.estimate(
        magnitude=7.5, latitude=0, longitude=0, depth_km=depth, regime="active", layers=even(0, 0, 0.05, 61)
    )
    km, levels = 111.32 * result.x.values[30::3], []
    for strike, dip, along, down in random.uniform((0, np.pi / 6, 0, 0), (2 * np.pi, np.pi / 2, 1, 1), (20_000, 4)):
        s = (np.linspace(0, 1, 60)[:, None] - along) * length
        t = np.linspace(0, width, 15) - min(width * down**0.5, depth / np.sin(dip))
        place, z = (s + 1j * t * np.cos(dip)) * np.exp(1j * strike), depth + t * np.sin(dip)
        levels.append(oracle.allen_by_rupture(7.5, np.hypot(np.abs(place - km[:, None, None]), z).min(axis=(1, 2))))
    assert result.intensity.values[30, 30::3] == approx(
        np.log(np.exp(2.9 * np.array(levels)).mean(axis=0)) / 2.9, abs=0.05
    )


def test_where_is_the_overlap_of_shares(cli):
    """All of this toll falls in Bagmati."""
    people = array(np.full((2, 2), 1e5), 85.32, 27.7, 0.01)
    layers = qg.Layers(population=people, population_unit="count")
    table = {"id": list("aab"), "mag": [7] * 3, "lat": [27.7] * 3, "lon": [85.3] * 3, "country": ["NP"] * 3}
    table |= {"province": ["Bagmati", "Bhojpur", "Bihar"], "deaths": [30, 10, 5]}
    result = qg.validate_provinces(table, layers=layers)
    assert ([event["where"] for event in result["by_event"]], result["where"]) == (approx([0.75, 0]), approx(0.375))
    assert "right province" in cli("validate provinces", FIXTURES / "provinces.csv").out
    with pytest.raises(qg.InputError, match="Unknown province 'Bagmatti'"):
        qg.validate_provinces(table | {"province": ["Bagmatti", "Kosi", "Bihar"]})
    with pytest.raises(qg.InputError, match="twice"):
        qg.validate_provinces(table | {"province": ["Kosi", "Bhojpur", "Bihar"]})


def test_where_on_the_shared_provinces(shared):
    result = qg.validate_provinces(shared / "data/catalog/deaths_by_province.csv")
    assert result["events"] == 38
    assert result["where"] >= document("global")["fit"]["out_of_fold"]["where"] - 0.005 >= 0.76


@pytest.mark.parametrize(
    ("origin", "town"),
    [
        ((7.6, 39.605, 117.889, 17, "1976"), "Tangshan"),
        ((6.9, 34.578, 135.015, 15, "1995"), "Kobe"),
        ((6.6, 28.95, 58.26, 14, "2003"), "Bam"),
        ((7.0, 18.443, -72.571, 13, "2010"), "Port-au-Prince"),
    ],
)
def test_the_worst_hit_town_is_among_the_first(origin, town):
    fields = dict(zip(("magnitude", "latitude", "longitude", "depth_km", "time"), origin, strict=True))
    assert town in [listed["name"] for listed in qg.estimate(**fields).summary()["towns"][:2]]


def test_the_injured_are_in_every_output(cli):
    write_geojson("z.json", [(shapely.box(70, 15, 100, 40), {"name": "all"})])
    outcome = cli(f"estimate {GORKHA} --zones z.json -o out")
    summary = json.loads(Path("out/summary.json").read_text())
    (zone,) = csv.DictReader(Path("out/zones.csv").read_text().splitlines())
    parts = (
        total(read_tif("out/injured.tif")),
        sum(p["injured"] for p in summary["deaths_by_province"]),
        float(zone["injured"]),
    )
    assert parts == approx([summary["injured"]] * 3, rel=1e-3)
    assert (
        summary["injured_low"]
        < summary["injured_likely_low"]
        < summary["injured_likely_high"]
        < summary["injured_high"]
    )
    assert summary["low"] <= summary["likely_low"] < summary["likely_high"] < summary["high"]
    assert "Injured: about" in outcome.out
    assert "Injured" in Path("out/report.html").read_text(encoding="utf-8")


def test_moderate_shaking_injures_more_for_each_death():
    rows = qg.sweep([qg.Event(magnitude=m, latitude=35, longitude=105) for m in np.arange(4.5, 8.1, 0.25)])
    assert np.all(np.diff(rows.injured) > 0)
    assert (rows.injured / rows.deaths)[2] > 3 * (rows.injured / rows.deaths)[-1] > 3


def test_a_published_model_reports_no_injured(cli):
    summary = cli.json(f"estimate {GORKHA} --model shiono1991 -o out")
    assert (summary["injured"], summary["injured_high"], Path("out/injured.tif").exists()) == (None, None, False)
    assert np.isnan(qg.sweep(FIXTURES / "events.csv", model="pager").injured).all()
