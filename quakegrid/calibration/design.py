"""A model's adjustments as one vector of coefficients, and the deaths that they give.

Each entry of the evidence is some people at one intensity. With the coefficients c, and one design matrix X for each
thing that they act on, the entry's deaths are

    shaking = intensity + site + X_shaking·c
    deaths  = people × rate(shaking + X_curve·c) × ramp(shaking) × exp(min(X_damage·c, cap) + X_hour·c)

which is `losses_of`, in a form that has a gradient. The matrices follow `TERMS`, so a new term needs nothing here.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from quakegrid.calibration.countries import Coefficient, CountryDesign
from quakegrid.calibration.evidence import UNFITTED, Evidence
from quakegrid.calibration.exposure import Entries
from quakegrid.engine.kernels import STEPS_PER_LEVEL, TABLE_SIZE
from quakegrid.engine.losses.losses import highest_fatality
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.preparing import sources_of
from quakegrid.event import REGIMES
from quakegrid.models.adjustments import GAIN_FROM, Adjustments, harm_ramp
from quakegrid.models.quantities import DEATHS
from quakegrid.models.terms import LEVEL, TERMS, Covariates, Effect, Term

HARMLESS_BELOW = 4.0

Gradient = Callable[[np.ndarray], np.ndarray]
"""From a loss's slope with respect to each entry's deaths, to that with respect to the coefficients."""


class Block(NamedTuple):
    """Many entries share a row of a design matrix, so it is kept as X[entry] = scale[entry] × rows[row_of[entry]]."""

    rows: np.ndarray | csr_array
    row_of: np.ndarray
    scale: np.ndarray | float = 1.0


@dataclass(frozen=True)
class Matrix:
    """A design matrix of (entry, coefficient), as a sum of blocks."""

    blocks: list[Block]

    def times(self, coefficients: np.ndarray) -> np.ndarray:
        parts = [block.scale * (block.rows @ coefficients).take(block.row_of) for block in self.blocks]
        return sum(parts[1:], start=parts[0])

    def transposed_times(self, by_entry: np.ndarray) -> np.ndarray:
        parts = [np.bincount(one.row_of, by_entry * one.scale, one.rows.shape[0]) @ one.rows for one in self.blocks]
        return np.sum(parts, axis=0)


class Matrices(NamedTuple):
    """For some ``entries``. ``country_shift`` is the part of ``curve`` that is not the common level."""

    entries: Entries
    shaking: Matrix
    curve: Matrix
    country_shift: Matrix
    damage: Matrix
    hour: Matrix


class Design:
    """The vector has a coefficient for each fitted term, and then those of the countries."""

    def __init__(self, setup: Setup, evidence: Evidence) -> None:
        self.setup = replace(setup, model=replace(setup.model, adjustments=UNFITTED))
        tables = self.setup.tables
        self.sources = sources_of(self.setup, evidence.catalog)
        self.terms = [term for term in TERMS if term.prior]
        self.by_country = CountryDesign(self.setup, evidence.keys)
        self.coefficients = [Coefficient.of(term) for term in self.terms] + self.by_country.coefficients
        self.prior = np.array([coefficient.prior for coefficient in self.coefficients])
        self._rates = np.concatenate([tables.row(key, DEATHS) for key in evidence.keys])
        self._hours = self._term_rows(Covariates.round_the_clock(), lambda term: term.effect is Effect.OCCUPANCY)

    def _term_rows(self, quakes: Covariates, is_wanted: Callable[[Term], bool]) -> np.ndarray:
        """Of (earthquake, coefficient): the values of the wanted terms, and zero elsewhere."""
        rows = np.zeros((len(quakes.mw), len(self.coefficients)), order="F")
        for column, term in enumerate(self.terms):
            if is_wanted(term):
                rows[:, column] = term.value(quakes)
        return rows

    def matrices(self, entries: Entries, years: tuple[float, float]) -> Matrices:
        event, regime, branch = entries.branches()
        quakes = self.sources.take(event).covariates()
        quakes = replace(quakes, regimes=np.eye(len(REGIMES))[regime], year=np.clip(quakes.year, *years))

        def of_effect(effect: Effect, scale: np.ndarray | float = 1.0) -> Block:
            def is_wanted(term: Term) -> bool:
                return term.effect is effect and term is not LEVEL

            return Block(csr_array(self._term_rows(quakes, is_wanted)), branch, scale)

        def of_countries(rows: np.ndarray) -> Block:
            return Block(np.pad(rows, ((0, 0), (len(self.terms), 0))), entries.key)

        country_shift = of_countries(self.by_country.shift_rows)
        with_level = country_shift.rows.copy()
        with_level[:, self.terms.index(LEVEL)] = 1
        above = np.maximum(entries.intensity - GAIN_FROM, 0)
        return Matrices(
            entries,
            shaking=Matrix([of_effect(Effect.SHIFT), of_effect(Effect.GAIN, above)]),
            curve=Matrix([Block(with_level, entries.key)]),
            country_shift=Matrix([country_shift]),
            damage=Matrix([of_effect(Effect.DAMAGE), of_effect(Effect.ERA), of_countries(self.by_country.factor_rows)]),
            hour=Matrix([of_effect(Effect.OCCUPANCY)]),
        )

    def shaking(self, coefficients: np.ndarray, matrices: Matrices) -> np.ndarray:
        return matrices.entries.intensity + matrices.entries.site + matrices.shaking.times(coefficients)

    def _rate(self, intensity: np.ndarray, key: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The death rate, straight between the entries of its table, and its slope for each level of intensity."""
        place = np.clip(intensity * STEPS_PER_LEVEL, 0, TABLE_SIZE - 2)
        below = place.astype(np.intp)
        low = self._rates.take(key * TABLE_SIZE + below)
        rise = self._rates.take(key * TABLE_SIZE + below + 1) - low
        return low + rise * (place - below), rise * STEPS_PER_LEVEL

    def deaths(self, coefficients: np.ndarray, matrices: Matrices) -> tuple[np.ndarray, Gradient]:
        """Of each entry, by the equation at the top."""
        entries = matrices.entries
        shaking = self.shaking(coefficients, matrices)
        rate, rate_slope = self._rate(shaking + matrices.curve.times(coefficients), entries.key)
        ramp = harm_ramp(shaking, HARMLESS_BELOW)

        # The cap keeps a cell from losing more people than it has, even at the worst hour.
        worst_hour = self._hours[(self._hours @ coefficients).argmax()]
        cap = -np.log(highest_fatality(self.setup.model)) - worst_hour @ coefficients
        damage = matrices.damage.times(coefficients)
        people = entries.people * np.exp(np.minimum(damage, cap) + matrices.hour.times(coefficients))
        deaths = people * rate * ramp

        def gradient(by_deaths: np.ndarray) -> np.ndarray:
            by_curve = by_deaths * people * rate_slope * ramp
            by_ramp = np.where((ramp > 0) & (ramp < 1), by_deaths * people * rate, 0)
            by_factor = by_deaths * deaths
            by_damage = np.where(damage < cap, by_factor, 0)
            return (
                matrices.shaking.transposed_times(by_curve + by_ramp)
                + matrices.curve.transposed_times(by_curve)
                + matrices.damage.transposed_times(by_damage)
                + matrices.hour.transposed_times(by_factor)
                - worst_hour * (by_factor.sum() - by_damage.sum())
            )

        return deaths, gradient

    def adjustments(
        self, coefficients: np.ndarray, years: tuple[float, float], weights: dict[str, float]
    ) -> Adjustments:
        """For the engine."""
        tables: dict[str, dict[str, float]] = {"shifts": {}, "gains": {}, "factors": {}}
        fitted = dict(zip(self.terms, coefficients.tolist(), strict=False))
        for term in TERMS:
            tables[term.effect.table][term.name] = round(fitted.get(term, 0), 3) + 0.0  # Adding zero turns −0 into 0.
        return Adjustments(
            shifts=tables["shifts"],
            gains=tables["gains"],
            factors=tables["factors"],
            years=years,
            intensity_model=self.setup.relation.name,
            harmless_below=HARMLESS_BELOW,
            countries=self.by_country.terms_by_code(coefficients[len(self.terms) :]),
            weights=weights,
        )
