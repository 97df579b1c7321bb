"""Where the people outside listed towns live: near towns, low down, and in small provinces."""

import numpy as np
import pandas as pd
from scipy import ndimage

from quakegrid.world.builder.relief import COARSE, blur

# Fitted to GPW v4 outside the two areas on which the result is measured; see docs/world.md.
SIZE_EXPONENT = 0.75
PULLS = {25: 1.0, 80: 1.0, 250: 0.23}  # Weight by radius in km.
PULL_EXPONENT = 0.68
METRES_PER_E_FOLD = 3500.0
# Provinces are drawn to hold similar numbers of people, so a large one is thinly settled.
PROVINCE_AREA_EXPONENT = -0.25


def attraction(towns: pd.DataFrame, heights: np.ndarray) -> np.ndarray:
    """A relative density on the world grid. Only its ratios within a country matter."""
    seeds = np.zeros(COARSE.shape)
    np.add.at(seeds, (towns["row"] // 2, towns["col"] // 2), towns["people"] ** SIZE_EXPONENT)
    pull = sum(weight * blur(seeds, sigma) for sigma, weight in PULLS.items()) / COARSE.cell_areas()
    density = (pull + 1e-7) ** PULL_EXPONENT * np.exp(-np.maximum(heights, 0) / METRES_PER_E_FOLD)
    return ndimage.zoom(density, 2, order=1, grid_mode=True, mode="nearest")


def province_weight(province: np.ndarray, land_km2: np.ndarray) -> np.ndarray:
    return (np.maximum(np.bincount(province.ravel(), land_km2.ravel()), 100) ** PROVINCE_AREA_EXPONENT)[province]
