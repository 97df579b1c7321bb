"""One watcher: it polls, estimates what is new or changed, tells people, and keeps its folder within bounds."""

import hashlib
import logging
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from quakegrid.errors import InputError, OutOfReachError, WriteError
from quakegrid.event import Event
from quakegrid.models.ranges import ALERTS
from quakegrid.outputs import words
from quakegrid.outputs.folder import remove_folder
from quakegrid.outputs.maps import PICTURE
from quakegrid.outputs.pages.board import Entry, write_board
from quakegrid.outputs.schema import Summary
from quakegrid.runtime.notes import collecting, note
from quakegrid.watch.feed import Feed, FeedError, Product
from quakegrid.watch.filters import Filters
from quakegrid.watch.listing import Listing, revise
from quakegrid.watch.messages import Channels, alert_text, withdrawal_text
from quakegrid.watch.state import WITHDRAWN, Followed, Message, State, folder_name

Estimator = Callable[[Event, Path, dict[str, Path], Callable[[Summary], bool]], Summary]
"""From an event, its folder, any ``shakemap`` and ``rupture``, and a test of whether a picture is wanted."""

_DAY = 86_400.0
_AGAIN_SECONDS, _LONGEST_BACK_OFF, _FRESH_DAYS, _KEPT_DAYS = 300.0, 900.0, 2, 30
_MOST_ESTIMATES, _MOST_EVENTS, _MOST_MESSAGES = 10, 5000, 500
# A ShakeMap made for a magnitude this far from the present one is out of date.
_OUTDATED_MAGNITUDES = 0.35
_OF_THE_ORIGIN = ("id", "magnitude", "magnitude_type", "latitude", "longitude", "depth_km", "time")
_KEPT_OF_A_SUMMARY = ("alert", "deaths", "low", "high", "likely_low", "likely_high", "injured")

_log = logging.getLogger("quakegrid")


def _origin_of(event: Followed) -> dict[str, Any]:
    return {key: event.origin[key] for key in _OF_THE_ORIGIN}


