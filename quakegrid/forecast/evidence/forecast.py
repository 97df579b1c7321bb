"""The forecast after the reports: first the dead, and then each need, given the dead. See docs/learning.md."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.special import ndtr

from quakegrid.forecast.evidence.counts import CountTree
from quakegrid.forecast.evidence.indirect import Indirect
from quakegrid.forecast.evidence.layout import Layout, Nesting
from quakegrid.forecast.evidence.observations import Observations
from quakegrid.forecast.evidence.posterior import Likelihood, scores_in
from quakegrid.forecast.evidence.tolls import PieceTolls
from quakegrid.forecast.needs import Need
from quakegrid.forecast.outcomes import (
    DRAWN,
    FIGURE,
    LEVELS,
    SCORE_LEVELS,
    SCORES,
    Counted,
    Outcomes,
    outcomes_of,
    ranks,
)
from quakegrid.forecast.parcels import PEOPLE
from quakegrid.forecast.patches import Patches
from quakegrid.forecast.shares import SeenShares, Shares
from quakegrid.forecast.totals import Totals
from quakegrid.models.quantities import DEATHS, Quantity, counts_of
from quakegrid.models.ranges import HALF_A_DEATH
from quakegrid.runtime.apportioning import apportion, indicator

_UNSHARED_VARIANCE = 2.0
"""The part of a counted place's error that says nothing of its neighbours, as a variance of natural logarithms."""


@dataclass(frozen=True)
class _Dead:
    """``beyond`` is the part of the total that lies on the fringe. ``scores`` are the prior's, of the rest's draws."""

    outcomes: Outcomes
    beyond: np.ndarray
    scores: np.ndarray
    errors: np.ndarray


