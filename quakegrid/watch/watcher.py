"""One watcher: it polls, estimates what is new or changed, and tells people.

Its thread only estimates and decides. Every wait on the network is an errand, so that no slow server delays an alert.
"""

import hashlib
import logging
import math
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from quakegrid.errors import InputError
from quakegrid.outputs.pages.board import Card, Health, write_board
from quakegrid.watch.alerts import Assessor, Estimator, basis_of, is_out_of_date
from quakegrid.watch.clock import Clock, Pause, backed_off
from quakegrid.watch.delivery.heartbeat import Heartbeat
from quakegrid.watch.delivery.post import Post
from quakegrid.watch.delivery.recipients import Recipient
from quakegrid.watch.details import LIST, Details
from quakegrid.watch.errands import Errands
from quakegrid.watch.feed import Feed, FeedError
from quakegrid.watch.filters import Filters
from quakegrid.watch.housekeeping import drop_folder, tidy_events, tidy_products
from quakegrid.watch.listing import Listing
from quakegrid.watch.replies import Reply
from quakegrid.watch.saved_reports import note_reports
from quakegrid.watch.sequences import note_aftershocks
from quakegrid.watch.state import Followed, State

# How long an estimate waits for the event's details, which may hold a better basis, before it goes without.
_PATIENCE_SECONDS = 1.5
_LONGEST_BACK_OFF = 900.0
_RETRY_SECONDS = 300.0
_GLANCE_SECONDS = 0.1
_SHOWN_EVERY_SECONDS = 5.0
_GRACE_SECONDS = 5.0
_MOST_NOTES = 20

_log = logging.getLogger("quakegrid")


@dataclass(frozen=True)
class Settings:
    feed: Feed
    folder: Path
    filters: Filters
    recipients: list[Recipient]
    estimator: Estimator
    interval: float
    keep: int
    heartbeat: Heartbeat | None = None


@contextmanager
def _alone(what: str) -> Iterator[None]:
    """A failure here stops nothing else."""
    try:
        yield
    except Exception as error:
        _log.debug(what, exc_info=True)
        _log.warning(f"{what} failed: {_cause(error)}")


def _cause(error: BaseException) -> str:
    return (str(error) if isinstance(error, InputError | FeedError) else repr(error))[:300]


