"""The counts of one measure as a tree of places, and how a place's toll is shared among those inside it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quakegrid.forecast.evidence.layout import Nesting
from quakegrid.forecast.evidence.observations import Observations


@dataclass(frozen=True)
class CountTree:
    """Node 0 is the whole map, and every other node is a counted place. A parent comes before its children.

    A node's *piece* is its ground without that of its children. The piece of node 0 is all that has not reported.

    Attributes
    ----------
    places
        Of each node, its position among the reported places. That of node 0 is −1.
    counts
        Never less than those of the children together.
    hours
        As in `Reported`.
    piece
        Of each parcel.
    """

    places: np.ndarray
    parent: np.ndarray
    counts: np.ndarray
    hours: np.ndarray
    piece: np.ndarray

    @classmethod
    def of(cls, nesting: Nesting, seen: Observations, measure: str) -> "CountTree":
        """A count that is older and lower than those inside it is out of date, and is left out."""
        counts = np.append(seen.values[measure], np.nan)  # The last is for −1, the whole map.
        hours = np.append(seen.hours[measure], np.nan)
        inside = np.zeros(len(counts))
        latest_inside = np.full(len(counts), np.nan)
        for place in nesting.order[::-1].tolist():
            if counts[place] < inside[place] and hours[place] < latest_inside[place]:
                counts[place] = np.nan
            counts[place] = np.maximum(counts[place], inside[place])
            parent = nesting.parent[place]
            inside[parent] += np.fmax(counts[place], inside[place])
            latest_inside[parent] = np.fmax(latest_inside[parent], np.fmax(hours[place], latest_inside[place]))
        counts[-1] = inside[-1]

        places = [-1]
        node_of = np.zeros(len(counts), int)
        for place in nesting.order.tolist():
            node_of[place] = node_of[nesting.parent[place]] if np.isnan(counts[place]) else len(places)
            if not np.isnan(counts[place]):
                places.append(place)
        parents = np.append(-1, node_of[nesting.parent[places[1:]]])
        return cls(np.array(places), parents, counts[places], hours[places], node_of[nesting.owner])

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def leftovers(self) -> np.ndarray:
        """What each count leaves over for its piece."""
        return self.counts - np.bincount(self.parent[1:], self.counts[1:], len(self))

    def summed(self, by_piece: np.ndarray) -> np.ndarray:
        """For each node, over its own piece and all inside it."""
        sums = by_piece.astype(float)
        for node in range(len(self) - 1, 0, -1):
            sums[self.parent[node]] += sums[node]
        return sums

    def inherited(self, flags: np.ndarray) -> np.ndarray:
        """Whether a node, or any that holds it, is flagged."""
        flags = flags.copy()
        for node in range(1, len(self)):
            flags[node] |= flags[self.parent[node]]
        return flags

    @cached_property
    def children(self) -> dict[int, np.ndarray]:
        """Of each node that has any, with parents first."""
        order = np.argsort(self.parent[1:], kind="stable") + 1
        parents, starts = np.unique(self.parent[order], return_index=True)
        return dict(zip(parents.tolist(), np.split(order, starts)[1:], strict=True))
