"""An event's life: merged, split, revised, mapped, deleted and grown old."""

import json
import time
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest
from feeds import GRID, OCEAN, folders, quake, shakemap, summary
from helpers import FIXTURES
from simulation import World

from quakegrid.watch.clock import Clock
from quakegrid.watch.feed import Feed

QUERY = "/fdsnws/event/1/query"
RUPTURE = (FIXTURES / "rupture.json").read_bytes()
POINT = {"type": "Feature", "properties": {}, "geometry": {"type": "Point", "coordinates": [84.75, 28.1, 12]}}


def deeper(feature, km):
    feature["geometry"]["coordinates"][2] += km
    return feature


def quakeml(public_id, days_ago=0.0):
    moment = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() - days_ago * 86_400))
    return f"""<quakeml><eventParameters><event publicID="{public_id}">
        <description><text>Nepal</text></description><magnitude><mag><value>7</value></mag></magnitude>
        <origin><time><value>{moment}</value></time><latitude><value>27.7</value></latitude>
        <longitude><value>85.3</value></longitude><depth><value>10000</value></depth></origin>
        </event></eventParameters></quakeml>""".encode()


@pytest.mark.parametrize("ids_after", [",us1,", ",us1,pt2,"])
def test_an_event_that_is_split_off_is_estimated(poll, ids_after):
    assert poll(quake("us1", 5.2, ids=",us1,pt2,")) == ["YELLOW alert: M5.2, Us1"]
    parts = quake("us1", 5.2, ids=ids_after), quake("pt2", 7.5, 85.3, 24.7, ids=",pt2,")
    assert poll(*parts) == ["RED alert: M7.5, Pt2"]
    assert (poll(*parts[::-1]), folders()) == ([], ["pt2", "us1"])


def test_a_guess_at_twins_is_taken_back(poll):
    assert poll(quake("ci1", 7, net="ci"), quake("us1", 6.9, 85.4, net="us")) == ["RED alert: M7.0, Ci1"]
    assert poll(quake("ci1", 7, net="ci"), quake("us1", 7.5, 85.3, 24.7, net="us")) == ["RED alert: M7.5, Us1"]


def test_people_hear_that_two_alerts_were_one_and_that_an_epicentre_moved(poll, server):
    texts = []
    server.on_message = lambda: texts.append(server.messages[-1]["message"])
    poll(quake("us1", 7), quake("pt2", 7.5, 85.3, 24.7))
    assert poll(quake("us1", 7, ids=",us1,pt2,")) == ["RED alert: M7.0, Us1"]
    assert "It is the same earthquake as pt2." in texts[-1]
    assert poll(quake("us1", 7, 85.3, 25.7, ids=",us1,pt2,")) == ["RED alert: M7.0, Us1"]
    assert "Moved 220 km." in texts[-1]


@pytest.mark.parametrize("fault", ["503", "bad grid", "no grid", "no product"])
def test_a_shakemaps_alert_is_not_lowered_by_the_origin(poll, server, fault):
    server.pages["/grid"] = shakemap(change=3)
    assert poll(server.detailed(quake("a", 5.2, updated=1), grid_xml="/grid")) == ["RED alert: M5.2, A"]
    revised = deeper(quake("a", 5.2, updated=2), 0.1)
    server.pages["/cut"] = GRID[:900]
    files = {"bad grid": {"grid_xml": "/cut"}, "no grid": {"grid_xml": "/gone"}}.get(fault, {})
    revised = server.detailed(revised, **files)
    if fault == "503":
        server.pages["/a"] = (503, {})
    assert poll(revised) == []
    assert summary("a")["intensity_model"] == "observed: grid.xml"
    assert summary("a")["event"]["depth_km"] == (10 if fault == "no product" else 10.1)
    assert ("stands until there is a new ShakeMap" in Path("w/index.html").read_text()) == (fault == "no product")


def test_a_shakemap_of_a_much_larger_earthquake_gives_way(poll, server):
    server.pages["/grid"] = shakemap(change=1)
    poll(server.detailed(quake("a", 7, updated=1), grid_xml="/grid"))
    assert poll(server.detailed(quake("a", 5.2, updated=2), grid_xml="/grid")) == ["YELLOW alert: M5.2, A"]


@pytest.mark.parametrize("is_dated", [False, True])
def test_an_older_copy_of_the_feed_changes_nothing(poll, is_dated):
    def copy(number, *features):
        return poll(quake("old", 5, **OCEAN, hours_ago=9, updated=1), *features, generated=is_dated and number)

    assert copy(2, quake("a", 5.2, updated=2)) == ["YELLOW alert: M5.2, A"]
    assert copy(3, quake("a", 7, updated=3)) == ["RED alert: M7.0, A"]
    assert (copy(2, quake("a", 5.2, updated=2)), copy(1)) == ([], [])
    assert copy(4, quake("a", 7, updated=4, status="deleted")) == ["WITHDRAWN: M7.0, A"]
    assert copy(3, quake("a", 7, updated=3)) == []


