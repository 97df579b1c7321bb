"""Asking the feed about single events: for their products, and for the fate of those that left the list."""

import copy
import logging
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from quakegrid.watch.clock import DAY, Clock, Pause, backed_off
from quakegrid.watch.errands import Errands
from quakegrid.watch.feed import Feed, FeedError, NotFoundError
from quakegrid.watch.listing import is_older, revise
from quakegrid.watch.products import Fetched, fetch_products
from quakegrid.watch.replies import Entry
from quakegrid.watch.state import Followed, State

LIST = "list"
MAJOR = "major"
MINOR = "minor"
"""The kinds of request. Each has one under way at a time, so small events never make a large one wait."""
_MAJOR_FROM = 6.0
_AGAIN_SECONDS = 300.0
_LONGEST_BACK_OFF = 900.0
_FRESH_DAYS = 2
# A 404 is believed only when it has come this many times in a row, over this long.
_NOT_FOUND_TIMES = 5
_NOT_FOUND_SECONDS = 1800.0

_log = logging.getLogger("quakegrid")


@dataclass
class _Attempt:
    """The last request about an event. ``question`` stands for what was asked; a new one need not wait."""

    question: object
    again_at: float
    failures: int = 0


def _kind(event: Followed) -> str:
    return MAJOR if event.told or event.origin["magnitude"] >= _MAJOR_FROM else MINOR


def _question(event: Followed) -> object:
    return event.version, event.needs_look_up


class Details:
    def __init__(self, feed: Feed, state: State, folder: Path, errands: Errands, clock: Clock, interval: float) -> None:
        self._feed = feed
        self._state = state
        self._folder = folder
        self._errands = errands
        self._clock = clock
        self._interval = interval
        self._attempts: dict[str, _Attempt] = {}
        self._has_records = True

    def are_known(self, event: Followed) -> bool:
        """Whether the event's products are those of its present state."""
        return event.checked == event.version or not (event.link and self._has_records)

    def are_awaited(self, event: Followed) -> bool:
        """Whether an answer that may change the event is being fetched, or is about to be."""
        may_matter = event.is_listed or event.left_too_soon
        return (event.needs_look_up or (may_matter and not self.are_known(event))) and self._may_ask(event)

    @property
    def are_under_way(self) -> bool:
        return MAJOR in self._errands or MINOR in self._errands

    def _may_ask(self, event: Followed) -> bool:
        now = self._clock.now()
        if event.is_withdrawn or self._state.is_paused(LIST, now) or self._state.is_paused(_kind(event), now):
            return False
        last = self._attempts.get(event.key)
        return last is None or last.question != _question(event) or self._clock.elapsed() >= last.again_at

    def _may_have_changed(self, event: Followed) -> bool:
        """The list says when a record changes, but it may lag, and some lists do not say."""
        is_fresh = self._clock.now() - event.time < _FRESH_DAYS * DAY
        if not (event.link and is_fresh):
            return False
        if not event.is_listed:
            return event.has_standing_alert
        return self._has_records and (event.has_standing_alert or not event.updated)

    def ask(self, events: list[Followed]) -> None:
        """Start the next request of each kind. ``events`` are in order of urgency."""
        awaited = [event for event in events if self.are_awaited(event)]
        routine = [event for event in events if self._may_have_changed(event) and self._may_ask(event)]
        for event in awaited + routine:
            kind = _kind(event)
            if kind in self._errands:
                continue
            asked = copy.deepcopy(event)
            if event.needs_look_up or (not event.is_listed and self.are_known(event)):
                look_up = partial(self._feed.look_up, asked.link, asked.ids)
                self._errands.start(kind, look_up, partial(self._looked_up, event, asked))
            else:
                fetch = partial(fetch_products, self._feed, asked, self._folder)
                self._errands.start(kind, fetch, partial(self._fetched, event, asked))

    def _succeeded(self, asked: Followed) -> None:
        wait = min(_AGAIN_SECONDS, 5 * self._interval)
        self._attempts[asked.key] = _Attempt((asked.version, False), self._clock.elapsed() + wait)

    def _failed(self, asked: Followed, error: BaseException) -> None:
        cause = error if isinstance(error, FeedError) else repr(error)
        _log.warning(f"The details of {asked.ids[0]} could not be fetched ({cause}).")
        last = self._attempts.get(asked.key)
        failures = last.failures if last else 0
        wait = backed_off(self._interval, failures, _LONGEST_BACK_OFF)
        self._attempts[asked.key] = _Attempt(_question(asked), self._clock.elapsed() + wait, failures + 1)
        if isinstance(error, FeedError) and error.wait:
            self._state.pauses[_kind(asked)] = Pause(self._clock.now(), error.wait)

    def _fetched(self, event: Followed, asked: Followed, outcome: Future[Fetched | None]) -> None:
        if error := outcome.exception():
            self._failed(asked, error)
            return
        found = outcome.result()
        if found is None:
            if self._has_records:
                _log.warning(f"{self._feed.host} offers no ShakeMaps or ruptures, so estimates rest on origins alone.")
            self._has_records = False
            return
        if event.ids[0] != asked.ids[0]:  # It was merged meanwhile, and has another record now.
            return
        if found.updated is not None:
            if found.updated < event.products_updated.get(event.ids[0], 0):
                self._failed(asked, FeedError("an older copy of its record came"))
                return
            event.products_updated = {event.ids[0]: found.updated}
            if found.updated < asked.updated.get(asked.ids[0], 0):
                found.trouble = found.trouble or FeedError("its record lags behind the list")
        event.products = found.products
        event.doubts = found.doubts
        if found.trouble:
            self._failed(asked, found.trouble)
        else:
            event.checked = asked.version
            self._succeeded(asked)

    def _looked_up(self, event: Followed, asked: Followed, outcome: Future[Entry]) -> None:
        if event.is_listed or event.version != asked.version:  # The list has spoken since.
            return
        error = outcome.exception()
        if isinstance(error, NotFoundError):
            self._not_found(event, error)
        elif error:
            self._failed(asked, error)
        elif is_older(outcome.result(), event):
            self._failed(asked, FeedError("an older copy of its record came"))
        else:
            entry = outcome.result()
            others = {other.ids[0] for other in self._state.events if other is not event}
            if entry.ids[0] not in others:
                revise(event, entry)
            event.needs_look_up = False
            event.not_found = []
            self._succeeded(asked)

    def _not_found(self, event: Followed, error: NotFoundError) -> None:
        """Old events drop out of some services altogether, so only one that left too soon is ever withdrawn."""
        now = self._clock.now()
        event.not_found = [*event.not_found, now]
        has_lasted = len(event.not_found) >= _NOT_FOUND_TIMES and abs(now - event.not_found[0]) >= _NOT_FOUND_SECONDS
        if not event.left_too_soon:
            event.needs_look_up = False
            event.not_found = []
            self._succeeded(event)
        elif error.is_sure or has_lasted:
            event.needs_look_up = False
            event.is_withdrawn = True
        else:
            event.needs_look_up = True
            self._failed(event, error)

    def forget_all_but(self, events: list[Followed]) -> None:
        self._attempts = {event.key: self._attempts[event.key] for event in events if event.key in self._attempts}
