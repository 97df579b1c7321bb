"""An earthquake, and many of them as columns."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from quakegrid.errors import InputError, require_between, unknown
from quakegrid.keywords import checks_fields

MAGNITUDE_TYPES = ("mw", "ms", "mb", "ml")
DEFAULT_DEPTH_KM = 10.0
REGIMES = ("active crust", "stable crust", "subduction interface", "slab")

# Networks do report negative magnitudes, and depths above sea level.
LIMITS = {
    "magnitude": (-3.0, 10.0),
    "latitude": (-90.0, 90.0),
    "longitude": (-180.0, 360.0),
    "depth_km": (-10.0, 800.0),
    "strike": (-360.0, 360.0),
    "axis_ratio": (1.0, 20.0),
}
ERROR_LIMITS = {"magnitude_error": 2.0, "location_error_km": 500.0}


def check_value(name: str, value: float) -> None:
    """Refuse an impossible value of an event's field, with the likeliest cause."""
    low, high = LIMITS[name]
    if name == "latitude" and 90 < abs(value) <= 360:
        raise InputError(f"Latitude {value:g} is outside -90 to 90: is it swapped with the longitude?")
    if name == "depth_km" and value > high:
        raise InputError(f"Depth {value:g} km is deeper than any earthquake: give it in km, not metres.")
    require_between(name.removesuffix("_km").replace("_", " ").capitalize(), value, low, high)


def check_typed_magnitude(magnitude: float) -> None:
    """A negative magnitude in a file is a real tiny event, but a typed one is a slip."""
    require_between("Magnitude", magnitude, 0, LIMITS["magnitude"][1])


def check_magnitude_type(kind: str) -> None:
    if kind not in MAGNITUDE_TYPES:
        raise unknown("magnitude type", kind, MAGNITUDE_TYPES)


def regime_named(text: str) -> str:
    """One of ``REGIMES``, from a name that holds its telling word."""
    for word, regime in zip(("active", "stable", "interface", "slab"), REGIMES, strict=True):
        if word in text.lower():
            return regime
    raise InputError(f"Unknown regime '{text}': give active, stable, interface or slab.")


def _time_from(text: str) -> datetime | date:
    """From ISO 8601. A date alone stays a date, whose hour is unknown."""
    for kind in (date, datetime):
        with suppress(ValueError):
            return kind.fromisoformat(text.strip())
    raise InputError(f"The time '{text}' is not clear: write it as 2015-04-25T06:11Z.")


@checks_fields
@dataclass(frozen=True, kw_only=True)
class Event:
    """One earthquake.

    Parameters
    ----------
    magnitude, latitude, longitude
        Size and epicentre, in degrees north and east.
    depth_km
        Hypocentral depth. Left out, 10 km is assumed.
    time
        Origin time, as a datetime or ISO 8601 text. It is UTC unless it carries a zone.
        A bare date sets the year and leaves the hour unknown.
    magnitude_type
        ``mw``, ``ms``, ``mb`` or ``ml``. Left out, the magnitude is what the intensity model expects.
    strike, axis_ratio
        Azimuth of the field's long axis in degrees, and its length over the short one.
    id, name
        Words for the report.
    regime
        ``active`` or ``stable`` crust, subduction ``interface``, or ``slab``. Left out, place and depth decide.
    magnitude_error, location_error_km
        Standard deviations, which widen the range of an `estimate`.
    provenance
        Words for where it was read from. Like the two errors, it plays no part in comparing events.

    Examples
    --------
    >>> qg.Event(magnitude=7.8, latitude=28.23, longitude=84.73, time="2015-04-25T11:56+05:45").time.hour
    6
    """

    magnitude: float
    latitude: float
    longitude: float
    depth_km: float | None = None
    time: datetime | date | None = None
    magnitude_type: str | None = None
    strike: float | None = None
    axis_ratio: float | None = None
    id: str = ""
    name: str = ""
    regime: str | None = None
    magnitude_error: float | None = field(default=None, compare=False)
    location_error_km: float | None = field(default=None, compare=False)
    provenance: str = field(default="", compare=False, repr=False)

    def __post_init__(self) -> None:
        for name in LIMITS:
            if (value := getattr(self, name)) is not None:
                check_value(name, value)
                object.__setattr__(self, name, float(value))
        for name, largest in ERROR_LIMITS.items():
            require_between(f"A {name.removesuffix('_km').replace('_', ' ')} of", getattr(self, name) or 0, 0, largest)
        if self.longitude > 180:
            object.__setattr__(self, "longitude", round(self.longitude - 360, 10))
        if self.magnitude_type is not None:
            object.__setattr__(self, "magnitude_type", self.magnitude_type.lower())
            check_magnitude_type(self.magnitude_type)
        if self.regime is not None:
            object.__setattr__(self, "regime", regime_named(self.regime))
        if isinstance(self.time, str):
            object.__setattr__(self, "time", _time_from(self.time))
        if isinstance(self.time, datetime):
            zoned = self.time if self.time.tzinfo else self.time.replace(tzinfo=UTC)
            object.__setattr__(self, "time", zoned.astimezone(UTC))
        elif not isinstance(self.time, date | None):
            raise InputError(
                f"The time {self.time!r} is not a time: give a datetime, or text such as 2015-04-25T06:11Z."
            )


