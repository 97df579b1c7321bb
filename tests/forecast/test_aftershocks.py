"""Aftershocks show where the rupture lies."""

import json
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely
from feeds import quake
from helpers import FIXTURES, even, total
from pytest import approx

import quakegrid as qg
from quakegrid import earth

MAIN = qg.Event(magnitude=7.6, latitude=45, longitude=60, depth_km=10, time="2012-05-06T07:00Z", regime="active")
LAYERS = even(60, 45, 0.04, 200)


def later(east_km, north_km=0, hours=1.0, magnitude=4.5, main=MAIN, depth_km=10):
    longitude, latitude = map(float, earth.moved(main.longitude, main.latitude, east_km, north_km))
    time = main.time + timedelta(hours=hours)
    longitude = float(earth.unwrap(longitude, 0))
    return qg.Event(magnitude=magnitude, latitude=latitude, longitude=longitude, depth_km=depth_km, time=time)


def eastward(count, main=MAIN):
    """Along a fault of 110 km, each misplaced by 8 km."""
    random = np.random.default_rng(1)
    places = np.column_stack([random.uniform(0, 110, count), np.zeros(count)]) + random.normal(0, 8, (count, 2))
    return [later(*place, hours=0.1 + k / count, main=main) for k, place in enumerate(places)]


def share_east(result):
    return total(result.deaths.where(result.x > 60.3, 0)) / total(result.deaths)


def test_the_map_moves_toward_the_true_rupture():
    plain = qg.estimate(MAIN, layers=LAYERS)
    learnt = qg.estimate(MAIN, layers=LAYERS, aftershocks=eastward(40))
    true = qg.estimate(MAIN, layers=LAYERS, rupture=shapely.LineString([(60, 45), (61.4, 45)]))
    assert (share_east(plain) + share_east(true)) / 2 < share_east(learnt) < share_east(true)
    strong = true.intensity > 6
    errors = [float(np.abs(one.intensity - true.intensity).where(strong).mean()) for one in (plain, learnt)]
    assert errors[1] < errors[0] / 2

    summary = learnt.summary()
    assert summary["deaths"] == approx(total(learnt.deaths), rel=1e-4)
    assert summary["likely_rupture"]["strike"] % 180 == approx(90, abs=15)
    people = total(learnt.population.where(np.floor(learnt.intensity + 0.5) == 7, 0))
    assert summary["people_by_intensity"]["VII"] == approx(people, rel=0.03)


def test_few_or_old_aftershocks_say_little():
    def known(count, main=MAIN):
        return qg.estimate(main, layers=LAYERS, aftershocks=eastward(count, main)).summary()["rupture_known"]

    assert known(1) < known(5) < known(40)
    assert known(5, replace(MAIN, time="1970-05-06T07:00Z")) < known(5)


def test_strays_do_not_turn_the_rupture():
    strays = [later(-150, 60), later(-20, -170), later(30, 180)]
    with_them, without = (qg.estimate(MAIN, layers=LAYERS, aftershocks=eastward(30) + more) for more in (strays, []))
    assert share_east(with_them) == approx(share_east(without), abs=0.05)


def test_only_those_that_belong_are_picked():
    belong = [later(10, hours=0.5), later(20, hours=2), later(30, hours=5, magnitude=7.4)]
    others = [
        MAIN,
        later(5, hours=0.005, magnitude=7.3),  # Another network's entry for the main shock.
        later(10, hours=-1),
        later(900),
        later(10, depth_km=300),
        later(40, hours=6),  # It follows a shock nearly as large as the first.
        belong[0],
    ]
    for main in (MAIN, replace(MAIN, time=None)):
        summary = qg.estimate(main, layers=LAYERS, aftershocks=others + belong).summary()
        assert [one["hours"] for one in summary["aftershocks"]] == [0.5, 2, 5]
    with pytest.raises(qg.InputError, match="time"):
        qg.estimate(replace(MAIN, time=None), layers=LAYERS, aftershocks=belong[:2])


@pytest.mark.parametrize("events", [[], [later(10, hours=30)]])
def test_without_any_the_estimate_is_the_plain_one(events):
    summary = qg.estimate(MAIN, layers=LAYERS, aftershocks=events).summary()
    assert summary["deaths"] == qg.estimate(MAIN, layers=LAYERS).summary()["deaths"]
    assert any("No aftershock was found" in warning for warning in summary["warnings"])


def test_a_rupture_or_a_published_model_only_draws_them():
    for options in ({"rupture": shapely.LineString([(59, 45), (60, 45)])}, {"model": "shiono1991"}):
        summary = qg.estimate(MAIN, layers=LAYERS, aftershocks=eastward(20), **options).summary()
        assert summary["deaths"] == qg.estimate(MAIN, layers=LAYERS, **options).summary()["deaths"]
        assert (len(summary["aftershocks"]), summary["likely_rupture"]) == (20, None)
    assert any("only drawn" in warning for warning in summary["warnings"])


def test_across_180_degrees():
    main = replace(MAIN, longitude=179.6, latitude=-17)
    result = qg.estimate(main, layers=even(179.6, -17, 0.04, 200), aftershocks=eastward(40, main), magnitude_error=0.2)
    east, west = (total(result.deaths.where(side * (result.x - 179.6) > 0.42, 0)) for side in (1, -1))
    assert east > 2 * west


def test_an_agencys_feed_as_it_stands(cli):
    start = 1.4e9
    shocks = [quake(f"a{k}", 4.6, 84.73 + k / 20, 28.23 - k / 50, -k / 10, start) for k in range(1, 30)]
    features = [quake("main", 7.8, 84.73, 28.23, 0, start), quake("far", 5, 10, 10, -1, start), *shocks]
    features.append(quake("unmeasured", None, 85, 28, -1, start))
    Path("feed.json").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    outcome = cli("estimate feed.json --event-id main --aftershocks feed.json -o out")
    assert "From 29 aftershocks, the rupture is about" in outcome.out
    assert "1 of 32 events were left out" in outcome.err
    assert {"aftershocks", "likely_rupture"} <= set(pyogrio.list_layers("out/features.gpkg")[:, 0])
    assert "Likely rupture" in Path("out/report.html").read_text()


def test_scores_by_province(cli):
    Path("none.csv").write_text("time,lat,lon,mag\n")
    found = cli.json("validate provinces --aftershocks none.csv", FIXTURES / "provinces.csv")
    assert found["with_aftershocks"]["all"]["where_with_aftershocks"] == approx(found["where"])
    assert "With aftershocks" in cli("validate provinces --aftershocks none.csv", FIXTURES / "provinces.csv").out


def test_real_aftershocks_improve_the_map(shared):
    data = shared / "data"
    table, aftershocks = data / "catalog/deaths_by_province.csv", data / "impacts/aftershocks.csv"
    scores = qg.validate_provinces(table, aftershocks=aftershocks)["with_aftershocks"]
    assert scores["great_and_modern"]["where_with_aftershocks"] >= 0.74
    assert scores["large"]["where_with_aftershocks"] >= 0.68
    assert scores["large"]["largest_fall"] <= 0.15
