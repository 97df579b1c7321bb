"""The distribution of an event's totals, in closed form. Sweeps use it as it is, and an estimate's draws match it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from quakegrid.models.format2 import AnyErrors
from quakegrid.models.model import Model
from quakegrid.models.quantities import DEATHS, Quantity, every_count
from quakegrid.models.ranges import ENDS, alert_of

_LOG_TOLLS = np.linspace(-12, 10, 2201)


def count_columns() -> list[str]:
    """The numbers that the whole event and every place have."""
    return [key for quantity in every_count() for key in (quantity.name, *map(quantity.key, ENDS))]


def own_part(model: Model, quantity: Quantity, amounts: Mapping[str, np.ndarray]) -> np.ndarray:
    """What a count has beyond those who come with the dead."""
    return np.maximum(amounts[quantity.name] - quantity.per_death(model) * amounts[DEATHS.name], 0)


@dataclass(frozen=True)
class Totals:
    """Of one event, or of an array of them.

    Attributes
    ----------
    amounts
        The estimate of each count, by name.
    spread_km2, source_known
        For `MixtureErrors.given`.
    trials
        For one event whose origin is in doubt: the amounts for equally likely magnitudes and epicentres.
    """

    model: Model
    amounts: Mapping[str, np.ndarray]
    spread_km2: ArrayLike = np.nan
    source_known: ArrayLike = 0.0
    trials: Mapping[str, np.ndarray] | None = None

    def errors(self, quantity: Quantity) -> AnyErrors:
        return quantity.errors(self.model).given(self.spread_km2, self.source_known)

    def own_quantile(self, quantity: Quantity, share: float | np.ndarray) -> np.ndarray:
        """Of the count's `own_part`."""
        errors = self.errors(quantity)
        plain = errors.quantile(share, own_part(self.model, quantity, self.amounts))
        if self.trials is None:
            return plain
        # Doubt about the origin mixes the trials' distributions. It only ever moves a quantile outward.
        below = errors.below(10 ** _LOG_TOLLS[:, None], own_part(self.model, quantity, self.trials)).mean(axis=1)
        mixed = 10 ** np.interp(share, below, _LOG_TOLLS)
        return np.where(np.less(share, 0.5), np.minimum(plain, mixed), np.maximum(plain, mixed))

    def quantile(self, quantity: Quantity, share: float | np.ndarray) -> np.ndarray:
        """The two parts of a count rise and fall together, so their quantiles add up."""
        total = self.own_quantile(quantity, share)
        if per_death := quantity.per_death(self.model):
            total = total + per_death * self.own_quantile(DEATHS, share)
        return total

    def columns(self) -> dict[str, np.ndarray]:
        """Each of `count_columns`, and the alert. A count that the model lacks is NaN."""
        columns = dict.fromkeys(count_columns(), np.full(len(self.amounts[DEATHS.name]), np.nan))
        for quantity in every_count():
            if quantity.name in self.amounts:
                amount = self.amounts[quantity.name]
                ends = self.errors(quantity).ends(partial(self.quantile, quantity), amount)
                columns[quantity.name] = amount
                columns |= {quantity.key(end): values for end, values in ends.items()}
        return columns | {"alert": alert_of(partial(self.quantile, DEATHS))}
