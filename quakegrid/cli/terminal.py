"""Printing. Results go to standard output; progress and warnings go to standard error."""

import json
import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from quakegrid.outputs.words import printable

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.table import Table

_QUIET_SECONDS = 1.0


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def fail(text: str) -> int:
    say(f"Error: {text}")
    return 2


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        say(prefix + record.getMessage())


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    logger = logging.getLogger("quakegrid")
    handler = _Handler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def print_json(result: object) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def show(*things: "RenderableType", style: str = "") -> None:
    """Users' text is never read as markup."""
    from rich.console import Console

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 120)
    for thing in things:
        console.print(
            printable(thing) if isinstance(thing, str) else thing, style=style, soft_wrap=isinstance(thing, str)
        )


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> "Table":
    from rich import box
    from rich.table import Table

    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, heading in enumerate(headings):
        drawn.add_column(heading, justify="left" if place < text_columns else "right", overflow="fold")
    for row in rows:
        drawn.add_row(*(printable(str(cell)) for cell in row))
    return drawn


@contextmanager
def progress(what: str) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal, and a line now and then in a log. A quick run shows nothing."""
    started = last_line = time.monotonic()
    bar: Any = None
    head_start = 0.0

    def report(done: float) -> None:
        nonlocal bar, last_line, started, head_start
        now = time.monotonic()
        if not head_start:  # The pace is taken from the first part on, so that compiling does not count.
            started = now
            head_start = done
        if now - started < _QUIET_SECONDS or done <= head_start:
            return
        text = (
            f"{what}: {done:.0%}, {timedelta(seconds=round((now - started) * (1 - done) / (done - head_start)))} left"
        )
        if sys.stderr.isatty():
            if bar is None:
                from rich.console import Console
                from rich.progress import BarColumn, Progress

                bar = stack.enter_context(
                    Progress(BarColumn(), "{task.description}", console=Console(stderr=True), transient=True)
                )
                bar.add_task(text, total=1)
            bar.update(bar.task_ids[0], completed=done, description=text)
        elif done < 1 and now - last_line > max(_QUIET_SECONDS, min((now - started) / 5, 60)):
            last_line = now
            say(text)

    with ExitStack() as stack:
        yield report
