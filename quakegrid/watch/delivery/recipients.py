"""Who gets messages, through Apprise. Addresses hold secrets, and are never shown or stored.

Apprise reports one result for a whole address. So an address with several targets is split into a recipient for
each, and one that fails causes no repeats for the rest.
"""

import hashlib
import logging
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import apprise
from anyascii import anyascii

from quakegrid.errors import InputError
from quakegrid.inputs.web import find_certificates

SMS_LENGTH = 160
# A service that takes no more than this is a phone or a pager, where one accent may halve the room.
_SHORT_SERVICE = 500
# The share of a short message that its title may take.
_TITLE_SHARE = 0.4
_KINDS = {"red": apprise.NotifyType.FAILURE, "orange": apprise.NotifyType.WARNING}
_COPIES = ("cc", "bcc")

Service = Any
"""One of Apprise's plugins."""


def mark_of(secret: str, salt: str) -> str:
    """A name that can be stored, and from which the secret cannot be guessed quickly."""
    return hashlib.pbkdf2_hmac("sha256", secret.encode(errors="replace"), salt.encode(), 100_000).hex()[:16]


def fitted(service: Service, title: str, lines: list[str], most: int | None = None) -> tuple[str, str]:
    """A title and a body within the service's limits, and within ``most`` characters together if that is given.

    Apprise would send a longer text as it is. The first line is cut if need be; any other is whole or left out.
    """
    room = min(service.body_maxlen, most or service.body_maxlen)
    if room <= _SHORT_SERVICE or "sms" in str(service.service_name).lower():
        title = anyascii(title)
        lines = [anyascii(line) for line in lines]
    if service.title_maxlen > 0:
        title = title[: service.title_maxlen]
    if most or service.title_maxlen <= 0 or service.overflow_amalgamate_title:
        title = title[: int(_TITLE_SHARE * room)].rstrip(", ")
        # Apprise puts it above the body, with a line break and, for some formats, markup.
        is_plain = service.notify_format == apprise.NotifyFormat.TEXT
        room -= len(title) + (2 if is_plain else 16)
    body = lines[0][:room]
    for line in lines[1:]:
        if len(body) + 1 + len(line) <= room:
            body += f"\n{line}"
    return title, body


@dataclass(frozen=True)
class Recipient:
    """``label`` names it for people, and ``mark`` in the state. Addresses are numbered from 1."""

    service: Service
    address_number: int
    label: str
    mark: str

    def send(self, title: str, lines: list[str], alert: str, picture: bytes | None, most: int | None = None) -> bool:
        title, body = fitted(self.service, title, lines, most)
        channel = apprise.Apprise()
        channel.add(self.service)
        try:
            if not (picture and self.service.attachment_support):
                return _notify(channel, title, body, alert, None)
            with tempfile.TemporaryDirectory() as scratch:
                attachment = Path(scratch, "map.png")
                attachment.write_bytes(picture)
                return _notify(channel, title, body, alert, str(attachment))
        except Exception:  # Its text might hold the address.
            return False


def _notify(channel: apprise.Apprise, title: str, body: str, alert: str, attachment: str | None) -> bool:
    kind = _KINDS.get(alert, apprise.NotifyType.INFO)
    return bool(channel.notify(body, title, kind, body_format=apprise.NotifyFormat.TEXT, attach=attachment))


def _settings(service: Service) -> dict[str, Any]:
    """Read back from its own URL, which lists the targets one by one, however the address gave them."""
    return type(service).parse_url(service.url()) or {}


def _by_target(service: Service) -> dict[str, Service]:
    """A service for each of its targets, or nothing if it cannot be split."""
    settings = _settings(service)
    targets = [str(target) for target in settings.get("targets") or []]
    if not targets:
        return {}
    # An e-mail's copies ride on each mail, so they too are sent mails of their own.
    for name in _COPIES:
        settings.pop(name, None)
        targets += sorted(getattr(service, name, None) or ())
    parts = {}
    for target in targets:
        part = apprise.Apprise.instantiate(settings | {"targets": [target]})
        # In some plugins that list also holds a sender or a key.
        if part is None or part.url_identifier != service.url_identifier or len(_settings(part)["targets"]) != 1:
            return {}
        parts[target] = part
    return parts


def _services(address: str, number: int) -> list[tuple[str, Service]]:
    """The services that an address stands for, each with the secret text that tells it from any other."""
    channel = apprise.Apprise()
    if not channel.add(address):
        raise InputError(
            f"Address {number} is not one that Apprise knows: write it as its manual says, such as mailto://…"
        )
    found: list[tuple[str, Service]] = []
    for place, service in enumerate(channel):
        try:
            parts = _by_target(service)
        except Exception:  # Any of over a hundred plugins may dislike its own URL. It then stays whole.
            parts = {}
        # The account and the target are what matter, so removing another target does not make this a new recipient.
        account = repr(service.url_identifier or address)
        found += [(f"{account} {target}", part) for target, part in parts.items()] or [(f"{place} {address}", service)]
    return found


def recipients_of(addresses: Sequence[str], salt: str) -> list[Recipient]:
    logging.getLogger("apprise").disabled = True  # It logs addresses.
    logging.getLogger("urllib3").setLevel(logging.CRITICAL)
    find_certificates()
    by_mark: dict[str, Recipient] = {}
    for number, address in enumerate(addresses, start=1):
        services = _services(address, number)
        for place, (secret, service) in enumerate(services, start=1):
            label = f"Address {number}"
            if len(services) > 1:
                label += f" (recipient {place} of {len(services)})"
            mark = mark_of(secret, salt)
            by_mark.setdefault(mark, Recipient(service, number, label, mark))
    return list(by_mark.values())
