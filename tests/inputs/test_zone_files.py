"""Districts as GIS programs and boundary services write them."""

import zipfile
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely
from helpers import INPUTS, KATHMANDU, write_geojson
from pytest import approx

from quakegrid.inputs.zone_names import zone_names

WEST, EAST = shapely.box(85, 27.4, 85.3, 28), shapely.box(85.3, 27.4, 85.6, 28)


def write_layer(path, shapes, layer=None, crs="EPSG:4326", **fields):
    columns = [np.array(values, object) for values in fields.values()]
    options = {"layer": layer, "geometry_type": "Polygon", "crs": crs, "append": Path(path).exists()}
    pyogrio.raw.write(path, shapely.to_wkb(shapes), columns, list(fields), **options)


@pytest.fixture
def zones(cli):
    def read(path, *more):
        summary = cli.json(f"estimate {KATHMANDU} --overwrite -o out --zones", path, *more)
        return {zone["name"]: zone["deaths"] for zone in summary["zones"]}, " ".join(summary["warnings"])

    return read


@pytest.fixture
def right(zones):
    return approx(zones(write_geojson("z.json", [(WEST, {"name": "West"}), (EAST, {"name": "East"})]))[0], rel=1e-3)


@pytest.mark.parametrize(
    "name", ["zones_two_folders.kml", "zones_adm3.geojson", "zones_null_geometry.geojson", "zones_in_folder.zip"]
)
def test_both_districts_are_found(zones, right, name):
    found, warnings = zones(INPUTS / name)
    assert found == right
    assert ("1 of the features" in warnings) == ("null" in name)


def test_layers_side_by_side_are_joined_and_coarser_ones_left_out(zones, right):
    write_layer("a.gpkg", [WEST | EAST], "ADM_1", NAME_1=["Mid"])
    write_layer("a.gpkg", [WEST], "west", NAME_1=["Mid"], NAME_2=["West"])
    in_metres = shapely.transform(
        EAST, lambda p: 6378137 * np.c_[np.radians(p[:, 0]), np.arcsinh(np.tan(np.radians(p[:, 1])))]
    )
    write_layer("a.gpkg", [in_metres], "east", "EPSG:3857", nom=["East"])
    found, warnings = zones("a.gpkg")
    assert (found, "'ADM_1'" in warnings) == (right, True)
    with zipfile.ZipFile("a.kmz", "w") as archive:
        archive.write(INPUTS / "zones_two_folders.kml", "doc.kml")
    assert zones("a.kmz")[0] == right


def test_collections_and_stray_points(zones, right):
    mixed = shapely.GeometryCollection([WEST, WEST.centroid])
    features = [
        (mixed, {"name": "West"}),
        (EAST.centroid, {"name": "Pin"}),
        (shapely.Polygon(), {}),
        (EAST, {"name": "East"}),
    ]
    found, warnings = zones(write_geojson("a.json", features))
    assert (found, "2 of the features" in warnings) == (right, True)


def test_a_zone_across_180(cli):
    fiji = "estimate --mag 7.5 --lat -18.1 --lon 178.4 --overwrite -o out --zones"
    for path in (
        INPUTS / "zones_across_180.geojson",
        write_geojson("all.json", [(shapely.box(-180, -60, 180, 60), {})]),
    ):
        summary = cli.json(fiji, path)
        assert summary["zones"][0]["deaths"] == approx(summary["deaths"], rel=0.01)


def test_encodings_and_missing_parts(cli, zones):
    assert "--encoding" in zones(INPUTS / "shp/zt.shp")[1]
    assert list(zones(INPUTS / "shp/zt.shp", "--encoding", "cp1254")[0]) == ["Şişli", "Kadıköy"]
    assert "zn.shx" in cli.refusal(f"estimate {KATHMANDU} -o no --zones", INPUTS / "shp/zn.shp")
    write_layer("u.shp", [WEST, EAST], name=["काठमाडौं", "Évry"])
    Path("u.cpg").unlink()
    found, warnings = zones("u.shp")
    assert (list(found), "--encoding" in warnings) == (["काठमाडौं", "Évry"], False)
    text = write_geojson("w.json", [(WEST, {"name": "?"})]).read_text()
    Path("w.json").write_bytes(text.replace("?", "Évry").encode("cp1252"))
    assert list(zones("w.json")[0]) == ["Évry"]


@pytest.mark.parametrize(
    "fields",
    [
        {"GID_3": ["NPL.1_1", "NPL.2_1"], "NAME_2": "VV", "NAME_3": "ab", "VARNAME_3": "xy", "TYPE_3": "pq"},
        {"ADM1_ES": "VV", "ADM2_PCODE": ["CO01", "CO02"], "ADM2_ES": "ab", "ADM2ALT1ES": "xy"},
        {"OBJECTID": "12", "IL_ADI": "VV", "ILCE": "ab"},
        {"PROVINCE_NAME": "VV", "KECAMATAN": "ab"},
        {"shapeID": ["7f3", "9ac"], "shapeName": "ab", "shapeGroup": "VV"},
        {"都道府県": "VV", "市区町村名": "ab"},
    ],
)
def test_the_finest_names_in_any_language(fields):
    assert zone_names({heading: list(texts) for heading, texts in fields.items()}, 2) == ["a", "b"]
