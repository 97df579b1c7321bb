"""The quantities that are estimated for each cell. Each is one record.

The kernel's buffers, the sums, the sweeps, the files and the pages all follow `QUANTITIES`. In every cell,

    amount = people × rate(intensity) × factor + per_death × deaths
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from quakegrid.models import economy
from quakegrid.models.curves import AnyBuilding
from quakegrid.models.damage import HEAVY_TYPES, LARGEST_HOUSEHOLD, SMALLEST_HOUSEHOLD, Damage
from quakegrid.models.former import AnyErrors
from quakegrid.models.model import Model
from quakegrid.models.ranges import record_deaths

COLLAPSE_POWER = 1 / 1.6
"""Deaths go with collapse to the power 1.6 (Shiono et al. 1991). A factor on deaths keeps to that."""
_IN_COLLAPSED_PER_DEATH = 1 / 0.3
"""At the least: the deadliest type of building kills 30 % when it collapses (Shiono et al. 1991, Table 3)."""


@dataclass(frozen=True)
class Factors:
    """What a quantity's factor may be made of. The arrays broadcast to (earthquake, stock of buildings).

    Attributes
    ----------
    growth
        People in the earthquake's year, for each one in the region's year.
    damage, occupancy
        The fitted factors on deaths: for the strength of the buildings, and for the hour.
    countries, corrected_as
        For each stock, the ISO code of its country, and that of the country whose terms apply, if any.
    household
        People in a dwelling.
    """

    model: Model
    growth: np.ndarray
    damage: np.ndarray
    occupancy: np.ndarray
    mw: np.ndarray
    year: np.ndarray
    countries: list[str]
    corrected_as: list[str]
    household: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class Quantity:
    """Something that an earthquake does to people.

    Attributes
    ----------
    name
        Of its variable, its key in the summary and its column in the tables.
    has_file, file_name
        Whether it is written as a GeoTIFF, and that file's name if it is not the quantity's.
    heading, title, description, unit
        Words for a column, a map layer, and a raster's band.
    is_in
        Whether a model estimates it.
    building_rate
        Its rate in one type of building, at intensities on the model's scale. The engine averages that over the
        model's scatter and over the mix, and shifts it by the country.
    direct_rate
        Or else its rate for everyone, given the model, the intensities and the country's shift.
    from_collapse
        Or else its rate in one type of building, given the model, the type's name and its rates of collapse.
    unadjusted_rate
        Or else its rate in a country, at the MMI that is shown, with none of the model's scatter or fitted terms.
    factor
        All that multiplies the rate.
    per_death
        How many are added for each death.
    later
        How many levels of intensity above the first harm it begins.
    by_size
        How many levels higher its rate is read, for each unit of `size_above_five`.
    is_count
        A count is summed over places, and has a range. Otherwise it is a share of a cell's people.
    most
        Its limit in a cell, given the people and the dead.
    reaches_all_harm
        Whether it matters as far away as anything is harmed. Otherwise it is worked out as far as deaths matter.
    errors
        How far off its total may be, apart from those who come with the dead.
    is_in_collapsed
        Whether it counts people in collapsed buildings. Those include the dead, and their errors are those of the
        deaths, to the `COLLAPSE_POWER`.
    correlation
        Of its errors with those of the deaths, as benchmarks/reports.py measures it. By so much it follows reports.
    least_per_death
        How many there must be for each death, once reports have moved the deaths.
    """

    name: str
    has_file: bool = True
    file_name: str = ""
    heading: str
    title: str
    description: str
    unit: str
    is_in: Callable[[Model], bool]
    building_rate: Callable[[AnyBuilding, np.ndarray], np.ndarray] | None = None
    direct_rate: Callable[[Model, np.ndarray, float], np.ndarray] | None = None
    from_collapse: Callable[[Model, str, np.ndarray], np.ndarray] | None = None
    unadjusted_rate: Callable[[Model, np.ndarray, str], np.ndarray] | None = None
    factor: Callable[[Factors], np.ndarray]
    per_death: Callable[[Model], float] = lambda model: 0.0
    later: Callable[[Model], float] = lambda model: 0.0
    by_size: Callable[[Model], float] = lambda model: 0.0
    is_count: bool = True
    most: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    reaches_all_harm: bool = False
    errors: Callable[[Model], AnyErrors] = lambda model: model.errors
    is_in_collapsed: bool = False
    correlation: float = 1.0
    least_per_death: float = 0.0

    def ceiling(self, people: np.ndarray, dead: np.ndarray) -> np.ndarray:
        """The most that is foreseen in a place."""
        if self is DEATHS:
            return record_deaths(people)
        return self.most(people, dead) if self.most else np.full(np.shape(people), np.inf)

    def portion(self, model: Model, amounts: Mapping[str, np.ndarray]) -> np.ndarray | float:
        """The kinds of rescue divide the people in collapsed buildings between them. Any other count has the whole."""
        if not self.is_in_collapsed:
            return 1.0
        in_collapsed = sum(amounts[one.name] for one in counts_of(model) if one.is_in_collapsed)
        return amounts[self.name] / np.maximum(in_collapsed, 1e-300)

    def key(self, part: str) -> str:
        """The name of one end of its range, such as ``injured_low``. Those of the deaths have no prefix."""
        return part if self is DEATHS else f"{self.name}_{part}"


def _injured_without_collapse(model: Model, shifted_intensity: np.ndarray, country_shift: float) -> np.ndarray:
    assert model.injuries
    return model.injuries.without_collapse(shifted_intensity - model.adjustments.level, country_shift)


def _injury_factor(factors: Factors) -> np.ndarray:
    injuries = factors.model.injuries
    assert injuries
    by_country = np.exp([injuries.countries.get(code, 0) for code in factors.corrected_as])
    return factors.growth * by_country * injuries.by_size(factors.mw)


def _survivors(people: np.ndarray, dead: np.ndarray) -> np.ndarray:
    return np.maximum(people - dead, 0)


def _has_damage(model: Model) -> bool:
    return model.damage is not None and model.has_collapse


def _damage(model: Model) -> Damage:
    assert model.damage
    return model.damage


def _homes_factor(factors: Factors) -> np.ndarray:
    return factors.growth * _damage(factors.model).reach(factors.mw, factors.damage)


def _in_collapsed(rescue: str) -> Quantity:
    """The people in collapsed buildings who need heavy rescue, or those who need light."""
    return Quantity(
        name=f"{rescue}_rescue",
        has_file=False,
        heading=f"Need {rescue} rescue",
        title=f"People who need {rescue} rescue, per cell",
        description=f"people in collapsed buildings that need {rescue} rescue, per cell",
        unit="people",
        is_in=lambda model: _has_damage(model) and model.uses_mix,
        from_collapse=lambda model, kind, collapse: collapse * (kind.startswith(HEAVY_TYPES) == (rescue == "heavy")),
        factor=lambda factors: factors.growth * factors.damage**COLLAPSE_POWER,
        most=lambda people, dead: people,
        is_in_collapsed=True,
        least_per_death=_IN_COLLAPSED_PER_DEATH,
    )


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
    most=_survivors,
    reaches_all_harm=True,
    errors=lambda model: model.injury_errors,
    correlation=0.57,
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
HOMELESS = Quantity(
    name="homeless",
    heading="Homeless",
    title="Homeless per cell",
    description="homeless per cell",
    unit="people",
    is_in=_has_damage,
    from_collapse=lambda model, kind, collapse: _damage(model).share(collapse, _damage(model).homeless),
    factor=_homes_factor,
    later=lambda model: _damage(model).later,
    by_size=lambda model: _damage(model).size,
    most=_survivors,
    errors=lambda model: model.homeless_errors,
    correlation=0.64,
    least_per_death=_IN_COLLAPSED_PER_DEATH - 1,
)
DESTROYED = Quantity(
    name="dwellings_destroyed",
    file_name="destroyed",
    heading="Dwellings destroyed",
    title="Dwellings destroyed per cell",
    description="dwellings destroyed per cell",
    unit="dwellings",
    is_in=_has_damage,
    from_collapse=lambda model, kind, collapse: _damage(model).share(collapse, _damage(model).destroyed),
    factor=lambda factors: _homes_factor(factors) / factors.household,
    later=lambda model: _damage(model).later,
    by_size=lambda model: _damage(model).size,
    most=lambda people, dead: people / SMALLEST_HOUSEHOLD,
    errors=lambda model: model.destroyed_errors,
    correlation=0.27,
    least_per_death=_IN_COLLAPSED_PER_DEATH / LARGEST_HOUSEHOLD,
)
HEAVY_RESCUE = _in_collapsed("heavy")
LIGHT_RESCUE = _in_collapsed("light")
LOSS = Quantity(
    name="loss_usd",
    has_file=False,
    heading="Economic loss",
    title="Loss in US dollars per cell",
    description="economic loss in US dollars per cell",
    unit="USD",
    is_in=lambda model: model.economy,
    unadjusted_rate=lambda model, mmi, country: economy.share_lost(mmi, country, in_steps=not model.is_calibrated),
    factor=lambda factors: factors.growth * economy.wealth_usd(factors.countries, factors.year),
    errors=lambda model: model.loss_errors,
    correlation=0.41,
)
EXPOSED = Quantity(
    name="exposed",
    has_file=False,
    heading="Exposed",
    title="People in shaking that can harm, per cell",
    description="people in shaking that can harm, per cell",
    unit="people",
    is_in=lambda model: model.adjustments.harmless_below is not None,
    direct_rate=lambda model, intensity, shift: np.ones(intensity.shape),
    factor=lambda factors: factors.growth,
)
"""No result, but what the ceiling of each total is reckoned from."""

QUANTITIES = [DEATHS, INJURED, HOMELESS, DESTROYED, HEAVY_RESCUE, LIGHT_RESCUE, COLLAPSE, LOSS]
"""Deaths come first, since the others may depend on them."""


def quantities_of(model: Model) -> list[Quantity]:
    """Those with an unadjusted rate come last, as the kernel needs."""
    return sorted((one for one in QUANTITIES if one.is_in(model)), key=lambda one: one.unadjusted_rate is not None)


def counts_of(model: Model) -> list[Quantity]:
    return [quantity for quantity in quantities_of(model) if quantity.is_count]


def swept_by(model: Model) -> list[Quantity]:
    """What a sweep sums, in the kernel's order."""
    summed = [*counts_of(model), EXPOSED] if EXPOSED.is_in(model) else counts_of(model)
    return sorted(summed, key=lambda one: one.unadjusted_rate is not None)


def every_count() -> list[Quantity]:
    """Files have a column for each of these, which is empty if the model lacks it."""
    return [quantity for quantity in QUANTITIES if quantity.is_count]
