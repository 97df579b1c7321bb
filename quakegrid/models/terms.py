"""The terms that a calibration fits. Each is one record, which the engine applies and the fit estimates.

A term has a value for each earthquake and one coefficient in the model file. For each `Effect`, the engine sums
coefficient × value over the terms.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from quakegrid.models.regimes import ACTIVE, INTERFACE, SLAB, STABLE

REFERENCE_YEAR = 1990


class Effect(Enum):
    """What a term acts on. A shift is in levels of intensity, and the last three are logarithms of factors."""

    SHIFT = auto()
    """Moves the curves along the intensity axis. The intensity that is reported stays as it was."""
    GAIN = auto()
    """Steepens the curves in strong computed shaking."""
    DAMAGE = auto()
    """Scales deaths, and collapse by as much as keeps the published relation between the two."""
    ERA = auto()
    """The same, but only for the built-in national stock. A mix that the user gave is the stock of its day."""
    OCCUPANCY = auto()
    """Scales deaths alone. Its terms may read only the hour."""

    @property
    def table(self) -> str:
        """The table of a model file that holds the coefficients."""
        return {Effect.SHIFT: "shifts", Effect.GAIN: "gains"}.get(self, "factors")


class Basis(Enum):
    """What the shaking is worked out from."""

    ORIGIN = auto()
    RUPTURE = auto()
    MAP = auto()


@dataclass(frozen=True, kw_only=True)
class Circumstances:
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
    def round_the_clock(cls) -> "Circumstances":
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
    on_maps
        Whether it also applies to observed shaking. A map needs no correction for the source or the path.
    reads_regime
        Whether an earthquake between two regimes must be run in each.
    only_with, in_place_of
        For a term that applies only with a rupture or only with a map, and the term that then gives way to it.
    """

    name: str
    effect: Effect
    value: Callable[[Circumstances], np.ndarray]
    prior: float | None = None
    group: str = ""
    never_negative: bool = False
    on_maps: bool = False
    reads_regime: bool = False
    only_with: Basis | None = None
    in_place_of: str = ""

    def applies_to(self, basis: Basis) -> bool:
        """Unless another takes its place."""
        if self.only_with:
            return basis is self.only_with
        return self.on_maps or basis is not Basis.MAP


def size_above_six(mw: np.ndarray) -> np.ndarray:
    """Constant beyond the magnitudes that a catalogue of losses covers well."""
    return np.clip(mw, 4.5, 8.0) - 6


def _always(quakes: Circumstances) -> np.ndarray:
    return np.ones(len(quakes.mw))


def _shaking_time(quakes: Circumstances) -> np.ndarray:
    """A smooth min(Mw, 7) − 6. Shaking lasts longer up to about M7, where a place stops feeling the whole rupture."""
    sharpness = 4
    mw = np.maximum(quakes.mw, 4.5)
    return -np.logaddexp(-sharpness * mw, -sharpness * 7.0) / sharpness - 6


def _in_crust(quakes: Circumstances) -> np.ndarray:
    return quakes.regimes[:, ACTIVE] + quakes.regimes[:, STABLE]


def _breaks_the_crust(quakes: Circumstances) -> np.ndarray:
    """A relation's mean levels off near VIII, yet towns beside a fault that breaks the whole crust see IX or X."""
    return _in_crust(quakes) * (1 + np.tanh((quakes.mw - 6.4) / 0.7)) / 2


def _nearness_to(hour: float) -> Callable[[Circumstances], np.ndarray]:
    """1 at that hour, and −1 twelve hours later. An unknown hour is an average one."""
    return lambda quakes: np.nan_to_num(np.cos((quakes.solar_hour - hour) * np.pi / 12))


def _regime_shift(name: str, regime: int, prior: float) -> Term:
    return Term(name, Effect.SHIFT, lambda quakes: quakes.regimes[:, regime], prior, "regime", reads_regime=True)


def _gain(name: str, value: Callable[[Circumstances], np.ndarray], prior: float) -> Term:
    return Term(name, Effect.GAIN, value, prior, "near-fault gain", never_negative=True, reads_regime=True)


def _again(term: Term, name: str, basis: Basis) -> Term:
    """The same term with a coefficient of its own, for one basis."""
    return replace(term, name=name, only_with=basis, in_place_of=term.name)


LEVEL = Term("level", Effect.SHIFT, _always, prior=2.0)
"""The shift that all earthquakes share. Unlike the others, it does not move the intensity at which harm begins."""
LEVEL_ON_MAPS = _again(LEVEL, "observed", Basis.MAP)
RUPTURE_SHIFT = Term("rupture", Effect.SHIFT, _always, prior=1.0, only_with=Basis.RUPTURE)
_CRUST_GAIN = _gain("crust", _breaks_the_crust, prior=1.0)
_SUBDUCTION_GAIN = _gain("subduction", lambda quakes: 1 - _in_crust(quakes), prior=0.3)
_DURATION = Term(
    "duration",
    Effect.DAMAGE,
    lambda quakes: size_above_six(quakes.mw),
    prior=0.5,
    group="magnitude",
    never_negative=True,
    on_maps=True,
)

TERMS = [
    LEVEL,
    Term("size", Effect.SHIFT, _shaking_time, prior=0.3, group="magnitude", never_negative=True, on_maps=True),
    _regime_shift("stable", STABLE, prior=0.3),
    _regime_shift("interface", INTERFACE, prior=0.3),
    # Narrow, since a deeper earthquake should not be deadlier than the same one nearer the surface.
    _regime_shift("slab", SLAB, prior=0.1),
    _CRUST_GAIN,
    _SUBDUCTION_GAIN,
    Term("overall", Effect.DAMAGE, _always, prior=0.5, on_maps=True),
    _DURATION,
    Term("midnight", Effect.OCCUPANCY, _nearness_to(0), prior=0.3, group="hour", on_maps=True),
    Term("dawn", Effect.OCCUPANCY, _nearness_to(6), prior=0.3, group="hour", on_maps=True),
    Term("decade", Effect.ERA, lambda quakes: (quakes.year - REFERENCE_YEAR) / 10, 0.1, "era", on_maps=True),
    # A gain makes up for a field that is averaged over many ruptures. Beside a known one, it would make the toll hang
    # on the depth of the top edge, which nobody knows so well.
    replace(_again(_CRUST_GAIN, "crust_with_rupture", Basis.RUPTURE), prior=None),
    replace(_again(_SUBDUCTION_GAIN, "subduction_with_rupture", Basis.RUPTURE), prior=None),
    RUPTURE_SHIFT,
    LEVEL_ON_MAPS,
    _again(_DURATION, "duration_on_maps", Basis.MAP),
]


def terms_for(basis: Basis) -> list[Term]:
    """Those that apply, without those that give way to another."""
    applying = [term for term in TERMS if term.applies_to(basis)]
    replaced = {term.in_place_of for term in applying}
    return [term for term in applying if term.name not in replaced]
