"""The point model: a toll from magnitude, density and building mix, with no grid (Shiono 2000)."""

import math
from collections.abc import Mapping

from quakegrid.errors import InputError

# Deaths relative to brick. The paper has one class of poor concrete and one of good, and prints no ratio for
# the good. Its other ratios are those of the distribution model near Ms 8, where good frames give this one.
GOOD_CONCRETE = 0.011
RATIOS = {
    "rubble": 2.2,
    "adobe": 2.2,
    "stone": 1.0,
    "brick": 1.0,
    "wood_poor_infill": 0.12,
    "wood_good_infill": 0.026,
    "wood_panel": 0.0017,
    "rc_poor_infill": 0.33,
    "rc_poor_shear": 0.33,
    "rc_good_infill": GOOD_CONCRETE,
    "rc_good_shear": GOOD_CONCRETE,
}
DERIVED = ("rc_good_infill", "rc_good_shear")
MAGNITUDE_RANGE = (6.0, 8.0)


def point_deaths(ms: float, people_per_km2: float, shares: Mapping[str, float]) -> dict[str, float]:
    """D = 2.57·10⁻⁶ · exp(2.93 Ms) · (density / 38) · ratio, for each building type."""
    if not people_per_km2 >= 0 or math.isinf(people_per_km2):
        raise InputError(f"A density of {people_per_km2:g} is impossible: give people per km², 0 or more.")
    in_brick = 2.57e-6 * math.exp(2.93 * ms) * people_per_km2 / 38
    return {name: in_brick * share * RATIOS[name] for name, share in shares.items()}
