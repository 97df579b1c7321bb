"""Fetching one event from an FDSN event service. This is the only code that uses the network."""

import time
from urllib.parse import urlencode, urlsplit

from quakegrid.errors import InputError
from quakegrid.version import __version__
from quakegrid.wording import option

USGS = "https://earthquake.usgs.gov/fdsnws/event/1"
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


def fetch_event(event_id: str, service: str = USGS, timeout: float = TIMEOUT_SECONDS) -> bytes:
    """The service's answer, which is QuakeML unless it chooses otherwise."""
    from http.client import HTTPException
    from urllib.error import HTTPError
    from urllib.request import Request, urlopen

    request = Request(_query_address(service, event_id), headers={"User-Agent": f"quakegrid/{__version__}"})
    deadline = time.monotonic() + timeout
    answer = bytearray()
    try:
        with urlopen(request, timeout=timeout) as response:
            while chunk := response.read1(2**16):
                answer += chunk
                if len(answer) > MAX_BYTES:
                    raise InputError(
                        f"{service} sent over {MAX_BYTES // 2**20} MB for one event: check {option('--fdsn-url')}."
                    )
                if time.monotonic() > deadline:  # The socket's own time-out misses a slow trickle.
                    raise TimeoutError("timed out")
    except (OSError, HTTPException) as error:
        if not (isinstance(error, HTTPError) and error.code in (400, 404, 409)):
            raise InputError(
                f"Could not fetch event '{event_id}' from {service} ({getattr(error, 'reason', error)}): "
                f"try again, or give {option('--mag')}, {option('--lat')} and {option('--lon')}, which need no network."
            ) from None
    if not answer.strip():
        raise InputError(f"{service} knows no event '{event_id}': check the id, or set {option('--fdsn-url')}.")
    return bytes(answer)
