"""What reports from the field have changed, as factors on the map."""

from dataclasses import dataclass

import numpy as np

from quakegrid.grid import Window
from quakegrid.models.model import Model
from quakegrid.models.quantities import COLLAPSE, COLLAPSE_POWER, DEATHS, counts_of
from quakegrid.runtime.checkpoint import Arrays

TRACE = 1e-12
"""A rate that is added before the factor, so that a count can be placed where the map has nothing."""


@dataclass(frozen=True, eq=False)
class Correction:
    """For each count by name, a factor for each block of cells. A block is ``block`` cells wide.

    ``blocks`` numbers the block of each cell of a tile.
    """

    factors: dict[str, np.ndarray]
    block: int = 1
    blocks: np.ndarray | None = None

    def identity(self) -> object:
        return self.factors

    def on(self, place: Window) -> "Correction":
        """For each cell of a tile."""
        rows = np.arange(place.row, place.row + place.height) // self.block
        cols = np.arange(place.col, place.col + place.width) // self.block
        blocks = (rows - rows[0])[:, None] * (np.ptp(cols) + 1) + (cols - cols[0])
        return Correction({name: values[np.ix_(rows, cols)] for name, values in self.factors.items()}, 1, blocks)

    @property
    def of_deaths(self) -> np.ndarray:
        return self.factors[DEATHS.name]

    def _held_under(self, ceilings: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """A block has room for its amount, but its worst cell may not. The excess goes to the others."""
        from quakegrid.runtime.apportioning import apportion

        if self.blocks is None or (amounts <= ceilings).all():
            return amounts
        blocks = self.blocks.ravel()
        totals = np.bincount(blocks, amounts.ravel())[:, None]
        return apportion(totals, amounts.reshape(-1, 1), ceilings.reshape(-1, 1), blocks).reshape(amounts.shape)

    def apply(self, model: Model, rasters: Arrays) -> None:
        people = rasters["population"]
        amounts = {name: (rasters[name] + TRACE * people) * factor for name, factor in self.factors.items()}
        for quantity in counts_of(model):
            ceilings = people if quantity is DEATHS else quantity.ceiling(people, rasters[DEATHS.name])
            ceilings = ceilings * quantity.portion(model, amounts)
            rasters[quantity.name][:] = self._held_under(ceilings, amounts[quantity.name])
        if (collapse := rasters.get(COLLAPSE.name)) is not None:
            inhabitants = np.maximum(people, 1e-30)
            if buried := [rasters[one.name] for one in counts_of(model) if one.is_in_collapsed]:
                collapse[:] = sum(buried) / inhabitants
            else:
                collapse[:] = np.minimum(collapse * self.of_deaths**COLLAPSE_POWER, 1)
            np.clip(collapse, rasters[DEATHS.name] / inhabitants, 1, out=collapse)
        if (by_type := rasters.get("deaths_by_type")) is not None:
            by_type += 1e-30  # Where the map has no deaths, the types share them equally.
            by_type[:] = by_type / by_type.sum(axis=0) * rasters[DEATHS.name]
