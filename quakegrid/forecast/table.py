"""The result of an estimate: one table of place × quantity, read from the outcomes. Outputs only present it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from quakegrid.engine.losses.aggregates import Aggregates
from quakegrid.engine.losses.correction import TRACE
from quakegrid.engine.scenario import Scenario
from quakegrid.forecast.outcomes import AVERAGE, DRAWN, DRAWS, FIGURE, LEVELS, Outcomes
from quakegrid.forecast.parcels import PEOPLE, Parcels
from quakegrid.forecast.patches import Patches, patches_of
from quakegrid.forecast.places import Places, countries, districts, provinces
from quakegrid.forecast.prior import prior_outcomes
from quakegrid.forecast.shares import Shares
from quakegrid.forecast.totals import MEAN, Totals, count_columns
from quakegrid.forecast.towns import shaken_towns, worst_towns
from quakegrid.models.quantities import DEATHS, EXPOSED, Quantity, counts_of
from quakegrid.models.ranges import HALF_A_DEATH, Quantile, alert_of
from quakegrid.region.region import tracts_on
from quakegrid.runtime.compute import Compute

SEVERE_RATE = 1e-3
"""The death rate whose chance `Table.chance` gives."""
CHANCE_WORST = "chance_worst"
COUNTED = "counted"
REPORTED = "reported"
_PLACES_AT_A_TIME = 4096
_MOSTLY = 0.7
# A sum over many cells that is this near to a count is that count.
_ROUNDING = 1e-4


def _quantile_of(drawn: np.ndarray) -> Quantile:
    """From draws along the last axis."""
    ordered = np.sort(drawn, axis=-1)

    def quantile(share: float) -> np.ndarray:
        position = round(share * DRAWS - 0.5, 6)
        below = int(position)
        return ordered[..., below] + (ordered[..., below + 1] - ordered[..., below]) * (position - below)

    return quantile


@dataclass(frozen=True)
class Table:
    """``places`` are by kind: country, province, district, town, zone, or reported.

    After reports, ``before`` is the table as it was without them, ``warnings`` name those that are in doubt, and
    ``heard`` has the summary's keys for what they add up to.
    """

    aggregates: Aggregates
    totals: Totals
    patches: Patches
    outcomes: dict[str, Outcomes]
    places: dict[str, Places]
    before: "Table | None" = None
    warnings: tuple[str, ...] = ()
    heard: dict[str, float | None] = field(default_factory=dict)

    def _numbers(
        self, quantity: Quantity, amount: np.ndarray, outcomes: np.ndarray, counted: np.ndarray
    ) -> dict[str, np.ndarray]:
        percentiles = self.totals.errors(quantity).ends(_quantile_of(outcomes[..., DRAWN]), amount)
        numbers = {quantity.name: amount, quantity.key(MEAN): outcomes[..., AVERAGE]}
        numbers |= {quantity.key(name): values for name, values in percentiles.items()}
        if self.before is None:
            return numbers
        numbers = {key: np.where(np.abs(one - counted) < _ROUNDING, counted, one) for key, one in numbers.items()}
        return numbers | {quantity.key(COUNTED): counted}

    def _counted(self, quantity: Quantity, cover: csr_array) -> np.ndarray:
        counted = self.outcomes[quantity.name].counted
        return counted.within(cover) if counted else np.zeros(cover.shape[0])

    def whole(self) -> dict[str, Any]:
        """The row of the whole event. A count that the model lacks is None."""
        row: dict[str, Any] = dict.fromkeys(count_columns())
        for quantity in counts_of(self.totals.model):
            own = self.outcomes[quantity.name]
            counted = own.counted.added.sum() if own.counted else np.zeros(())
            numbers = self._numbers(quantity, own.total[FIGURE], own.total, counted)
            row |= {key: value.item() for key, value in numbers.items()}
        return row

    def outcomes_in(self, places: Places, quantity: Quantity, some: slice = slice(None)) -> np.ndarray:
        """Of (place, outcome). A place has the same share of a patch in each outcome as it has in the figure."""
        patches = self.patches
        own = self.outcomes[quantity.name]
        cover = places.cover[some]
        amounts = places.amounts[quantity.name][some]
        people = patches.parcels.amounts[PEOPLE]
        weights = own.figure + TRACE**2 * people
        weights[patches.harmed] /= np.bincount(patches.patch_of_harmed, weights[patches.harmed])[
            patches.patch_of_harmed
        ]
        found = patches.footprints(cover, weights) @ own.by_patch
        # A place's amount is exact, but its cover may be of coarser cells, and may even miss it.
        covered = cover @ own.figure
        found *= np.divide(amounts, covered, out=np.ones(len(amounts)), where=covered > 0)[:, None]
        found += np.outer(amounts * (covered == 0), own.total / max(own.total[FIGURE], 1e-300))

        counted = self._counted(quantity, cover)
        ceilings = counted + quantity.ceiling(np.maximum(cover @ people - counted, 0), np.zeros(1))
        ceilings = np.where(covered > 0, np.maximum(ceilings, amounts), np.inf)
        found[:, DRAWN] = np.minimum(found[:, DRAWN], np.minimum(ceilings[:, None], own.total[DRAWN]))
        return found

    def drawn(self, places: Places) -> np.ndarray:
        """The deaths, of (place, draw)."""
        return self.outcomes_in(places, DEATHS)[:, DRAWN]

    @property
    def drawn_tolls(self) -> np.ndarray:
        return self.outcomes[DEATHS.name].total[DRAWN]

    def rows(self, kind: str) -> list[dict[str, Any]]:
        """A row for each place, with the chance that it has the most deaths among them."""
        places = self.places[kind]
        rows = [about | dict.fromkeys(count_columns()) for about in places.about]
        worst_place = np.zeros(DRAWS, int)
        worst_toll = np.zeros(DRAWS)
        for start in range(0, len(rows), _PLACES_AT_A_TIME):
            some = slice(start, start + _PLACES_AT_A_TIME)
            for quantity in counts_of(self.totals.model):
                outcomes = self.outcomes_in(places, quantity, some)
                counted = self._counted(quantity, places.cover[some])
                numbers = self._numbers(quantity, places.amounts[quantity.name][some], outcomes, counted)
                for key, values in numbers.items():
                    for row, value in zip(rows[some], values.tolist(), strict=True):
                        row[key] = value
                if quantity is DEATHS:
                    drawn = outcomes[:, DRAWN]
                    worst_place = np.where(drawn.max(axis=0) > worst_toll, start + drawn.argmax(axis=0), worst_place)
                    worst_toll = np.maximum(worst_toll, drawn.max(axis=0))
        times_worst = np.bincount(worst_place[worst_toll > 0], minlength=len(rows))
        for row, times in zip(rows, times_worst, strict=True):
            row[CHANCE_WORST] = float(times / max(times_worst.sum(), 1))
        return rows

    @property
    def leading_kind(self) -> str:
        """Of the areas that teams are sent to: the user's zones, or else districts if they hold most of the deaths."""
        if "zone" in self.places:
            return "zone"
        in_districts = self.places["district"].amounts[DEATHS.name].sum()
        return "district" if in_districts > _MOSTLY * self.aggregates.deaths else "province"

    @property
    def toll_at(self) -> Quantile:
        return _quantile_of(self.drawn_tolls)

    @property
    def alert(self) -> str:
        return str(alert_of(self.toll_at))

    def chances(self, starts: tuple[int, ...]) -> list[float]:
        """The chance of each class of toll. The first class starts at zero, and the last has no end."""
        tolls = np.sort(self.drawn_tolls)
        below = np.interp(np.array(starts[1:]) - HALF_A_DEATH, tolls, LEVELS, left=0, right=1)
        return np.diff([0, *below, 1]).tolist()

    def chance_of(self, name: str, of_the_limit: np.ndarray) -> np.ndarray:
        """For each cell of the overview, the share of the draws in which a count reaches a limit.

        ``of_the_limit`` is how much of that limit the map has in each cell.
        """
        patches = self.patches
        cells = patches.parcels.cell[patches.harmed]
        mapped = of_the_limit.ravel()[cells]
        figure = np.bincount(patches.patch_of_harmed, self.outcomes[name].figure[patches.harmed])
        ratios = np.sort(self.outcomes[name].by_patch[:, DRAWN] / np.maximum(figure, 1e-100)[:, None], axis=1)
        possible = np.flatnonzero(mapped * ratios[patches.patch_of_harmed, -1] >= 1)
        patch = patches.patch_of_harmed[possible]
        # Complex numbers sort by their real part first, so one search finds each ratio among those of its own patch.
        ordered = (np.arange(len(patches))[:, None] + 1j * ratios).ravel()
        short_of_it = np.searchsorted(ordered, patch + 1j / mapped[possible]) - patch * DRAWS
        chance = np.zeros(self.aggregates.grid.whole.size, np.float32)
        np.maximum.at(chance, cells[possible], 1 - short_of_it / DRAWS)
        return chance.reshape(self.aggregates.grid.shape)

    @cached_property
    def chance(self) -> np.ndarray:
        """That the death rate of each cell is ``SEVERE_RATE`` or more."""
        overview = self.aggregates.overview
        return self.chance_of(DEATHS.name, overview[DEATHS.name] / np.maximum(overview[PEOPLE], 1e-300) / SEVERE_RATE)


