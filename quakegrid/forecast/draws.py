"""The joint distribution over places and quantities, as a few hundred seeded draws.

In each draw the deaths of a patch are

    map × 10^(source error + local error) × a factor that is common to the event.

The common factor is what gives the draws' totals the distribution that was fitted to real tolls: the draws are ranked,
and each gets that distribution's quantile for its rank.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from quakegrid.engine.scenario import Scenario
from quakegrid.forecast.doubts import local_covariance, local_errors, source_errors
from quakegrid.forecast.patches import Patches
from quakegrid.forecast.totals import Totals, own_part
from quakegrid.models.quantities import DEATHS, Quantity, counts_of
from quakegrid.models.ranges import record_deaths

DRAWS = 410
"""With this many, the 5th, 25th, 75th and 95th percentiles each fall exactly on a draw."""
SHARES = (np.arange(DRAWS) + 0.5) / DRAWS
_SEED = 1991
# In log10. It only decides how closely a draw's rank follows its source and its local errors.
_COMMON_DEVIATION = 0.9
# Shares sum to one, so a patch that is struck in few draws would lie under the map in most. At least this share of
# the draws is kept at or above the map, which puts the figure of every place inside its likely range.
_REACHING_THE_MAP = 0.3
_MARGIN = 1.3
_MOST_RAISINGS = 12
# When some patches are at the record, the others make up the total, but by no more than this factor.
_MOST_MADE_UP = 10.0
# Lighter harm than death varies less from place to place. Its errors are this share of those of the deaths.
_OF_LIGHTER_HARM = 0.5


@dataclass(frozen=True)
class Counted:
    """Counts from the field, of one quantity.

    Attributes
    ----------
    spread
        Of (count, part): the share of the count's place that lies in each part.
    numbers, added
        Each count, and how much of it is surely not in the smaller counts too.
    """

    spread: csr_array
    numbers: np.ndarray
    added: np.ndarray

    def within(self, cover: csr_array) -> np.ndarray:
        """How many are known to be in each place."""
        holds = (cover @ self.spread.T) > 1 - 1e-6
        largest = np.zeros(cover.shape[0])
        places, counts = holds.nonzero()
        np.maximum.at(largest, places, self.numbers[counts])
        return np.maximum(np.floor(holds @ self.added + 1e-6), largest)


@dataclass(frozen=True)
class Draws:
    """For each count by name: ``ratios`` to the map, of (draw, patch).

    Without reports from the field, ``counted`` is empty.
    """

    patches: Patches
    ratios: dict[str, np.ndarray]
    totals: dict[str, np.ndarray]
    counted: dict[str, Counted] = field(default_factory=dict)


@dataclass(frozen=True)
class Prior:
    """The draws before any limit is applied.

    Attributes
    ----------
    errors, of_source
        In log10, of (draw, patch): the source's and the local errors together, and the source's alone.
    shares
        For each draw, the share of the fitted distribution of totals that lies under its total.
    """

    patches: Patches
    totals: Totals
    errors: np.ndarray
    of_source: np.ndarray
    shares: np.ndarray

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the errors. A few hundred draws would give that of the local ones too roughly."""
        return local_covariance(self.patches) + np.cov(self.of_source, rowvar=False)

    def ratios(self) -> np.ndarray:
        """Of the deaths."""
        tolls = self.totals.quantile(DEATHS, self.shares)
        return _scaled_to(tolls, 10**self.errors, self.patches.amounts[DEATHS.name])


def prior_of(scenario: Scenario, patches: Patches, totals: Totals) -> Prior:
    for_source, for_places, for_event = np.random.default_rng(_SEED).spawn(3)
    of_source = source_errors(scenario, patches, DRAWS, for_source)
    errors = of_source + local_errors(patches, DRAWS, for_places)
    severity = np.log10(10**errors @ patches.amounts[DEATHS.name]) + for_event.normal(0, _COMMON_DEVIATION, DRAWS)
    return Prior(patches, totals, errors, of_source, SHARES[severity.argsort().argsort()])


