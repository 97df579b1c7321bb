"""The smallest pieces of ground that the forecast tells apart."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from quakegrid.engine.losses.tally import Tally
from quakegrid.runtime.apportioning import indicator

PEOPLE = "population"


@dataclass(frozen=True)
class Parts:
    """The cells of the flattened preview, and after them any pieces that the edge of a reported place cuts off.

    Attributes
    ----------
    cell
        Of each part.
    amounts
        Each count by name, and the people.
    """

    cell: np.ndarray
    amounts: dict[str, np.ndarray]

    @classmethod
    def of(cls, tally: Tally) -> "Parts":
        amounts = {name: tally.preview[name].ravel() for name in (*tally.counts, PEOPLE)}
        return cls(np.arange(tally.grid.whole.size), amounts)

    def __len__(self) -> int:
        return len(self.cell)

    def by_cell(self, name: str) -> np.ndarray:
        return np.bincount(self.cell, self.amounts[name])

    def covered_by(self, cover: csr_array) -> csr_array:
        """From the share of each (place, cell) to that of each (place, part)."""
        if cover.shape[1] == len(self):
            return cover
        return cover @ indicator(self.cell, cover.shape[1])

    def cut(self, cover: csr_array) -> tuple["Parts", csr_array, csr_array]:
        """Give each place of ``cover`` a piece of its own wherever it has only a share of a part.

        Places that share a part are taken to lie side by side. This returns the new parts, their cover, and the
        matrix that turns any other cover of the old parts into one of the new.
        """
        entries = cover.tocoo()
        is_share = entries.data < 1 - 1e-6
        parent = entries.col[is_share]
        taken = np.bincount(parent, entries.data[is_share], len(self))
        shares = np.append(np.maximum(1 - taken, 0), entries.data[is_share] / np.maximum(taken, 1)[parent])
        parents = np.append(np.arange(len(self)), parent)
        parts = Parts(self.cell[parents], {name: values[parents] * shares for name, values in self.amounts.items()})

        inherited = indicator(parents, len(self))
        whole = csr_array((np.ones((~is_share).sum()), (entries.row[~is_share], entries.col[~is_share])), cover.shape)
        pieces = (entries.row[is_share], len(self) + np.arange(len(parent)))
        own = csr_array((np.ones(len(parent)), pieces), (cover.shape[0], len(parts)))
        return parts, whole @ inherited + own, inherited
