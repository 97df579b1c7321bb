"""The chance that an earthquake causes a given intensity (Lenhardt 1996). ML and EMS throughout."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from quakegrid.errors import InputError


class Constants(NamedTuple):
    """Yearly counts follow log N = a1 − b1·M by magnitude, and log N = a2 − b2·I by intensity."""

    a1: float
    b1: float
    a2: float
    b2: float

    def checked(self) -> "Constants":
        if not all(map(math.isfinite, self)) or self.b1 <= 0 or self.b2 <= 0:
            raise InputError(f"The constants {tuple(self)} are impossible: give A1 B1 A2 B2 with B1 and B2 above 0.")
        return self

    def percent(self, magnitude: ArrayLike, intensity: ArrayLike) -> np.ndarray:
        """C = min(100, 100 · 10^(a2 − a1 + b1·M − b2·I))."""
        exponent = self.a2 - self.a1 + self.b1 * np.asarray(magnitude) - self.b2 * np.asarray(intensity)
        return 100 * 10 ** np.minimum(exponent, 0)

    def sure_magnitude(self, intensity: float) -> float:
        """The magnitude from which the chance is 100 %."""
        return (self.a1 - self.a2 + self.b2 * intensity) / self.b1


# Austria, and the 15 regions of Table 2.
AREAS = {
    "austria": Constants(3.16, 0.86, 3.99, 0.73),
    "austria-1": Constants(0.43, 0.79, 1.14, 0.54),
    "austria-2": Constants(-0.10, 0.48, 1.13, 0.47),
    "austria-3": Constants(1.68, 1.00, 3.71, 0.92),
    "austria-4": Constants(1.81, 0.63, 2.47, 0.55),
    "austria-5": Constants(1.65, 0.92, 2.20, 0.65),
    "austria-6": Constants(2.24, 0.85, 2.47, 0.62),
    "austria-7": Constants(2.18, 0.88, 3.00, 0.72),
    "austria-8": Constants(2.89, 1.09, 3.08, 0.78),
    "austria-9": Constants(2.35, 0.97, 4.20, 0.98),
    "austria-10": Constants(2.50, 0.86, 2.82, 0.63),
    "austria-11": Constants(2.09, 1.20, 1.76, 0.70),
    "austria-12": Constants(1.94, 0.90, 2.51, 0.74),
    "austria-13": Constants(1.01, 0.64, 1.72, 0.56),
    "austria-14": Constants(1.55, 0.89, 1.04, 0.48),
    "austria-15": Constants(3.20, 1.34, 3.44, 0.92),
}
LARGEST_AUSTRIAN_MAGNITUDE = 6.0
