"""What reports from the field have taught, as factors on the map."""

from dataclasses import dataclass

import numpy as np

from quakegrid.grid import Window
from quakegrid.models.model import Model
from quakegrid.models.quantities import COLLAPSE_POWER, DEATHS, quantities_of
from quakegrid.runtime.checkpoint import Arrays

TRACE = 1e-12
"""A rate that is added before the factor, so that a count can be placed where the map has nothing."""


@dataclass(frozen=True, eq=False)
class Correction:
    """For each count by name, a factor for each block of cells. A block is ``block`` cells wide."""

    factors: dict[str, np.ndarray]
    block: int = 1

    def identity(self) -> object:
        return self.factors

    def on(self, place: Window) -> "Correction":
        """For each cell of a tile."""
        rows = np.arange(place.row, place.row + place.height) // self.block
        cols = np.arange(place.col, place.col + place.width) // self.block
        return Correction({name: values[np.ix_(rows, cols)] for name, values in self.factors.items()})

    @property
    def of_deaths(self) -> np.ndarray:
        return self.factors[DEATHS.name]

    def apply(self, model: Model, rasters: Arrays) -> None:
        for quantity in quantities_of(model):
            values = rasters[quantity.name]
            if quantity.is_count:
                values[:] = (values + TRACE * rasters["population"]) * self.factors[quantity.name]
            else:
                values[:] = np.minimum(values * self.of_deaths**COLLAPSE_POWER, 1)
        if (by_type := rasters.get("deaths_by_type")) is not None:
            by_type += 1e-30  # Where the map has no deaths, the types share them equally.
            by_type[:] = by_type / by_type.sum(axis=0) * rasters[DEATHS.name]
