"""All that a model is fitted to, as one list of events: those of catalogues, of provinces, of impacts and of towns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from quakegrid import earth
from quakegrid.calibration.bulletins import CountedQuake
from quakegrid.calibration.damage_records import DamageRecords
from quakegrid.calibration.exposure import NO_PART, Entries, count_people
from quakegrid.calibration.impacts import Districts, Impact
from quakegrid.calibration.places import ProvinceTolls, TownTolls
from quakegrid.calibration.records import EXPOSURE_LEVELS, Records, stand_alone
from quakegrid.engine.losses.tables import Key
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.preparing import sources_of
from quakegrid.event import Catalog
from quakegrid.grid import Grid
from quakegrid.models.adjustments import VIEWS, Adjustments
from quakegrid.region.region import Cells
from quakegrid.rupture import Rupture

TOTAL, PROVINCES, IMPACT, TOWN = range(4)
_TOWN_PEOPLE_PER_KM2 = 2500
# Harm begins at IV, and no fitted shift raises shaking by much more than this.
_COUNTED_FROM = 2.8
UNFITTED = Adjustments(weights=dict.fromkeys(VIEWS, 1.0))


@dataclass(frozen=True)
class Observations:
    """The tables, as they were read."""

    records: Records
    provinces: ProvinceTolls | None = None
    towns: TownTolls | None = None
    impacts: list[Impact] = field(default_factory=list)
    aftershocks: Catalog | None = None
    damage: DamageRecords | None = None
    bulletins: list[CountedQuake] = field(default_factory=list)


@dataclass(frozen=True)
class Evidence:
    """``kind`` says what is recorded of each event, and ``deaths`` is its toll or its town's.

    Attributes
    ----------
    shares, event_of_share
        Of each recorded province and district: its share of its event's deaths. An entry's ``part`` is a row of these.
    computed, ruptured
        The people round each origin, and round the rupture of some of the events.
    regimes
        Of (event, regime).
    """

    catalog: Catalog
    kind: np.ndarray
    deaths: np.ndarray
    records: Records
    shares: np.ndarray
    event_of_share: np.ndarray
    computed: Entries
    ruptured: Entries
    regimes: np.ndarray
    has_toll: np.ndarray
    keys: list[Key]

    def _of_all_events(self, of_records: np.ndarray, otherwise: float) -> np.ndarray:
        return np.pad(of_records, (0, len(self.kind) - len(of_records)), constant_values=otherwise)

    @cached_property
    def stands_alone(self) -> np.ndarray:
        return self._of_all_events(stand_alone(self.records.catalog), True)

    @cached_property
    def injured(self) -> np.ndarray:
        return self._of_all_events(self.records.injured, np.nan)

    @cached_property
    def is_mapped(self) -> np.ndarray:
        return self._of_all_events(np.isfinite(self.records.exposure[:, 0]), False)

    @cached_property
    def has_rupture(self) -> np.ndarray:
        """And a toll."""
        return np.isin(np.arange(len(self.kind)), self.ruptured.event) & self.has_toll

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
        by_level = share[:, None] * np.nan_to_num(self.records.exposure)[event]
        people = by_level[:, :, None] * self.regimes[event, None]
        row, level, regime = np.nonzero(people > 0)
        return Entries(
            event=event[row],
            regime=regime,
            part=np.full(len(row), NO_PART),
            key=key[row],
            site=np.zeros(len(row)),
            intensity=np.array(EXPOSURE_LEVELS, float)[level],
            people=people[row, level, regime],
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


def by_district(setup: Setup, catalog: Catalog, of_events: Sequence[Districts | None], keys: dict[Key, int]) -> Entries:
    first_part = np.cumsum([0, *(len(one.names) if one else 0 for one in of_events)])

    def district(event: int, cells: Cells, grid: Grid) -> np.ndarray:
        districts = of_events[event]
        own = districts.of_cells(grid) if districts else np.array(NO_PART)
        return np.where(own == NO_PART, NO_PART, first_part[event] + own)

    return count_people(setup, catalog, keys, district)


def _round_ruptures(setup: Setup, catalog: Catalog, ruptures: dict[int, Rupture], keys: dict[Key, int]) -> Entries:
    """``ruptures`` are by row of the catalogue."""
    entries = []
    for row, rupture in ruptures.items():
        counted = count_people(replace(setup, rupture=rupture), catalog.take(np.array([row])), keys)
        entries.append(replace(counted, event=counted.event + row))
    return Entries.join(entries)


def collect(setup: Setup, observations: Observations) -> Evidence:
    setup = replace(setup, model=replace(setup.model, adjustments=replace(UNFITTED, harmless_below=_COUNTED_FROM)))
    keys: dict[Key, int] = {}
    catalogs: list[Catalog] = []
    kinds = []
    deaths = []
    entries = []
    shares: list[float] = []
    event_of_share: list[int] = []

    def add(kind: int, catalog: Catalog, tolls: np.ndarray, counted: Entries) -> int:
        """Returns the number of its first event. Its parts follow the ``shares`` that are there so far."""
        first = sum(map(len, catalogs))
        part = np.where(counted.part == NO_PART, NO_PART, counted.part + len(shares))
        entries.append(replace(counted, event=counted.event + first, part=part))
        catalogs.append(catalog)
        kinds.append(np.full(len(catalog), kind))
        deaths.append(tolls)
        return first

    records = observations.records
    add(TOTAL, records.catalog, records.deaths, count_people(setup, records.catalog, keys))
    if provinces := observations.provinces:
        row_of = provinces.row_of
        counted = count_people(setup, provinces.catalog, keys, lambda event, cells, _: row_of[event][cells.province])
        first = add(PROVINCES, provinces.catalog, np.bincount(provinces.event, provinces.deaths), counted)
        shares.extend(provinces.shares)
        event_of_share.extend(first + provinces.event)
    ruptures = {}
    if impacts := observations.impacts:
        catalog = Catalog.from_events([one.event for one in impacts])
        tolls = np.array([one.deaths for one in impacts])
        first = add(IMPACT, catalog, tolls, by_district(setup, catalog, [one.districts for one in impacts], keys))
        for event, impact in enumerate(impacts, start=first):
            if impact.districts:
                shares.extend(impact.districts.shares)
                event_of_share.extend([event] * len(impact.districts.names))
            if impact.rupture:
                ruptures[event] = impact.rupture
    if towns := observations.towns:
        add(TOWN, towns.catalog, towns.deaths, _in_towns(setup, towns, keys))
    catalog = Catalog.join(catalogs)
    return Evidence(
        catalog=catalog,
        kind=np.concatenate(kinds),
        deaths=np.nan_to_num(np.concatenate(deaths)),
        has_toll=np.isfinite(np.concatenate(deaths)),
        records=records,
        shares=np.array(shares),
        event_of_share=np.array(event_of_share, int),
        computed=Entries.join(entries),
        ruptured=_round_ruptures(setup, catalog, ruptures, keys),
        regimes=sources_of(setup, catalog).regimes,
        keys=list(keys),
    )
