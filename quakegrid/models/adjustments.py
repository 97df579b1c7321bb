"""What a calibrated model adds to its curves. With no coefficients, nothing changes.

A *shift* moves the curves along the intensity axis; the intensity that is reported stays as it was. A *factor*
scales deaths, and is kept as its natural logarithm. Each factor but the hour's also scales collapse, by as
much as keeps the published relation between the two. A *gain* steepens the curves in strong computed shaking.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from quakegrid.models.regimes import ACTIVE, INTERFACE, SLAB, STABLE

REFERENCE_YEAR = 1990
COLLAPSE_POWER = 1 / 1.6
GAIN_FROM = 6.5


def _size(mw: np.ndarray) -> np.ndarray:
    """Level beyond the magnitudes that a catalogue of losses covers well."""
    return np.clip(mw, 4.5, 8.0) - 6


def shift_terms(mw: np.ndarray, depth_km: np.ndarray, regimes: np.ndarray) -> dict[str, np.ndarray]:
    """``size`` is for longer shaking, and levels off about M7, where a place no longer feels the whole rupture."""
    size = _size(mw)
    depth = np.log(np.hypot(np.minimum(depth_km, 100), 10) / 20)
    return {
        "level": np.ones_like(size),
        "size": -np.logaddexp(-4 * np.maximum(mw, 4.5), -4 * 7.0) / 4 - 6,
        "stable": regimes[:, STABLE],
        "interface": regimes[:, INTERFACE],
        "slab": regimes[:, SLAB],
        "magnitude": size,
        "deep_and_large": np.maximum(size, 0) * depth,
    }


def gain_terms(mw: np.ndarray, regimes: np.ndarray) -> dict[str, np.ndarray]:
    """A relation's mean levels off near VIII, yet towns beside a fault that breaks the whole crust see IX or X."""
    crust = regimes[:, ACTIVE] + regimes[:, STABLE]
    return {"crust": crust * (1 + np.tanh((mw - 6.4) / 0.7)) / 2, "subduction": 1 - crust}


def sharpened(intensity: np.ndarray, gain: np.ndarray) -> np.ndarray:
    return intensity + gain * np.maximum(intensity - GAIN_FROM, 0)


def size_terms(mw: np.ndarray) -> dict[str, np.ndarray]:
    """A larger earthquake shakes for longer at the same intensity."""
    return {"duration": _size(mw)}


def setting_terms(sea: np.ndarray, trench: np.ndarray) -> dict[str, np.ndarray]:
    """Squaring the share of sea spares an epicentre on the coast, where it is about a half."""
    return {"offshore": sea**2, "trench": trench}


def hour_terms(solar_hour: np.ndarray) -> dict[str, np.ndarray]:
    """An unknown hour is an average one."""
    angle = solar_hour * np.pi / 12
    return {"midnight": np.nan_to_num(np.cos(angle)), "dawn": np.nan_to_num(np.sin(angle))}


def era_terms(year: np.ndarray, years: tuple[float, float]) -> dict[str, np.ndarray]:
    """Level outside the years that were fitted."""
    return {"decade": (np.clip(year, *years) - REFERENCE_YEAR) / 10}


def fade(intensity: np.ndarray, harmless_below: float) -> np.ndarray:
    """Scatter and shifts would kill a few people wherever the ground moves, so rates fade out over one level."""
    return np.clip(intensity - harmless_below, 0, 1)


SETTING_TERMS = ("offshore", "trench")
REGIME_TERMS = ("stable", "interface", "slab")
SHIFT_TERMS = ("level", "size", *REGIME_TERMS, "magnitude", "deep_and_large", "observed", "rupture")
GAIN_TERMS = ("crust", "subduction")
FACTOR_TERMS = ("overall", "duration", "offshore", "trench", "midnight", "dawn", "decade")


def _weighted(coefficients: dict[str, float], terms: dict[str, np.ndarray]) -> np.ndarray:
    return np.sum([coefficients.get(name, 0.0) * values for name, values in terms.items()], axis=0)


@dataclass(frozen=True)
class Adjustments:
    """``countries`` maps ISO codes to a shift and a factor, which correct the built-in national stock.

    ``intensity_model`` names the relation that they were fitted with.
    """

    shifts: dict[str, float] = field(default_factory=dict)
    factors: dict[str, float] = field(default_factory=dict)
    years: tuple[float, float] = (REFERENCE_YEAR, REFERENCE_YEAR)
    intensity_model: str = ""
    harmless_below: float | None = None
    gains: dict[str, float] = field(default_factory=dict)
    countries: dict[str, tuple[float, float]] = field(default_factory=dict)

    def event_shift(self, mw: np.ndarray, depth_km: np.ndarray, regimes: np.ndarray) -> np.ndarray:
        return _weighted(self.shifts, shift_terms(mw, depth_km, regimes))

    def event_gain(self, mw: np.ndarray, regimes: np.ndarray) -> np.ndarray:
        return _weighted(self.gains, gain_terms(mw, regimes))

    def fading(self, shifted_intensity: np.ndarray) -> np.ndarray:
        """The factor on rates at an intensity that already holds the common level."""
        if self.harmless_below is None:
            return np.ones(shifted_intensity.shape)
        return fade(shifted_intensity - self.shifts.get("level", 0.0), self.harmless_below)

    def for_observed_shaking(self) -> "Adjustments":
        """A map needs no correction for the source or its setting. ``observed`` takes the place of ``level``."""
        factors = {name: value for name, value in self.factors.items() if name not in SETTING_TERMS}
        shifts = {"level": self.shifts.get("observed", 0.0), "size": self.shifts.get("size", 0.0)}
        return replace(self, shifts=shifts, factors=factors, gains={})

    @property
    def uses_regime(self) -> bool:
        return any(map(self.shifts.get, REGIME_TERMS)) or any(self.gains.values())

    @property
    def uses_setting(self) -> bool:
        return any(map(self.factors.get, SETTING_TERMS))

    def setting(self, sea: np.ndarray, trench: np.ndarray) -> np.ndarray:
        return np.exp(_weighted(self.factors, setting_terms(sea, trench)))

    def duration(self, mw: np.ndarray) -> np.ndarray:
        return np.exp(self.factors.get("overall", 0.0) + _weighted(self.factors, size_terms(mw)))

    def occupancy(self, solar_hour: np.ndarray) -> np.ndarray:
        return np.exp(_weighted(self.factors, hour_terms(solar_hour)))

    def era(self, year: np.ndarray) -> np.ndarray:
        return np.exp(_weighted(self.factors, era_terms(year, self.years)))
