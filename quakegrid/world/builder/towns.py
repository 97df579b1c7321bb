"""GeoNames towns, cleared of double counts and spread over the cells around them."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import ndtr

from quakegrid import earth
from quakegrid.world import GRID
from quakegrid.world.places import town_radius_km

CITY = 100_000
CORE_PEOPLE_PER_KM2 = 10_000
# Even where every hamlet is listed, some people live between them.
MOST_IN_TOWNS = 0.9
_TIMES_A_SUBURB = 5


def read_towns(folder: Path, countries: list[dict[str, Any]]) -> pd.DataFrame:
    """Inhabited places, largest first."""
    table = pd.DataFrame(json.loads((folder / "cities500.json").read_text(encoding="utf-8")).values())
    table["country"] = table["countrycode"].map({country["code"]: country["number"] for country in countries})
    table = table[(table["population"] > 0) & table["country"].notna()]
    table = table.sort_values(["population", "geonameid"], ascending=[False, True], ignore_index=True)
    x, y = GRID.to_pixels(table["longitude"].to_numpy(), table["latitude"].to_numpy())
    return table.assign(country=table["country"].astype(int), x=x, y=y, col=x.astype(int), row=y.astype(int))


def without_double_counts(towns: pd.DataFrame, totals: dict[int, int]) -> pd.DataFrame:
    """Add ``people``, which counts everyone once, and ``district``, true for a part of a larger city.

    A smaller place in a city's core and province is taken as a district. It keeps its people, because it
    says where they live, and the city loses as many.
    """
    points = earth.cartesian(towns["longitude"].to_numpy(), towns["latitude"].to_numpy()).T
    tree = KDTree(points)
    listed = towns["population"].to_numpy(float)
    province = (towns["countrycode"] + towns["admin1code"]).to_numpy(object)
    people = listed.copy()
    district = np.zeros(len(towns), bool)
    for city in np.flatnonzero(listed >= CITY):
        near = np.array(tree.query_ball_point(points[city], np.sqrt(listed[city] / CORE_PEOPLE_PER_KM2 / np.pi)))
        parts = near[(near > city) & (province[near] == province[city])]
        people[city] = max(listed[city] - listed[parts].sum(), 0.2 * listed[city])
        district[parts] = True
    share = pd.Series(people).groupby(towns["country"]).transform("sum") / towns["country"].map(totals).clip(lower=1)
    # The fuller a country's list, the more of its shortfall is growth since the count, and not countryside.
    wanted = np.minimum(share + np.maximum(1 - share, 0) * share**4, MOST_IN_TOWNS) * (towns["country"].map(totals) > 0)
    return towns.assign(people=people * wanted / share, district=district)


def are_suburbs(towns: pd.DataFrame) -> np.ndarray:
    """True for a district, and for a place in the built-up area of a city that is many times as large."""
    points = earth.cartesian(towns["longitude"].to_numpy(), towns["latitude"].to_numpy()).T
    tree = KDTree(points)
    people = towns["population"].to_numpy(float)
    country = towns["country"].to_numpy()
    found = towns["district"].to_numpy().copy()
    for city in np.flatnonzero(people >= CITY):
        near = np.array(tree.query_ball_point(points[city], town_radius_km(people[city])))
        found[near[(people[near] * _TIMES_A_SUBURB <= people[city]) & (country[near] == country[city])]] = True
    return found


def spread(towns: pd.DataFrame, country: np.ndarray, settled: np.ndarray) -> np.ndarray:
    """People per cell. Each town is a dense core and a wider fringe, in its own country.

    ``settled`` is a rough density, which draws the town's people to where its houses are.
    """
    raster = np.zeros(GRID.shape)
    for town in towns.itertuples():
        sigma = 0.6 + 3.2 * (town.population / 1e6) ** 0.45
        down = sigma / GRID.cell_km
        across = down / np.cos(np.radians(town.latitude))
        rows = np.arange(town.row - int(6 * down) - 1, town.row + int(6 * down) + 3)
        cols = np.arange(town.col - int(6 * across) - 1, town.col + int(6 * across) + 3)
        weight = sum(
            share * np.outer(np.diff(ndtr((rows - town.y) / down / k)), np.diff(ndtr((cols - town.x) / across / k)))
            for share, k in ((0.7, 1.0), (0.3, 2.5))
        )
        cells = np.ix_(rows[:-1], cols[:-1] % GRID.width)
        ground = np.sqrt(settled[cells])
        ground[town.row - rows[0], town.col - cols[0]] += 3  # The town itself is proof of some.
        weight = weight * ground * (country[cells] == town.country)
        if (total := weight.sum()) > 1e-6:
            raster[cells] += town.people / total * weight
    return raster