def _scaled_to(totals: np.ndarray, pattern: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Ratios in proportion to each draw's ``pattern``, with which ``amounts`` sum to its total."""
    return pattern * (totals / np.maximum(pattern @ amounts, 1e-300))[:, None]


def reaching_the_map(ratios: np.ndarray, amounts: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """With each patch raised until enough of its draws are as bad as the map. Each group of patches keeps its sums."""
    rank = int(DRAWS * (1 - _REACHING_THE_MAP))
    # In a model file of format 2 the map lies above the median, and a patch is held to its share of that.
    the_map = min(np.median(ratios @ amounts) / amounts.sum(), 1)
    by_group = csr_array((amounts, (groups, np.arange(len(groups)))))
    ratios = ratios.T.copy()
    sums = by_group @ ratios
    for _ in range(_MOST_RAISINGS):
        reached = np.maximum(np.partition(ratios, rank, axis=1)[:, rank, None], 1e-300)
        if reached.min() >= 0.999 * the_map:
            break
        aim = _MARGIN * the_map
        ratios = np.maximum(ratios, np.minimum(ratios * aim / reached, aim))
        ratios *= (sums / np.maximum(by_group @ ratios, 1e-300))[groups]
    return ratios.T


def held_under(ratios: np.ndarray, amounts: np.ndarray, most: np.ndarray) -> np.ndarray:
    """No draw takes a patch past its ``most``, unless the map itself does."""
    highest = np.broadcast_to(np.maximum(most / np.maximum(amounts, 1e-300), 1), ratios.shape)
    over = np.flatnonzero((ratios > highest).any(axis=1))
    highest = highest[over]
    free = ratios[over]
    totals = free @ amounts
    # The capped total is concave in the factor, so Newton's steps rise to it from below.
    factor = np.ones(len(over))
    for _ in range(6):
        scaled = factor[:, None] * free
        missing = totals - np.minimum(scaled, highest) @ amounts
        slope = np.where(scaled < highest, free, 0) @ amounts
        factor = np.minimum(factor + missing / np.maximum(slope, 1e-9 * totals), _MOST_MADE_UP)
    held = ratios.copy()
    held[over] = np.minimum(factor[:, None] * free, highest)
    return held


def other_count(
    quantity: Quantity, totals: Totals, shares: np.ndarray, pattern: np.ndarray, dead: np.ndarray, patches: Patches
) -> np.ndarray:
    """Its amounts of (draw, patch), given the ``dead`` of the same."""
    own = own_part(totals.model, quantity, patches.amounts)
    own_ratios = _scaled_to(totals.own_quantile(quantity, shares), pattern**_OF_LIGHTER_HARM, own)
    drawn = quantity.per_death(totals.model) * dead + own_ratios * own
    if quantity.most:
        amounts = np.maximum(patches.amounts[quantity.name], 1e-300)
        most = quantity.most(patches.people, dead)
        drawn = held_under(drawn / amounts, amounts, most) * amounts
    return drawn


def draw(scenario: Scenario, patches: Patches, totals: Totals) -> Draws:
    counts = counts_of(totals.model)
    deaths = patches.amounts[DEATHS.name]
    if not deaths.any():
        unchanged = {quantity.name: np.ones((DRAWS, len(patches))) for quantity in counts}
        return Draws(patches, unchanged, {quantity.name: totals.quantile(quantity, SHARES) for quantity in counts})

    prior = prior_of(scenario, patches, totals)
    unheld = reaching_the_map(prior.ratios(), deaths, groups=np.zeros(len(patches), int))
    ratios = {DEATHS.name: held_under(unheld, deaths, record_deaths(patches.people))}
    for quantity in counts:
        if quantity is not DEATHS:
            drawn = other_count(quantity, totals, prior.shares, unheld, ratios[DEATHS.name] * deaths, patches)
            ratios[quantity.name] = drawn / np.maximum(patches.amounts[quantity.name], 1e-300)
    return Draws(patches, ratios, {name: ratio @ patches.amounts[name] for name, ratio in ratios.items()})
