"""The towns on a grid, and the losses in and round each."""

from collections.abc import Sequence

import numpy as np

from quakegrid import earth, world
from quakegrid.engine.losses.aggregates import Aggregates
from quakegrid.engine.scenario import LOWEST_LEVEL
from quakegrid.event import Event
from quakegrid.forecast.places import Places, cover_of
from quakegrid.grid import Grid, Window
from quakegrid.models.quantities import DEATHS
from quakegrid.models.ranges import HALF_A_DEATH
from quakegrid.world import places

_CANDIDATE_TOWNS = 300
_FEWEST_TOWNS = 25


def towns_on(grid: Grid, suburbs: Sequence[int] | np.ndarray = ()) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Numbers of the towns on a grid, largest first, and their pixel coordinates. Only these ``suburbs`` count."""
    towns = places.towns()
    west, south, east, north = grid.lonlat_bounds(margin=0.1)
    near = np.flatnonzero((towns.latitude > south) & (towns.latitude < north))
    near = near[(towns.longitude[near] - west) % 360 <= east - west]
    near = near[~towns.is_suburb[near] | np.isin(near, suburbs)]
    col, row = grid.to_pixels(towns.longitude[near], towns.latitude[near])
    inside = (col >= 0) & (col < grid.width) & (row >= 0) & (row < grid.height)
    return near[inside], col[inside], row[inside]


def surroundings(grid: Grid, row: float, col: float, radius_km: float, latitude: float) -> tuple[Window, np.ndarray]:
    """The cells round a point, and their distances from it as shares of the radius; zero for its own cell."""
    down = radius_km / grid.cell_km
    across = down / max(np.cos(np.radians(latitude)), 0.1) if grid.is_lonlat else down
    window = Window(int(row), int(col), 1, 1).grown(int(down) + 1, int(across) + 1).overlap(grid.whole)
    rows, cols = np.ogrid[window.slices]
    distance = np.hypot((rows + 0.5 - row) / down, (cols + 0.5 - col) / across)
    distance[int(row) - window.row, int(col) - window.col] = 0
    return window, distance


def _owners(grid: Grid, tracts: np.ndarray, numbers: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """The town of each cell, counted from 1, or 0 for none.

    A cell goes to the town of its own province that is nearest for its size, or on a tie to the larger.
    """
    towns = places.towns()
    owner = np.zeros(grid.shape, np.intp)
    nearest = np.ones(grid.shape)
    province = tracts >> 1
    for k, (number, row, col) in enumerate(zip(numbers, rows, cols, strict=True), start=1):
        radius_km = places.town_radius_km(towns.population[number])
        window, distance = surroundings(grid, row, col, radius_km, towns.latitude[number])
        won = (distance < nearest[window.slices]) & (province[window.slices] == province[int(row), int(col)])
        owner[window.slices][won] = k
        nearest[window.slices][won] = distance[won]
    return owner


def shaken_towns(aggregates: Aggregates, tracts: np.ndarray, event: Event, also: Sequence[int] = ()) -> Places:
    """Those that may have the most deaths, and ``also`` some by number.

    A cell belongs to one town at most, so they never exceed the toll.
    """
    towns = places.towns()
    numbers, col, row = towns_on(aggregates.grid, also)
    intensity = aggregates.overview["intensity"][row.astype(int), col.astype(int)]
    # Deaths grow about tenfold with each level of intensity.
    rough_log_toll = np.nan_to_num(np.log10(towns.population[numbers]) + intensity)
    chosen = np.argsort(-rough_log_toll, kind="stable")[:_CANDIDATE_TOWNS]
    chosen = np.union1d(chosen[intensity[chosen] >= LOWEST_LEVEL - 1.5], np.flatnonzero(np.isin(numbers, also)))

    listed = numbers[chosen]
    owner = _owners(aggregates.grid, tracts, listed, row[chosen], col[chosen]).ravel()
    cover = cover_of(np.arange(len(listed)) + 1, owner, np.flatnonzero(owner))
    distances = earth.distance(event.longitude, event.latitude, towns.longitude[listed], towns.latitude[listed])
    about = [
        {
            "name": towns.names[number],
            "country": world.country_name(towns.country[number]),
            "intensity": round(float(level), 2),
            "population": int(towns.population[number]),
            "distance_km": round(float(km), 1),
            "latitude": float(towns.latitude[number]),
            "longitude": float(towns.longitude[number]),
        }
        for number, level, km in zip(listed, np.nan_to_num(intensity[chosen]), distances, strict=True)
    ]
    return Places(listed, about, {name: cover @ aggregates.overview[name].ravel() for name in aggregates.counts}, cover)


def worst_towns(towns: Places, also: Sequence[int] = ()) -> Places:
    """Worst first. Every town with a death is among them."""
    deaths = towns.amounts[DEATHS.name]
    order = np.argsort(-deaths, kind="stable")
    is_among_the_worst = np.arange(len(order)) < min(int(np.count_nonzero(deaths)), _FEWEST_TOWNS)
    is_among_the_worst |= deaths[order] >= HALF_A_DEATH
    return towns.take(order[is_among_the_worst | np.isin(towns.numbers[order], also)])
