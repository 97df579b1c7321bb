"""Ruptures as agencies, OpenQuake and GIS programs write them."""

import json
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely
from helpers import FIXTURES, write_geojson
from hypothesis import given
from hypothesis import strategies as st
from oracle import GEOD
from pyproj import Transformer
from pytest import approx

import quakegrid as qg

ORIGIN = "--mag 7 --lat 40 --lon 30.2"
LINE = shapely.LineString([(30, 40), (30.5, 40)])
RING = [(30, 40, 2), (30.5, 40, 2), (30.5, 39.9, 12), (30, 39.9, 12), (30, 40, 2)]
PLANE = [[list(corner) for corner in RING[:4]]]
WIDTH_KM = 10 ** (-1.01 + 0.32 * 7)


def nrml(surface):
    Path("r.xml").write_text(
        '<nrml xmlns:gml="http://www.opengis.net/gml" xmlns="http://openquake.org/xmlns/nrml/0.5"><someRupture>'
        f'<magnitude>7</magnitude><hypocenter lat="39.95" lon="30.2" depth="7"/>{surface}</someRupture></nrml>'
    )
    return "r.xml"


def line_of(tag, *points):
    numbers = " ".join(map(str, np.ravel(points)))
    return f"<{tag}><gml:LineString><gml:posList>{numbers}</gml:posList></gml:LineString></{tag}>"


def test_a_file_with_an_origin_is_enough(cli):
    alone = cli.json("estimate -o a --rupture", FIXTURES / "rupture.json")
    assert [alone["event"][key] for key in ("magnitude", "latitude", "depth_km", "time")] == [
        7.3,
        28.1,
        12,
        "2015-01-02T03:04:05Z",
    ]
    assert cli.json("estimate -o b", FIXTURES / "rupture.json")["deaths"] == alone["deaths"]
    assert cli.json("estimate -o c --mag 7.5", FIXTURES / "rupture.json")["deaths"] > alone["deaths"]
    beside = cli.json("estimate -o d", FIXTURES / "detail.geojson", "--rupture", FIXTURES / "rupture.json")
    assert (beside["event"]["magnitude"], beside["event"]["strike"]) == (7.8, None)
    assert "gives magnitude 7.3" in " ".join(beside["warnings"])


def test_a_bare_point_is_a_point_source(cli):
    point = {"type": "Feature", "properties": {}, "geometry": {"type": "Point", "coordinates": [30.2, 40, 8]}}
    Path("r.json").write_text(json.dumps({"type": "FeatureCollection", "metadata": {"mag": 7}, "features": [point]}))
    summary = cli.json("estimate --rupture r.json -o a")
    assert (summary["rupture"], summary["deaths"]) == (None, cli.json(f"estimate {ORIGIN} --depth 8 -o b")["deaths"])
    assert "only a point" in " ".join(summary["warnings"])


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2)])
@pytest.mark.parametrize("ring", [RING, RING[:4], [*RING[3:4], *RING[:4]]])
def test_fault_text_in_either_order(cli, order, ring):
    rows = "\r\n".join("\t".join(str(point[k]) for k in order) for point in ring)
    Path("fault.txt").write_text(f"#Source: made up\r\n{rows}\r\n>\r\n", encoding="utf-8-sig")
    assert cli.json(f"estimate {ORIGIN} --rupture fault.txt -o out")["rupture"]["planes"] == PLANE
    assert "--lat" in cli.refusal("estimate --mag 7 --rupture fault.txt -o other")


@pytest.mark.parametrize(
    "surface",
    [
        "<planarSurface>{}</planarSurface>".format(
            "".join(
                f'<{tag} lon="{x}" lat="{y}" depth="{z}"/>'
                for tag, (x, y, z) in zip(("topLeft", "topRight", "bottomRight", "bottomLeft"), RING, strict=False)
            )
        ),
        f"<complexFaultGeometry>{line_of('faultTopEdge', *RING[:2])}"
        f"{line_of('faultBottomEdge', RING[3], RING[2])}</complexFaultGeometry>",
        f"<kiteSurface>{line_of('profile', RING[0], RING[3])}{line_of('profile', *RING[1:3])}</kiteSurface>",
    ],
)
def test_nrml_surfaces(cli, surface):
    summary = cli.json(f"estimate {nrml(surface)} -o out")
    assert (summary["rupture"]["planes"], summary["event"]["depth_km"]) == (PLANE, 7)


def test_nrml_edges_need_not_pair_off(cli):
    edges = line_of("faultTopEdge", RING[0], (30.1, 40, 2), RING[1]) + line_of("faultBottomEdge", RING[3], RING[2])
    first, _ = cli.json(f"estimate {nrml(f'<complexFaultGeometry>{edges}</complexFaultGeometry>')} -o out")["rupture"][
        "planes"
    ]
    assert first[2] == approx([30.1, 39.9, 12], abs=1e-3)


def test_a_simple_fault_starts_below_its_trace(cli):
    numbers = "<dip>45</dip><upperSeismoDepth>5</upperSeismoDepth><lowerSeismoDepth>15</lowerSeismoDepth>"
    file = nrml(line_of("simpleFaultGeometry", *LINE.coords).replace("<gml:LineS", f"{numbers}<gml:LineS"))
    ((top, _, _, bottom),) = cli.json(f"estimate {file} -o out")["rupture"]["planes"]
    for corner, km in ((top, 5), (bottom, 15)):
        assert corner == approx([*GEOD.fwd(30, 40, 180, 1000 * km)[:2], km], abs=1e-3)


