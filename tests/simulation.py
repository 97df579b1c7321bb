"""A made-up agency, network, clock and set of phones, round the real watcher. Nothing here takes real time."""

import copy
import json
import re
from dataclasses import dataclass, field
from email.message import Message
from email.utils import formatdate
from types import SimpleNamespace

from quakegrid import InputError
from quakegrid.inputs import web
from quakegrid.watch.errands import Errands
from quakegrid.watch.feed import Feed
from quakegrid.watch.filters import Filters
from quakegrid.watch.state import State
from quakegrid.watch.watcher import Settings, Watcher

ROOT = "http://feed.invalid"
INTERVAL = 60.0
TABLE_SIZE = ("green", "yellow", "orange", "red")


def alert_for(magnitude):
    return TABLE_SIZE[sum(magnitude >= start for start in (5.5, 6.5, 7.0))]


class Clock:
    """The agency goes by ``true``, and the watcher's clock is ``error`` ahead of it."""

    def __init__(self):
        self.true = 1.8e9
        self.error = 0.0

    def now(self):
        return self.true + self.error

    def elapsed(self):
        return self.true


@dataclass
class ShakeMap:
    alert: str
    magnitude: float
    version: int


@dataclass
class Quake:
    id: str
    magnitude: float
    longitude: float
    time: float
    updated: float = 0.0
    version: int = 0
    merged: list = field(default_factory=list)
    shakemap: ShakeMap | None = None
    is_deleted: bool = False

    @property
    def ids(self):
        return [self.id, *(other.id for other in self.merged)]

    @property
    def truth(self):
        if self.is_deleted:
            return "withdrawn"
        return self.shakemap.alert if self.shakemap else alert_for(self.magnitude)

    def feature(self):
        about = {
            "mag": self.magnitude,
            "place": self.id,
            "time": round(self.time * 1000),
            "updated": round(self.updated * 1000),
            "ids": f",{','.join(self.ids)},",
            "detail": f"{ROOT}/detail/{self.id}",
        }
        # The depth shows in each message which version it was made from.
        point = {"type": "Point", "coordinates": [self.longitude, 0, self.version]}
        return {"type": "Feature", "id": self.id, "geometry": point, "properties": about}

    def record(self):
        feature = self.feature()
        feature["properties"]["products"] = {}
        if made := self.shakemap:
            feature["properties"]["products"]["shakemap"] = [
                {
                    "updateTime": made.version,
                    "properties": {"magnitude": str(made.magnitude), "longitude": self.longitude, "latitude": "0"},
                    "contents": {"download/grid.xml": {"url": f"{ROOT}/grid/{made.alert}/{made.version}"}},
                }
            ]
        return feature


class Agency:
    """``faults`` maps feed, detail or grid to a status, to a status and a wait, or to how many copies to lag by."""

    def __init__(self, clock):
        self.clock = clock
        self.quakes = {}
        self.faults = {}
        self.copies = []
        self.asked = []
        self.version = 0
        self.publish()

    def add(self, name, magnitude, longitude=0.0, days_ago=0.0):
        self.quakes[name] = Quake(name, magnitude, longitude, self.clock.true - days_ago * 86_400)
        self.publish(self.quakes[name])
        return self.quakes[name]

    def publish(self, *changed):
        self.clock.true += 1
        self.version += 1
        for quake in changed:
            quake.updated, quake.version = self.clock.true, self.version
        self.copies.append((self.clock.true, copy.deepcopy(self.quakes)))

    def map(self, quake, alert):
        quake.shakemap = ShakeMap(alert, quake.magnitude, self.version + 1)
        self.publish(quake)

    def _answer(self, status, body="", wait=None):
        headers = Message()
        headers["Date"] = formatdate(self.clock.true, usegmt=True)
        if wait:
            headers["Retry-After"] = str(wait)
        return web.Answer(status, headers, (body if isinstance(body, str) else json.dumps(body)).encode())

    def get(self, address, *_):
        kind, _, name = address.removeprefix(f"{ROOT}/").partition("/")
        self.asked.append((kind, self.clock.true))
        fault = self.faults.get(kind, 0)
        if fault == "no answer":
            raise web.WebError("timed out")
        if isinstance(fault, tuple):
            return self._answer(fault[0], wait=fault[1])
        if fault >= 200:
            return self._answer(fault, "<html>Back soon</html>")
        made_at, quakes = self.copies[max(len(self.copies) - 1 - fault, 0)]
        if kind == "grid":
            return self._answer(200, name)
        if kind == "feed":
            listed = [quake.feature() for quake in quakes.values() if not quake.is_deleted]
            return self._answer(200, {"metadata": {"generated": made_at * 1000}, "features": listed})
        quake = next((quake for quake in quakes.values() if name in quake.ids), None)
        if quake is None or quake.is_deleted:
            return self._answer(404 if quake is None else 409)
        return self._answer(200, quake.record())


