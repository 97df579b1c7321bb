"""The smallest pieces of ground that the forecast tells apart."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from quakegrid.engine.losses.aggregates import Aggregates
from quakegrid.runtime.apportioning import indicator

PEOPLE = "population"


@dataclass(frozen=True)
class Parcels:
    """The cells of the flattened overview, and after them any pieces that the edge of a reported place cuts off.

    Attributes
    ----------
    cell
        Of each parcel.
    amounts
        Each count by name, and the people.
    """

    cell: np.ndarray
    amounts: dict[str, np.ndarray]

    @classmethod
    def of(cls, aggregates: Aggregates) -> "Parcels":
        amounts = {name: aggregates.overview[name].ravel() for name in (*aggregates.counts, PEOPLE)}
        return cls(np.arange(aggregates.grid.whole.size), amounts)

    def __len__(self) -> int:
        return len(self.cell)

    def by_cell(self, name: str) -> np.ndarray:
        return np.bincount(self.cell, self.amounts[name])

    def covered_by(self, cover: csr_array) -> csr_array:
        """From the share of each (place, cell) to that of each (place, parcel)."""
        if cover.shape[1] == len(self):
            return cover
        return cover @ indicator(self.cell, cover.shape[1])

    def cut(self, cover: csr_array) -> tuple["Parcels", csr_array, csr_array]:
        """Give each place of ``cover`` a piece of its own wherever it has only a share of a parcel.

        Places that share a parcel are taken to lie side by side. This returns the new parcels, their cover, and the
        matrix that turns any other cover of the old parcels into one of the new.
        """
        entries = cover.tocoo()
        is_share = entries.data < 1 - 1e-6
        parent = entries.col[is_share]
        taken = np.bincount(parent, entries.data[is_share], len(self))
        shares = np.append(np.maximum(1 - taken, 0), entries.data[is_share] / np.maximum(taken, 1)[parent])
        parents = np.append(np.arange(len(self)), parent)
        parcels = Parcels(self.cell[parents], {name: values[parents] * shares for name, values in self.amounts.items()})

        inherited = indicator(parents, len(self))
        whole = csr_array((np.ones((~is_share).sum()), (entries.row[~is_share], entries.col[~is_share])), cover.shape)
        pieces = (entries.row[is_share], len(self) + np.arange(len(parent)))
        own = csr_array((np.ones(len(parent)), pieces), (cover.shape[0], len(parcels)))
        return parcels, whole @ inherited + own, inherited
