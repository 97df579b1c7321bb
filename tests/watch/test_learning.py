"""A watcher learns from the feed's aftershocks, and from reports that are saved in an event's folder."""

from pathlib import Path

from feeds import folders, quake, summary

MAIN = quake("main", 7.8, 84.73, 28.23, hours_ago=5)
EASTWARD = [quake(f"a{k}", 4.3, 84.73 + k / 20, 28.23 - k / 55, hours_ago=5 - k / 10) for k in range(1, 29)]
MODERATE = quake("m", 5.4, 84, 28.2)


def share_of(province):
    found = summary("main")
    return next(one["deaths"] for one in found["deaths_by_province"] if one["name"] == province) / found["deaths"]


def test_aftershocks_move_the_map_until_a_rupture_comes(poll, server):
    assert poll(MAIN, options="--min-mag 7") == ["RED alert: M7.8, Main"]
    first = summary("main")["worst_hit"]
    before = share_of("Bagmati")

    said = []
    server.on_message = lambda: said.append(server.messages[-1]["message"])
    assert poll(MAIN, *EASTWARD, options="--min-mag 7") == ["RED alert: M7.8, Main"]
    assert share_of("Bagmati") > 1.5 * before
    assert f"Worst hit is now Bagmati, not {first}." in said[0]
    assert "from the origin and 28 aftershocks" in said[0]

    # The first ones leave the list, and one is deleted.
    deleted = quake("a28", 4.3, 86, 27.7, status="deleted")
    assert poll(MAIN, *EASTWARD[20:-1], deleted, options="--min-mag 7") == []
    assert len(summary("main")["aftershocks"]) == 27

    line = {"type": "LineString", "coordinates": [[84.73, 28.23], [86, 27.7]]}
    server.pages["/fault"] = {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": line}]}
    poll(server.detailed(MAIN, rupture_json="/fault"), *EASTWARD[:-1], options="--min-mag 7")
    assert summary("main")["rupture"] and not summary("main")["aftershocks"]


def test_an_aftershocks_alert_names_its_main_shock(poll, server):
    poll(MAIN)
    said = []
    server.on_message = lambda: said.append(server.messages[-1]["message"])
    poll(MAIN, quake("second", 6.7, 85.3, 27.8), quake("elsewhere", 6.7, 51.4, 35.7))
    sentence = "Aftershock of M7.8 main: this toll assumes standing, occupied buildings."
    assert [sentence in text for text in said if "M6.7" in text or "6.7," in text].count(True) == 1
    assert sentence in summary("second")["warnings"]
    assert sentence not in summary("elsewhere")["warnings"]


def test_saved_reports_are_used_and_never_lost(poll):
    assert poll(MODERATE) == ["YELLOW alert: M5.4, M"]
    typed = "place,deaths\nPokhara,1500\nNowhere,3\n"
    Path("w/m/reports.csv").write_text(typed)
    assert poll() == ["RED alert: M5.4, M"]
    assert summary("m")["counted"] == 1500
    assert "reports.csv line 3 was not used" in Path("w/index.html").read_text()
    assert poll() == []

    # The agency gives the event another id, and so it gets another folder.
    assert poll(quake("us1", 5.4, 84, 28.2, ids=",m,us1,")) == []
    assert folders() == ["us1"]
    assert Path("w/us1/reports.csv").read_text() == typed
    assert summary("us1")["counted"] == 1500

    Path("w/us1/reports.csv").write_text("plce,dths\nPokhara,1500\n")
    assert poll() == []
    assert summary("us1")["alert"] == "red"
    assert "reports.csv could not be used" in Path("w/index.html").read_text()

    Path("w/us1/reports.csv").unlink()
    assert poll() == ["YELLOW alert: M5.4, Us1"]


def test_tidying_leaves_the_reports(poll):
    poll(MODERATE)
    Path("w/m/reports.csv").write_text("place,deaths\nPokhara,15\n")
    poll(MODERATE, quake("new", 6.5, 51.4, 35.7, hours_ago=0.1), options="--keep 1")
    assert [path.name for path in Path("w/m").iterdir()] == ["reports.csv"]
