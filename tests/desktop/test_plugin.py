"""The plugin's zip, in real QGIS."""

import ast
import json
import os
import re
import subprocess
import zipfile
from pathlib import Path

import pytest
import rasterio
import shapely
from helpers import FIXTURES, INPUTS, total
from pytest import approx

import quakegrid as qg

pytestmark = pytest.mark.xdist_group("plugin")
HAITI = {"magnitude": 7, "latitude": 18.5, "longitude": -72.5}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    qg.write_plugin(folder / "quakegrid.zip")
    zipfile.ZipFile(folder / "quakegrid.zip").extractall(folder / "plugins")
    return folder


@pytest.fixture(scope="module")
def ran(folder, qgis_python):
    files = FIXTURES / "quakeml.xml", INPUTS / "pop_count.tif"
    command = [qgis_python, Path(__file__).with_name("drive_qgis.py"), folder / "plugins", folder, *files]
    settings = {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(folder), "XDG_DATA_HOME": str(folder)}
    return json.loads(subprocess.check_output(command, env=os.environ | settings))


def test_the_zip_holds_one_package_that_needs_only_qgis(folder):
    (package,) = (folder / "plugins").iterdir()
    assert f"version={qg.__version__}" in (package / "metadata.txt").read_text()
    assert "supportsQt6=True" in (package / "metadata.txt").read_text()
    for path in package.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"), feature_version=(3, 8))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not ast.unparse(node).split()[1].startswith(("quakegrid", "PyQt", "numpy"))


def test_the_toll_is_the_commands(ran):
    line, layers = shapely.LineString([(-72.5, 18.45), (-73, 18.4)]), qg.Layers(population=INPUTS / "pop_count.tif")
    expected = (
        qg.estimate(**HAITI),
        qg.estimate(**HAITI, rupture=line),
        qg.estimate(FIXTURES / "quakeml.xml", layers=layers),
    )
    tolls = [ran[name]["results"]["DEATHS"] for name in ("point", "drawn", "file")]
    assert tolls == approx([total(result.deaths) for result in expected], rel=1e-5)


def test_reports_and_aftershocks_as_layers(ran, folder):
    summary = json.loads((folder / "learnt/summary.json").read_text())
    assert (summary["counted"], len(summary["aftershocks"])) == (4321, 20)
    assert {"Reports", "Aftershocks"} <= ran["learnt"]["layers"].keys()


def test_results_load_styled_and_grouped(ran, folder):
    layers = ran["drawn"]["layers"]
    assert (layers["Deaths per cell"], layers["Isoseismals"]) == ("singlebandpseudocolor", "categorizedSymbol")
    assert {"Rupture", "Zones", "Towns"} < layers.keys()
    assert "Ayiti é" in (folder / "drawn/zones.csv").read_text(encoding="utf-8")
    assert Path(ran["point"]["results"]["REPORT"]).is_file()


def test_a_sweep_and_a_zonation_across_180(ran, folder):
    one = qg.estimate(magnitude=7, latitude=27.7, longitude=85.3)
    assert ran["sweep"]["results"]["DEATHS"] == approx(total(one.deaths), rel=0.01)
    assert ran["sweep"]["layers"] == {"Tolls": "categorizedSymbol", "Summed deaths": "singlebandpseudocolor"}
    with rasterio.open(folder / "z.tif") as file:
        assert (file.bounds.left % 360, file.bounds.right % 360) == approx((177.85, 181.44), abs=0.05)


def test_errors_warnings_progress_and_cancelling(ran, folder):
    assert any("population is modelled" in text for text in ran["point"]["said"])
    assert (ran["refused"]["ok"], "nosuch" in ran["refused"]["said"][-1]) == (False, True)
    assert "Traceback" not in "".join(ran["refused"]["said"])
    assert (ran["cancelled"]["ok"], len(ran["cancelled"]["steps"]), (folder / "globe.tif").exists()) == (
        False,
        1,
        False,
    )
    assert ("could not be started" in ran["moved"]["said"][-1], ran["unloaded"]) == (True, True)


def test_typed_degrees_in_a_projected_project(ran, folder):
    assert ran["typed"]["results"]["DEATHS"] == approx(ran["point"]["results"]["DEATHS"], rel=1e-5)
    assert "taken as longitude and latitude" in ran["typed"]["said"][0]
    with rasterio.open(folder / "typed.tif") as file:
        assert tuple(file.bounds) == approx((84, 27, 86, 28), abs=0.05)


def test_a_null_depth_is_no_depth(ran):
    assert [run["results"]["DEATHS"] for run in ran["nulls"]] == [ran["point"]["results"]["DEATHS"]] * 4


def test_a_second_run_releases_the_files_and_replaces_the_group(ran):
    again = ran["again"]
    assert "deaths.tif" in again["open before"]
    assert again["open meanwhile"] == []
    assert again["first"] == again["after a failure"] == ["The user's own", "M7.0: red alert"]
    assert [name.partition(":")[0] for name in again["second"]] == ["M5.0", "The user's own"]


def test_the_log_rounds_as_the_report_does(ran, folder):
    (likely,) = set(re.findall(r"About [\d,]+ deaths, likely [\d,]+ to [\d,]+", " ".join(ran["point"]["told"])))
    assert likely in (folder / "point é/report.html").read_text(encoding="utf-8")


def test_a_command_of_the_users_choice_speaks_utf8(ran):
    assert ran["utf8 mode"] == 1
