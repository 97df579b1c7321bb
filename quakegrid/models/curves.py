"""Collapse and death rates against intensity: the second of a model's two curves. Rates are fractions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from quakegrid.errors import InputError, require_between
from quakegrid.keywords import checks_fields

# Upper bounds of the damage score (Shiono et al. 1991, Table 1).
DAMAGE_STATES = {
    "undamaged": 0.1,
    "slight": 0.3,
    "moderate": 0.5,
    "heavy": 0.7,
    "partial_collapse": 0.9,
    "collapse": np.inf,
}

# An empirical line never reaches zero, yet shaking under V harms no building.
HARMLESS_BELOW = 4.5


_SAMPLED_LEVELS = np.arange(1, 16 * 64 + 1) / 64


@dataclass(frozen=True, init=False)
class Curve:
    """A rate from 0 to 1 that never falls as intensity rises.

    Parameters
    ----------
    rates
        A table of rates by intensity, or a function of an array of intensities. Between the rows of a table the rate
        is a straight line. Below the first row it is zero, and above the last it stays as it is there.

    Examples
    --------
    >>> qg.Curve({7: 0.0, 9: 0.5})([6, 8, 10]).tolist()
    [0.0, 0.25, 0.5]
    >>> float(qg.Curve(lambda intensity: (intensity / 16) ** 2)(8))
    0.25
    """

    levels: tuple[float, ...]
    rates: tuple[float, ...]

    def __init__(self, rates: "CurveLike") -> None:
        # A function is sampled now, so that the curve can be stored, compared and sent to other workers.
        if isinstance(rates, Curve):
            table = dict(zip(rates.levels, rates.rates, strict=True))
        elif callable(rates):
            sampled = np.broadcast_to(rates(_SAMPLED_LEVELS.copy()), _SAMPLED_LEVELS.shape)
            table = dict(zip(_SAMPLED_LEVELS, sampled, strict=True))
        elif hasattr(rates, "items"):
            table = dict(rates.items())
        else:
            raise InputError(f"A curve cannot be made from {rates!r}: give a function, or a dict by intensity.")
        if len(table) < 2:
            raise InputError("A curve needs rates at two or more intensities: add them.")
        levels = sorted(table)
        for level in levels:
            require_between("A curve's intensity", level, 0, 16)
            require_between(f"At intensity {level:g}, a curve's rate of", table[level], 0, 1)
        object.__setattr__(self, "levels", tuple(float(level) for level in levels))
        object.__setattr__(self, "rates", tuple(float(table[level]) for level in levels))
        if np.any(np.diff(self.rates) < -1e-12):
            raise InputError("A curve falls as intensity rises: check the order of its numbers.")

    def __call__(self, intensity: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(intensity, float), self.levels, self.rates, left=0)

    def deaths(self, intensity: np.ndarray, country: str) -> np.ndarray:
        """The curve as the ``rates`` of a model, which are the same in every country."""
        return self(intensity)


CurveLike = Curve | Mapping[float, float] | Callable[[np.ndarray], ArrayLike]


@dataclass(frozen=True, kw_only=True)
class Lethality:
    """What all kinds of building share: death rate = fatality_at_collapse × collapse ^ fatality_exponent."""

    fatality_at_collapse: float
    fatality_exponent: float = 1.6

    def deaths(self, collapse: np.ndarray) -> np.ndarray:
        """The death rate at a rate of collapse (Shiono et al. 1991)."""
        return self.fatality_at_collapse * collapse**self.fatality_exponent

    @property
    def rises(self) -> bool:
        """Whether deaths rise with intensity."""
        return self.fatality_exponent > 0


@checks_fields
@dataclass(frozen=True, kw_only=True)
class Building(Lethality):
    """A type of building with a collapse curve of your own.

    Parameters
    ----------
    collapse
        The share of such buildings that collapse: a `Curve`, or the table or function to make one from.
    fatality_at_collapse, fatality_exponent
        The death rate is ``fatality_at_collapse × collapse ** fatality_exponent``.

    Examples
    --------
    >>> adobe = qg.Building(collapse={6: 0.0, 9: 1.0}, fatality_at_collapse=0.15)
    >>> float(adobe.collapse(7.5))
    0.5
    """

    collapse: Curve

    def __post_init__(self) -> None:
        object.__setattr__(self, "collapse", Curve(self.collapse))


@checks_fields
@dataclass(frozen=True, kw_only=True)
class LognormalFragility(Lethality):
    """A type of building whose chance of collapse is Φ(ln(intensity / median) / beta).

    Parameters
    ----------
    median
        The intensity at which half of such buildings collapse.
    beta
        The standard deviation of the logarithm of that intensity.
    fatality_at_collapse, fatality_exponent
        As for `Building`.

    Examples
    --------
    >>> float(qg.LognormalFragility(median=8.5, beta=0.12, fatality_at_collapse=0.15).collapse(8.5))
    0.5
    """

    median: float
    beta: float

    def collapse(self, intensity: ArrayLike) -> np.ndarray:
        """The share of such buildings that collapse."""
        return lognormal_rate(np.maximum(intensity, 1e-9), self.median, self.beta)

    @property
    def rises(self) -> bool:
        """Whether deaths rise with intensity."""
        return super().rises and self.median > 0 and self.beta > 0


@dataclass(frozen=True, kw_only=True)
class DamageScore(Lethality):
    """Damage is normal about a line through 0.5 at ``half_damage`` and 1 at ``full_damage``.

    The line is not clipped: held at 1, collapse could never pass 63 %, and held at 0, people would die at
    every distance (Shiono et al. 1991).
    """

    half_damage: float
    full_damage: float
    spread: float = 0.3

    def _above(self, bound: float, intensity: ArrayLike) -> np.ndarray:
        score = 0.5 + 0.5 * (np.asarray(intensity) - self.half_damage) / (self.full_damage - self.half_damage)
        return ndtr((score - bound) / self.spread)

    def collapse(self, intensity: ArrayLike) -> np.ndarray:
        return self._above(DAMAGE_STATES["partial_collapse"], intensity)

    @property
    def rises(self) -> bool:
        return super().rises and self.full_damage > self.half_damage and self.spread > 0

    def damage_states(self, intensity: float) -> dict[str, float]:
        above = [1.0, *(float(self._above(bound, intensity)) for bound in DAMAGE_STATES.values())]
        return {state: above[k] - above[k + 1] for k, state in enumerate(DAMAGE_STATES)}


@dataclass(frozen=True, kw_only=True)
class PowerCollapse(Lethality):
    """Collapse = ((I − onset) / (total − onset)) ^ exponent, held to 0..1 (Shiono 1995)."""

    onset: float
    total: float
    exponent: float

    def collapse(self, intensity: ArrayLike) -> np.ndarray:
        return np.clip((np.asarray(intensity) - self.onset) / (self.total - self.onset), 0, 1) ** self.exponent

    @property
    def rises(self) -> bool:
        return super().rises and self.total > self.onset and self.exponent > 0


@dataclass(frozen=True)
class LogLinearRates:
    """log10(deaths per 10,000) = a0 + a1·I, capped at everyone (Jain & Pathak)."""

    a0: float
    a1: float

    def deaths(self, intensity: np.ndarray, country: str) -> np.ndarray:
        rate = np.minimum(10 ** (self.a0 + self.a1 * intensity - 4), 1)
        return np.where(intensity >= HARMLESS_BELOW, rate, 0)


@dataclass(frozen=True)
class LevelRates:
    """One rate for each whole level of intensity: none below the first, the last one above."""

    levels: tuple[float, ...]
    per_10000: tuple[float, ...]

    def deaths(self, intensity: np.ndarray, country: str) -> np.ndarray:
        rates = np.interp(np.floor(intensity + 0.5), self.levels, self.per_10000, left=0)
        return rates / 10_000


@dataclass(frozen=True)
class CountryRates:
    """Rate = Φ(ln(I/θ)/β), on whole levels V to IX with X folded into IX, as USGS PAGER applies it.

    ``countries`` maps ISO codes to (θ, β); ``elsewhere`` serves people outside all of them.
    """

    countries: dict[str, tuple[float, float]]
    elsewhere: tuple[float, float]

    def deaths(self, intensity: np.ndarray, country: str) -> np.ndarray:
        return whole_level_rate(intensity, *self.countries.get(country, self.elsewhere))


def whole_level_rate(intensity: np.ndarray, theta: float, beta: float) -> np.ndarray:
    rates = lognormal_rate(np.arange(5, 10), theta, beta)
    return np.append(0, rates)[np.clip(np.floor(intensity + 0.5) - 4, 0, 5).astype(int)]


def lognormal_rate(intensity: ArrayLike, theta: float, beta: float) -> np.ndarray:
    return ndtr(np.log(np.asarray(intensity) / theta) / beta)


AnyBuilding = DamageScore | PowerCollapse | LognormalFragility | Building
Rates = LogLinearRates | LevelRates | CountryRates | Curve
