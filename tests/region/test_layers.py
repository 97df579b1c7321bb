"""Buildings, ground and observed shaking from users' files."""

from pathlib import Path

import numpy as np
import oracle
import pyogrio.raw
import pytest
import shapely
from helpers import FIXTURES, MIX, array, even, read_tif, toll, total, write_geojson, write_tif
from pytest import approx

import quakegrid as qg

EVENT = qg.Event(magnitude=6.5, latitude=38, longitude=30, depth_km=10)
WEST, EAST = {"adobe": 0.6, "brick": 0.4}, {"adobe": 0.0, "brick": 1.0}
HALVES = [(shapely.box(25, 33, 30, 43), WEST), (shapely.box(30, 33, 35, 43), EAST)]


def halves(tmp_path, form):
    west = np.arange(100) < 50
    if form == "geojson":
        return {"buildings": write_geojson(tmp_path / "b.geojson", HALVES)}
    if form in ("gpkg", "shp"):
        shapes = shapely.to_wkb([shape for shape, _ in HALVES])
        fields = [np.array([60.0, 0]), np.array([40.0, 100])]
        pyogrio.raw.write(
            tmp_path / f"b.{form}", shapes, fields, ["Adobe", "BRICK"], geometry_type="Polygon", crs="EPSG:4326"
        )
        return {"buildings": tmp_path / f"b.{form}"}
    if form == "classes":
        (tmp_path / "legend.csv").write_text("class;adobe;brick\n20;0;1\n10;0,6;0,4\n")
        classes = np.tile(np.where(west, 10, 20), (100, 1)).astype("u1")
        return {"buildings": write_tif(tmp_path / "b.tif", classes, 25, 43, 0.1), "legend": tmp_path / "legend.csv"}
    bands = np.array([np.tile(np.where(west, 40, 100), (100, 1)), np.tile(np.where(west, 60, 0), (100, 1))], "f4")
    return {"buildings": write_tif(tmp_path / "b.tif", bands, 25, 43, 0.1, names=("brick", "adobe"))}


@pytest.mark.parametrize("form", ["geojson", "gpkg", "shp", "classes", "bands"])
def test_every_form_of_building_map_directly_and_stored(tmp_path, form):
    layers = even(30, 38, 0.05, 100, **halves(tmp_path, form))
    expected = oracle.radial_toll("allen2012", 6.5, {"adobe": 0.3, "brick": 0.7})
    assert toll(EVENT, layers) == approx(expected, rel=2e-3)
    qg.build_region(layers, output=tmp_path / "r.zarr")
    assert toll(EVENT, qg.Layers(), region=tmp_path / "r.zarr") == approx(expected, rel=2e-3)
    assert toll(EVENT, qg.Layers(), "global", region=tmp_path / "r.zarr") == approx(
        toll(EVENT, layers, "global"), rel=1e-4
    )


def test_hundreds_of_mixes_on_a_tile(tmp_path):
    corners = np.mgrid[29:31:0.1, 37:39:0.1].reshape(2, -1).T
    shares = np.random.default_rng(0).uniform(0.4999, 0.5001, len(corners))
    cells = [
        (shapely.box(x, y, x + 0.1, y + 0.1), {"adobe": s, "brick": 1 - s})
        for (x, y), s in zip(corners, shares, strict=True)
    ]
    many = even(30, 38, 0.05, 40, buildings=write_geojson(tmp_path / "b.geojson", cells))
    assert toll(EVENT, many) == approx(toll(EVENT, even(30, 38, 0.05, 40, buildings="adobe=50,brick=50")), rel=1e-4)


@pytest.mark.parametrize(
    ("lon", "lat", "adobe"), [(85.32, 27.7, 0.125), (84.0, 28.2, 0.5), (17.08, -22.56, 1), (77.2, 28.6, 0.25)]
)
def test_a_table_by_country_and_province(lon, lat, adobe):
    region = qg.build_region(qg.Layers(buildings=FIXTURES / "buildings.csv"), bounds=(lon, lat, lon + 0.01, lat + 0.01))
    assert region.mix_shares.sel(building_type="adobe")[int(region.mix[0, 0].compute())] == adobe


def test_people_outside_a_building_map_get_the_national_stock(tmp_path):
    summary = qg.estimate(
        EVENT, layers=even(30, 38, 0.05, 100, buildings=write_geojson(tmp_path / "b.geojson", HALVES[:1]))
    ).summary()
    assert "outside your building layer" in " ".join(summary["warnings"])


