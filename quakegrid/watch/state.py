"""All that a watcher knows, in one file that is replaced whole. See docs/formats.md."""

import hashlib
import json
import re
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from quakegrid.errors import InputError
from quakegrid.event import Event
from quakegrid.runtime.files import staged
from quakegrid.watch.clock import DAY, Pause
from quakegrid.watch.format1 import from_format_1

FORMAT_VERSION = 2
STATE = ".watch.json"
WITHDRAWN = "withdrawn"

Origin = dict[str, Any]
"""The fields of `Event`, with the time as text."""

_PLAIN_ID = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d|index\.html)(\.|$))[a-z0-9][\w.-]{0,79}(?<!\.)", re.I | re.A)


def folder_name(event_id: str) -> str:
    """The id itself, if it is safe as a name on any system."""
    if _PLAIN_ID.fullmatch(event_id):
        return event_id
    digest = hashlib.sha256(event_id.encode(errors="replace")).hexdigest()[:12]
    return f"event-{re.sub(r'[^A-Za-z0-9]+', '-', event_id)[:40].strip('-')}-{digest}"


def seconds_of(origin: Origin) -> float | None:
    """The origin time, in seconds since 1970."""
    if not origin.get("time"):
        return None
    return datetime.fromisoformat(origin["time"]).replace(tzinfo=UTC).timestamp()


def event_of(origin: Origin) -> Event:
    fields = dict(origin)
    if text := fields["time"]:
        fields["time"] = datetime.fromisoformat(text) if "T" in text else date.fromisoformat(text)
    return Event(**fields)


@dataclass(frozen=True)
class Product:
    """An agency's ShakeMap or rupture, and the origin that it was made for. ``file`` is within the watcher's folder."""

    version: str
    magnitude: float
    longitude: float
    latitude: float
    file: str = ""


@dataclass(frozen=True)
class Heard:
    """What people were last told under one id, and the feed's entry for that id at the time."""

    alert: str
    origin: Origin
    link: str


@dataclass
class Followed:
    """One earthquake."""

    # Ours, and the only name of it that never changes.
    key: str = field(default_factory=lambda: secrets.token_hex(8))

    # What the feed last said: see `Entry`. The first id is the one that the feed goes by.
    ids: list[str] = field(default_factory=list)
    origin: Origin = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    link: str = ""
    stamp: str = ""
    # When the feed last changed its entry, for each id that it has gone by.
    updated: dict[str, float] = field(default_factory=dict)

    # Its place in the feed's list. One that left too soon has not simply grown old.
    listed_at: float = 0.0
    is_listed: bool = True
    left_too_soon: bool = False
    needs_look_up: bool = False
    # The times of its look-ups that found nothing, since the last that found it.
    not_found: list[float] = field(default_factory=list)
    is_withdrawn: bool = False

    # From its detail record. ``checked`` is the `version` for which that was last read in full.
    checked: str = ""
    products: dict[str, Product] = field(default_factory=dict)
    products_updated: dict[str, float] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    # Each aftershock's origin by its id, and a digest of the reports that were saved in the event's folder.
    aftershocks: dict[str, Origin] = field(default_factory=dict)
    reports: str = ""
    reports_fault: str = ""

    # ``basis`` is all that was last estimated from. ``estimates`` are oldest first.
    basis: dict[str, Any] = field(default_factory=dict)
    estimates: list[dict[str, Any]] = field(default_factory=list)
    is_held: bool = False
    folder: str = ""
    error: str = ""

    # The last alert that was sent, or else the last that was not.
    told: str = ""
    untold: str = ""
    told_worst_hit: str = ""
    # Each id that people know it by, and what they last heard under that id. A merge or a split must be told.
    told_as: dict[str, Heard] = field(default_factory=dict)
    must_tell: bool = False

    @property
    def event(self) -> Event:
        return event_of(self.origin)

    @property
    def version(self) -> str:
        """It changes with anything that the feed says."""
        return hashlib.sha256(repr((self.origin, self.stamp, self.link)).encode()).hexdigest()[:16]

    @property
    def time(self) -> float:
        seconds = seconds_of(self.origin)
        return self.listed_at if seconds is None else seconds

    @property
    def has_standing_alert(self) -> bool:
        return self.told not in ("", WITHDRAWN)


@dataclass
class Tries:
    """Those that failed, of one message to one recipient."""

    count: int = 0
    pause: Pause = field(default_factory=Pause)


@dataclass
class Message:
    """The latest word on one ``subject``: an event's key, or a failing recipient's mark.

    ``lines`` are gravest first. ``waiting`` holds the marks of the recipients that have yet to take it.
    """

    subject: str
    title: str
    lines: list[str]
    alert: str = ""
    picture: str = ""
    waiting: dict[str, Tries] = field(default_factory=dict)


@dataclass
class Failing:
    """A recipient that does not take its messages."""

    since: float
    is_reported: bool = False


@dataclass
class State:
    # The feed. ``asked`` stands for its address and the filters: while they stay, its replies can be compared.
    started_at: float | None = None
    answered_at: float | None = None
    trouble: str = ""
    asked: str = ""
    validators: dict[str, str] = field(default_factory=dict)
    newest_reply: float | None = None
    # How long the server asked to be left alone, for each kind of request.
    pauses: dict[str, Pause] = field(default_factory=dict)

    events: list[Followed] = field(default_factory=list)

    # Recipients are known by marks, which are hashes with this salt.
    salt: str = field(default_factory=secrets.token_hex)
    outbox: list[Message] = field(default_factory=list)
    failing: dict[str, Failing] = field(default_factory=dict)

    def is_paused(self, kind: str, now: float) -> bool:
        return kind in self.pauses and not self.pauses[kind].is_over(now)

    def is_history(self, event: Followed, now: float) -> bool:
        """Whether it was over a day old when the watcher first started. A start in the future was a wrong clock."""
        return event.time < min(self.started_at or now, now) - DAY

    @classmethod
    def load(cls, folder: Path, addresses: Sequence[str]) -> "State":
        path = folder / STATE
        if not path.exists():
            return cls()
        try:
            stored = json.loads(path.read_text(encoding="utf-8"))
            version = stored.pop("format_version")
            if version == 1:
                return _state_from(from_format_1(stored, addresses))
            if version <= FORMAT_VERSION:
                return _state_from(stored)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"{path} is damaged: delete it to start afresh, which may repeat a day's messages."
            ) from None
        raise InputError(f"{path} is of format {version}, from a newer quakegrid: upgrade this one.")

    def save(self, folder: Path) -> None:
        stored = {"format_version": FORMAT_VERSION} | vars(self)
        with staged(folder / STATE) as draft:
            draft.write_text(json.dumps(stored, default=vars), encoding="utf-8")


def _state_from(stored: dict[str, Any]) -> State:
    state = State(**stored)
    state.pauses = {kind: Pause(**pause) for kind, pause in stored["pauses"].items()}
    state.failing = {mark: Failing(**failing) for mark, failing in stored["failing"].items()}
    state.events = [_followed_from(event) for event in stored["events"]]
    state.outbox = [_message_from(message) for message in stored["outbox"]]
    return state


def _followed_from(stored: dict[str, Any]) -> Followed:
    event = Followed(**stored)
    event.products = {use: Product(**product) for use, product in stored["products"].items()}
    event.told_as = {name: Heard(**heard) for name, heard in stored["told_as"].items()}
    return event


def _message_from(stored: dict[str, Any]) -> Message:
    message = Message(**stored)
    message.waiting = {mark: Tries(one["count"], Pause(**one["pause"])) for mark, one in stored["waiting"].items()}
    return message
