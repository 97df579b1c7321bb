"""The area to reconnoitre: as far as collapse is expected, from the epicentre or from the rupture."""

import numpy as np
import shapely

from quakegrid import earth
from quakegrid.engine.losses.tally import Tally
from quakegrid.event import Event
from quakegrid.grid import Grid
from quakegrid.outputs.schema import Summary
from quakegrid.outputs.vectors import features
from quakegrid.rupture import Rupture

COLLAPSE_EXPECTED = 0.01
"""Collapse is expected where at least this share of people are in buildings that fall."""


def _collapsing(tally: Tally) -> np.ndarray:
    collapse = tally.preview["collapse"]
    # Where people die though collapse is rare everywhere, teams should still go to the worst of it.
    return collapse >= (min(COLLAPSE_EXPECTED, collapse.max() / 2) if tally.deaths >= 1 else COLLAPSE_EXPECTED)


def _far_side(distances: np.ndarray, grid: Grid) -> float:
    return round(float(distances.max()) + grid.cell_km / 2, 1) if len(distances) else 0.0


def radius(tally: Tally, event: Event) -> float:
    """Km from the epicentre to the furthest inhabited cell where collapse is expected; zero if there is none."""
    return _far_side(features.distances_of(_collapsing(tally), tally.grid, event.longitude, event.latitude), tally.grid)


def margin(tally: Tally, rupture: Rupture) -> float:
    """The same from the rupture's outline."""
    cells = np.pad(_collapsing(tally), 1)
    rim = cells[1:-1, 1:-1] & ~(cells[:-2, 1:-1] & cells[2:, 1:-1] & cells[1:-1, :-2] & cells[1:-1, 2:])
    rows, cols = np.nonzero(rim)
    return _far_side(rupture.distance_on_ground(*tally.grid.to_lonlat(cols + 0.5, rows + 0.5)), tally.grid)


def area(summary: Summary, grid: Grid) -> list[shapely.Polygon]:
    """On the grid's turn of longitude."""
    event = summary["event"]
    km = summary["reconnaissance_radius_km"]
    if not km:
        return []
    if rupture := features.rupture_in(summary, grid):
        return list(shapely.get_parts(rupture.surroundings(summary["reconnaissance_from_rupture_km"] or 0)))
    return [_circle(float(features.same_turn(event["longitude"], grid)), event["latitude"], km)]


def _circle(longitude: float, latitude: float, radius_km: float) -> shapely.Polygon:
    lon, lat = earth.travel(longitude, latitude, np.arange(0.5, 360, 3), radius_km)
    pole = np.copysign(90, latitude)
    if earth.distance(longitude, latitude, longitude, pole) > radius_km:
        return shapely.Polygon(np.column_stack([lon, lat]))
    order = np.argsort(lon)  # Round a pole, the circle is a wavy line with everything beyond it inside.
    return shapely.Polygon([*zip(lon[order], lat[order], strict=True), (lon.max(), pole), (lon.min(), pole)])