def readable(use, path):
    if not path.read_text().startswith(TABLE_SIZE):
        raise InputError("It is no ShakeMap.")
    return True


def estimate(event, files, folder, review):
    """The alert is the ShakeMap's, or else follows the magnitude."""
    alert, version = (
        files["shakemap"].read_text().split("/") if "shakemap" in files else (alert_for(event.magnitude), "0")
    )
    origin = vars(event) | {"time": None, "magnitude_type": "mw"}
    tolls = dict.fromkeys(("deaths", "low", "high", "likely_low", "likely_high"), 0)
    towns = [{"name": f"map{version}", "deaths": 1}]
    summary = tolls | {"alert": alert, "event": origin, "towns": towns, "injured": None, "rupture": None}
    summary |= {"aftershocks": files.get("aftershocks", []), "reports": [], "worst_hit": None, "warnings": []}
    summary["alert_probabilities"] = {alert: 1}
    review(summary)
    return summary


def parsed(title, lines):
    text = " ".join(lines)

    def number(pattern):
        found = re.search(pattern, f"{title} {text}")
        return float(found[1]) if found else 0

    others = re.search(r"same earthquake as (.*?)\.", text)
    return SimpleNamespace(
        text=(title, text),
        alert=title.split()[0].strip(":").lower(),
        id=re.search(r"Event (\w+)", text)[1],
        other_ids=others[1].split(", ") if others else [],
        magnitude=number(r"M(\d\.\d)"),
        version=number(r"(\d+) km deep"),
        map_version=number(r"map(\d+)"),
    )


class Phone:
    """Its ``mood`` is "takes", "refuses", "denies" (it takes a message, and says not), or an id that it refuses."""

    def __init__(self, number, clock):
        self.address_number, self.label, self.mark = number, f"Address {number}", f"mark{number}"
        self.clock = clock
        self.mood = "takes"
        self.inbox, self.notices, self.tries = [], [], []
        self.denials = 0

    def send(self, title, lines, alert, picture, most=None):
        self.tries.append((title, self.clock.true))
        if self.mood == "refuses" or f"Event {self.mood}" in " ".join(lines):
            return False
        if alert:
            self.inbox.append(parsed(title, lines))
        else:
            self.notices.append(lines[0])
        self.denials += self.mood == "denies"
        return self.mood != "denies"


class HeldErrands(Errands):
    """Errands wait until the test lets them run."""

    def __init__(self):
        super().__init__()
        self.held = []

    def _launch(self, run):
        self.held.append(run)


class World:
    def __init__(self, folder, patch):
        self.folder = folder
        self.clock = Clock()
        self.agency = Agency(self.clock)
        self.phones = [Phone(number, self.clock) for number in (1, 2, 3)]
        self.kills = 0
        patch.setattr(web, "get", self.agency.get)
        patch.setattr("quakegrid.watch.products._tells_something", readable)
        patch.setattr("quakegrid.watch.filters.Filters.takes_summary", lambda self, summary: True)
        patch.setattr("quakegrid.watch.watcher.write_board", lambda *_: None)
        patch.setattr("quakegrid.runtime.files.flush", lambda path: None)
        self.restart()

    def restart(self):
        """As after a kill: only what is on disk remains."""
        self.kills += 1
        self.errands = HeldErrands()
        feed = Feed(f"{ROOT}/feed", 4, self.clock)
        settings = Settings(feed, self.folder, Filters(4, "yellow", (), None), self.phones, estimate, INTERVAL, 300)
        self.watcher = Watcher(settings, State.load(self.folder, []), self.errands, self.clock)

    def run_errand(self, number=0):
        if self.errands.held:
            self.errands.held.pop(number % len(self.errands.held))()

    def finish(self):
        """Everything that can be done before the next turn."""
        for _ in range(2000):
            if not self.watcher.step() and not self.errands:
                return
            self.run_errand()
        raise AssertionError("The watcher never comes to rest.")

    def turn(self, count=1, seconds=INTERVAL):
        for _ in range(count):
            self.clock.true += seconds
            self.watcher.start_turn()
            self.finish()
