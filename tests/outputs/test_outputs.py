"""The files of an estimate."""

import csv
import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyogrio.raw
import pytest
import rasterio
import shapely
import xarray as xr
from helpers import GORKHA, array, even, read_tif, total, write_geojson
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from rio_cogeo.cogeo import cog_validate

import quakegrid as qg

EVENT = qg.read_event(magnitude=7.8, latitude=28.23, longitude=84.73, depth_km=8, time="2015-04-25T06:11Z")


@pytest.fixture(scope="module")
def gorkha(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gorkha")
    qg.estimate(EVENT, by_type=True).save(folder, netcdf=True)
    return folder, json.loads((folder / "summary.json").read_text())


@pytest.mark.parametrize("name", ["deaths", "intensity", "collapse", "deaths_by_type"])
def test_rasters_are_described_cogs(gorkha, name):
    path = gorkha[0] / f"{name}.tif"
    assert cog_validate(path, strict=True) == (True, [], [])
    with rasterio.open(path) as file:
        values, statistics = file.read(1, masked=True).astype(float), file.tags(1)
        assert (file.crs.to_epsg(), file.nodata, file.tags()["magnitude"], file.tags()["model"]) == (
            4326,
            -9999,
            "7.8",
            "global",
        )
        assert all(file.descriptions) and all(file.units)
    stated = [float(statistics[f"STATISTICS_{key}"]) for key in ("MINIMUM", "MAXIMUM", "MEAN", "STDDEV")]
    assert stated == approx([values.min(), values.max(), values.mean(), values.std()], rel=1e-9)
    assert ElementTree.parse(path.with_suffix(".qml")).find(".//colorrampshader") is not None


def test_the_parts_add_up(gorkha):
    folder, summary = gorkha
    deaths = approx(summary["deaths"], rel=1e-6)
    assert total(read_tif(folder / "deaths.tif")) == approx(summary["deaths"], rel=1e-12)
    assert sum(summary["deaths_by_building_type"].values()) == deaths
    assert sum(country["deaths"] for country in summary["deaths_by_country"]) == deaths
    assert sum(province["deaths"] for province in summary["deaths_by_province"]) == deaths
    assert 0 < sum(town["deaths"] for town in summary["towns"]) < summary["deaths"]
    by_type = read_tif(folder / "deaths_by_type.tif")
    assert (total(by_type), total(by_type[1])) == (
        deaths,
        approx(summary["deaths_by_building_type"]["adobe"], rel=1e-4),
    )
    assert summary["low"] <= summary["deaths"] <= summary["high"]


def test_netcdf_holds_the_whole_result(gorkha):
    folder, summary = gorkha
    with xr.open_dataset(folder / "estimate.nc") as result:
        np.testing.assert_array_equal(result.deaths, read_tif(folder / "deaths.tif"))
        assert (result.deaths_by_type.dims[0], json.loads(result.attrs["summary"])) == ("building_type", summary)
    with rasterio.open(f"netcdf:{folder / 'estimate.nc'}:deaths") as ours, rasterio.open(folder / "deaths.tif") as tiff:
        assert (ours.crs.to_epsg(), tuple(ours.bounds)) == (4326, approx(tuple(tiff.bounds)))


def test_the_geopackage(gorkha):
    path = gorkha[0] / "features.gpkg"

    def shapes(layer):
        return shapely.from_wkb(pyogrio.raw.read(path, layer=layer)[2])

    (epicentre,), areas = shapes("epicentre"), shapes("isoseismals")
    assert epicentre.coords[0] == approx((84.73, 28.23))
    assert shapely.contains([*areas, *shapes("reconnaissance")], epicentre).all()
    assert np.all(np.diff(shapely.area(areas)) < 0)
    assert shapely.is_valid(areas).all()
    assert len(shapes("towns")) == 25
    assert shapely.contains(shapes("provinces"), epicentre).sum() == 1


def test_overviews_keep_a_lone_deadly_cell(tmp_path):
    people = array(np.zeros((1300, 1100), "f4"), 30, 38, 0.0005)
    people[701, 333] = 1e5
    qg.estimate(
        qg.Event(magnitude=7, latitude=38, longitude=30), layers=qg.Layers(population=people, population_unit="count")
    ).save(tmp_path)
    assert cog_validate(tmp_path / "deaths.tif", strict=True)[0]
    for level in range(4):
        with rasterio.open(tmp_path / "deaths.tif", overview_level=level) as file:
            assert file.read(1)[701 >> level + 1, 333 >> level + 1] == read_tif(tmp_path / "deaths.tif").max() > 1
    with rasterio.open(tmp_path / "intensity.tif", overview_level=0) as file:
        assert file.read(1).mean() == approx(read_tif(tmp_path / "intensity.tif").mean(), rel=1e-4)


@given(x=st.floats(-0.3, 0.3), lean=st.floats(-1, 1), lon=st.sampled_from([30, 180]))
def test_zones_add_up_however_they_cut_the_cells(x, lean, lon):
    from quakegrid.forecast.zones import ZoneSums
    from quakegrid.grid import LONLAT
    from quakegrid.inputs.polygons import Polygons
    from quakegrid.inputs.rasters import open_raster
    from quakegrid.inputs.zones import Zones

    cut = [(lon + x - lean, 37), (lon + x + lean, 39)]
    shapes = np.array([shapely.Polygon([*cut, (lon + side, 39), (lon + side, 37)]) for side in (-3, 3)])
    deaths = np.ones((10, 10))
    grid = open_raster(array(deaths, -lon if lon == 180 else lon, 38, 0.1)).grid
    zones = ZoneSums(Zones(Polygons(shapes, LONLAT), ["w", "e"]), ["deaths"], grid)
    zones.add(grid.whole, {"deaths": deaths, "population": deaths, "intensity": deaths})
    assert zones.amounts["deaths"] == approx(
        100 * shapely.area(shapely.intersection(shapes, shapely.box(lon - 0.5, 37.5, lon + 0.5, 38.5)))
    )


def test_zones_on_a_projected_grid(tmp_path):
    zones = write_geojson(
        tmp_path / "z.geojson",
        [(shapely.box(30, 35, 33, 41), {"NAME": "=west"}), (shapely.box(33, 35, 36, 41), {"NAME": "east"})],
    )
    result = qg.estimate(qg.Event(magnitude=6, latitude=38, longitude=33), layers=even(33, 38, 5000, 41, 32636))
    summary = result.save(tmp_path / "out", zones=zones)
    assert [zone["deaths"] for zone in summary["zones"]] == approx([summary["deaths"] / 2] * 2, rel=1e-4)
    with (tmp_path / "out/zones.csv").open() as file:
        assert [row["name"] for row in csv.DictReader(file)] == ["'=west", "east"]


def test_results_are_replaced_only_with_overwrite(cli):
    cli.json(f"estimate {GORKHA} -o out")
    Path("out/zones.csv").write_text("mine")
    Path("out/deaths.tif.aux.xml").write_text("<stale/>")
    assert "--overwrite" in cli.refusal(f"estimate {GORKHA} -o out")
    assert cli.json(f"estimate {GORKHA} -o out --model pager --overwrite")["reconnaissance_radius_km"] is None
    left = {path.name for path in Path("out").iterdir()}
    assert left == {
        "zones.csv",
        "reports.csv",
        "summary.json",
        "report.html",
        "map.qgs",
        "features.gpkg",
        "deaths.tif",
        "deaths.qml",
        "chance.tif",
        "chance.qml",
        "intensity.tif",
        "intensity.qml",
        "population.tif",
        "population.qml",
    }


def test_a_failure_leaves_the_old_results(cli, monkeypatch):
    cli.json(f"estimate {GORKHA} -o out")
    before = {path.name: path.read_bytes() for path in Path("out").iterdir()}

    def disk_full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("quakegrid.outputs.maps.report_html", disk_full)
    assert "No space left" in cli.refusal("estimate --mag 6 --lat 28 --lon 84 -o out --overwrite")
    assert {path.name: path.read_bytes() for path in Path("out").iterdir()} == before


@pytest.mark.parametrize(("lat", "lon"), [(90, 0), (-89.9, 120), (-16.8, -179.99), (-45, -130)])
def test_awkward_places_get_every_file(cli, lat, lon):
    cli.json(f"estimate --mag 7.5 --lat {lat} --lon {lon} -o out")
    with rasterio.open("out/intensity.tif") as file:
        assert file.read(1).max() == approx(8.15, abs=0.1)
        assert abs(lat) > 80 or file.bounds.left < lon < file.bounds.right < file.bounds.left + 60


def test_the_python_result(tmp_path):
    import matplotlib
    import rioxarray  # noqa: F401

    matplotlib.use("agg")
    result = qg.estimate(EVENT)
    assert isinstance(result, xr.Dataset)
    assert result.deaths.rio.crs.to_epsg() == 4326
    assert "Kathmandu" in [text.get_text() for text in result.plot().texts]
    assert "Chance of each toll" in result._repr_html_()
    result.to_netcdf(tmp_path / "plain.nc")
    with pytest.raises(qg.InputError, match="only a part"):
        result.isel(x=slice(5)).summary()
