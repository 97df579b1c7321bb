"""The requests that a watcher makes of a feed: politely, and only on the feed's own host."""

import json
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import parse_qsl, urlencode, urljoin, urlsplit

from quakegrid.inputs import web
from quakegrid.inputs.events.fdsn import USGS, reason_in
from quakegrid.watch.clock import DAY, Clock
from quakegrid.watch.replies import LONGEST_TEXT, MALFORMED, Entry, Reply, ReplyReader
from quakegrid.wording import option

MAX_FEED_BYTES = 30 * 2**20
MAX_PRODUCT_BYTES = 200 * 2**20
_FEED_SECONDS = 30.0
_DETAIL_SECONDS = 10.0
_PRODUCT_SECONDS = 60.0
_LONGEST_WAIT_SECONDS = 6 * 3600.0
_DAYS_ASKED = 7
# A time of change this far ahead of the server's own clock is a mistake. Believed, it would hide all later changes.
_AHEAD_SECONDS = 600.0

_OK = 200
_NO_DATA = 204
_UNCHANGED = 304
_BAD_REQUEST = 400
_NOT_FOUND = 404
_DELETED = (409, 410)  # The first is the USGS's own use of that code.


class FeedError(Exception):
    """``wait`` is how many seconds the server asked to be left alone."""

    def __init__(self, cause: object, wait: float = 0.0) -> None:
        super().__init__(str(cause))
        self.wait = wait


class NotFoundError(FeedError):
    """No record of an event. An FDSN service's "no data" is ``sure``; a 404 may come from any fault on the way."""

    def __init__(self, is_sure: bool) -> None:
        super().__init__("not found")
        self.is_sure = is_sure


def _date(answer: web.Answer, header: str) -> float | None:
    with suppress(TypeError, ValueError, OverflowError):
        return parsedate_to_datetime(answer.headers.get(header) or "").timestamp()
    return None


