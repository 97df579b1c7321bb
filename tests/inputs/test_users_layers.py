"""Ruptures, shaking, people and buildings in the forms that users have. Each is held against a plain twin."""

import os
import random
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from helpers import FIXTURES, KATHMANDU, read_tif, total, write_geojson
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import quakegrid as qg
from quakegrid.api.common import make_setup
from quakegrid.inputs import headcounts
from quakegrid.inputs.ruptures import read_rupture
from quakegrid.inputs.shaking import read_shaking
from quakegrid.inputs.taxonomy import read_taxonomy
from quakegrid.models.model import BUILDING_TYPES
from quakegrid.world import provinces
from quakegrid.world.names import find_country, find_province

CASES = FIXTURES / "more-inputs"
ORIGIN = {"magnitude": 7, "latitude": 27.7, "longitude": 85.3, "depth_km": 10, "time": "2020-03-14"}
LINE = shapely.LineString([(85.7, 27.45), (84.9, 27.7)])


def summary(**options):
    return qg.estimate(**ORIGIN | options).summary()


def warnings_of(result):
    return " ".join(result["warnings"])


@pytest.mark.parametrize(
    ("name", "twin"),
    [
        ("line_displacement.geojson", {"rupture": CASES / "line_plain.geojson"}),
        ("line_database.geojson", {"rupture": CASES / "line_dipping.geojson"}),
        ("line_with_z.geojson", {"rupture": CASES / "line_plain.geojson", "rupture_top_km": 20}),
        (
            "line_dip_south.geojson",
            {"rupture": LINE.reverse(), "rupture_dip": 20, "rupture_top_km": 5, "rupture_bottom_km": 15},
        ),
    ],
)
def test_a_lines_attributes(name, twin):
    assert summary(rupture=CASES / name)["deaths"] == approx(summary(**twin)["deaths"], rel=1e-4)


@pytest.mark.parametrize(
    ("about", "fault"),
    [
        ({"average_di": 30, "upper_seis": 2, "dip_direct": "South-West"}, (30, 225, 2, None)),
        ({"Dip": "Vertical", "DipDir": "Unspecified", "depth_top_m": 500, "LowerDepth": 9}, (90, None, 0.5, 9)),
        ({"dip_err": 5, "dip_dir": "Vertical", "bottom_deposits": 4}, (None, None, None, None)),
    ],
)
def test_other_attributes(about, fault, tmp_path):
    (trace,) = read_rupture(write_geojson(tmp_path / "line.geojson", [(LINE, about)])).traces
    assert (trace.dip, trace.dip_direction, trace.top_km, trace.bottom_km) == fault


def test_unread_attributes_are_named_and_can_be_chosen(tmp_path):
    path = write_geojson(tmp_path / "line.geojson", [(LINE, {"DipMin": 15, "DipMax": 25})])
    assert "DipMin, DipMax" in warnings_of(summary(rupture=path))
    chosen = summary(rupture=path, text_format=qg.TextFormat(columns={"dip": "DipMax"}))
    assert chosen["rupture"]["dip"] == approx(25, abs=0.1)
    on_the_ground = shapely.LineString([(85.7, 27.45, 900), (84.9, 27.7, 1400)])
    assert "was not used" in warnings_of(summary(rupture=on_the_ground))


def test_a_slip_model_is_trimmed_and_has_its_origin():
    result = qg.estimate(CASES / "slip_model.geojson").summary()
    core = summary(latitude=27.35, longitude=85.8, rupture=CASES / "slip_core.txt")
    assert [result["event"][key] for key in ORIGIN] == [7, 27.35, 85.8, 10, "2020-03-14"]
    assert result["deaths"] == approx(core["deaths"], rel=0.02)


