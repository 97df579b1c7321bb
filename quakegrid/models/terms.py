"""The terms that a calibration fits. Each is one record, which the engine applies and the fit estimates.

A term has a value for each earthquake and one coefficient in the model file. For each `Effect`, the engine sums
coefficient × value over the terms.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from quakegrid.models.regimes import ACTIVE, INTERFACE, SLAB, STABLE

REFERENCE_YEAR = 1990


class Effect(Enum):
    """What a term acts on. A shift is in levels of intensity, and the last three are logarithms of factors."""

    SHIFT = auto()
    """Moves the curves along the intensity axis. The intensity that is reported stays as it was."""
    GAIN = auto()
    """Steepens the curves in strong shaking."""
    DAMAGE = auto()
    """Scales deaths, and collapse by as much as keeps the published relation between the two."""
    ERA = auto()
    """The same, for how well a type was built in its day. It goes with the terms of the countries."""
    OCCUPANCY = auto()
    """Scales deaths alone. Its terms may read only the hour."""

    @property
    def table(self) -> str:
        """The table of a model file that holds the coefficients."""
        return {Effect.SHIFT: "shifts", Effect.GAIN: "gains"}.get(self, "factors")


@dataclass(frozen=True, kw_only=True)
class Covariates:
    """What a term may read, as arrays by earthquake.

    ``regimes`` are weights of (earthquake, regime), and ``solar_hour`` is NaN where it is unknown. ``year`` is held
    within the years that were fitted.
    """

    mw: np.ndarray
    depth_km: np.ndarray
    regimes: np.ndarray
    solar_hour: np.ndarray
    year: np.ndarray

    @classmethod
    def round_the_clock(cls) -> "Covariates":
        """One earthquake at every quarter of an hour, to find the worst time of day."""
        hours = np.arange(0, 24, 0.25)
        unread = np.full(len(hours), np.nan)
        return cls(mw=unread, depth_km=unread, regimes=unread, solar_hour=hours, year=unread)


@dataclass(frozen=True)
class Term:
    """One coefficient of a calibrated model.

    Attributes
    ----------
    name
        Its key in a model file.
    value
        What the coefficient multiplies, for each earthquake.
    prior
        The standard deviation of the coefficient about zero, before the fit. With None, it stays zero.
    group
        The terms of a group are left out together, to show what they are worth.
    never_negative
        Whether a negative coefficient would be against physics.
    reads_regime
        Whether an earthquake between two regimes must be run in each.
    """

    name: str
    effect: Effect
    value: Callable[[Covariates], np.ndarray]
    prior: float | None = None
    group: str = ""
    never_negative: bool = False
    reads_regime: bool = False


def size_above_six(mw: np.ndarray) -> np.ndarray:
    """Constant beyond the magnitudes that a catalogue of losses covers well."""
    return np.clip(mw, 4.5, 8.0) - 6


def always(quakes: Covariates) -> np.ndarray:
    return np.ones(len(quakes.mw))


def _shaking_time(quakes: Covariates) -> np.ndarray:
    """A smooth min(Mw, 7) − 6. Shaking lasts longer up to about M7, where a place stops feeling the whole rupture."""
    sharpness = 4
    mw = np.maximum(quakes.mw, 4.5)
    return -np.logaddexp(-sharpness * mw, -sharpness * 7.0) / sharpness - 6


def _in_crust(quakes: Covariates) -> np.ndarray:
    return quakes.regimes[:, ACTIVE] + quakes.regimes[:, STABLE]


def _breaks_the_crust(quakes: Covariates) -> np.ndarray:
    """A relation's mean levels off near VIII, yet towns beside a fault that breaks the whole crust see IX or X."""
    return _in_crust(quakes) * (1 + np.tanh((quakes.mw - 6.4) / 0.7)) / 2


def _nearness_to(hour: float) -> Callable[[Covariates], np.ndarray]:
    """1 at that hour, and −1 twelve hours later. An unknown hour is an average one."""
    return lambda quakes: np.nan_to_num(np.cos((quakes.solar_hour - hour) * np.pi / 12))


def _regime_shift(name: str, regime: int, prior: float) -> Term:
    return Term(name, Effect.SHIFT, lambda quakes: quakes.regimes[:, regime], prior, "regime", reads_regime=True)


def _gain(name: str, value: Callable[[Covariates], np.ndarray], prior: float) -> Term:
    return Term(name, Effect.GAIN, value, prior, "near-fault gain", never_negative=True, reads_regime=True)


LEVEL = Term("level", Effect.SHIFT, always, prior=2.0)
"""The shift that all earthquakes share. Unlike the others, it does not move the intensity at which harm begins."""

TERMS = [
    LEVEL,
    Term("size", Effect.SHIFT, _shaking_time, prior=0.3, group="magnitude", never_negative=True),
    _regime_shift("stable", STABLE, prior=0.3),
    _regime_shift("interface", INTERFACE, prior=0.3),
    # Narrow, since a deeper earthquake should not be deadlier than the same one nearer the surface.
    _regime_shift("slab", SLAB, prior=0.1),
    _gain("crust", _breaks_the_crust, prior=1.0),
    _gain("subduction", lambda quakes: 1 - _in_crust(quakes), prior=0.3),
    Term("overall", Effect.DAMAGE, always, prior=0.5),
    Term("duration", Effect.DAMAGE, lambda quakes: size_above_six(quakes.mw), 0.5, "magnitude", never_negative=True),
    Term("midnight", Effect.OCCUPANCY, _nearness_to(0), prior=0.3, group="hour"),
    Term("dawn", Effect.OCCUPANCY, _nearness_to(6), prior=0.3, group="hour"),
    Term("decade", Effect.ERA, lambda quakes: (quakes.year - REFERENCE_YEAR) / 10, prior=0.1, group="era"),
]
"""They apply alike to shaking from an origin, from a rupture and from a map."""
