"""A model's second curve as tables: each quantity's rate by mix, country and intensity."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from quakegrid import world
from quakegrid.engine.kernels import STEPS_PER_LEVEL, TABLE_SIZE
from quakegrid.errors import InputError
from quakegrid.models.curves import AnyBuilding, CountryRates, lognormal_rate
from quakegrid.models.model import ALL_BUILDINGS, BUILDING_TYPES, Model
from quakegrid.models.quantities import COLLAPSE, DEATHS, Quantity
from quakegrid.models.scales import convert_intensity
from quakegrid.region.buildings import Buildings
from quakegrid.wording import option

INTENSITY = np.arange(TABLE_SIZE) / STEPS_PER_LEVEL

# Shaking further from the mean than this is not seen, and allowing it would kill people a continent away.
SCATTER_CUT = 2.5
_HEAVY_CUT = 14.0  # Those models have a ramp of harm instead.
_COARSE = 16
_NEGLIGIBLE = 1e-20
_MOST_CACHED_ENTRIES = 3072 * TABLE_SIZE


class Scatter(NamedTuple):
    """Of intensity about the computed field: its standard deviation, and whether it is logistic or normal."""

    deviation: float
    heavy_tails: bool


def tabulate(curve: Callable[[np.ndarray], np.ndarray], scatter: Scatter) -> np.ndarray:
    """A rate at every entry of ``INTENSITY``, averaged over the scatter."""
    if scatter.deviation:
        # The average is smooth, so it is taken at coarse steps, and its logarithm is interpolated.
        step = _COARSE / STEPS_PER_LEVEL
        cut = _HEAVY_CUT if scatter.heavy_tails else SCATTER_CUT
        half = max(int(cut * scatter.deviation / step), 1)
        z = (np.arange(-half, half) + 0.5) * step / max(scatter.deviation, step)
        weights = np.cosh(z * np.pi / np.sqrt(12)) ** -2 if scatter.heavy_tails else np.exp(-0.5 * z**2)
        midpoints = (np.arange(-half, (TABLE_SIZE - 1) // _COARSE + half) + 0.5) * step
        smooth = np.convolve(curve(midpoints), weights / weights.sum(), "valid")
        values = np.exp(np.interp(INTENSITY, INTENSITY[::_COARSE], np.log(smooth + _NEGLIGIBLE / 10)))
    else:
        values = curve(INTENSITY)
    return np.where(values < _NEGLIGIBLE, 0, values).astype(np.float32)


@lru_cache(maxsize=128)
def _building_table(
    quantity: Quantity, building: AnyBuilding, scatter: Scatter, table_scale: str, model_scale: str
) -> np.ndarray:
    def rate(intensity: np.ndarray) -> np.ndarray:
        assert quantity.building_rate
        return quantity.building_rate(building, convert_intensity(intensity, table_scale, model_scale))

    return tabulate(rate, scatter)


def _every(stride: int, table: np.ndarray, shift: int = 0) -> np.ndarray:
    """The entries that a shift will bring to multiples of ``stride``."""
    return table[..., shift % stride :: stride][..., : TABLE_SIZE // stride]


def _shifted(row: np.ndarray, entries: int) -> np.ndarray:
    """The row read so many entries higher up."""
    entries = min(max(entries, 1 - len(row)), len(row) - 1)
    if entries >= 0:
        return np.append(row[entries:], row[-1:].repeat(entries))
    return np.append(row[:1].repeat(-entries), row[:entries])


class Key(NamedTuple):
    """What a row of the tables depends on."""

    mix: int
    country: int


class CountryTerms(NamedTuple):
    shift: float = 0.0
    log_factor: float = 0.0


class RateTables:
    """Rows on demand, on the intensity scale ``scale``.

    After the region's mixes come those of a single type, twice: as the user's, and as national stock.
    """

    def __init__(self, model: Model, scale: str, buildings: Buildings) -> None:
        self.model = model
        self.scale = scale
        self._scatter = Scatter(model.scatter, model.heavy_tails)
        self.types = buildings.types if model.uses_mix else (ALL_BUILDINGS,)
        count = len(self.types)
        own = buildings.mixes if model.uses_mix else np.ones((len(buildings.mixes), 1))
        self.first_pure = len(own)
        self.mixes = np.vstack([own, np.eye(count), np.eye(count)]).astype(np.float32)
        self.typical = np.concatenate([buildings.typical, np.zeros(count, bool), np.ones(count, bool)])
        self.takes_country_terms = self.typical | (not model.is_of_a_former_format)
        self._rows: dict[tuple[Key, str, int], np.ndarray] = {}
        self._cached_entries = 0
        self._by_type: dict[str, np.ndarray] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_rows": {}, "_cached_entries": 0, "_by_type": {}}

    def by_type(self, quantity: Quantity) -> np.ndarray:
        """Rates of (type, intensity). Zero for a type that the model lacks."""
        if quantity.name not in self._by_type:
            rates = np.zeros((len(self.types), TABLE_SIZE), np.float32)
            for k, kind in enumerate(self.types):
                if quantity.from_collapse:
                    rates[k] = quantity.from_collapse(self.model, kind, self.by_type(COLLAPSE)[k])
                elif building := self.model.buildings.get(kind):
                    rates[k] = _building_table(quantity, building, self._scatter, self.scale, self.model.scale)
            self._by_type[quantity.name] = rates
        return self._by_type[quantity.name]

    def single_type(self, kind: int, is_national: bool) -> int:
        """The mix that has only one of ``types``."""
        return self.first_pure + kind + (len(self.types) if is_national else 0)

    def corrected_as(self, key: Key) -> str:
        """The country whose terms apply. In a model file of a former format, a mix that the user gave has none."""
        return world.country_code(key.country) if self.takes_country_terms[key.mix] else ""

    def country_terms(self, key: Key) -> CountryTerms:
        return self._terms_of(self.corrected_as(key))

    def _terms_of(self, code: str) -> CountryTerms:
        return CountryTerms(*self.model.adjustments.countries.get(code, ()))

    def country_shift(self, key: Key) -> int:
        """In steps of the tables."""
        return round(self.country_terms(key).shift * STEPS_PER_LEVEL)

    def row(self, key: Key, quantity: Quantity, stride: int = 1) -> np.ndarray:
        """At every ``stride``-th entry."""
        row = self._rows.get((key, quantity.name, stride))
        if row is None:
            if self._cached_entries > _MOST_CACHED_ENTRIES:
                self._rows.clear()
                self._cached_entries = 0
            row = self._new_row(key, quantity, stride)
            if not quantity.unadjusted_rate:
                shift = -round(quantity.later(self.model) * STEPS_PER_LEVEL)
                row = row * _shifted(_every(stride, self.harm_ramp, shift), shift // stride)
            self._rows[key, quantity.name, stride] = row
            self._cached_entries += len(row)
        return row

    @cached_property
    def harm_ramp(self) -> np.ndarray:
        return self.model.adjustments.harm_ramp(INTENSITY).astype(np.float32)

    def _new_row(self, key: Key, quantity: Quantity, stride: int) -> np.ndarray:
        intensity = _every(stride, INTENSITY)
        if quantity.unadjusted_rate:
            mmi = convert_intensity(intensity, self.scale, "MMI")
            return quantity.unadjusted_rate(self.model, mmi, world.country_code(key.country)).astype(np.float32)
        if quantity.direct_rate:
            return quantity.direct_rate(self.model, intensity, self.country_terms(key).shift).astype(np.float32)
        shift = self.country_shift(key)
        if self.model.has_collapse:
            rates = np.einsum("t,ti->i", self._shares(key), _every(stride, self.by_type(quantity), shift))
        else:
            rates = _every(stride, self._empirical(world.country_code(key.country)), shift)
        return _shifted(rates, shift // stride)

    def _shares(self, key: Key) -> np.ndarray:
        shares = self.mixes[key.mix]
        for kind, share in zip(self.types, shares, strict=True):
            if share and kind not in self.model.buildings:
                raise InputError(
                    f"The model {self.model.name} has no building type '{kind}', which the region uses: "
                    f'define it, add extends = "shiono1991" to the model, or give {option("--buildings")}.'
                )
        return shares

    def _empirical(self, code: str) -> np.ndarray:
        """The death rates of a model that has no stage of collapse."""

        def rate(intensity: np.ndarray) -> np.ndarray:
            assert self.model.rates is not None
            return self.model.rates.deaths(convert_intensity(intensity, self.scale, self.model.scale), code)

        return tabulate(rate, self._scatter)

    def _death_curves(self) -> np.ndarray:
        """Of (curve, intensity): those that every row of deaths is a mixture of, or lies under."""
        rates = self.model.rates
        if rates is None:
            return self.by_type(DEATHS)
        if not isinstance(rates, CountryRates):
            return self._empirical("")[None]
        # Of Φ(ln(I/θ)/β), the two highest at V and the two with the lowest θ bound the rest closely enough.
        code_of = {parameters: code for code, parameters in rates.countries.items()} | {rates.elsewhere: ""}
        by_rate_at_five = sorted(code_of, key=lambda parameters: float(lognormal_rate(5, *parameters)))
        deadliest = by_rate_at_five[-2:] + sorted(code_of)[:2]
        return np.max([self._empirical(code_of[parameters]) for parameters in deadliest], axis=0)[None]

    @cached_property
    def highest_death_rate(self) -> np.ndarray:
        """A table that no row of deaths exceeds, with its country's factor. The reach of an event follows from it.

            highest(I) = max over national stocks of  factor × Σ share × rate(I + shift)

        A mix of the user's could be any, so it is bounded by the deadliest single type.
        """
        # Coarse steps keep this quick. Each takes the rate at its top, which keeps the bound on the safe side.
        stride = 4 * _COARSE
        step_tops = np.arange(stride, TABLE_SIZE + stride, stride)
        curves = np.maximum.accumulate(self._death_curves(), axis=1).take(step_tops, axis=1, mode="clip")
        deadliest_type = curves.max(axis=0)

        has_world_types = self.types[: len(BUILDING_TYPES)] == BUILDING_TYPES
        has_own = not self.typical[: self.first_pure].all()
        stocks = deadliest_type[None]
        if has_world_types and not (has_own and self.takes_country_terms.all()):
            stocks = world.mixes() @ curves[: len(BUILDING_TYPES)]
        terms = [self._terms_of(country.code) for country in world.countries().values()]
        shifts, log_factors = np.repeat(terms, 2, axis=0).T  # Each country has a rural and an urban stock.
        steps_up = np.ceil(shifts * STEPS_PER_LEVEL / stride).astype(int)
        steps = np.clip(np.arange(len(step_tops)) + steps_up[:, None], 0, len(step_tops) - 1)
        highest = (np.take_along_axis(stocks, steps, axis=1) * np.exp(log_factors)[:, None]).max(axis=0)

        if has_own:
            highest = np.maximum(highest, deadliest_type)
        return np.repeat(highest, stride)[:TABLE_SIZE] * self.harm_ramp
