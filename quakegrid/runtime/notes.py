"""Warnings that belong with a result: what was assumed, inferred or left out."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_open: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(text: str) -> None:
    """Add a warning to the result being prepared, or log it when there is none."""
    notes = _open.get()
    if notes is None:
        logging.getLogger("quakegrid").warning(text)
    elif text not in notes:
        notes.append(text)


@contextmanager
def collecting(apart: bool = False) -> Iterator[list[str]]:
    """Gather the notes made inside. An inner block shares the list of an outer one, unless it is kept ``apart``."""
    outer = _open.get()
    notes = [] if outer is None or apart else outer
    token = _open.set(notes)
    try:
        yield notes
    finally:
        _open.reset(token)
