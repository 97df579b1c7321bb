"""The prior of an event's totals, in closed form. Sweeps use it as it is, and an estimate draws from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from quakegrid.models.former import AnyErrors
from quakegrid.models.model import Model
from quakegrid.models.quantities import COLLAPSE_POWER, DEATHS, EXPOSED, Quantity, every_count
from quakegrid.models.ranges import ENDS, alert_of

MEAN = "mean"
_LOG_TOLLS = np.linspace(-12, 14, 2601)


def range_columns() -> list[str]:
    """Each count, and the ends of its range."""
    return [key for quantity in every_count() for key in (quantity.name, *map(quantity.key, ENDS))]


def mean_columns() -> list[str]:
    return [quantity.key(MEAN) for quantity in every_count()]


def count_columns() -> list[str]:
    """The numbers that the whole event and every place have."""
    return range_columns() + mean_columns()


def own_part(model: Model, quantity: Quantity, amounts: Mapping[str, np.ndarray]) -> np.ndarray:
    """What a count has beyond those who come with the dead."""
    return np.maximum(amounts[quantity.name] - quantity.per_death(model) * amounts[DEATHS.name], 0)


@dataclass(frozen=True)
class Totals:
    """Of one event, or of an array of them.

    Attributes
    ----------
    amounts
        The estimate of each count, by name. With `EXPOSED` among them, each total has a ceiling.
    spread_km2, source_known
        For `MixtureErrors.given`.
    of_origins
        For one event whose origin is in doubt: the amounts for equally likely magnitudes and epicentres.
    """

    model: Model
    amounts: Mapping[str, np.ndarray]
    spread_km2: ArrayLike = np.nan
    source_known: ArrayLike = 0.0
    of_origins: Mapping[str, np.ndarray] | None = None

    def errors(self, quantity: Quantity) -> AnyErrors:
        return quantity.errors(self.model).given(self.spread_km2, self.source_known)

    def ceiling(self, quantity: Quantity) -> np.ndarray:
        people = self.amounts.get(EXPOSED.name, np.array(np.inf))
        return np.maximum(quantity.ceiling(people, self.amounts[DEATHS.name]), self.amounts[quantity.name])

    def _in_collapsed(self, quantity: Quantity, factor: np.ndarray, dead: np.ndarray) -> np.ndarray:
        return np.maximum(factor * self.amounts[quantity.name], dead * quantity.portion(self.model, self.amounts))

    def own_quantile(self, quantity: Quantity, share: float | np.ndarray) -> np.ndarray:
        """Of the count's `own_part`, without a ceiling."""
        if quantity.is_in_collapsed:
            dead = self.quantile(DEATHS, share)
            factor = (dead / np.maximum(self.amounts[DEATHS.name], 1e-300)) ** COLLAPSE_POWER
            return self._in_collapsed(quantity, factor, dead)
        errors = self.errors(quantity)
        alone = errors.quantile(share, own_part(self.model, quantity, self.amounts))
        if self.of_origins is None:
            return alone
        # Doubt about the origin mixes the origins' distributions. It only ever moves a quantile outward.
        below = errors.below(10 ** _LOG_TOLLS[:, None], own_part(self.model, quantity, self.of_origins)).mean(axis=1)
        mixed = 10 ** np.interp(share, below, _LOG_TOLLS)
        return np.where(np.less(share, 0.5), np.minimum(alone, mixed), np.maximum(alone, mixed))

    def quantile(self, quantity: Quantity, share: float | np.ndarray) -> np.ndarray:
        """The two parts of a count rise and fall together, so their quantiles add up."""
        total = self.own_quantile(quantity, share)
        if per_death := quantity.per_death(self.model):
            total = total + per_death * self.quantile(DEATHS, share)
        return np.minimum(total, self.ceiling(quantity))

    def mean(self, quantity: Quantity) -> np.ndarray:
        """Without the doubt about the origin."""
        errors = self.errors(quantity)
        if quantity.is_in_collapsed:
            factor = errors.mean(self.amounts[DEATHS.name], self.ceiling(DEATHS), COLLAPSE_POWER)
            total = self._in_collapsed(quantity, factor, self.mean(DEATHS))
        else:
            own = own_part(self.model, quantity, self.amounts)
            total = own * errors.mean(own, self.ceiling(quantity))
        if per_death := quantity.per_death(self.model):
            total = total + per_death * self.mean(DEATHS)
        return np.minimum(total, self.ceiling(quantity))

    def columns(self) -> dict[str, np.ndarray]:
        """Each of `count_columns`, and the alert. A count that the model lacks is NaN."""
        columns = dict.fromkeys(count_columns(), np.full(len(self.amounts[DEATHS.name]), np.nan))
        for quantity in every_count():
            if quantity.name in self.amounts:
                amount = self.amounts[quantity.name]
                percentiles = self.errors(quantity).ends(partial(self.quantile, quantity), amount)
                columns |= {quantity.name: amount, quantity.key(MEAN): self.mean(quantity)}
                columns |= {quantity.key(name): values for name, values in percentiles.items()}
        return columns | {"alert": alert_of(partial(self.quantile, DEATHS))}