def test_axes_where_latitude_and_longitude_are_alike(cli):
    command = f"estimate --mag 7.3 --rupture {CASES / 'fault_latitude_first.txt'} -o out --overwrite"

    def first_corner(options):
        return cli.json(f"{command} {options}")["rupture"]["planes"][0][0][:2]

    assert first_corner("--lat 36.2 --lon 36.38") == approx([36.35, 35.6])
    assert "--axis-order" in cli.refusal(f"{command} --lat 36.39 --lon 36.39")
    assert first_corner("--lat 36.39 --lon 36.39 --axis-order lat-lon") == approx([36.35, 35.6])
    assert first_corner("--lat 36.39 --lon 36.39 --axis-order lon-lat") == approx([35.6, 36.35])


def test_a_table_of_shaking_is_read_at_its_intensity(cli):
    table = pd.read_csv(CASES / "shaking_points.csv")
    raster = read_shaking(CASES / "shaking_points.csv", "MMI").raster
    col, row = (pixels.astype(int) for pixels in raster.grid.to_pixels(table.lon.values, table.lat.values))
    assert raster.read(raster.grid.whole)[row, col] == approx(table.mmi.values)
    table.drop(columns="mmi").to_csv("pga.csv", index=False)
    assert "unstated unit" in cli.refusal(f"estimate {KATHMANDU} -o out --shakemap pga.csv")
    table.assign(lon=table.lon + np.random.default_rng(0).random(len(table)) / 100).to_csv("odd.csv", index=False)
    assert "regular grid" in cli.refusal(f"estimate {KATHMANDU} -o out --shakemap odd.csv")


@pytest.mark.parametrize("name", ["people_bands.tif", "people_described.tif", "lspop2020.tif"])
def test_rasters_of_people(name):
    unit = "count" if "bands" in name else None
    region = qg.build_region(qg.Layers(population=CASES / name, population_unit=unit))
    assert total(region.population) == approx(read_tif(CASES / "people_count.tif").sum())


def test_the_user_chooses_a_band(cli):
    cli.json(f"build --population {CASES / 'people_bands.tif'} --population-unit count --band 1 -o one.zarr")
    assert total(qg.open_region("one.zarr").population) == approx(read_tif(CASES / "people_bands.tif")[0].sum())


def test_a_far_year_in_the_name_is_mentioned():
    layers = qg.Layers(population=CASES / "lspop2020.tif")
    assert "population_year" in warnings_of(summary(layers=layers, time="1970-01-01"))
    assert "population_year" not in warnings_of(summary(layers=layers))


def people_in(source, **text_format):
    return qg.build_region(qg.Layers(population=source), text_format=qg.TextFormat(**text_format)).population


def test_people_at_points(tmp_path):
    table = pd.read_csv(CASES / "people_points.csv")
    people = people_in(CASES / "people_points.csv")
    assert total(people) == approx(table.population.sum())
    assert people.sel(x=table.longitude[5], y=table.latitude[5], method="nearest") == table.population[5]
    (tmp_path / "meta.csv").write_text("Lat,Lon,fji_women_2020,fji_general_2020\n-17,179.9,1,2.5\n-17.1,-179.9,2,4")
    across = people_in(tmp_path / "meta.csv")
    assert (total(across), across.sizes["x"] < 30) == (6.5, True)
    assert total(people_in(tmp_path / "meta.csv", columns={"population": "fji_women_2020"})) == 3


def test_a_large_polygon_follows_the_settlements(tmp_path):
    assert total(people_in(CASES / "people_polygons.geojson")) == approx(18_000)
    people = people_in(write_geojson(tmp_path / "a.geojson", [(shapely.box(85, 27.5, 86, 28.5), {"POP_2021": 1e6})]))
    # The Kathmandu valley is 4 % of this box, and has over half of its people in the census.
    assert total(people.sel(x=slice(85.2, 85.45), y=slice(27.78, 27.62))) > 400_000


@settings(max_examples=15)
@given(
    boxes=st.lists(st.tuples(st.floats(-1, 1), st.floats(-1, 1), st.floats(-4, 0), st.integers(1, 10**6)), min_size=1),
    middle=st.sampled_from([(85, 28), (180, -17), (-30, 0), (20, 69)]),
)
def test_every_person_is_kept(tmp_path_factory, boxes, middle):
    x, y = middle
    features = [
        (shapely.Point(x + dx, y + dy).buffer(10**size, quad_segs=2), {"pop": count}) for dx, dy, size, count in boxes
    ]
    path = write_geojson(tmp_path_factory.mktemp("census") / "a.geojson", features)
    assert total(people_in(path)) == approx(sum(count for *_, count in boxes), rel=1e-5)


