"""Evenly settled land, as the papers assume it."""

import numpy as np
from affine import Affine

from quakegrid import earth, world
from quakegrid.grid import Grid
from quakegrid.inputs.rasters import ArrayRaster
from quakegrid.region.buildings import Buildings, ByProvince
from quakegrid.region.population import PER_KM2, Population
from quakegrid.region.region import Region
from quakegrid.region.site import Site

_CELL_KM = 5.0
_ENDLESS_KM = 1500.0
_CELLS_PER_RADIUS = 100


def even_land(
    people_per_km2: float, shares: dict[str, float], site: float = 0.0, radius_km: float | None = None
) -> Region:
    """A region round latitude and longitude zero: endless on 5 km cells, or a disc on finer ones."""
    cell_km = radius_km / _CELLS_PER_RADIUS if radius_km else _CELL_KM
    half = int((radius_km or _ENDLESS_KM) / cell_km) + 3
    step = cell_km / earth.KM_PER_DEGREE
    grid = Grid(2 * half, 2 * half, Affine(step, 0, -half * step, 0, -step, half * step))
    density = np.broadcast_to(people_per_km2, grid.shape)
    if radius_km:
        inside_by = radius_km - earth.distance(0, 0, *grid.to_lonlat(*grid.centres()))
        density = density * np.clip(inside_by / cell_km + 0.5, 0, 1)
    national = Buildings.of_world(tuple(shares))
    mix = np.array([[shares.get(kind, 0.0) for kind in national.types]])
    return Region(
        grid,
        Population(ArrayRaster(density, grid, "even land"), PER_KM2),
        national.with_own(mix, mix_map=ByProvince(np.zeros(len(world.provinces()[1]), int))),
        Site(site),
    )
