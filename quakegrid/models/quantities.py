"""The quantities that are estimated for each cell. Each is one record.

The kernel's buffers, the sums, the sweeps, the files and the pages all follow `QUANTITIES`. In every cell,

    amount = people × rate(intensity) × factor + per_death × deaths
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from quakegrid.models.curves import AnyBuilding
from quakegrid.models.format2 import AnyErrors
from quakegrid.models.model import Model

COLLAPSE_POWER = 1 / 1.6
"""Deaths go with collapse to the power 1.6 (Shiono et al. 1991). A factor on deaths keeps to that."""


@dataclass(frozen=True)
class Factors:
    """What a quantity's factor may be made of. The arrays broadcast to (earthquake, stock of buildings).

    Attributes
    ----------
    growth
        People in the earthquake's year, for each one in the region's year.
    damage, occupancy
        The fitted factors on deaths: for the strength of the buildings, and for the hour.
    national_stocks
        For each stock, the ISO code of its country. Empty for a mix that the user gave.
    """

    model: Model
    growth: np.ndarray
    damage: np.ndarray
    occupancy: np.ndarray
    mw: np.ndarray
    national_stocks: list[str]


@dataclass(frozen=True, kw_only=True, eq=False)
class Quantity:
    """Something that an earthquake does to people.

    Attributes
    ----------
    name
        Of its raster, its variable, its key in the summary and its column in the tables.
    heading, title, description, unit
        Words for a column, a map layer, and a raster's band.
    is_in
        Whether a model estimates it.
    building_rate
        Its rate in one type of building, at intensities on the model's scale. The engine averages that over the
        model's scatter and over the mix, and shifts it by the country.
    direct_rate
        Or else its rate for everyone, given the model, the intensities and the country's shift.
    factor
        All that multiplies the rate.
    per_death
        How many are added for each death.
    is_count
        A count is summed over places, and has a range. Otherwise it is a share of a cell's people.
    of_survivors
        Whether it is limited, in each cell, to the people who are not killed.
    reaches_all_harm
        Whether it matters as far away as anything is harmed. Otherwise it is worked out as far as deaths matter.
    errors
        How far off its total may be, apart from those who come with the dead.
    """

    name: str
    heading: str
    title: str
    description: str
    unit: str
    is_in: Callable[[Model], bool]
    building_rate: Callable[[AnyBuilding, np.ndarray], np.ndarray] | None = None
    direct_rate: Callable[[Model, np.ndarray, float], np.ndarray] | None = None
    factor: Callable[[Factors], np.ndarray]
    per_death: Callable[[Model], float] = lambda model: 0.0
    is_count: bool = True
    of_survivors: bool = False
    reaches_all_harm: bool = False
    errors: Callable[[Model], AnyErrors] = lambda model: model.errors

    def key(self, part: str) -> str:
        """The name of one end of its range, such as ``injured_low``. Those of the deaths have no prefix."""
        return part if self is DEATHS else f"{self.name}_{part}"


def _injured_without_collapse(model: Model, shifted_intensity: np.ndarray, country_shift: float) -> np.ndarray:
    assert model.injuries
    return model.injuries.without_collapse(shifted_intensity - model.adjustments.level, country_shift)


def _injury_factor(factors: Factors) -> np.ndarray:
    injuries = factors.model.injuries
    assert injuries
    by_country = np.exp([injuries.countries.get(code, 0) for code in factors.national_stocks])
    return factors.growth * by_country * injuries.by_size(factors.mw)


DEATHS = Quantity(
    name="deaths",
    heading="Deaths",
    title="Deaths per cell",
    description="deaths per cell",
    unit="deaths",
    is_in=lambda model: True,
    # A model without building types has its own `rates`, which take the place of this.
    building_rate=lambda building, intensity: building.deaths(building.collapse(intensity)),
    factor=lambda factors: factors.growth * factors.damage * factors.occupancy,
)
INJURED = Quantity(
    name="injured",
    heading="Injured",
    title="Injured per cell",
    description="injured per cell",
    unit="people",
    is_in=lambda model: model.injuries is not None,
    direct_rate=_injured_without_collapse,
    factor=_injury_factor,
    per_death=lambda model: model.injuries.per_death if model.injuries else 0.0,
    of_survivors=True,
    reaches_all_harm=True,
    errors=lambda model: model.injury_errors,
)
COLLAPSE = Quantity(
    name="collapse",
    heading="Collapse",
    title="Collapse",
    description="collapse rate: share of people whose building collapses",
    unit="fraction",
    is_in=lambda model: model.has_collapse,
    building_rate=lambda building, intensity: building.collapse(intensity),
    factor=lambda factors: factors.damage**COLLAPSE_POWER,
    is_count=False,
)

QUANTITIES = [DEATHS, INJURED, COLLAPSE]
"""Deaths come first, since the others may depend on them."""


def quantities_of(model: Model) -> list[Quantity]:
    return [quantity for quantity in QUANTITIES if quantity.is_in(model)]


def counts_of(model: Model) -> list[Quantity]:
    return [quantity for quantity in quantities_of(model) if quantity.is_count]


def every_count() -> list[Quantity]:
    """Files have a column for each of these, which is empty if the model lacks it."""
    return [quantity for quantity in QUANTITIES if quantity.is_count]
