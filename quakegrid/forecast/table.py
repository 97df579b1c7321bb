"""The result of an estimate: one table of place × quantity, read from the draws. Outputs only present it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from quakegrid.engine.losses.tally import Tally
from quakegrid.engine.scenario import Scenario
from quakegrid.forecast.draws import DRAWS, SHARES, Draws, draw
from quakegrid.forecast.parts import PEOPLE, Parts
from quakegrid.forecast.patches import patches_of
from quakegrid.forecast.places import Places, countries, districts, provinces
from quakegrid.forecast.totals import Totals, count_columns
from quakegrid.forecast.towns import shaken_towns, worst_towns
from quakegrid.models.quantities import DEATHS, Quantity, counts_of
from quakegrid.models.ranges import ENDS, HALF_A_DEATH, Quantile, alert_of, record_deaths
from quakegrid.region.region import tracts_on
from quakegrid.runtime.compute import Compute

SEVERE_RATE = 1e-3
"""The death rate whose chance `Table.chance` gives."""
CHANCE_WORST = "chance_worst"
COUNTED = "counted"
REPORTED = "reported"
_PLACES_AT_A_TIME = 4096
_MOSTLY = 0.7
# A number this near a count is that count.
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

    After reports, ``before`` is the table as it was without them, and ``warnings`` name those that are in doubt.
    """

    tally: Tally
    totals: Totals
    draws: Draws
    places: dict[str, Places]
    before: "Table | None" = None
    warnings: tuple[str, ...] = ()

    def _numbers(
        self, quantity: Quantity, amount: np.ndarray, drawn: np.ndarray, counted: np.ndarray | None
    ) -> dict[str, np.ndarray]:
        """``drawn`` has the draws along its last axis."""
        ends = self.totals.errors(quantity).ends(_quantile_of(drawn), amount)
        if self.totals.model.estimates_the_median or counted is not None:
            # Under 1 % of the places' figures fall just outside the quartiles of their draws.
            ends = {end: (np.minimum if ENDS[end] < 0.5 else np.maximum)(ends[end], amount) for end in ends}
        numbers = {quantity.name: amount} | {quantity.key(end): values for end, values in ends.items()}
        if counted is None:
            return numbers
        numbers = {key: np.where(values < counted + _ROUNDING, counted, values) for key, values in numbers.items()}
        return numbers | {quantity.key(COUNTED): counted}

    def whole(self) -> dict[str, Any]:
        """The row of the whole event. A count that the model lacks is None."""
        row: dict[str, Any] = dict.fromkeys(count_columns())
        everywhere = csr_array(np.ones((1, len(self.draws.patches.parts) if self.draws.counted else 0)))
        for quantity in counts_of(self.totals.model):
            name = quantity.name
            counted = self._counted(name, everywhere)
            numbers = self._numbers(quantity, self.totals.amounts[name], self.draws.totals[name], counted)
            row |= {key: value.item() for key, value in numbers.items()}
        return row

    def drawn(self, places: Places, name: str, some: slice = slice(None)) -> np.ndarray:
        """One count, of (place, draw). A place takes the mean ratio of its patches, by its amount in each."""
        patches = self.draws.patches
        totals = self.draws.totals[name]
        amounts = places.amounts[name][some]
        footprints = patches.footprints(places.cover[some], name)
        covered = footprints.sum(axis=1)
        ratios = footprints @ self.draws.ratios[name].T / np.maximum(covered, 1e-300)[:, None]
        ratios[covered == 0] = totals / max(self.tally.total(name), 1e-300)  # It is too small for the preview.
        drawn = np.minimum(amounts[:, None] * ratios, totals)
        if name != DEATHS.name:
            return drawn
        record = record_deaths(places.cover[some] @ patches.parts.amounts[PEOPLE])
        return np.minimum(drawn, np.where(covered > 0, np.maximum(record, amounts), np.inf)[:, None])

    def _counted(self, name: str, cover: csr_array) -> np.ndarray | None:
        return self.draws.counted[name].within(cover) if self.draws.counted else None

    def rows(self, kind: str) -> list[dict[str, Any]]:
        """A row for each place, with the chance that it has the most deaths among them."""
        places = self.places[kind]
        rows = [about | dict.fromkeys(count_columns()) for about in places.about]
        worst_place = np.zeros(DRAWS, int)
        worst_toll = np.zeros(DRAWS)
        for start in range(0, len(rows), _PLACES_AT_A_TIME):
            some = slice(start, start + _PLACES_AT_A_TIME)
            for quantity in counts_of(self.totals.model):
                drawn = self.drawn(places, quantity.name, some)
                counted = self._counted(quantity.name, places.cover[some])
                for key, values in self._numbers(quantity, places.amounts[quantity.name][some], drawn, counted).items():
                    for row, value in zip(rows[some], values.tolist(), strict=True):
                        row[key] = value
                if quantity is DEATHS:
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
        return "district" if in_districts > _MOSTLY * self.tally.deaths else "province"

    @property
    def toll_at(self) -> Quantile:
        return _quantile_of(self.draws.totals[DEATHS.name])

    @property
    def alert(self) -> str:
        return str(alert_of(self.toll_at))

    def chances(self, starts: tuple[int, ...]) -> list[float]:
        """The chance of each class of toll. The first class starts at zero, and the last has no end."""
        tolls = np.sort(self.draws.totals[DEATHS.name])
        below = np.interp(np.array(starts[1:]) - HALF_A_DEATH, tolls, SHARES, left=0, right=1)
        return np.diff([0, *below, 1]).tolist()

    def chance_of(self, name: str, of_the_limit: np.ndarray) -> np.ndarray:
        """For each cell of the preview, the share of the draws in which a count reaches a limit.

        ``of_the_limit`` is how much of that limit the map has in each cell.
        """
        patches = self.draws.patches
        cells = patches.parts.cell[patches.harmed]
        mapped = of_the_limit.ravel()[cells]
        ordered = np.sort(self.draws.ratios[name], axis=0)
        possible = np.flatnonzero(mapped * ordered[-1, patches.patch_of_harmed] >= 1)
        chance = np.zeros(self.tally.grid.whole.size, np.float32)
        for patch in np.unique(patches.patch_of_harmed[possible]):
            own = possible[patches.patch_of_harmed[possible] == patch]
            np.maximum.at(chance, cells[own], 1 - np.searchsorted(ordered[:, patch], 1 / mapped[own]) / DRAWS)
        return chance.reshape(self.tally.grid.shape)

    @cached_property
    def chance(self) -> np.ndarray:
        """That the death rate of each cell is ``SEVERE_RATE`` or more."""
        preview = self.tally.preview
        return self.chance_of(DEATHS.name, preview[DEATHS.name] / np.maximum(preview[PEOPLE], 1e-300) / SEVERE_RATE)


