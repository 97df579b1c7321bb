"""Shaking round a known rupture, against distances found by brute force."""

import json
from pathlib import Path

import numpy as np
import oracle
import pyogrio
import pytest
import shapely
from helpers import FIXTURES, MIX, even, toll
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer
from pytest import approx

import quakegrid as qg

# Bent, dipping, of uneven width and a little warped: longitude and latitude from the epicentre, and depth.
TOP = np.array([[-0.4, -0.1, 1], [0, 0, 0], [0.25, 0.2, 2], [0.3, 0.5, 2]])
BOTTOM = np.array([[-0.3, -0.3, 19], [0.08, -0.17, 18], [0.42, 0.12, 21], [0.5, 0.4, 21]])


def shape(top, bottom):
    return shapely.Polygon([*top, *bottom[::-1]])


def planes(top, bottom):
    return np.stack([top[:-1], top[1:], bottom[1:], bottom[:-1]], axis=1)


def places(result, crs=4326):
    return Transformer.from_crs(crs, 4326, always_xy=True).transform(*np.meshgrid(result.x, result.y))


@pytest.mark.parametrize(
    ("lon", "lat", "deep", "crs", "cell"),
    [(30, 40, 0, 4326, 0.03), (179.9, -20, 0, 4326, 0.03), (30, 40, 0, 32636, 3000), (-150, 62, 300, 3338, 9000)],
)
@pytest.mark.usefixtures("either_kernel")
def test_intensity_follows_the_true_distance(lon, lat, deep, crs, cell):
    top, bottom = (edge + np.array([lon, lat, deep]) for edge in (TOP, BOTTOM))
    wrapped = shape(*(np.column_stack([(edge[:, 0] + 180) % 360 - 180, edge[:, 1:]]) for edge in (top, bottom)))
    event = qg.Event(magnitude=7.4, latitude=lat, longitude=lon)
    result = qg.estimate(event, rupture=wrapped, layers=even(lon, lat, cell, 120, crs), model="shiono1991")
    expected = oracle.allen_by_rupture(7.4, oracle.rupture_distances(*places(result, crs), planes(top, bottom)))
    assert np.abs(result.intensity.values - expected).max() < 0.02


@given(st.integers(0, 2**32))
def test_any_plane_is_measured_truly(seed):
    random = np.random.default_rng(seed)
    along, down = np.append(random.normal(0, 0.2, 2), 0), np.append(random.normal(0, 0.1, 2), random.uniform(2, 20))
    start, end = np.sort(random.uniform(-1, 2, 2))
    top = np.add([10, 0, 1], [0 * along, along])
    bottom = top[0] + np.outer([start, end], along) + np.outer(random.uniform(0.5, 1, 2), down)
    result = qg.estimate(
        magnitude=7, latitude=0, longitude=10, rupture=shape(top, bottom), layers=even(10, 0, 0.04, 30)
    )
    expected = oracle.allen_by_rupture(
        7, oracle.rupture_distances(*places(result), result.summary()["rupture"]["planes"])
    )
    assert np.abs(result.intensity.values - expected).max() < 0.02


@pytest.mark.usefixtures("either_kernel")
def test_the_toll_does_not_depend_on_cell_size():
    line, event = (
        shapely.LineString([(30.013, 40.007), (30.17, 40.09)]),
        qg.Event(magnitude=6.2, latitude=40, longitude=30),
    )
    tolls = [toll(event, even(30, 40, cell, round(3 / cell)), rupture=line) for cell in (0.004, 0.03, 0.25)]
    # Round a line of length L, the ring at distance r has length 2L + 2πr.
    r, length = np.arange(0.005, 120, 0.01), oracle.GEOD.geometry_length(line) / 1000
    rates = oracle.death_rate(oracle.msk(oracle.allen_by_rupture(6.2, r)), MIX)
    assert tolls == approx([100 * 0.01 * (rates * (2 * length + 2 * np.pi * r)).sum()] * 3, rel=5e-3)


def test_an_epicentral_relation_gets_the_distance_to_the_outline():
    top, bottom = TOP + np.array([30, 40, 0]), BOTTOM + np.array([30, 40, 0])
    options = {"layers": even(30, 40, 0.03, 80), "model": "shiono1991", "intensity_model": "turkey"}
    result = qg.estimate(magnitude=7.4, latitude=40, longitude=30, rupture=shape(top, bottom), **options)
    distances = oracle.rupture_distances(*places(result), planes(top, bottom) * [1, 1, 0], steps=400)
    assert np.abs(result.intensity.values - oracle.RELATIONS["turkey"][0](7.4, distances)).max() < 0.03
    assert "outline" in " ".join(result.summary()["warnings"])


def test_new_coefficients_are_not_outvoted_by_the_inherited_rupture_form(tmp_path):
    (tmp_path / "own.toml").write_text('format_version = 1\nextends = "allen2012"\n[intensity]\nc0 = 3.085')
    result = qg.estimate(FIXTURES / "rupture.json", intensity_model=tmp_path / "own.toml")
    assert float(result.intensity.max()) == approx(oracle.allen(7.3, 0, 12) + 1, abs=0.01)


@pytest.mark.parametrize("line", [[(100, 30), (104, 30)], [(178, -17), (-178, -17)]])
def test_the_reach_and_the_area_to_reconnoitre_follow_the_fault(tmp_path, line):
    (start, latitude), event = line[0], {"magnitude": 8, "model": "shiono1991"}
    result = qg.estimate(**event, longitude=start, latitude=latitude, rupture=shapely.LineString(line))
    assert float(start - result.x.min()) == approx(float(result.x.max() - start - 4), abs=0.1)
    everyone = even(start + 2, latitude, 0.05, 200)
    summary = qg.write_estimate(None, tmp_path, **event, rupture=shapely.LineString(line), layers=everyone)
    (area,) = shapely.from_wkb(pyogrio.raw.read(tmp_path / "features.gpkg", layer="reconnaissance")[2])
    west, south, east, north = area.bounds
    r = np.arange(0, 300, 0.1)
    collapse = sum(s * oracle.collapse(oracle.msk(oracle.allen_by_rupture(8, r)), kind) for kind, s in MIX.items())
    assert summary["reconnaissance_from_rupture_km"] == approx(r[collapse > 0.01].max(), abs=4)
    assert (north - south) * 111 / 2 == approx(r[collapse > 0.01].max(), abs=5)
    assert east - west == approx(4 + (north - south) / np.cos(np.radians(latitude)), abs=0.1)


def test_the_rupture_is_in_every_output(cli):
    outcome = cli("estimate -o out --mag-error 0.2", FIXTURES / "rupture.json")
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["rupture"]["planes"][0] == [[85.4, 27.75, 3], [85, 27.85, 3], [85.08, 28.03, 18], [85.48, 27.93, 18]]
    assert summary["rupture"]["strike"] == approx(294, abs=2)
    assert summary["rupture"]["dip"] == approx(np.degrees(np.arctan(15 / 21.3)), abs=1.5)
    assert "Rupture: rupture.json" in outcome.out
    assert "Top of the rupture" in Path("out/report.html").read_text(encoding="utf-8")
    assert "layername=rupture_outline" in Path("out/map.qgs").read_text(encoding="utf-8")
    again = cli.json("estimate --mag 7.3 --time 2015-01-02T03:04:05Z --rupture out/features.gpkg -o again")
    # That file has no hypocentre, so only the rupture's own toll is the same.
    assert again["weighting"]["at_face_value"] == approx(summary["weighting"]["at_face_value"], rel=0.05)
