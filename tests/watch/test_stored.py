"""A watcher's folder from any release carries on. The files are never rewritten."""

import json
import shutil
from datetime import datetime
from pathlib import Path

import pytest
from feeds import GRID, OCEAN, quake, summary
from helpers import FIXTURES

from quakegrid.watch.delivery.recipients import Recipient


def test_the_state_of_version_1_still_opens(poll):
    """It holds one event, which was announced as red."""
    Path("w").mkdir()
    shutil.copy(FIXTURES / "stored-watch-v1/watch.json", "w/.watch.json")
    assert poll(quake("a", 7, status="deleted")) == ["WITHDRAWN: M7.0, A"]


@pytest.mark.parametrize("folder", ["released-v2", "stored-watch-v2"])
def test_no_message_is_lost_or_repeated(cli, server, monkeypatch, folder):
    """Both addresses know of 'mapped'. The second has missed a yellow alert for 20261224_01, and then a red one."""
    then = json.loads((FIXTURES / folder / "addresses.json").read_text())
    stored = (FIXTURES / folder / "watch.json").read_text().replace(then["root"], server.root)
    Path("w").mkdir()
    Path("w/.watch.json").write_text(stored)
    sent = []
    # The addresses must be those of the day, whose port is not ours now.
    monkeypatch.setattr(Recipient, "send", lambda self, title, *_: sent.append((self.address_number, title)) or True)
    monkeypatch.setenv("QUAKEGRID_NOTIFY", " ".join(then["addresses"]))
    times = {event["ids"][0]: event["origin"]["time"] for event in json.loads(stored)["events"]}

    def as_then(name, *origin, **more):
        return quake(name, *origin, hours_ago=0, now=datetime.fromisoformat(times[name]).timestamp(), **more)

    def poll(depth_km):
        mapped = as_then("mapped", 7, updated=depth_km)
        mapped["geometry"]["coordinates"][2] = depth_km
        mapped = server.detailed(mapped, grid_xml="/grid")
        server.list(as_then("old", 5, **OCEAN, updated=1), mapped, as_then("20261224_01", 7, 51.4, 35.7, updated=3))
        cli.json(f"watch --once -o w --feed {server.root}/feed --model global-v2")  # The model of the day.

    poll(depth_km=10)
    assert sent == [(2, "RED alert: M7.0, 20261224 01")]
    poll(depth_km=300)  # From the origin alone it would be lowered, and its ShakeMap cannot be had.
    server.pages["/grid"] = GRID
    poll(depth_km=301)
    assert len(sent) == 1
    assert summary("mapped")["intensity_model"] == "observed: grid.xml"
