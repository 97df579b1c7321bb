"""All that a watcher knows, in one file that is replaced whole. See docs/formats.md."""

import hashlib
import json
import re
import secrets
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from quakegrid.errors import InputError
from quakegrid.event import Event
from quakegrid.runtime.files import staged

FORMAT_VERSION = 1
STATE = ".watch.json"
WITHDRAWN = "withdrawn"

_PLAIN_ID = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d|index\.html)(\.|$))[a-z0-9][\w.-]{0,79}(?<!\.)", re.I | re.A)


def folder_name(event_id: str) -> str:
    """The id itself, if it is safe as a name on any system."""
    if _PLAIN_ID.fullmatch(event_id):
        return event_id
    digest = hashlib.sha256(event_id.encode(errors="replace")).hexdigest()[:12]
    return f"event-{re.sub(r'[^A-Za-z0-9]+', '-', event_id)[:40].strip('-')}-{digest}"


@dataclass
class Followed:
    """One earthquake, under all its ``ids``. The first five fields are the feed's last `Report`.

    ``basis`` is what the newest of ``estimates`` was made from, and ``checked`` the stamp of the last detail read.
    ``told`` is the last alert that people were sent. One that was old at the start has an ``untold`` alert instead.
    """

    ids: list[str]
    origin: dict[str, Any]
    notes: list[str]
    network: str
    link: str
    stamp: str
    listed_at: float
    is_listed: bool = True
    is_withdrawn: bool = False
    is_elsewhere: bool = False
    needs_look_up: bool = False
    checked: str | None = None
    basis: dict[str, Any] = field(default_factory=dict)
    estimates: list[dict[str, Any]] = field(default_factory=list)
    folder: str = ""
    error: str = ""
    told: str = ""
    untold: str = ""

    @property
    def event(self) -> Event:
        text = self.origin["time"]
        time = text and (datetime.fromisoformat(text) if "T" in text else date.fromisoformat(text))
        fields: dict[str, Any] = self.origin | {"time": time}
        return Event(**fields)

    @property
    def version(self) -> str:
        """It changes with anything that the feed says."""
        return repr((self.origin, self.stamp, self.needs_look_up))

    @property
    def time(self) -> float:
        text = self.origin["time"]
        return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp() if text else self.listed_at


@dataclass
class Message:
    """``delivered`` holds the marks of the addresses that have it."""

    title: str
    body: str
    alert: str
    picture: str
    made_at: float
    delivered: list[str] = field(default_factory=list)
    has_failed: bool = False


@dataclass
class State:
    """``validators`` make the next request conditional, so long as the feed and filters are those ``asked``."""

    started_at: float | None = None
    answered_at: float | None = None
    trouble: str = ""
    not_before: float = 0.0
    asked: str = ""
    validators: dict[str, str] = field(default_factory=dict)
    salt: str = field(default_factory=secrets.token_hex)
    events: list[Followed] = field(default_factory=list)
    outbox: list[Message] = field(default_factory=list)

    @classmethod
    def load(cls, folder: Path) -> "State":
        if not (path := folder / STATE).exists():
            return cls()
        try:
            stored = json.loads(path.read_text(encoding="utf-8"))
            if (version := stored.pop("format_version")) <= FORMAT_VERSION:
                events, outbox = stored["events"], stored["outbox"]
                return cls(
                    **stored | {"events": [Followed(**e) for e in events], "outbox": [Message(**m) for m in outbox]}
                )
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"{path} is damaged: delete it to start afresh, which may repeat a day's messages."
            ) from None
        raise InputError(f"{path} is of format {version}, from a newer quakegrid: upgrade this one.")

    def save(self, folder: Path) -> None:
        with staged(folder / STATE) as draft:
            draft.write_text(
                json.dumps({"format_version": FORMAT_VERSION} | vars(self), default=vars), encoding="utf-8"
            )
