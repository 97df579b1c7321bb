"""Reading a watcher's state of format 1, as the stored form of the present one."""

import re
from collections.abc import Sequence
from typing import Any

from quakegrid.watch.delivery.recipients import mark_of, recipients_of

Stored = dict[str, Any]

_OF_THE_STATE = ("started_at", "answered_at", "trouble", "asked", "salt")
_OF_AN_EVENT = (
    *("ids", "origin", "notes", "link", "stamp", "listed_at", "is_listed", "is_withdrawn", "needs_look_up"),
    *("basis", "estimates", "folder", "error", "told", "untold"),
)
_UNTRIED = {"count": 0, "pause": {}}


def _event(old: Stored, key: str) -> Stored:
    event = {name: old[name] for name in _OF_AN_EVENT} | {"key": key}
    # The stamp starts with the feed's time of change, in milliseconds.
    if updated := re.match(r"\d+", old["stamp"]):
        event["updated"] = {old["ids"][0]: int(updated[0]) / 1000}
    # Its products were not kept, so they have no file. They are fetched again.
    origin = old["basis"].get("origin", old["origin"])
    made_for = {name: origin[name] for name in ("magnitude", "longitude", "latitude")}
    versions = old["basis"].get("products", {})
    event["products"] = {use: {"version": version} | made_for for use, version in versions.items()}
    event["estimates"] = [made_for | estimate for estimate in old["estimates"]]
    heard = {"alert": old["told"], "origin": old["origin"], "link": old["link"]}
    event["told_as"] = {old["ids"][0]: heard} if old["told"] else {}
    if old["told"] == "withdrawn":
        event["basis"] = {}
    return event


def _subject(message: Stored, events: list[Stored]) -> str:
    """A message named its event only in its text, with spaces for any signs of markup."""
    named = re.search(r"(?:not a count\. Event (.*)\.|withdrawn event (.*), so the .*)$", message["body"])
    spelling = (named[1] or named[2]) if named else None
    for event in events:
        for name in event["ids"]:
            spaced = re.sub(r"[<>@*_`\[\]|~\\]|://", " ", name)
            if " ".join(spaced.split())[:80] == spelling:
                return str(event["key"])
    return f"message {message['made_at']}"


def from_format_1(old: Stored, addresses: Sequence[str]) -> Stored:
    """Its messages listed the addresses that had them, so every recipient of any other address still waits.

    Its ``not_before`` is dropped, since a clock that was set back made it far too late. So are its validators, so that
    the next reply is read in full, and shows any events that had been wrongly taken as one.
    """
    events = [_event(event, key=str(number)) for number, event in enumerate(old["events"])]
    recipients = recipients_of(addresses, old["salt"])
    marks = [mark_of(address, old["salt"]) for address in addresses]
    latest = {}
    for message in old["outbox"]:
        subject = _subject(message, events)
        waiting = [one.mark for one in recipients if marks[one.address_number - 1] not in message["delivered"]]
        latest[subject] = {
            "subject": subject,
            "title": message["title"],
            "lines": message["body"].splitlines(),
            "alert": message["alert"],
            "picture": "" if message["has_failed"] else message["picture"],
            "waiting": dict.fromkeys(waiting, _UNTRIED),
        }
    kept = {name: old[name] for name in _OF_THE_STATE}
    return kept | {"events": events, "outbox": list(latest.values()), "pauses": {}, "failing": {}}
