"""One HTTP request, within limits of time and size."""

import os
import ssl
import time
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from email.message import Message
from functools import cached_property
from http.client import HTTPException, HTTPResponse
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

from quakegrid.errors import InputError
from quakegrid.inputs.text import decoded
from quakegrid.version import __version__


class WebError(Exception):
    """No whole answer came. The message is a few words on why."""


@dataclass(frozen=True)
class Answer:
    status: int
    headers: Message
    content: bytes

    @cached_property
    def text(self) -> str:
        return decoded(self.content, self.headers.get_content_charset())


def _is_web(address: str) -> bool:
    return urlsplit(address).scheme in ("http", "https")


def check_address(address: str, option: str, remedy: str) -> None:
    """Refuse what cannot be asked, without repeating it, since it may hold a secret."""
    try:
        parts = urlsplit(address)
        is_plain = _is_web(address) and bool(parts.hostname) and parts.port != 0 and "@" not in parts.netloc
    except ValueError:
        is_plain = False
    if not is_plain:
        raise InputError(f"{option} is not a plain web address: give {remedy}.")


def find_certificates() -> None:
    """python.org's Python for macOS trusts no authority at all. There, use certifi's, for the web and for mail."""
    paths = ssl.get_default_verify_paths()
    has_own = paths.cafile or (paths.capath and any(Path(paths.capath).glob("*")))
    if not has_own:
        import certifi

        os.environ[paths.openssl_cafile_env] = certifi.where()


class _Redirects(HTTPRedirectHandler):
    def __init__(self, allowed: Callable[[str], bool]) -> None:
        self.allowed = allowed

    def redirect_request(self, request: Request, *details: Any) -> Request | None:
        if not self.allowed(details[-1]):
            raise WebError("it redirects to another host")
        return super().redirect_request(request, *details)


def _body(response: HTTPResponse | HTTPError, deadline: float, most_bytes: int) -> bytes:
    unzip = zlib.decompressobj(31) if response.headers.get("Content-Encoding", "").lower() == "gzip" else None
    content = bytearray()
    while chunk := response.read1(2**16):
        content += unzip.decompress(chunk, most_bytes + 1 - len(content)) if unzip else chunk
        if len(content) > most_bytes:
            raise WebError(f"the answer is over the limit of {most_bytes >> 20} MB")
        if time.monotonic() > deadline:  # The socket's own time-out misses a slow trickle.
            raise WebError("timed out")
    if getattr(response, "length", 0):
        raise WebError("the answer was cut short")
    return bytes(content)


def get(
    address: str,
    timeout: float,
    most_bytes: int,
    headers: Mapping[str, str] | None = None,
    allowed: Callable[[str], bool] = _is_web,
) -> Answer:
    """Any status is an answer. Only addresses that are ``allowed`` are asked, redirects included."""
    find_certificates()
    deadline = time.monotonic() + timeout
    try:
        if not (_is_web(address) and allowed(address)):
            raise WebError("it is on another host")
        sent = {"User-Agent": f"quakegrid/{__version__}", "Accept-Encoding": "gzip", **(headers or {})}
        try:
            response = build_opener(_Redirects(allowed)).open(Request(address, headers=sent), timeout=timeout)
        except HTTPError as error:
            response = error
        with response:
            return Answer(response.status, response.headers, _body(response, deadline, most_bytes))
    except (OSError, HTTPException, ValueError, zlib.error) as error:
        raise WebError(str(getattr(error, "reason", error)) or type(error).__name__) from None
