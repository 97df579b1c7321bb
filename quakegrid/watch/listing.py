"""Bringing the followed events up to date with a feed's list: new ones, revised, merged, split and gone.

Which entries are one earthquake is decided afresh for each reply, because agencies change their minds.
"""

from collections.abc import Callable
from dataclasses import dataclass

from quakegrid.models.ranges import ALERTS
from quakegrid.watch.products import km_between
from quakegrid.watch.replies import Entry, Reply
from quakegrid.watch.state import WITHDRAWN, Followed, Origin, State, seconds_of

# The first two are ComCat's bounds for taking two networks' origins as one earthquake.
_SAME_SECONDS = 16.0
_SAME_KM = 100.0
_SAME_MAGNITUDES = 1.0
_MOST_IDS = 64
_HEARD = ("", WITHDRAWN, *ALERTS)  # Least first.


def _is_near(one: Origin, other: Origin) -> bool:
    times = seconds_of(one), seconds_of(other)
    if times[0] is None or times[1] is None or abs(times[0] - times[1]) > _SAME_SECONDS:
        return False
    return km_between(one, other) < _SAME_KM


def _is_alike(one: Origin, other: Origin) -> bool:
    return abs(one["magnitude"] - other["magnitude"]) <= _SAME_MAGNITUDES and _is_near(one, other)


def _is_one_earthquake(one: Entry, other: Entry) -> bool:
    """A shared id alone is not enough: a list may still carry it for a while after a split."""
    if one.ids[0] == other.ids[0]:
        return True
    if not set(one.ids).isdisjoint(other.ids):
        return _is_near(one.origin, other.origin)
    are_two_networks = bool(one.network and other.network) and one.network != other.network
    return are_two_networks and _is_alike(one.origin, other.origin)


@dataclass(eq=False)
class _Earthquake:
    """The entries of one reply that are one earthquake. The first speaks for it."""

    entries: list[Entry]
    followed: list[Followed]

    @property
    def ids(self) -> list[str]:
        return list(dict.fromkeys(name for entry in self.entries for name in entry.ids))[:_MOST_IDS]


