"""Fetching one event from an FDSN event service."""

import re
from urllib.parse import urlencode, urlsplit

from quakegrid.errors import InputError
from quakegrid.wording import option

USGS = "https://earthquake.usgs.gov/fdsnws/event/1"
USGS_FEED = "https://earthquake.usgs.gov/earthquakes/feed/v1.0/summary/4.5_week.geojson"
TIMEOUT_SECONDS = 20.0
MAX_BYTES = 50 * 2**20


def _query_address(service: str, event_id: str) -> str:
    try:
        parts = urlsplit(service)
    except ValueError:
        parts = urlsplit("")
    if parts.scheme not in ("http", "https") or not parts.netloc:
        raise InputError(f"{option('--fdsn-url')} '{service}' is not a web address: give one such as {USGS}.")
    path = parts.path.rstrip("/").removesuffix("/query") or "/fdsnws/event/1"
    return parts._replace(path=f"{path}/query", query=urlencode({"eventid": event_id})).geturl()


def reason_in(body: str) -> str:
    """The specification's error text has the status, then the reason, then where to read about usage."""
    plain = re.sub(r"^\s*Error \d+:? *(Bad Request)?", "", re.sub(r"<[^>]*>", " ", body[:10_000]))
    return " ".join(re.split("Usage details|Request:", plain)[0].split())[:200].rstrip(".") or "no reason given"


def fetch_event(event_id: str, service: str = USGS, timeout: float = TIMEOUT_SECONDS) -> str:
    """The service's answer, which is QuakeML unless it chooses otherwise."""
    from quakegrid.inputs import web

    remedy = f"check the id, or set {option('--fdsn-url')}"
    try:
        answer = web.get(_query_address(service, event_id), timeout, MAX_BYTES)
        if answer.status not in (200, 204, 400, 404, 409):
            raise web.WebError(f"status {answer.status}")
    except web.WebError as error:
        raise InputError(
            f"Could not fetch event '{event_id}' from {service} ({error}): "
            f"try again, or give {option('--mag')}, {option('--lat')} and {option('--lon')}, which need no network."
        ) from None
    if answer.status == 409:  # The USGS's own use of that code.
        raise InputError(f"{service} says that event '{event_id}' was deleted: look for it under another id.")
    if answer.status == 400:
        raise InputError(f"{service} refused the request for '{event_id}' ({reason_in(answer.text)}): {remedy}.")
    if answer.status != 200 or not answer.text:
        raise InputError(f"{service} knows no event '{event_id}': {remedy}.")
    return answer.text
