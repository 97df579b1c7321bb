"""From peak ground motion to MMI (Worden et al. 2012), without the terms for magnitude and distance."""

import numpy as np

# Intercept and slope against log10 of the motion, for weak and for strong shaking. The two lines cross at the bend.
PGA_LINES = ((1.78, 1.55), (-1.60, 3.70))
"""For cm/s²."""
PGV_LINES = ((3.78, 1.47), (2.89, 3.16))
"""For cm/s."""


def intensity_from(log_motion: np.ndarray, lines: tuple[tuple[float, float], ...]) -> np.ndarray:
    return np.clip(np.maximum(*(intercept + slope * log_motion for intercept, slope in lines)), 1, 10)
