"""How many people the built-in world misplaces, against census-based rasters."""

import sys
from pathlib import Path

import numpy as np

from quakegrid import world
from quakegrid.inputs.rasters import FileRaster
from quakegrid.region import framing
from quakegrid.region.population import Population, world_population
from quakegrid.region.region import tracts_on
from quakegrid.world.names import find_country

REFERENCES = [
    ("Italy and western Balkans, GHS-POP", "ghs_pop_2025_30ss_R5_C20_italy_balkans_int.tif", "count", None),
    ("Tunisia, WorldPop", "TUN_POP.tif", "count", "TN"),
    ("Switzerland, WorldPop", "che_pd_2020_1km.tif", "per-km2", "CH"),
    ("The world, GPW", "gpw_v4_population_density_rev11_2020_15_min.tif", "per-land-km2", None),
]


def misplaced(path, unit, country):
    """Half the summed absolute difference of shares, at 2.5′ and at 15′."""
    truth = Population(FileRaster(path), unit)
    coarse = world.GRID.coarsened(6)
    coarse = coarse.window(framing.window_over(coarse, truth.raster.grid.bounds))
    grid = framing.regridded(coarse, "2.5min", None)
    theirs, ours = truth.on(grid).astype(float), world_population().on(grid).astype(float)
    if country:
        ours *= world.tract_tables()[0][tracts_on(grid)] == find_country(country).number
    else:
        west, south, east, north = truth.raster.grid.bounds
        lon, lat = grid.to_lonlat(*grid.centres())
        ours *= (lon > west) & (lon < east) & (lat > south) & (lat < north)
    gap = ours / ours.sum() - theirs / theirs.sum()
    blocks = gap.reshape(coarse.height, 6, coarse.width, 6).sum(axis=(1, 3))
    return np.abs(gap).sum() / 2 if truth.raster.grid.cell_km < 5 else None, np.abs(blocks).sum() / 2


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data") / "population"
    print("| Area and reference | At 2.5′ | At 15′ |\n|---|---|---|")
    for label, name, unit, country in REFERENCES:
        shares = [f"{share:.1%}" if share else "" for share in misplaced(folder / name, unit, country)]
        print(f"| {label} | {shares[0]} | {shares[1]} |")