@dataclass(frozen=True)
class Posterior:
    """``shares`` are the prior's. ``patches`` are its patches, split along the edges of the reported places.

    ``unsplit`` is the patch of ``shares`` that each came from.
    """

    totals: Totals
    shares: Shares
    patches: Patches
    unsplit: np.ndarray
    layout: Layout
    nesting: Nesting
    seen: Observations
    indirect: Indirect
    likelihood: Likelihood

    @cached_property
    def is_on_the_fringe(self) -> np.ndarray:
        return self.layout.is_on_the_fringe()

    def _pieces(self, tree: CountTree) -> np.ndarray:
        """Of each patch."""
        pieces = np.zeros(len(self.patches), int)
        pieces[self.patches.patch_of_harmed] = tree.piece[self.patches.harmed]
        return pieces

    def _piece_tolls(self, quantity: Quantity, tree: CountTree, prior: np.ndarray, dead_for_each: float) -> PieceTolls:
        """``prior`` is of (patch, outcome)."""
        members = indicator(self._pieces(tree), len(tree))
        people = members @ self.patches.people
        of_places = tree.places[1:]
        return PieceTolls(
            tree=tree,
            likelihood=replace(self.likelihood, dead_for_each=dead_for_each),
            shares=members @ prior / np.maximum(prior.sum(axis=0), 1e-300),
            people=people,
            foreseen=quantity.ceiling(np.maximum(people - tree.leftovers, 0), np.zeros(1)),
            is_on_the_fringe=np.append(False, self.is_on_the_fringe[of_places]),
            missing=np.append(0, self.seen.still_missing()[of_places] * (quantity is DEATHS)),
        )

    def _counted(self, tree: CountTree) -> Counted:
        people = self.layout.cover[tree.places[1:]] @ diags_array(self.layout.parcels.amounts[PEOPLE])
        return Counted(diags_array(1 / people.sum(axis=1)) @ people, tree.leftovers[1:])

    def _by_parcel(self, harmed: np.ndarray) -> np.ndarray:
        figure = np.zeros(len(self.patches.parcels))
        figure[self.patches.harmed] = harmed[:, 0]
        return figure

    @cached_property
    def _harmed(self) -> dict[str, np.ndarray]:
        return {name: values[self.patches.harmed] for name, values in self.patches.parcels.amounts.items()}

    def _seen_shares(self, pieces: csr_array, tolls: np.ndarray, toll: float, prior: np.ndarray) -> SeenShares:
        """From the ``tolls`` of some ``pieces``, and from the indirect reports. ``toll`` is the figure of the total."""
        deaths = self.patches.amounts[DEATHS.name]
        expected = toll * (pieces @ prior)
        logs = np.log(tolls + HALF_A_DEATH)
        of_counts = logs[:, [FIGURE]] - np.log(expected + HALF_A_DEATH)
        of_small_numbers = 1 / (tolls[:, FIGURE] + expected[:, FIGURE] + 1e-9)
        deviations = np.sqrt(_UNSHARED_VARIANCE + logs[:, DRAWN].var(axis=1) + of_small_numbers)

        indirect = self.indirect
        places = self._inside[indirect.places]
        level = np.log((toll + HALF_A_DEATH) / (deaths.sum() + HALF_A_DEATH))
        of_shares = np.log(places @ prior + 1e-300)
        of_others = indirect.implied[:, None] - level - of_shares + of_shares[:, [FIGURE]]
        to_unsplit = diags_array(deaths) @ indicator(self.unsplit, len(self.shares.patches)).T
        return SeenShares(
            deaths=np.vstack([(rows @ to_unsplit).toarray() for rows in (pieces, places)]),
            residuals=np.vstack([of_counts, of_others]),
            deviations=np.append(deviations, indirect.own),
            common=np.pad(indirect.common, ((len(tolls), 0), (0, 0))),
        )

    @cached_property
    def _inside(self) -> csr_array:
        """Of (reported place, patch)."""
        return (self.patches.footprints(self.layout.cover, self.patches.parcels.amounts[PEOPLE]) > 0).astype(float)

    def _dead(self) -> _Dead:
        mapped = self.patches.amounts[DEATHS.name][:, None]
        prior_shares = apportion(
            np.ones(self.shares.errors.shape[1]), mapped * np.exp(self.shares.errors[self.unsplit])
        )
        off_the_fringe = diags_array(1.0 - self.is_on_the_fringe) @ self._inside
        fitted = self.totals.own_quantile(DEATHS, SCORE_LEVELS)
        scores = self.indirect.scores(fitted, mapped.sum(), off_the_fringe, prior_shares)

        tree = CountTree.of(self.nesting, self.seen, DEATHS.name)
        # The Dirichlet distribution is the local error of the pieces, so their shares have the source's alone.
        pieces = self._piece_tolls(DEATHS, tree, mapped * np.exp(self.shares.of_source[self.unsplit]), dead_for_each=1)
        if len(tree) > 1:
            prior = np.interp(scores, SCORES, fitted)
            tolls = pieces.given(prior)
            scores = np.interp(scores_in(prior, tolls[~pieces.is_beyond, DRAWN].sum(axis=0)), SCORES, scores)
        else:
            tolls = outcomes_of(self.totals.quantile(DEATHS, ndtr(scores)))[None]
            scores = outcomes_of(scores)[DRAWN]

        groups = self._pieces(tree)
        telling = np.flatnonzero(~pieces.is_beyond & (pieces.people > 0))[1 if pieces.people[0] else 0 :]
        toll = tolls[~pieces.is_beyond, FIGURE].sum()
        seen = self._seen_shares(indicator(groups, len(tree))[telling], tolls[telling], toll, prior_shares)
        errors = self.shares.given(seen).errors[self.unsplit]
        by_patch = apportion(tolls, mapped * np.exp(errors), self.patches.people[:, None], groups)
        harmed = self._harmed
        in_parts = apportion(
            by_patch[:, [FIGURE]], harmed[DEATHS.name][:, None], harmed[PEOPLE][:, None], self.patches.patch_of_harmed
        )
        outcomes = Outcomes(tolls.sum(axis=0), by_patch, self._by_parcel(in_parts), self._counted(tree))
        return _Dead(outcomes, tolls[pieces.is_beyond].sum(axis=0), scores, errors)

    def _need(self, quantity: Quantity, dead: _Dead) -> Outcomes:
        model = self.totals.model
        need = Need(model, quantity, self.patches.amounts, dead.outcomes.by_patch)
        # Its errors and those of the deaths are jointly normal, as scores.
        variance = 1 - quantity.correlation**2 * (1 - dead.scores.var())
        own = self.totals.own_quantile(
            quantity, ndtr(quantity.correlation * dead.scores.mean() + np.sqrt(variance) * SCORES)
        )
        own = np.minimum(own, self.totals.ceiling(quantity))
        total = outcomes_of(own)
        total[DRAWN] = total[ranks(dead.outcomes.total[DRAWN])]
        # Those who come with the dead on the fringe are beyond what the map foresaw.
        per_death = quantity.per_death(model)
        least = max(per_death, quantity.least_per_death) * quantity.portion(model, self.totals.amounts)
        within = dead.outcomes.total - dead.beyond
        total = np.maximum(total + per_death * within, least * within) + least * dead.beyond
        total = np.maximum(total, need.with_the_dead.sum(axis=0))
        by_patch = need.spread(total, dead.errors)

        counted = None
        if quantity.name in self.seen.values and len(tree := CountTree.of(self.nesting, self.seen, quantity.name)) > 1:
            prior = own + per_death * np.interp(SCORE_LEVELS, LEVELS, np.sort(within[DRAWN]))
            by_patch += 1e-9 * self.patches.amounts[quantity.name][:, None]
            dead_for_each = (within[FIGURE] + 1) / (max(total[FIGURE], tree.counts[0]) + 1)
            total = self._piece_tolls(quantity, tree, by_patch, dead_for_each).given(prior)
            by_patch = apportion(total, by_patch, need.ceilings, self._pieces(tree))
            total = total.sum(axis=0)
            counted = self._counted(tree)
        in_parts = Need(model, quantity, self._harmed, dead.outcomes.figure[self.patches.harmed, None])
        figure = self._by_parcel(in_parts.spread(by_patch[:, [FIGURE]], 0.0, self.patches.patch_of_harmed))
        total = np.minimum(total, need.ceilings.sum(axis=0))
        total[FIGURE] = figure.sum()
        return Outcomes(total, by_patch, figure, counted)

    def outcomes(self) -> dict[str, Outcomes]:
        """For each count by name."""
        dead = self._dead()
        return {
            one.name: dead.outcomes if one is DEATHS else self._need(one, dead) for one in counts_of(self.totals.model)
        }
