"""A feed of earthquakes, asked politely and not trusted."""

import json
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode, urljoin, urlsplit

from quakegrid.errors import InputError
from quakegrid.event import Catalog
from quakegrid.inputs import web
from quakegrid.inputs.events.catalogs import catalog_from_document, catalog_from_records, event_in, read_catalog
from quakegrid.inputs.events.fdsn import reason_in
from quakegrid.inputs.events.geojson import features_of, preferred_product, record_of
from quakegrid.inputs.events.kinds import is_exclusion
from quakegrid.runtime.notes import collecting, note
from quakegrid.wording import option

MAX_FEED_BYTES, MAX_PRODUCT_BYTES = 30 * 2**20, 200 * 2**20
_FEED_SECONDS, _DETAIL_SECONDS, _PRODUCT_SECONDS = 30.0, 10.0, 60.0
_LONGEST_WAIT_SECONDS = 6 * 3600.0
_DAYS_ASKED, _LONGEST_TEXT, _MOST_IDS = 7, 200, 32
_MALFORMED = (KeyError, TypeError, AttributeError, ValueError, OverflowError, RecursionError)
# Where ComCat keeps each input: the product, and the files of it that will do.
_PRODUCTS = (
    ("shakemap", "shakemap", ("download/grid.xml.zip", "download/grid.xml", "grid.xml")),
    ("rupture", "shakemap", ("download/rupture.json", "rupture.json")),
    ("rupture", "finite-fault", ("shakemap_polygon.txt", "rupture.json")),
)


class FeedError(Exception):
    """``wait`` is how many seconds the server asked to be left alone."""

    def __init__(self, cause: object, wait: float = 0.0) -> None:
        super().__init__(str(cause))
        self.wait = wait


@dataclass
class Report:
    """What the feed says of one event. ``origin`` holds the fields of `Event`, and is empty if it is withdrawn.

    ``link`` leads to more about it, and ``stamp`` changes when that may have.
    """

    ids: list[str]
    origin: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    network: str = ""
    link: str = ""
    stamp: str = ""


@dataclass(frozen=True)
class Product:
    """``magnitude`` is the one that it was made for."""

    address: str
    version: str
    magnitude: float | None


def _date(text: str | None) -> float | None:
    with suppress(TypeError, ValueError, OverflowError):
        return parsedate_to_datetime(text or "").timestamp()
    return None


def _refusal(answer: web.Answer) -> FeedError:
    asked = answer.headers.get("Retry-After", "").strip()
    wait = float(asked[:9]) if asked.isdecimal() else (_date(asked) or 0) - time.time()
    reason = f": {reason_in(answer.text)}" * (answer.status == 400)
    return FeedError(f"status {answer.status}{reason}", min(max(wait, 0), _LONGEST_WAIT_SECONDS))


def _validators(answer: web.Answer) -> dict[str, str]:
    """A time of change is good to a second, so a fresh one might hide the next change."""
    found = {"If-None-Match": answer.headers.get("ETag", "")}
    changed, now = _date(answer.headers.get("Last-Modified")), _date(answer.headers.get("Date")) or time.time()
    if changed and now - changed >= 2:
        found["If-Modified-Since"] = answer.headers["Last-Modified"]
    return {name: value for name, value in found.items() if 0 < len(value) < _LONGEST_TEXT and value.isprintable()}


def _report(catalog: Catalog, row: int, **more: str) -> Report | None:
    ids = [name[:_LONGEST_TEXT] for name in (catalog.id[row], *catalog.other_ids[row].split(",")) if name.strip()]
    ids = list(dict.fromkeys(ids))[:_MOST_IDS]
    if not catalog.id[row] or (catalog.problem[row] and not is_exclusion(catalog.problem[row])):
        note(f"An entry of the feed was passed over: {catalog.problem[row] or 'it has no id.'}")
        return Report(ids, stamp="unreadable") if ids else None
    if catalog.problem[row]:
        return Report(ids)
    with collecting(apart=True) as notes:
        origin = asdict(event_in(catalog, row, "The feed", {}))
    texts = {
        "time": origin["time"] and origin["time"].isoformat(),
        "id": ids[0],
        "name": origin["name"][:_LONGEST_TEXT],
    }
    return Report(ids, origin | texts, notes, **more)


