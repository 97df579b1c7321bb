"""All that multiplies the rates of the tables, for each event and each row of the tables."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from quakegrid import world
from quakegrid.engine.losses.tables import Key
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.sources import Sources
from quakegrid.models.model import Model
from quakegrid.models.quantities import Factors, Quantity
from quakegrid.models.terms import Circumstances, Effect
from quakegrid.world import households


def growth(setup: Setup, sources: Sources, keys: list[Key]) -> np.ndarray:
    """People in the event's year for each one in the region's, of (event, row)."""
    return world.growth(np.array([key.country for key in keys]), setup.region.population_year, sources.year)


def highest_fatality(model: Model) -> float:
    """The death rate when the deadliest type of building collapses."""
    return max((building.fatality_at_collapse for building in model.buildings.values()), default=1)


@lru_cache(maxsize=8)
def _largest_damage_factor(model: Model) -> float:
    """With a larger one, a cell could lose more people than it has at the worst hour."""
    worst_hour = np.exp(model.adjustments.total(Effect.OCCUPANCY, Circumstances.round_the_clock()).max())
    return max(1 / max(highest_fatality(model) * worst_hour, 1e-9), 1)


def damage_factors(setup: Setup, sources: Sources, keys: list[Key]) -> np.ndarray:
    """The fitted factor on deaths for the strength of the buildings, of (event, row)."""
    tables = setup.tables
    is_national_stock = tables.typical[[key.mix for key in keys]]
    era = np.where(is_national_stock, sources.era[:, None], 1)
    by_country = np.exp([tables.country_terms(key).log_factor for key in keys])
    damage = np.minimum(by_country * era * sources.damage[:, None], _largest_damage_factor(setup.model))
    return damage * sources.location_factor[:, None]


def scales(setup: Setup, sources: Sources, keys: list[Key], quantities: Sequence[Quantity]) -> np.ndarray:
    """Of (event, quantity, row). Each includes the weight of the event's regime."""
    factors = Factors(
        model=setup.model,
        growth=growth(setup, sources, keys),
        damage=damage_factors(setup, sources, keys),
        occupancy=sources.occupancy[:, None],
        mw=sources.mw[:, None],
        year=sources.year,
        countries=[world.country_code(key.country) for key in keys],
        household=households.sizes()[[key.country for key in keys]],
        national_stocks=[setup.tables.stock_of(key) for key in keys],
    )
    found = np.empty((len(sources), len(quantities), len(keys)))
    for k, quantity in enumerate(quantities):
        found[:, k] = sources.weight[:, None] * quantity.factor(factors)
    return found
