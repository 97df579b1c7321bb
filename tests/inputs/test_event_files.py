"""Event files, typed tables and the FDSN service."""

import json
import threading
import time
import zipfile
from dataclasses import replace
from datetime import UTC, date, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import openpyxl
import pytest
from helpers import FIXTURES
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import quakegrid as qg
from quakegrid.inputs.events.catalogs import read_catalog
from quakegrid.inputs.tables.numbers import AmbiguousError, parse_coordinate, parse_number
from quakegrid.inputs.tables.times import parse_time

MOMENT = datetime(2015, 4, 25, 6, 11, 25, tzinfo=UTC)
NEPAL = qg.Event(
    magnitude=7.8,
    magnitude_type="mw",
    latitude=28.23,
    longitude=84.73,
    depth_km=8.2,
    time=MOMENT,
    id="ex1",
    name="Central Nepal",
)


def test_each_format_gives_the_same_event():
    assert qg.read_event(FIXTURES / "quakeml.xml") == NEPAL
    assert qg.read_event(FIXTURES / "fdsn.txt") == NEPAL
    assert qg.read_event(FIXTURES / "detail.geojson") == replace(NEPAL, strike=290)


def test_options_override_the_file():
    assert qg.read_event(FIXTURES / "quakeml.xml", depth_km=15, magnitude=7.9) == replace(
        NEPAL, depth_km=15, magnitude=7.9, magnitude_type=None
    )


def test_an_option_excuses_only_the_field_that_it_replaces(tmp_path):
    (path := tmp_path / "e.csv").write_text("mag,lat,lon,depth\n,10,20,deep\n")
    with pytest.raises(qg.InputError, match="line 2"):
        qg.read_event(path, magnitude=6)
    assert qg.read_event(path, magnitude=6, depth_km=5).latitude == 10


def test_several_events_are_listed(cli):
    message = cli.refusal("estimate -o out", FIXTURES / "events.csv")
    assert all(word in message for word in ("--event-id", "a1", "a4", "Christchurch"))
    assert cli.json("estimate -o out --event-id a3", FIXTURES / "events.csv")["event"]["longitude"] == -72.571


CLEAN = "id,name,time,latitude,longitude,depth,mag\nx,Léogâne,2010-01-13T21:53:10Z,18.5,-72.25,13.5,7.1\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("cp1252"),
        CLEAN.replace(",", "   ").encode(),
        ("Earthquakes, 2010\n\n" + CLEAN.replace("\n", "\r\n,,,,,,\r\n")).encode(),
        CLEAN.replace("latitude,longitude,depth,mag", " LAT , Long ,Depth (km),MAGNITUDE").encode(),
        CLEAN.replace("depth", "Depth (m)").replace("13.5", "13500").encode(),
        CLEAN.replace("longitude", "Longitude (°W)").replace("-72", "72").encode(),
        CLEAN.replace("18.5,-72.25", "18.5N,72°15′W").encode(),
        CLEAN.replace("-72.25", "287.75").encode(),
        CLEAN.replace("2010-01-13T21:53:10Z", "13/01/2010 21:53:10").encode(),
        CLEAN.replace("2010-01-13T21:53:10Z", "1/13/10 4:53:10 PM EST").encode(),
        CLEAN.replace("2010-01-13T21:53:10Z", "14 Jan 2010 00:53:10 UTC+3").encode(),
        CLEAN.replace("time", "date,time").replace("13T", "13,").encode(),
    ],
)
def test_an_ordinary_variant_gives_the_clean_result(tmp_path, content):
    (path := tmp_path / "e.csv").write_bytes(content)
    when = datetime(2010, 1, 13, 21, 53, 10, tzinfo=UTC)
    assert qg.read_event(path) == qg.Event(
        id="x", name="Léogâne", time=when, latitude=18.5, longitude=-72.25, depth_km=13.5, magnitude=7.1
    )


