"""What a calibrated model adds to its curves: a coefficient for each of the `terms`. With none, nothing changes."""

from dataclasses import dataclass, field, replace

import numpy as np

from quakegrid.models import format1
from quakegrid.models.terms import LEVEL, REFERENCE_YEAR, TERMS, Basis, Circumstances, Effect, Term

GAIN_FROM = 6.5
"""The intensity above which a gain acts."""


def with_gain(intensity: np.ndarray, gain: np.ndarray) -> np.ndarray:
    return intensity + gain * np.maximum(intensity - GAIN_FROM, 0)


def harm_ramp(intensity: np.ndarray, harmless_below: float) -> np.ndarray:
    """A factor on all rates, which rises from 0 to 1 over one level.

    Without it, scatter and shifts would kill a few people wherever the ground moves.
    """
    return np.clip(intensity - harmless_below, 0, 1)


def _every_term() -> list[Term]:
    return [*TERMS, *format1.TERMS]


def known_names(table: str) -> list[str]:
    """The keys that a model file may have in ``shifts``, ``gains`` or ``factors``."""
    names = [term.name for term in _every_term() if term.effect.table == table]
    return [*names, *format1.LOCATION_FACTORS] if table == "factors" else names


@dataclass(frozen=True)
class Adjustments:
    """The table ``[adjustments]`` of a model file.

    Attributes
    ----------
    shifts, factors, gains
        Coefficients, by the name of their term.
    years
        The first and last year that were fitted. No trend runs on beyond them.
    intensity_model
        The relation that the coefficients were fitted with.
    harmless_below
        Where `harm_ramp` starts. None for a model without one.
    countries
        By ISO code, a shift and the logarithm of a factor on damage. They correct the built-in national stock.
    """

    shifts: dict[str, float] = field(default_factory=dict)
    factors: dict[str, float] = field(default_factory=dict)
    years: tuple[float, float] = (REFERENCE_YEAR, REFERENCE_YEAR)
    intensity_model: str = ""
    harmless_below: float | None = None
    gains: dict[str, float] = field(default_factory=dict)
    countries: dict[str, tuple[float, float]] = field(default_factory=dict)

    def coefficient(self, term: Term) -> float:
        return getattr(self, term.effect.table).get(term.name, 0.0)

    def total(self, effect: Effect, quakes: Circumstances) -> np.ndarray:
        """Σ coefficient × value over the terms with one effect, for each earthquake. Call `given` first."""
        quakes = replace(quakes, year=np.clip(quakes.year, *self.years))
        total = np.zeros(len(quakes.mw))
        for term in _every_term():
            if term.effect is effect and self.coefficient(term):
                total += self.coefficient(term) * term.value(quakes)
        return total

    @property
    def level(self) -> float:
        return self.coefficient(LEVEL)

    def harm_ramp(self, shifted_intensity: np.ndarray) -> np.ndarray:
        """At an intensity to which the shifts have been added."""
        if self.harmless_below is None:
            return np.ones(shifted_intensity.shape)
        return harm_ramp(shifted_intensity - self.level, self.harmless_below)

    def given(self, basis: Basis) -> "Adjustments":
        """Only the coefficients that apply. One that takes the place of another goes under that one's name."""
        tables: dict[str, dict[str, float]] = {"shifts": {}, "gains": {}, "factors": {}}
        for term in sorted(_every_term(), key=lambda term: bool(term.in_place_of)):
            stored = getattr(self, term.effect.table)
            if term.applies_to(basis) and term.name in stored:
                tables[term.effect.table][term.in_place_of or term.name] = stored[term.name]
        return replace(self, shifts=tables["shifts"], gains=tables["gains"], factors=tables["factors"])

    @property
    def uses_regime(self) -> bool:
        return any(term.reads_regime and self.coefficient(term) for term in _every_term())

    @property
    def uses_location(self) -> bool:
        return any(self.factors.get(name) for name in format1.LOCATION_FACTORS)