def test_hexagons_in_a_chosen_layer(cli, monkeypatch):
    hexagons = shapely.to_wkb(
        shapely.buffer(shapely.points(9_495_000 + 900 * np.arange(50), 3_211_000), 500, quad_segs=2)
    )
    for layer, count in (("2020", 10.0), ("2023", 12.0)):
        about = {"geometry_type": "Polygon", "crs": "EPSG:3857", "layer": layer}
        pyogrio.raw.write("kontur.gpkg", hexagons, [np.full(50, count)], ["population"], **about)
    people = people_in("kontur.gpkg", layers=["2023"])
    assert (total(people), float(people.y.mean())) == approx((600, 27.7), abs=0.01)
    monkeypatch.setattr(headcounts, "MAX_FEATURES", 40)
    assert "40 features" in cli.refusal("build --population kontur.gpkg -o out.zarr")


def test_a_census_without_a_clear_count_is_refused(cli):
    write_geojson("a.geojson", [(shapely.box(85, 27, 86, 28), {"pop_density": 5, "males": 4})])
    assert "--column population=" in cli.refusal("build --population a.geojson -o out.zarr")


def toll_with(buildings, **layers):
    return summary(layers=qg.Layers(buildings=buildings, **layers))["deaths"]


def test_gems_exposure(tmp_path):
    def twin(**shares):
        return toll_with(pd.DataFrame([{"country": "NP", "province": "Bagmati", **shares}]))

    exposure = CASES / "buildings_taxonomy.csv"
    assert toll_with(exposure) == approx(twin(adobe=5 / 9, rc_poor_infill=4 / 9))
    (tmp_path / "own.csv").write_text("taxonomy,type\nMUR,brick\nCR+H:3,wood_panel")
    assert toll_with(exposure, taxonomy=tmp_path / "own.csv") == approx(twin(brick=5 / 9, wood_panel=4 / 9))


def test_unknown_classes_and_provinces_of_an_exposure_are_named():
    rows = [("Nepal", "Nowhere", "MUR+ADO", 9), ("Nepal", "Nowhere", "UNK", 1)]
    exposure = pd.DataFrame(rows, columns=["NAME_0", "NAME_1", "TAXONOMY", "OCCUPANTS_PER_ASSET"])
    result = summary(layers=qg.Layers(buildings=exposure))
    assert result["deaths"] == approx(toll_with(pd.DataFrame([{"country": "NP", "adobe": 1}])))
    assert all(words in warnings_of(result) for words in ("Nowhere", "10% of", "UNK"))
    with pytest.raises(qg.InputError, match="taxonomy"):
        toll_with(exposure.assign(TAXONOMY="XYZ"))


def test_taxonomy_strings():
    types = {
        "MUR+STRUB+MOM/LWAL+DNO/H:2/RES": "rubble",
        "MUR+STDRE/LWAL/H:2": "stone",
        "MUR+CLBRS/LWAL+DNO/HBET:1-2": "brick",
        "MUR-ADO_LWAL-DNO_H1": "adobe",
        "CR/LFINF+CDL+DUL/H:3": "rc_poor_infill",
        "CR/LWAL+DUM/H:8": "rc_good_shear",
        "MCF/LWAL+DUL/H:1": "rc_good_infill",
        "W+WLI/LWAL/H:1": "wood_panel",
        "UNK": None,
    }
    assert read_taxonomy(None, BUILDING_TYPES).types_of(list(types)) == types


def test_pagers_inventory(tmp_path):
    with pd.ExcelWriter(tmp_path / "inventory.xlsx") as workbook:
        for sheet, code in (("RuralNonResidential", "W1"), ("RuralResidential", "A1"), ("UrbanResidential", "C3L")):
            row = {"CountryCode": "NP", "CountryName": "Nepal", code: 0.9, "UNK": 0.1}
            pd.DataFrame([row]).to_excel(workbook, sheet_name=sheet, index=False)
    assert_towns_differ(tmp_path / "inventory.xlsx")


