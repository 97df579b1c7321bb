"""The injured. Most injuries in a moderate earthquake come without collapse, so they have a curve of their own."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit

from quakegrid.models.terms import size_above_six

MOST_INJURED = 0.2
"""The share of people whom the strongest shaking injures without any collapse."""


@dataclass(frozen=True)
class Injuries:
    """Injured = ``per_death`` × deaths + people × a logistic curve of intensity.

    ``log_odds`` is the curve's at intensity VII. It follows ``stock_share`` of a country's shift for deaths. ``size``
    for each unit of magnitude and ``countries`` by ISO code are the logarithms of factors on it.
    """

    per_death: float
    log_odds: float
    slope: float
    stock_share: float = 0.0
    size: float = 0.0
    countries: dict[str, float] = field(default_factory=dict)

    def without_collapse(self, intensity: np.ndarray, country_shift: np.ndarray | float) -> np.ndarray:
        return MOST_INJURED * expit(self.log_odds + self.slope * (intensity + self.stock_share * country_shift - 7))

    def by_size(self, mw: np.ndarray) -> np.ndarray:
        return np.exp(self.size * size_above_six(mw))
