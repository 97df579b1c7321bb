"""What a raster holds, and in which unit. ``fixtures/inputs`` are made up, in the shapes that agencies write."""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr
from helpers import INPUTS, KATHMANDU, read_tif, total, write_tif
from pytest import approx

import quakegrid as qg

MMI = read_tif(INPUTS / "mmi.tif").filled()
PEOPLE = read_tif(INPUTS / "pop_count.tif").filled()
# Worden et al. (2012) above their bend, turned round.
PGA_CM, PGV_CM = 10 ** ((MMI + 1.60) / 3.70), 10 ** ((MMI - 2.89) / 3.16)


def shaking(name, values, **more):
    return write_tif(name, np.asarray(values, np.float32), 84.775, 28.225, 0.05, **more)


def layer(name, values, **more):
    return write_tif(name, np.asarray(values, np.float32), 85.15, 27.85, 1 / 120, **more)


def with_unit(path, unit):
    with rasterio.open(path, "r+") as file:
        file.units = [unit] * file.count
    return path


@pytest.fixture
def run(cli):
    return lambda *more: cli.json(f"estimate {KATHMANDU} --overwrite -o out", *more)


@pytest.fixture
def refusal(cli):
    return lambda *more: cli.refusal(f"estimate {KATHMANDU} -o no", *more)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("shake_bands.tif", "band 2 (MMI) as MMI"),
        ("raster.zip", "mmi_mean.flt as MMI"),
        ("grid.xml.zip", "grid.xml.zip as MMI"),
        ("pga_g.tif", "peak acceleration in g, converted"),
    ],
)
def test_other_forms_of_one_map(run, name, said):
    summary = run("--shakemap", INPUTS / name)
    deaths = summary["weighting"]["at_face_value"] if name.endswith(".zip") else summary["deaths"]
    assert deaths == approx(run("--shakemap", INPUTS / "mmi.tif")["deaths"], rel=0.01)
    assert said in summary["read"]


@pytest.mark.parametrize(
    ("name", "values", "band", "unit"),
    [
        ("a.tif", PGA_CM / 9.81, "PGA", "%g"),
        ("a.tif", PGA_CM / 100, "Peak ground acceleration", "m/s^2"),
        ("a.tif", np.log(PGA_CM / 981), "PGA", "ln(g)"),
        ("a.tif", np.log10(PGV_CM), "PGV", "log10(cm/s)"),
        ("pgv_cms.tif", PGV_CM, "", ""),
        ("PGA_gal.tif", PGA_CM, "", ""),
        ("mmi_from_pga.tif", MMI, "", ""),
    ],
)
def test_motion_in_a_stated_unit_is_converted(run, name, values, band, unit):
    run("--shakemap", with_unit(shaking(name, values, names=[band]), unit), "--population", INPUTS / "pop_count.tif")
    converted = read_tif("out/intensity.tif")
    run("--shakemap", INPUTS / "mmi.tif", "--population", INPUTS / "pop_count.tif")
    assert np.abs(converted - read_tif("out/intensity.tif")).max() < 0.002


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("map.tif", PGA_CM / 981, "not an intensity"),
        ("map.tif", PGA_CM / 9.81, "not an intensity"),
        ("map.tif", np.log(PGA_CM / 981), "not an intensity"),
        ("map.tif", np.log(PGV_CM), "another quantity"),
        ("map.tif", MMI / 10, "not an intensity"),
        ("map.tif", MMI * 0, "no shaking"),
        ("pga_mean.tif", PGA_CM / 100, "unstated unit"),
        ("pga_g.tif", PGA_CM, "no peak acceleration in g"),
        ("mmi_std.tif", MMI / 5, "standard deviation"),
        ("psa1p0_mean.tif", MMI, "spectral"),
        ("jma_intensity.tif", MMI - 2, "JMA"),
        ("deaths.tif", MMI, "deaths"),
    ],
)
def test_another_quantity_is_no_green_alert(refusal, name, values, cause):
    assert cause in refusal("--shakemap", shaking(name, values))


def test_contours_name_the_file_to_give(cli, refusal):
    contours = INPUTS / "cont_mmi.json"
    for message in (refusal("--shakemap", contours), refusal(contours), refusal("--shakemap", INPUTS / "shp/zt.shp")):
        assert "contours" in message
        assert "grid.xml" in message


def test_a_mark_for_no_data_and_another_earthquakes_map(run):
    marked = MMI.copy()
    marked[0, :3] = 999
    assert "999 in 3 cells" in " ".join(run("--shakemap", shaking("a.tif", marked))["warnings"])
    assert "this earthquake's" in " ".join(run("--shakemap", shaking("mmi.tif", MMI - 4))["warnings"])


def test_a_scenario_is_not_observed(cli):
    text = zipfile.ZipFile(INPUTS / "grid.xml.zip").read("grid.xml").decode()
    Path("grid.xml").write_text(
        text.replace('shakemap_event_type="ACTUAL"', "").replace(
            "<shakemap_grid", '<shakemap_grid shakemap_event_type="SCENARIO"', 1
        )
    )
    summary = cli.json("estimate grid.xml -o out")
    assert summary["intensity_model"] == "scenario: grid.xml"
    assert "never observed" in " ".join(summary["warnings"])
    Path("uncertainty.xml").write_text(text.replace('"MMI"', '"STDMMI"').replace('"PG', '"STDPG'))
    assert "no MMI" in cli.refusal("estimate uncertainty.xml -o no")


