"""Scores on earthquakes that are known in detail: by district, and with their ruptures against without."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from quakegrid import earth
from quakegrid.calibration.impacts import Districts, Impact
from quakegrid.calibration.scores import log_toll, mean_of, rms_of
from quakegrid.engine.scenario import Scenario
from quakegrid.engine.setup import Setup
from quakegrid.engine.views import weighted
from quakegrid.errors import OutOfReachError
from quakegrid.forecast.passes import prior_table
from quakegrid.forecast.reconnaissance import reconnaissance_of
from quakegrid.forecast.table import Table
from quakegrid.models.quantities import DEATHS
from quakegrid.models.ranges import ENDS
from quakegrid.runtime.compute import DEFAULT

BASES = ("origin", "rupture")


def _in_the_area(scenario: Scenario, table: Table, districts: Districts) -> dict[str, float]:
    """A district counts as inside the area to reconnoitre if its point is."""
    area = reconnaissance_of(scenario, table)
    if area is None:
        return {}
    longitude = earth.unwrap(districts.longitude, scenario.event.longitude)
    is_inside = shapely.contains_xy(area.outline, longitude, districts.latitude)
    return {"deaths_in_area": float(districts.shares @ is_inside), "area_km2": area.area_km2}


def _held_given_the_toll(table: Table, districts: Districts) -> int:
    """How many districts lie in their 90 % range when each draw is scaled to the recorded sum.

    Districts are counted after disasters, whose tolls tend to lie high in their ranges. This judges the map alone.
    """
    drawn = table.drawn(table.places["zone"])
    scaled = drawn * districts.deaths.sum() / np.maximum(drawn.sum(axis=0), 1e-300)
    low, high = np.quantile(scaled, [ENDS["low"], ENDS["high"]], axis=1).round()
    return int(((low <= districts.deaths) & (districts.deaths <= high)).sum())


def _scored(scenario: Scenario, districts: Districts | None) -> dict[str, Any]:
    if districts is None:
        return {"estimated": scenario.sums().deaths}
    table = prior_table(scenario, DEFAULT, districts.zones())
    rows = table.rows("zone")
    deaths, low, high = (np.array([row[key] for row in rows]) for key in (DEATHS.name, "low", "high"))
    return {
        "estimated": table.aggregates.deaths,
        "where": float(np.minimum(districts.shares, deaths / max(table.aggregates.deaths, 1e-300)).sum()),
        "worst_estimated": districts.names[deaths.argmax()],
        "above_range": int((districts.deaths > np.round(high)).sum()),
        "below_range": int((districts.deaths < np.round(low)).sum()),
        "held_given_the_toll": _held_given_the_toll(table, districts),
        **_in_the_area(scenario, table, districts),
    }


def impact_row(setup: Setup, impact: Impact) -> dict[str, Any]:
    """What is recorded, and under each of ``BASES`` how the estimate did. A basis that cannot be run is None."""
    districts = impact.districts
    row: dict[str, Any] = {
        "id": impact.event.id,
        "recorded": None if np.isnan(impact.deaths) else impact.deaths,
        "districts": len(districts.names) if districts else 0,
        "worst_recorded": districts.names[districts.deaths.argmax()] if districts else None,
        **dict.fromkeys(BASES),
    }
    try:
        row["origin"] = _scored(Scenario(setup, impact.event), districts)
        if impact.rupture:
            with_rupture = Scenario(replace(setup, rupture=impact.rupture), impact.event)
            row["rupture"] = _scored(weighted(with_rupture, setup), districts)
    except OutOfReachError:
        pass  # It lies outside the user's region.
    return row


def _by_district(rows: list[dict[str, Any]], basis: str) -> dict[str, Any]:
    scored = [row[basis] for row in rows]
    districts = sum(row["districts"] for row in rows)
    above = sum(one["above_range"] for one in scored)
    below = sum(one["below_range"] for one in scored)
    held = sum(one["held_given_the_toll"] for one in scored)
    with_area = [one for one in scored if "area_km2" in one]
    return {
        "events": len(rows),
        "districts": districts,
        "where": mean_of([one["where"] for one in scored]),
        "range_holds": 1 - (above + below) / districts if districts else None,
        "range_holds_given_the_toll": held / districts if districts else None,
        "above_range": above,
        "below_range": below,
        "deaths_in_area": mean_of([one["deaths_in_area"] for one in with_area]),
        "median_area_km2": float(np.median([one["area_km2"] for one in with_area])) if with_area else None,
    }


def _totals(rows: list[dict[str, Any]], basis: str) -> dict[str, Any]:
    errors = np.array([log_toll(row[basis]["estimated"]) - log_toll(row["recorded"]) for row in rows])
    return {
        "events": len(rows),
        "rms_log_error": rms_of(errors),
        "mean_log_error": mean_of(errors),
        "within_10x": mean_of(np.abs(errors) <= 1),
    }


def impact_scores(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """From `impact_row`. Totals are compared on the same earthquakes: those with a toll and a rupture."""
    placed = [row for row in rows if row["districts"] and row["origin"]]
    with_rupture = [row for row in placed if row["rupture"]]
    compared = [row for row in rows if row["rupture"] and row["recorded"] is not None]
    return {
        "by_district": {
            "origin": _by_district(placed, "origin"),
            "origin_where_rupture_is_known": _by_district(with_rupture, "origin"),
            "rupture": _by_district(with_rupture, "rupture"),
        },
        "totals": {basis: _totals(compared, basis) for basis in BASES},
    }
