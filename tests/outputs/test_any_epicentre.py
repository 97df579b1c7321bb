"""No epicentre loses its estimate. QUAKEGRID_EPICENTRES sets how many random ones are tried."""

import json
import os
import tempfile
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely
from helpers import GORKHA, read_tif, total
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx

import quakegrid as qg
from quakegrid import world
from quakegrid.world import places

WHOLE = {"summary.json", "report.html", "map.qgs", "features.gpkg", "deaths.tif", "intensity.tif", "collapse.tif"}
LAND = places.land_within(-180, -90, 180, 90)
COAST = shapely.get_coordinates(LAND)


@st.composite
def events(draw):
    """Four in five lie near a coast or a border, where the outlines are intricate."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    near_coast = random.choice(COAST) + random.normal(0, 0.5, 2)
    longitude, latitude = near_coast if random.random() < 0.8 else random.uniform((-180, -90), (180, 90))
    return qg.Event(
        magnitude=round(random.triangular(4, 6.3, 9), 1),
        latitude=np.clip(latitude, -90, 90).round(2),
        longitude=np.round((longitude + 180) % 360 - 180, 2),
        depth_km=random.exponential(25),
        strike=random.uniform(0, 360) if random.random() < 0.2 else None,
    )


@settings(max_examples=int(os.environ.get("QUAKEGRID_EPICENTRES", 25)))
@given(events())
@example(qg.Event(magnitude=6.9, latitude=39.61, longitude=15.8))
@example(qg.Event(magnitude=5.8, latitude=42.2, longitude=12.33))
@example(qg.Event(magnitude=5.9, latitude=-90, longitude=21.21, depth_km=2))
def test_every_epicentre_gets_a_whole_folder(event):
    with tempfile.TemporaryDirectory() as folder:
        summary = qg.estimate(event).save(folder)
        assert {path.name for path in Path(folder).iterdir()} >= WHOLE
        assert "<svg" in Path(folder, "report.html").read_text(encoding="utf-8")
    assert "could not be made" not in " ".join(summary["warnings"])


def test_the_shipped_outlines_are_valid():
    for shapes in (places._outlines("land.npz")[0], places.province_outlines(np.arange(len(world.provinces()[1])))):
        assert len(shapes) > 200
        assert shapely.is_valid(shapes).all()


@pytest.mark.parametrize(
    ("broken", "named", "absent"),
    [
        ("vectors.features.isoseismals", "The layer 'isoseismals'", set()),
        ("pages.scene.places.land_within", "The report's map", set()),
        ("maps.write_geopackage", "features.gpkg", {"features.gpkg"}),
        ("maps.write_project", "map.qgs", {"map.qgs"}),
        ("maps.report_html", "report.html", {"report.html"}),
    ],
)
def test_a_failed_decoration_costs_only_itself(cli, monkeypatch, broken, named, absent):
    def fail(*_):
        raise shapely.errors.GEOSException("a sliver")

    monkeypatch.setattr(f"quakegrid.outputs.{broken}", fail)
    outcome = cli(f"estimate {GORKHA} -o out")
    summary = json.loads(Path("out/summary.json").read_text())
    assert outcome.status == 0
    assert f"{named} could not be made" in outcome.err
    assert f"{named} could not be made" in " ".join(summary["warnings"])
    assert WHOLE - {path.name for path in Path("out").iterdir()} == absent
    assert total(read_tif("out/deaths.tif")) == approx(summary["deaths"])
    if "features.gpkg" not in absent:
        assert "towns" in pyogrio.list_layers("out/features.gpkg")
    if "map.qgs" not in absent:
        assert ("features.gpkg" in Path("out/map.qgs").read_text()) == ("features.gpkg" not in absent)
