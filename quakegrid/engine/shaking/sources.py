"""Events as the engine takes them: columns, with a row for each event."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from quakegrid.engine.kernels import STEPS_PER_LEVEL, TABLE_SIZE
from quakegrid.models.adjustments import with_gain
from quakegrid.models.terms import Covariates


@dataclass(frozen=True)
class SharedRows:
    """A column of long values, which many events have in common. Each has the row ``number`` of the ``table``."""

    table: np.ndarray
    number: np.ndarray

    @classmethod
    def of(cls, table: np.ndarray) -> "SharedRows":
        return cls(table, np.arange(len(table)))

    @classmethod
    def join(cls, parts: Sequence["SharedRows"]) -> "SharedRows":
        starts = np.cumsum([0] + [len(part.table) for part in parts[:-1]])
        numbers = [part.number + start for part, start in zip(parts, starts, strict=True)]
        return cls(np.concatenate([part.table for part in parts]), np.concatenate(numbers))

    def __getitem__(self, rows: np.ndarray | slice) -> "SharedRows":
        return SharedRows(self.table, self.number[rows])

    def __reduce__(self) -> tuple[type, tuple[np.ndarray, np.ndarray]]:
        """Only the rows in use travel to a worker."""
        used, number = np.unique(self.number, return_inverse=True)
        return SharedRows, (self.table[used], number)

    @property
    def values(self) -> np.ndarray:
        return self.table[self.number]


def _joined(columns: list[Any]) -> Any:
    return SharedRows.join(columns) if isinstance(columns[0], SharedRows) else np.concatenate(columns)


@dataclass(frozen=True, kw_only=True)
class Origins:
    """Events with every default filled in.

    Attributes
    ----------
    magnitude, mw
        Of the relation's type, and the moment magnitude.
    strike, stretch
        The field is an ellipse, ``stretch`` times as long along the strike as a circle of the same area.
    location_factor
        On damage. It is 1 for all but models of format 1.
    regimes
        Weights of (event, regime).
    weight
        An event that may be of several regimes has a row for each, and their results are added with these weights.
    """

    longitude: np.ndarray
    latitude: np.ndarray
    magnitude: np.ndarray
    mw: np.ndarray
    depth_km: np.ndarray
    strike: np.ndarray
    stretch: np.ndarray
    year: np.ndarray
    solar_hour: np.ndarray
    location_factor: np.ndarray
    regimes: np.ndarray
    weight: np.ndarray

    def __len__(self) -> int:
        return len(self.mw)

    def take(self, rows: np.ndarray | slice) -> Self:
        return type(self)(**{field.name: getattr(self, field.name)[rows] for field in fields(self)})

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        names = [field.name for field in fields(cls)]
        return cls(**{name: _joined([getattr(part, name) for part in parts]) for name in names})

    def covariates(self) -> Covariates:
        return Covariates(
            mw=self.mw, depth_km=self.depth_km, regimes=self.regimes, solar_hour=self.solar_hour, year=self.year
        )


@dataclass(frozen=True, kw_only=True)
class Sources(Origins):
    """Events, and what the model makes of each in its likeliest regime.

    Attributes
    ----------
    shift, gain, damage, era, occupancy
        The sum of the terms of each `Effect`. ``shift`` is in steps of the tables, and the last three are factors.
    curve
        Intensity of (event, `possible_ruptures.DISTANCES_KM`). It has no columns if the relation is used as it is.
    reach_km
        How far out the event is worked out.
    """

    shift: np.ndarray
    gain: np.ndarray
    damage: np.ndarray
    era: np.ndarray
    occupancy: np.ndarray
    curve: SharedRows
    reach_km: np.ndarray

    def entries(self, intensity: np.ndarray, site: np.ndarray | float = 0.0) -> np.ndarray:
        """Where the kernel reads the tables, for intensities on average ground of (event, place)."""
        level = with_gain(intensity, self.gain[:, None]) + site
        return np.clip(level * STEPS_PER_LEVEL + self.shift[:, None] + 0.5, 0, TABLE_SIZE - 1).astype(np.intp)
