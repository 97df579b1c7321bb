"""Scores by district, and with real ruptures."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import FIXTURES, array, write_geojson
from pytest import approx

import quakegrid as qg
from quakegrid.models.library import document

EVENTS = {"id": ["a"], "mag": [7], "lat": [0], "lon": [0], "deaths": [100]}


def districts(deaths=(40, 30, 20, 10), **changes):
    """The first holds the epicentre. They are 55 km apart."""
    points = {"longitude": [0, 0.5, 0, 0.5], "latitude": [0, 0, 0.5, 0.5]}
    return {"event": ["a"] * 4, "name": list("PQRS"), "deaths": list(deaths), **points} | changes


def test_where_by_district_is_the_overlap_of_shares():
    """Everybody lives in the first district, so it alone overlaps, and it alone can hold deaths."""
    layers = qg.Layers(population=array(np.full((2, 2), 1e4), 0, 0, 0.05), population_unit="count")
    result = qg.validate_districts(EVENTS, districts=districts(), layers=layers)
    scores = result["by_district"]["origin"]
    assert (scores["where"], scores["deaths_in_area"]) == approx((0.4, 0.4))
    assert (scores["districts"], scores["above_range"]) == (4, 3)
    assert result["by_event"][0]["origin"]["worst_estimated"] == "P"
    assert result["by_district"]["rupture"]["where"] is None


def test_land_beyond_the_spacing_of_the_points_is_in_no_district():
    layers = qg.Layers(population=array(np.full((2, 2), 1e4), -0.6, 0, 0.05), population_unit="count")
    assert qg.validate_districts(EVENTS, districts=districts(), layers=layers)["by_district"]["origin"]["where"] == 0


def test_a_rupture_is_found_by_its_id_and_scored_against_the_origin(cli):
    Path("ruptures").mkdir()
    write_geojson("ruptures/made-up.geojson", [(shapely.LineString([(85.0, 27.95), (85.35, 27.72)]), {})])
    shutil.copy(FIXTURES / "districts.csv", "d.csv")
    command = "validate districts --districts d.csv --ruptures ruptures"
    result = cli.json(command, FIXTURES / "impacts.csv")
    event = qg.read_event(FIXTURES / "impacts.csv")
    for basis, rupture in (("origin", None), ("rupture", "ruptures/made-up.geojson")):
        deaths = qg.estimate(event, rupture=rupture).summary()["deaths"]
        assert result["totals"][basis]["rms_log_error"] == approx(abs(np.log10((deaths + 0.5) / 1000.5)), abs=1e-3)
    assert "Nuwakot" in cli(command, FIXTURES / "impacts.csv").out


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (districts(event=["b"] * 4), "check that the ids match"),
        (districts(deaths=(4, 3, 2, 1)), "30 deaths"),
        (districts(latitude=[0, 0, 0.5, 95]), "atitude"),
        (districts(latitude=[0] * 4), "same point"),
        (districts(deaths=(40, -1, 0, 0)), "toll"),
    ],
)
def test_faulty_districts_are_refused(table, words):
    with pytest.raises(qg.InputError, match=words):
        qg.validate_districts(EVENTS, districts=pd.DataFrame(table))


def test_districts_need_their_earthquakes(cli):
    assert "--impacts" in cli.refusal("fit catalog --districts", FIXTURES / "districts.csv", FIXTURES / "tolls.csv")


def test_the_shared_districts_and_ruptures(shared):
    """The engine must do about as well on events that the fit saw as the fit claims on those that it did not."""
    folder = shared / "data/impacts"
    result = qg.validate_districts(
        folder / "events.csv", districts=folder / "districts.csv", ruptures=folder / "ruptures"
    )
    claimed = document("global")["fit"]["out_of_fold"]["by_district"]
    assert [result["by_district"][basis]["events"] for basis in ("origin", "rupture")] == [12, 9]
    for basis, scores in result["by_district"].items():
        assert scores["where"] >= claimed[basis]["where"] - 0.005
    assert result["totals"]["rupture"]["events"] == 56