def test_gems_towns_and_countryside():
    rows = [("NPL", "Rural", "MUR+ADO", 9), ("NPL", "Urban", "CR/LFINF", 1)]
    assert_towns_differ(pd.DataFrame(rows, columns=["ID_0", "SETTLEMENT", "TAXONOMY", "OCCUPANTS_TOTAL"]))


def assert_towns_differ(buildings):
    region = qg.build_region(qg.Layers(buildings=buildings), country="NP")
    for (x, y), kind in (((85.32, 27.71), "rc_poor_infill"), ((82.2, 29.1), "adobe")):
        row = int(region.mix.sel(x=x, y=y, method="nearest"))
        assert region.mix_shares[row].sel(building_type=kind) == 1


def test_a_place_that_cannot_be_read_is_refused(cli):
    assert "'district'" in cli.refusal(f"estimate {KATHMANDU} -o out --buildings {CASES / 'buildings_district.csv'}")
    refusal = cli.refusal(f"estimate {KATHMANDU} -o out --buildings masonry=1")
    assert "did you mean" not in refusal
    assert all(kind in refusal for kind in BUILDING_TYPES)


def test_titles_of_provinces_are_set_aside():
    in_java = {"latitude": -7.92, "longitude": 110.41}
    twin = pd.DataFrame([{"province": "Jawa Tengah", "adobe": 0.2, "brick": 0.8}])
    tolls = [summary(**in_java, layers=qg.Layers(buildings=b))["deaths"] for b in (CASES / "province_suffix.csv", twin)]
    assert tolls[0] == tolls[1]
    for country, name, known in (
        ("CL", "REGION DE VALPARAISO", "Valparaíso"),
        ("TR", "Van Province", "Van"),
        ("ID", "DKI Jakarta", "Jakarta"),
    ):
        assert provinces()[0][find_province(name, find_country(country).number).argmax()] == known
    with pytest.raises(qg.InputError, match="Unknown province"):
        find_province("North Bagmati", find_country("NP").number)


READERS = {
    "people_": lambda path: make_setup(None, qg.Layers(population=path), "global", "allen2012", None, qg.TextFormat()),
    "buildings_": lambda path: qg.build_region(qg.Layers(buildings=path), bounds=(85, 27, 85.2, 27.2)),
    "province_": lambda path: qg.build_region(qg.Layers(buildings=path), bounds=(110, -8, 110.2, -7.8)),
    "shaking_": lambda path: read_shaking(path, "MMI"),
    "line_": read_rupture,
    "slip_": read_rupture,
    "fault_": read_rupture,
    "": qg.read_event,
}
ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "25"))
SCRAPS = ["", ",", '"', "\n", "-", "0", "1e999", "nan", "null", "[]", "{}", "true", "é", "S", "9" * 30, ":", "min", "."]


@pytest.mark.parametrize("name", sorted(path.name for path in CASES.iterdir() if path.suffix != ".tif"))
def test_damaged_files_give_a_result_or_a_clear_refusal(name, tmp_path):
    chance = random.Random(name)
    read = next(reader for start, reader in READERS.items() if name.startswith(start))
    whole = (CASES / name).read_text(encoding="utf-8")
    whole = "\n".join(whole.splitlines()[:90])
    for number in range(ROUNDS):
        pieces = re.split(r"([,:\s\[\]{}=])", whole)
        for _ in range(chance.randint(1, 3)):
            pieces[chance.randrange(min(len(pieces), 400))] = chance.choice([*SCRAPS, chance.choice(pieces)])
        path = tmp_path / f"{number}{Path(name).suffix}"
        path.write_text("".join(pieces), encoding="utf-8")
        try:
            read(path)
        except qg.InputError as refusal:
            assert str(refusal).rstrip().endswith((".", "?")) or "\n" in str(refusal)