class Watcher:
    def __init__(self, settings: Settings, state: State, errands: Errands, clock: Clock) -> None:
        self.settings = settings
        self.state = state
        self._errands = errands
        self._clock = clock
        folder = settings.folder
        self._details = Details(settings.feed, state, folder, errands, clock, settings.interval)
        self._assessor = Assessor(state, folder, settings.filters, settings.estimator, clock)
        self._post = Post(state, settings.recipients, folder, errands, clock, settings.interval, self._save)

        self._has_polled = False
        self._failures = 0
        self._turns_to_skip = 0
        self._noted: list[str] = []
        self._needs_showing = True
        # These are by the clock's elapsed seconds, and the last two by an event's key.
        self._shown_at = clock.elapsed()
        self._due_since: dict[str, float] = {}
        self._failed: dict[str, tuple[object, float]] = {}

    def start_turn(self) -> None:
        """Once in each interval."""
        self._needs_showing = True
        note_reports(self.state, self.settings.folder)
        self._turns_to_skip = max(self._turns_to_skip - 1, 0)
        if LIST in self._errands or self._turns_to_skip or self.state.is_paused(LIST, self._clock.now()):
            self._has_polled = True
            self._post.start_turn()
            return
        asked = hashlib.sha256(repr((self.settings.feed.address, self.settings.filters)).encode()).hexdigest()
        validators = self.state.validators if self.state.asked == asked else {}
        self._errands.start(LIST, partial(self.settings.feed.poll, validators), partial(self._polled, asked))

    def _polled(self, asked: str, outcome: Future[tuple[Reply | None, dict[str, str]]]) -> None:
        self._has_polled = True
        self._post.start_turn()
        try:
            reply, validators = outcome.result()
            if reply is not None:
                self._take(reply, is_same_question=self.state.asked == asked)
        except Exception as error:
            self._poll_failed(error)
            return
        self._failures = 0
        self.state.trouble = ""
        self.state.answered_at = self._clock.now()
        self.state.asked = asked
        self.state.validators = validators
        if self.settings.heartbeat:
            self.settings.heartbeat.beat(self._errands)

    def _poll_failed(self, error: Exception) -> None:
        _log.debug("The poll failed", exc_info=True)
        self.state.trouble = _cause(error)
        _log.warning(
            f"{self.settings.feed.host} gave no list of earthquakes ({_cause(error)}), and will be asked again."
        )
        self._failures += 1
        interval = self.settings.interval
        self._turns_to_skip = round(backed_off(interval, self._failures, _LONGEST_BACK_OFF) / interval)
        if isinstance(error, FeedError) and error.wait:
            self.state.pauses[LIST] = Pause(self._clock.now(), error.wait)

    def _take(self, reply: Reply, is_same_question: bool) -> None:
        now = self._clock.now()
        for text in reply.notes[:_MOST_NOTES]:
            if text not in self._noted:
                _log.warning(text)
        self._noted = reply.notes[:_MOST_NOTES]
        if self.state.started_at is None:
            # By whichever clock is behind: one that ran ahead would make new earthquakes look old.
            self.state.started_at = min(now, reply.sent_at or now)
        if not is_same_question:
            self.state.newest_reply = None
        listing = Listing(self.state, reply, self.settings.filters.takes_origin, now)
        listing.update(is_same_question)
        if (reply.made_at or math.inf) >= (self.state.newest_reply or 0):
            with _alone("Listing aftershocks"):
                note_aftershocks(self.state, reply)
        for event in (*listing.absorbed, *listing.split):
            self._post.drop(event.key)
        for event in listing.absorbed:
            with _alone("Tidying"):
                drop_folder(self.settings.folder, event)

    def _by_urgency(self) -> list[Followed]:
        now = self._clock.now()
        return sorted(self.state.events, key=lambda one: (self.state.is_history(one, now), -one.origin["magnitude"]))

    def _is_due(self, event: Followed) -> bool:
        if not is_out_of_date(event, self._details.are_known(event)):
            return False
        basis, again_at = self._failed.get(event.key, (None, 0.0))
        return basis != basis_of(event) or self._clock.elapsed() >= again_at

    def _next_to_assess(self, due: list[Followed]) -> Followed | None:
        """An estimate cannot be interrupted, so no lesser event starts while a greater one waits for its details."""
        elapsed = self._clock.elapsed()
        self._due_since = {event.key: self._due_since.get(event.key, elapsed) for event in due}
        for event in due:
            if not self._details.are_awaited(event):
                return event
            if not self.state.is_history(event, self._clock.now()):
                return event if elapsed - self._due_since[event.key] >= _PATIENCE_SECONDS else None
        return None

    def _assess(self, event: Followed) -> None:
        try:
            if message := self._assessor.assess(event, self._details.are_known(event)):
                self._post.queue(message)
        except Exception as error:
            _log.debug("An estimate failed", exc_info=True)
            event.error = _cause(error)
        del self._due_since[event.key]
        self._failed.pop(event.key, None)
        if event.error:
            _log.warning(f"Event {event.ids[0]} failed: {event.error}")
            wait = min(_RETRY_SECONDS, 5 * self.settings.interval)
            self._failed[event.key] = basis_of(event), self._clock.elapsed() + wait

    def step(self) -> bool:
        """Do the most urgent work that there is. Tell whether there may be more to do at once."""
        while self._errands.collect():
            self._needs_showing = True
        if not self._has_polled:  # What was waiting at the start may be out of date.
            return False
        for event in self.state.events:
            if event.is_withdrawn and event.has_standing_alert:
                self._post.queue(self._assessor.withdraw(event))
        events = self._by_urgency()
        self._details.ask(events)
        due = [event for event in events if self._is_due(event)]
        unsettled = {event.key for event in due}
        unsettled |= {event.key for event in events if event.needs_look_up and self._details.are_awaited(event)}
        self._post.send(held=unsettled)

        chosen = self._next_to_assess(due)
        if chosen:
            self._assess(chosen)
            self._post.send(held=unsettled - {chosen.key})
            self._needs_showing = True
        is_idle = not (due or self._details.are_under_way)
        if self._needs_showing and (is_idle or self._clock.elapsed() - self._shown_at > _SHOWN_EVERY_SECONDS):
            self._show(is_idle)
        return chosen is not None

    def _save(self) -> None:
        with _alone("Saving"):  # A full disk must not hold back a message.
            self.state.save(self.settings.folder)

    def _show(self, is_idle: bool) -> None:
        """Tidy, save, and write the board."""
        state = self.state
        with _alone("Tidying"):
            tidy_events(state, self.settings.folder, self.settings.keep, self._clock.now())
            self._details.forget_all_but(state.events)
            if is_idle:  # Otherwise a product may be on its way in.
                tidy_products(state, self.settings.folder, self._clock.now())
        self._save()
        cards = [
            Card(
                one.origin,
                one.time,
                one.folder,
                one.estimates,
                one.is_withdrawn,
                bool(one.error),
                one.is_held,
                one.reports_fault,
            )
            for one in state.events
            if one.folder or (one.error and not one.is_withdrawn)
        ]
        health = Health(
            self.settings.feed.host, state.answered_at, state.trouble, len(state.outbox), self._post.failing()
        )
        with _alone("The board"):
            write_board(self.settings.folder, cards, health, self.settings.interval)
        self._needs_showing = False
        self._shown_at = self._clock.elapsed()

    def _wait(self, seconds: float) -> None:
        """Until an errand ends. While any is under way, an estimate's patience may run out first."""
        if self._errands.collect(min(seconds, _GLANCE_SECONDS) if self._errands else seconds):
            self._needs_showing = True

    def run_once(self) -> None:
        """Poll, and do all that follows from it."""
        self.start_turn()
        while True:
            if self.step():
                continue
            if not self._errands:
                return
            self._wait(_GLANCE_SECONDS)

    def run_for_ever(self) -> None:
        next_turn = self._clock.elapsed()
        while True:
            if self._clock.elapsed() >= next_turn:
                next_turn = self._clock.elapsed() + self.settings.interval
                self.start_turn()
            if not self.step():
                self._wait(next_turn - self._clock.elapsed())

    def stop(self) -> None:
        """Give messages in flight a moment to arrive, so that the next start does not repeat them."""
        deadline = self._clock.elapsed() + _GRACE_SECONDS
        while self._post.is_sending and self._clock.elapsed() < deadline:
            self._errands.collect(_GLANCE_SECONDS)

    def status(self) -> dict[str, Any]:
        return {
            "events": sum(1 for event in self.state.events if event.folder),
            "waiting_messages": len(self.state.outbox),
            "failing_addresses": list(self._post.failing()),
            "feed_error": self.state.trouble or None,
        }
