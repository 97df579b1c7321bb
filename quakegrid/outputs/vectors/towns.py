"""The towns on a grid, and the deaths in and round each."""

import numpy as np

from quakegrid import earth, world
from quakegrid.engine.scenario import LOWEST_LEVEL
from quakegrid.engine.tally import Tally
from quakegrid.event import Event
from quakegrid.grid import Grid, Window
from quakegrid.outputs.schema import Town
from quakegrid.region.region import tracts_on
from quakegrid.world import places

_CANDIDATE_TOWNS = 300
_TOWN_PEOPLE_PER_KM2 = 4000


def towns_on(grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Numbers of the towns on a grid, largest first, and their pixel coordinates."""
    towns = places.towns()
    west, south, east, north = grid.lonlat_bounds(margin=0.1)
    near = np.flatnonzero((towns.latitude > south) & (towns.latitude < north))
    near = near[(towns.longitude[near] - west) % 360 <= east - west]
    col, row = grid.to_pixels(towns.longitude[near], towns.latitude[near])
    inside = (col >= 0) & (col < grid.width) & (row >= 0) & (row < grid.height)
    return near[inside], col[inside], row[inside]


def _surroundings(grid: Grid, row: float, col: float, population: int, latitude: float) -> tuple[Window, np.ndarray]:
    """The cells round a town, and their distances from it as shares of its radius; zero for its own cell."""
    down = max(np.sqrt(population / _TOWN_PEOPLE_PER_KM2 / np.pi), 1.5) / grid.cell_km
    across = down / max(np.cos(np.radians(latitude)), 0.1) if grid.is_lonlat else down
    window = Window(int(row), int(col), 1, 1).grown(int(down) + 1, int(across) + 1).overlap(grid.whole)
    rows, cols = np.ogrid[window.slices]
    distance = np.hypot((rows + 0.5 - row) / down, (cols + 0.5 - col) / across)
    distance[int(row) - window.row, int(col) - window.col] = 0
    return window, distance


def _deaths_by_town(tally: Tally, numbers: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """A cell goes to the town of its own province that is nearest for its size, or on a tie to the larger."""
    towns = places.towns()
    grid = tally.grid
    owner = np.zeros(grid.shape, np.intp)
    nearest = np.ones(grid.shape)
    province = tracts_on(grid) >> 1
    for k, (number, row, col) in enumerate(zip(numbers, rows, cols, strict=True), start=1):
        window, distance = _surroundings(grid, row, col, towns.population[number], towns.latitude[number])
        won = (distance < nearest[window.slices]) & (province[window.slices] == province[int(row), int(col)])
        owner[window.slices][won] = k
        nearest[window.slices][won] = distance[won]
    return np.bincount(owner.ravel(), tally.preview["deaths"].ravel(), len(numbers) + 1)[1:]


def worst_towns(tally: Tally, event: Event) -> list[Town]:
    """Towns by the deaths in and round them. No cell counts for two, so they never exceed the toll."""
    towns = places.towns()
    numbers, col, row = towns_on(tally.grid)
    intensity = tally.preview["intensity"][row.astype(int), col.astype(int)]
    # Deaths grow about tenfold with each level of intensity.
    likely = np.argsort(-np.nan_to_num(np.log10(towns.population[numbers]) + intensity), kind="stable")[
        :_CANDIDATE_TOWNS
    ]
    likely = np.sort(likely[intensity[likely] >= LOWEST_LEVEL - 1.5])
    numbers, deaths = numbers[likely], _deaths_by_town(tally, numbers[likely], row[likely], col[likely])
    distances = earth.distance(event.longitude, event.latitude, towns.longitude[numbers], towns.latitude[numbers])
    found: list[Town] = [
        {
            "name": towns.names[number],
            "country": world.country_name(towns.country[number]),
            "deaths": float(deaths[k]),
            "intensity": round(float(intensity[likely[k]]), 2),
            "population": int(towns.population[number]),
            "distance_km": round(float(distances[k]), 1),
            "latitude": float(towns.latitude[number]),
            "longitude": float(towns.longitude[number]),
        }
        for k, number in enumerate(numbers)
        if deaths[k]
    ]
    return sorted(found, key=lambda town: -town["deaths"])