def test_a_workbook_with_a_cover_sheet_and_a_title(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet()
    for row in (["Catalogue"], [], ["Date", "Lat", "Lon", "Ms"], [date(1976, 7, 27), 39.6, "118,2E", 7.8]):
        sheet.append(row)
    book.save(tmp_path / "e.xlsx")
    assert qg.read_event(tmp_path / "e.xlsx") == qg.Event(
        id="1", time=date(1976, 7, 27), latitude=39.6, longitude=118.2, magnitude=7.8, magnitude_type="ms"
    )


def test_an_ambiguous_date_is_asked_about(tmp_path):
    (path := tmp_path / "e.csv").write_text("date,mag,lat,lon\n01/02/2024,6,1,2\n")
    with pytest.raises(qg.InputError, match=r"line 2: '01/02/2024'.*`date_order`"):
        qg.read_event(path)
    assert qg.read_event(path, text_format=qg.TextFormat(date_order="mdy")).time == date(2024, 1, 2)
    path.write_text("date,mag,lat,lon\n01/02/2024,6,1,2\n25/02/2024,6,1,2\n")
    assert qg.read_event(path, event_id="1").time == date(2024, 2, 1)


def test_seconds_since_1970_and_a_row_of_totals(tmp_path):
    (path := tmp_path / "e.csv").write_text("time,mag,lat,lon\n1429942285,6,1,2\n")
    assert qg.read_event(path).time == MOMENT
    path.write_text("id,mag,lat,lon\na,6,1,2\nTotal,6,1,2\n")
    assert read_catalog(path).problem.tolist() == ["", "line 3: it is a row of totals: remove it."]


def test_thousands_marks():
    assert parse_number("1.234,5") == parse_number("1,234.5") == parse_number("1 234,5") == 1234.5
    assert parse_number("1,234", ".", large=True) == parse_number("1.234", ",", large=True) == 1234
    assert parse_number("38,123") == 38.123
    with pytest.raises(AmbiguousError):
        parse_number("1,234", large=True)


@given(st.integers(-90 * 3600, 90 * 3600))
def test_degrees_minutes_and_seconds(seconds):
    whole = abs(seconds)
    assert parse_coordinate(f"{whole // 3600}°{whole // 60 % 60}'{whole % 60}\"{'NS'[seconds < 0]}", "NS") == approx(
        seconds / 3600
    )


@given(
    st.datetimes(datetime(1900, 1, 1), datetime(2020, 1, 1)),
    st.sampled_from(["%Y/%m/%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%b %d, %Y %I:%M:%S %p", "%Y%m%d%H%M%S"]),
)
def test_spellings_of_a_time(moment, spelling):
    assert parse_time(moment.strftime(spelling)) == moment.replace(microsecond=0, tzinfo=UTC)


@given(st.binary(max_size=200), st.sampled_from([b"", b"mag,lat,lon,time\n", b"<", b'{"features":', b"PK\x03\x04"]))
def test_rubbish_never_ends_in_a_traceback(tmp_path, tail, head):
    (path := tmp_path / "e").write_bytes(head + tail)
    with pytest.raises(qg.InputError):
        qg.read_event(path)


def test_xml_entities_are_not_expanded(tmp_path):
    text = (FIXTURES / "quakeml.xml").read_text().replace("<q:quakeml", '<!DOCTYPE q [<!ENTITY a "b">]><q:quakeml', 1)
    (tmp_path / "e.xml").write_text(text.replace("Central", "&a;"))
    with pytest.raises(qg.InputError, match="entities"):
        qg.read_event(tmp_path / "e.xml")


def test_oversize_documents_are_refused_unread(tmp_path, monkeypatch):
    with (tmp_path / "e.xml").open("wb") as file:
        file.write(b"<quakeml>" + b" " * 5000)
        file.truncate(2**30)
    with pytest.raises(qg.InputError, match="over the limit of 500 MB"):
        qg.read_event(tmp_path / "e.xml")
    monkeypatch.setattr("quakegrid.inputs.text.MAX_DOCUMENT_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "e.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/sharedStrings.xml", b" " * 2**21)
    with pytest.raises(qg.InputError, match="over the limit"):
        qg.read_event(tmp_path / "e.xlsx")


@pytest.fixture
def service():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            if "slow" in self.path:
                time.sleep(1)
            status, kind, body = answers.get(self.path.rpartition("=")[2], (204, "text/plain", b""))
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    asked, quakeml = [], (FIXTURES / "quakeml.xml").read_text()
    turkish = quakeml.replace("Central Nepal", "Şişli")
    answers = {
        "ex1": (200, "application/xml", quakeml.encode()),
        "header": (200, "application/xml; charset=ISO-8859-9", turkish.encode("iso8859-9")),
        "declared": (200, "application/xml", turkish.replace("UTF-8", "windows-1254").encode("cp1254")),
        "bad": (400, "text/plain", b"Error 400: Bad Request\n\nUnknown parameter.\n\nUsage details are at"),
        "none": (404, "text/html", b"<h1>Not found</h1>"),
        "gone": (409, "text/plain", b"Error 409: Conflict"),
        "broken": (500, "text/plain", b""),
    }
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", asked
        server.shutdown()


def test_fetching_an_event(cli, service):
    address, asked = service
    assert cli.json(f"estimate --event-id ex1 --fdsn-url {address} -o out")["event"]["depth_km"] == 8.2
    assert "knows no event" in cli.refusal(f"estimate --event-id a&b=c --fdsn-url {address} -o x")
    assert asked == ["/fdsnws/event/1/query?eventid=ex1", "/fdsnws/event/1/query?eventid=a%26b%3Dc"]
    assert "timed out" in cli.refusal(f"estimate --event-id slow --fdsn-url {address} --fdsn-timeout 0.2 -o x")
    assert "Could not fetch" in cli.refusal(f"estimate --event-id broken --fdsn-url {address} -o x")
    assert not Path("x").exists()


def test_what_a_service_says_reaches_the_user(service):
    assert {qg.read_event(event_id=name, fdsn_url=service[0]).name for name in ("header", "declared")} == {"Şişli"}
    for name, said in (
        ("bad", r"refused .* \(Unknown parameter\)"),
        ("none", "knows no event"),
        ("gone", "was deleted"),
    ):
        with pytest.raises(qg.InputError, match=said):
            qg.read_event(event_id=name, fdsn_url=service[0])


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("catalog/expocat.xlsx", 5646, (6.8, 30.5, -9.5)),
        ("events/usgs_all_month_first200.csv", 200, (1.7, 61.992, -149.1053)),
        ("events/usgs_quakeml.xml", 2, (6.5, -13.8633, 167.249)),
        ("events/ingv_fdsn_text.txt", 3, (0.9, 43.8972, 11.9382)),
        ("events/ingv_quakeml.xml", 3, None),
        ("events/usgs_feed_significant_month.geojson", 10, None),
        ("events/usgs_detail_us2000ar20.geojson", 1, (7.1, 18.5499, -98.4887)),
        ("events/shakemap35_lomaprieta_grid.xml", 1, (6.9, 37.04, -121.88)),
        ("events/shakemap4_ci39481424_grid.xml", 1, (3.8, 36.0433, -117.8073)),
    ],
)
def test_real_event_files(shared, name, count, first):
    catalog = read_catalog(shared / "data" / name)
    problems = {problem for problem in catalog.problem if "not an earthquake" not in problem}
    assert (len(catalog), problems, catalog.has_hour.all()) == (count, {""}, True)
    assert first is None or (catalog.magnitude[0], catalog.latitude[0], catalog.longitude[0]) == first


