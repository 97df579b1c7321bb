"""The result of an estimate: one table of place × quantity, read from the draws. Outputs only present it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from quakegrid.engine.losses.tally import Tally
from quakegrid.engine.scenario import Scenario
from quakegrid.engine.shaking.preparing import source_known
from quakegrid.engine.trials import trial_tolls
from quakegrid.forecast.draws import DRAWS, SHARES, Draws, draw
from quakegrid.forecast.patches import patches_of
from quakegrid.forecast.places import Places, countries, provinces
from quakegrid.forecast.totals import Totals, count_columns
from quakegrid.forecast.towns import worst_towns
from quakegrid.models.quantities import DEATHS, Quantity, counts_of
from quakegrid.models.ranges import HALF_A_DEATH, Quantile, alert_of, record_deaths
from quakegrid.region.region import tracts_on
from quakegrid.runtime.compute import Compute

SEVERE_RATE = 1e-3
"""The death rate whose chance `Table.chance` gives."""
CHANCE_WORST = "chance_worst"
_PLACES_AT_A_TIME = 4096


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
    """``places`` are by kind: country, province, town or zone."""

    tally: Tally
    totals: Totals
    draws: Draws
    places: dict[str, Places]

    def _numbers(self, quantity: Quantity, amount: np.ndarray, drawn: np.ndarray) -> dict[str, np.ndarray]:
        ends = self.totals.errors(quantity).ends(_quantile_of(drawn), amount)
        return {quantity.name: amount} | {quantity.key(end): values for end, values in ends.items()}

    def whole(self) -> dict[str, Any]:
        """The row of the whole event. A count that the model lacks is None."""
        row: dict[str, Any] = dict.fromkeys(count_columns())
        for quantity in counts_of(self.totals.model):
            numbers = self._numbers(quantity, self.totals.amounts[quantity.name], self.draws.totals[quantity.name])
            row |= {key: float(value) for key, value in numbers.items()}
        return row

    def drawn(self, places: Places, name: str, some: slice = slice(None)) -> np.ndarray:
        """One count, of (place, draw). A place takes the mean ratio of its patches, by its amount in each."""
        patches = self.draws.patches
        totals = self.draws.totals[name]
        amounts = places.amounts[name][some]
        footprints = patches.footprints(places.cover[some], self.tally.preview[name])
        covered = footprints.sum(axis=1)
        ratios = footprints @ self.draws.ratios[name].T / np.maximum(covered, 1e-300)[:, None]
        ratios[covered == 0] = totals / max(self.tally.total(name), 1e-300)  # It is too small for the preview.
        drawn = np.minimum(amounts[:, None] * ratios, totals)
        if name != DEATHS.name:
            return drawn
        record = record_deaths(places.cover[some] @ self.tally.preview["population"].ravel())
        return np.minimum(drawn, np.where(covered > 0, np.maximum(record, amounts), np.inf)[:, None])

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
                for key, values in self._numbers(quantity, places.amounts[quantity.name][some], drawn).items():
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

    @cached_property
    def chance(self) -> np.ndarray:
        """For each cell of the preview, the share of the draws in which its death rate is ``SEVERE_RATE`` or more."""
        patches = self.draws.patches
        preview = self.tally.preview
        rate = preview[DEATHS.name].ravel()[patches.cells] / preview["population"].ravel()[patches.cells]
        ordered = np.sort(self.draws.ratios[DEATHS.name], axis=0)
        possible = np.flatnonzero(rate * ordered[-1, patches.patch_of_cell] >= SEVERE_RATE)
        chance = np.zeros(self.tally.grid.shape, np.float32)
        for patch in np.unique(patches.patch_of_cell[possible]):
            own = possible[patches.patch_of_cell[possible] == patch]
            milder = np.searchsorted(ordered[:, patch], SEVERE_RATE / rate[own])
            chance.flat[patches.cells[own]] = 1 - milder / DRAWS
        return chance


def _totals(scenario: Scenario, tally: Tally, compute: Compute) -> Totals:
    event = scenario.event
    is_in_doubt = event.magnitude_error or event.location_error_km
    return Totals(
        scenario.setup.model,
        amounts={name: np.array(tally.total(name)) for name in tally.counts},
        spread_km2=tally.spread_km2,
        source_known=1.0 if scenario.observed else source_known(scenario.setup, scenario.source)[0],
        trials=trial_tolls(scenario, compute).counts if is_in_doubt else None,
    )


def table_of(scenario: Scenario, tally: Tally, compute: Compute, zones: Places | None = None) -> Table:
    patches = patches_of(tally, scenario.event)
    tracts = tracts_on(tally.grid)
    places = {
        "country": countries(tally, tracts, patches.cells),
        "province": provinces(tally, tracts, patches.cells),
        "town": worst_towns(tally, tracts, scenario.event),
    }
    if zones:
        places["zone"] = zones
    totals = _totals(scenario, tally, compute)
    return Table(tally, totals, draw(scenario, patches, totals), places)
