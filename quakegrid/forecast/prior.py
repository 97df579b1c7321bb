"""The forecast before any report: each total from its fitted distribution, shared out about the map."""

import numpy as np

from quakegrid.forecast.needs import Need
from quakegrid.forecast.outcomes import LEVELS, SCORE_LEVELS, Outcomes, mean_of
from quakegrid.forecast.shares import Shares
from quakegrid.forecast.totals import Totals
from quakegrid.models.quantities import DEATHS, Quantity, counts_of
from quakegrid.runtime.apportioning import apportion


def _total(totals: Totals, quantity: Quantity) -> np.ndarray:
    mean = mean_of(totals.quantile(quantity, SCORE_LEVELS)) if totals.of_origins else totals.mean(quantity)
    return np.append(totals.quantile(quantity, LEVELS), [totals.amounts[quantity.name], mean])


def prior_outcomes(totals: Totals, shares: Shares) -> dict[str, Outcomes]:
    """For each count by name."""
    patches = shares.patches
    deaths = patches.amounts[DEATHS.name][:, None]
    ceilings = np.maximum(DEATHS.ceiling(patches.people[:, None], deaths), deaths)
    dead = apportion(_total(totals, DEATHS), deaths * np.exp(shares.errors), ceilings)
    found = {}
    for quantity in counts_of(totals.model):
        total = _total(totals, quantity)
        need = Need(totals.model, quantity, patches.amounts, dead)
        by_patch = dead if quantity is DEATHS else need.spread(total, shares.errors)
        found[quantity.name] = Outcomes(total, by_patch, patches.parcels.amounts[quantity.name])
    return found
