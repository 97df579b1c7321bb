"""Run in PAGER's own environment: a ShakeMap and a population raster to a death raster."""

import json
import sys
import time

import numpy as np
import rasterio
from esi_utils_pager.emploss import EmpiricalLoss
from esi_utils_pager.exposure import Exposure

shakemap, repeats = sys.argv[1], int(sys.argv[2])
exposure, losses = Exposure("people.tif", 1989, "countries.tif"), EmpiricalLoss.fromDefaultFatality()
seconds = []
for _ in range(repeats):
    start = time.perf_counter()
    people = exposure.calcExposure(shakemap)["TotalExposure"]
    grids = exposure.getShakeGrid().getLayer("mmi"), exposure.getPopulationGrid(), exposure.getCountryGrid()
    deaths = losses.getLossGrid(*(grid.getData() for grid in grids))
    seconds.append(time.perf_counter() - start)
place = grids[1].getGeoDict()
transform = rasterio.transform.from_origin(place.xmin - place.dx / 2, place.ymax + place.dy / 2, place.dx, place.dy)
with rasterio.open("pager.tif", "w", "GTiff", place.nx, place.ny, 1, "EPSG:4326", transform, deaths.dtype) as file:
    file.write(deaths, 1)
print(json.dumps({"people": people.tolist(), "deaths": float(np.nansum(deaths)), "seconds": min(seconds)}))
