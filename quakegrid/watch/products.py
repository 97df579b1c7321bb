"""The ShakeMap and the rupture that an event's detail record offers.

They are kept in the watcher's folder, so that a revised origin never has to do without them.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from quakegrid import earth
from quakegrid.errors import InputError, WriteError
from quakegrid.inputs.events.geojson import preferred_product
from quakegrid.inputs.ruptures import read_rupture
from quakegrid.inputs.shaking import read_shaking
from quakegrid.runtime.files import staged
from quakegrid.runtime.notes import collecting
from quakegrid.watch.feed import Feed, FeedError
from quakegrid.watch.replies import LONGEST_ADDRESS, MALFORMED, seconds_from
from quakegrid.watch.state import Followed, Origin, Product

PRODUCTS = ".products"
# A product that was made for an origin this far from the present one is out of date.
OUTDATED_MAGNITUDES = 0.35
OUTDATED_KM = 100.0


class _Source(NamedTuple):
    """Where ComCat keeps an input: the kind of product, its property for the magnitude, and the files that will do."""

    kind: str
    magnitude: str
    files: tuple[str, ...]


# Best first. The keys are options of `estimate`.
_SOURCES = {
    "shakemap": [_Source("shakemap", "magnitude", ("download/grid.xml.zip", "download/grid.xml", "grid.xml"))],
    "rupture": [
        _Source("shakemap", "magnitude", ("download/rupture.json", "rupture.json")),
        _Source("finite-fault", "derived-magnitude", ("shakemap_polygon.txt", "rupture.json")),
    ],
}
_FILE_NAMES = {"shakemap": "grid.xml", "rupture": "rupture.json"}


class _Offer(NamedTuple):
    address: str
    product: Product


@dataclass
class Fetched:
    """What came of one detail record. With ``trouble`` it is not all, and must be asked for again."""

    products: dict[str, Product] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    updated: float | None = None
    trouble: FeedError | None = None


def km_between(one: Origin, other: Origin) -> float:
    return float(earth.distance(one["longitude"], one["latitude"], other["longitude"], other["latitude"]))


def fits(product: Product, origin: Origin) -> bool:
    is_of_its_size = abs(product.magnitude - origin["magnitude"]) < OUTDATED_MAGNITUDES
    return is_of_its_size and km_between(vars(product), origin) < OUTDATED_KM


def _offers(feed: Feed, listed: dict[str, Any], use: str, event: Followed) -> Iterator[_Offer]:
    for source in _SOURCES[use]:
        product = preferred_product(listed, source.kind)
        about = product.get("properties") or {}
        contents = product.get("contents") or {}
        if str(about.get("event-type", "")).upper() in ("SCENARIO", "TEST"):
            continue
        for file in (contents[name] for name in source.files if name in contents):
            if address := feed.own_address(file["url"], base=event.link):
                version = f"{address} {file.get('sha256') or product.get('updateTime')}"[:LONGEST_ADDRESS]
                # One that does not say is taken to be for the origin of the moment.
                magnitude = float(about.get(source.magnitude) or event.origin["magnitude"])
                longitude = float(about.get("longitude") or event.origin["longitude"])
                latitude = float(about.get("latitude") or event.origin["latitude"])
                yield _Offer(address, Product(version, magnitude, longitude, latitude))


def _tells_something(use: str, path: Path) -> bool:
    """Until a fault is known, a ShakeMap's rupture is a bare point. Raises InputError if it cannot be read."""
    with collecting(apart=True):
        if use == "shakemap":
            return read_shaking(path, "MMI") is not None
        return len(read_rupture(path).places) > 0


def _download(feed: Feed, offer: _Offer, use: str, folder: Path) -> Product | None:
    digest = hashlib.sha256(offer.product.version.encode(errors="replace")).hexdigest()[:16]
    file = f"{PRODUCTS}/{digest}/{_FILE_NAMES[use]}"
    content = feed.download(offer.address)
    with staged(folder / file) as draft:
        draft.write_bytes(content)
    return replace(offer.product, file=file) if _tells_something(use, folder / file) else None


def _best(feed: Feed, offers: list[_Offer], use: str, event: Followed, folder: Path, found: Fetched) -> Product | None:
    """The first offer that can be used. Failing that, the product from before, unless none is offered any more."""
    before = event.products.get(use)
    for offer in offers:
        if before and before.version == offer.product.version:
            offer = offer._replace(product=before)
            if (folder / before.file).is_file():
                return before
        is_asked_to_wait = found.trouble is not None and found.trouble.wait > 0
        if is_asked_to_wait or not fits(offer.product, event.origin):
            continue
        try:
            if product := _download(feed, offer, use, folder):
                return product
        except (FeedError, WriteError) as error:
            found.trouble = error if isinstance(error, FeedError) else FeedError(error)
            if before:  # Better than a lesser offer, for a fault that may pass.
                return before
        except InputError as error:
            cause = str(error).replace(str(folder / PRODUCTS), "")
            found.doubts.append(f"The feed's {use} could not be used: {cause}")
            # A server in trouble may send an error page in place of the file.
            found.trouble = found.trouble or FeedError(f"its {use} is unreadable")
    return before if offers else None


def fetch_products(feed: Feed, event: Followed, folder: Path) -> Fetched | None:
    """None if the feed has no detail records. ``event`` is a copy, since this runs as an errand."""
    record = feed.detail_record(event.link, event.ids[0])
    if record is None:
        return None
    try:
        offers = {use: list(_offers(feed, record.get("products") or {}, use, event)) for use in _SOURCES}
    except MALFORMED:
        raise FeedError("its detail record is malformed") from None
    found = Fetched(updated=seconds_from(record.get("updated")))
    for use in _SOURCES:
        if product := _best(feed, offers[use], use, event, folder, found):
            found.products[use] = product
    return found