@pytest.mark.parametrize(
    ("about", "options", "expected"),
    [
        ({}, "", (90, 90, 0, WIDTH_KM)),
        ({"DIP": 30, "upper_depth": 2}, "", (90, 30, 2, 2 + WIDTH_KM / 2)),
        ({"average_dip": "(30,20,40)", "dip_dir": "N", "bottom_km": 9}, "", (270, 30, 0, 9)),
        ({"dip": 30}, "--dip 120 --rupture-top 1 --rupture-bottom 11", (270, 60, 1, 11)),
    ],
)
def test_the_fault_under_a_line(cli, about, options, expected):
    write_geojson("line.geojson", [(LINE, about)])
    rupture = cli.json(f"estimate {ORIGIN} --rupture line.geojson {options} -o out")["rupture"]
    assert [rupture[key] for key in ("strike", "dip", "top_km", "bottom_km")] == approx(expected, abs=0.1)


@pytest.mark.parametrize(("name", "crs"), [("l.gpkg", 32636), ("l.shp", 3857), ("l.geojson", 32636), ("l.kml", 4326)])
def test_a_line_in_any_format_and_crs(cli, name, crs):
    moved = shapely.LineString(np.transpose(Transformer.from_crs(4326, crs, always_xy=True).transform(*LINE.xy)))
    pyogrio.raw.write(
        name,
        shapely.to_wkb([moved]),
        [],
        [],
        geometry_type="LineString",
        crs=f"EPSG:{crs}",
        driver="KML" if "kml" in name else None,
    )
    (plane,) = cli.json(f"estimate {ORIGIN} --rupture {name} -o out")["rupture"]["planes"]
    assert np.array(plane)[:2, :2] == approx(np.array(LINE.coords), abs=1e-5)


@pytest.mark.parametrize(
    ("shape", "options", "expected"),
    [
        (shapely.LineString([(40, 30), (40, 30.5)]), ORIGIN, "swapped"),
        (shapely.LineString([(31, 103), (31.5, 103)]), "--mag 7", "swapped"),
        (shapely.LineString([(-30, 40), (-30.5, 40)]), ORIGIN, "km from the epicentre"),
        (shapely.LineString([(5e5, 44e5), (5.4e5, 44e5)]), ORIGIN, "not in degrees"),
        (LINE, "--mag 4.5 --lat 40 --lon 30.2", "is usual"),
        (LINE, "--lat 40 --lon 30.2", "--mag"),
        (LINE, f"{ORIGIN} --dip 0", "dip"),
        (LINE, f"{ORIGIN} --rupture-top 9 --rupture-bottom 3", "bottom"),
        (LINE, f"{ORIGIN} --location-error 10", "--location-error"),
        (LINE.buffer(0.1), ORIGIN, "without depths"),
        (shapely.Polygon(RING), f"{ORIGIN} --dip 40", "--dip"),
        (shapely.Polygon(RING[:3]), ORIGIN, "3 corners"),
    ],
)
def test_a_wrong_rupture_is_refused(cli, shape, options, expected):
    write_geojson("r.geojson", [(shape, {})])
    assert expected in cli.refusal(f"estimate {options} --rupture r.geojson -o out")


@pytest.mark.parametrize(
    ("shape", "options", "expected"),
    [
        (LINE, "--mag 7 --lat 40.6 --lon 30.2", "67 km from the epicentre"),
        (LINE, "--mag 8.2 --lat 40 --lon 30.2", "is usual"),
        (LINE, "--mag 7", "middle of the rupture"),
        (shapely.Polygon(np.multiply(RING, [1, 1, -1000])), ORIGIN, "metres"),
    ],
)
def test_a_doubtful_rupture_gets_a_warning(cli, shape, options, expected):
    write_geojson("r.geojson", [(shape, {})])
    assert expected in " ".join(cli.json(f"estimate {options} --rupture r.geojson -o out")["warnings"])


@given(st.integers(0, 2**32))
def test_a_damaged_file_gives_a_result_or_a_refusal(tmp_path_factory, seed):
    random, path = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / "damaged.json"
    words = (FIXTURES / "rupture.json").read_text().replace(",", " ,").replace("]", " ]").split(" ")
    numbers = [k for k, word in enumerate(words) if word[-1:].isdigit()]
    words[random.choice(numbers)] = random.choice(["NaN", "null", "1e999", '"x"', "[]", "-5", "", "{}"])
    path.write_text(" ".join(words))
    try:
        assert np.isfinite(qg.estimate(rupture=path).summary()["deaths"])
    except qg.InputError as error:
        assert "\n" not in str(error)


@pytest.mark.parametrize(
    ("name", "options", "length_km"),
    [
        ("cascadia_rupture.json", "--mag 9", 1060),
        ("izmit_rupture.json", "", 143),
        ("duzce_nrml.xml", "", 22),
        ("irpinia_nrml.xml", "", 37),
        ("izmit_nrml.xml", "", 97),
        ("laquila_nrml.xml", "", 20),
        ("northridge_fault.txt", "--mag 6.7", 25),
        ("wenchuan_fault.txt", "--mag 7.9", 320),
    ],
)
def test_real_ruptures(cli, shared, name, options, length_km):
    summary = cli.json(f"estimate {options} -o out --rupture", shared / "data/ruptures" / name)
    assert summary["rupture"]["length_km"] == approx(length_km, rel=0.1)
    assert summary["deaths"] > 1
