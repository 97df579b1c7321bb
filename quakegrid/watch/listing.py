"""Bringing the followed events up to date with a feed's list: new ones, revised, merged and gone."""

import time
from collections.abc import Callable
from typing import Any

from quakegrid import earth
from quakegrid.models.ranges import ALERTS
from quakegrid.watch.feed import Report
from quakegrid.watch.state import Followed

# The first two are ComCat's bounds for taking two networks' origins as one earthquake.
_SAME_SECONDS, _SAME_KM, _SAME_MAGNITUDES = 16.0, 100.0, 1.0


def _is_near(one: Followed, other: Followed) -> bool:
    a, b = one.origin, other.origin
    if not (a["time"] and b["time"]) or abs(one.time - other.time) > _SAME_SECONDS:
        return False
    km = earth.distance(a["longitude"], a["latitude"], b["longitude"], b["latitude"])
    return bool(km < _SAME_KM and abs(a["magnitude"] - b["magnitude"]) <= _SAME_MAGNITUDES)


def revise(event: Followed, report: Report) -> None:
    if not report.origin:
        event.is_withdrawn = event.is_withdrawn or report.stamp != "unreadable"
        return
    event.ids, event.is_withdrawn = list(dict.fromkeys([*report.ids, *event.ids]))[:64], False
    event.origin, event.notes, event.network = report.origin, report.notes, report.network
    event.link, event.stamp = report.link or event.link, report.stamp


def _standing(event: Followed) -> tuple[int, int]:
    return list(ALERTS).index(event.told) if event.told in ALERTS else -1, len(event.estimates)


class Listing:
    """One reply of the feed, laid over ``events``. Those that ``absorbed`` lists turned out to be duplicates."""

    def __init__(self, events: list[Followed], is_wanted: Callable[[dict[str, Any]], bool]) -> None:
        self.events, self.is_wanted, self.absorbed = events, is_wanted, list[Followed]()
        self._by_id = {name: event for event in events for name in event.ids}
        self._seen: set[int] = set()

    def _merged(self, same: list[Followed]) -> Followed:
        """The one that people have heard of goes on."""
        kept = max(same, key=_standing)
        for other in (event for event in same if event is not kept):
            kept.ids += other.ids
            self.events[:] = [event for event in self.events if event is not other]
            self.absorbed.append(other)
        if any(id(event) in self._seen for event in same):
            self._seen.add(id(kept))
        return kept

    def _twins(self, new: Followed, listed: set[str]) -> list[Followed]:
        """Feeds that give no aliases may still list two networks' origins, or replace an id."""
        return [
            event
            for event in self.events
            if (listed.isdisjoint(event.ids) or "" != event.network != new.network != "") and _is_near(event, new)
        ][:1]

    def _add(self, report: Report, listed: set[str]) -> None:
        same = list({id(event): event for name in report.ids if (event := self._by_id.get(name))}.values())
        if not same:
            if not (report.origin and self.is_wanted(report.origin)):
                return
            new = Followed(list(report.ids), report.origin, [], report.network, "", "", time.time())
            if not (same := self._twins(new, listed)):
                self.events.append(new)
                same = [new]
        event = self._merged(same)
        if id(event) not in self._seen:
            revise(event, report)
        event.ids += [name for name in report.ids if name not in event.ids]
        event.is_listed, event.needs_look_up, event.listed_at = (
            True,
            False,
            time.time() if event.origin["time"] else event.listed_at,
        )
        self._seen.add(id(event))
        self._by_id |= dict.fromkeys(event.ids, event)

    def update(self, reports: list[Report]) -> None:
        listed, leading = {name for r in reports if r.origin for name in r.ids}, {event.ids[0] for event in self.events}
        # Of two entries for one earthquake, the first in this order speaks for it.
        for report in sorted(reports, key=lambda r: (not r.origin, -len(r.ids), r.ids[0] not in leading)):
            self._add(report, listed)
        oldest = min((event.time for event in self.events if id(event) in self._seen), default=float("inf"))
        for event in self.events:
            if event.is_listed and id(event) not in self._seen:
                event.is_listed = False
                if event.link:
                    event.needs_look_up = bool(event.told or event.time > oldest) and not event.is_withdrawn
                elif event.time > oldest:  # It cannot have aged out, since an older one is still there.
                    event.is_withdrawn = True
