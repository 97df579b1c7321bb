"""Bayes' rule for the total, on a grid of whole numbers. See docs/learning.md.

The toll is the final counts, plus the counts so far, plus two unknowns: those not yet counted in places that have
reported, and those who died elsewhere.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, ndtr, ndtri

from quakegrid.forecast.outcomes import AVERAGE, DRAWN, FIGURE, LEVELS, OUTCOMES, SCORES, evenly_mixed
from quakegrid.models.counting import Counting
from quakegrid.models.ranges import HALF_A_DEATH

CONCENTRATION = 2.0
"""Of the Dirichlet distribution of the reported places' shares. See docs/accuracy.md."""
_TOLL_POWER = -1.4
"""The tolls of fatal earthquakes are as common as this power of them: of 726 in the catalogues, 121 reach 100."""
# So much of the prior follows that law, which leaves no toll impossible.
_UNFORESEEN = 1e-3
_EDGES = np.unique(np.round(np.append(0, np.geomspace(1, 1e9, 500))))


@dataclass(frozen=True)
class SoFar:
    """The counts so far of some places, as one observation.

    Attributes
    ----------
    hours
        Equally likely times of it.
    missing, share_with_missing
        The missing, and the share of the count that is from places which give them.
    room
        How many more there can be.
    """

    count: float
    hours: np.ndarray
    missing: float
    share_with_missing: float
    room: float


@dataclass(frozen=True)
class Likelihood:
    """``dead_for_each`` is 1 for the dead. Any other quantity is counted as fast as so many dead for each would be."""

    counting: Counting
    mw: float
    dead_for_each: float = 1.0

    def share_counted(self, toll: np.ndarray, hours: np.ndarray) -> np.ndarray:
        return self._counting.share_counted(toll, hours, self.mw)

    @property
    def _counting(self) -> Counting:
        return self.counting.for_tolls_times(self.dead_for_each)

    def of(self, seen: SoFar, uncounted: np.ndarray) -> np.ndarray:
        chance = self._counting.likelihood(seen.count, seen.count + uncounted, seen.hours[:, None], self.mw).mean(
            axis=0
        )
        if seen.missing:
            chance *= self.counting.likelihood_of_missing(seen.missing, uncounted * seen.share_with_missing)
        return chance


def _grid(room: float) -> tuple[np.ndarray, np.ndarray]:
    """The middle and the width of each run of whole numbers, from 0 to ``room``."""
    edges = _EDGES[: np.searchsorted(_EDGES, max(room, 0) + 1, side="right")]
    return (edges[:-1] + edges[1:] - 1) / 2, np.diff(edges)


