"""Fitting a model's adjustments to recorded tolls, for one choice of terms and loss."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import ndtri

from quakegrid import world
from quakegrid.calibration.records import LEVELS, Records
from quakegrid.calibration.rings import gather
from quakegrid.calibration.scores import log_toll
from quakegrid.engine.kernels import STEPS
from quakegrid.engine.setup import Setup
from quakegrid.engine.tables import INTENSITY
from quakegrid.models import adjustments as terms
from quakegrid.models.adjustments import Adjustments
from quakegrid.models.library import built_in_model
from quakegrid.world.setting import sea_at

# The coefficients of each idea that may be left out.
IDEAS = {
    "magnitude": ("magnitude", "duration"),
    "deep and large": ("deep_and_large",),
    "offshore": ("offshore",),
    "trench": ("trench",),
    "hour": ("midnight", "dawn"),
    "era": ("decade",),
    "PAGER prior": ("stock", "pager"),
    "regions": ("region",),
    "countries": ("country_shift", "country_factor"),
}

# Prior standard deviations, in intensity for shifts and in natural logarithms for factors. The rest have 1.
# A wider one for ``overall`` flattens the curves: totals gain little, and deaths drift to distant provinces.
_PRIORS = {"overall": 0.65, "offshore": 2.0, "trench": 2.0, "region": 0.25, "country_shift": 0.1, "country_factor": 0.6}
FADES_OUT_AT = 4.0
_RESIDUAL = 0.5
_HUBER = 1.5
_FATAL_WEIGHT = 10.0
_DISASTER = 100.0
_STEP = 1 / 16
_BENCHMARK_RATE = 1e-4


def weights(deaths: np.ndarray, emphasis: float) -> np.ndarray:
    """Nine events in ten kill nobody, and would pull every estimate down if all counted alike.

    A disaster counts ``emphasis`` times as much as a smaller fatal event.
    """
    return np.where(deaths > 0, np.where(deaths >= _DISASTER, emphasis, 1), 1 / _FATAL_WEIGHT)


def misfit(estimated: np.ndarray, recorded: np.ndarray, weight: np.ndarray) -> tuple[float, np.ndarray]:
    """A pseudo-Huber loss on log tolls, and its slope with respect to each estimate."""
    residual = log_toll(estimated) - log_toll(recorded)
    root = np.sqrt(1 + (residual / _HUBER) ** 2)
    loss = _HUBER**2 * (weight * (root - 1)).sum() / _RESIDUAL**2
    return float(loss), weight * residual / root / _RESIDUAL**2 / (estimated + 0.5) / np.log(10)


def _benchmark_intensity(rates: np.ndarray) -> float:
    return float(np.interp(np.log(_BENCHMARK_RATE), np.log(rates + 1e-30), INTENSITY))


@dataclass(frozen=True)
class Entries:
    """Groups of people, each with one event, one row of the tables and one intensity."""

    event: np.ndarray
    key: np.ndarray
    intensity: np.ndarray
    people: np.ndarray

    def of(self, events: np.ndarray) -> "Entries":
        kept = events[self.event]
        return Entries(self.event[kept], self.key[kept], self.intensity[kept], self.people[kept])


class Regression:
    """``setup`` holds the model without adjustments. Coefficients are one vector, laid out by ``names``."""

    def __init__(self, setup: Setup, records: Records) -> None:
        self.setup, self.records = setup, records
        self.sources = sources = setup.sources(records.catalog)
        self.rings, self.keys = gather(setup, sources, np.clip(70 * 10 ** (0.45 * (sources.mw - 5)), 50, 1000))
        event = self.rings.event
        intensity = setup.relation.intensity(sources.magnitude[event], self.rings.distance_km, sources.depth_km[event])
        intensity = intensity + self.rings.site
        self.computed = Entries(
            event, self.rings.key, intensity, self.rings.people * terms.fade(intensity, FADES_OUT_AT)
        )
        self.table = np.array([setup.tables.row(key)["deaths"][:: round(STEPS * _STEP)] for key in self.keys], float)
        self.typical = setup.tables.typical[[key.mix for key in self.keys]]
        self.countries = [country for country in world.countries().values() if country.number]
        position = {country.number: k for k, country in enumerate(self.countries)}
        # Rows without a national stock point at a spare country whose terms are all zero.
        self.country = np.where(self.typical, [position.get(key.country, -1) for key in self.keys], -1) % (
            len(position) + 1
        )
        self.shift_terms = terms.shift_terms(sources.mw, sources.depth_km)
        self.factor_terms = (
            {"overall": np.ones(len(sources.mw))} | terms.size_terms(sources.mw) | terms.hour_terms(sources.solar_hour)
        )
        self.factor_terms |= terms.setting_terms(*sea_at(sources.longitude, sources.latitude))

    @cached_property
    def _country_design(self) -> tuple[list[str], np.ndarray]:
        """Names of the coefficients that shift countries, and their matrix of (country, coefficient).

        Two priors say at which intensity a country loses one person in 10,000: its stock, and PAGER's rates.
        """

        pager, curves = built_in_model("pager").rates, self.setup.tables.curves[0]
        stock = np.array(
            [_benchmark_intensity(np.add(c.urban, c.rural) @ curves[: len(c.urban)] / 2) for c in self.countries]
        )
        theta, beta = np.array([pager.countries.get(c.code, pager.elsewhere) for c in self.countries]).T  # type: ignore[union-attr]
        by_pager = theta * np.exp(beta * ndtri(_BENCHMARK_RATE))
        regions = sorted({country.subregion for country in self.countries} - {""})
        member = np.array([[country.subregion == region for region in regions] for country in self.countries])
        design = np.column_stack([stock - np.median(stock), by_pager - np.median(by_pager), member, np.eye(len(stock))])
        return ["stock", "pager", *["region"] * len(regions), *["country_shift"] * len(stock)], np.vstack(
            [design, 0 * design[0]]
        )

    @cached_property
    def names(self) -> np.ndarray:
        factors = [*self.factor_terms, "decade", *["country_factor"] * len(self.countries)]
        return np.array([*self.shift_terms, *self._country_design[0], *factors])

    def _split(self, coefficients: np.ndarray) -> list[np.ndarray]:
        sizes = [len(self.shift_terms), len(self._country_design[0]), len(self.factor_terms), 1]
        return np.split(coefficients, np.cumsum(sizes))

    def years(self, events: np.ndarray) -> tuple[float, float]:
        return float(self.sources.year[events].min()), float(self.sources.year[events].max())

    def _deaths(
        self, coefficients: np.ndarray, entries: Entries, years: tuple[float, float], observed: float | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Deaths in each entry, and how they grow with intensity."""
        by_event, by_country, event_factors, decade, country_factors = self._split(coefficients)
        shifts, factors = np.array(list(self.shift_terms.values())), np.array(list(self.factor_terms.values()))
        shift = by_event @ shifts if observed is None else np.full(shifts.shape[1], observed)
        if observed is not None:
            event_factors = np.where(np.isin(list(self.factor_terms), terms.SETTING_TERMS), 0, event_factors)
        level = (
            entries.intensity + shift[entries.event] + (self._country_design[1] @ by_country)[self.country][entries.key]
        )
        position = np.clip(level / _STEP, 0, self.table.shape[1] - 1.001)
        below = position.astype(np.intp)
        index = below + entries.key * self.table.shape[1]
        low, rise = self.table.take(index), self.table.take(index + 1) - self.table.take(index)
        era = np.exp(decade * terms.era_terms(self.sources.year, years)["decade"])
        people = entries.people * np.exp(event_factors @ factors)[entries.event]
        people *= np.exp(np.append(country_factors, 0))[self.country][entries.key]
        people *= (
            era[entries.event] if self.typical.all() else np.where(self.typical[entries.key], era[entries.event], 1)
        )
        return people * (low + rise * (position - below)), people * rise / _STEP

    def predict(self, coefficients: np.ndarray, trained_on: np.ndarray, observed: float | None = None) -> np.ndarray:
        entries = self.computed if observed is None else self.observed
        deaths = self._deaths(coefficients, entries, self.years(trained_on), observed)[0]
        return np.bincount(entries.event, deaths, len(trained_on))

    def fit(
        self, events: np.ndarray, ideas: Collection[str], emphasis: float, start: np.ndarray | None = None
    ) -> np.ndarray:
        """The most probable coefficients given the chosen ``events``."""
        entries, years, count = self.computed.of(events), self.years(events), len(events)
        weight = weights(self.records.deaths, emphasis) * events
        weight /= weight[self.records.deaths > 0].sum() / max((events & (self.records.deaths > 0)).sum(), 1) or 1
        unused = [name for idea, names in IDEAS.items() if idea not in ideas for name in names]
        prior = np.array([_PRIORS.get(name, 1.0) for name in self.names])
        # Scaling by a rough posterior width makes the problem round enough for a few dozen steps.
        width = np.where(
            np.isin(self.names, unused), 0, np.where(np.char.startswith(self.names, "country"), 0.7 * prior, 0.1)
        )
        shifts, factors = np.array(list(self.shift_terms.values())), np.array(list(self.factor_terms.values()))
        decade = terms.era_terms(self.sources.year, years)["decade"][entries.event] * self.typical[entries.key]
        country = self.country[entries.key]

        def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            coefficients = scaled * width
            deaths, growth = self._deaths(coefficients, entries, years)
            totals = np.bincount(entries.event, deaths, count)
            loss, slope = misfit(totals, self.records.deaths, weight)
            by_factor, by_shift = slope[entries.event] * deaths, slope[entries.event] * growth
            spare = len(self.countries) + 1
            gradient = np.concatenate([
                shifts @ np.bincount(entries.event, by_shift, count),
                np.bincount(country, by_shift, spare) @ self._country_design[1],
                factors @ (slope * totals),
                [(by_factor * decade).sum()],
                np.bincount(country, by_factor, spare)[:-1],
            ])  # fmt: skip
            return loss + ((coefficients / prior) ** 2).sum() / 2, (gradient + coefficients / prior**2) * width

        # Larger earthquakes may not be milder, nor deeper or offshore ones deadlier.
        limits = {
            "magnitude": (0, None),
            "duration": (0, None),
            "deep_and_large": (None, 0),
            "offshore": (None, 0),
            "trench": (None, 0),
        }
        first = np.zeros(len(width)) if start is None else start / np.where(width, width, np.inf)
        bounds = [limits.get(name, (None, None)) for name in self.names]
        return minimize(objective, first, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-6}).x * width

    @cached_property
    def observed(self) -> Entries:
        """The catalogue's ShakeMap exposure, shared among the rows that live nearest to each event."""
        rings, exposure = self.rings, self.records.exposure
        assert exposure is not None
        pairs, pair = np.unique(rings.event * len(self.keys) + rings.key, return_inverse=True)
        event, key = np.divmod(pairs, len(self.keys))
        near = np.bincount(pair, rings.people / (rings.distance_km + 20) ** 3)
        people = (near / np.bincount(event, near)[event])[:, None] * exposure[event]
        return Entries(event.repeat(len(LEVELS)), key.repeat(len(LEVELS)), np.tile(LEVELS, len(event)), people.ravel())

    def fit_observed(self, coefficients: np.ndarray, events: np.ndarray, emphasis: float) -> float:
        """The shift for maps of observed shaking. Without exposure to fit it on, it is the common level."""

        if self.records.exposure is None:
            return float(coefficients[0])
        weight = weights(self.records.deaths, emphasis) * events
        return minimize_scalar(
            lambda shift: misfit(self.predict(coefficients, events, shift), self.records.deaths, weight)[0],
            bounds=(-4, 3),
        ).x

    def adjustments(self, coefficients: np.ndarray, events: np.ndarray, observed: float) -> Adjustments:
        by_event, by_country, event_factors, decade, country_factors = self._split(coefficients)

        def named(names: list[str], values: list[float]) -> dict[str, float]:
            return {name: round(float(value), 3) for name, value in zip(names, values, strict=True) if value}

        shifts = (self._country_design[1] @ by_country)[:-1]
        countries = zip(self.countries, shifts.round(3).tolist(), country_factors.round(3).tolist(), strict=True)
        return Adjustments(
            named([*self.shift_terms, "observed"], [*by_event, observed]),
            named([*self.factor_terms, "decade"], [*event_factors, *decade]),
            self.years(events),
            self.setup.relation.name,
            FADES_OUT_AT,
            {country.code: (shift + 0.0, factor + 0.0) for country, shift, factor in countries if shift or factor},
        )
