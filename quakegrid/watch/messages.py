"""Messages that fit a phone, and their delivery by Apprise. Addresses hold secrets, and are never shown or stored."""

import hashlib
import logging
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import apprise

from quakegrid.errors import InputError
from quakegrid.models.ranges import ALERTS
from quakegrid.outputs import words
from quakegrid.outputs.schema import Summary
from quakegrid.watch.state import WITHDRAWN, Message

_TOWNS, _LONGEST_PLACE = 3, 80
_KINDS = {"red": apprise.NotifyType.FAILURE, "orange": apprise.NotifyType.WARNING}


def plain(text: str) -> str:
    """A feed's text, without what a chat program would take for markup, a mention or a link."""
    text = re.sub(r"[<>@*_`\[\]|~\\]", " ", words.printable(text)).replace("://", " ")
    return " ".join(text.split())[:_LONGEST_PLACE]


def alert_text(summary: Summary, basis: str, told: str) -> tuple[str, str]:
    """A title and a body. ``told`` is the alert that was sent before, if any."""
    alert, event = summary["alert"], summary["event"]
    title = f"{alert.upper()} alert: M{event['magnitude']:.1f}, {plain(words.place_of(summary))}".rstrip(", ")
    towns = [
        f"{town['name']} {words.count(town['deaths'])}" for town in summary["towns"][:_TOWNS] if town["deaths"] >= 0.5
    ]
    change = f"{'Raised' if told in ALERTS and ALERTS[alert] > ALERTS[told] else 'Lowered'} from {told}."
    lines = [
        "" if not told else "Listed again." if told == WITHDRAWN else change,
        f"{words.headline(summary)}, and possibly {words.rounded(summary['high'])}." if summary["high"] >= 1 else "",
        words.injured_sentence(summary) if summary["injured"] is not None else "",
        f"Worst towns: {', '.join(towns)}." if towns else "",
        f"{words.event_line(event)}.",
        f"An estimate from the {basis}, not a count. Event {plain(event['id'] or '')}.",
    ]
    return title, "\n".join(filter(None, lines))


def withdrawal_text(event_id: str, magnitude: float, place: str, told: str) -> tuple[str, str]:
    return (
        f"WITHDRAWN: M{magnitude:.1f}, {plain(place)}",
        f"The feed has withdrawn event {plain(event_id)}, so the {told} alert no longer stands.",
    )


class Channels:
    def __init__(self, addresses: Sequence[str], salt: str = "") -> None:
        logging.getLogger("apprise").disabled = True  # It logs addresses.
        logging.getLogger("urllib3").setLevel(logging.CRITICAL)
        self._by_mark: dict[str, apprise.Apprise] = {}
        for number, address in enumerate(addresses, start=1):
            if not (channel := apprise.Apprise()).add(address):
                raise InputError(
                    f"Address {number} is not one that Apprise knows: write it as its manual says, such as mailto://…"
                )
            mark = hashlib.pbkdf2_hmac("sha256", address.encode(errors="replace"), salt.encode(), 100_000).hex()[:16]
            self._by_mark[mark] = channel

    def _send(self, channel: apprise.Apprise, message: Message, picture: Path | None) -> bool:
        takes_one = picture and picture.is_file() and all(service.attachment_support for service in channel)
        try:
            return bool(
                channel.notify(
                    message.body,
                    message.title,
                    _KINDS.get(message.alert, apprise.NotifyType.INFO),
                    body_format=apprise.NotifyFormat.TEXT,
                    attach=str(picture.resolve()) if picture and takes_one else None,
                )
            )
        except Exception:  # Its text might hold the address.
            return False

    def deliver(self, outbox: list[Message], folder: Path, skipped: set[str], on_progress: Callable[[], None]) -> None:
        """Each address gets its messages in order. One that fails joins ``skipped``, and holds up no other."""
        for message in list(outbox):
            for number, (mark, channel) in enumerate(self._by_mark.items(), start=1):
                if mark in skipped or mark in message.delivered:
                    continue
                # The map may be what a service refused, so the next try goes without it.
                picture = folder / message.picture if message.picture and not message.has_failed else None
                if self._send(channel, message, picture):
                    message.delivered.append(mark)
                    on_progress()
                else:
                    skipped.add(mark)
                    logging.getLogger("quakegrid").warning(f"Address {number} did not take '{message.title}'.")
            message.has_failed = not self._by_mark.keys() <= set(message.delivered)
            if not message.has_failed:
                outbox.remove(message)
