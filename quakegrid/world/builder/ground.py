"""The sources laid on the world's grid, which both the builder and the fit of its densities start from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from quakegrid.world.builder import borders, nations, people, relief, settlements, towns
from quakegrid.world.builder.sources import Sources


@dataclass(frozen=True)
class Ground:
    countries: list[dict[str, Any]]
    totals: pd.Series
    provinces: pd.DataFrame
    province: np.ndarray
    places: pd.DataFrame
    heights: np.ndarray
    land: people.Land


def lay_out(inputs: Sources) -> Ground:
    countries = nations.countries(inputs)
    totals = {country["number"]: country["population"] for country in countries}
    provinces = borders.provinces(inputs.natural_earth, countries)
    places = towns.without_double_counts(towns.read_towns(inputs.geonames, countries), totals)
    province = borders.province_raster(provinces, places)
    country = provinces["country"].to_numpy(np.uint16)[province]
    heights = relief.read_relief(inputs.relief)
    facts = pd.DataFrame({"population": totals, "income": nations.incomes(inputs, countries)})
    land = people.survey(settlements.class_areas(inputs.settlements), places, country, province, heights, facts)
    return Ground(countries, facts["population"], provinces, province, places, heights, land)
