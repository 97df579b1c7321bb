"""Naming an option in a message as its reader would type it: a flag in a shell, a keyword in Python."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_in_shell: ContextVar[bool] = ContextVar("in_shell", default=False)

# Any other flag is its keyword, with underscores.
_IN_PYTHON = {
    "--overwrite": "overwrite=True",
    "--mag": "magnitude",
    "--lat": "latitude",
    "--lon": "longitude",
    "--depth": "depth_km",
    "--mag-type": "magnitude_type",
    "--min-mag": "min_magnitude",
    "--interval": "interval_seconds",
    "--mag-error": "magnitude_error",
    "--location-error": "location_error_km",
    "--band": "TextFormat(bands=…)",
    "--layer": "TextFormat(layers=…)",
    "--axis-order": "TextFormat(axis_order=…)",
    "--no-country-terms": "Layers(country_terms=False)",
    "--dip": "rupture_dip",
    "--rupture-top": "rupture_top_km",
    "--rupture-bottom": "rupture_bottom_km",
    "quakegrid sweep": "sweep()",
    "quakegrid build": "build_region()",
    "quakegrid fit catalog": "fit_catalog()",
}


def keyword_of(flag: str) -> str:
    return _IN_PYTHON.get(flag) or flag.removeprefix("--").replace("-", "_")


def flag_of(keyword: str) -> str:
    flags = {name: flag for flag, name in _IN_PYTHON.items()}
    return flags.get(keyword) or "--" + keyword.replace("_", "-")


def option(flag: str) -> str:
    """A flag or a command, for whoever called."""
    return flag if _in_shell.get() else f"`{keyword_of(flag)}`"


def column_option(quantity: str, heading: str = "HEADING") -> str:
    """How to say which column holds a quantity."""
    if _in_shell.get():
        return f"--column {shlex.quote(f'{quantity}={heading}')}"
    return f"`TextFormat(columns={ {quantity: heading}!r})`"


def in_shell() -> bool:
    return _in_shell.get()


@contextmanager
def addressing(*, shell: bool) -> Iterator[None]:
    token = _in_shell.set(shell)
    try:
        yield
    finally:
        _in_shell.reset(token)
