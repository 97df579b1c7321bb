"""A watcher against a feed and a webhook of the test's own."""

import base64
import shutil
import time
from pathlib import Path

import pytest
from feeds import GRID, OCEAN, Server, folders, quake, shakemap, start, summary
from helpers import FIXTURES, INPUTS, missing
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import quakegrid as qg
from quakegrid.watch import feed
from quakegrid.watch.alerts import Assessor
from quakegrid.watch.state import folder_name


def test_a_day_of_the_feed(poll, server):
    old, sea = quake("old", 7.2, hours_ago=40), quake("sea", 6, **OCEAN, hours_ago=3)
    assert poll(old, sea) == []
    assert folders() == ["old", "sea"]

    first = quake("at1", 5.2, ids=",at1,")
    assert poll(old, sea, first) == ["YELLOW alert: M5.2, At1"]
    assert poll() == []
    assert server.asked[-1][:2] == ("/feed", 304)
    assert poll(old, sea, quake("at1", 5.3, ids=",at1,")) == []  # A revision within the alert.
    assert summary("at1")["event"]["magnitude"] == 5.3

    merged = server.detailed(quake("us1", 7.0, ids=",at1,us1,", updated=1))
    assert poll(old, sea, merged, first) == ["RED alert: M7.0, Us1"]
    assert folders() == ["old", "sea", "us1"]

    for outage in ((503, {}), b"<html>Back soon</html>", b'{"features": 3}', b""):
        server.pages["/feed"] = outage
        assert poll(status=1) == []
    assert "The last poll failed" in Path("w/index.html").read_text()

    server.pages["/grid"] = shakemap(change=-3)  # The shaking turns out far weaker than the origin suggests.
    mapped = server.detailed(quake("us1", 7.0, ids=",at1,us1,", updated=2), grid_xml="/grid")
    assert poll(old, sea, mapped) == ["YELLOW alert: M7.0, Us1"]
    assert summary("us1")["intensity_model"] == "observed: grid.xml"

    # The watcher is killed as its first message arrives, with a second still to come.
    ghost, far = server.detailed(quake("ghost", 7.1, 51.4, 35.7)), quake("far", 6.8, 29, 40.9)
    server.list(old, sea, mapped, ghost, far)
    process = start(server, "--once")
    server.on_message = lambda: (process.kill(), process.wait())
    process.communicate(timeout=100)
    server.on_message = lambda: None
    assert (process.returncode, server.titles()) == (-9, ["RED alert: M7.1, Ghost"])
    assert poll() == ["RED alert: M7.1, Ghost", "RED alert: M6.8, Far"]

    server.pages["/ghost"] = (409, {})
    assert poll(sea, mapped, far) == ["WITHDRAWN: M7.1, Ghost"]
    assert poll(sea, mapped, quake("far", 6.8, 29, 40.9, status="deleted")) == ["WITHDRAWN: M6.8, Far"]
    assert poll(quake("next", 4.5, **OCEAN, hours_ago=0.1)) == []  # The rest have aged out.
    assert "4 estimates" in Path("w/index.html").read_text()


def test_a_message_fits_a_phone_and_has_the_map(poll, server):
    seen = []
    server.on_message = lambda: seen.append(server.messages[-1])
    poll(quake("a", 7, place="<b>@everyone</b> http://x.test " + "long " * 99))
    (message,), result = seen, summary("a")
    assert len(message["title"] + message["message"]) < 480
    assert not set("<>@") & set(message["title"])
    assert all(word in message["message"] for word in ("likely", "Injured", result["towns"][0]["name"]))
    assert base64.b64decode(message["attachments"][0]["base64"]) == Path("w/a/map.png").read_bytes()
    assert result["deaths"] == approx(qg.estimate("w/a/summary.json").summary()["deaths"])
    assert not [path for path in Path("w").rglob("*") if path.is_file() and b"s3cret" in path.read_bytes()]


def test_addresses_from_a_file_and_the_environment(cli, server, monkeypatch):
    Path("to.txt").write_text(f"# The duty phone.\n{server.hook}/one\n")
    monkeypatch.setenv("QUAKEGRID_NOTIFY", f"{server.hook}/two")
    assert cli("watch --test --notify-file to.txt").status == 0
    assert server.titles() == ["TEST from quakegrid"] * 2
    assert "s3cret" not in cli.refusal("watch --test --notify nosuch://s3cret@host")
    assert "Not every address" in cli.refusal(f"watch --test --notify {server.hook}/broken")


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ("", "nepal border fiji"),
        ("--min-alert green", "nepal border fiji sea"),
        ("--min-mag 7.3", "border"),
        ("--country Nepal --min-alert green", "nepal border"),
        ("--bounds 170 -30 -170 0", "fiji"),
        (f"--population {INPUTS}/pop_count.tif --min-alert red", "nepal"),
    ],
)
def test_filters_and_layers(poll, options, told):
    events = (
        quake("nepal", 7),
        quake("border", 7.5, 84.9, 26.2),
        quake("fiji", 7, 178.4, -18.1),
        quake("sea", 6, **OCEAN),
    )
    assert {title.rpartition(" ")[2].lower() for title in poll(*events, options=options)} == set(told.split())
    assert "failed" not in poll.log


def test_two_networks_and_a_replaced_id_are_one_event(poll):
    assert len(poll(quake("ci1", 7, net="ci"), quake("us1", 7.1, 85.4, net="us"))) == 1
    assert (poll(quake("new1", 7, net="ci")), folders()) == ([], ["new1"])


