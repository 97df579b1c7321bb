"""The reported places laid on the map, which is cut along their edges."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, diags_array

from quakegrid.engine.losses.correction import TRACE
from quakegrid.engine.losses.tally import Tally
from quakegrid.event import Event
from quakegrid.forecast.evidence.matching import Reported, cover_on_cells
from quakegrid.forecast.gazetteer import Entry
from quakegrid.forecast.parts import PEOPLE, Parts
from quakegrid.forecast.places import Places
from quakegrid.forecast.towns import shaken_towns


@dataclass(frozen=True)
class Ground:
    """``cover`` is of (reported place, part), and is 0 or 1."""

    reported: list[Reported]
    parts: Parts
    cover: csr_array
    tracts: np.ndarray
    towns: Places
    zones: Places | None

    def numbers(self, kind: str) -> list[int]:
        return numbers_of(self.reported, kind)


def numbers_of(reported: list[Reported], kind: str) -> list[int]:
    return [place.where.number for place in reported if isinstance(place.where, Entry) and place.kind == kind]


def _with_trace(parts: Parts, cover: csr_array) -> Parts:
    """In every part of a cell that a report touches."""
    is_touched = np.isin(parts.cell, parts.cell[cover.indices])
    trace = TRACE * parts.amounts[PEOPLE] * is_touched
    return replace(parts, amounts={name: one if name == PEOPLE else one + trace for name, one in parts.amounts.items()})


def ground_of(reported: list[Reported], tally: Tally, tracts: np.ndarray, event: Event, zones: Places | None) -> Ground:
    towns = shaken_towns(tally, tracts, event, also=numbers_of(reported, "town"))
    parts = Parts.of(tally)
    cover = cover_on_cells(reported, tally, tracts, towns)
    if zones and (numbers := numbers_of(reported, "zone")):
        # By every zone, or one that is not reported would take a share of its neighbour's count.
        parts, of_zones, inherited = parts.cut(zones.cover)
        rows = np.flatnonzero([place.kind == "zone" for place in reported])
        chosen = csr_array((np.ones(len(rows)), (rows, numbers)), (len(reported), len(zones.numbers)))
        cover = cover @ inherited + chosen @ of_zones
        zones = replace(zones, cover=of_zones)
    parts, cover, inherited = parts.cut(cover)
    if zones:
        zones = replace(zones, cover=zones.cover @ inherited)
    cover = cover @ diags_array((parts.amounts[PEOPLE] > 0).astype(float))
    cover.eliminate_zeros()
    return Ground(reported, _with_trace(parts, cover), cover, tracts, towns, zones)
