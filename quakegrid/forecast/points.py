"""The shaking and the damage at points: the user's sites, and the nearest airports."""

from typing import Any

import numpy as np

from quakegrid import earth, world
from quakegrid.engine.losses.aggregates import Aggregates, overview_factor
from quakegrid.engine.scenario import Scenario
from quakegrid.forecast.outcomes import FIGURE
from quakegrid.forecast.parcels import PEOPLE
from quakegrid.forecast.table import Table
from quakegrid.grid import TILE, Grid, Window
from quakegrid.inputs.sites import Sites
from quakegrid.models.quantities import DEATHS, DESTROYED
from quakegrid.region.region import tracts_on
from quakegrid.world import households, places

SEVERE_SHARE = 0.1
"""Damage is severe where this share of the dwellings is destroyed."""
_AROUND_KM = 10.0
_AIRPORTS = 5
_AIRPORTS_WITHIN_KM = 1000.0


def _cells_of(grid: Grid, longitude: np.ndarray, latitude: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which of the points are on the grid, and the row and the column of those."""
    col, row = grid.to_pixels(longitude, latitude)
    inside = np.flatnonzero((col >= 0) & (col < grid.width) & (row >= 0) & (row < grid.height))
    return inside, row[inside].astype(int), col[inside].astype(int)


def _intensity_at(
    scenario: Scenario, aggregates: Aggregates, longitude: np.ndarray, latitude: np.ndarray
) -> list[float | None]:
    """That of the raster's cell, or None off the map. Where the overview is coarser, the cells are worked out again."""
    found = np.full(len(longitude), np.nan)
    inside, rows, cols = _cells_of(scenario.grid, longitude, latitude)
    whole = scenario.window
    if overview_factor(whole) == 1:
        found[inside] = aggregates.overview["intensity"][rows, cols]
    else:
        for tile in scenario.grid.whole.tiles():
            own = (rows // TILE == tile.row // TILE) & (cols // TILE == tile.col // TILE)
            if own.any():
                top, left = int(rows[own].min()), int(cols[own].min())
                window = Window(
                    whole.row + top, whole.col + left, int(np.ptp(rows[own])) + 1, int(np.ptp(cols[own])) + 1
                )
                found[inside[own]] = scenario(window)["intensity"][rows[own] - top, cols[own] - left]
    return [None if np.isnan(level) else level for level in found.round(2).tolist()]


def destroyed_share(aggregates: Aggregates) -> np.ndarray:
    """Of the dwellings in each cell of the overview."""
    country = world.tract_tables()[0].take(tracts_on(aggregates.grid))
    dwellings = aggregates.overview[PEOPLE] / households.sizes().take(country)
    return aggregates.overview[DESTROYED.name] / np.maximum(dwellings, 1e-300)


def _severe_chances(table: Table, sites: Sites) -> list[float | None]:
    """In a site's own cell, or else in the nearest inhabited one. None where nobody lives near."""
    from scipy.ndimage import distance_transform_edt

    aggregates = table.aggregates
    found = np.full(len(sites.names), np.nan)
    if DESTROYED.name in aggregates.counts and aggregates.overview[PEOPLE].any():
        chance = table.chance_of(DESTROYED.name, destroyed_share(aggregates) / SEVERE_SHARE)
        cells_away, nearest = distance_transform_edt(aggregates.overview[PEOPLE] == 0, return_indices=True)
        around = np.where(cells_away * aggregates.grid.cell_km <= _AROUND_KM, chance[tuple(nearest)], np.nan)
        inside, rows, cols = _cells_of(aggregates.grid, sites.longitude, sites.latitude)
        found[inside] = around[rows, cols]
    return [None if np.isnan(chance) else chance for chance in found.round(3).tolist()]


def site_rows(scenario: Scenario, table: Table, sites: Sites) -> list[dict[str, Any]]:
    """In the order of the file."""
    event = scenario.event
    columns = {
        "name": sites.names,
        "latitude": sites.latitude.tolist(),
        "longitude": sites.longitude.tolist(),
        "distance_km": earth.distance(event.longitude, event.latitude, sites.longitude, sites.latitude)
        .round(1)
        .tolist(),
        "intensity": _intensity_at(scenario, table.aggregates, sites.longitude, sites.latitude),
        "chance_severe": _severe_chances(table, sites),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _destination(scenario: Scenario, table: Table) -> tuple[float, float]:
    """The middle of the deaths, or else the epicentre."""
    event = scenario.event
    patches = table.patches
    deaths = table.outcomes[DEATHS.name].by_patch[:, FIGURE]
    if table.alert == "green" or not deaths.any():
        return event.longitude, event.latitude
    east, north = (np.average(km, weights=deaths) for km in (patches.east_km, patches.north_km))
    longitude, latitude = earth.moved(event.longitude, event.latitude, east, north)
    return float(longitude), float(latitude)


def airport_rows(scenario: Scenario, table: Table) -> list[dict[str, Any]]:
    """Nearest first. Distances are to the middle of the deaths."""
    airports = places.airports()
    km = earth.distance(*_destination(scenario, table), airports.longitude, airports.latitude)
    nearest = np.argsort(km, kind="stable")[:_AIRPORTS]
    nearest = nearest[km[nearest] <= _AIRPORTS_WITHIN_KM]
    levels = _intensity_at(scenario, table.aggregates, airports.longitude[nearest], airports.latitude[nearest])
    countries = {country.code: country.name for country in world.countries().values()}
    return [
        {
            "name": airports.names[number],
            "code": airports.codes[number],
            "country": countries.get(airports.countries[number], ""),
            "runway_m": int(airports.runway_m[number]),
            "distance_km": round(float(km[number]), 1),
            "intensity": level,
            "latitude": float(airports.latitude[number]),
            "longitude": float(airports.longitude[number]),
        }
        for number, level in zip(nearest, levels, strict=True)
    ]
