"""From an estimate to the tolls that may be recorded: their distribution, its ends, and the alert."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

ALERTS = {"green": 0, "yellow": 1, "orange": 100, "red": 1000}
"""Deaths from which each colour starts, as in USGS PAGER."""
ALERT_CHANCE = 0.16
"""The alert is the highest colour whose toll is reached with at least this chance."""
DECADES = (0, 1, 10, 100, 1000, 10_000, 100_000)
ENDS = {"low": 0.05, "high": 0.95, "likely_low": 0.25, "likely_high": 0.75}

HALF_A_DEATH = 0.5
"""A toll is continuous, and is recorded as the nearest whole number."""

RECORD_TOLL = 316_000
"""The highest figure that is given for any earthquake of the catalogues: Haiti 2010."""
# The worst on record for a place of its size, rounded up: Tabas 1978, Bam 2003 and Tangshan 1976.
_RECORD_PEOPLE = (13e3, 1e5, 1e6)
_RECORD_RATES = (0.85, 0.3, 0.15)

# The errors narrow between these log10 of the estimate. A great toll is a sum over many places, and is bounded by them.
_UPPER_NARROWS = (2.0, 5.5)
_LOWER_NARROWS = (0.0, 5.5)

Quantile = Callable[[float], np.ndarray]
"""From a share, such as 0.25, to the toll that so many outcomes lie under."""


def colour_of(toll: ArrayLike) -> np.ndarray:
    starts = np.array(list(ALERTS.values())[1:]) - HALF_A_DEATH
    return np.array(list(ALERTS), object)[np.searchsorted(starts, toll, side="right")]


def alert_of(quantile: Quantile) -> np.ndarray:
    return colour_of(quantile(1 - ALERT_CHANCE))


def record_deaths(people: np.ndarray) -> np.ndarray:
    """The most that an earthquake has killed in a place with so many people."""
    return people * np.interp(np.log(np.maximum(people, 1)), np.log(_RECORD_PEOPLE), _RECORD_RATES)


def capped_lognormal_mean(deviation: np.ndarray, highest: np.ndarray, from_z: float = -np.inf) -> np.ndarray:
    """The integral of min(e^(deviation · z), highest) over a standard normal z above ``from_z``."""
    highest = np.clip(highest, 1e-300, 1e300)
    to_z = np.log(highest) / deviation
    return np.exp(deviation**2 / 2) * (ndtr(to_z - deviation) - ndtr(from_z - deviation)) + highest * ndtr(-to_z)


def whole_people(end: np.ndarray, estimate: ArrayLike) -> np.ndarray:
    """An end of a range, rounded. The estimate is not rounded, so an end stays as it is if rounding would pass that."""
    rounded = np.round(end)
    return np.where((end - estimate) * (rounded - estimate) < 0, end, rounded)


@dataclass(frozen=True)
class ErrorModel:
    """How the real toll scatters about an estimate that is its median.

    With x = log10(estimate / unit) and a standard normal z,

        log10(toll / estimate) = z · sigma · e^(−narrowing · max(x − 2, 0))                                for z ≥ 0
        log10(toll / estimate) = z · lower_sigma · e^(−lower_narrowing · max(x, 0)) · (1 − lower_tail · z)   for z < 0

    The lower side is the wider, because some earthquakes that look deadly kill nobody. Without a ``lower_sigma``, it
    is ``sigma``. The default is the scatter that Shiono et al. (1991) found in Turkey with census data.
    """

    sigma: float = 0.724
    narrowing: float = 0.0
    lower_sigma: float | None = None
    lower_narrowing: float = 0.0
    lower_tail: float = 0.0
    basis: str = "the scatter that Shiono et al. (1991) found in Turkey; not fitted to this model"
    unit: float = 1.0

    def given(self, spread_km2: ArrayLike, source_known: ArrayLike = 0.0) -> "ErrorModel":
        """Only the errors of older model files depend on these."""
        return self

    def _deviations(self, log_estimate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = log_estimate - np.log10(self.unit)
        upper_steps = np.clip(x, *_UPPER_NARROWS) - _UPPER_NARROWS[0]
        lower_steps = np.clip(x, *_LOWER_NARROWS) - _LOWER_NARROWS[0]
        upper = self.sigma * np.exp(-self.narrowing * upper_steps)
        lower = (self.lower_sigma or self.sigma) * np.exp(-self.lower_narrowing * lower_steps)
        return upper, lower

    def quantile(self, share: float | np.ndarray, estimate: ArrayLike) -> np.ndarray:
        upper, lower = self._deviations(np.log10(np.maximum(estimate, 1e-12)))
        z = ndtri(share)
        return np.multiply(estimate, 10 ** np.where(z >= 0, z * upper, z * lower * (1 - self.lower_tail * z)))

    def below(self, toll: ArrayLike, estimate: ArrayLike) -> np.ndarray:
        """The chance of less than ``toll``: the inverse of `quantile`."""
        log_estimate = np.log10(np.maximum(estimate, 1e-12))
        upper, lower = self._deviations(log_estimate)
        gap = np.log10(toll) - log_estimate
        # The negative root of the quadratic, in a form that also holds when the tail is zero.
        lower_z = 2 * gap / lower / (1 + np.sqrt(1 + 4 * self.lower_tail * np.abs(gap) / lower))
        return ndtr(np.where(gap >= 0, gap / upper, lower_z))

    def mean(self, estimate: np.ndarray, ceiling: np.ndarray, power: float = 1.0) -> np.ndarray:
        """Of (toll / estimate)^power. The toll stops at a ``ceiling``, which is no less than the estimate."""
        estimate = np.maximum(estimate, 1e-12)
        upper, lower = (np.log(10) * power * side for side in self._deviations(np.log10(estimate)))
        precision = 1 + 2 * lower * self.lower_tail
        under = np.exp(lower**2 / precision / 2) * ndtr(-lower / np.sqrt(precision)) / np.sqrt(precision)
        return under + capped_lognormal_mean(upper, np.maximum(ceiling / estimate, 1) ** power, from_z=0)

    def ends(self, quantile: Quantile, estimate: ArrayLike) -> dict[str, np.ndarray]:
        return {name: whole_people(quantile(share), estimate) for name, share in ENDS.items()}