REMARKS = ("other_ids", "provenance", "strike_remark", "remark")
_PYTHONS_TIMES = np.array(["0001-07-01", "9999-07-01"], "datetime64[ms]")
_TEXTS = ("id", "name", "magnitude_type", "regime")


def _text(count: int) -> np.ndarray:
    texts = np.empty(count, object)
    texts.fill("")  # Many times quicker than np.full.
    return texts


@dataclass(frozen=True)
class Catalog:
    """Events as columns, so that no Python runs per event. Unknown values are NaN, NaT or empty.

    A row that could not be read keeps its place, says why in ``problem``, and names its ``faulty`` fields.
    ``scale`` is the magnitude's as the file spells it, and ``other_ids`` are joined by commas. ``strike_remark``
    says how the strike was chosen, and ``remark`` what else is in doubt.
    """

    id: np.ndarray
    name: np.ndarray
    magnitude: np.ndarray
    magnitude_type: np.ndarray
    regime: np.ndarray
    latitude: np.ndarray
    longitude: np.ndarray
    depth_km: np.ndarray
    strike: np.ndarray
    axis_ratio: np.ndarray
    time: np.ndarray
    has_hour: np.ndarray
    annual_rate: np.ndarray
    magnitude_error: np.ndarray
    location_error_km: np.ndarray
    scale: np.ndarray
    other_ids: np.ndarray
    provenance: np.ndarray
    strike_remark: np.ndarray
    remark: np.ndarray
    problem: np.ndarray
    faulty: np.ndarray

    @classmethod
    def of(cls, count: int, **given: Any) -> Catalog:
        """A catalogue of ``count`` rows in which the columns not given are unknown."""
        blank: dict[str, Any] = {name: np.full(count, np.nan) for name in (*LIMITS, *ERROR_LIMITS, "annual_rate")}
        blank |= {name: _text(count) for name in (*_TEXTS, *REMARKS, "scale", "problem", "faulty")}
        blank |= {"time": np.full(count, "NaT", "datetime64[ms]"), "has_hour": np.zeros(count, bool)}
        return cls(**blank | given)

    @classmethod
    def from_events(cls, events: Sequence[Event]) -> Catalog:
        numbers = {name: np.array([getattr(event, name) for event in events], float) for name in LIMITS}
        texts = {name: np.array([getattr(event, name) or "" for event in events], object) for name in _TEXTS}
        times = [event.time for event in events]
        naive = [time.replace(tzinfo=None) if isinstance(time, datetime) else time for time in times]
        has_hour = np.array([isinstance(time, datetime) for time in times], bool)
        return cls.of(len(events), **numbers, **texts, time=np.array(naive, "datetime64[ms]"), has_hour=has_hour)

    @classmethod
    def join(cls, parts: Sequence[Catalog]) -> Catalog:
        columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS}
        return cls(**columns)

    def __len__(self) -> int:
        return len(self.magnitude)

    def take(self, rows: np.ndarray | slice) -> Catalog:
        return Catalog(*(getattr(self, name)[rows] for name in _COLUMNS))

    def fields_of(self, row: int) -> dict[str, Any]:
        """The known fields of one row, as arguments for ``Event``."""
        known: dict[str, Any] = {
            name: float(value) for name in (*LIMITS, *ERROR_LIMITS) if not np.isnan(value := getattr(self, name)[row])
        }
        known |= {name: text for name in _TEXTS if (text := getattr(self, name)[row])}
        if not np.isnat(self.time[row]):
            moment = np.clip(self.time[row : row + 1], *_PYTHONS_TIMES)[0].item()
            known["time"] = moment if self.has_hour[row] else moment.date()
        return known

    @property
    def year(self) -> np.ndarray:
        """An event without a time happens this year."""
        known = self.time.astype("datetime64[Y]").astype(np.int64) + 1970
        return np.where(np.isnat(self.time), datetime.now(UTC).year, known)

    @property
    def solar_hour(self) -> np.ndarray:
        """Local mean solar time, which daily life follows more closely than any time zone."""
        hours = (self.time - self.time.astype("datetime64[D]")) / np.timedelta64(1, "h")
        return np.where(self.has_hour, (hours + self.longitude / 15) % 24, np.nan)


_COLUMNS = [column.name for column in fields(Catalog)]
