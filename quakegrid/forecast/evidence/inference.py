"""Bayes' rule for observations that each say: the deaths of this place, against the map, lie between two bounds.

In log10, a place's deaths over the map's are

    the event's level + the place's share

The level has the fitted distribution of totals, which is far from normal, so it is reweighted on a fine grid. The
shares are taken as jointly normal. Expectation propagation (Minka 2001) finds, for each pair of bounds, the normal
observation that has the same effect. Each draw is then moved by Matheron's rule (Wilson et al. 2021), so that the moved
draws are draws from the updated distribution.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from quakegrid.forecast.draws import DRAWS, Prior
from quakegrid.models.quantities import DEATHS

SURPRISING = 3.0
"""In deviations from what the forecast and all other observations expect."""
_SEED = 1995
_ROUNDS = 12
_DAMPING = 0.6
_LEAST_PRECISION = 1e-6
_WIDEST_LEVEL = 3.0
_MOST_SEARCHES = 8
_SCORES = np.linspace(-5, 5, 1001)
"""Standard normal scores, at which the event's level is tabulated."""


@dataclass(frozen=True)
class Observations:
    """Of n observations.

    Attributes
    ----------
    weights
        Of (n, patch): the share of the place's deaths on the map that lies in each patch.
    low, high
        The bounds. One may be infinite.
    noise
        The covariance of their errors.
    """

    weights: np.ndarray
    low: np.ndarray
    high: np.ndarray
    noise: np.ndarray

    def __len__(self) -> int:
        return len(self.low)

    def take(self, rows: np.ndarray) -> "Observations":
        return Observations(self.weights[rows], self.low[rows], self.high[rows], self.noise[np.ix_(rows, rows)])


@dataclass(frozen=True)
class _Shares:
    """Of the observed places: ``drawn`` is of (draw, n), and ``with_errors`` the covariance of (n, patch)."""

    drawn: np.ndarray
    covariance: np.ndarray
    with_errors: np.ndarray


@dataclass(frozen=True)
class _Fit:
    """The normal stand-ins of the observations, and what follows from them."""

    values: np.ndarray
    variances: np.ndarray
    level_weights: np.ndarray
    surprise: np.ndarray


def _shares(prior: Prior, weights: np.ndarray) -> _Shares:
    """A share is not linear in the errors. Its mean slopes give its covariance with them exactly (Stein 1981)."""
    pattern = 10**prior.errors
    deaths = prior.patches.amounts[DEATHS.name]
    weights = np.vstack([weights, deaths / deaths.sum()])
    levels = pattern @ weights.T
    slopes = weights * ((1 / levels).T @ pattern) / DRAWS
    slopes = slopes[:-1] - slopes[-1]
    drawn = np.log10(levels[:, :-1] / levels[:, -1:])
    with_errors = slopes @ prior.covariance
    not_linear = np.atleast_2d(np.cov(drawn - prior.errors @ slopes.T, rowvar=False))
    return _Shares(drawn, with_errors @ slopes.T + not_linear, with_errors)


def _between(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mean and variance of a standard normal between two bounds."""
    side = np.where(low > -high, -1, 1)  # The lower tail is the one that can be computed.
    low, high = np.sort([side * low, side * high], axis=0)
    high = np.minimum(high, 40)
    low = np.clip(low, high - 80, high - 0.02)
    log_chance = log_ndtr(high) + np.log1p(-np.exp(log_ndtr(low) - log_ndtr(high)))
    at_low, at_high = np.exp(-np.square([low, high]) / 2 - log_chance) / np.sqrt(2 * np.pi)
    mean = at_low - at_high
    return side * mean, np.clip(1 + low * at_low - high * at_high - mean**2, 1e-4, 1)


def _levels(prior: Prior) -> np.ndarray:
    tolls = prior.totals.quantile(DEATHS, ndtr(_SCORES))
    return np.log10(np.maximum(tolls / prior.patches.amounts[DEATHS.name].sum(), 1e-12))


def _fit(levels: np.ndarray, shares: _Shares, seen: Observations) -> _Fit:
    expected = shares.drawn.mean(axis=0)
    # Each stand-in is kept as its precision, and its precision times its value.
    precision = np.full(len(seen), _LEAST_PRECISION)
    pull = np.zeros(len(seen))
    for step in range(_ROUNDS + 1):
        values = pull / precision
        inverse = np.linalg.inv(shares.covariance + seen.noise + np.diag(1 / precision))

        # The level given the stand-ins, and the normal prior that would give it the same mean and variance.
        by_level = inverse.sum(axis=0)
        told_precision = by_level.sum()
        told_pull = by_level @ (values - expected)
        log_weights = told_pull * levels - told_precision * levels**2 / 2 - _SCORES**2 / 2
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        level = weights @ levels
        level_variance = weights @ (levels - level) ** 2 + 1e-6
        level_variance = min(level_variance, 1 / (told_precision + _WIDEST_LEVEL**-2))

        # What each observation is expected to be, from all the others.
        residuals = inverse @ (values - expected - level)
        diagonal = np.maximum(inverse.diagonal() - level_variance * by_level**2, 1e-3 * inverse.diagonal())
        mean = values - residuals / diagonal
        deviation = np.sqrt(np.maximum(1 / diagonal - 1 / precision, 1e-3))
        low = (seen.low - mean) / deviation
        high = (seen.high - mean) / deviation
        if step == _ROUNDS:
            break

        shift, narrowing = _between(low, high)
        new_precision = np.maximum((1 / narrowing - 1) / deviation**2, _LEAST_PRECISION)
        new_pull = new_precision * mean + shift / narrowing / deviation
        precision += _DAMPING * (new_precision - precision)
        pull += _DAMPING * (new_pull - pull)
    return _Fit(values, 1 / precision, weights, surprise=np.clip(0, low, high))


def surprises(prior: Prior, seen: Observations) -> np.ndarray:
    """Zero for each observation that fits. For one that does not, how many deviations it is too high, or too low.

    A wild one makes its neighbours look wild too, so they are found worst first.
    """
    levels = _levels(prior)
    found = np.zeros(len(seen))
    for _ in range(_MOST_SEARCHES):
        if not len(kept := np.flatnonzero(found == 0)):
            break
        rest = seen.take(kept)
        surprise = _fit(levels, _shares(prior, rest.weights), rest).surprise
        if (worst := np.abs(surprise).max()) < SURPRISING:
            break
        is_wild = np.abs(surprise) >= max(SURPRISING, 0.8 * worst)
        found[kept[is_wild]] = surprise[is_wild]
    return found


def updated(prior: Prior, seen: Observations) -> Prior:
    """Each draw keeps its rank among the totals, so observations that say nothing leave it as it was."""
    if not len(seen):
        return prior
    levels = _levels(prior)
    shares = _shares(prior, seen.weights)
    fit = _fit(levels, shares, seen)
    below = np.cumsum(fit.level_weights) - fit.level_weights / 2
    scores = np.interp(prior.shares, below, _SCORES)
    if np.abs(scores - ndtri(prior.shares)).max() < 1e-3:
        scores = ndtri(prior.shares)  # The rest is the error of the grid.

    noise = seen.noise + np.diag(fit.variances)
    drawn_noise = np.random.default_rng(_SEED).standard_normal((DRAWS, len(seen))) @ np.linalg.cholesky(noise).T
    gaps = fit.values - np.interp(scores, _SCORES, levels)[:, None] - shares.drawn - drawn_noise
    moves = gaps @ np.linalg.solve(shares.covariance + noise, shares.with_errors)
    return replace(prior, errors=prior.errors + moves, shares=ndtr(scores))
