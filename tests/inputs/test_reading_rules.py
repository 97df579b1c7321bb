"""One set of rules for the headings, units and times of every file of events."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from helpers import FIXTURES, write_geojson
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import quakegrid as qg
from quakegrid.runtime.notes import collecting

CASES = FIXTURES / "more-inputs"
DAY = "2020-03-14"
MORNING = "2020-03-14T06:11"


def read(path, **text_format):
    """Magnitude, type, latitude, longitude, depth and time; and the warnings."""
    with collecting() as notes:
        event = qg.read_event(path, text_format=qg.TextFormat(**text_format))
    time = event.time and event.time.isoformat()[:19].removesuffix(":00")
    origin = event.magnitude, event.magnitude_type or "", event.latitude, event.longitude, event.depth_km, time
    return origin, " ".join(notes)


@pytest.fixture
def written(tmp_path):
    def write(content):
        path = tmp_path / "event.txt"
        path.write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    ("name", "origin"),
    [
        ("signed_under_south.csv", (6.9, "", -33.4, -70.6, 12, DAY)),
        ("heading_south_west.csv", (6.9, "", -33.4, -70.6, 12, DAY)),
        ("heading_oeste.csv", (6.9, "", -33.4, -70.6, 12, DAY)),
        ("heading_ls.csv", (6.4, "", -7.92, 110.41, 12, DAY)),
        ("degrees_minutes.csv", (6.5, "", 27.7, 85.3, 10, DAY)),
        ("mw_beside_mb.csv", (7.2, "mw", 27.7, 85.3, 10, DAY)),
        ("depth_m.json", (6, "", 27.7, 85.3, 0.7, MORNING)),
        ("zero_mw.json", (7.1, "ms", 27.7, 85.3, 12, MORNING)),
        ("afad_type.json", (6.1, "mb", 38.31, 39.12, 8.6, MORNING)),
        ("flat_point.geojson", (7, "", 27.7, 85.3, 120, "1960-03-14")),
        ("clock_column.csv", (6.4, "", -7.92, 110.41, 12, MORNING)),
        ("start_year.csv", (7, "", 27.7, 85.3, 10, "1950-03-14")),
        ("isc_magnitudes.csv", (7.2, "mw", 27.7, 85.3, 12, MORNING)),
        ("bmkg.json", (6.4, "", -7.92, 110.41, 12, MORNING)),
        ("event.xml", (7, "", 27.7, 85.3, 10, MORNING)),
        ("clock_without_zeros.csv", (7.5, "", -12.1, -77, 60, "1971-04-15T09:30:24")),
        ("units_row.csv", (6.2, "mw", 27.7, 85.3, 0.65, DAY)),
        ("prefixed_headings.csv", (6.5, "", 27.7, 85.3, 10, "2020-07-01")),
    ],
)
def test_ordinary_files(name, origin):
    assert read(CASES / name) == (approx(origin), "")


def point(z, **about):
    geometry = {"type": "Point", "coordinates": [-70.6, -33.4, z]}
    return {"type": "Feature", "geometry": geometry, "properties": {"time": f"{MORNING}Z", "mw": 6.9} | about}


PLAIN = {"time": f"{MORNING}Z", "lat": -33.4, "lon": -70.6, "depth": 12}
ISC = "EVENTID,TYPE,AUTHOR,DATE,TIME,LAT,LON,DEPTH,DEPFIX,AUTHOR,TYPE,MAG"
SPELLINGS = {
    "CPTI": "Year;Mo;Da;Ho;Mi;LatDef;LonDef;DepDef;MwDef;ErMwDef;TMwDef\n2020;3;14;6;11;-33.4;-70.6;12;6.9;0.1;InsO",
    "RCMT": f"time_orig,lat_orig,lon_orig,depth_orig,Mw\n{MORNING},-33.4,-70.6,12,6.9",
    "SAC": f"time,evla,evlo,evdp,mw\n{MORNING},-33.4,-70.6,12,6.9",
    "glued": f"time,hypolat,hypolon,hypodepth,prefmag,magtype\n{MORNING},-33.4,-70.6,12,6.9,Mw",
    "station first": f"time,station_lat,station_lon,eq_lat,eq_lon,depth,mw\n{MORNING},1,2,-33.4,-70.6,12,6.9",
    "seconds": f"time,lat_d,lat_m,lat_s,NS,lon_d,lon_m,lon_s,EW,depth,mw\n{MORNING},33,23,60,S,70,36,0,W,12,6.9",
    "signed degrees": f"time,LatDeg,LatMin,LonDeg,LonMin,depth,mw\n{MORNING},-33,24,-70,36,12,6.9",
    "minutes apart": f"time,lon_min,lat_min,lat_deg,lon_deg,depth,mw\n{MORNING},36′,24 min,-33,-70,12,6.9",
    "bare minutes": f"time,Lat (S),min,Lon (W),min,depth,mw\n{MORNING},33,24,70,36,12,6.9",
    "French": f"time,Latitude Sud,Longitude Ouest,depth,mw\n{MORNING},33.4,70.6,12,6.9",
    "words in cells": f"time,lat,lon,depth,mw\n{MORNING},33.4 Sur,70.6 O,12,6.9",
    "hemisphere columns": f"time,lat,lon,lat_dir,lon_dir,depth,mw\n{MORNING},33.4,70.6,South,West,12,6.9",
    "agency first": f"time,lat,lon,depth,ML,GCMT Mw\n{MORNING},-33.4,-70.6,12,6.1,6.9",
    "Mw beside a general mb": f"time,lat,lon,depth,mag,magType,Mw\n{MORNING},-33.4,-70.6,12,6.1,mb,6.9",
    "feet": f"time,lat,lon,Depth (ft),mw\n{MORNING},-33.4,-70.6,39370.0787,6.9",
    "unnamed clock": f"date,waktu,lat,lon,depth,mw\n{DAY},06:11,-33.4,-70.6,12,6.9",
    "HHMM": f"date,time,lat,lon,depth,mw\n{DAY},611,-33.4,-70.6,12,6.9",
    "zones": f"time,timezone,lat,lon,depth,mw\n{DAY} 03:11,UTC-3,-33.4,-70.6,12,6.9",
    "units": f"date,time,lat,lon,depth,mag\nyyyy-mm-dd,hh:mm,°S,°W,metres,Mw\n{DAY},06:11,33.4,70.6,12000,6.9",
    "ISC": f"{ISC}\n1,ke,ISC,{DAY},06:11:00,-33.4,-70.6,12,,ISC,mb,6.1,GCMT,MW,6.9,NEIC,MS,7,\n\nSTOP\nAgencies: A, B",
    "ShakeMap 3.5": '<earthquake id="a" lat="-33.4" lon="-70.6" mag="6.9" year="2020" month="3" day="14" hour="6" '
    'minute="11" second="0" timezone="GMT" depth="12" created="1600000000"/>',
    "nested": {"quake": {"time": f"{MORNING}Z", "at": {"lat": -33.4, "lon": -70.6}, "depth": {"m": 12000}, "mw": 6.9}},
    "wrapped": {"status": "ok", "result": {"events": [PLAIN | {"mb": 6.1, "Mw_GCMT": 6.9}]}},
    "listed magnitudes": [PLAIN | {"mb": 6.1, "magnitudes": [{"type": "Mw", "value": 6.9}]}],
    "unit in the cell": [PLAIN | {"depth": "12000 m", "mb": 6.1, "MomentMag": 6.9}],
    "unit in a column": [PLAIN | {"depth": 12000, "depth_unit": "m", "mw": 6.9}],
    "Japanese": f"time,南緯(度),南緯(分),西経(度),西経(分),深さ,M\n{MORNING},33,24,70,36,12,6.9",
    "latd": f"time,latd,latm,lond,lonm,depth,mw,load_date\n{MORNING},-33,24,-70,36,12,6.9,2021-01-01",
    "z": point(12),
    "no z": point(0, focal_depth_m=12000),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_other_spellings(spelling, written):
    (magnitude, _, *rest), _ = read(written(SPELLINGS[spelling]))
    assert (magnitude, *rest) == approx((6.9, -33.4, -70.6, 12, MORNING))


def test_unreadable_minutes_are_refused(written):
    with pytest.raises(qg.InputError, match="lat_min"):
        read(written("lat_deg,lat_min,lon_deg,lon_min,mag\n27,n/a,85,18,6"))


def test_a_shallow_depth_takes_the_unit_of_its_row(written):
    assert read(written("lat,lon,depth,depth_unit,mag\n27,85,700,m,6"))[0][4] == 0.7
    assert read(written("lat,lon,depth,depth_unit,mag\n27,85,-999,km,6"))[0][4] is None


def test_in_german_o_is_east(written):
    assert read(written("Breite (N),Länge (O),mag\n48.2,9.0,5.7"))[0][2:4] == (48.2, 9)


def test_a_depth_of_zero_is_one_only_for_the_usgs(written):
    assert read(written(point(0)))[0][4] is None
    assert read(written(point(0, magType="mww")))[0][4] == 0


@pytest.mark.parametrize(
    ("content", "named"),
    [
        ("lat,lon,mag,centroid_lat\n30,50,6,31", "centroid_lat"),
        ("lat,lon,mag,depth,cmt_depth\n30,50,6,10,40", "cmt_depth"),
        ("lat,lon,mag,Mw_GCMT\n30,50,6,7", "Mw_GCMT"),
        (point(80, depth=12), "z of the point"),
        ("time,timezone,lat,lon,mag\n2020-03-14 06:11,Mars,30,50,6", "Mars"),
        ("Latitude (S),lon,mag,id\n30,50,6,a\n-3,50,6,b", "both signs"),
    ],
)
def test_what_could_change_the_answer_is_named(content, named, written):
    with collecting() as notes:
        qg.sweep(written(content))
    assert named in " ".join(notes)


def test_an_agreeing_column_is_not_named(written):
    assert read(written("time,lat,lon,mag,depth,centroid_lat,latest\n2020-03-14,30,50,6,10,30.001,4"))[1] == ""


@pytest.mark.parametrize("form", ["csv", "json", "gpkg", "frame"])
def test_the_user_chooses_a_column(form, cli):
    frame = pd.DataFrame([{"lat": 1.0, "north": 30.0, "lon": 50.0, "mw": 7.0, "mb": 6.0, "h": 33.0}])
    frame.to_csv("e.csv", index=False)
    frame.to_json("e.json", orient="records")
    fields = {"field_data": list(frame.to_numpy().T), "fields": list(frame)}
    pyogrio.raw.write("e.gpkg", [shapely.Point(0, 0).wkb], **fields, geometry_type="Point", crs="EPSG:4326")
    if form == "frame":
        text_format = qg.TextFormat(columns={"lat": "north", "depth": "h", "magnitude": "mb"})
        row = qg.sweep(frame, text_format=text_format).to_dataframe().iloc[0]
    else:
        cli.json(f"sweep e.{form} -o out.csv --column latitude=north --column depth=H --column mag=mb")
        row = pd.read_csv("out.csv").iloc[0]
    assert row[["latitude", "depth_km", "magnitude", "magnitude_type"]].tolist() == [30, 33, 6, "mb"]


def test_a_refusal_shows_the_option(cli):
    Path("e.csv").write_text("a,lon,mag\n30,50,6")
    Path("e.json").write_text('[{"a": 30, "lon": 50, "mag": 6}]')
    assert "--column latitude=" in cli.refusal("estimate e.csv -o out")
    assert "--column latitude=" in cli.refusal("estimate e.json -o out")
    assert "latitude=LatDef" in cli.refusal("estimate e.csv -o out --column latitude")
    assert "no column 'b'" in cli("sweep e.csv -o out.csv --column latitude=a --column depth=b").err
    with pytest.raises(qg.InputError, match=r"TextFormat\(columns=\{'latitude'"):
        qg.read_event("e.csv")


def test_the_user_chooses_a_sheet(cli):
    with pd.ExcelWriter("e.xlsx") as workbook:
        for sheet, magnitude in (("first", 5), ("revised", 6)):
            pd.DataFrame([{"lat": 30, "lon": 50, "mag": magnitude}]).to_excel(workbook, sheet_name=sheet, index=False)
    assert "revised" in read("e.xlsx")[1]
    assert read("e.xlsx", layers="revised")[0][0] == 6


def every_form(folder, magnitude, latitude, longitude, depth, time):
    """One event as the paths of many files."""
    north, east = "NS"[latitude < 0], "EW"[longitude < 0]
    lat, lon = abs(latitude), abs(longitude)
    iso = f"{time:%Y-%m-%dT%H:%M:%S}Z"
    in_java = time + pd.Timedelta(hours=7)
    plain = {"time": iso, "latitude": latitude, "longitude": longitude, "depth": depth, "mw": magnitude}
    records = [
        plain,
        {"OriginTime": iso, "LatDef": latitude, "LonDef": longitude, "depth_m": depth * 1000, "MwDef": magnitude},
        {"time": iso, f"Lat (°{north})": lat, f"Lon (°{east})": lon, "Depth (km)": depth, "mb": 4, "Mw_X": magnitude},
        {"date": f"{time:%Y%m%d}", "time": f"{time:%H%M%S}", "lat": f"{lat}{north}", "lon": f"{east} {lon}"}
        | {"depth": depth, "mag": f"Mw {magnitude}"},
        {"Tanggal": f"{in_java:%d %b %Y}", "Jam": f"{in_java:%H:%M:%S} WIB", "Magnitudo": magnitude}
        | {"Lintang": f"{lat} L{'US'[latitude < 0]}", "Bujur": f"{lon} B{'TB'[longitude < 0]}", "Kedalaman": depth},
        {f"Start {part}": getattr(time, part) for part in ("year", "month", "day", "hour", "minute", "second")}
        | {"lat_deg": lat // 1, "lat_min": round(lat % 1 * 60, 6), "ns": north}
        | {"lon_deg": lon // 1, "lon_min": round(lon % 1 * 60, 6), "ew": east, "depth": depth, "mw": magnitude},
    ]
    for number, record in enumerate(records):
        frame = pd.DataFrame([record])
        frame.to_csv(folder / f"{number}.csv", index=False)
        frame.to_csv(folder / f"{number}.tsv.gz", index=False, sep="\t")
        frame.to_json(folder / f"{number}.json", orient="records")
        frame.to_parquet(folder / f"{number}.parquet")
        frame.to_excel(folder / f"{number}.xlsx", index=False)
    about = {"time": int(pd.Timestamp(iso).timestamp() * 1000), "mag": magnitude, "magType": "mww"}
    write_geojson(folder / "usgs.geojson", [(shapely.Point(longitude, latitude, depth), about)])
    fields = {"field_data": [np.array([iso], object), np.array([magnitude])], "fields": ["time", "mw"]}
    shapes = [shapely.Point(longitude, latitude, depth).wkb]
    for name in ("points.gpkg", "points.shp"):
        pyogrio.raw.write(folder / name, shapes, **fields, geometry_type="Point Z", crs="EPSG:4326")
    texts = {
        "event.xml": f'<earthquake lat="{latitude}" lon="{longitude}" depth="{depth}" mag="{magnitude}" time="{iso}"/>',
        "isc.txt": f"{ISC}\n1,ke,A,{time:%Y-%m-%d,%H:%M:%S},{latitude},{longitude},{depth},,A,mb,4,B,MW,{magnitude}",
        "fdsn.txt": "#EventID|Time|Latitude|Longitude|Depth/km|MagType|Magnitude\n"
        f"1|{iso}|{latitude}|{longitude}|{depth}|Mw|{magnitude}",
        "quake.xml": f"<quakeml><eventParameters><event><origin><time><value>{iso}</value></time>"
        f"<latitude><value>{latitude}</value></latitude><longitude><value>{longitude}</value></longitude>"
        f"<depth><value>{depth * 1000}</value></depth></origin><magnitude><mag><value>{magnitude}</value></mag>"
        "<type>Mw</type></magnitude></event></eventParameters></quakeml>",
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    return sorted(path for path in folder.iterdir() if path.suffix not in (".shx", ".dbf", ".prj", ".cpg"))


@settings(max_examples=12)
@given(
    town=st.sampled_from([(27.7, 85.3), (-33.4, -70.6), (-7.8, 110.4), (14.6, -90.5), (-0.2, -78.5)]),
    offset=st.tuples(st.integers(-300, 300), st.integers(-300, 300)),
    tenths=st.integers(60, 80),
    depth=st.integers(1, 60),
    seconds=st.integers(-(10**9), 14 * 10**8),
)
def test_every_form_of_an_event_gives_one_toll(tmp_path_factory, town, offset, tenths, depth, seconds):
    latitude, longitude = (round(middle + step / 1000, 3) for middle, step in zip(town, offset, strict=True))
    time = pd.Timestamp(seconds, unit="s").to_pydatetime()
    paths = every_form(tmp_path_factory.mktemp("forms"), tenths / 10, latitude, longitude, depth, time)
    typed = qg.Event(magnitude=tenths / 10, latitude=latitude, longitude=longitude, depth_km=depth, time=f"{time}Z")
    events = [qg.read_event(path) for path in paths]
    assert {path.name for path, event in zip(paths, events, strict=True) if event.time != typed.time} == set()
    expected, *tolls = qg.sweep([typed, *events]).deaths.values
    assert dict(zip(paths, tolls, strict=True)) == approx(dict.fromkeys(paths, expected), rel=1e-4)
