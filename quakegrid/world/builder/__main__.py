"""Assemble the world and write it into the package."""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import shapely

from quakegrid.grid import Grid
from quakegrid.inputs.polygons import valid
from quakegrid.models.library import TABLES
from quakegrid.runtime.files import staged
from quakegrid.world import COUNTRY_NUMBERS, DATA, GRID, setting
from quakegrid.world.builder import borders, countryside, nations, relief, sources, towns

URBAN_TOWN = 20_000
NAMED_TOWN = 1000
# Rounding to 7 bits moves a cell by under 0.4 %, without bias, and lets the raster compress.
MANTISSA_BITS = 7


def populate(
    places: pd.DataFrame, country: np.ndarray, land: np.ndarray, countryside_weight: np.ndarray, totals: dict[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """People per cell, matching each national total, and whether most of them live in a town."""
    large = places["population"] >= URBAN_TOWN
    urban, villages = towns.spread(places[large], country, land), towns.spread(places[~large], country, land)
    weight = countryside_weight + 1e-9 * (urban + villages)

    def by_country(raster: np.ndarray) -> np.ndarray:
        return np.bincount(country.ravel(), raster.ravel(), COUNTRY_NUMBERS)

    remainder = np.array([totals.get(number, 0) for number in range(COUNTRY_NUMBERS)]) - by_country(urban + villages)
    rural = villages + weight * (remainder / np.maximum(by_country(weight), 1e-300))[country]
    return urban + rural, urban > rural


def shortened(people: np.ndarray) -> np.ndarray:
    mantissa, exponent = np.frexp(np.where(people < 0.01, 0, people))
    return np.ldexp(np.round(mantissa * 2 ** (MANTISSA_BITS + 1)), exponent - MANTISSA_BITS - 1).astype(np.float32)


def write_raster(path: Path, values: np.ndarray, grid: Grid, predictor: int) -> None:
    profile = {"height": grid.height, "width": grid.width, "crs": grid.crs, "transform": grid.transform}
    bands = values.reshape(-1, *grid.shape)
    packing = {"tiled": True, "compress": "zstd", "zstd_level": 19, "predictor": predictor}
    with (
        staged(path) as draft,
        rasterio.open(draft, "w", "GTiff", count=len(bands), dtype=values.dtype, **profile, **packing) as out,
    ):
        out.write(bands)


def write_arrays(path: Path, **arrays: np.ndarray) -> None:
    with staged(path) as draft:
        np.savez_compressed(draft, allow_pickle=False, **arrays)


def lines(names: pd.Series) -> np.ndarray:
    return np.frombuffer("\n".join(names).encode(), np.uint8)


def outlines(shapes: np.ndarray) -> dict[str, np.ndarray]:
    """Multipolygons in shapely's ragged form, with points as steps of a thousandth of a degree."""
    # Plain rounding would fold narrow inlets over themselves.
    _, points, (rings, polygons, parts) = shapely.to_ragged_array(shapely.set_precision(valid(shapes), 0.001))
    steps = np.diff(np.round(points * 1000).astype(np.int32), axis=0, prepend=np.zeros((1, 2), np.int32))
    return {"steps": steps, "rings": rings, "polygons": polygons, "parts": parts}


def build(inputs: sources.Sources, data: Path, tables: Path) -> None:
    countries = nations.countries(inputs)
    totals = {country["number"]: country["population"] for country in countries}
    provinces = borders.provinces(inputs.natural_earth, countries)
    places = towns.without_double_counts(towns.read_towns(inputs.geonames, countries), totals)
    province = borders.province_raster(provinces, places)
    land = borders.land_fraction(provinces["shape"].to_numpy())
    country = provinces["country"].to_numpy(np.uint16)[province]
    heights = relief.read_relief(inputs.relief)
    land_km2 = land * GRID.cell_areas()
    density = countryside.attraction(places, heights) * countryside.province_weight(province, land_km2)
    people, urban = populate(places, country, land, density * land_km2, totals)

    write_raster(data / "population.tif", shortened(people), GRID, predictor=3)
    write_raster(data / "zones.tif", province * 2 + urban, GRID, predictor=1)
    write_raster(data / "setting.tif", relief.setting_bands(heights, land), setting.GRID, predictor=2)
    named = places[(places["population"] >= NAMED_TOWN) & ~places["district"]]
    write_arrays(
        data / "towns.npz",
        names=lines(named["name"]),
        **{axis: np.round(named[axis].to_numpy() * 1000).astype(np.int32) for axis in ("longitude", "latitude")},
        population=named["population"].to_numpy(np.int32),
        country=named["country"].to_numpy(np.uint16),
    )
    write_arrays(
        data / "provinces.npz",
        names=lines(provinces["name"]),
        country=provinces["country"].to_numpy(np.uint16),
        boxes=borders.boxes(province, len(provinces)),
        **outlines(provinces["shape"].to_numpy()),
    )
    write_arrays(data / "land.npz", **outlines(borders.country_outlines(inputs.natural_earth)))
    records = ",\n".join(json.dumps(country, ensure_ascii=False) for country in countries)
    for path, text in (
        (data / "countries.json", f"[\n{records}\n]\n"),
        (tables / "pager.toml", nations.pager_model(inputs)),
    ):
        with staged(path) as draft:
            draft.write_text(text, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m quakegrid.world.builder", description=__doc__)
    parser.add_argument("--cache", type=Path, help="keep the downloaded packages here")
    parser.add_argument("--output", type=Path, help="write here instead of into the package")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        inputs = sources.fetch((options.cache or Path(temporary)).resolve())
        build(inputs, options.output or DATA, options.output or TABLES)


if __name__ == "__main__":
    main()
