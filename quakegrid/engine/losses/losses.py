"""From people by vulnerability and intensity to their losses. Every source of shaking ends here.

The compiled kernels fuse `losses_of` with finding the intensity, and the tests hold them to it.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from quakegrid import world
from quakegrid.engine.kernels import STEPS_PER_LEVEL, TABLE_SIZE
from quakegrid.engine.losses.tables import Key
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.sources import Sources
from quakegrid.models.adjustments import with_gain
from quakegrid.models.damage import size_above_five
from quakegrid.models.model import Model
from quakegrid.models.quantities import DEATHS, Factors, Quantity
from quakegrid.models.terms import Covariates, Effect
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
    worst_hour = np.exp(model.adjustments.total(Effect.OCCUPANCY, Covariates.round_the_clock()).max())
    return max(1 / max(highest_fatality(model) * worst_hour, 1e-9), 1)


def damage_factors(setup: Setup, sources: Sources, keys: list[Key]) -> np.ndarray:
    """The fitted factor on deaths for the strength of the buildings, of (event, row)."""
    tables = setup.tables
    era = np.where(tables.takes_country_terms[[key.mix for key in keys]], sources.era[:, None], 1)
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
        corrected_as=[setup.tables.corrected_as(key) for key in keys],
    )
    found = np.empty((len(sources), len(quantities), len(keys)))
    for k, quantity in enumerate(quantities):
        found[:, k] = sources.weight[:, None] * quantity.factor(factors)
    return found


class ShakenPeople(NamedTuple):
    """Groups of people, each with a ``row`` of the tables, an ``intensity`` on average ground, and a ``site``."""

    people: np.ndarray
    row: np.ndarray
    intensity: np.ndarray
    site: np.ndarray | float = 0.0


def losses_of(
    setup: Setup, source: Sources, keys: list[Key], shaken: ShakenPeople, quantities: Sequence[Quantity]
) -> list[np.ndarray]:
    """For each quantity, people × rate(intensity) × scale of each group. ``source`` is one event in one regime."""
    if not quantities:
        return []
    gain, shift, size = (one.astype(np.float32)[0] for one in (source.gain, source.shift, size_above_five(source.mw)))
    adjusted = (with_gain(shaken.intensity, gain) + shaken.site) * STEPS_PER_LEVEL + shift
    first_of_row = shaken.row.astype(np.intp) * TABLE_SIZE
    losses = []
    for quantity, scale in zip(quantities, scales(setup, source, keys, quantities)[0], strict=True):
        if quantity.unadjusted_rate:
            steps = (shaken.intensity + shaken.site) * STEPS_PER_LEVEL
        else:
            steps = adjusted + quantity.by_size(setup.model) * STEPS_PER_LEVEL * size
        rates = np.concatenate([setup.tables.row(key, quantity) for key in keys])
        entries = first_of_row + (steps + 0.5).clip(0, TABLE_SIZE - 1).astype(np.intp)
        losses.append(shaken.people * rates.take(entries) * scale[shaken.row])
    return losses


def finished(
    model: Model, quantities: Sequence[Quantity], losses: np.ndarray, people: np.ndarray, unscaled: np.ndarray
) -> dict[str, np.ndarray]:
    """Some places' summed ``losses`` as the records describe them. A share is of the ``unscaled`` people."""
    found = {quantity.name: values for quantity, values in zip(quantities, losses, strict=True)}
    for quantity, values in zip(quantities, losses, strict=True):
        if per_death := quantity.per_death(model):
            values += found[DEATHS.name] * per_death
        if quantity.most:
            np.minimum(values, quantity.most(people, found[DEATHS.name]), out=values)
        if not quantity.is_count:
            np.minimum(values / np.maximum(unscaled, 1e-30), 1, out=values)
    return found