def _earthquakes(entries: list[Entry]) -> list[_Earthquake]:
    """An entry that the agency has merged speaks first, and then the larger, so that a guess hides no disaster."""
    found: list[_Earthquake] = []
    by_id: dict[str, list[_Earthquake]] = {}
    by_minute: dict[int, list[_Earthquake]] = {}
    for entry in sorted(entries, key=lambda one: (-len(one.ids), -one.origin["magnitude"], one.ids[0])):
        minute = int((seconds_of(entry.origin) or 0) // 60)
        candidates = [earthquake for name in entry.ids for earthquake in by_id.get(name, [])]
        candidates += [earthquake for step in (-1, 0, 1) for earthquake in by_minute.get(minute + step, [])]
        earthquake = next((one for one in candidates if _is_one_earthquake(one.entries[0], entry)), None)
        if earthquake is None:
            earthquake = _Earthquake([], [])
            found.append(earthquake)
            by_minute.setdefault(minute, []).append(earthquake)
        earthquake.entries.append(entry)
        for name in entry.ids:
            by_id.setdefault(name, []).append(earthquake)
    return found


def is_older(entry: Entry, event: Followed) -> bool:
    """Whether the feed has already shown a later state of this entry."""
    known = event.updated.get(entry.ids[0])
    return known is not None and entry.updated is not None and entry.updated < known


def _note_version(event: Followed, entry: Entry) -> None:
    if entry.updated is not None:
        event.updated[entry.ids[0]] = entry.updated
        event.updated = dict(list(event.updated.items())[-_MOST_IDS:])


def revise(event: Followed, entry: Entry) -> None:
    _note_version(event, entry)
    if entry.is_deleted:
        event.is_withdrawn = True
    elif entry.origin:
        event.is_withdrawn = False
        event.ids = list(entry.ids)
        event.origin = entry.origin
        event.notes = entry.notes
        event.link = entry.link or event.link
        event.stamp = entry.stamp


def _standing(event: Followed) -> tuple[int, int]:
    """How much people have heard of it."""
    return _HEARD.index(event.told), len(event.estimates)


class Listing:
    """One reply of the feed, laid over the state.

    ``absorbed`` gains the events that prove to be duplicates, and ``split`` those that people know only by an id that
    is now another's. Messages that wait about either are no longer true.
    """

    def __init__(self, state: State, reply: Reply, is_wanted: Callable[[Origin], bool], now: float) -> None:
        self.absorbed: list[Followed] = []
        self.split: list[Followed] = []
        self._state = state
        self._reply = reply
        self._is_wanted = is_wanted
        self._now = now
        self._by_id = {name: event for event in state.events for name in (*event.updated, *event.ids)}
        self._by_id |= {event.ids[0]: event for event in state.events}

        # A reply that carries no date is at least as new as its newest entry.
        changes = [entry.updated for entry in reply.entries if entry.updated is not None]
        self._made_at = reply.made_at or max(changes, default=None)
        self._is_older_copy = False
        self._is_newer_copy = True
        if self._made_at is not None and state.newest_reply is not None:
            self._is_older_copy = self._made_at < state.newest_reply
            self._is_newer_copy = self._made_at > state.newest_reply

    def _is_outdated(self, entry: Entry) -> bool:
        event = next((self._by_id[name] for name in entry.ids if name in self._by_id), None)
        if event is None:
            return False
        known = event.updated.get(entry.ids[0])
        if known is not None and entry.updated is not None and entry.updated != known:
            return entry.updated < known
        # The entry's own date tells nothing, so the reply's decides. Only a newer one brings back a withdrawn event.
        if event.is_withdrawn and entry.updated is not None:
            return not self._is_newer_copy
        return self._is_older_copy

    def _assign(self, events: list[Followed], earthquakes: list[_Earthquake]) -> list[Followed]:
        """Give each event to the earthquake that it is now, and return those that are left over."""
        by_id = {name: earthquake for earthquake in earthquakes for name in earthquake.ids}
        by_id |= {entry.ids[0]: earthquake for earthquake in earthquakes for entry in earthquake.entries}
        events = events + [part for event in events for part in self._split(event, by_id)]
        for event in events:
            if event.ids[0] in by_id:
                by_id[event.ids[0]].followed.append(event)
        left_over = [event for event in events if event.ids[0] not in by_id]

        # Some feeds replace an id, and give no alias.
        for earthquake in earthquakes:
            for event in [] if earthquake.followed else left_over:
                origin = earthquake.entries[0].origin
                shares_an_id = not set(event.ids).isdisjoint(earthquake.ids)
                if _is_near(event.origin, origin) if shares_an_id else _is_alike(event.origin, origin):
                    earthquake.followed.append(event)
                    left_over = [other for other in left_over if other is not event]
                    break
        return left_over

    def _merged(self, events: list[Followed]) -> Followed:
        """The one that people have heard most of goes on."""
        kept = max(events, key=_standing)
        for other in events:
            if other is kept:
                continue
            kept.updated = other.updated | kept.updated
            if other.told:  # People believe in two earthquakes, and must be told.
                kept.told_as = other.told_as | kept.told_as
                kept.must_tell = True
            self.absorbed.append(other)
            self._state.events = [event for event in self._state.events if event is not other]
        return kept

    def _split(self, event: Followed, by_id: dict[str, _Earthquake]) -> list[Followed]:
        """An event of its own for each id that people know this one by, and that no longer belongs to it."""
        own = by_id.get(event.ids[0])
        parts = []
        for name, heard in list(event.told_as.items()):
            if name in by_id:
                has_left = by_id[name] is not own
            else:  # A duplicate that is dropped from the list, or an id that was replaced, is no other earthquake.
                has_left = own is not None and name in event.ids and not _is_near(heard.origin, event.origin)
            if has_left:
                del event.told_as[name]
                part = Followed(ids=[name], origin=heard.origin, link=heard.link, listed_at=self._now, must_tell=True)
                part.told = heard.alert
                part.told_as = {name: heard}
                parts.append(part)
        if parts:
            self._state.events += parts
            event.must_tell = True
            if not event.told_as:
                event.told = ""
                self.split.append(event)
        return parts

    def _take(self, earthquake: _Earthquake) -> None:
        if earthquake.followed:
            event = self._merged(earthquake.followed)
        elif any(self._is_wanted(entry.origin) for entry in earthquake.entries):
            event = Followed(listed_at=self._now)
            self._state.events.append(event)
        else:
            return
        for entry in earthquake.entries:
            _note_version(event, entry)
        revise(event, earthquake.entries[0])
        event.ids = earthquake.ids
        event.is_listed = True
        event.needs_look_up = False
        event.not_found = []
        if event.origin["time"]:  # Without one, the time when it was first listed stands for it.
            event.listed_at = self._now

    def _note_absence(self, event: Followed, since: float) -> None:
        event.left_too_soon = event.time > since
        if event.link:
            event.needs_look_up = not event.is_withdrawn and (event.left_too_soon or bool(event.told))
        elif self._is_older_copy:
            return  # The next reply will tell.
        elif event.left_too_soon:
            event.is_withdrawn = True
        event.is_listed = False

    def update(self, is_same_question: bool) -> None:
        """If the address or the filters have changed, an event may be missing for that reason alone."""
        if self._is_older_copy and self._reply.made_at:
            return
        if self._is_newer_copy and self._made_at is not None:
            self._state.newest_reply = self._made_at

        current: list[Entry] = []
        passed_over: set[str] = set()
        for entry in self._reply.entries:
            is_readable = bool(entry.origin) or entry.is_deleted
            if is_readable and not self._is_outdated(entry):
                current.append(entry)
            else:
                passed_over.add(entry.ids[0])
        # An event whose own entry is passed over stays as it is, and no other entry may speak for it.
        as_they_are = [event for event in self._state.events if event.ids[0] in passed_over]
        open_to_change = [event for event in self._state.events if event.ids[0] not in passed_over]
        earthquakes = _earthquakes([entry for entry in current if entry.origin])
        missing = self._assign(open_to_change, earthquakes)
        for earthquake in earthquakes:
            origin = earthquake.entries[0].origin
            if earthquake.followed or not any(_is_alike(event.origin, origin) for event in as_they_are):
                self._take(earthquake)

        deleted = {name: entry for entry in current if entry.is_deleted for name in entry.ids}
        since = self._complete_since() if is_same_question else float("inf")
        for event in missing:
            if event.ids[0] in deleted:
                revise(event, deleted[event.ids[0]])
            elif event.is_listed and passed_over.isdisjoint(event.ids):
                self._note_absence(event, since)

    def _complete_since(self) -> float:
        """No event after this time can have left the list by growing old."""
        times = [self._reply.since, *(seconds_of(entry.origin) for entry in self._reply.entries)]
        return min((time for time in times if time is not None), default=float("inf"))
