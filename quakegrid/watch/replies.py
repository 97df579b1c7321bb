"""What a feed's reply says, read without trusting it."""

import json
import math
import tempfile
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from quakegrid.event import Catalog
from quakegrid.inputs.events.catalogs import catalog_from_document, catalog_from_records, event_in, read_catalog
from quakegrid.inputs.events.geojson import features_of, record_of
from quakegrid.inputs.events.kinds import is_exclusion
from quakegrid.runtime.notes import collecting, note
from quakegrid.watch.state import Origin

MALFORMED = (KeyError, TypeError, AttributeError, ValueError, OverflowError, RecursionError)
"""What reading a document of the wrong shape may raise. `InputError` is a ValueError."""
LONGEST_TEXT = 200
LONGEST_ADDRESS = 2000
_MOST_IDS = 32


@dataclass(frozen=True)
class Entry:
    """What the feed says of one event. It has no ``origin`` if it is deleted, or could not be read.

    ``link`` leads to its detail record, and ``stamp`` changes when that may have. ``updated`` is when the feed last
    changed the entry, in seconds since 1970.
    """

    ids: list[str]
    origin: Origin = field(default_factory=dict)
    is_deleted: bool = False
    notes: list[str] = field(default_factory=list)
    network: str = ""
    link: str = ""
    stamp: str = ""
    updated: float | None = None


@dataclass(frozen=True)
class Reply:
    """A list of events. Times are in seconds since 1970, by the server's clock, and None if it does not say.

    ``made_at`` is when this copy of the list was made, and ``sent_at`` when it was sent. It holds all events
    ``since`` that time. ``notes`` name the entries that were passed over.
    """

    entries: list[Entry]
    made_at: float | None = None
    sent_at: float | None = None
    since: float | None = None
    notes: list[str] = field(default_factory=list)


def seconds_from(milliseconds: object) -> float | None:
    """ComCat's times are numbers, and those of its products sometimes text."""
    try:
        seconds = float(str(milliseconds)) / 1000
    except ValueError:
        return None
    return seconds if math.isfinite(seconds) else None


def _entry(catalog: Catalog, row: int) -> Entry | None:
    names = [catalog.id[row], *catalog.other_ids[row].split(",")]
    ids = list(dict.fromkeys(name[:LONGEST_TEXT] for name in names if name.strip()))[:_MOST_IDS]
    problem = catalog.problem[row]
    if not catalog.id[row] or (problem and not is_exclusion(problem)):
        note(f"An entry of the feed was passed over: {problem or 'it has no id.'}")
        return Entry(ids) if ids else None
    if problem:
        return Entry(ids, is_deleted=True)
    with collecting(apart=True) as notes:
        origin = asdict(event_in(catalog, row, "The feed", {}))
    origin["time"] = origin["time"] and origin["time"].isoformat()
    origin["id"] = ids[0]
    origin["name"] = origin["name"][:LONGEST_TEXT]
    return Entry(ids, origin, notes=notes)


def _from_feature(feature: Any, host: str) -> Entry | None:
    try:
        about = feature.get("properties") or {}
        record = record_of(feature) | {"strike": "", "strike_remark": ""}
        entry = _entry(catalog_from_records([record], host), 0)
        return entry and replace(
            entry,
            network=str(about.get("net") or "")[:20],
            link=str(about.get("detail") or "")[:LONGEST_ADDRESS],
            stamp=f"{about.get('updated')} {about.get('types')}"[:500],
            updated=seconds_from(about.get("updated")),
        )
    except MALFORMED:
        note("An entry of the feed is malformed, and was passed over.")
        return None


def _catalog_from(text: str, host: str) -> Catalog:
    """QuakeML or an FDSN service's table. Unlike a user's file, either may rightly be empty."""
    if text.startswith("<"):
        has_events = any(tag in text for tag in ("<event ", "<event>", ":event "))
        is_empty = "eventParameters" in text and not has_events
        return Catalog.of(0) if is_empty else catalog_from_document(text, host)
    if text.startswith("#") and "\n" not in text:
        return Catalog.of(0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "feed")
        path.write_text(text, encoding="utf-8")
        return read_catalog(path)


class ReplyReader:
    """Most entries are as they were in the last reply, and are not read again."""

    def __init__(self, host: str) -> None:
        self._host = host
        self._known: dict[str, Entry | None] = {}

    def _from_json(self, document: Any) -> list[Entry | None]:
        before = self._known
        self._known = {}
        for feature in features_of(document):
            key = repr(feature)
            self._known[key] = before[key] if key in before else _from_feature(feature, self._host)
        return list(self._known.values())

    def read(self, text: str) -> Reply:
        """Raises one of `MALFORMED` if it is no list of earthquakes."""
        made_at = None
        with collecting(apart=True) as notes:
            if text.startswith(("{", "[")):
                document = json.loads(text)
                entries = self._from_json(document)
                if isinstance(document, dict) and isinstance(document.get("metadata"), dict):
                    made_at = seconds_from(document["metadata"].get("generated"))
            else:
                catalog = _catalog_from(text, self._host)
                entries = [_entry(catalog, row) for row in range(len(catalog))]
        return Reply([entry for entry in entries if entry], made_at, notes=notes)
