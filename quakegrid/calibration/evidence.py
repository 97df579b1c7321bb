"""All that a model is fitted to, as one list of events: those of catalogues, then of provinces, then of towns."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from quakegrid import earth
from quakegrid.calibration.exposure import Entries, gather
from quakegrid.calibration.places import ProvinceTolls, TownTolls
from quakegrid.calibration.records import EXPOSURE_LEVELS, Records
from quakegrid.engine.setup import Setup
from quakegrid.engine.tables import Key
from quakegrid.event import Catalog
from quakegrid.grid import Grid
from quakegrid.models.adjustments import Adjustments
from quakegrid.region.region import Cells

TOTAL, PROVINCES, TOWN = range(3)
_TOWN_PEOPLE_PER_KM2 = 2500
# Rates fade out at IV, and no fitted shift raises shaking by much more than this.
_GATHERED_FROM = 2.8


@dataclass(frozen=True)
class Evidence:
    """``kind`` says what is recorded of each event, and ``deaths`` is its toll or its town's."""

    catalog: Catalog
    kind: np.ndarray
    deaths: np.ndarray
    records: Records
    provinces: ProvinceTolls | None
    computed: Entries
    keys: list[Key]

    @cached_property
    def observed(self) -> Entries:
        """The catalogues' ShakeMap exposure, shared among the rows of the tables that are shaken hardest."""
        exposure = np.nan_to_num(self.records.exposure)
        entries = self.computed.take(self.kind[self.computed.event] == TOTAL)
        pairs, pair = np.unique(entries.event * len(self.keys) + entries.key, return_inverse=True)
        event, key = np.divmod(pairs, len(self.keys))
        near = np.bincount(pair, entries.people * np.exp(2 * entries.intensity))
        people = ((near / np.bincount(event, near)[event])[:, None] * exposure[event]).ravel()
        event, key, levels = (
            event.repeat(len(EXPOSURE_LEVELS)),
            key.repeat(len(EXPOSURE_LEVELS)),
            np.tile(EXPOSURE_LEVELS, len(event)),
        )
        return Entries(event, 0 * event, 0 * event - 1, key, 0.0 * event, 1.0 * levels, people).take(people > 0)


def _in_towns(setup: Setup, towns: TownTolls, keys: dict[Key, int]) -> Entries:
    """The cells round each town, holding its recorded population."""

    def within(event: int, cells: Cells, grid: Grid) -> np.ndarray:
        radius_km = max(np.sqrt(towns.population[event] / _TOWN_PEOPLE_PER_KM2 / np.pi), 0.75 * grid.cell_km)
        offsets = grid.cartesian_centres().T - earth.cartesian(towns.longitude[event], towns.latitude[event])
        return (radius_km >= np.linalg.norm(offsets, axis=-1).T) - 1

    entries = gather(setup, setup.sources(towns.catalog), keys, within)
    entries = entries.take(entries.part == 0)
    scale = towns.population[entries.event] / np.bincount(entries.event, entries.people)[entries.event]
    return replace(entries, part=entries.part - 1, people=entries.people * scale)


def collect(setup: Setup, records: Records, provinces: ProvinceTolls | None, towns: TownTolls | None) -> Evidence:
    plain = replace(setup.model, adjustments=Adjustments(harmless_below=_GATHERED_FROM))
    setup = replace(setup, model=plain)
    keys = dict[Key, int]()
    sets = [(TOTAL, records.catalog, records.deaths, gather(setup, setup.sources(records.catalog), keys))]
    if provinces:
        rows = provinces.row_of
        entries = gather(setup, setup.sources(provinces.catalog), keys, lambda k, cells, _: rows[k][cells.province])
        sets.append((PROVINCES, provinces.catalog, np.bincount(provinces.event, provinces.deaths), entries))
    if towns:
        sets.append((TOWN, towns.catalog, towns.deaths, _in_towns(setup, towns, keys)))
    kinds, catalogs, deaths, found = zip(*sets, strict=True)
    sizes = list(map(len, catalogs))
    numbered = [replace(entries, event=entries.event + sum(sizes[:k])) for k, entries in enumerate(found)]
    entries = Entries(*(np.concatenate([getattr(one, field.name) for one in numbered]) for field in fields(Entries)))
    return Evidence(
        Catalog.join(catalogs), np.repeat(kinds, sizes), np.concatenate(deaths), records, provinces, entries, list(keys)
    )
