"""A model's adjustments as one vector of coefficients: their priors, the deaths that they give, and its slope."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from quakegrid import world
from quakegrid.calibration.evidence import Evidence
from quakegrid.calibration.exposure import Entries
from quakegrid.engine.kernels import STEPS_PER_LEVEL, TABLE_SIZE
from quakegrid.engine.setup import Setup
from quakegrid.engine.tables import INTENSITY
from quakegrid.event import REGIMES
from quakegrid.models import adjustments as physics
from quakegrid.models.adjustments import Adjustments
from quakegrid.models.curves import CountryRates
from quakegrid.models.library import built_in_model

FADES_OUT_AT = 4.0
# Standard deviations about zero: in intensity for shifts, and in natural logarithms for factors. Thousands of small
# events would bend the overall factor, duration and era to their own ends, so those three are held hard.
# So is the slab, since a deeper earthquake should not be deadlier than the same one nearer the surface.
SHIFTS = {"level": 1.0, "size": 0.3, "stable": 0.3, "interface": 0.3, "slab": 0.1}
GAINS = {"crust": 0.6, "subduction": 0.3}
FACTORS = {"overall": 0.1, "duration": 0.05, "midnight": 0.3, "dawn": 0.3}
OF_STOCK = {"decade": 0.04, "stock": 0.3, "pager": 0.3, "region": 0.25, "country_shift": 0.05, "country_factor": 0.2}
_ALSO_ON_MAPS = ("level", "size")
_BENCHMARK_RATE = 1e-4

Slope = Callable[[np.ndarray], np.ndarray]
"""From a loss's slope with respect to each entry's deaths, to that with respect to the coefficients."""


def _country_design(setup: Setup, countries: list[world.Country]) -> tuple[list[str], np.ndarray]:
    """Names of the coefficients that shift countries, and their matrix of (country, coefficient).

    Two guides say at which intensity a country loses one person in 10,000: its stock, and PAGER's rates.
    """
    pager = built_in_model("pager").rates
    curves = setup.tables.curves[0]
    assert isinstance(pager, CountryRates)
    rates = (np.add(c.urban, c.rural) @ curves[: len(c.urban)] / 2 for c in countries)
    stock = np.array([np.interp(_BENCHMARK_RATE, rate, INTENSITY) for rate in rates])
    theta, beta = np.array([pager.countries.get(c.code, pager.elsewhere) for c in countries]).T
    by_pager = theta * np.exp(beta * ndtri(_BENCHMARK_RATE))
    regions = sorted({country.subregion for country in countries} - {""})
    member = np.array([[country.subregion == region for region in regions] for country in countries])
    design = np.column_stack([stock - np.median(stock), by_pager - np.median(by_pager), member, np.eye(len(stock))])
    return ["stock", "pager", *["region"] * len(regions), *["country_shift"] * len(stock)], design


class Terms:
    """Each term is the engine's own function, and `adjustments` hands the result back to the engine."""

    def __init__(self, setup: Setup, evidence: Evidence) -> None:
        self.setup = setup = replace(setup, model=replace(setup.model, adjustments=Adjustments()))
        self.sources = sources = setup.sources(evidence.catalog)
        self.table = np.concatenate([setup.tables.row(key)["deaths"] for key in evidence.keys])
        self.countries = [country for country in world.countries().values() if country.number]
        codes = np.array([country.code for country in self.countries])
        self.country_of_key = np.array([codes == setup.tables.stock_of(key) for key in evidence.keys], float)
        self.typical = setup.tables.typical[[key.mix for key in evidence.keys]]
        country_names, self.country_design = _country_design(setup, self.countries)

        # Shifts and gains are of (term, event × regime), and factors of (term, event).
        mw, depth = (values.repeat(len(REGIMES)) for values in (sources.mw, sources.depth_km))
        regimes = np.tile(np.eye(len(REGIMES)), (len(sources), 1))
        shifts = physics.shift_terms(mw, depth, regimes)
        gains = physics.gain_terms(mw, regimes)
        factors = {"overall": np.ones(len(sources))} | physics.size_terms(sources.mw)
        factors |= physics.hour_terms(sources.solar_hour)
        self.shifts, self.gains, self.factors = (
            np.array([terms[name] for name in names])
            for terms, names in ((shifts, SHIFTS), (gains, GAINS), (factors, FACTORS))
        )
        groups = [[*SHIFTS], [*GAINS], [*FACTORS], ["decade"], country_names, ["country_factor"] * len(codes)]
        self.names = np.concatenate(groups)
        self._ends = np.cumsum([len(group) for group in groups[:-1]])
        self.prior = np.array([(SHIFTS | GAINS | FACTORS | OF_STOCK)[name] for name in self.names])

    def levels(
        self, coefficients: np.ndarray, entries: Entries, observed: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each entry's intensity with its event's corrections but the common level, and each row's country shift."""
        shifts, gains, _, _, by_country, _ = np.split(coefficients, self._ends)
        branch = entries.event * len(REGIMES) + entries.regime
        shift = (shifts * self._shifts_used(observed))[1:] @ self.shifts[1:]
        level = entries.intensity if observed else physics.sharpened(entries.intensity, (gains @ self.gains)[branch])
        return level + entries.site + shift[branch], self.country_of_key @ (self.country_design @ by_country)

    def _shifts_used(self, observed: bool) -> np.ndarray:
        return np.isin(list(SHIFTS), _ALSO_ON_MAPS) | (not observed)

    def deaths(
        self, coefficients: np.ndarray, entries: Entries, years: tuple[float, float], observed: bool = False
    ) -> tuple[np.ndarray, Slope]:
        _, _, factors, decade, _, country_factors = np.split(coefficients, self._ends)
        event = entries.event
        key = entries.key
        count = len(self.sources)
        level, country_shift = self.levels(coefficients, entries, observed)
        place = np.clip((level + (coefficients[0] + country_shift)[key]) * STEPS_PER_LEVEL, 0, TABLE_SIZE - 2)
        index = place.astype(np.intp) + key * TABLE_SIZE
        low = self.table.take(index)
        rise = self.table.take(index + 1) - low
        rate = low + rise * (place - np.floor(place))
        fade = physics.fade(level, FADES_OUT_AT)

        era = physics.era_terms(self.sources.year, years)["decade"][event] * self.typical[key]
        damage = (factors[:2] @ self.factors[:2])[event] + decade * era + (self.country_of_key @ country_factors)[key]
        largest = np.log(self.setup.largest_factor / np.exp(np.hypot(*factors[2:])))
        people = entries.people * np.exp(np.minimum(damage, largest) + (factors[2:] @ self.factors[2:])[event])
        deaths = people * rate * fade

        def slope(pull: np.ndarray) -> np.ndarray:
            by_table = pull * people * rise * fade * STEPS_PER_LEVEL
            by_level = by_table + pull * people * rate * ((fade > 0) & (fade < 1))
            by_hour = pull * deaths
            by_damage = by_hour * (damage < largest)
            branch = event * len(REGIMES) + entries.regime
            branches = count * len(REGIMES)
            above = np.maximum(entries.intensity - physics.GAIN_FROM, 0)
            return np.concatenate([
                [by_table.sum()],
                (self.shifts @ np.bincount(branch, by_level, branches) * self._shifts_used(observed))[1:],
                self.gains @ np.bincount(branch, by_level * above, branches) * (not observed),
                self.factors[:2] @ np.bincount(event, by_damage, count),
                self.factors[2:] @ np.bincount(event, by_hour, count),
                [(by_damage * era).sum()],
                np.bincount(key, by_table, len(self.typical)) @ self.country_of_key @ self.country_design,
                np.bincount(key, by_damage, len(self.typical)) @ self.country_of_key,
            ])  # fmt: skip

        return deaths, slope

    def adjustments(self, coefficients: np.ndarray, years: tuple[float, float]) -> Adjustments:
        shifts, gains, factors, decade, by_country, country_factors = np.split(coefficients, self._ends)

        def named(names: list[str], values: list[float]) -> dict[str, float]:
            return {name: round(float(value), 3) + 0.0 for name, value in zip(names, values, strict=True)}

        by_code = np.column_stack([self.country_design @ by_country, country_factors]).round(3) + 0.0
        return Adjustments(
            shifts=named([*SHIFTS, "observed"], [*shifts, shifts[0]]),
            factors=named([*FACTORS, "decade"], [*factors, *decade]),
            gains=named([*GAINS], [*gains]),
            years=years,
            intensity_model=self.setup.relation.name,
            harmless_below=FADES_OUT_AT,
            countries={
                c.code: tuple(terms) for c, terms in zip(self.countries, by_code.tolist(), strict=True) if any(terms)
            },
        )
