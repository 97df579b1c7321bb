"""Where a country's people live: a density for each settlement class, bent by what lies round each cell."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from quakegrid.world import COUNTRY_NUMBERS, GRID
from quakegrid.world.builder import towns
from quakegrid.world.builder.relief import blur, doubled

COEFFICIENTS = Path(__file__).with_name("densities.json")
"""Written by ``benchmarks/fit_population.py``."""

# People per km² of each class, within the bounds that define it. They give a first guess, which the fit refines.
ROUGH_DENSITIES = np.array([0.02, 140, 600, 800, 1300, 3000, 7000], np.float32)
GROUP_OF_CLASS = np.array([0, 1, 2, 2, 2, 3, 3])
"""Nearly empty land, scattered houses, villages and suburbs, towns and cities. A group shares its slopes."""
_FIRST_URBAN_CLASS = 4
_FEWEST_IN_A_CELL = 0.5


@dataclass(frozen=True)
class Land:
    """Cells that could hold people, along the last axis. ``cell`` is their place in the flattened world."""

    cell: np.ndarray
    country: np.ndarray
    areas: np.ndarray
    listed: np.ndarray
    terms: dict[str, np.ndarray]

    def by_country(self, values: np.ndarray) -> np.ndarray:
        """The national sum, at each cell."""
        return np.bincount(self.country, values, COUNTRY_NUMBERS)[self.country]


def survey(
    areas: np.ndarray,
    places: pd.DataFrame,
    country: np.ndarray,
    province: np.ndarray,
    heights: np.ndarray,
    nations: pd.DataFrame,
) -> Land:
    """``nations`` holds ``population`` and ``income`` by ISO number."""
    rough = np.tensordot(ROUGH_DENSITIES, areas, 1)
    km2 = GRID.cell_areas()
    listed = towns.spread(places, country, rough / km2).astype(np.float32)
    cell = np.flatnonzero(((rough > 0) | (listed > 0)) & (country > 0))
    land = Land(cell, country.ravel()[cell], areas.reshape(len(areas), -1)[:, cell], listed.ravel()[cell], {})
    totals, income = nations.reindex(range(COUNTRY_NUMBERS)).fillna(1).to_numpy().T[:, land.country]
    in_list = land.by_country(land.listed) / np.maximum(totals, 1)
    list_over_rough = (land.by_country(land.listed) + 1) / (land.by_country(rough.ravel()[cell]) + 1)

    def around(raster: np.ndarray, km: float) -> np.ndarray:
        return (blur(raster, km, GRID) / km2).ravel()[cell]

    terms = {
        "income": np.log(income / 8000),
        "height": np.maximum(doubled(heights).ravel()[cell], 0) / 1000,
        # Provinces are drawn to hold like numbers of people, so a large one is thinly settled.
        "province_area": np.log(np.bincount(province.ravel(), areas.sum(axis=0).ravel()).clip(100) / 2e4)[
            province.ravel()[cell]
        ],
    }
    for km in (3, 10, 40):
        settled = around(rough, km)
        in_towns = around(listed, km)
        terms[f"settled_{km}km"] = np.log((settled + 3 / km) / 200)
        # Where a country's list is full, it tells a dense centre from a thin one, and rich farmland from poor.
        terms[f"towns_{km}km"] = in_list * np.log(0.25 + 0.75 * (in_towns / list_over_rough + 2) / (settled + 2))
    # Nine tenths of the land is of the first class. Its people live within a walk of some settlement, but for herders.
    built = areas[1:].sum(axis=0) + np.minimum(listed / 100, 1)
    near = around(built, 6)
    far = around(built, 40)
    land.areas[0] *= near / (near + 0.01) + 0.01 * far / (far + 0.002)
    land.terms.update({name: values.astype(np.float32) for name, values in terms.items()})
    return land


def by_class(land: Land, densities: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Relative people of (class, cell). ``slopes`` is of (group, term)."""
    bends = np.exp(np.einsum("gt,tc->gc", slopes.astype(np.float32), np.array(list(land.terms.values()))))
    return land.areas * densities.astype(np.float32)[:, None] * bends[GROUP_OF_CLASS]


def populate(land: Land, totals: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """People in each cell of the world, matching each national total, and whether most live in a town or city."""
    fitted = json.loads(COEFFICIENTS.read_text(encoding="utf-8"))
    classes = by_class(land, np.array(fitted["densities"]), np.transpose([fitted["slopes"][t] for t in land.terms]))
    total = totals.reindex(range(COUNTRY_NUMBERS)).fillna(0).to_numpy()[land.country]
    listed = fitted["listed"] * land.listed
    weight = classes.sum(axis=0, dtype=float)
    people = listed + weight * (total - land.by_country(listed)) / np.maximum(land.by_country(weight), 1e-300)
    # Deserts and ice stay empty, unless they are all that a territory has.
    people *= np.where(people >= _FEWEST_IN_A_CELL, 1, land.by_country(people >= _FEWEST_IN_A_CELL) == 0)
    people *= total / np.maximum(land.by_country(people), 1e-300)
    rasters = np.zeros(GRID.shape), np.zeros(GRID.shape, bool)
    rasters[0].flat[land.cell] = people
    rasters[1].flat[land.cell] = 2 * classes[_FIRST_URBAN_CLASS:].sum(axis=0) > weight
    return rasters