@pytest.mark.parametrize(
    ("option", "expected"),
    [
        ("--buildings adobe=0.5,brick=0.3", "add up to 0.8"),
        ("--buildings adobe=1.5,brick=-0.5", "no usable share"),
        ("--buildings adboe=1", "did you mean 'adobe'"),
        ("--buildings typo.csv", "did you mean 'brick'"),
        ("--buildings short.csv", "line 3"),
        ("--buildings far.geojson", "does not overlap"),
        ("--buildings one.tif", "--legend"),
        ("--vs30 far.tif", "does not overlap"),
        ("--site one.tif", "--vs30"),
        ("--site 1 --vs30 one.tif", "give one of them"),
        ("--site 40", "impossible"),
    ],
)
def test_bad_layers_are_refused(cli, option, expected):
    Path("typo.csv").write_text("country,adobe,brik\nTR,0.5,0.5\n")
    Path("short.csv").write_text("country,adobe,brick\nTR,0.5,0.5\nGR,0.5,0.2\n")
    write_geojson("far.geojson", [(shapely.box(0, 0, 1, 1), WEST)])
    write_tif("far.tif", np.full((9, 9), 300.0), 0, 1, 0.1)
    write_tif("one.tif", np.full((9, 9), 300.0), 29.5, 38.5, 0.1)
    assert expected in cli.refusal(
        f"estimate --mag 6 --lat 38 --lon 30 --population one.tif --population-unit count {option} -o out"
    )


def test_ground_that_misses_the_earthquake(tmp_path):
    layers = qg.Layers(vs30=write_tif(tmp_path / "v.tif", np.full((9, 9), 200, "f4"), 30.1, 38, 0.1))
    assert "outside v.tif" in " ".join(qg.estimate(EVENT, layers=layers).summary()["warnings"])
    with pytest.raises(qg.InputError, match="does not overlap"):
        qg.estimate(qg.Event(magnitude=6, latitude=0, longitude=0), layers=layers)


def test_vs30_without_a_crs(tmp_path):
    vs30 = write_tif(tmp_path / "v.tif", np.full((80, 80), 200, "f4"), 26, 42, 0.1, crs=None)
    assert toll(EVENT, even(30, 38, 0.05, 150, vs30=vs30)) == approx(
        oracle.radial_toll("allen2012", 6.5, MIX, site=1.7 * np.log10(2)), rel=2e-3
    )


@pytest.mark.parametrize(("slope", "vs30"), [(0, 180), (0.018, 360), (0.05, 490), (0.14, 760), (0.5, 900)])
@pytest.mark.parametrize("cell", [90, 1000])
def test_slope_stands_in_for_vs30(slope, vs30, cell):
    size = 20_000 // cell
    dem = array(np.tile(np.arange(size) * cell * slope, (size, 1)), 33, 60, cell, 32636)
    site = qg.build_region(even(33, 60, 0.01, 6, dem=dem)).site_increment.values
    assert site == approx(1.7 * np.log10(400 / vs30), abs=0.01)


@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("vs30_wenchuan.grd", (180, 900)),
        ("vs30_loma_prieta_global_vs30_mps.grd", (180, 760)),
        ("italygeol60s_vsgrid.grd", (150, 1000)),
    ],
)
def test_real_vs30(shared, name, limits):
    path = shared / "data/site" / name
    site = qg.build_region(qg.Layers(population=path, population_unit="count", vs30=path)).site_increment.values
    assert (400 / 10 ** (site.max() / 1.7), 400 / 10 ** (site.min() / 1.7)) == approx(limits, rel=1e-4)


def write_shakemap(path, west, east, time="2020-01-02T03:04:05UTC", nlon=5, rows=None):
    """MMI rises by a half with each node to the east, and falls by one with each to the south."""
    lons = (west + np.linspace(0, (east - west) % 360, 5) + 180) % 360 - 180
    lines = [
        f"{7 + j / 2 - i} {lat} 9.9 {lon:.4f}"
        for i, lat in enumerate((-16.0, -16.3, -16.6))
        for j, lon in enumerate(lons)
    ]
    fields = "".join(
        f'<grid_field index="{k}" name="{name}"/>' for k, name in enumerate(("MMI", "LAT", "PGA", "LON"), start=1)
    )
    Path(path).write_text(
        f'<shakemap_grid xmlns="http://earthquake.usgs.gov/eqcenter/shakemap">'
        f'<event event_id="s" magnitude="6.5" depth="9" lat="-16.3" lon="{lons[2]}" event_timestamp="{time}"/>'
        f'<grid_specification lon_min="{west}" lon_max="{east}" lat_min="-16.6" lat_max="-16.0" nlon="{nlon}" nlat="3" '
        f'nominal_lon_spacing="0.21" nominal_lat_spacing="0.29"/>{fields}<grid_data>\n'
        + "\n".join(lines[:rows])
        + "\n</grid_data></shakemap_grid>"
    )
    return path


