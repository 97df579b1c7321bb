"""Assemble the world and write it into the package."""

import argparse
import json
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import shapely

from quakegrid.grid import Grid
from quakegrid.inputs.polygons import valid
from quakegrid.models.library import TABLES
from quakegrid.runtime.files import staged
from quakegrid.world import DATA, GRID, setting
from quakegrid.world.builder import (
    airports,
    borders,
    districts,
    ground,
    labels,
    nations,
    people,
    relief,
    sources,
    tectonics,
    towns,
)

NAMED_TOWN = 1000
# Rounding to 5 bits moves a cell by under 1.6 %, without bias, and lets the raster compress.
MANTISSA_BITS = 5


def shortened(counts: np.ndarray) -> np.ndarray:
    mantissa, exponent = np.frexp(counts)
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


def lines(names: Iterable[str]) -> np.ndarray:
    return np.frombuffer("\n".join(names).encode(), np.uint8)


def outlines(shapes: np.ndarray) -> dict[str, np.ndarray]:
    """Multipolygons in shapely's ragged form, with points as steps of a thousandth of a degree."""
    # Plain rounding would fold narrow inlets over themselves.
    _, points, (rings, polygons, parts) = shapely.to_ragged_array(shapely.set_precision(valid(shapes), 0.001))
    steps = np.diff(np.round(points * 1000).astype(np.int32), axis=0, prepend=np.zeros((1, 2), np.int32))
    return {"steps": steps, "rings": rings, "polygons": polygons, "parts": parts}


def thousandths(degrees: pd.Series) -> np.ndarray:
    return np.round(degrees.to_numpy() * 1000).astype(np.int32)


def write_towns(data: Path, places: pd.DataFrame) -> None:
    named = places.assign(is_suburb=towns.are_suburbs(places))[places["population"] >= NAMED_TOWN]
    zone_of_town, time_zones = pd.factorize(named["timezone"], sort=True)
    write_arrays(
        data / "towns.npz",
        names=lines(map(labels.town_name, named["name"], named["countrycode"])),
        longitude=thousandths(named["longitude"]),
        latitude=thousandths(named["latitude"]),
        population=named["population"].to_numpy(np.int32),
        country=named["country"].to_numpy(np.uint16),
        is_suburb=named["is_suburb"].to_numpy(),
        time_zone=zone_of_town.astype(np.uint16),
        time_zones=lines(time_zones),
    )


def write_districts(data: Path, inputs: sources.Sources, province: np.ndarray) -> None:
    raster, names, province_of = districts.districts(inputs, province)
    write_raster(data / "districts.tif", raster, GRID, predictor=1)
    write_arrays(data / "districts.npz", names=lines(names), province=province_of)


def write_airports(data: Path, inputs: sources.Sources) -> None:
    table = airports.airports(inputs.airports)
    write_arrays(
        data / "airports.npz",
        names=lines(table["name"]),
        codes=lines(table["code"]),
        countries=lines(table["iso_country"]),
        longitude=thousandths(table["longitude_deg"]),
        latitude=thousandths(table["latitude_deg"]),
        runway_m=table["runway_m"].to_numpy(np.int32),
    )


def build(inputs: sources.Sources, data: Path, tables: Path) -> None:
    laid = ground.lay_out(inputs)
    countries = laid.countries
    provinces = laid.provinces
    province = laid.province
    places = laid.places
    counts, urban = people.populate(laid.land, laid.totals)
    land = borders.land_fraction(provinces["shape"].to_numpy())
    tensors = tectonics.read_tensors(inputs.strec)
    codes = provinces["country"].map({country["number"]: country["code"] for country in countries})

    write_raster(data / "population.tif", shortened(counts), GRID, predictor=1)
    write_raster(data / "tracts.tif", province * 2 + urban, GRID, predictor=1)
    write_raster(data / "setting.tif", relief.setting_bands(laid.heights, land), setting.GRID, predictor=2)
    write_raster(data / "ruggedness.tif", relief.ruggedness(laid.heights), relief.COARSE, predictor=2)
    write_raster(
        data / "regimes.tif", tectonics.regime_bands(inputs.strec, tensors, laid.heights), setting.GRID, predictor=2
    )
    write_raster(data / "mechanisms.tif", tectonics.mechanism_bands(tensors), setting.MECHANISM_GRID, predictor=1)
    write_towns(data, places)
    write_districts(data, inputs, province)
    write_airports(data, inputs)
    write_arrays(
        data / "provinces.npz",
        names=lines(labels.province_names(provinces, codes, inputs.province_names)),
        former_names=lines(provinces["name"]),
        country=provinces["country"].to_numpy(np.uint16),
        boxes=borders.boxes(province, len(provinces)),
        **outlines(provinces["shape"].to_numpy()),
    )
    write_arrays(data / "land.npz", **outlines(borders.country_outlines(inputs.natural_earth)))
    records = ",\n".join(json.dumps(country, ensure_ascii=False) for country in countries)
    for path, text in (
        (data / "countries.json", f"[\n{records}\n]\n"),
        (tables / "economy.json", nations.economy(inputs, countries)),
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
