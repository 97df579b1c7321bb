"""Waiting: for a server that fails or asks for a pause, under a clock that jumps."""

import itertools
import threading
import time

import pytest
from feeds import OCEAN, quake, start
from simulation import INTERVAL, World


@pytest.fixture
def world(tmp_path, monkeypatch):
    return World(tmp_path, monkeypatch)


def asked_for(world, kind):
    return [time for asked, time in world.agency.asked if asked == kind]


def test_polls_back_off(world):
    world.agency.faults["feed"] = 500
    world.turn(45)
    waits = [later - earlier for earlier, later in itertools.pairwise(asked_for(world, "feed"))]
    assert waits == [120, 240, 480, 900, 900]


def test_retry_after_is_obeyed_across_restarts(poll, server):
    server.pages["/feed"] = (429, {"Retry-After": "3600"})
    poll(status=1)
    poll(status=1)
    assert server.paths() == ["/feed"]


@pytest.mark.parametrize("fault", [500, (429, 300)])
@pytest.mark.parametrize("error", [-100, -6 * 3600, -400 * 86_400])
def test_a_clock_set_back_stops_no_polling(world, fault, error):
    world.agency.faults["feed"] = fault
    world.turn()
    world.agency.faults = {}
    world.agency.add("a", 7.5)
    world.clock.error = error
    world.restart()
    world.turn(300 // int(INTERVAL))
    assert [message.alert for message in world.phones[0].inbox] == ["red"]


def test_a_clock_that_is_ahead_at_the_first_start_hides_no_alert(world):
    world.clock.error = 30 * 86_400
    world.agency.add("old", 7.5, days_ago=3)
    world.turn()
    world.agency.add("new", 7.5, 50)
    world.turn()
    assert [message.id for message in world.phones[0].inbox] == ["new"]


def test_a_pause_asked_of_a_minor_detail_stops_only_minor_details(world):
    for number in range(5):
        world.agency.add(f"small{number}", 4.6, 10 * number)
    world.agency.faults["detail"] = (429, 3600)
    world.turn()
    assert len(asked_for(world, "detail")) == 1
    world.agency.faults = {}
    world.agency.map(world.agency.add("great", 7.5, 90), "orange")
    world.turn()
    assert [message.alert for message in world.phones[0].inbox] == ["orange"]
    assert len(asked_for(world, "detail")) == 2
    world.turn(60)
    assert all(event.checked for event in world.watcher.state.events)


def test_a_great_earthquake_waits_for_no_detail(cli, server):
    """No detail record answers until the alert has come, not even its own. `benchmarks/` has the delay."""
    waiting, released = [], threading.Event()

    def hang(path):
        waiting.append(path)
        released.wait(60)
        waiting.remove(path)
        return 503, {}

    small = [server.detailed(quake(f"small{k}", 4.6, **OCEAN, hours_ago=2 + k)) for k in range(4)]
    great = server.detailed(quake("great", 7.5))
    server.pages |= {f"/{feature['id']}": hang for feature in (*small, great)}
    server.list(*small)
    process = start(server, "--interval", "0.2")
    try:
        while not waiting and process.poll() is None:
            time.sleep(0.05)
        server.list(*small, great)
        while not server.messages and process.poll() is None:
            time.sleep(0.05)
        assert server.titles() == ["RED alert: M7.5, Great"]
        assert "/great" in waiting
        assert "/small3" not in waiting
    finally:
        released.set()
        process.terminate()
        process.communicate(timeout=60)
