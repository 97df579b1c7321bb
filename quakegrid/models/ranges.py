"""From an estimate to the tolls that may be recorded: range, alert colour and chances."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, ndtr, ndtri

# Deaths from which each colour starts, as in USGS PAGER.
ALERTS = {"green": 0, "yellow": 1, "orange": 100, "red": 1000}
DECADES = (0, 1, 10, 100, 1000, 10_000, 100_000)

# A latent toll below this is recorded as none.
HALF_A_DEATH = 0.5
_USUAL_SPREAD_KM2 = 600.0


def alert_colour(deaths: ArrayLike) -> np.ndarray:
    return np.array(list(ALERTS), object)[np.searchsorted(list(ALERTS.values())[1:], deaths, side="right")]


@dataclass(frozen=True)
class ErrorModel:
    """What is recorded, given an estimate whose log10 is x.

    With log odds a + b·x + c·max(x, 0)², from ``no_deaths``, nobody dies whatever the estimate. Otherwise
    log10(toll) is normal with mean ``bias + slope·x`` and deviation ``sigma``, and is rounded to whole people.
    The deviation shrinks by e^(−narrowing) for each step of x from ``narrows_from`` to 4.
    For each tenfold area that the deaths are spread over, it shrinks by e^(−by_spread).
    ``source_sigma`` is the part of the deviation that comes from not knowing the rupture.
    The default is the scatter that Shiono et al. (1991) found in Turkey with census data, without their bias.
    """

    bias: float = 0.0
    slope: float = 1.0
    sigma: float = 0.724
    no_deaths: tuple[float, float, float] | None = None
    narrowing: float = 0.0
    basis: str = "the scatter that Shiono et al. (1991) found in Turkey; not fitted to this model"
    narrows_from: float = 0.0
    by_spread: float = 0.0
    source_sigma: float = 0.0
    one_sided_from_zero: bool = False

    def given(self, spread_km2: ArrayLike, source_known: ArrayLike = 0.0) -> "ErrorModel":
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
        return 10 ** (
            centre + sigma * ndtri(np.maximum(share - chance_of_none, 0) / np.maximum(1 - chance_of_none, 1e-12))
        )

    def range(self, estimate: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The 5th and 95th percentiles, widened to hold the estimate itself."""
        low = np.round(self.quantile(0.05, estimate))
        high = np.round(self.quantile(self.top_share(low), estimate))
        return np.minimum(low, np.floor(estimate)), np.maximum(high, estimate)

    def top_share(self, low: ArrayLike) -> np.ndarray:
        """Ranges fitted in format 1 leave their whole 10 % above when they start at zero."""
        return np.where(np.equal(low, 0) & self.one_sided_from_zero, 0.90, 0.95)

    def likely(self, estimate: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The quartiles."""
        return np.round(self.quantile(0.25, estimate)), np.round(self.quantile(0.75, estimate))


@dataclass(frozen=True)
class Forecast:
    """The toll of one event. ``trials`` are estimates for equally likely magnitudes and epicentres."""

    errors: ErrorModel
    estimate: float
    trials: np.ndarray

    def _below(self, toll: ArrayLike) -> np.ndarray:
        return self.errors.below(np.asarray(toll, float)[..., None], self.trials).mean(axis=-1)

    def quantile(self, share: float) -> np.ndarray:
        logs = np.linspace(-3, 10, 2601)
        return np.asarray(10 ** np.interp(share, self._below(10**logs), logs))

    def range(self) -> tuple[float, float]:
        low, high = self.errors.range(self.estimate)
        if len(self.trials) > 1:  # Doubt about the origin moves the same two quantiles, and only outward.
            high = np.maximum(high, np.round(self.quantile(float(self.errors.top_share(low)))))
            low = np.minimum(low, np.round(self.quantile(0.05)))
        return float(low), float(high)

    def likely(self) -> tuple[float, float]:
        ends = (
            np.round([self.quantile(0.25), self.quantile(0.75)])
            if len(self.trials) > 1
            else self.errors.likely(self.estimate)
        )
        return float(ends[0]), float(ends[1])

    def chances(self, starts: tuple[int, ...]) -> list[float]:
        """The chance of each class of toll; the first class starts at zero, and the last is open."""
        below = self._below(np.array(starts[1:]) - HALF_A_DEATH)
        return np.diff([0, *below, 1]).tolist()
