"""The results in real QGIS and real Chromium."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import shapely
from helpers import FIXTURES, even, missing
from PIL import Image
from rio_cogeo.cogeo import cog_validate

import quakegrid as qg

NAME = "=<script>alert(\"x\")</script> & 'Тест' 地震 ]]>"


@pytest.fixture(scope="module", params=["inland", "across 180", "projected"])
def results(request, tmp_path_factory):
    lat, lon = (-16.8, -179.9) if request.param == "across 180" else (28.23, 84.73)
    layers = even(lon, lat, 1000, 400, "ESRI:54009") if request.param == "projected" else qg.Layers()
    folder = tmp_path_factory.mktemp("results")
    event, line = (
        qg.Event(magnitude=7.8, latitude=lat, longitude=lon, name=NAME),
        [(lon - 0.5, lat), (lon + 0.7, lat - 0.3)],
    )
    qg.estimate(event, layers=layers, by_type=True, rupture=shapely.LineString(line)).save(folder / "first")
    return (folder / "first").rename(folder / "moved & renamed")


def test_qgis_opens_and_draws_everything(results, qgis_python, tmp_path):
    qg.write_sweep(FIXTURES / "events.csv", tmp_path / "s.csv", raster=results / "sweep.tif")
    qg.write_zonation([6, 7], results / "zonation.tif", country="NP")
    assert all(cog_validate(path, strict=True)[0] for path in results.glob("*.tif"))
    command = [qgis_python, Path(__file__).with_name("render_qgis.py"), results, tmp_path / "map.png"]
    found = json.loads(
        subprocess.check_output(command, env=os.environ | {"QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path)})
    )
    project, dragged = found["project"], found["dragged"]

    assert found["title"].startswith(NAME)
    assert (len(project), len(dragged)) == (18, 20)
    assert all(layer["valid"] for layer in [*project.values(), *dragged.values()])
    assert all(layer["classes"][0] == ["", 0] for name, layer in dragged.items() if name.endswith(".tif"))
    assert all(layer == project[name] for name, layer in dragged.items() if name in project)
    assert project["Intensity"] == dragged["intensity.tif"]
    assert ["VIII", 255] in project["Intensity"]["classes"]
    assert project["Isoseismals"]["renderer"] == "categorizedSymbol"
    red, _, blue = np.asarray(Image.open(tmp_path / "map.png").convert("RGB"), int).transpose(2, 0, 1)
    assert (red > blue + 60).mean() > 0.01  # The warm colours of the deaths.


def test_the_report_in_chromium(results):
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("google-chrome") or missing("Chromium is not on the PATH")
    report, noise, requests = results / "report.html", [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"]).new_page()
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda message: noise.append(message))
        page.on("request", lambda request: requests.append(request.url))
        page.set_viewport_size({"width": 360, "height": 740})
        page.goto(report.as_uri())
        assert NAME in page.inner_text("header")
        assert page.evaluate("[document.scripts.length, document.documentElement.scrollWidth]") == [0, 360]
        page.evaluate("document.querySelector('aside').remove()")  # The details have a sheet of their own.
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) == 1
    assert noise == []
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
    assert report.stat().st_size < 1e6
