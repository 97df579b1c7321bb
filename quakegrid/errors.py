"""The one error that bad input raises, and helpers that word it."""

import difflib
import math
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message is one sentence with the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     qg.Event(magnitude=78, latitude=28, longitude=85)
    ... except qg.InputError as error:
    ...     print(error)
    Magnitude 78 is impossible: give a number from -3 to 10.
    """


class KeywordError(InputError, TypeError):
    """A keyword that a function does not take. Python's own error for that is a TypeError."""


class OutOfReachError(InputError):
    """An earthquake that is too far from the region to shake it."""


class NoRowsError(InputError):
    """A table that has only its header, or a list of no events."""


class WriteError(InputError, OSError):
    """An output that could not be written."""


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """An error for a misspelt name, which suggests the nearest known one."""
    names = list(known)
    nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    remedy = f"did you mean '{nearest[0]}'?" if nearest else f"use one of {', '.join(names)}."
    return InputError(f"Unknown {kind} '{name}': {remedy}")


def require_between(what: str, value: float, low: float, high: float = math.inf) -> None:
    if not (math.isfinite(value) and low <= value <= high):
        allowed = f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{what} {value:g} is impossible: give a number {allowed}.")
