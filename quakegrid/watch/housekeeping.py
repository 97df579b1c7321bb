"""Keeping a watcher's folder and its state within bounds."""

import shutil
from pathlib import Path

from quakegrid.outputs.folder import remove_folder
from quakegrid.watch.clock import DAY
from quakegrid.watch.products import PRODUCTS
from quakegrid.watch.state import Followed, State

_KEPT_DAYS = 30
_REPORTING_DAYS = 14
_MOST_EVENTS = 5000


def drop_folder(folder: Path, event: Followed) -> None:
    if event.folder:
        remove_folder(folder / event.folder)
    event.folder = ""


def tidy_events(state: State, folder: Path, keep: int, now: float) -> None:
    """An event is remembered for as long as it is listed, so that it is never new twice."""
    by_worth = sorted(state.events, key=lambda event: (bool(event.told), event.time), reverse=True)
    with_folder = [event for event in by_worth if event.folder]
    for event in with_folder[keep:]:
        drop_folder(folder, event)

    # Our clock and the feed's events must both say that it is long ago, since either may be wrong.
    newest = max((event.time for event in state.events), default=now)
    unlisted = [event for event in by_worth if not event.is_listed]
    forgotten = set()
    for rank, event in enumerate(unlisted):
        is_long_gone = min(now - event.listed_at, newest - event.time) > _KEPT_DAYS * DAY
        room = _MOST_EVENTS if event.folder or event.told else 2 * keep
        if is_long_gone or rank >= room:
            drop_folder(folder, event)
            forgotten.add(event.key)
    state.events = [event for event in state.events if event.key not in forgotten]


def tidy_products(state: State, folder: Path, now: float) -> None:
    """Only an event that may still be revised, or be reported on, needs its ShakeMap and rupture."""

    def is_recent(event: Followed) -> bool:
        return now - event.time < _REPORTING_DAYS * DAY

    needed = {
        (folder / product.file).parent
        for event in state.events
        if event.is_listed or event.reports or (event.has_standing_alert and (event.left_too_soon or is_recent(event)))
        for product in event.products.values()
    }
    for place in set((folder / PRODUCTS).glob("*")) - needed:
        shutil.rmtree(place, ignore_errors=True)
