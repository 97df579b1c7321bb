"""Events as agencies write them. Every value is made up."""

import json
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pytest
from helpers import FIXTURES, INPUTS
from pytest import approx

import quakegrid as qg
from quakegrid.inputs.events import catalogs
from quakegrid.inputs.events.catalogs import read_catalog
from quakegrid.runtime.notes import collecting


def read(path, **options):
    with collecting() as notes:
        return qg.read_event(path, **options), " ".join(notes)


def written(text, name="e.txt", encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return name


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


@pytest.mark.parametrize(
    ("name", "event_id", "right", "warning"),
    [
        ("quakeml_no_preferred_magnitude.xml", None, {"magnitude": 7.2, "magnitude_type": "mw"}, ""),
        ("rejected_first.xml", None, {"latitude": 27.9, "longitude": 85.2, "magnitude": 6.8}, ""),
        ("mB.xml", None, {"magnitude": 7.6, "magnitude_type": "mw"}, "'mB'"),
        ("uncertain.xml", None, {"magnitude_error": 0.5, "location_error_km": 40}, ""),
        ("deleted_tensor.geojson", None, {"strike": 290}, ""),
        ("isc_ids.xml", "600000001", {"id": "600000001"}, ""),
        ("isc_ids.xml", "evid=600000002", {"id": "600000002"}, ""),
        ("seiscomp.xml", None, {"magnitude": 7.2, "magnitude_type": "mw", "depth_km": 10, "id": "test2020a"}, ""),
        ("time_heading_unknown.csv", None, {"time": utc("1960-03-14T02:30")}, ""),
        ("depth_heading_unknown.csv", None, {"depth_km": 180, "time": utc("2020-03-14T02:30"), "strike": None}, ""),
        ("ssn_spanish_headings.csv", None, {"time": utc("2016-03-14T19:14"), "depth_km": 50}, ""),
        ("month_name_beside_datetime.csv", None, {"time": utc("2021-03-14T02:30")}, ""),
        ("iscgem_long_preamble.csv", "102", {"magnitude": 7.5, "strike": None}, ""),
        ("events.parquet", None, {"magnitude": 7, "depth_km": 10, "time": utc("2020-03-14T02:30")}, ""),
        ("depth_in_metres.csv", "2", {"depth_km": approx(0.6502)}, "metres"),
    ],
)
def test_one_event(name, event_id, right, warning):
    event, warnings = read(INPUTS / name, event_id=event_id)
    assert {key: getattr(event, key) for key in right} == right
    assert warning in warnings if warning else not warnings


@pytest.mark.parametrize(
    ("name", "column", "right"),
    [
        ("depth_in_metres.csv", "depth_km", approx([8.4005, 0.6502, 12.1])),
        ("kandilli_zero_mw.txt", "magnitude", [7.3, 6.7, 6.1]),
        ("kandilli_zero_mw.txt", "scale", ["Ms", "Mw", "Md"]),
        ("feed_1970.geojson", "time", [datetime(1970, 2, 15), datetime(1969, 12, 2), datetime(1970, 3, 2)]),
        ("heading_zone_utc8.csv", "time", [datetime(2021, 3, 13, 18, 30)] * 2),
        ("fdsn_quote.txt", "name", ['"Old town, Nepal', "Nepal", "Nepal"]),
        ("noaa_old_years.tsv", "year", [-200, 115, 62, 1990]),
    ],
)
def test_whole_columns(name, column, right):
    catalog = read_catalog(INPUTS / name)
    assert (getattr(catalog, column).tolist(), set(catalog.problem)) == (right, {""})


def test_an_error_ellipse_is_no_fault():
    assert np.ptp(qg.sweep(INPUTS / "iscgem_error_ellipse.csv").deaths.values) == 0


def test_an_ancient_earthquake_runs_with_a_warning(cli):
    rows = qg.sweep(INPUTS / "noaa_old_years.tsv")
    assert (rows.deaths[0] > 0, "1900" in rows.warning.values[0], rows.warning.values[3]) == (True, True, "")
    summary = cli.json("estimate --event-id 1 -o out", INPUTS / "noaa_old_years.tsv")
    assert summary["deaths"] == approx(rows.deaths.values[0], rel=0.01)
    assert "older than" in " ".join(summary["warnings"])


def test_what_is_no_earthquake_gets_no_alert(cli):
    assert "withdrawn" in cli.refusal("estimate -o out --mag 7", INPUTS / "quakeml_not_existing.xml")
    rows = qg.sweep(INPUTS / "comcat.csv")
    assert rows.alert.values.tolist() == ["red", "", "", ""]
    assert [text.split("'")[1] for text in rows.error.values[1:]] == ["deleted", "quarry blast", "nuclear explosion"]
    for key, value in (("status", "deleted"), ("type", "explosion"), ("quality", "deleted"), ("evtype", "kn")):
        detail = json.loads((FIXTURES / "detail.geojson").read_text())
        detail["properties"][key] = value
        assert value in cli.refusal("estimate -o out", written(json.dumps(detail)))


def test_a_files_errors_feed_the_range_and_its_reading_is_stated(cli):
    read_in = cli.json("estimate -o a", INPUTS / "uncertain.xml")
    origin = "estimate --mag 6.8 --lat 27.9 --lon 85.2 --depth 12 --time 2024-03-01T20:10Z --overwrite -o b"
    assert (
        cli.json(origin)["high"] < read_in["high"] == cli.json(f"{origin} --mag-error 0.5 --location-error 40")["high"]
    )
    assert all(word in read_in["read"] for word in ("Mw 6.8", "27.90°N", "uncertain.xml", "the only origin"))
    assert read_in["read"] in Path("a/report.html").read_text(encoding="utf-8").replace("&#x27;", "'")
    assert cli.json("estimate --mag 7 -o c", INPUTS / "uncertain.xml")["event"]["magnitude_error"] == 0
    assert cli.json("estimate -o d --shakemap", INPUTS / "mmi.tif", INPUTS / "uncertain.xml")["deaths"] > 0


TABLES = {
    "AFAD": "Date,Longitude,Latitude,Depth,Rms,Type,Magnitude,Location,EventID\n"
    "04/03/2011 18:30:00,43.5,38.7,19,0.3,MW,6.7,X,7",
    "EMSC": "Date;Time UTC;Latitude;Longitude;Depth;Depth Type;Magnitude Type;Magnitude;Region Name;Last Update;Eqid;\n"
    "2011-03-04;18:30:00;38.7;43.5;19;f;mw;6.7;X;2011-03-05 05:27;7;",
    "GeoNet": "publicid,eventtype,origintime,modificationtime,longitude, latitude, magnitude, depth,magnitudetype\n"
    "7,earthquake,2011-03-04T18:30:00.000Z,2012-01-01T00:00:00Z,43.5,38.7,6.7,19,Mw",
    "JMA": "地震の発生日,地震の発生時刻,震央地名,緯度,経度,深さ,Ｍ,最大震度\n"
    "2011/03/05,03:30:00.0,X,38°42.0′N,43°30.0′E,19 km,6.7,震度６弱",
    "Kandilli": "No\tDeprem Kodu\tOlus tarihi\tOlus zamani\tEnlem\tBoylam\tDer(km)\txM\tMD\tML\tMw\tMs\tMb\tTip\tYer\n"
    "1\t7\t2011.03.04\t18:30:00.00\t38.7\t43.5\t019.0\t6.9\t0.0\t6.9\t6.7\t0.0\t0.0\tKe\tX",
    "NOAA": "I_D\tYEAR\tMONTH\tDAY\tHOUR\tMINUTE\tSECOND\tFOCAL_DEPTH\tEQ_PRIMARY\tEQ_MAG_MW\tEQ_MAG_MS\t"
    "LOCATION_NAME\tLATITUDE\tLONGITUDE\n7\t2011\t3\t4\t18\t30\t\t19\t6.7\t6.7\t6.9\tX\t38.7\t43.5",
    "INGV": "Tempo Origine (UTC);Latitudine;Longitudine;Profondità (km);Magnitudo;Zona\n"
    "2011-03-04 18:30:00;38,7;43,5;19;Mw 6.7;X",
    "ISC": "EVENTID,TYPE,AUTHOR,DATE,TIME,LAT,LON,DEPTH,DEPFIX,AUTHOR,TYPE,MAG\n"
    "7,ke,ISC,2011-03-04,18:30:00.00,38.7,43.5,19,,GCMT,MW,6.7",
    "SSN": '"Catalogo"\nFecha,Hora,Magnitud,Latitud,Longitud,Profundidad,Fecha UTC,Hora UTC\n'
    '2011-03-04,12:30:00,6.7,38.7,43.5,19,2011-03-04,18:30:00\n"Fecha y hora local en tiempo del centro."',
    "letters": "Y M D h m s Lat N/S Lon E/W Dep Mw\n2011 3 4 18 30 0 38.7 N 43.5 E 19F 6.7",
    "zone": "Date,Time (JST),Lat,Lon,Depth (mi),Mw\n2011-03-05,03:30,38.7,43.5,11.806053,6.7",
    "units": "Date,Time,Lat,Lon,Depth,Mw\n,UTC,deg,deg,m,\n40606,18:30,38.7,43.5,19000,6.7\n```",
    "guessed": "when,lat,lon,source_depth,mag\n2011-03-04T18:30Z,38.7,43.5,-19,6.7",
}  # fmt: skip


@pytest.mark.parametrize("agency", TABLES)
def test_the_main_catalogues(agency):
    event, warnings = read(written(TABLES[agency], encoding="cp932" if agency == "JMA" else "utf-8"))
    assert (event.magnitude, event.latitude, event.longitude, event.depth_km) == approx((6.7, 38.7, 43.5, 19))
    assert event.time == utc("2011-03-04T18:30")
    assert ("'Mj'" in warnings) == (agency == "JMA")


@pytest.mark.parametrize("scale", ["mB", "Mi", "Mwp", "M_JMA", "Mjma", "Md"])
def test_a_scale_without_a_conversion_is_named_and_not_changed(cli, scale):
    summary = cli.json("estimate -o out", written(f"lat,lon,mag,magType\n27.7,85.3,7,{scale}\n"))
    assert f"'{scale}'" in " ".join(summary["warnings"])
    assert summary["deaths"] == approx(cli.json("estimate --mag 7 --lat 27.7 --lon 85.3 -o b")["deaths"])
    assert scale in qg.sweep("e.txt").warning.item()


def test_a_default_in_place_of_an_unknown_column_is_said():
    assert "if one of h_foc holds it" in read(written("lat,lon,mag,h_foc,date\n1,2,6,80,2001-02-03\n"))[1]
    assert read(written("lat,lon,mag\n1,2,6\n"))[1] == ""


def test_the_first_block_settles_a_columns_unit(monkeypatch):
    monkeypatch.setattr(catalogs, "BLOCK_ROWS", 2)
    rows = "".join(f"1,2,6,{depth}\n" for depth in (9000, 12000, 500, 300))
    assert read_catalog(written("lat,lon,mag,depth\n" + rows)).depth_km.tolist() == [9, 12, 0.5, 0.3]
    catalog = read_catalog(written("lat,lon,mag,depth\n1,2,6,10\n1,2,6,9000\n"))
    assert (catalog.depth_km[0], "deeper than any" in catalog.problem[1]) == (10, True)


@pytest.mark.parametrize("names", [('"a', "b", "c"), ("a", "b", '"c'), ('"a', "b", 'c"'), ("a", '"b', "c" * 200_000)])
def test_an_unclosed_quote_is_named(names):
    line = 2 + next(k for k, name in enumerate(names) if name[0] == '"')
    with pytest.raises(qg.InputError, match=f"line {line} opens a quote"):
        read_catalog(written("lat,lon,mag,name\n" + "".join(f"1,2,6,{name}\n" for name in names)))
    assert read_catalog(written('lat,lon,mag,name\n1,2,6,"two\nlines, one cell"\n')).name == ["two lines, one cell"]


def quakeml(*parts):
    return written(f'<quakeml><event publicID="smi:nz.org.geonet/2011p7">{"".join(parts)}</event></quakeml>')


def origin(name, latitude, more=""):
    place = f"<latitude><value>{latitude}</value></latitude><longitude><value>2</value></longitude>"
    return f'<origin publicID="{name}">{place}{more}</origin>'


def magnitude(value, scale, more=""):
    return f'<magnitude publicID="m{value}"><mag><value>{value}</value></mag><type>{scale}</type>{more}</magnitude>'


REJECTED, AUTOMATIC = "<evaluationStatus>rejected</evaluationStatus>", "<evaluationMode>automatic</evaluationMode>"
PREFER_A = "<preferredOriginID> a </preferredOriginID>"


def test_choosing_without_a_usable_preference():
    sizes = magnitude(5.9, "mb"), magnitude(7.0, "Mww"), magnitude(6.4, "ML")
    event, warnings = read(quakeml(PREFER_A, origin("b", 1, AUTOMATIC), origin("c", 3), *sizes), event_id="2011P7")
    assert (event.latitude, event.magnitude, "not in the file" in warnings) == (3, 7, True)
    event, warnings = read(quakeml(PREFER_A, origin("a", 1, REJECTED), origin("c", 3), *sizes))
    assert (event.latitude, "rejected" in warnings) == (3, True)
    dated = (
        origin(y, y % 10, f"<creationInfo><creationTime>{y}-01-01</creationTime></creationInfo>")
        for y in (2011, 2014, 2012)
    )
    assert read(quakeml(*dated, *sizes))[0].latitude == 4
    with pytest.raises(qg.InputError, match="withdrawn"):
        read(quakeml(PREFER_A, origin("a", 1, REJECTED), origin("b", 3, AUTOMATIC), *sizes))


def test_an_error_at_a_stated_confidence():
    axes = "".join(f"<{end}HorizontalUncertainty>21460</{end}HorizontalUncertainty>" for end in ("min", "max"))
    ellipse = f"<originUncertainty>{axes}<confidenceLevel>90</confidenceLevel></originUncertainty>"
    size = magnitude(7, "Mw").replace(
        "</mag>", "<uncertainty>0.392</uncertainty><confidenceLevel>95</confidenceLevel></mag>"
    )
    event, _ = read(quakeml(origin("a", 1, ellipse), size))
    assert (event.location_error_km, event.magnitude_error) == approx((10, 0.2), rel=1e-3)


def test_other_agencies_geojson():
    about = {"lat": 38.7, "lon": 43.5, "depth": 19, "mag": 6.7, "magtype": "mw", "time": "2011-03-04", "evtype": "ke"}
    point = {"type": "Point", "coordinates": [43.5, 38.7, -19]}
    event, _ = read(written(json.dumps({"geometry": point, "properties": about | {"unid": "u", "flynn_region": "X"}})))
    assert (event.depth_km, event.id, event.name, event.time) == (19, "u", "X", date(2011, 3, 4))
