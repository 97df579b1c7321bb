"""What only model files of formats 1 to 3 need. Users have stored such files, so they keep their meaning.

They have other terms for a rupture and for a map of shaking, and sharper edges between the regimes. In formats 1 and 2
the estimate is a figure for planning, and not the median.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, ndtr, ndtri

from quakegrid.models.ranges import ENDS, ErrorModel, Quantile, capped_lognormal_mean
from quakegrid.models.terms import Covariates, Effect, Term, always, size_above_six

DEFAULT_MODELS = {1: "global-v1", 2: "global-v2", 3: "global-v3"}
"""What ``extends = "global"`` meant in a file of each format."""


def _deep_and_large(quakes: Covariates) -> np.ndarray:
    depth = np.log(np.hypot(np.minimum(quakes.depth_km, 100), 10) / 20)
    return np.maximum(size_above_six(quakes.mw), 0) * depth


TERMS = [
    Term("magnitude", Effect.SHIFT, lambda quakes: size_above_six(quakes.mw)),
    Term("deep_and_large", Effect.SHIFT, _deep_and_large),
    Term("rupture", Effect.SHIFT, always),
]
LOCATION_FACTORS = ("offshore", "trench")
"""These read the sea round the epicentre, which no later term does."""
# The keys that take the place of another with a rupture, and with a map.
_WITH_A_RUPTURE = {"crust_with_rupture": "crust", "subduction_with_rupture": "subduction"}
_WITH_A_MAP = {"observed": "level", "duration_on_maps": "duration"}
OTHER_KEYS = {"shifts": ["observed"], "gains": [*_WITH_A_RUPTURE], "factors": [*LOCATION_FACTORS, "duration_on_maps"]}
_KEPT_WITH_A_MAP = ("level", "size", "overall", "duration", "midnight", "dawn", "decade")


def with_an_origin(table: dict[str, float]) -> dict[str, float]:
    return {name: value for name, value in table.items() if name != "rupture"}


def with_a_rupture(table: dict[str, float]) -> dict[str, float]:
    return table | {name: table[key] for key, name in _WITH_A_RUPTURE.items() if key in table}


def with_a_map(table: dict[str, float]) -> dict[str, float]:
    table = table | {name: table[key] for key, name in _WITH_A_MAP.items() if key in table}
    return {name: value for name, value in table.items() if name in _KEPT_WITH_A_MAP}


def location_factor(factors: dict[str, float], sea_share: np.ndarray, trench_nearness: np.ndarray) -> np.ndarray:
    """On damage. The share of sea is squared to leave out an epicentre on the coast, where it is about a half."""
    return np.exp(factors.get("offshore", 0.0) * sea_share**2 + factors.get("trench", 0.0) * trench_nearness)


def from_format_1(document: dict[str, Any]) -> dict[str, Any]:
    """Ranges that were fitted in format 1 leave their whole 10 % above when they start at zero."""
    errors = document.get("errors")
    if not errors or not isinstance(errors, dict):
        return document
    return document | {"errors": errors | {"one_sided_from_zero": True}}


_USUAL_SPREAD_KM2 = 600.0


@dataclass(frozen=True)
class MixtureErrors:
    """What is recorded, given an estimate whose log10 is x. It has the methods of `ErrorModel`.

    With log odds a + b·x + c·max(x, 0)², from ``no_deaths``, nobody dies whatever the estimate. Otherwise
    log10(toll) is normal with mean ``bias + slope·x`` and deviation ``sigma``.
    The deviation shrinks by e^(−narrowing) for each step of x from ``narrows_from`` to 4.
    For each tenfold area that the deaths are spread over, it shrinks by e^(−by_spread).
    ``source_sigma`` is the part of the deviation that comes from not knowing the rupture.
    """

    bias: float = 0.0
    slope: float = 1.0
    sigma: float = ErrorModel.sigma
    no_deaths: tuple[float, float, float] | None = None
    narrowing: float = 0.0
    basis: str = ErrorModel.basis
    narrows_from: float = 0.0
    by_spread: float = 0.0
    source_sigma: float = 0.0
    one_sided_from_zero: bool = False

    def given(self, spread_km2: ArrayLike, source_known: ArrayLike = 0.0) -> "MixtureErrors":
        """For particular events. ``source_known`` is the share of the rupture's variance that is gone."""
        tenfolds = np.nan_to_num(np.log10(np.clip(spread_km2, 20, 20_000) / _USUAL_SPREAD_KM2))
        variance = (self.sigma * np.exp(-self.by_spread * tenfolds)) ** 2
        sigma = np.sqrt(np.maximum(variance - np.multiply(source_known, self.source_sigma**2), variance / 4))
        return replace(self, sigma=sigma)

    def _shape(self, estimate: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        x = np.log10(np.maximum(estimate, 1e-12))
        a, b, c = self.no_deaths or (-np.inf, 0, 0)
        sigma = self.sigma * np.exp(-self.narrowing * (np.clip(x, self.narrows_from, 4) - self.narrows_from))
        return self.bias + self.slope * x, sigma, expit(a + b * x + c * np.maximum(x, 0) ** 2)

    def below(self, toll: ArrayLike, estimate: ArrayLike) -> np.ndarray:
        centre, sigma, chance_of_none = self._shape(estimate)
        return chance_of_none + (1 - chance_of_none) * ndtr((np.log10(toll) - centre) / sigma)

    def quantile(self, share: float | np.ndarray, estimate: ArrayLike) -> np.ndarray:
        centre, sigma, chance_of_none = self._shape(estimate)
        share_of_fatal = np.maximum(share - chance_of_none, 0) / np.maximum(1 - chance_of_none, 1e-12)
        return 10 ** (centre + sigma * ndtri(share_of_fatal))

    def mean(self, estimate: np.ndarray, ceiling: np.ndarray, power: float = 1.0) -> np.ndarray:
        centre, sigma, chance_of_none = self._shape(estimate)
        if_fatal = capped_lognormal_mean(np.log(10) * power * sigma, (ceiling / 10**centre) ** power)
        return (1 - chance_of_none) * (10**centre / np.maximum(estimate, 1e-12)) ** power * if_fatal

    def ends(self, quantile: Quantile, estimate: ArrayLike) -> dict[str, np.ndarray]:
        """The 90 % range is widened to hold the estimate, which may lie outside the likely range."""
        ends = {name: np.round(quantile(share)) for name, share in ENDS.items()}
        if self.one_sided_from_zero:
            ends["high"] = np.where(ends["low"] == 0, np.round(quantile(0.90)), ends["high"])
        return ends | {"low": np.minimum(ends["low"], np.floor(estimate)), "high": np.maximum(ends["high"], estimate)}


AnyErrors = ErrorModel | MixtureErrors
