"""From ground conditions to an intensity increment."""

import numpy as np

# Intensity relations already describe average inhabited ground, so rock (760 m/s) would count soil twice.
REFERENCE_VS30 = 400.0
# Midway between weak (2.05) and strong (1.42) shaking, so that a site layer does not depend on the event.
INCREMENT_PER_DECADE = 1.7

# Slope in m/m at 30″ against Vs30, for active regions (Allen & Wald 2009). As in the USGS's grids, the last
# segment runs on to 900 m/s.
SLOPES = (0.0003, 0.0035, 0.010, 0.018, 0.05, 0.10, 0.14, 0.18514)
SLOPE_VS30 = (180, 240, 300, 360, 490, 620, 760, 900)


def increment_from_vs30(vs30: np.ndarray) -> np.ndarray:
    return INCREMENT_PER_DECADE * np.log10(REFERENCE_VS30 / vs30)


def vs30_from_slope(slope: np.ndarray) -> np.ndarray:
    return np.exp(np.interp(np.log(np.maximum(slope, SLOPES[0])), np.log(SLOPES), np.log(SLOPE_VS30)))
