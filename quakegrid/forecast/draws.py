"""The joint distribution over places and quantities, as a few hundred seeded draws.

In each draw the deaths of a patch are

    map × 10^(source error + local error) × a factor that is common to the event.

The common factor is what gives the draws' totals the distribution that was fitted to real tolls: the draws are ranked,
and each gets that distribution's quantile for its rank.
"""

from dataclasses import dataclass

import numpy as np

from quakegrid.engine.scenario import Scenario
from quakegrid.forecast.doubts import local_errors, source_errors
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
class Draws:
    """For each count by name: ``ratios`` to the map, of (draw, patch), and the ``totals`` of the draws."""

    patches: Patches
    ratios: dict[str, np.ndarray]
    totals: dict[str, np.ndarray]


def _scaled_to(totals: np.ndarray, pattern: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Ratios in proportion to each draw's ``pattern``, with which ``amounts`` sum to its total."""
    return pattern * (totals / np.maximum(pattern @ amounts, 1e-300))[:, None]


def _reaching_the_map(pattern: np.ndarray, totals: np.ndarray, deaths: np.ndarray) -> np.ndarray:
    """Ratios that sum to ``totals``, with each patch raised until enough of its draws are as bad as the map."""
    rank = int(DRAWS * (1 - _REACHING_THE_MAP))
    # In a model file of format 2 the map lies above the median, and a patch is held to its share of that.
    the_map = np.median(totals) / deaths.sum()
    ratios = _scaled_to(totals, pattern, deaths)
    for _ in range(_MOST_RAISINGS):
        reached = np.partition(ratios, rank, axis=0)[rank]
        if reached.min() >= the_map:
            break
        aim = _MARGIN * the_map
        raised = np.maximum(ratios, np.minimum(ratios * aim / reached, aim))
        ratios = _scaled_to(totals, raised, deaths)
    return ratios


def _held_to_the_record(ratios: np.ndarray, patches: Patches) -> np.ndarray:
    """No draw kills more of a patch than the record, unless the map itself does."""
    deaths = patches.amounts[DEATHS.name]
    highest = np.maximum(record_deaths(patches.people) / np.maximum(deaths, 1e-300), 1)
    over = np.flatnonzero((ratios > highest).any(axis=1))
    free = ratios[over]
    totals = free @ deaths
    # The capped total is concave in the factor, so Newton's steps rise to it from below.
    factor = np.ones(len(over))
    for _ in range(6):
        scaled = factor[:, None] * free
        missing = totals - np.minimum(scaled, highest) @ deaths
        slope = np.where(scaled < highest, free, 0) @ deaths
        factor = np.minimum(factor + missing / np.maximum(slope, 1e-9 * totals), _MOST_MADE_UP)
    held = ratios.copy()
    held[over] = np.minimum(factor[:, None] * free, highest)
    return held


def _other_count(
    quantity: Quantity, totals: Totals, shares: np.ndarray, pattern: np.ndarray, dead: np.ndarray, patches: Patches
) -> np.ndarray:
    """Its ratios. ``dead`` are the deaths of (draw, patch)."""
    own = own_part(totals.model, quantity, patches.amounts)
    own_ratios = _scaled_to(totals.own_quantile(quantity, shares), pattern**_OF_LIGHTER_HARM, own)
    drawn = quantity.per_death(totals.model) * dead + own_ratios * own
    amounts = patches.amounts[quantity.name]
    if quantity.of_survivors:
        drawn = np.minimum(drawn, np.maximum(patches.people - dead, amounts))
    return drawn / np.maximum(amounts, 1e-300)


def draw(scenario: Scenario, patches: Patches, totals: Totals) -> Draws:
    counts = counts_of(totals.model)
    deaths = patches.amounts[DEATHS.name]
    if not deaths.any():
        unchanged = {quantity.name: np.ones((DRAWS, len(patches))) for quantity in counts}
        return Draws(patches, unchanged, {quantity.name: totals.quantile(quantity, SHARES) for quantity in counts})

    of_source, of_places, of_event = np.random.default_rng(_SEED).spawn(3)
    pattern = 10 ** (source_errors(scenario, patches, DRAWS, of_source) + local_errors(patches, DRAWS, of_places))
    severity = np.log10(pattern @ deaths) + of_event.normal(0, _COMMON_DEVIATION, DRAWS)
    shares = SHARES[severity.argsort().argsort()]
    tolls = totals.quantile(DEATHS, shares)

    unheld = _reaching_the_map(pattern, tolls, deaths)
    ratios = {DEATHS.name: _held_to_the_record(unheld, patches)}
    for quantity in counts:
        if quantity is not DEATHS:
            ratios[quantity.name] = _other_count(
                quantity, totals, shares, unheld, ratios[DEATHS.name] * deaths, patches
            )
    return Draws(patches, ratios, {name: ratio @ patches.amounts[name] for name, ratio in ratios.items()})
