"""From a tree of counts to the toll of each of its pieces, in every outcome."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quakegrid.forecast.evidence.counts import CountTree
from quakegrid.forecast.evidence.posterior import (
    CONCENTRATION,
    Likelihood,
    SoFar,
    posterior,
    posterior_on_the_fringe,
    weights_of_sources,
)
from quakegrid.forecast.outcomes import DRAWN, DRAWS, FIGURE, OUTCOMES
from quakegrid.models.counting import UNKNOWN_HOURS
from quakegrid.runtime.apportioning import apportion

_SEED = 1995
_WEIGHT_OF_THE_MAP = CONCENTRATION / (2 * CONCENTRATION + 1)
"""The map weighs as so many independent deaths, and the counts as one more than that."""


@dataclass(frozen=True)
class PieceTolls:
    """The arrays are by node of the ``tree``, and describe its piece.

    Attributes
    ----------
    shares
        Of (piece, outcome), in the prior.
    people, foreseen
        The most that a piece can lose, and the most beyond its count that is foreseen.
    is_on_the_fringe, missing
        Of the node's whole place.
    """

    tree: CountTree
    likelihood: Likelihood
    shares: np.ndarray
    people: np.ndarray
    foreseen: np.ndarray
    is_on_the_fringe: np.ndarray
    missing: np.ndarray

    @cached_property
    def is_final(self) -> np.ndarray:
        return self.tree.inherited(self.tree.hours == np.inf)

    @cached_property
    def is_beyond(self) -> np.ndarray:
        """Whether a piece says nothing of the rest: it lies on the fringe, and in no count that reaches further in."""
        return self.tree.inherited(self.is_on_the_fringe & (self.tree.parent == 0))

    @cached_property
    def _of_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """The shares and the people of each node's whole place."""
        return self.tree.summed(self.shares), self.tree.summed(self.people)

    def _pieces_so_far(self, beyond: bool) -> np.ndarray:
        return ~self.is_final & (self.is_beyond == beyond) & (np.arange(len(self.tree)) > 0)

    def _so_far(self, beyond: bool) -> SoFar:
        """Counts are pooled, since they share the errors of one search. The time is the mean of their logarithms."""
        tree = self.tree
        is_pooled = self._pieces_so_far(beyond)
        count = tree.leftovers[is_pooled].sum()
        outermost = is_pooled & (tree.parent == 0)
        weights = (self._of_nodes[0][:, FIGURE] + tree.counts / max(count, 1))[outermost] + 1e-300
        hours = tree.hours[outermost, None]
        log_hours = weights @ np.log(np.where(np.isnan(hours), UNKNOWN_HOURS, hours)) / max(weights.sum(), 1e-300)

        gives_missing = tree.inherited(is_pooled & (self.missing > 0))
        is_first_to_give = gives_missing & ~gives_missing[tree.parent]
        share_with_missing = (tree.leftovers[gives_missing & is_pooled].sum() + 1) / (count + 1)
        missing = self.missing[is_first_to_give].sum()
        return SoFar(count, np.exp(log_hours), missing, share_with_missing, self.foreseen[is_pooled].sum())

    def _shared_out(self, toll: np.ndarray, nodes: np.ndarray, holder: int | None = None) -> np.ndarray:
        """Among some nodes, and then the piece of their ``holder``. Each has its count, and a part of the uncounted.

        That part is the share that is not yet counted, of a toll that is a mean of what the count and the map imply.
        The map's weight falls as the count goes on, since the worst-hit place may be the last to report.
        """
        tree = self.tree
        columns = [tree.counts, tree.hours, self.missing, *self._of_nodes]
        counts, hours, missing, shares, people = (column[nodes] for column in columns)
        least = counts
        if holder is not None:
            own = tree.leftovers[holder], tree.hours[holder], 0, self.shares[holder], self.people[holder]
            # What a later count has more than earlier ones inside it may have been counted in any of them.
            is_left_for_the_piece = not (hours < tree.hours[holder]).any()
            least = np.append(counts, min(own[0], own[-1]) if is_left_for_the_piece else 0)
            counts, hours, missing, shares, people = (
                np.concatenate([column, [value]])
                for column, value in zip((counts, hours, missing, shares, people), own, strict=True)
            )
        known_hours = np.where(np.isnan(hours), np.median(UNKNOWN_HOURS), hours)
        share_counted = self.likelihood.share_counted(toll, known_hours[:, None])
        by_the_count = counts[:, None] / share_counted
        by_the_map = toll * shares / np.maximum(shares.sum(axis=0), 1e-300)
        of_the_map = _WEIGHT_OF_THE_MAP * (1 - share_counted)
        reserves = (1 - share_counted) * (of_the_map * by_the_map + (1 - of_the_map) * by_the_count + missing[:, None])
        errors = np.random.default_rng([_SEED, *nodes[:1]]).standard_normal((len(counts), DRAWS))
        reserves[:, DRAWN] *= np.exp(self.likelihood.counting.scale * errors)
        # Final counts have no reserve. They rise only if a count round them has no other room.
        weights = reserves + (counts - least)[:, None] + 1e-12 * (counts[:, None] + by_the_map)
        uncounted = np.maximum(toll - least.sum(), 0)
        return least[:, None] + apportion(uncounted, weights, np.maximum(people - least, 0)[:, None])

    def given(self, prior: np.ndarray) -> np.ndarray:
        """Of (piece, outcome). ``prior`` is the total's quantile at each of `SCORES`."""
        tree = self.tree
        is_final = self.is_final & ~self.is_beyond
        is_counted = is_final | self._pieces_so_far(False)
        shares = np.array([one @ self.shares[:, DRAWN] for one in (is_final, self._pieces_so_far(False))])
        shares = np.vstack([shares, self.shares[0, DRAWN]])
        uncounted, elsewhere = posterior(
            prior=prior * self.shares[~self.is_beyond, FIGURE].sum(),
            shares=shares / np.maximum(shares.sum(axis=0), 1e-300),
            weights=weights_of_sources(tree.leftovers[is_counted], self.shares[is_counted, DRAWN]),
            final=tree.leftovers[is_final].sum(),
            so_far=self._so_far(beyond=False),
            room_elsewhere=self.foreseen[0],
            likelihood=self.likelihood,
        )
        uncounted_beyond = posterior_on_the_fringe(self._so_far(beyond=True), self.likelihood)

        # From the outermost places inward. Once a node's toll is shared out, its row holds that of its piece.
        tolls = np.repeat(tree.counts[:, None], OUTCOMES, axis=1)
        tolls[0] = elsewhere
        for beyond, more in ((False, uncounted), (True, uncounted_beyond)):
            nodes = np.flatnonzero(self._pieces_so_far(beyond) & (tree.parent == 0))
            tolls[nodes] = self._shared_out(tree.counts[nodes].sum() + more, nodes)
        for node, children in tree.children.items():
            if node:
                tolls[[*children, node]] = self._shared_out(tolls[node], children, holder=node)
        return tolls