def test_an_event_that_leaves_before_an_older_one_is_withdrawn_and_may_return(poll):
    older, event = quake("older", 5, **OCEAN, hours_ago=9), quake("a", 7)
    titles = [poll(older, event), poll(older), poll(older, event)]
    assert titles == [["RED alert: M7.0, A"], ["WITHDRAWN: M7.0, A"], ["RED alert: M7.0, A"]]


def test_a_rupture_is_used_and_a_bad_shakemap_is_not(poll, server):
    server.pages |= {"/rupture": (FIXTURES / "rupture.json").read_bytes(), "/grid": GRID[:900]}
    origin = qg.estimate(FIXTURES / "rupture.json").summary()["event"]
    event = quake("a", origin["magnitude"], origin["longitude"], origin["latitude"])
    poll(server.detailed(event, rupture_json="/rupture", grid_xml="/grid"))
    assert (summary("a")["rupture"]["name"], summary("a")["intensity_model"]) == ("rupture.json", "allen2012")
    assert "could not be used" in " ".join(summary("a")["warnings"])
    server.pages["/a"] = (500, {})
    poll()
    assert summary("a")["rupture"]


def test_the_feed_is_not_trusted(poll, server, monkeypatch):
    other = Server()
    server.pages["/hop"] = (302, {"Location": f"{other.root}/x"})
    events = [
        quake(name, 4.5, k, 0, detail=link)
        for k, (name, link) in enumerate((("../up", f"{other.root}/x"), ("index.html", "/hop")))
    ]
    events += [
        server.detailed(quake("c", 4.5, 9, 0), grid_xml=f"{other.root}/x"),
        {"id": "d"},
        7,
        quake("e", None),
        quake("ok", 7),
    ]
    assert poll(*events) == ["RED alert: M7.0, Ok"]
    other.close()
    assert (other.asked, len(folders()), [path.name for path in Path().iterdir()]) == ([], 4, ["w"])
    monkeypatch.setattr(feed, "MAX_FEED_BYTES", 100)
    poll(quake("f", 7), status=1)
    assert "over the limit" in poll.log


@given(st.text(max_size=300))
def test_an_id_is_never_a_path(name):
    folder = Path("w", folder_name(name))
    assert (folder.resolve().parent, folder.name[0] == ".", len(folder.name) < 100) == (
        Path("w").resolve(),
        False,
        True,
    )


def test_one_failing_event_stops_no_other(poll, monkeypatch):
    original = Assessor._best_estimate
    with monkeypatch.context() as patch:
        patch.setattr(Assessor, "_best_estimate", lambda s, e, *more: 1 / 0 if "a" in e.ids else original(s, e, *more))
        assert poll(quake("a", 7.5), quake("b", 7, 29, 40.9)) == ["RED alert: M7.0, B"]
    assert "could not be estimated" in Path("w/index.html").read_text()
    assert poll() == ["RED alert: M7.5, A"]


def test_a_full_disk_holds_back_no_alert(poll, monkeypatch):
    def full(path):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("quakegrid.runtime.files.flush", full)
    assert poll(quake("a", 7)) == ["RED alert: M7.0, A"]
    assert "No space left" in poll.log


def test_an_fdsn_service(cli, server):
    moment = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime())
    query, line = (
        "/fdsnws/event/1/query",
        f"watch --once -o w --notify {server.hook} --feed {server.root}/fdsnws/event/1",
    )
    server.pages[query] = (FIXTURES / "quakeml.xml").read_bytes().replace(b"2015-04-25T06:11:25", moment.encode())
    assert cli.json(line)["events"] == 1
    assert all(word in server.asked[0][0] for word in ("starttime=", "minmagnitude=4"))
    server.pages[query] = (204, {})
    cli.json(line)
    assert server.titles() == ["RED alert: M7.8, Central Nepal", "WITHDRAWN: M7.8, Central Nepal"]
    assert f"{query}?eventid=ex1" in [path for path, *_ in server.asked]


def test_the_disk_is_bounded_and_no_event_is_new_twice(poll):
    events = [quake(f"e{k}", 5.5, 85.3 + k / 50, hours_ago=9 - k) for k in range(4)]
    assert (len(poll(*events, options="--keep 2")), folders()) == (4, ["e2", "e3"])
    assert (poll(*events[::-1], options="--keep 2"), folders()) == ([], ["e2", "e3"])


def test_a_running_watcher_alerts_and_holds_its_folder(cli, server):
    server.list()
    process = start(server, "--interval", "0.2")
    try:
        while not Path("w/index.html").exists() and process.poll() is None:
            time.sleep(0.05)
        assert "Another watcher" in cli.refusal(f"watch --once -o w --feed {server.root}/feed")
        server.list(quake("a", 7))
        while not server.messages and process.poll() is None:
            time.sleep(0.05)
    finally:
        process.terminate()
    assert ("Traceback" in process.communicate(timeout=60)[1], process.returncode) == (False, 0)


def test_the_board_in_chromium(poll):
    from playwright.sync_api import sync_playwright

    name = "<script>alert(1)</script> " + "x" * 80
    poll(quake("a&b", 7, place=name), quake("sea", 6, **OCEAN))
    chromium, noise = shutil.which("chromium") or missing("Chromium is not on the PATH"), []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"]).new_page()
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda message: noise.append(message))
        page.set_viewport_size({"width": 360, "height": 740})
        page.goto(Path("w/index.html").resolve().as_uri())
        assert (name in page.inner_text("main"), page.is_visible("#outdated")) == (True, False)
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.click("h3 a")
        assert "likely" in page.inner_text("h1")
        page.clock.set_system_time(time.time() + 3600)
        page.goto(Path("w/index.html").resolve().as_uri())
        assert page.is_visible("#outdated")
    assert noise == []
