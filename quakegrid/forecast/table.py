"""The result of an estimate: one table of place × quantity. Every output draws from it, and works nothing out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from quakegrid.engine.losses.tally import Tally
from quakegrid.engine.scenario import Scenario
from quakegrid.engine.shaking.preparing import source_known
from quakegrid.engine.trials import trial_tolls
from quakegrid.forecast.places import Places, countries, provinces
from quakegrid.forecast.towns import worst_towns
from quakegrid.models.quantities import DEATHS, Quantity, counts_of, every_count
from quakegrid.models.ranges import Forecast
from quakegrid.runtime.compute import Compute

ENDS = ("low", "high", "likely_low", "likely_high")


def count_columns() -> list[str]:
    """The numbers that the whole event and every place have."""
    return [key for quantity in every_count() for key in (quantity.name, *map(quantity.key, ENDS))]


@dataclass(frozen=True)
class Table:
    """``totals`` are by the name of the count, and ``places`` by kind: country, province, town or zone."""

    totals: dict[str, Forecast]
    places: dict[str, Places]

    def _ends(self, quantity: Quantity) -> dict[str, float]:
        forecast = self.totals[quantity.name]
        low, high = forecast.range()
        likely_low, likely_high = forecast.likely()
        if quantity.of_survivors:  # An earthquake that kills so many injures at least as many.
            high = high and max(high, self.totals[DEATHS.name].range()[1])
        return {"low": low, "high": high, "likely_low": likely_low, "likely_high": likely_high}

    def whole(self) -> dict[str, Any]:
        """The row of the whole event. A count that the model lacks is None."""
        row: dict[str, Any] = dict.fromkeys(count_columns())
        for quantity in every_count():
            if quantity.name in self.totals:
                row[quantity.name] = self.totals[quantity.name].estimate
                row |= {quantity.key(end): value for end, value in self._ends(quantity).items()}
        return row

    def rows(self, kind: str) -> list[dict[str, Any]]:
        """A row for each place. It takes its share of the whole range."""
        places = self.places[kind]
        whole = self.whole()
        rows = [about | dict.fromkeys(count_columns()) for about in places.about]
        for quantity in every_count():
            for row, amount in zip(rows, places.amounts.get(quantity.name, ()), strict=False):
                share = amount / max(whole[quantity.name], 1e-300)
                row[quantity.name] = float(amount)
                row |= {key: round(float(whole[key] * share), 1) for key in map(quantity.key, ENDS)}
        return rows


def _totals(scenario: Scenario, tally: Tally, compute: Compute) -> dict[str, Forecast]:
    model = scenario.setup.model
    event = scenario.event
    trials = {name: np.array([tally.total(name)]) for name in tally.counts}
    if event.magnitude_error or event.location_error_km:
        trials = trial_tolls(scenario, compute).counts
    known = 1.0 if scenario.observed else source_known(scenario.setup, scenario.source)[0]
    return {
        quantity.name: Forecast(
            quantity.errors(model).given(tally.spread_km2, known), tally.total(quantity.name), trials[quantity.name]
        )
        for quantity in counts_of(model)
    }


def table_of(scenario: Scenario, tally: Tally, compute: Compute, zones: Places | None = None) -> Table:
    places = {"country": countries(tally), "province": provinces(tally), "town": worst_towns(tally, scenario.event)}
    if zones:
        places["zone"] = zones
    return Table(_totals(scenario, tally, compute), places)
