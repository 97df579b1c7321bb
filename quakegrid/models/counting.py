"""How the count of the dead grows toward the toll. See docs/learning.md."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

UNKNOWN_HOURS = np.geomspace(1, 14 * 24, 9)
"""The prior on the time of a count that has none: each of these is equally likely."""
# The mean wait for the first news. No bulletin is early enough to tell it, so it is assumed.
_DELAY_HOURS = 2.0
_OVERCOUNT = 1.1
"""Counts sometimes fall. The highest of the bulletins was this many times its final toll."""
_MAGNITUDES = (5.0, 8.5)
# A figure for the missing that says nothing is as likely in any of so many tenfolds.
_TENFOLDS_OF_MISSING = 4


def _student_below(t: np.ndarray) -> np.ndarray:
    """Student's distribution with 4 degrees of freedom, in closed form."""
    sine = np.sin(np.arctan(t / 2))
    return 0.5 + sine * (3 - sine**2) / 4


@dataclass(frozen=True)
class Counting:
    """After t hours, the count of a toll D is about 1.1 · f · D, with

        logit(f) = level + by_time · log10(t / 12) + by_toll · log10(D + 1) + by_magnitude · (Mw − 6.8) + scale · ε

    where ε follows Student's t with 4 degrees of freedom. log10(missing + 1) is normal about log10(uncounted + 1) +
    ``missing_bias``, except for a share ``missing_unrelated`` of the figures, which say nothing.

    The defaults are what `validate_bulletins` fits to the bulletins of docs/accuracy.md.
    """

    level: float = 1.09
    by_time: float = 2.25
    by_toll: float = -0.66
    by_magnitude: float = -0.51
    scale: float = 0.92
    missing_bias: float = -0.1
    missing_deviation: float = 0.41
    missing_unrelated: float = 0.2

    def for_tolls_times(self, factor: float) -> "Counting":
        """The curve that counts any toll as fast as this one counts ``factor`` times as many."""
        return replace(self, level=self.level + self.by_toll * np.log10(factor))

    def _log_odds(self, toll: ArrayLike, hours: ArrayLike, mw: ArrayLike) -> np.ndarray:
        by_size = self.by_toll * np.log10(np.add(toll, 1)) + self.by_magnitude * (np.clip(mw, *_MAGNITUDES) - 6.8)
        return self.level + self.by_time * np.log10(np.divide(hours, 12)) + by_size

    def share_counted(self, toll: ArrayLike, hours: ArrayLike, mw: ArrayLike) -> np.ndarray:
        """The median of f. It is 1 after infinitely many hours, which stand for a final count."""
        return expit(self._log_odds(toll, hours, mw))

    def likelihood(self, count: np.ndarray | float, toll: np.ndarray, hours: ArrayLike, mw: ArrayLike) -> np.ndarray:
        """The chance of a count, which is f · (1.1 · toll + 1) rounded down.

        One that is too high is taken to be complete, so the toll is never less than the count.
        """
        log_odds = self._log_odds(toll, hours, mw)

        def chance_under(limit: np.ndarray | float) -> np.ndarray:
            with np.errstate(divide="ignore"):
                return _student_below(
                    (np.log(limit) - np.log(np.maximum(_OVERCOUNT * toll + 1 - limit, 0)) - log_odds) / self.scale
                )

        once_news_has_come = np.where(count < toll, chance_under(count + 1), 1) - chance_under(count)
        # Until then, a count is a small number whatever the toll. These chances sum to 1 over 0 to the toll.
        until_then = (toll + 2) / (toll + 1) / (count + 1) / (count + 2)
        is_waiting = np.exp(-np.divide(hours, _DELAY_HOURS))
        return (1 - is_waiting) * once_news_has_come + is_waiting * until_then

    def likelihood_of_missing(self, missing: np.ndarray | float, uncounted: np.ndarray) -> np.ndarray:
        """As a density in log10(missing + 1)."""
        z = (np.log10((missing + 1) / (uncounted + 1)) - self.missing_bias) / self.missing_deviation
        related = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / self.missing_deviation
        return (1 - self.missing_unrelated) * related + self.missing_unrelated / _TENFOLDS_OF_MISSING


COUNTING = Counting()
