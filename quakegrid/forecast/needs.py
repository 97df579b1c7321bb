"""The injured, the homeless and the other needs, given the dead."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from quakegrid.forecast.parcels import PEOPLE
from quakegrid.forecast.totals import own_part
from quakegrid.models.model import Model
from quakegrid.models.quantities import COLLAPSE_POWER, Quantity
from quakegrid.runtime.apportioning import apportion, indicator


@dataclass(frozen=True)
class Need:
    """One need on some items, which are patches or parcels. ``mapped`` is each count and the people, by item.

    ``dead`` is of (item, outcome).
    """

    model: Model
    quantity: Quantity
    mapped: Mapping[str, np.ndarray]
    dead: np.ndarray

    @property
    def _portions(self) -> np.ndarray:
        return np.reshape(self.quantity.portion(self.model, self.mapped), (-1, 1))

    @property
    def with_the_dead(self) -> np.ndarray:
        """The least that each item has."""
        per_death = max(self.quantity.per_death(self.model), self.quantity.least_per_death)
        return per_death * self._portions * self.dead

    @property
    def ceilings(self) -> np.ndarray:
        return self._portions * self.quantity.ceiling(self.mapped[PEOPLE][:, None], self.dead)

    def spread(self, totals: np.ndarray, errors: np.ndarray | float, groups: np.ndarray | None = None) -> np.ndarray:
        """Some come with the dead. The rest follow their own map, and the ``errors`` of deaths as collapse does.

        ``totals`` and ``groups`` are as for `apportion`.
        """
        least = self.with_the_dead
        in_groups = least.sum(axis=0) if groups is None else indicator(groups, len(totals)) @ least
        own = own_part(self.model, self.quantity, self.mapped) + 1e-9 * self.mapped[self.quantity.name]
        rest = apportion(
            np.maximum(totals - in_groups, 0), own[:, None] * np.exp(COLLAPSE_POWER * errors), groups=groups
        )
        return apportion(totals, least + rest, self.ceilings, groups)