def _totals(scenario: Scenario, tally: Tally, compute: Compute) -> Totals:
    event = scenario.event
    amounts = {name: np.array(tally.total(name)) for name in tally.counts}
    trials = None
    if event.magnitude_error or event.location_error_km:
        from quakegrid.engine.trials import trial_tolls

        trials = trial_tolls(scenario, compute).counts
    if trials and scenario.likely_ruptures:  # They are run without the aftershocks, so only their spread holds.
        trials = {name: one * amounts[name] / max(np.median(one), 1e-300) for name, one in trials.items()}
    return Totals(
        scenario.setup.model,
        amounts=amounts,
        spread_km2=tally.spread_km2,
        source_known=scenario.source_known,
        trials=trials,
    )


def table_of(scenario: Scenario, tally: Tally, compute: Compute, zones: Places | None = None) -> Table:
    """Without the scenario's reports."""
    patches = patches_of(Parts.of(tally), tally.grid, scenario.event)
    tracts = tracts_on(tally.grid)
    places = {
        "country": countries(tally, tracts, patches.harmed),
        "province": provinces(tally, tracts, patches.harmed),
        "district": districts(tally, patches.harmed),
        "town": worst_towns(shaken_towns(tally, tracts, scenario.event)),
    }
    if zones:
        places["zone"] = zones
    totals = _totals(scenario, tally, compute)
    return Table(tally, totals, draw(scenario, patches, totals), places)