def _totals(scenario: Scenario, aggregates: Aggregates, compute: Compute) -> Totals:
    event = scenario.event
    amounts = {name: np.array(aggregates.total(name)) for name in aggregates.counts}
    of_origins = None
    if event.magnitude_error or event.location_error_km:
        from quakegrid.engine.sweep.tolls import tolls_of_possible_origins

        of_origins = tolls_of_possible_origins(scenario.setup, event, compute).counts
    if of_origins and (scenario.likely_ruptures or scenario.weighting):  # They lack those, so only their spread holds.
        of_origins = {
            name: one * amounts[name] / max(np.median(one), 1e-300)
            for name, one in of_origins.items()
            if name in amounts
        }
    return Totals(
        scenario.setup.model,
        amounts=amounts | {EXPOSED.name: aggregates.sums[EXPOSED.name][0]},
        spread_km2=aggregates.spread_km2,
        source_known=scenario.source_known,
        of_origins=of_origins,
    )


def table_of(scenario: Scenario, aggregates: Aggregates, compute: Compute, zones: Places | None = None) -> Table:
    """Without the scenario's reports."""
    patches = patches_of(Parcels.of(aggregates), aggregates.grid, scenario.event)
    tracts = tracts_on(aggregates.grid)
    places = {
        "country": countries(aggregates, tracts, patches.harmed),
        "province": provinces(aggregates, tracts, patches.harmed),
        "district": districts(aggregates, patches.harmed),
        "town": worst_towns(shaken_towns(aggregates, tracts, scenario.event)),
    }
    if zones:
        places["zone"] = zones
    totals = _totals(scenario, aggregates, compute)
    return Table(aggregates, totals, patches, prior_outcomes(totals, Shares.prior(scenario, patches)), places)
