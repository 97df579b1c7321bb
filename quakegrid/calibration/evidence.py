"""All that a model is fitted to, as one list of events: those of catalogues, then of provinces, then of towns."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quakegrid import earth
from quakegrid.calibration.exposure import NO_PART, Entries, count_people
from quakegrid.calibration.places import ProvinceTolls, TownTolls
from quakegrid.calibration.records import EXPOSURE_LEVELS, Records
from quakegrid.engine.losses.tables import Key
from quakegrid.engine.setup import Setup
from quakegrid.event import Catalog
from quakegrid.grid import Grid
from quakegrid.models.adjustments import Adjustments
from quakegrid.region.region import Cells

TOTAL, PROVINCES, TOWN = range(3)
_TOWN_PEOPLE_PER_KM2 = 2500
# Harm begins at IV, and no fitted shift raises shaking by much more than this.
_COUNTED_FROM = 2.8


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
        """The catalogues' ShakeMap exposure, as entries.

        A catalogue gives the people at each level, but not their country or their buildings. So they are shared among
        the rows of the tables as the computed field shares its harm: in proportion to Σ people × e^(2·intensity).
        """
        computed = self.computed.take(self.kind[self.computed.event] == TOTAL)
        pairs, pair = np.unique(computed.event * len(self.keys) + computed.key, return_inverse=True)
        event, key = np.divmod(pairs, len(self.keys))
        harm = np.bincount(pair, computed.people * np.exp(2 * computed.intensity))
        share = harm / np.bincount(event, harm)[event]
        people = share[:, None] * np.nan_to_num(self.records.exposure)[event]
        row, level = np.nonzero(people > 0)
        return Entries(
            event=event[row],
            regime=np.zeros(len(row), int),
            part=np.full(len(row), NO_PART),
            key=key[row],
            site=np.zeros(len(row)),
            intensity=np.array(EXPOSURE_LEVELS, float)[level],
            people=people[row, level],
        )


def _in_towns(setup: Setup, towns: TownTolls, keys: dict[Key, int]) -> Entries:
    """The cells round each town, holding its recorded population."""

    def within(event: int, cells: Cells, grid: Grid) -> np.ndarray:
        radius_km = max(np.sqrt(towns.population[event] / _TOWN_PEOPLE_PER_KM2 / np.pi), 0.75 * grid.cell_km)
        offsets = grid.cartesian_centres().T - earth.cartesian(towns.longitude[event], towns.latitude[event])
        return np.where(radius_km >= np.linalg.norm(offsets, axis=-1).T, 0, NO_PART)

    entries = count_people(setup, towns.catalog, keys, within)
    entries = entries.take(entries.part != NO_PART)
    scale = towns.population[entries.event] / np.bincount(entries.event, entries.people)[entries.event]
    return replace(entries, part=np.full(len(scale), NO_PART), people=entries.people * scale)


def collect(setup: Setup, records: Records, provinces: ProvinceTolls | None, towns: TownTolls | None) -> Evidence:
    setup = replace(setup, model=replace(setup.model, adjustments=Adjustments(harmless_below=_COUNTED_FROM)))
    keys: dict[Key, int] = {}
    catalogs: list[Catalog] = []
    kinds = []
    deaths = []
    entries = []

    def add(kind: int, catalog: Catalog, tolls: np.ndarray, counted: Entries) -> None:
        entries.append(replace(counted, event=counted.event + sum(map(len, catalogs))))
        catalogs.append(catalog)
        kinds.append(np.full(len(catalog), kind))
        deaths.append(tolls)

    add(TOTAL, records.catalog, records.deaths, count_people(setup, records.catalog, keys))
    if provinces:
        row_of = provinces.row_of
        counted = count_people(setup, provinces.catalog, keys, lambda event, cells, _: row_of[event][cells.province])
        add(PROVINCES, provinces.catalog, np.bincount(provinces.event, provinces.deaths), counted)
    if towns:
        add(TOWN, towns.catalog, towns.deaths, _in_towns(setup, towns, keys))
    return Evidence(
        catalog=Catalog.join(catalogs),
        kind=np.concatenate(kinds),
        deaths=np.concatenate(deaths),
        records=records,
        provinces=provinces,
        computed=Entries.join(entries),
        keys=list(keys),
    )
