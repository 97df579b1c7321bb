"""Main shocks and their aftershocks, among the events of a feed."""

from quakegrid.inputs.aftershocks import HOURS, zone_km
from quakegrid.watch.clock import DAY
from quakegrid.watch.products import km_between
from quakegrid.watch.replies import Reply
from quakegrid.watch.state import Followed, Origin, State, seconds_of

GREAT_FROM = 6.5
"""A smaller rupture is no longer than the error in an aftershock's place."""
_MOST_AFTERSHOCKS = 2000
_KEPT = ("time", "magnitude", "longitude", "latitude", "depth_km")
# A main shock that is this large may have damaged buildings, and for so long people may stay out of them.
_DAMAGING_FROM = 5.5
_SEQUENCE_DAYS = 30


def _follows(origin: Origin, main: Followed, seconds: float) -> bool:
    time = seconds_of(origin)
    if time is None or not 0 < time - main.time <= seconds:
        return False
    return km_between(main.origin, origin) <= zone_km(main.origin["magnitude"])


def note_aftershocks(state: State, reply: Reply) -> None:
    """Those that have left the list are kept, since a list may cover only an hour."""
    for main in state.events:
        if main.origin["magnitude"] < GREAT_FROM or "T" not in (main.origin["time"] or ""):
            continue
        for entry in reply.entries:
            if entry.origin or entry.is_deleted:
                for name in entry.ids:
                    main.aftershocks.pop(name, None)
            is_another = entry.origin and set(entry.ids).isdisjoint(main.ids)
            if is_another and len(main.aftershocks) < _MOST_AFTERSHOCKS and _follows(entry.origin, main, HOURS * 3600):
                main.aftershocks[entry.ids[0]] = {key: entry.origin[key] for key in _KEPT}


def main_shock_of(event: Followed, state: State) -> Followed | None:
    """The largest earlier earthquake nearby, if it was larger than this one."""
    least = max(event.origin["magnitude"] + 0.05, _DAMAGING_FROM)
    larger = [other for other in state.events if other.origin["magnitude"] >= least and not other.is_withdrawn]
    earlier = [other for other in larger if _follows(event.origin, other, _SEQUENCE_DAYS * DAY)]
    return max(earlier, key=lambda other: other.origin["magnitude"], default=None)
