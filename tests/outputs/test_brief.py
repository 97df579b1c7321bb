"""What a coordinator needs: shelter, damage, districts, their own zones and sites, and a page to act on."""

import csv
import itertools
import json
import math
import re
from dataclasses import replace
from html import unescape
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from helpers import GORKHA, array, even, read_tif, total, write_geojson, write_tif
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import quakegrid as qg
from quakegrid.outputs.pages.scene import HEIGHT, WIDTH

NEPAL = qg.Event(magnitude=7.8, latitude=28.23, longitude=84.73, depth_km=8, time="2015-04-25T06:11Z")
NEEDS = ("homeless", "dwellings_destroyed", "heavy_rescue", "light_rescue", "loss_usd")


def rows_of(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def layer(name, folder="out"):
    meta, _, shapes, columns = pyogrio.raw.read(f"{folder}/features.gpkg", layer=name)
    return dict(zip(meta["fields"], columns, strict=True)) | {"shapes": shapely.from_wkb(shapes)}


def words_of(folder="out"):
    """Of the first sheet, and of the rest."""
    parts = Path(folder, "report.html").read_text().partition("<body>")[2].split("<aside>")
    return [unescape(re.sub(r"\s*<[^>]+>\s*", " ", part)) for part in parts]


def test_every_need_is_in_every_output(cli):
    summary = cli.json(f"estimate {GORKHA} -o out")
    for file, key in (("homeless", "homeless"), ("destroyed", "dwellings_destroyed")):
        assert total(read_tif(f"out/{file}.tif").filled(0)) == approx(summary[key], rel=1e-4)
    assert total(read_tif("out/population.tif").filled(0)) > sum(summary["people_by_intensity"].values())
    row = qg.sweep([NEPAL]).squeeze()
    for key in NEEDS:
        assert row[key].item() == approx(summary[key], rel=0.01), key
        assert summary[f"{key}_low"] < summary[key] < summary[f"{key}_high"]
        assert sum(layer("provinces")[key]) == approx(summary[key], rel=0.01)
        assert 0 < sum(layer("districts")[key]) < summary[key]
    assert summary["homeless"] > summary["heavy_rescue"] + summary["light_rescue"] > summary["deaths"]


@given(st.floats(4, 9.5), st.sampled_from(["adobe", "rubble", "rc_poor_infill", "wood_panel"]), st.floats(0, 2))
def test_no_cell_loses_more_than_it_has(magnitude, kind, site):
    layers = even(85, 28, 0.05, 12, buildings={kind: 1}, site=array(np.full((20, 20), site), 85, 28, 0.05))
    result = qg.estimate(magnitude=magnitude, latitude=28, longitude=85, depth_km=2, time="1960-01-01", layers=layers)
    people = result.population * 1.0001
    assert (result.homeless + result.deaths <= people).all()
    assert (result.dwellings_destroyed * 2 <= people).all()
    assert (result.heavy_rescue + result.light_rescue <= people).all()
    assert total(result.light_rescue if kind.startswith("rc_") else result.heavy_rescue) == 0


def test_those_who_need_rescue_are_the_people_in_collapsed_buildings():
    result = qg.estimate(NEPAL, layers=even(84.73, 28.23, 0.05, 40))
    assert total(result.heavy_rescue + result.light_rescue) == approx(
        total(result.collapse * result.population), rel=1e-3
    )


@pytest.mark.parametrize("model", ["pager", "global"])
def test_the_loss_is_pagers(model):
    """For Afghanistan, PAGER has theta 9.01381, beta 0.1 and alpha 15.0654. Its table gives $554.6 for 2010."""
    people = qg.Layers(population=array(np.full((3, 3), 1000.0), 66, 34, 0.05), population_unit="count")
    shaking = array(np.full((9, 9), 8.3), 66, 34, 0.05)
    options = {"layers": people, "shakemap": shaking, "model": model}
    result = qg.estimate(magnitude=7, latitude=34, longitude=66, time="2010-06-01", **options)
    at_viii, at_ix = ((1 + math.erf(math.log(level / 9.01381) / 0.1 / math.sqrt(2))) / 2 for level in (8, 9))
    share = at_viii if model == "pager" else 0.7 * at_viii + 0.3 * at_ix
    assert result.summary()["loss_usd"] == approx(9000 * 554.6 * 15.0654 * share, rel=0.002)


def test_fitted_terms_leave_the_loss_as_pager_has_it():
    ours, pagers = (qg.estimate(NEPAL, model=model) for model in ("global", "pager"))
    # A straight line between the levels is the mean of PAGER's steps over one level.
    moved = [qg.estimate(NEPAL, shakemap=ours.intensity + by, model="pager") for by in np.arange(-0.4, 0.5, 0.2)]
    assert total(ours.loss_usd) == approx(np.mean([total(one.loss_usd) for one in moved]), rel=0.05)
    assert "homeless" not in pagers


def test_a_published_model_reports_only_what_its_paper_has(cli):
    summary = cli.json(f"estimate {GORKHA} -o out --model shiono1991")
    assert [summary[key] for key in NEEDS] == [None] * len(NEEDS)
    assert not Path("out/homeless.tif").exists()


def test_districts_lead_and_take_reports(cli):
    summary = cli.json(f"estimate {GORKHA} -o out")
    districts = layer("districts")
    assert summary["deaths_by_district"][0]["name"] == "Gorkha"
    assert districts["shapes"][0].contains(shapely.Point(84.73, 28.23))
    assert sum(districts["deaths"]) > 0.9 * summary["deaths"]
    names = [place["name"] for place in summary["towns"] + summary["deaths_by_district"]]
    assert all(name.isascii() for name in names)
    assert "Chapali Bhadrakali" not in names

    Path("r.csv").write_text("place,deaths,status\nNuwakot,1100,final\nKathmandu,5,\nKirtipur,3,\n")
    told = cli.json(f"estimate {GORKHA} -o told --reports r.csv")
    assert next(one for one in told["deaths_by_district"] if one["name"] == "Nuwakot")["deaths"] == 1100
    assert "write 'Kathmandu (district)'" in told["warnings"][0]


@pytest.fixture
def comuni(cli):
    places = [
        ("San Pietro", "001", "North", 28.3),
        ("Alto", "002", "North", 28.2),
        ("San Pietro", "003", "South", 28.0),
    ]
    places.append(("Basso", "004", "South", 27.9))
    about = [
        {"NAME": name, "code": code, "region": region, "deaths": 7, 'a "b"': "=1+1"} for name, code, region, _ in places
    ]
    write_geojson(
        "z.geojson", [(shapely.box(84.6, y, 84.9, y + 0.1), one) for (*_, y), one in zip(places, about, strict=True)]
    )
    write_tif("people.tif", np.full((100, 100), 500, "f4"), 84.3, 28.7, 0.01)
    return f"estimate {GORKHA} -o out --overwrite --zones z.geojson --population people.tif --population-unit count"


def test_zones_keep_their_fields_and_lead_the_page(cli, comuni):
    summary = cli.json(comuni)
    rows = rows_of("out/zones.csv")
    assert [(row["name"], row["code"]) for row in rows[::2]] == [("San Pietro", "001"), ("San Pietro", "003")]
    assert (rows[0]["zone_deaths"], rows[0]['a "b"'], rows[0]["population"]) == ("7", "'=1+1", "150000")
    assert all(len(row[key].partition(".")[2]) <= 2 for row in rows for key in ("deaths", *NEEDS))
    assert float(rows[0]["deaths"]) == approx(summary["zones"][0]["deaths"], abs=0.5)
    assert float(rows[1]["intensity"]) > float(rows[3]["intensity"]) > 7
    zones = layer("zones")
    assert (zones["code"].tolist(), zones["zone_deaths"].tolist()) == (["001", "002", "003", "004"], [7] * 4)
    assert re.search("Your zones .*Alto", words_of()[0])
    assert re.search(r'<path d="M[^"]+" class="zone"', Path("out/report.html").read_text())


def test_a_zone_field_names_or_groups(cli, comuni):
    fine = cli.json(comuni, "--zone-field", "name")["zones"]
    assert len(fine) == 4
    assert [zone["name"] for zone in cli.json(comuni, "--zone-field", "code")["zones"]] == ["001", "002", "003", "004"]
    north, south = cli.json(comuni, "--zone-field", "region")["zones"]
    assert (north["name"], north["deaths"]) == ("North", approx(fine[0]["deaths"] + fine[1]["deaths"]))
    assert south["population"] == 300_000
    assert "code" not in rows_of("out/zones.csv")[0]
    assert "one of NAME, code, region" in cli.refusal(comuni, "--zone-field", "level")
    assert "--zones" in cli.refusal(f"estimate {GORKHA} -o other --zone-field region")


@pytest.mark.parametrize("cell", [0.02, 0.001])
def test_sites(cli, cell):
    """The finer raster is larger than the overview."""
    size = round(1.2 / cell)
    write_tif("people.tif", np.full((size, size), 1e6 * cell**2, "f4"), 84.1, 28.8, cell)
    Path("s.csv").write_text(
        "id,Hospital,lat,lon\n07,<Near>,28.2305,84.7305\n08,Edge,27.6505,84.1505\n09,Abroad,40,10\n"
    )
    options = "--population people.tif --population-unit count --sites s.csv"
    near, edge, abroad = cli.json(f"estimate {GORKHA} -o out {options}")["sites"]
    with rasterio.open("out/intensity.tif") as file:
        levels = [value[0] for value in file.sample([(84.7305, 28.2305), (84.1505, 27.6505)])]
    assert [near["intensity"], edge["intensity"]] == approx(levels, abs=0.01)
    assert 1 >= near["chance_severe"] > edge["chance_severe"] > 0
    assert (abroad["intensity"], abroad["chance_severe"]) == (None, None)
    assert next((row["name"], row["id"]) for row in rows_of("out/shaken_sites.csv")) == ("<Near>", "07")
    assert len(layer("sites")["shapes"]) == 3
    assert "<Near>" in words_of()[1]


@pytest.mark.parametrize(
    ("text", "words"), [("name,beds\nClinic,1\n", "latitude"), ("name,lat,lon\nx,95,1\n", "line 2")]
)
def test_bad_sites(cli, text, words):
    Path("s.csv").write_text(text)
    assert words in cli.refusal(f"estimate {GORKHA} -o out --sites s.csv")


def test_a_users_population_in_the_folder_is_left_alone(cli):
    write_tif("population.tif", np.full((50, 50), 500, "f4"), 84.5, 28.5, 0.01)
    own = Path("population.tif").read_bytes()
    for more in ("", "--overwrite"):
        summary = cli.json(f"estimate {GORKHA} -o . --population population.tif --population-unit count {more}")
        assert Path("population.tif").read_bytes() == own
        assert "population.tif is yours, so ours was not written." in summary["warnings"]


def test_the_first_sheet(cli):
    summary = cli.json(f"estimate {GORKHA} -o out")
    brief, rest = words_of()
    assert brief.strip().startswith("Nepal")
    assert "north-west of Kathmandu" in brief
    assert "25 April 2015, 11:56 local time (06:11 UTC). Issued " in brief  # Nepal is 5:45 ahead.
    assert brief.index("from the magnitude and epicentre alone") < brief.index("About ")
    for words in ("Send rescue and medical teams now", "Landslides", "not calibrated", "approximate", "85°E"):
        assert words in brief
    assert not re.search(r"<1|0\.001|allen2012|out of fold|[Rr]egime|--[a-z]|assumed: scale", brief)
    assert not re.search("out of fold|Regime", rest)
    airport = summary["airports"][0]
    assert (airport["code"], airport["runway_m"]) == ("KTM", 3050)
    assert airport["intensity"] == approx(summary["towns"][0]["intensity"], abs=0.15)


def test_other_hazards():
    def hazards(magnitude, latitude, longitude, depth_km=20):
        return " ".join(qg.estimate(**locals()).summary()["hazards"])

    assert "tsunami" in hazards(8, -36, -73.3)
    assert "tsunami" not in hazards(8, -36, -73.3, 300)
    assert hazards(7, 52, 5.5).count("Landslides") == 0
    assert hazards(4.8, 28.2, 84.7) == ""


def test_a_colour_means_the_same_on_every_map(cli):
    legends = []
    for magnitude in (6.2, 7.8):
        cli.json(f"estimate --mag {magnitude} --lat 27.7 --lon 85.3 -o out --overwrite")
        caption = Path("out/report.html").read_text().partition("<figcaption>")[2].partition("<br>")[0]
        legends.append(set(re.findall(r'background:(#\w+)"></i>([^<]+)', caption)))
    assert len(legends[0]) >= 2
    assert legends[0] < legends[1]


@pytest.mark.parametrize("place", [(7.8, 28.23, 84.73), (6.3, 42.33, 13.33), (7.2, -16.7, 179.9), (7, 35.7, 139.7)])
def test_no_labels_collide(place):
    result = qg.estimate(**dict(zip(("magnitude", "latitude", "longitude"), place, strict=True)))
    boxes = [shapely.box(*label.box) for label in result.encoding["quakegrid"].scene().labels]
    assert len(boxes) >= 3
    assert all(shapely.box(0, 0, WIDTH, HEIGHT).contains(boxes))
    assert not any(one.intersection(other).area for one, other in itertools.combinations(boxes, 2))


def test_contours_stay_clean_on_rough_ground(tmp_path):
    ground = array(np.random.default_rng(0).normal(0, 0.5, (300, 300)), 85, 28, 0.01)
    qg.write_estimate(
        replace(NEPAL, magnitude=6.8, longitude=85, latitude=28), tmp_path, layers=even(85, 28, 0.01, 300, site=ground)
    )
    outlines = layer("isoseismals", tmp_path)["shapes"]
    assert 3 <= len(outlines) <= len(shapely.get_rings(shapely.get_parts(outlines))) <= 3 * len(outlines)


def test_an_exercise_is_marked_everywhere(cli, comuni):
    outcome = cli(comuni, "--exercise", "--netcdf")
    marked = "EXERCISE"
    assert marked in outcome.out.splitlines()[0]
    assert json.loads(Path("out/summary.json").read_text())["exercise"] is True
    assert all(marked in part for part in words_of())
    assert all(marked.encode() in path.read_bytes() for path in Path("out").glob("*.tif"))
    assert all(marked.encode() in Path("out", name).read_bytes() for name in ("map.qgs", "zones.csv", "estimate.nc"))
    assert all(marked in layer(name)["exercise"][0] for name in ("epicentre", "zones", "provinces", "isoseismals"))


def test_scores_of_damage(cli):
    homeless = qg.estimate(NEPAL).summary()["homeless"]
    rows = [f"7.8,28.23,84.73,8,2015-04-25T06:11Z,{homeless * factor:.0f}," for factor in (2, 5, 50, 0.9)]
    Path("d.csv").write_text("\n".join(["mag,lat,lon,depth,time,homeless,houses_destroyed", *rows]))
    scores = cli.json("validate damage d.csv")["scores"]
    assert list(scores) == ["homeless"]
    assert (scores["homeless"]["within_3x"], scores["homeless"]["within_10x"]) == (0.5, 0.75)
    assert "homeless" in cli("validate damage d.csv").out