def test_a_date_in_the_far_future_freezes_nothing(poll):
    poll(quake("a", 5.2, updated=9e12), generated=9e12)
    assert poll(quake("a", 7, updated=5), generated=5) == ["RED alert: M7.0, A"]


def test_a_foreign_event_gets_its_shakemap(poll, server):
    """The epicentre is deep in India, and the map shakes Nepal."""
    assert poll(server.detailed(quake("a", 5.5, 85.3, 24, updated=1)), options="--country NP") == []
    server.pages["/grid"] = GRID
    mapped = server.detailed(quake("a", 5.5, 85.3, 24, updated=2), grid_xml="/grid")
    assert len(poll(mapped, options="--country NP")) == 1
    assert summary("a")["deaths_by_country"][0]["code"] == "NP"


def test_a_404_withdraws_only_when_it_lasts(tmp_path, monkeypatch):
    world = World(tmp_path, monkeypatch)
    world.agency.add("old", 4.5, 100, days_ago=3)
    world.agency.add("a", 7.5)
    world.turn()
    del world.agency.quakes["a"]
    world.agency.publish()
    world.turn(29)
    assert [message.alert for message in world.phones[0].inbox] == ["red"]
    world.turn(5)
    assert [message.alert for message in world.phones[0].inbox] == ["red", "withdrawn"]


@pytest.mark.parametrize(
    ("days_ago", "is_kept", "titles"), [(0.5, True, []), (0.5, False, ["WITHDRAWN: M7.0, Nepal"]), (7.2, False, [])]
)
def test_a_seiscomp_service_is_asked_by_the_whole_id(poll, server, days_ago, is_kept, titles):
    public = "smi:ch.ethz.sed/sc20a/Event/2026abcdef"
    server.pages[QUERY] = quakeml(public, 0.5)
    assert poll(feed=QUERY) == ["RED alert: M7.0, Nepal"]
    server.pages[QUERY] = document = quakeml(public, days_ago)
    poll(feed=QUERY)

    def service(path):
        return document if is_kept and parse_qs(urlsplit(path).query).get("eventid") == [public] else (204, {})

    server.pages[QUERY] = service
    assert poll(feed=QUERY) == titles


@pytest.mark.parametrize(("magnitude", "is_used"), [("7.3", True), ("7.9", False)])
def test_a_finite_fault_behind_a_shakemaps_bare_point(poll, server, magnitude, is_used):
    server.pages |= {"/point": {"type": "FeatureCollection", "features": [POINT]}, "/fault": RUPTURE}
    fault = {"properties": {"derived-magnitude": magnitude}, "contents": {"shakemap_polygon.txt": {"url": "/fault"}}}
    poll(server.detailed(quake("a", 7.3, 84.75, 28.1), {"finite-fault": [fault]}, rupture_json="/point"))
    assert bool(summary("a")["rupture"]) == is_used


def test_a_quiet_week_is_no_outage(poll, server):
    server.pages[QUERY] = lambda path: (404 if "nodata=404" in path else 204, {})
    assert poll(feed=f"{QUERY}?nodata=404") == []


def test_an_fdsn_service_brings_shakemaps_or_says_that_it_has_none(poll, server):
    document = quakeml("quakeml:earthquake.usgs.gov/fdsnws/event/1/query?eventid=a&amp;format=quakeml")
    server.pages[QUERY] = lambda path: (400, {}) if "geojson" in path else document
    poll(feed=QUERY)
    assert "offers no ShakeMaps" in poll.log
    server.pages["/grid"] = GRID
    server.detailed(quake("a", 7), grid_xml="/grid")
    server.pages[QUERY] = lambda path: server.pages["/a"] if "geojson" in path else document
    poll(feed=QUERY)
    assert summary("a")["intensity_model"] == "observed: grid.xml"


def test_the_usgs_is_asked_for_geojson():
    """Nothing is fetched."""
    address, _ = Feed("https://earthquake.usgs.gov/fdsnws/event/1/query", 4, Clock())._listing()
    assert parse_qs(urlsplit(address).query)["format"] == ["geojson"]


def test_another_feed_withdraws_nothing(poll, server):
    poll(quake("a", 7))
    server.pages["/other"] = {"features": [quake("old", 5, **OCEAN, hours_ago=9)]}
    assert poll(feed="/other") == []


def test_only_the_products_in_use_stay_on_disk(poll, server):
    server.pages |= {"/one": GRID, "/two": shakemap(change=0.1)}
    for number, name in enumerate(("/one", "/two")):
        poll(server.detailed(quake("a", 7, updated=number), grid_xml=name))
    assert [path.read_bytes() for path in Path("w/.products").glob("*/*")] == [server.pages["/two"]]
    assert json.loads(Path("w/.watch.json").read_text())["format_version"] == 2