@pytest.mark.parametrize(("west", "east"), [(20, 20.8), (179.6, -179.6), (179.6, 180.4), (-180.4, -179.6)])
def test_a_shakemap_replaces_the_field_and_the_soil(tmp_path, west, east):
    result = qg.estimate(
        write_shakemap(tmp_path / "grid.xml", west, east),
        layers=even(west + 0.4, -16.3, 0.02, 30, site=1),
        model="shiono1991",
    )
    expected = 7 + (result.x - west) / 0.4 + (result.y + 16) / 0.3
    assert result.intensity.values == approx(expected.T.values, abs=1e-4)
    assert total(result.deaths) == approx(
        total(result.population * oracle.death_rate(oracle.msk(expected.T.values), MIX)), rel=1e-3
    )
    assert "cuts off shaking" in " ".join(result.summary()["warnings"])


@pytest.mark.parametrize(
    "time", ["2020-01-02T03:04:05UTC", "2020-01-01T19:04:05PST", "2020-01-02T03:04:05", "2020-01-02T04:04:05XYZ"]
)
def test_shakemap_time_stamps(cli, time):
    write_shakemap("grid.xml", 20, 20.8, time)
    assert cli.json("estimate --shakemap grid.xml -o out")["event"]["time"] == "2020-01-02T03:04:05Z"


def test_faulty_shakemaps(cli):
    assert "cut short" in cli.refusal("estimate -o out", write_shakemap("a.xml", 20, 20.8, rows=12))
    assert "over the limit" in cli.refusal("estimate -o out", write_shakemap("b.xml", 20, 20.8, nlon=10**9))
    write_tif("pga.tif", np.full((9, 9), 80.0), 20, -16, 0.1)
    assert "not an intensity" in cli.refusal("estimate --mag 6 --lat -16 --lon 20 --shakemap pga.tif -o out")


@pytest.mark.parametrize(
    ("name", "shape", "header"),
    [("shakemap35_lomaprieta_grid.xml", (193, 241), 4), ("shakemap4_ci39481424_grid.xml", (217, 267), 2)],
)
def test_real_shakemaps(shared, name, shape, header):
    from quakegrid.inputs.shakemap import read_shakemap

    path = shared / "data/events" / name
    rows = path.read_text().split("<grid_data>")[1].split("</")[0].strip().splitlines()
    raster = read_shakemap(path)
    assert raster.read(raster.grid.whole) == approx(np.reshape([float(row.split()[header]) for row in rows], shape))


def test_a_stored_region_gives_what_its_layers_give(cli):
    write_tif("p.tif", np.random.default_rng(0).uniform(0, 500, (600, 530)).astype("f4"), 29, 39, 0.004)
    layers = "--population p.tif --population-unit count --population-year 2000 --site 0.5"
    assert cli.json(f"build {layers} -o r.zarr")["layers"]["buildings"] == "built-in world"
    direct, stored = (
        cli.json(f"estimate --mag 6.5 --lat 38 --lon 30 {how}") for how in (f"{layers} -o a", "--region r.zarr -o b")
    )
    assert stored["deaths"] == approx(direct["deaths"], rel=1e-6)
    assert stored["layers"] == direct["layers"]
    assert read_tif("a/deaths.tif").shape == read_tif("b/deaths.tif").shape


def test_rioxarray_understands_a_region(tmp_path):
    import rioxarray  # noqa: F401

    region = qg.build_region(qg.Layers(cell="5km", crs="EPSG:32645"), country="NP", output=tmp_path / "r.zarr")
    assert (region.rio.crs.to_epsg(), region.rio.resolution()) == (32645, (5000, -5000))


def test_an_interrupted_build_harms_nothing_and_resumes(tmp_path):
    import xarray as xr

    path = tmp_path / "r.zarr"
    before = total(qg.build_region(country="LU", output=path).population)

    def interrupt(done):
        if done > 0.4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        qg.build_region(country="CN", output=path, overwrite=True, compute=qg.Compute(progress=interrupt))
    assert total(qg.open_region(path).population) == before
    with pytest.raises((OSError, ValueError)):
        xr.open_zarr(tmp_path / "r.zarr.partial/store", consolidated=False)
    assert total(qg.build_region(country="CN", output=path, overwrite=True).population) == total(
        qg.build_region(country="CN").population
    )
    assert [entry.name for entry in tmp_path.iterdir()] == ["r.zarr"]


def test_build_replaces_only_regions(cli):
    Path("thesis").mkdir()
    Path("thesis/draft.txt").write_text("mine")
    assert "will not be replaced" in cli.refusal("build --country LU -o thesis --overwrite")