@pytest.mark.parametrize(
    ("planes", "strike", "said"),
    [
        ({"1-strike": 290, "2-strike": 100}, 285, "their mean"),
        ({"1-strike": 355, "2-strike": 185}, 0, "their mean"),
        ({"1-strike": 40, "2-strike": 131}, None, "neither"),
        ({"1-strike": 40, "1-dip": 90, "1-rake": 180}, None, "neither"),
        ({"1-strike": 40, "1-dip": 30, "1-rake": 90}, 40, "their mean"),
    ],
)
def test_both_nodal_planes_count_or_neither(cli, planes, strike, said):
    detail = json.loads((FIXTURES / "detail.geojson").read_text())
    tensor = {"properties": {f"nodal-plane-{key}": str(value) for key, value in planes.items()}}
    detail["properties"]["products"] = {"moment-tensor": [tensor]}
    Path("detail.json").write_text(json.dumps(detail))
    summary = cli.json("estimate detail.json -o out")
    assert summary["event"]["strike"] == strike
    assert said in " ".join(summary["warnings"])
    assert said in qg.sweep("detail.json").warning.item()
    assert "nodal" not in " ".join(cli.json("estimate detail.json --strike 10 -o given")["warnings"])


@pytest.mark.parametrize(
    ("preferred", "strike"), [("", None), (' preferredPlane="1"', 40), (' preferredPlane="2"', 131)]
)
def test_a_preferred_nodal_plane_is_the_fault(tmp_path, preferred, strike):
    planes = "".join(
        f"<nodalPlane{k}><strike><value>{s}</value></strike></nodalPlane{k}>" for k, s in ((1, 40), (2, 131))
    )
    origin = "<origin><latitude><value>1</value></latitude><longitude><value>2</value></longitude></origin>"
    (tmp_path / "q.xml").write_text(
        f"<quakeml><event>{origin}<magnitude><mag><value>7</value></mag></magnitude>"
        f"<focalMechanism><nodalPlanes{preferred}>{planes}</nodalPlanes></focalMechanism></event></quakeml>"
    )
    assert qg.read_event(tmp_path / "q.xml").strike == strike


def test_real_depths_and_strikes(shared):
    puebla = qg.read_event(shared / "data/events/usgs_detail_us2000ar20.geojson")
    assert (puebla.depth_km, puebla.strike) == (48, 293.81)  # Midway between 299.27 and 108.35 + 180.
    assert qg.read_event(shared / "data/events/usgs_quakeml.xml", event_id="usc000lvb5").depth_km == 187


@pytest.mark.parametrize("rows", [3, 6000])
def test_times_as_pandas_writes_them_are_read_without_the_slow_parser(tmp_path, monkeypatch, rows):
    monkeypatch.setattr("quakegrid.inputs.tables.table.parse_time", None)
    (tmp_path / "c.csv").write_text("mag,lat,lon,time\n" + "3,-40,-130,2015-04-26 00:50:10.250000+00:00\n" * rows)
    assert set(qg.sweep(tmp_path / "c.csv").time.values.astype("datetime64[ms]").astype(str)) == {
        "2015-04-26T00:50:10.250"
    }
