"""Districts, spread from their towns: a cell belongs to the district of the nearest town in its province.

``district_seats.csv`` is model-labelled. It gives the seats of Nepal's districts that have no town in GeoNames' lists.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from quakegrid import earth
from quakegrid.world import GRID
from quakegrid.world.builder import labels
from quakegrid.world.builder.sources import Sources
from quakegrid.world.names import folded

# A district without a town is swallowed by its neighbours. A province with too many of those gets no districts.
_LEAST_PLACED = 0.6


def _listed(sources: Sources) -> pd.DataFrame:
    """By GeoNames' code, which is that of the country, the first level and the second."""
    table = pd.DataFrame(json.loads(sources.districts.read_text(encoding="utf-8"))).set_index("code")
    parents = table.index.str.rpartition(".").get_level_values(0)
    names = [labels.district_name(name, code[:2]) for code, name in table["name"].items()]
    return table.assign(name=names, parent=parents)


def _towns(sources: Sources) -> pd.DataFrame:
    table = pd.DataFrame(json.loads(sources.districts.with_name("cities.json").read_text(encoding="utf-8")))
    parents = table["country"] + "." + table["admin1"]
    places = {"latitude": table["lat"].astype(float), "longitude": table["lng"].astype(float)}
    return pd.DataFrame({"name": table["name"], "parent": parents, "code": parents + "." + table["admin2"], **places})


def _seeds(sources: Sources, listed: pd.DataFrame) -> pd.DataFrame:
    """Points with their district's code. A town that has a district's name is taken as its seat."""
    towns = _towns(sources)
    by_name = dict(zip(zip(listed["parent"], listed["name"].map(folded), strict=True), listed.index, strict=True))
    namesakes = pd.Series([by_name.get(key) for key in zip(towns["parent"], towns["name"].map(folded), strict=True)])
    codes = towns["code"].where(towns["code"].isin(listed.index), namesakes)
    towns = towns.assign(code=codes, is_seat=codes == namesakes).dropna(subset="code")
    seats = pd.read_csv(Path(__file__).with_name("district_seats.csv")).assign(is_seat=True)
    return pd.concat([towns, seats], ignore_index=True)


def _in_own_province(seeds: pd.DataFrame, province: np.ndarray) -> pd.DataFrame:
    """A district lies in the province of most of its towns, where its seat counts twice. Others are left out."""
    col, row = GRID.to_pixels(seeds["longitude"].to_numpy(), seeds["latitude"].to_numpy())
    seeds = seeds.assign(province=province[row.astype(int), col.astype(int) % GRID.width], vote=1 + seeds["is_seat"])
    seeds = seeds[seeds["province"] > 0]
    votes = seeds.groupby(["code", "province"], as_index=False)["vote"].sum().sort_values("vote", kind="stable")
    own = votes.drop_duplicates("code", keep="last").set_index("code")["province"]
    return seeds[seeds["province"] == seeds["code"].map(own)]


def _well_covered(seeds: pd.DataFrame, listed: pd.DataFrame) -> pd.DataFrame:
    """Those of the provinces that have several districts, and whose districts mostly have a town."""
    placed = listed.assign(is_placed=listed.index.isin(seeds["code"])).groupby("parent")["is_placed"].transform("mean")
    by_province = seeds.assign(placed=seeds["code"].map(placed)).groupby("province")
    has_several = by_province["code"].transform("nunique") > 1
    return seeds[has_several & (by_province["placed"].transform("mean") >= _LEAST_PLACED)]


def districts(sources: Sources, province: np.ndarray) -> tuple[np.ndarray, list[str], np.ndarray]:
    """The number of each cell's district, and the name and province of each district. Zero is no district."""
    listed = _listed(sources)
    seeds = _well_covered(_in_own_province(_seeds(sources, listed), province), listed)
    found = seeds.drop_duplicates("code").sort_values(["province", "code"])
    numbers = dict(zip(found["code"], range(1, len(found) + 1), strict=True))

    raster = np.zeros(province.shape, np.uint16)
    land = np.flatnonzero(province)
    cells_of = pd.Series(land).groupby(province.ravel()[land]).indices
    for number, own in seeds.groupby("province"):
        rows, cols = np.divmod(land[cells_of[number]], GRID.width)
        tree = KDTree(earth.cartesian(own["longitude"].to_numpy(), own["latitude"].to_numpy()).T)
        nearest = tree.query(earth.cartesian(*GRID.to_lonlat(cols + 0.5, rows + 0.5)).T)[1]
        raster[rows, cols] = own["code"].map(numbers).to_numpy()[nearest]
    return raster, ["", *listed["name"][found["code"]]], np.append(0, found["province"]).astype(np.uint16)