@dataclass
class Watcher:
    feed: Feed
    folder: Path
    state: State
    filters: Filters
    channels: Channels
    estimator: Estimator
    interval: float
    keep: int
    _failures: int = 0
    _again_at: dict[str, tuple[str, float]] = field(default_factory=dict)
    _failed_addresses: set[str] = field(default_factory=set)
    _said: list[str] = field(default_factory=list)

    def _save(self) -> None:
        with self._alone("Saving"):  # A full disk must not hold back a message.
            self.state.save(self.folder)

    @contextmanager
    def _alone(self, what: str) -> Iterator[None]:
        """A failure here stops nothing else."""
        try:
            yield
        except Exception as error:
            _log.debug(what, exc_info=True)
            _log.warning(f"{what} failed: {error if isinstance(error, InputError | FeedError) else repr(error)}")

    def _read_feed(self) -> None:
        state, asked = self.state, hashlib.sha256(repr((self.feed.address, self.filters)).encode()).hexdigest()
        try:
            with collecting(apart=True) as notes:
                reports, validators = self.feed.poll(state.validators if state.asked == asked else {})
        except FeedError as error:
            self._failures, state.trouble, state.not_before = (
                self._failures + 1,
                str(error)[:300],
                time.time() + error.wait,
            )
            _log.warning(f"{self.feed.host} gave no list of earthquakes ({error}), and will be asked again.")
            return
        for text in set(notes[:20]) - set(self._said):
            _log.warning(text)
        if reports is not None:
            listing, self._said = Listing(state.events, self.filters.takes_origin), notes[:20]
            listing.update(reports)
            for event in listing.absorbed:
                self._drop_folder(event)
        self._failures, state.trouble, state.answered_at = 0, "", time.time()
        state.started_at, state.asked, state.validators = state.started_at or time.time(), asked, validators

    def _queue(self, event: Followed, alert: str, title: str, body: str, picture: str = "") -> None:
        event.told, event.untold = alert, ""
        self.state.outbox.append(Message(title, body, alert, picture, time.time()))
        _log.info(f"{title}. {' '.join(body.splitlines())}")

    def _is_news(self, event: Followed, alert: str) -> bool:
        if event.told in ALERTS:
            return alert != event.told
        is_old = not event.untold and event.time < (self.state.started_at or 0) - _DAY
        return self.filters.takes_alert(alert) and alert != event.untold and not is_old

    def _products(self, event: Followed) -> dict[str, Product]:
        found, magnitude = self.feed.products(event.link) if event.link else {}, event.origin["magnitude"]
        return {
            use: one
            for use, one in found.items()
            if abs((one.magnitude or magnitude) - magnitude) < _OUTDATED_MAGNITUDES
        }

    def _best_estimate(self, event: Followed, files: dict[str, Path], doubts: list[str]) -> tuple[Summary, str]:
        """From the best inputs that can be used, and the name of that basis."""
        folder, choices = self.folder / folder_name(event.ids[0]), [files, *({k: v} for k, v in files.items()), {}]
        for given in (choice for k, choice in enumerate(choices) if choice not in choices[:k]):
            try:
                with collecting(apart=True):
                    for text in (*event.notes, *doubts):
                        note(text)
                    summary = self.estimator(
                        event.event, folder, given, lambda found: self._wants_picture(event, found)
                    )
                return summary, "ShakeMap" if "shakemap" in given else "rupture" if summary["rupture"] else "origin"
            except InputError as error:
                if not given or isinstance(error, WriteError):
                    raise
                doubts = [*doubts, f"The feed's {' and '.join(given)} could not be used: {error}"]
        raise AssertionError

    def _wants_picture(self, event: Followed, summary: Summary) -> bool:
        return bool(event.told) or self._is_news(event, summary["alert"])

    def _estimate(self, event: Followed) -> None:
        origin = _origin_of(event)
        is_revised = origin != event.basis.get("origin") or event.told == WITHDRAWN
        with tempfile.TemporaryDirectory() as scratch:
            products, files, doubts = {}, {}, []
            try:
                products = self._products(event)
                if is_revised or {use: one.version for use, one in products.items()} != event.basis["products"]:
                    names = {"shakemap": "grid.xml", "rupture": "rupture.json"}
                    files = {use: self.feed.download(one, Path(scratch, names[use])) for use, one in products.items()}
                    is_revised = True
                event.checked = event.stamp
            except FeedError as error:
                products, doubts = (
                    {},
                    [f"The feed's details could not be fetched ({error}), so only the origin was used."],
                )
                _log.warning(f"The details of {event.ids[0]} could not be fetched ({error}).")
                self.state.not_before = max(self.state.not_before, time.time() + error.wait)
            if not is_revised:
                return
            try:
                summary, basis = self._best_estimate(event, files, doubts)
            except OutOfReachError:
                summary, basis = None, ""
        event.basis = {"origin": origin, "products": {use: one.version for use, one in products.items()}}
        self._record(event, summary, basis)

    def _record(self, event: Followed, summary: Summary | None, basis: str) -> None:
        if event.folder != folder_name(event.ids[0]):
            self._drop_folder(event)
        event.folder = folder_name(event.ids[0])
        event.is_elsewhere = summary is None or not (event.told or self.filters.takes_summary(summary))
        if summary is None or event.is_elsewhere:
            self._drop_folder(event)
            return
        kept = {key: value for key, value in summary.items() if key in _KEPT_OF_A_SUMMARY}
        about = {"made_at": time.time(), "magnitude": event.origin["magnitude"], "basis": basis}
        event.estimates = [*event.estimates, kept | about | {"place": words.place_of(summary)}][-_MOST_ESTIMATES:]
        if self._is_news(event, summary["alert"]):
            self._queue(event, summary["alert"], *alert_text(summary, basis, event.told), f"{event.folder}/{PICTURE}")
        elif event.told == WITHDRAWN:
            event.told = ""
        elif not event.told:
            event.untold = summary["alert"]

    def _is_due(self, event: Followed) -> bool:
        if event.is_withdrawn:
            return event.told in ALERTS
        version, again_at = self._again_at.get(event.ids[0], ("", 0))
        if version == event.version and time.time() < again_at and event.told != WITHDRAWN:
            return False
        is_revised = _origin_of(event) != event.basis.get("origin") or event.told == WITHDRAWN
        is_fresh = bool(event.told) and time.time() - event.time < _FRESH_DAYS * _DAY
        has_more = bool(event.link) and not event.is_elsewhere and (event.checked != event.stamp or is_fresh)
        return is_revised or has_more or event.needs_look_up or bool(event.error)

    def _follow(self, event: Followed) -> None:
        if event.needs_look_up:
            revise(event, self.feed.look_up(event.link, event.ids))
            event.needs_look_up = False
        if event.is_withdrawn:
            if event.told in ALERTS:
                last = event.estimates[-1]
                self._queue(
                    event, WITHDRAWN, *withdrawal_text(event.ids[0], last["magnitude"], last["place"], event.told)
                )
            return
        try:
            event.error = ""
            self._estimate(event)
        except Exception as error:
            event.error = (str(error) if isinstance(error, InputError) else repr(error))[:300]
            raise

    def _drop_folder(self, event: Followed) -> None:
        if event.folder:
            remove_folder(self.folder / event.folder)
        event.folder = ""

    def _tidy(self) -> None:
        """An event is remembered for as long as it is listed, so that it is never new twice."""
        state, now = self.state, time.time()
        by_worth = sorted(state.events, key=lambda event: (bool(event.told), event.time), reverse=True)
        for event in [event for event in by_worth if event.folder][self.keep :]:
            self._drop_folder(event)
        gone = [event for event in by_worth if not event.is_listed]
        for number, event in enumerate(gone):
            if number >= (_MOST_EVENTS if event.folder else self.keep * 2) or now - event.listed_at > _KEPT_DAYS * _DAY:
                self._drop_folder(event)
                state.events = [other for other in state.events if other is not event]
        self._again_at = {name: wait for name, wait in self._again_at.items() if wait[1] > now}
        if len(state.outbox) > _MOST_MESSAGES:
            _log.warning(f"Over {_MOST_MESSAGES} messages are waiting, so the oldest were dropped.")
            del state.outbox[:-_MOST_MESSAGES]

    def _show(self) -> None:
        state = self.state
        entries = [
            Entry(e.origin, e.time, e.folder, e.estimates, e.is_withdrawn, bool(e.error))
            for e in state.events
            if e.folder or (e.error and not e.is_withdrawn)
        ]
        with self._alone("The board"):
            write_board(
                self.folder, entries, self.feed.host, state.answered_at, state.trouble, self.interval, len(state.outbox)
            )

    def _deliver(self) -> None:
        self.channels.deliver(self.state.outbox, self.folder, self._failed_addresses, self._save)

    def turn(self) -> float:
        """Poll once and do all that follows. Returns the seconds to wait before the next turn."""
        self._failed_addresses.clear()
        if time.time() >= self.state.not_before:
            with self._alone("Reading the feed"):
                self._read_feed()
        due = (
            [event for event in self.state.events if self._is_due(event)]
            if time.time() >= self.state.not_before
            else []
        )
        shown_at = time.monotonic()
        for event in sorted(due, key=lambda event: (time.time() - event.time > _DAY, -event.origin["magnitude"])):
            waiting = len(self.state.outbox)
            with self._alone(f"Event {words.printable(event.ids[0])}"):
                self._follow(event)
            self._again_at[event.ids[0]] = event.version, time.time() + min(_AGAIN_SECONDS, 5 * self.interval)
            is_news = len(self.state.outbox) > waiting
            if is_news:  # On disk before it is sent, so that a kill loses none and repeats at most one.
                self._save()
                self._deliver()
            if is_news or time.monotonic() - shown_at > 5:
                self._tidy_and_show()
                shown_at = time.monotonic()
        self._deliver()
        self._tidy_and_show()
        backed_off = min(self.interval * 2 ** min(self._failures, 20), max(_LONGEST_BACK_OFF, self.interval))
        return max(backed_off, self.state.not_before - time.time())

    def _tidy_and_show(self) -> None:
        with self._alone("Tidying"):
            self._tidy()
        self._save()
        self._show()

    def status(self) -> dict[str, Any]:
        shown = [event for event in self.state.events if event.folder]
        return {
            "events": len(shown),
            "waiting_messages": len(self.state.outbox),
            "feed_error": self.state.trouble or None,
        }