def test_our_own_rasters_are_read_for_what_they_are(run, refusal):
    first = run(
        "--intensity-model", "turkey", "--model", "shiono1991", "--netcdf", "--population", INPUTS / "pop_count.tif"
    )
    shutil.move("out", "first")
    for file in ("first/intensity.tif", "first/estimate.nc"):
        again = run("--model", "shiono1991", "--shakemap", file, "--population", "first/estimate.nc")
        assert (again["intensity_scale"], again["deaths"]) == ("MSK", approx(first["deaths"], rel=0.02))
    assert "holds deaths" in refusal("--population", "first/deaths.tif")
    assert "holds collapse" in refusal("--shakemap", "first/collapse.tif")


def test_a_dataset_gives_its_intensity():
    coords = {"lat": 28.2 - 0.05 * np.arange(21), "lon": 84.8 + 0.05 * np.arange(21)}
    maps = xr.Dataset(
        {name: (("lat", "lon"), v) for name, v in (("pga", PGA_CM), ("mmi_std", MMI / 9), ("mmi", MMI))}, coords
    )
    origin = {"magnitude": 7, "latitude": 27.7, "longitude": 85.3}
    tolls = [total(qg.estimate(**origin, shakemap=source).deaths) for source in (maps, INPUTS / "mmi.tif")]
    assert tolls[0] == approx(tolls[1], rel=1e-4)


def test_every_unit_of_population_gives_one_toll(run):
    """The file of densities was made on a sphere, whose cells differ a little from the ellipsoid's."""
    per_ha, expected = read_tif(INPUTS / "pop_density_per_ha.tif"), run("--population", INPUTS / "pop_count.tif")
    assert "times the built-in" not in " ".join(expected["warnings"])
    for file in (
        INPUTS / "pop_density_per_ha.tif",
        INPUTS / "pop_count.zip",
        with_unit(layer("a.tif", per_ha), "persons/ha"),
        layer("npl_pph_2020.tif", per_ha),
        with_unit(layer("b.tif", per_ha * 258.999), "people per square mile"),
        layer("c.tif", [PEOPLE * 0 + 400, PEOPLE], names=["Vs30", "Population count"]),
    ):
        assert run("--population", file)["deaths"] == approx(expected["deaths"], rel=5e-3), file


@pytest.mark.parametrize(
    ("factor", "unit", "cause"),
    [
        (1 / 76, "per-km2", "per-ha"),
        (1e-3, "count", "thousands"),
        (0.1, "count", "age group"),
        (12, "count", "resampled"),
    ],
)
def test_a_population_far_from_the_worlds_names_the_likely_cause(run, factor, unit, cause):
    warnings = run("--population", layer("a.tif", PEOPLE * factor), "--population-unit", unit)["warnings"]
    assert cause in next(text for text in warnings if "the built-in world's for the same area" in text)


def test_tiles_are_joined_and_layers_refused(run, refusal):
    assert "add them" in refusal("--population", INPUTS / "women.tif", "--population", INPUTS / "men.tif")
    west, east = layer("w.tif", PEOPLE[:, :25]), write_tif("e.tif", PEOPLE[:, 15:], 85.15 + 15 / 120, 27.85, 1 / 120)
    north, south = (layer(f"{k}.tif", PEOPLE * ((np.arange(40)[:, None] < 20) == k)) for k in (0, 1))
    with zipfile.ZipFile("tiles.zip", "w") as archive:
        for tile in (west, east):
            archive.write(tile)
    whole = run("--population", INPUTS / "pop_count.tif")["deaths"]
    for files in ((west, east), (north, south), ("tiles.zip",)):
        options = [word for file in files for word in ("--population", file)]
        assert run(*options, "--population-unit", "count")["deaths"] == approx(whole, rel=1e-5)
    write_tif("e.tif", PEOPLE[:, 15:] * 1.1, 85.15 + 15 / 120, 27.85, 1 / 120)
    assert "not tiles" in refusal("--population", west, "--population", east)


def test_a_few_bad_cells_cost_no_ground_layer(run, refusal):
    vs30 = read_tif(INPUTS / "vs30_overshoot.tif")
    summary = run("--vs30", INPUTS / "vs30_overshoot.tif")
    assert f"In {(vs30 < 30).sum()} cell" in " ".join(summary["warnings"])
    assert summary["deaths"] == approx(run()["deaths"], rel=1e-3)
    soft = run("--vs30", layer("a.tif", PEOPLE * 0 + 200))["deaths"]
    assert run("--vs30", with_unit(layer("b.tif", PEOPLE * 0 + 0.2), "km/s"))["deaths"] == approx(soft, rel=1e-3)
    assert "not a Vs30" in refusal("--vs30", layer("c.tif", PEOPLE * 0 + np.log(200)))
    assert "holds heights" in refusal("--vs30", layer("srtm_54_07.tif", PEOPLE * 0 + 1400))
    assert "holds Vs30" in refusal("--dem", layer("vs30.tif", PEOPLE * 0 + 300))
