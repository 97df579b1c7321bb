"""What a calibrated model adds to its curves: a coefficient for each of the `terms`. With none, nothing changes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from quakegrid.models import former
from quakegrid.models.terms import LEVEL, REFERENCE_YEAR, TERMS, Covariates, Effect, Term

GAIN_FROM = 6.5
"""The intensity above which a gain acts."""
RUPTURE = "rupture"
SHAKEMAP = "shakemap"
VIEWS = (RUPTURE, SHAKEMAP)
"""What may show an earthquake's shaking, beside its origin."""
_BELIEVED_BEYOND = 30.0
"""Where a ShakeMap and its origin differed by more than this factor, the toll did follow the ShakeMap."""


def with_gain(intensity: np.ndarray, gain: np.ndarray) -> np.ndarray:
    return intensity + gain * np.maximum(intensity - GAIN_FROM, 0)


def weighted_toll(from_origin: np.ndarray, from_view: np.ndarray, weight: float) -> np.ndarray:
    """Their weighted geometric mean, but never further than `_BELIEVED_BEYOND` from the view.

    A hundredth of a death is added to each, so that a zero does not rule it.
    """
    mean = (from_origin + 0.01) ** (1 - weight) * (from_view + 0.01) ** weight - 0.01
    mean = np.clip(mean, from_view / _BELIEVED_BEYOND, (from_view + 0.01) * _BELIEVED_BEYOND)
    return np.clip(mean, np.minimum(from_origin, from_view), np.maximum(from_origin, from_view))


def harm_ramp(intensity: np.ndarray, harmless_below: float) -> np.ndarray:
    """A factor on all rates, which rises from 0 to 1 over one level.

    Without it, scatter and shifts would kill a few people wherever the ground moves.
    """
    return np.clip(intensity - harmless_below, 0, 1)


def _every_term() -> list[Term]:
    return [*TERMS, *former.TERMS]


def known_names(table: str) -> list[str]:
    """The keys that a model file may have in ``shifts``, ``gains`` or ``factors``."""
    names = [term.name for term in _every_term() if term.effect.table == table]
    return names + former.OTHER_KEYS[table]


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
        By ISO code, a shift and the logarithm of a factor on damage. They say how well each type is built there.
    weights
        For each of `VIEWS`, its weight in the logarithm of the total. The origin has the rest. Files of formats 1 to 3
        have none, which is how they are known.
    """

    shifts: dict[str, float] = field(default_factory=dict)
    factors: dict[str, float] = field(default_factory=dict)
    years: tuple[float, float] = (REFERENCE_YEAR, REFERENCE_YEAR)
    intensity_model: str = ""
    harmless_below: float | None = None
    gains: dict[str, float] = field(default_factory=dict)
    countries: dict[str, tuple[float, float]] = field(default_factory=dict)
    weights: dict[str, float] = field(default_factory=dict)

    def coefficient(self, term: Term) -> float:
        return getattr(self, term.effect.table).get(term.name, 0.0)

    def total(self, effect: Effect, quakes: Covariates) -> np.ndarray:
        """Σ coefficient × value over the terms with one effect, for each earthquake."""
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

    def formerly(self, change: Callable[[dict[str, float]], dict[str, float]]) -> "Adjustments":
        """A file of a former format has its tables changed by what the shaking is worked out from."""
        if self.weights:
            return self
        return replace(self, shifts=change(self.shifts), gains=change(self.gains), factors=change(self.factors))

    def without_country_terms(self) -> "Adjustments":
        """Nor those of the era."""
        eras = {term.name for term in TERMS if term.effect is Effect.ERA}
        return replace(
            self, countries={}, factors={name: one for name, one in self.factors.items() if name not in eras}
        )

    @property
    def uses_regime(self) -> bool:
        return any(term.reads_regime and self.coefficient(term) for term in _every_term())

    @property
    def uses_location(self) -> bool:
        return any(self.factors.get(name) for name in former.LOCATION_FACTORS)
