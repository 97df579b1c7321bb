"""The draws after the reports: moved by Bayes' rule, and then held to the counts."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array

from quakegrid.forecast.draws import DRAWS, Counted, Draws, Prior, other_count
from quakegrid.forecast.evidence.counts import Count, Settled, settled
from quakegrid.forecast.evidence.inference import updated
from quakegrid.forecast.evidence.observations import Claim
from quakegrid.forecast.evidence.verdicts import Verdicts
from quakegrid.forecast.parts import PEOPLE
from quakegrid.forecast.patches import Patches
from quakegrid.models.model import Model
from quakegrid.models.quantities import DEATHS, INJURED, Quantity, counts_of
from quakegrid.models.ranges import record_deaths

# The map of a patch moves as this quantile of its draws does. Without reports, that is about where its figure lies.
_FOLLOWED_RANK = int(0.7 * DRAWS)
_RISES_IN_FULL_FROM = 0.25
# Reports tell of the dead and the injured. The other totals move by this share of what those do, in rank.
_FOLLOWS_DEATHS = 0.5


def _moved(prior: Prior, verdicts: Verdicts) -> tuple[np.ndarray, np.ndarray]:
    """Ratios to the map, and the draws' shares. Counts so far may raise a draw, but never lower one."""
    is_floor = np.array([claim.is_floor for claim in verdicts.spread], bool)
    without_floors = updated(prior, verdicts.seen.take(np.flatnonzero(~is_floor)))
    with_all = updated(prior, verdicts.seen) if is_floor.any() else without_floors
    # That a count so far is small is ignored on purpose. So the mildest draws would rise too far if they rose in full.
    part = np.minimum(prior.shares / _RISES_IN_FULL_FROM, 1)
    ratios = without_floors.ratios()
    rises = np.maximum(with_all.ratios() / np.maximum(ratios, 1e-300), 1)
    shares = without_floors.shares + part * np.maximum(with_all.shares - without_floors.shares, 0)
    return ratios * rises ** part[:, None], shares


def _in_order(claims: list[Claim], people: np.ndarray) -> list[Claim]:
    """Smallest place first, and of two that are the same, the final."""
    return sorted(claims, key=lambda claim: (round(people[claim.place], 3), claim.is_floor))


def _count(claim: Claim, inside: csr_array) -> Count:
    start, end = inside.indptr[claim.place : claim.place + 2]
    return Count(inside.indices[start:end], claim.value, not claim.is_floor)


def _followed(drawn: np.ndarray) -> np.ndarray:
    return np.maximum(np.partition(drawn, _FOLLOWED_RANK, axis=0)[_FOLLOWED_RANK], 1e-300)


def _guess_of_other(quantity: Quantity, model: Model, drawn: np.ndarray, dead: Settled) -> np.ndarray:
    """Those who come with the dead follow their figure. The rest follow their own draws, and make up the median."""
    with_the_dead = quantity.per_death(model) * dead.figure
    own = np.quantile(np.maximum(drawn - quantity.per_death(model) * dead.drawn, 1e-300), 0.6, axis=0)
    missing = max(np.median(drawn.sum(axis=1)) - with_the_dead.sum(), 0)
    return with_the_dead + own * missing / own.sum()


def _scaled_to_figures(patches: Patches, found: dict[str, Settled]) -> Patches:
    amounts = dict(patches.parts.amounts)
    for name, one in found.items():
        factors = one.figure / np.maximum(patches.amounts[name], 1e-300)
        amounts[name] = amounts[name].copy()
        amounts[name][patches.harmed] *= factors[patches.patch_of_harmed]
    return replace(patches, parts=replace(patches.parts, amounts=amounts))


def posterior(prior: Prior, verdicts: Verdicts, cover: csr_array) -> Draws:
    """``cover`` is of (reported place, part). The draws' patches hold the new map."""
    patches, parent = prior.patches.split(cover)
    inside = patches.footprints(cover, PEOPLE)
    people = inside.sum(axis=1)
    spread = diags_array(1 / np.maximum(people, 1e-300)) @ cover @ diags_array(patches.parts.amounts[PEOPLE])
    before = prior.ratios()[:, parent]
    after, shares = _moved(prior, verdicts)
    after = after[:, parent]
    deaths = patches.amounts[DEATHS.name]

    found: dict[str, Settled] = {}
    counted = {}
    for quantity in counts_of(prior.totals.model):
        name = quantity.name
        if quantity is DEATHS:
            drawn = after * deaths
            guess = deaths * _followed(after) / _followed(before)
            highest = record_deaths(patches.people)
        else:
            dead = found[DEATHS.name]
            own_shares = shares if quantity is INJURED else prior.shares + _FOLLOWS_DEATHS * (shares - prior.shares)
            drawn = other_count(quantity, prior.totals, own_shares, after, dead.drawn, patches)
            guess = _guess_of_other(quantity, prior.totals.model, drawn, dead)
            highest = quantity.most(patches.people, dead.figure) if quantity.most else np.full(len(patches), np.inf)
        claims = _in_order([claim for claim in verdicts.kept if claim.measure == name], people)
        found[name] = settled(drawn, guess, [_count(claim, inside) for claim in claims], highest, prior.shares)
        places = np.array([claim.place for claim in claims], int)
        counted[name] = Counted(spread[places], np.array([claim.value for claim in claims]), found[name].added)
    return Draws(
        _scaled_to_figures(patches, found),
        ratios={name: one.drawn / np.maximum(one.figure, 1e-300) for name, one in found.items()},
        totals={name: one.drawn.sum(axis=1) for name, one in found.items()},
        counted=counted,
    )
