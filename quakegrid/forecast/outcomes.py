"""The forecast is carried as *outcomes*: a few hundred seeded draws, then the figure, then the mean.

They are the last axis of an array, so each step of the model treats all of them alike.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr

DRAWS = 410
"""With this many, the 5th, 25th, 75th and 95th percentiles each fall exactly on a draw."""
DRAWN = slice(DRAWS)
FIGURE = DRAWS
AVERAGE = DRAWS + 1
OUTCOMES = DRAWS + 2
LEVELS = (np.arange(DRAWS) + 0.5) / DRAWS
"""The quantiles that are drawn."""

SCORES = np.linspace(-6, 6, 1201)
"""Standard normal scores. A distribution is tabulated as its quantile at each."""
SCORE_LEVELS = ndtr(SCORES)
_SCORE_WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()


def evenly_mixed(axis: int) -> np.ndarray:
    """`LEVELS` in another order, for a further random number of each draw. Together they fill the cube evenly."""
    steps = np.arange(DRAWS) * np.sqrt((5, 2, 3)[axis]) % 1
    return LEVELS[ranks(steps)]


def ranks(values: np.ndarray) -> np.ndarray:
    return values.argsort(kind="stable").argsort()


def mean_of(quantiles: np.ndarray) -> float:
    """Of a distribution that is tabulated at `SCORES`."""
    return float(quantiles @ _SCORE_WEIGHTS)


def outcomes_of(quantiles: np.ndarray) -> np.ndarray:
    """From a distribution that is tabulated at `SCORES`. The draws rise, and the figure is the median."""
    return np.append(np.interp([*LEVELS, 0.5], SCORE_LEVELS, quantiles), mean_of(quantiles))


class Counted(NamedTuple):
    """Counts from the field. ``spread`` is of (count, parcel): the share of the count's place that lies in each parcel.

    ``added`` is how much of each count is not in the counts inside it too.
    """

    spread: csr_array
    added: np.ndarray

    def within(self, cover: csr_array) -> np.ndarray:
        """How many are known to be in each place."""
        holds = (cover @ self.spread.T) > 1 - 1e-6
        return holds @ self.added


@dataclass(frozen=True)
class Outcomes:
    """Of one quantity: ``total`` by outcome, ``by_patch`` of (patch, outcome), and the ``figure`` of each parcel."""

    total: np.ndarray
    by_patch: np.ndarray
    figure: np.ndarray
    counted: Counted | None = None