def _drawn(weights: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The run and the whole number at each quantile. ``weights`` are of (run,), or of (draw, run)."""
    weights = np.broadcast_to(weights / weights.sum(axis=-1, keepdims=True), (len(levels), weights.shape[-1]))
    below = np.cumsum(weights, axis=1) - weights
    run = (below < levels[:, None]).sum(axis=1) - 1
    draws = np.arange(len(levels))
    within = np.minimum((levels - below[draws, run]) / weights[draws, run], 0.999)
    return run, np.floor(_EDGES[run] + within * np.diff(_EDGES)[run])


def _outcomes(drawn: np.ndarray, means: list[float]) -> np.ndarray:
    """Of (unknown, outcome). The figures are their medians, scaled to the median of their sum."""
    totals = drawn.sum(axis=0)
    # A median of nobody would leave no map. The chance of anybody is then under a half, and stands in for it.
    median = np.median(totals) or np.mean(totals > 0)
    typical = np.median(drawn, axis=1) + np.mean(drawn > 0, axis=1)
    outcomes = np.empty((len(drawn), OUTCOMES))
    outcomes[:, DRAWN] = drawn
    outcomes[:, FIGURE] = median * typical / max(typical.sum(), 1e-300)
    outcomes[:, AVERAGE] = means
    return outcomes


def _score_of(toll: np.ndarray, prior: np.ndarray) -> np.ndarray:
    return np.interp(toll, prior, SCORES, left=-np.inf, right=np.inf)


def _chance_of(toll: np.ndarray, prior: np.ndarray) -> np.ndarray:
    fitted = ndtr(-_score_of(toll - HALF_A_DEATH, prior)) - ndtr(-_score_of(toll + HALF_A_DEATH, prior))
    return fitted + _UNFORESEEN * (toll + 1) ** _TOLL_POWER


def scores_in(prior: np.ndarray, drawn: np.ndarray) -> np.ndarray:
    """The standard normal score of each drawn toll. A whole number spans a range of them."""
    lowest, highest = (ndtr(_score_of(drawn + side, prior)) for side in (-HALF_A_DEATH, HALF_A_DEATH))
    return np.clip(ndtri(lowest + evenly_mixed(2) * (highest - lowest)), SCORES[0], SCORES[-1])


def _dirichlet_weights(shares: np.ndarray, tolls: np.ndarray) -> np.ndarray:
    """Of (draw, toll): one place's factor in the Dirichlet-multinomial distribution."""
    alpha = CONCENTRATION * np.maximum(shares, 1e-12)[:, None]
    return np.exp(gammaln(tolls + alpha) - gammaln(alpha) - gammaln(tolls + 1))


def weights_of_sources(counts: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """How well each draw explains the division of the counts among their places. ``shares`` are of (place, draw).

    Deaths come in clusters, so however many there are, they weigh as a few independent ones would.
    """
    log_shares = np.log(shares / np.maximum(shares.sum(axis=0), 1e-300) + 1e-12)
    log_weights = (CONCENTRATION + 1) / (CONCENTRATION + counts.sum()) * (counts @ log_shares)
    return np.exp(log_weights - log_weights.max())


def posterior(
    prior: np.ndarray,
    shares: np.ndarray,
    weights: np.ndarray,
    final: float,
    so_far: SoFar,
    room_elsewhere: float,
    likelihood: Likelihood,
) -> np.ndarray:
    """The outcomes of the uncounted, and of the dead elsewhere.

    ``prior`` is the total's quantile at each of `SCORES`. ``shares`` are the prior's draws of the share of the places
    with final counts, of those with counts so far, and of elsewhere. ``weights`` are those of the draws.
    """
    uncounted, uncounted_widths = _grid(so_far.room)
    elsewhere, elsewhere_widths = _grid(room_elsewhere)
    toll = final + so_far.count + uncounted[:, None] + elsewhere

    of_final = weights[:, None] * _dirichlet_weights(shares[0], np.array([final]))
    of_so_far = _dirichlet_weights(shares[1], so_far.count + uncounted)
    division = (of_final * of_so_far).T @ _dirichlet_weights(shares[2], elsewhere)
    division *= np.exp(gammaln(toll + 1) - gammaln(toll + CONCENTRATION))
    of_the_count = likelihood.of(so_far, uncounted) * uncounted_widths
    weights = _chance_of(toll, prior) * division * of_the_count[:, None] * elsewhere_widths
    weights /= weights.sum()

    run, drawn_uncounted = _drawn(weights.sum(axis=1), evenly_mixed(0))
    drawn_elsewhere = _drawn(weights[run], LEVELS)[1]
    means = [weights.sum(axis=1) @ uncounted, weights.sum(axis=0) @ elsewhere]
    return _outcomes(np.array([drawn_uncounted, drawn_elsewhere]), means)


def posterior_on_the_fringe(so_far: SoFar, likelihood: Likelihood) -> np.ndarray:
    """The outcomes of the uncounted there. The map knows nothing of them, so the prior is that of any toll."""
    uncounted, widths = _grid(so_far.room if so_far.count else 0)
    weights = (so_far.count + uncounted + 1) ** _TOLL_POWER * likelihood.of(so_far, uncounted) * widths
    drawn = _drawn(weights, evenly_mixed(1))[1]
    return _outcomes(drawn[None], [weights @ uncounted / weights.sum()])[0]
