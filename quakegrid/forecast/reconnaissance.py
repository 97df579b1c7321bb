"""The area to reconnoitre.

For a calibrated model it is the ground that could be devastated: the smallest outline without dents round the cells
with a fair chance of a severe death rate. For a published model it is that of Shiono et al. (1991): as far as collapse
is expected, from the epicentre or from the rupture.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from quakegrid import earth
from quakegrid.engine.losses.aggregates import Aggregates
from quakegrid.engine.scenario import Scenario
from quakegrid.event import Event
from quakegrid.forecast.table import Table
from quakegrid.models.quantities import COLLAPSE, DEATHS
from quakegrid.rupture import Rupture

COLLAPSE_EXPECTED = 0.01
"""Collapse is expected where at least this share of people are in buildings that fall."""
DEVASTATION_ODDS = 20
"""Ground could be devastated if its chance of a severe death rate is at least 1 in so many."""
# Where that chance is small everywhere, teams should still go to the cells with this share of the map's deaths.
# A map that is made from the origin alone is less sure of them, and needs more.
_SHARE_OF_DEATHS = 0.6
_SHARE_FROM_AN_ORIGIN = 0.87


@dataclass(frozen=True)
class Reconnaissance:
    """``outline`` is in degrees, on the epicentre's turn of longitude. It is empty if there is nowhere to go."""

    outline: shapely.Geometry
    area_km2: float
    radius_km: float
    from_rupture_km: float | None


def _worst_cells(aggregates: Aggregates, share: float) -> np.ndarray:
    """Those with the highest death rates, which together hold this share of the deaths."""
    deaths = aggregates.overview[DEATHS.name]
    rate = deaths / np.maximum(aggregates.overview["population"], 1e-30)
    notable = rate > 1e-3 * rate.max()
    return rate >= np.quantile(rate[notable], 1 - share, weights=deaths[notable], method="inverted_cdf")


def _could_be_devastated(scenario: Scenario, table: Table) -> np.ndarray:
    aggregates = table.aggregates
    cells = table.chance >= 1 / DEVASTATION_ODDS
    if table.alert == "green" or not aggregates.deaths:
        return np.zeros_like(cells)
    is_source_known = scenario.setup.rupture or scenario.observed
    cells |= _worst_cells(aggregates, _SHARE_OF_DEATHS if is_source_known else _SHARE_FROM_AN_ORIGIN)
    for town in table.places["town"].about[:1]:  # The page names it first, so teams will go there.
        col, row = aggregates.grid.to_pixels(town["longitude"], town["latitude"])
        cells[int(row), int(col)] = True
    return cells


def _collapsing(aggregates: Aggregates) -> np.ndarray:
    collapse = aggregates.overview[COLLAPSE.name]
    # Where people die though collapse is rare everywhere, teams should still go to the worst of it.
    return collapse >= (min(COLLAPSE_EXPECTED, collapse.max() / 2) if aggregates.deaths >= 1 else COLLAPSE_EXPECTED)


def _rim(cells: np.ndarray, aggregates: Aggregates) -> tuple[np.ndarray, np.ndarray]:
    """Longitudes and latitudes of those of the cells that have a neighbour outside."""
    padded = np.pad(cells, 1)
    inner = padded[:-2, 1:-1] & padded[2:, 1:-1] & padded[1:-1, :-2] & padded[1:-1, 2:]
    rows, cols = np.nonzero(cells & ~inner)
    longitude, latitude = aggregates.grid.to_lonlat(cols + 0.5, rows + 0.5)
    on_earth = np.isfinite(longitude)
    return longitude[on_earth], latitude[on_earth]


def _in_degrees(area_km: shapely.Geometry, event: Event) -> shapely.Geometry:
    """From a shape without dents, in km east and north of the epicentre."""
    east, north = shapely.get_coordinates(shapely.segmentize(area_km, area_km.length / 60)).T
    lon, lat = earth.moved(event.longitude, event.latitude, east, north)
    pole = np.copysign(90, event.latitude)
    if not area_km.contains(shapely.Point(earth.offsets(event.longitude, event.latitude, event.longitude, pole))):
        return shapely.Polygon(np.column_stack([np.unwrap(lon, period=360), lat]))
    order = np.argsort(lon)  # Round a pole, the outline is a wavy line with everything beyond it inside.
    return shapely.Polygon([*zip(lon[order], lat[order], strict=True), (lon.max(), pole), (lon.min(), pole)])


def _round_the_rupture(rupture: Rupture, event: Event, km: float) -> shapely.Geometry:
    turn = earth.unwrap(rupture.middle[0], event.longitude) - rupture.middle[0]
    return shapely.transform(rupture.surroundings(km), lambda points: points + np.array([turn, 0]))


def reconnaissance_of(scenario: Scenario, table: Table) -> Reconnaissance | None:
    """None for a published model without collapse."""
    model = scenario.setup.model
    rupture = scenario.setup.rupture
    event = scenario.event
    if not (model.is_calibrated or model.has_collapse):
        return None
    cells = _could_be_devastated(scenario, table) if model.is_calibrated else _collapsing(table.aggregates)
    rim = _rim(cells, table.aggregates)
    if not len(rim[0]):
        return Reconnaissance(shapely.Polygon(), 0.0, 0.0, 0.0 if rupture else None)

    # Half a cell more reaches the far side of the furthest. An outline also takes in the corners.
    margin_km = table.aggregates.grid.cell_km * (0.75 if model.is_calibrated else 0.5)
    places_km = earth.offsets(event.longitude, event.latitude, *rim).T
    radius_km = round(float(np.hypot(*places_km.T).max()) + margin_km, 1)
    from_rupture_km = round(float(rupture.distance_on_ground(*rim).max()) + margin_km, 1) if rupture else None
    if model.is_calibrated:
        area_km = shapely.MultiPoint(places_km).convex_hull.buffer(margin_km, quad_segs=3)
    elif rupture and from_rupture_km:
        area_km2 = rupture.outline.buffer(from_rupture_km).area
        return Reconnaissance(_round_the_rupture(rupture, event, from_rupture_km), area_km2, radius_km, from_rupture_km)
    else:
        area_km = shapely.Point(0, 0).buffer(radius_km, quad_segs=30)
    return Reconnaissance(_in_degrees(area_km, event), area_km.area, radius_km, from_rupture_km)
