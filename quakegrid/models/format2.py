"""What only model files of formats 1 and 2 need. Their estimate is a figure for planning, and not the median."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, ndtr, ndtri

from quakegrid.models.ranges import ENDS, ErrorModel, Quantile, capped_lognormal_mean

DEFAULT_MODEL = "global-v2"
"""What ``extends = "global"`` meant in a file of format 2."""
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
