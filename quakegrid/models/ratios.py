"""Log-ratio statistics of calculated against recorded tolls (Shiono et al. 1991, section 5)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from quakegrid.errors import InputError


@dataclass(frozen=True)
class RatioStatistics:
    """Mean and sample standard deviation of log10(calculated / recorded)."""

    mean: float
    deviation: float

    def range_70(self, calculated: float) -> tuple[float, float]:
        """The paper's 70 % range: divide by the bias, then go one deviation each way."""
        centre = calculated / 10**self.mean
        return centre / 10**self.deviation, centre * 10**self.deviation


# Seven Turkish earthquakes, with building stock from the census or from field surveys, and the 13
# earthquakes of Table 16. The paper prints 0.742 for 0.724, and 0.0467 where its own rows give 0.065.
PUBLISHED = {
    "turkey_census": RatioStatistics(0.565, 0.724),
    "turkey_survey": RatioStatistics(0.371, 0.626),
    "over_1000_deaths": RatioStatistics(0.065, 0.314),
}


def ratio_statistics(calculated: ArrayLike, recorded: ArrayLike) -> RatioStatistics:
    """Bias and scatter of calculated tolls, from which ``range_70`` follows."""
    calculated = np.asarray(calculated, float)
    recorded = np.asarray(recorded, float)
    if calculated.shape != recorded.shape or calculated.size < 2 or not np.all((calculated > 0) & (recorded > 0)):
        raise InputError("Log ratios need two or more pairs of tolls above zero: leave out the other rows.")
    ratios = np.log10(calculated / recorded)
    return RatioStatistics(float(ratios.mean()), float(ratios.std(ddof=1)))
