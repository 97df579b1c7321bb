"""Where the deaths are put by province: from the origin, and with the first hours of aftershocks."""

from typing import Any

import numpy as np

from quakegrid import world
from quakegrid.calibration.places import ProvinceTolls
from quakegrid.calibration.scores import mean_of
from quakegrid.engine.scenario import Scenario
from quakegrid.engine.setup import Setup
from quakegrid.engine.views import weighted
from quakegrid.event import Catalog, Event
from quakegrid.inputs.aftershocks import aftershocks_in

HOURS = 3.0
_LARGE_FROM = 6.8
# The great shallow earthquakes of the years of modern networks.
_GREAT_FROM = 7.4
_SHALLOWER_THAN_KM = 70
_MODERN_FROM = 2004


def _where(scenario: Scenario, recorded: ProvinceTolls, number: int) -> tuple[float, np.ndarray]:
    """The score, and the deaths in every province."""
    by_province = scenario.sums().sums["deaths_by_province"]
    estimated = np.zeros(len(recorded.deaths) + 1)
    np.add.at(estimated, recorded.row_of[number], by_province)  # Provinces that are not listed go to the spare last.
    where = recorded.where(estimated[:-1], np.full(len(recorded.catalog), by_province.sum()))
    return float(where[number]), by_province


def province_row(
    setup: Setup, recorded: ProvinceTolls, number: int, later: Catalog | None = None, hours: float = HOURS
) -> dict[str, Any]:
    """For one earthquake. Its aftershocks are picked from the ``later`` events."""
    event = Event(**recorded.catalog.fields_of(number))
    where, by_province = _where(Scenario(setup, event), recorded, number)
    row = {
        "id": event.id or event.name or str(number + 1),
        "where": where,
        "estimated": float(by_province.sum()),
        "recorded": float(recorded.deaths[recorded.event == number].sum()),
        "worst_estimated": world.provinces()[0][by_province.argmax()],
        "worst_recorded": recorded.name[(recorded.deaths * (recorded.event == number)).argmax()],
    }
    if later is None:
        return row
    aftershocks = aftershocks_in(later, event, hours)
    where, _ = _where(weighted(Scenario(setup, event, aftershocks=aftershocks), setup), recorded, number)
    return row | {"aftershocks": len(aftershocks), "where_with_aftershocks": where}


def aftershock_scores(rows: list[dict[str, Any]], events: Catalog) -> dict[str, dict[str, Any]]:
    without, with_them = (np.array([row[key] for row in rows]) for key in ("where", "where_with_aftershocks"))
    is_modern = (events.year >= _MODERN_FROM) & ~(events.depth_km >= _SHALLOWER_THAN_KM)
    groups = {
        "all": np.ones(len(rows), bool),
        "large": events.magnitude >= _LARGE_FROM,
        "great_and_modern": is_modern & (events.magnitude >= _GREAT_FROM),
    }
    return {
        name: {
            "events": int(chosen.sum()),
            "where": mean_of(without[chosen]),
            "where_with_aftershocks": mean_of(with_them[chosen]),
            "largest_fall": float((without - with_them)[chosen].max(initial=0)),
        }
        for name, chosen in groups.items()
    }
