"""People round each event of a catalogue, gathered once into rings, so that a trial model costs milliseconds."""

from dataclasses import dataclass

import numpy as np

from quakegrid import earth
from quakegrid.engine.geometry import boxes_around
from quakegrid.engine.setup import Setup, Sources
from quakegrid.engine.strata import strata
from quakegrid.engine.tables import Key
from quakegrid.grid import Window

_RING_STEP = 0.15
_SITE_STEP = 0.1
_INNER_KM = 5.0


@dataclass(frozen=True)
class Rings:
    """One entry for each event, distance, row of ``keys`` and site increment that has people."""

    event: np.ndarray
    key: np.ndarray
    distance_km: np.ndarray
    site: np.ndarray
    people: np.ndarray


def gather(setup: Setup, sources: Sources, radius_km: np.ndarray) -> tuple[Rings, list[Key]]:
    """Fields are taken as circles; a strike moves people between rings but hardly changes a fit."""
    region, keys, entries = setup.region, dict[Key, int](), []
    boxes = boxes_around(region.grid, sources.longitude, sources.latitude, radius_km)
    for event, (top, left, bottom, right) in enumerate(boxes.tolist()):
        source = sources.take(slice(event, event + 1))
        centre = earth.cartesian(source.longitude, source.latitude)
        for window in Window(top, left, bottom - top, right - left).tiles(1024):
            if (cells := region.inhabited_cells(window)) is None:
                continue
            grid = region.grid.window(window)
            # Adding the spread of a square cell about its centre keeps the nearest cell from being a point.
            squared = ((grid.cartesian_centres() - centre[..., None]) ** 2).sum(axis=0) + grid.cell_km**2 / 6
            for stratum in strata(cells, setup.tables):
                inside = (stratum.people > 0) & (squared < radius_km[event] ** 2)
                distance, site, row = np.sqrt(squared[inside]), cells.site[inside], stratum.row[inside].astype(int)
                people = stratum.people[inside] * setup.growth(source, stratum.keys)[0][row]
                ring = (np.log1p(distance / _INNER_KM) / _RING_STEP).astype(int)
                groups, group = np.unique(
                    (row * 100 + ring) * 1000 + (site / _SITE_STEP + 500.5).astype(int), return_inverse=True
                )
                total = np.bincount(group, people)
                numbers = np.array([keys.setdefault(key, len(keys)) for key in stratum.keys])
                means = [np.bincount(group, people * values) / total for values in (distance, site)]
                entries.append((np.full(len(groups), event), numbers[groups // 100_000], *means, total))
    columns = [np.concatenate(column) for column in zip(*entries, strict=True)] or [np.zeros(0, int)] * 5
    return Rings(*columns), list(keys)
