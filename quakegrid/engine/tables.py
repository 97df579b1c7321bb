"""A model's second curve as tables: collapse and death rates by mix, country and intensity."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from quakegrid import world
from quakegrid.engine.kernels import STEPS_PER_LEVEL, TABLE_SIZE
from quakegrid.errors import InputError
from quakegrid.models.curves import Building, CountryRates
from quakegrid.models.model import ALL_BUILDINGS, BUILDING_TYPES, Model
from quakegrid.models.scales import convert_intensity
from quakegrid.region.buildings import Buildings
from quakegrid.wording import option

INTENSITY = np.arange(TABLE_SIZE) / STEPS_PER_LEVEL

# Shaking further from the mean than this is not seen, and allowing it would kill people a continent away.
SCATTER_CUT = 2.5
_HEAVY_CUT = 14.0  # Those models fade out instead.
_COARSE = 16
_NEGLIGIBLE = 1e-20
_MOST_CACHED_ROWS = 512


def tabulate(curve: Callable[[np.ndarray], np.ndarray], model: Model) -> np.ndarray:
    """A rate at every entry of ``INTENSITY``, averaged over the model's scatter."""
    if scatter := model.scatter:
        step = _COARSE / STEPS_PER_LEVEL
        half = max(int((_HEAVY_CUT if model.heavy_tails else SCATTER_CUT) * scatter / step), 1)
        z = (np.arange(-half, half) + 0.5) * step / max(scatter, step)
        weights = np.cosh(z * np.pi / np.sqrt(12)) ** -2 if model.heavy_tails else np.exp(-0.5 * z**2)
        between = (np.arange(-half, (TABLE_SIZE - 1) // _COARSE + half) + 0.5) * step
        smooth = np.convolve(curve(between), weights / weights.sum(), "valid")
        values = np.exp(np.interp(INTENSITY, INTENSITY[::_COARSE], np.log(smooth + _NEGLIGIBLE / 10)))
    else:
        values = curve(INTENSITY)
    return np.where(values < _NEGLIGIBLE, 0, values).astype(np.float32)


def _tabulate_building(building: Building, model: Model, scale: str) -> list[np.ndarray]:
    def collapse(intensity: np.ndarray) -> np.ndarray:
        return building.collapse(convert_intensity(intensity, scale, model.scale))

    return [tabulate(curve, model) for curve in (lambda level: building.deaths(collapse(level)), collapse)]


@lru_cache(maxsize=8)
def building_curves(model: Model, scale: str, types: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Death and collapse rates of (type, intensity). Zero for a type that the model lacks."""
    curves = np.zeros((2, len(types), TABLE_SIZE), np.float32)
    for k, kind in enumerate(types):
        if building := model.buildings.get(kind):
            curves[:, k] = _tabulate_building(building, model, scale)
    return curves[0], curves[1]


def shifted(table: np.ndarray, steps: int) -> np.ndarray:
    """The table read ``steps`` entries higher up."""
    return table.take(np.arange(TABLE_SIZE) + steps, axis=-1, mode="clip") if steps else table


class Key(NamedTuple):
    """What a row of the tables depends on."""

    mix: int
    country: int


class RateTables:
    """Rows on demand, on the intensity scale ``scale``.

    After the region's mixes come those of a single type, twice: as the user's, and as national stock.
    """

    def __init__(self, model: Model, scale: str, buildings: Buildings) -> None:
        self.model = model
        self.scale = scale
        self.types = buildings.types if model.uses_mix else (ALL_BUILDINGS,)
        count = len(self.types)
        own = buildings.mixes if model.uses_mix else np.ones((len(buildings.mixes), 1))
        self.first_pure = len(own)
        self.mixes = np.vstack([own, np.eye(count), np.eye(count)]).astype(np.float32)
        self.typical = np.concatenate([buildings.typical, np.zeros(count, bool), np.ones(count, bool)])
        self._rows: dict[Key, dict[str, np.ndarray]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_rows": {}}

    @property
    def curves(self) -> tuple[np.ndarray, np.ndarray]:
        return building_curves(self.model, self.scale, self.types)

    def stock_of(self, key: Key) -> str:
        """The country whose terms apply. They correct its national stock, so a mix that the user gave has none."""
        return world.country_code(key.country) if self.typical[key.mix] else ""

    def country_terms(self, key: Key) -> tuple[float, float]:
        return self.model.adjustments.countries.get(self.stock_of(key), (0.0, 0.0))

    def country_shift(self, key: Key) -> int:
        return round(self.country_terms(key)[0] * STEPS_PER_LEVEL)

    def row(self, key: Key) -> dict[str, np.ndarray]:
        """The rate of each of the model's ``losses``."""
        if (row := self._rows.get(key)) is None:
            if len(self._rows) > _MOST_CACHED_ROWS:
                self._rows.clear()
            row = self._rows[key] = {
                loss: rates * self.fading for loss, rates in (self._new_row(key) | self._hurt(key)).items()
            }
        return row

    @cached_property
    def fading(self) -> np.ndarray:
        return self.model.adjustments.fading(INTENSITY).astype(np.float32)

    def _new_row(self, key: Key) -> dict[str, np.ndarray]:
        if not self.model.has_collapse:
            return {"deaths": shifted(self._empirical(world.country_code(key.country)), self.country_shift(key))}
        shares = self.mixes[key.mix]
        for kind, share in zip(self.types, shares, strict=True):
            if share and kind not in self.model.buildings:
                raise InputError(
                    f"The model {self.model.name} has no building type '{kind}', which the region uses: "
                    f'define it, add extends = "shiono1991" to the model, or give {option("--buildings")}.'
                )
        deaths, collapse = (shifted(np.einsum("t,ti->i", shares, c), self.country_shift(key)) for c in self.curves)
        return {"deaths": deaths, "collapse": collapse}

    def _hurt(self, key: Key) -> dict[str, np.ndarray]:
        if self.model.injuries is None:
            return {}
        intensity = INTENSITY - self.model.adjustments.shifts.get("level", 0.0)
        return {"hurt": self.model.injuries.without_collapse(intensity, self.country_terms(key)[0]).astype(np.float32)}

    def _empirical(self, code: str) -> np.ndarray:
        rates = self.model.rates
        model = self.model
        assert rates is not None
        return tabulate(lambda level: rates.deaths(convert_intensity(level, self.scale, model.scale), code), model)

    @cached_property
    def worst(self) -> np.ndarray:
        """A death rate that no row exceeds, from which the reach of an event follows."""
        rates = self.model.rates
        if isinstance(rates, CountryRates):
            codes = {parameters: code for code, parameters in rates.countries.items()} | {rates.elsewhere: ""}
            # Every country's rate starts at the same level, so the deadliest few bound the rest closely enough.
            deadliest = sorted(codes, key=lambda p: np.log(5 / p[0]) / p[1])[-2:] + sorted(codes)[:2]
            curves = np.max([self._empirical(codes[parameters]) for parameters in deadliest], axis=0)[None]
        else:
            curves = self.curves[0] if rates is None else self._empirical("")[None]
        # Each coarse step takes the rate at its top, which keeps the bound on the safe side.
        stride = 4 * _COARSE
        tops = np.maximum.accumulate(curves, axis=1).take(
            np.arange(stride, TABLE_SIZE + stride, stride), 1, mode="clip"
        )
        standard = self.types[: len(BUILDING_TYPES)] == BUILDING_TYPES
        national = world.mixes() @ tops[: len(BUILDING_TYPES)] if standard else tops.max(axis=0)[None]
        terms = [self.model.adjustments.countries.get(c.code, (0, 0)) for c in world.countries().values()]
        shifts, factors = np.repeat(terms, 2, axis=0).T
        steps = np.arange(tops.shape[1]) + np.ceil(shifts * STEPS_PER_LEVEL / stride).astype(int)[:, None]
        worst = (np.take_along_axis(national, steps.clip(0, tops.shape[1] - 1), 1) * np.exp(factors)[:, None]).max(
            axis=0
        )
        if not self.typical[: self.first_pure].all():
            worst = np.maximum(worst, tops.max(axis=0))
        return np.repeat(worst, stride)[:TABLE_SIZE] * self.fading
