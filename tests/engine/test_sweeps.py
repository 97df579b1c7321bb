"""Sweeps and zonation."""

import csv
from pathlib import Path

import numpy as np
import oracle
import pandas as pd
import pyogrio.raw
import pytest
import rasterio
from helpers import FIXTURES, MIX, array, even, random_catalog, read_tif, toll, total
from pytest import approx

import quakegrid as qg
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.preparing import sources_of
from quakegrid.engine.zonation.bands import Zonation
from quakegrid.event import Catalog
from quakegrid.models.library import built_in_model, built_in_relation
from quakegrid.region.region import Region

EVENTS = [
    qg.Event(magnitude=7.0, latitude=-16.8, longitude=179.95),
    qg.read_event(magnitude=7.4, latitude=40.7, longitude=29.9, strike=90, time="1999-08-17T00:01Z"),
    qg.Event(magnitude=5.4, latitude=26.0, longitude=76.0, depth_km=4),  # On the corner of four tiles.
    qg.Event(magnitude=7.0, latitude=-45, longitude=-130),
]


def rows_of(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("model", ["global", "shiono1991", "pager", "bhuj"])
def test_a_sweep_gives_each_events_estimate(model):
    expected = [toll(event, qg.Layers(), model) for event in EVENTS]
    assert qg.sweep(EVENTS, model=model).deaths.values == approx(expected, rel=5e-3 if model == "pager" else 1e-3)


def test_a_sweep_on_a_projected_region_agrees_with_the_oracle():
    events = pd.DataFrame({"mag": [6.0, 6.5, 7.0], "lat": [38.1, 37.9, -38], "lon": [33.1, 32.8, -147]})
    result = qg.sweep(events, layers=even(33, 38, 1000, 700, 32636), model="shiono1991")
    assert result.deaths.values == approx([*(oracle.radial_toll("allen2012", m, MIX) for m in (6, 6.5)), 0], rel=2e-3)
    assert "region" in result.warning.values[2]


def test_blocks_tiles_and_threads_change_nothing(tmp_path, monkeypatch):
    catalog = random_catalog(tmp_path / "c.csv", 200)
    first = qg.sweep(catalog, compute=qg.Compute(threads=1))
    monkeypatch.setattr("quakegrid.inputs.events.catalogs.BLOCK_ROWS", 70)
    second = qg.sweep(catalog, compute=qg.Compute(threads=3, tile=150))
    assert second.deaths.values == approx(first.deaths.values, rel=2e-5, abs=1e-7)
    assert second.id.values.tolist() == [f"e{k}" for k in range(200)]


def test_each_tile_is_read_once(tmp_path, monkeypatch):
    from quakegrid.region.region import Region

    read, original = [], Region.people
    monkeypatch.setattr(Region, "people", lambda self, window: read.append(window) or original(self, window))
    qg.sweep(random_catalog(tmp_path / "c.csv", 300))
    assert len({(window.row // 512, window.col // 512) for window in read}) == len(read) > 4


def test_a_bad_row_keeps_its_place(cli):
    Path("c.csv").write_text(
        "Title\nid,mag,lat,lon\n=1+1,6.5,27.7,85.3\n\nb,big,1,2\nc,6,120,30\nd,6,1,2,3\ne,6.5,27.7,85.3\n"
    )
    outcome = cli("sweep c.csv -o r.csv")
    rows = rows_of("r.csv")
    assert [row["id"] for row in rows] == ["'=1+1", "b", "c", "d", "e"]
    assert [row["error"][:6] for row in rows] == ["", "line 5", "line 6", "line 7", ""]
    assert rows[0]["deaths"] == rows[4]["deaths"] != rows[1]["deaths"] == ""
    assert outcome.status == 0
    assert "line 6: Latitude 120" in outcome.err


def test_a_catalogue_of_only_bad_rows(cli):
    Path("c.csv").write_text("mag,lat,lon\nx,1,2\n")
    assert cli.json("sweep c.csv -o r.gpkg --raster r.tif")["failed"] == 1


def test_every_format_holds_the_same_rows(cli, monkeypatch):
    monkeypatch.setattr("quakegrid.inputs.events.catalogs.BLOCK_ROWS", 3)
    for suffix in ("csv", "parquet", "gpkg"):
        cli.json(f"sweep -o r.{suffix}", FIXTURES / "events.csv")
    meta, _, _, fields = pyogrio.raw.read("r.gpkg")
    for frame in (pd.read_parquet("r.parquet"), pd.DataFrame(dict(zip(meta["fields"], fields, strict=True)))):
        columns = ["id", "deaths", "low", "high", "alert", "name", "format_version"]
        pd.testing.assert_frame_equal(frame[columns], pd.read_csv("r.csv")[columns], check_dtype=False)
    assert "--overwrite" in cli.refusal("sweep -o r.csv", FIXTURES / "events.csv")
    assert "catalogue itself" in cli.refusal("sweep r.csv -o r.csv --overwrite")


def test_the_summed_raster_and_deaths_per_year(cli):
    Path("c.csv").write_text("mag,lat,lon\n6.5,27.7,85.3\n7,28.2,84.7\n7,-16.8,179.9\n")
    Path("rated.csv").write_text("mag,lat,lon,annual_rate\n6.5,27.7,85.3,0.01\n7,28.2,84.7,0\n7,-16.8,179.9,2\n")
    cli.json("sweep c.csv -o r.csv --raster sum.tif")
    deaths = np.array([float(row["deaths"]) for row in rows_of("r.csv")])
    assert total(read_tif("sum.tif")) == approx(deaths.sum(), rel=1e-5)
    for options, expected in (("c.csv --years 50", deaths.sum() / 50), ("rated.csv", deaths @ [0.01, 0, 2])):
        totals = cli.json(f"sweep {options} -o r.csv --raster year.tif --overwrite")
        assert [totals["deaths_per_year"], total(read_tif("year.tif")), totals["deaths"]] == approx(
            [expected, expected, deaths.sum()], rel=1e-5
        )


def check_cells(zonation, count=25, **options):
    random = np.random.default_rng(0)
    for band in zonation:
        cells = [band[row, col] for row, col in random.integers(0, band.shape, (count, 2))]
        events = [qg.Event(magnitude=float(c.magnitude), latitude=float(c.y), longitude=float(c.x)) for c in cells]
        expected = [total(qg.estimate(event, **options).deaths) for event in events]
        assert max(expected) > 1
        assert [float(cell) for cell in cells] == approx(expected, rel=0.01, abs=0.002)


@pytest.mark.parametrize("model", ["global", "shiono1991"])
@pytest.mark.parametrize("area", [{"country": "NP"}, {"bounds": (177, -19, -179, -16)}, {"bounds": (5, 56, 25, 70)}])
def test_zonation_agrees_with_estimates(area, model):
    check_cells(qg.zonation([7.2, 7.6], model=model, **area), 8, model=model)


@pytest.mark.parametrize(("longitude", "latitude"), [(64.52, 19.98), (2.94, 1.19)])
def test_zonation_far_offshore_where_the_last_of_the_shaking_is_the_whole_toll(longitude, latitude):
    box = (longitude - 3, latitude - 3, longitude + 3, latitude + 3)
    far_reaching = "global-v2"
    cell = qg.zonation(7, bounds=box, model=far_reaching)[0].sel(x=longitude, y=latitude, method="nearest")
    event = qg.Event(magnitude=7, latitude=float(cell.y), longitude=float(cell.x))
    exact = qg.estimate(event, model=far_reaching).summary()["deaths"]
    assert 0.1 < exact < 2
    assert float(cell) == approx(exact, rel=0.01)


@pytest.mark.parametrize("magnitude", [8, 9.5])
def test_the_globe_is_tiled_for_a_great_earthquake_whose_reach_goes_round_a_pole(magnitude):
    setup = Setup(Region.of_world(), built_in_model("global"), built_in_relation("allen2012"))
    template = sources_of(setup, Catalog.from_events([qg.Event(magnitude=magnitude, latitude=0, longitude=0)]))
    assert sum(tile.size for tile in Zonation(setup, template, setup.region.grid.whole).tiles()) == 8640 * 4320


def test_zonation_refuses_cells_too_small_for_its_reach():
    with pytest.raises(qg.InputError, match="too small for a zonation"):
        qg.zonation(8, layers=qg.Layers(cell="3s"), bounds=(85, 27, 85.1, 27.1))


def test_zonation_with_stepped_rates():
    check_cells(qg.zonation(6.5, model="pager", bounds=(85, 27, 86, 28)), 8, model="pager")


def test_zonation_with_site_and_shares_by_cell():
    random = np.random.default_rng(1)
    shares = array(random.dirichlet([1, 1], (90, 90)).transpose(2, 0, 1), 30, 50, 0.03).assign_coords(
        band=["adobe", "rc_good_infill"]
    )
    people, site = (
        array(values, 30, 50, 0.03) for values in (random.gamma(0.1, 9000, (90, 90)), random.uniform(-1, 1, (90, 90)))
    )
    layers = qg.Layers(population=people, population_unit="count", buildings=shares, site=site)
    check_cells(qg.zonation(6.5, layers=layers), layers=layers)


def test_zonation_of_a_projected_region():
    result = qg.zonation(5.5, layers=even(33, 38, 4000, 40, 32636), model="shiono1991")
    assert float(result[0, 20, 20]) == approx(oracle.radial_toll("allen2012", 5.5, MIX), rel=2e-3)


def test_zonation_as_a_file(cli):
    cli.json("zonation --mag 6,6.5 --mag 7 --country LU -o z.tif")
    np.testing.assert_array_equal(read_tif("z.tif"), qg.zonation([6, 6.5, 7], country="LU"))
    with rasterio.open("z.tif") as file:
        assert "M6.5" in file.descriptions[1]
    assert sorted(path.name for path in Path().iterdir()) == ["z.qml", "z.tif"]