class Feed:
    def __init__(self, address: str, min_magnitude: float, clock: Clock) -> None:
        web.check_address(address, option("--feed"), "a GeoJSON feed or an FDSN event service")
        self._parts = urlsplit(address)
        self.address = address
        self.host = str(self._parts.hostname)
        self.is_fdsn = "/fdsnws/event" in self._parts.path or self._parts.path.endswith("/query")
        self._min_magnitude = min_magnitude
        self._clock = clock
        self._reader = ReplyReader(self.host)

    def own_address(self, link: str, base: str = "") -> str:
        """A link made whole, or nothing if it leads to another host."""
        with suppress(ValueError):
            address = urljoin(base or self.address, link)
            if link and self._is_own(address):
                return address
        return ""

    def _is_own(self, address: str) -> bool:
        """The feed's host and port. Only the step from http to https may change the port."""
        with suppress(ValueError):
            parts = urlsplit(address)
            is_same_port = (parts.scheme, parts.port) == (self._parts.scheme, self._parts.port)
            is_upgrade = parts.scheme == "https" and parts.port is None and self._parts.port is None
            return parts.hostname == self.host and "@" not in parts.netloc and (is_same_port or is_upgrade)
        return False

    def _query(self, **parameters: str) -> str:
        path = self._parts.path.rstrip("/").removesuffix("/query")
        if path.endswith("/event"):
            path += "/1"
        return self._parts._replace(path=f"{path}/query", query=urlencode(parameters)).geturl()

    def _listing(self) -> tuple[str, float | None]:
        """The address of the list, and the time from which it is complete if we chose that."""
        if not self.is_fdsn:
            return self.address, None
        parameters = dict(parse_qsl(self._parts.query))
        parameters.pop("nodata", None)  # With nodata=404, a quiet week would look like a wrong address.
        since = None
        if not parameters.keys() & {"starttime", "start"}:
            # A whole hour, so that the address stays the same and can be asked conditionally.
            since = (self._clock.now() - _DAYS_ASKED * DAY) // 3600 * 3600
            parameters["starttime"] = f"{datetime.fromtimestamp(max(since, 0), UTC):%Y-%m-%dT%H:%M:%S}"
        if not parameters.keys() & {"minmagnitude", "minmag"}:
            parameters["minmagnitude"] = f"{self._min_magnitude:g}"
        if self.host == urlsplit(USGS).hostname:  # Its GeoJSON says when an event gains a ShakeMap.
            parameters.setdefault("format", "geojson")
        return self._query(**parameters), since

    def _get(self, address: str, seconds: float, most: int, headers: dict[str, str] | None = None) -> web.Answer:
        try:
            return web.get(address, seconds, most, headers, self._is_own)
        except web.WebError as error:
            raise FeedError(error) from None

    def _sent_at(self, answer: web.Answer) -> float:
        return _date(answer, "Date") or self._clock.now()

    def _refusal(self, answer: web.Answer) -> FeedError:
        cause = f"status {answer.status}"
        if answer.status == _BAD_REQUEST:
            cause += f": {reason_in(answer.text)}"
        asked = answer.headers.get("Retry-After", "").strip()
        until = _date(answer, "Retry-After") or 0
        wait = float(asked[:9]) if asked.isdecimal() else until - self._sent_at(answer)
        return FeedError(cause, min(max(wait, 0), _LONGEST_WAIT_SECONDS))

    def _validators(self, answer: web.Answer) -> dict[str, str]:
        """The headers that make the next request conditional."""
        found = {"If-None-Match": answer.headers.get("ETag", "")}
        changed_at = _date(answer, "Last-Modified")
        # A time of change is good to a second, so a fresh one might hide the next change.
        if changed_at and self._sent_at(answer) - changed_at >= 2:
            found["If-Modified-Since"] = answer.headers["Last-Modified"]
        return {name: value for name, value in found.items() if 0 < len(value) < LONGEST_TEXT and value.isprintable()}

    def _reply(self, answer: web.Answer, reader: ReplyReader) -> Reply:
        try:
            reply = Reply([]) if answer.status == _NO_DATA else reader.read(answer.text)
        except MALFORMED:
            raise FeedError("its answer is no list of earthquakes") from None
        sent_at = self._sent_at(answer)

        def believed(time: float | None) -> float | None:
            return time if time is not None and time < sent_at + _AHEAD_SECONDS else None

        entries = [replace(entry, link=self._link(entry), updated=believed(entry.updated)) for entry in reply.entries]
        made_at = believed(reply.made_at or _date(answer, "Last-Modified"))
        return replace(reply, entries=entries, made_at=made_at, sent_at=sent_at)

    def _link(self, entry: Entry) -> str:
        link = self.own_address(entry.link)
        return self._query(eventid=entry.ids[0]) if self.is_fdsn and not link else link

    def poll(self, validators: dict[str, str]) -> tuple[Reply | None, dict[str, str]]:
        """The list, or None if it has not changed; and the validators for the next time."""
        address, since = self._listing()
        answer = self._get(address, _FEED_SECONDS, MAX_FEED_BYTES, validators)
        if answer.status == _UNCHANGED:
            return None, validators
        if answer.status not in (_OK, _NO_DATA):
            raise self._refusal(answer)
        return replace(self._reply(answer, self._reader), since=since), self._validators(answer)

    def _spellings(self, link: str, ids: list[str]) -> list[str]:
        """Some FDSN services know an event by its short id, and others only by its whole resource id."""
        if link != self._query(eventid=ids[0]):
            return [link]
        return [self._query(eventid=name) for name in ids[:3]]

    def look_up(self, link: str, ids: list[str]) -> Entry:
        """An event that is no longer listed: it may be deleted, or only revised or too old."""
        statuses = set()
        for address in self._spellings(link, ids):
            answer = self._get(address, _DETAIL_SECONDS, MAX_FEED_BYTES)
            if answer.status in _DELETED:
                return Entry(ids, is_deleted=True)
            if answer.status not in (_OK, _NO_DATA, _BAD_REQUEST, _NOT_FOUND):
                raise self._refusal(answer)
            statuses.add(answer.status)
            entries = self._reply(answer, ReplyReader(self.host)).entries if answer.status == _OK else []
            for entry in entries:
                if not set(ids).isdisjoint(entry.ids):
                    return entry
        if statuses == {_BAD_REQUEST}:
            raise self._refusal(answer)
        raise NotFoundError(is_sure=_NO_DATA in statuses and _NOT_FOUND not in statuses)

    def detail_record(self, link: str, event_id: str) -> dict[str, Any] | None:
        """The ``properties`` of an event's record as ComCat has it, or None if the service has no such records."""
        is_a_guess = link == self._query(eventid=event_id)
        if is_a_guess:
            link = self._query(eventid=event_id, format="geojson")
        answer = self._get(link, _DETAIL_SECONDS, MAX_FEED_BYTES)
        if is_a_guess and answer.status == _BAD_REQUEST:
            return None
        if answer.status != _OK:
            raise self._refusal(answer)
        with suppress(*MALFORMED):
            return dict(json.loads(answer.text)["properties"])
        if is_a_guess:
            return None
        raise FeedError("its detail record is malformed")

    def download(self, address: str) -> bytes:
        answer = self._get(address, _PRODUCT_SECONDS, MAX_PRODUCT_BYTES)
        if answer.status != _OK:
            raise self._refusal(answer)
        return answer.content
