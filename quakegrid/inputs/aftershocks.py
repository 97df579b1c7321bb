"""The aftershocks of an earthquake, picked by time and distance from any list of events."""

import os
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from quakegrid import earth
from quakegrid.errors import InputError, NoRowsError
from quakegrid.event import DEFAULT_DEPTH_KM, Catalog, Event
from quakegrid.inputs.accepted import CatalogLike
from quakegrid.inputs.events.catalogs import catalog_blocks
from quakegrid.inputs.text import TextFormat
from quakegrid.models.scales import rupture_length_km
from quakegrid.runtime.notes import note
from quakegrid.wording import option

MOST_EVENTS = 200_000
HOURS = 24.0
"""Later aftershocks spread beyond the rupture."""
# An event that is this near to the main shock in time and size is the main shock itself.
_SAME_SECONDS = 120
_SAME_MAGNITUDE = 0.7
# A later shock that is so nearly as large has a rupture and aftershocks of its own, so the list ends there.
_RIVAL_MAGNITUDE = 0.4
_MOST_DEPTH_APART_KM = 70.0
_HOUR = np.timedelta64(1, "h")


@dataclass(frozen=True)
class Aftershocks:
    """In order of time. ``hours`` count from the main shock, and are NaN if the list has no times."""

    longitude: np.ndarray = field(default_factory=lambda: np.zeros(0))
    latitude: np.ndarray = field(default_factory=lambda: np.zeros(0))
    magnitude: np.ndarray = field(default_factory=lambda: np.zeros(0))
    hours: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.hours)

    def identity(self) -> object:
        return self.longitude, self.latitude, self.magnitude, self.hours


NO_AFTERSHOCKS = Aftershocks()


def zone_km(magnitude: float) -> float:
    """How far from the epicentre aftershocks may lie. A rupture can be twice its usual length, and all on one side."""
    return float(2 * rupture_length_km(magnitude) + 30)


def read_events(source: CatalogLike, text_format: TextFormat) -> Catalog:
    """Without the rows that cannot be read. A list may be empty."""
    name = Path(source).name if isinstance(source, str | os.PathLike) else "The list of aftershocks"
    blocks = [Catalog.of(0)]
    try:
        for block in catalog_blocks(source, text_format):
            blocks.append(block)
            if sum(map(len, blocks)) > MOST_EVENTS:
                raise InputError(f"{name} has over {MOST_EVENTS:,} events: give those of the first day alone.")
    except NoRowsError:
        pass
    events = Catalog.join(blocks)
    if len(problems := events.problem[events.problem != ""]):
        note(f"{name}: {len(problems):,} of {len(events):,} events were left out. The first is {problems[0]}")
    return events.take(events.problem == "")


def _origin_time(event: Event, events: Catalog, is_as_large: np.ndarray) -> np.datetime64:
    """The event's own, or else that of its entry in the list."""
    if isinstance(event.time, datetime):
        return np.datetime64(event.time.replace(tzinfo=None), "ms")
    is_itself = is_as_large & events.has_hour
    if event.time is not None:
        is_itself &= np.abs(events.time - np.datetime64(event.time)) < 48 * _HOUR
    if not is_itself.any():
        raise InputError(f"Aftershocks are picked by time: give the main shock's {option('--time')}, to the minute.")
    return events.time[is_itself][np.abs(events.magnitude[is_itself] - event.magnitude).argmin()]


def aftershocks_in(events: Catalog, event: Event, hours: float = HOURS) -> Aftershocks:
    """If no nearby event has a time, all of them count."""
    km = earth.distance(event.longitude, event.latitude, events.longitude, events.latitude)
    depth_km = DEFAULT_DEPTH_KM if event.depth_km is None else event.depth_km
    is_too_deep = np.abs(events.depth_km - depth_km) > _MOST_DEPTH_APART_KM
    near = events.take((km <= zone_km(event.magnitude)) & ~is_too_deep)
    is_as_large = near.magnitude > event.magnitude - _SAME_MAGNITUDE
    is_rival = near.magnitude > event.magnitude - _RIVAL_MAGNITUDE
    if np.isnat(near.time).all():
        after = np.full(len(near), np.nan)
        belongs = ~is_rival
    else:
        after = (near.time - _origin_time(event, near, is_rival)) / _HOUR
        is_itself = is_as_large & (np.abs(after) < _SAME_SECONDS / 3600)
        is_later = (after > 0) & ~is_itself
        belongs = is_later & (after <= after[is_later & is_rival].min(initial=hours))
    rows = np.column_stack([np.nan_to_num(after, nan=-1), near.longitude, near.latitude, near.magnitude])[belongs]
    after, longitude, latitude, magnitude = np.unique(rows, axis=0).T
    return Aftershocks(longitude, latitude, magnitude, np.where(after < 0, np.nan, after))


def read_aftershocks(source: CatalogLike, event: Event, text_format: TextFormat) -> Aftershocks:
    found = aftershocks_in(read_events(source, text_format), event)
    if not len(found):
        note(
            f"No aftershock was found within {zone_km(event.magnitude):.0f} km and {HOURS:.0f} hours of the "
            "earthquake. If there are some, check that both times are in UTC."
        )
    return found