class Feed:
    def __init__(self, address: str, min_magnitude: float) -> None:
        try:
            self._parts = urlsplit(address)
            usable = self._parts.scheme in ("http", "https") and self._parts.hostname and self._parts.port != 0
        except ValueError:
            usable = False
        if not usable or "@" in self._parts.netloc:
            raise InputError(
                f"{option('--feed')} is not a plain web address: give a GeoJSON feed or an FDSN event service."
            )
        self.address, self.host, self._min_magnitude = address, str(self._parts.hostname), min_magnitude
        self._read: dict[str, Report | None] = {}
        self._is_fdsn = "/fdsnws/event" in self._parts.path or self._parts.path.endswith("/query")

    def _is_own(self, address: str) -> bool:
        """The feed's host and port. Only the step from http to https may change the port."""
        with suppress(ValueError):
            parts, own = urlsplit(address), self._parts
            same_door = (parts.scheme, parts.port) in (
                (own.scheme, own.port),
                ("https", None if own.port is None else 0),
            )
            return parts.hostname == own.hostname and "@" not in parts.netloc and same_door
        return False

    def _query(self, **parameters: str) -> str:
        path = self._parts.path.rstrip("/").removesuffix("/query")
        path += "/1" * path.endswith("/event") + "/query"
        return self._parts._replace(path=path, query=urlencode(parameters)).geturl()

    def _listing_address(self) -> str:
        if not self._is_fdsn:
            return self.address
        # A whole hour, so that the address stays the same and can be asked conditionally.
        start = f"{datetime.now(UTC) - timedelta(_DAYS_ASKED):%Y-%m-%dT%H:00:00}"
        own = dict(parse_qsl(self._parts.query))
        usual = {"starttime": start, "minmagnitude": f"{self._min_magnitude:g}"}
        return self._query(**{k: v for k, v in usual.items() if not any(k.startswith(name) for name in own)} | own)

    def _get(self, address: str, seconds: float, most: int, headers: dict[str, str] | None = None) -> web.Answer:
        try:
            return web.get(address, seconds, most, headers, self._is_own)
        except web.WebError as error:
            raise FeedError(error) from None

    def _from_feature(self, feature: Any) -> Report | None:
        try:
            record, about = record_of(feature), feature.get("properties") or {}
            link = urljoin(self.address, str(about["detail"]))[:2000] if about.get("detail") else ""
            stamp, network = f"{about.get('updated')} {about.get('types')}"[:500], str(about.get("net") or "")[:20]
            catalog = catalog_from_records([record | {"strike": "", "strike_remark": ""}], self.host)
            return _report(catalog, 0, link=link if self._is_own(link) else "", stamp=stamp, network=network)
        except _MALFORMED:
            note("An entry of the feed is malformed, and was passed over.")
            return None

    def _from_json(self, text: str) -> Iterator[Report | None]:
        """Most entries are as they were the last time, and are not read again."""
        features, before = {repr(feature): feature for feature in features_of(json.loads(text))}, self._read
        self._read = {key: before[key] if key in before else self._from_feature(f) for key, f in features.items()}
        yield from self._read.values()

    def _from_service(self, text: str) -> Iterator[Report | None]:
        if text.startswith("<"):
            is_empty = "eventParameters" in text and not any(tag in text for tag in ("<event ", "<event>", ":event "))
            catalog = Catalog.of(0) if is_empty else catalog_from_document(text, self.host)
        elif text.startswith("#") and "\n" not in text:
            catalog = Catalog.of(0)
        else:
            with tempfile.TemporaryDirectory() as folder:
                (path := Path(folder, "feed")).write_text(text, encoding="utf-8")
                catalog = read_catalog(path)
        for row, name in enumerate(catalog.id):
            yield _report(catalog, row, link=self._query(eventid=name) if self._is_fdsn else "")

    def _reports(self, answer: web.Answer) -> list[Report]:
        try:
            reader = self._from_json if answer.text.startswith(("{", "[")) else self._from_service
            return [report for report in reader(answer.text) if report]
        except _MALFORMED:  # InputError is one of them.
            raise FeedError("its answer is no list of earthquakes") from None

    def poll(self, validators: dict[str, str]) -> tuple[list[Report] | None, dict[str, str]]:
        """The events, or None if they have not changed; and the validators for the next time."""
        answer = self._get(self._listing_address(), _FEED_SECONDS, MAX_FEED_BYTES, validators)
        if answer.status == 304:
            return None, validators
        if answer.status not in (200, 204):
            raise _refusal(answer)
        return [] if answer.status == 204 else self._reports(answer), _validators(answer)

    def look_up(self, link: str, ids: list[str]) -> Report:
        """An event that is no longer listed: it may be deleted, or only revised or too old."""
        answer = self._get(link, _DETAIL_SECONDS, MAX_FEED_BYTES)
        if answer.status in (204, 404, 409, 410):
            return Report(ids)
        if answer.status != 200 or not (reports := self._reports(answer)):
            raise _refusal(answer)
        return reports[0]

    def products(self, link: str) -> dict[str, Product]:
        """The ``shakemap`` and the ``rupture`` of a detail record, if it has them on this host."""
        if self._is_fdsn and "geojson" not in link:
            return {}
        if (answer := self._get(link, _DETAIL_SECONDS, MAX_FEED_BYTES)).status != 200:
            raise _refusal(answer)
        found: dict[str, Product] = {}
        try:
            listed = json.loads(answer.text)["properties"].get("products") or {}
            for use, kind, names in _PRODUCTS:
                product = preferred_product(listed, kind)
                about, contents = product.get("properties") or {}, product.get("contents") or {}
                if str(about.get("event-type", "")).upper() in ("SCENARIO", "TEST"):
                    continue
                for file in (contents[name] for name in names if name in contents):
                    if self._is_own(address := urljoin(link, file["url"])):
                        version = f"{address} {file.get('sha256') or product.get('updateTime')}"[:2000]
                        found.setdefault(use, Product(address, version, float(about.get("magnitude") or 0) or None))
        except _MALFORMED:
            raise FeedError("its detail record is malformed") from None
        return found

    def download(self, product: Product, path: Path) -> Path:
        if (answer := self._get(product.address, _PRODUCT_SECONDS, MAX_PRODUCT_BYTES)).status != 200:
            raise _refusal(answer)
        path.write_bytes(answer.content)
        return path
