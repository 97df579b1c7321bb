"""The reported places laid on the map, which is cut along their edges."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from quakegrid.engine.losses.aggregates import Aggregates
from quakegrid.engine.losses.correction import TRACE
from quakegrid.event import Event
from quakegrid.forecast.evidence.matching import Circle, Reported
from quakegrid.forecast.gazetteer import Entry, Gazetteer
from quakegrid.forecast.parcels import PEOPLE, Parcels
from quakegrid.forecast.places import Places
from quakegrid.forecast.towns import shaken_towns, surroundings
from quakegrid.grid import Grid
from quakegrid.inputs.reports import COUNTS
from quakegrid.models.quantities import DEATHS
from quakegrid.world import places

USUAL_RADIUS_KM = 3.0
# The map's people are modelled, and a village may lie some cells from them. A circle grows by up to so many.
_MOST_GROWTH = 6
_FRINGE = 0.05
"""The fringe is the ground with the lowest death rates, which holds this share of the map's deaths."""


def _cells_of(circle: Circle, radius_km: float, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Positions in the flattened grid, and about what share of each is inside."""
    col, row = map(float, grid.to_pixels(circle.longitude, circle.latitude))
    if not (0 <= col < grid.width and 0 <= row < grid.height):
        return np.zeros(0, int), np.zeros(0)
    radius = radius_km / grid.cell_km
    window, distance = surroundings(grid, row, col, radius_km, circle.latitude)
    shares = np.clip(0.5 + (1 - distance) * radius, 0, 1)
    if np.pi * radius**2 < 1:
        shares = np.where(distance == 0, np.pi * radius**2, 0)
    rows, cols = np.nonzero(shares)
    return (window.row + rows) * grid.width + window.col + cols, shares[rows, cols]


def _inhabited_cells(circle: Circle, place: Reported, aggregates: Aggregates) -> tuple[np.ndarray, np.ndarray]:
    needed = max([1.0, *(2 * place.value(count) for count in COUNTS if count in place.reports)])
    for growth in range(_MOST_GROWTH + 1):
        radius_km = (circle.radius_km or USUAL_RADIUS_KM) + growth * aggregates.grid.cell_km
        cells, shares = _cells_of(circle, radius_km, aggregates.grid)
        if aggregates.overview[PEOPLE].ravel()[cells] @ shares >= needed:
            break
    # A bare point never has a whole cell. So it lies beside the other points near it, and holds none of them.
    return cells, shares if circle.radius_km else 0.99 * shares


def _cells_in(
    place: Reported, aggregates: Aggregates, gazetteer: Gazetteer, towns: Places
) -> tuple[np.ndarray, np.ndarray]:
    """And the share of each. A zone has none here, since zones have a cover of their own."""
    where = place.where
    if isinstance(where, Circle):
        return _inhabited_cells(where, place, aggregates)
    if where.kind == "zone":
        return np.zeros(0, int), np.zeros(0)
    if where.kind != "town":
        cells = np.flatnonzero(gazetteer.cells_of(where))
        return cells, np.ones(len(cells))
    cells = towns.cover[towns.numbers == where.number].indices
    if aggregates.overview[PEOPLE].ravel()[cells].any():
        return cells, np.ones(len(cells))
    known = places.towns()  # A larger town has its cell.
    radius_km = places.town_radius_km(known.population[where.number])
    return _inhabited_cells(
        Circle(known.latitude[where.number], known.longitude[where.number], radius_km), place, aggregates
    )


def numbers_of(reported: list[Reported], kind: str) -> list[int]:
    return [place.where.number for place in reported if isinstance(place.where, Entry) and place.kind == kind]


def _rows_of(reported: list[Reported], kind: str) -> np.ndarray:
    return np.flatnonzero([place.kind == kind for place in reported])


class Nesting(NamedTuple):
    """Places as a tree. ``order`` has the outer ones first. ``parent`` is by place and ``owner`` by parcel, or −1."""

    order: np.ndarray
    parent: np.ndarray
    owner: np.ndarray


@dataclass(frozen=True)
class Layout:
    """``cover`` is of (reported place, parcel), and is 0 or 1. ``towns`` and ``zones`` cover the same parcels."""

    reported: list[Reported]
    parcels: Parcels
    cover: csr_array
    towns: Places
    zones: Places | None

    @classmethod
    def of(
        cls, reported: list[Reported], aggregates: Aggregates, tracts: np.ndarray, event: Event, zones: Places | None
    ) -> "Layout":
        towns = shaken_towns(aggregates, tracts, event, also=numbers_of(reported, "town"))
        gazetteer = Gazetteer(aggregates.grid, tracts)
        cells, shares = zip(*(_cells_in(place, aggregates, gazetteer, towns) for place in reported), strict=True)
        starts = np.cumsum([0, *map(len, cells)])
        cover = csr_array((np.concatenate(shares), np.concatenate(cells), starts), (len(reported), tracts.size))
        parcels = Parcels.of(aggregates)
        if zones and (numbers := numbers_of(reported, "zone")):
            # By every zone, or one that is not reported would take a share of its neighbour's count.
            parcels, of_zones, inherited = parcels.cut(zones.cover)
            chosen = csr_array(
                (np.ones(len(numbers)), (_rows_of(reported, "zone"), numbers)), (len(reported), len(zones.about))
            )
            cover = cover @ inherited + chosen @ of_zones
            zones = replace(zones, cover=of_zones)
        parcels, cover, inherited = parcels.cut(cover)
        if zones:
            zones = replace(zones, cover=zones.cover @ inherited)
        cover = cover @ diags_array((parcels.amounts[PEOPLE] > 0).astype(float))
        cover.eliminate_zeros()
        return cls(reported, _with_trace(parcels, cover), cover, towns.on(parcels), zones)

    def is_on_the_fringe(self) -> np.ndarray:
        """Whether each place has most of its deaths there, or has none."""
        deaths = self.parcels.amounts[DEATHS.name]
        rates = deaths / np.maximum(self.parcels.amounts[PEOPLE], 1e-300)
        edge = np.quantile(rates, _FRINGE, weights=deaths + 1e-300, method="inverted_cdf")
        further_in = deaths * (rates >= max(edge, 2 * TRACE))
        return self.cover @ further_in <= self.cover @ deaths / 2

    def nested(self, counted: np.ndarray) -> tuple["Layout", Nesting]:
        """Each of the ``counted`` places lies in the smallest larger one that has most of its people, and is cut to it.

        Of two that are the same, the first holds the other.
        """
        people = self.parcels.amounts[PEOPLE]
        order = counted[np.argsort(-(self.cover @ people)[counted].round(3), kind="stable")]
        parent = np.full(len(self.reported), -1)
        owner = np.full(len(self.parcels), -1)
        cover = self.cover.copy()
        for place in order.tolist():
            entries = slice(*cover.indptr[place : place + 2])
            parcels = cover.indices[entries]
            owners, which = np.unique(owner[parcels], return_inverse=True)
            parent[place] = owners[np.bincount(which, people[parcels]).argmax()]
            cover.data[entries] = is_kept = owner[parcels] == parent[place]
            owner[parcels[is_kept]] = place
        cover.eliminate_zeros()

        # A town's edge is only a guess, so the listed town is the one that was cut.
        rows = _rows_of(self.reported, "town")
        is_same = csr_array(self.towns.numbers[:, None] == np.array(numbers_of(self.reported, "town")), dtype=float)
        of_towns = diags_array(1 - is_same.sum(axis=1)) @ self.towns.cover + is_same @ cover[rows]
        return replace(self, cover=cover, towns=replace(self.towns, cover=of_towns)), Nesting(order, parent, owner)


def _with_trace(parcels: Parcels, cover: csr_array) -> Parcels:
    """In every parcel of a cell that a report touches."""
    is_touched = np.isin(parcels.cell, parcels.cell[cover.indices])
    trace = TRACE * parcels.amounts[PEOPLE] * is_touched
    return replace(
        parcels, amounts={name: one if name == PEOPLE else one + trace for name, one in parcels.amounts.items()}
    )
