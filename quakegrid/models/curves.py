"""Collapse and death rates against intensity: the second of a model's two curves. Rates are fractions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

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


@dataclass(frozen=True, kw_only=True)
class Building:
    """A kind of building: deaths = fatality_at_collapse × collapse ^ fatality_exponent."""

    fatality_at_collapse: float
    fatality_exponent: float = 1.6

    def collapse(self, intensity: ArrayLike) -> np.ndarray:
        raise NotImplementedError

    def deaths(self, collapse: np.ndarray) -> np.ndarray:
        return self.fatality_at_collapse * collapse**self.fatality_exponent


@dataclass(frozen=True, kw_only=True)
class DamageScore(Building):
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

    def damage_states(self, intensity: float) -> dict[str, float]:
        above = [1.0, *(float(self._above(bound, intensity)) for bound in DAMAGE_STATES.values())]
        return {state: above[k] - above[k + 1] for k, state in enumerate(DAMAGE_STATES)}


@dataclass(frozen=True, kw_only=True)
class PowerCollapse(Building):
    """Collapse = ((I − onset) / (total − onset)) ^ exponent, held to 0..1 (Shiono 1995)."""

    onset: float
    total: float
    exponent: float

    def collapse(self, intensity: ArrayLike) -> np.ndarray:
        return np.clip((np.asarray(intensity) - self.onset) / (self.total - self.onset), 0, 1) ** self.exponent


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
        theta, beta = self.countries.get(country, self.elsewhere)
        rates = lognormal_rate(np.arange(5, 10), theta, beta)
        return np.append(0, rates)[np.clip(np.floor(intensity + 0.5) - 4, 0, 5).astype(int)]


def lognormal_rate(intensity: ArrayLike, theta: float, beta: float) -> np.ndarray:
    return ndtr(np.log(np.asarray(intensity) / theta) / beta)


Rates = LogLinearRates | LevelRates | CountryRates
