"""The content of ``summary.json``. See docs/formats.md."""

from typing import cast

import numpy as np
import shapely

from quakegrid import world
from quakegrid.engine.caveats import caveats, other_hazards
from quakegrid.engine.scenario import LOWEST_LEVEL, Scenario
from quakegrid.event import REGIMES
from quakegrid.forecast.gazetteer import Gazetteer
from quakegrid.forecast.next_look import places_to_look
from quakegrid.forecast.places import ranked
from quakegrid.forecast.points import airport_rows, site_rows
from quakegrid.forecast.reconnaissance import DEVASTATION_ODDS, reconnaissance_of
from quakegrid.forecast.table import REPORTED, SEVERE_RATE, Table
from quakegrid.grid import parse_crs
from quakegrid.inputs.zones import Zones
from quakegrid.models.quantities import DEATHS
from quakegrid.models.ranges import ALERTS, DECADES, RECORD_TOLL
from quakegrid.models.scales import ROMAN
from quakegrid.outputs import descriptions
from quakegrid.outputs.schema import (
    Airport,
    Area,
    Country,
    Counts,
    District,
    Earlier,
    Heard,
    Look,
    Province,
    ReportedPlace,
    Site,
    Summary,
    Toll,
    Town,
    Weighting,
    Zone,
)
from quakegrid.outputs.words import EXERCISE, action, headline
from quakegrid.region.region import tracts_on
from quakegrid.version import __version__

FORMAT_VERSION = 1


def _toll(scenario: Scenario, table: Table) -> Toll:
    """The row of the whole event, the alert, and the chance of each class of toll."""
    model = scenario.setup.model
    basis = model.errors.basis
    if model.is_changed_since_fit:
        basis = "the model before its curves were changed; not fitted to this model"
    decade_ends = [start - 1 for start in DECADES[1:]]
    decades = zip(DECADES, [*decade_ends, None], table.chances(DECADES), strict=True)
    whole = table.whole()
    is_the_median = model.estimates_the_median or table.before is not None
    about = {
        "alert": table.alert,
        "median": float(np.round(whole["deaths"] if is_the_median else table.toll_at(0.5))),
        "meaning": "median" if is_the_median else "planning figure",
        "extrapolated": whole["high"] > RECORD_TOLL,
        "range": f"low to high is a 90 % range, from {basis}",
        "alert_probabilities": dict(zip(ALERTS, table.chances(tuple(ALERTS.values())), strict=True)),
        "decade_probabilities": [{"from": start, "to": end, "probability": chance} for start, end, chance in decades],
    }
    return cast(Toll, whole | about)


def _area(scenario: Scenario, table: Table) -> Area:
    area = reconnaissance_of(scenario, table)
    if area is None:
        return cast(Area, dict.fromkeys(Area.__annotations__))
    rule = "collapse is expected"
    if scenario.setup.model.is_calibrated:
        severe = f"1 person in {1 / SEVERE_RATE:,.0f} died"
        rule = f"the death rate is highest, or the chance is at least 1 in {DEVASTATION_ODDS} that {severe}"
    outlines = shapely.get_exterior_ring(shapely.get_parts(area.outline)) if area.area_km2 else []
    return {
        "reconnaissance_radius_km": area.radius_km,
        "reconnaissance_from_rupture_km": area.from_rupture_km,
        "reconnaissance_area_km2": round(area.area_km2, 1),
        "reconnaissance_rule": rule,
        "reconnaissance_outlines": [shapely.get_coordinates(ring).round(5).tolist() for ring in outlines],
    }


def _worst_hit(table: Table) -> str | None:
    """The zone with the most deaths, or else the province."""
    zones = table.places.get("zone")
    places = zones if zones and zones.amounts[DEATHS.name].any() else table.places["province"]
    if table.alert == "green" or not places.about:
        return None
    return places.about[places.amounts[DEATHS.name].argmax()]["name"]


def _before_reports(table: Table) -> Earlier | None:
    if table.before is None:
        return None
    row = table.before.whole()
    about = {
        "alert": table.before.alert,
        "headline": headline(cast(Counts, row)),
        "worst_hit": _worst_hit(table.before),
    }
    return cast(Earlier, row | about)


def _deaths_outside(table: Table, kind: str, toll: Toll) -> float:
    """Outside the places of a kind that are listed."""
    return max(toll["deaths"] - float(table.places[kind].amounts[DEATHS.name].sum()), 0.0)


def _reports(table: Table) -> list[ReportedPlace]:
    """Worst first."""
    rows = table.rows(REPORTED) if REPORTED in table.places else []
    return cast(list[ReportedPlace], sorted(rows, key=lambda row: -row[DEATHS.name]))


def summarise(scenario: Scenario, table: Table, zones: Zones | None = None) -> Summary:
    setup = scenario.setup
    aggregates = table.aggregates
    sums = aggregates.sums
    grid = scenario.grid
    toll = _toll(scenario, table)
    by_type = sums["by_type"] * aggregates.deaths / max(sums["by_type"].sum(), 1e-300)  # They differ by rounding alone.
    levels = sums["people_by_level"]
    hazards = other_hazards(scenario, aggregates)
    summary: Summary = {
        "format_version": FORMAT_VERSION,
        "headline": (f"{EXERCISE}: " if scenario.options.exercise else "") + headline(toll),
        "action": action(table.alert, table.before.alert if table.before else None),
        **toll,
        "exercise": scenario.options.exercise,
        "event": descriptions.describe_event(scenario),
        "landmark": descriptions.describe_landmark(scenario.event),
        "local_time": descriptions.local_time(scenario.event),
        "rests_on": descriptions.rests_on(scenario, table.before is not None),
        "regime": REGIMES[scenario.source.regimes[0].argmax()],
        "setting": descriptions.describe_setting(scenario),
        "rupture": descriptions.describe_rupture(setup.rupture) if setup.rupture else None,
        "aftershocks": descriptions.describe_aftershocks(scenario),
        "likely_rupture": descriptions.describe_likely_rupture(scenario),
        "rupture_known": round(scenario.source_known, 2),
        "read": descriptions.describe_reading(scenario),
        "hazards": hazards,
        "warnings": [*table.warnings, *hazards, *caveats(scenario, aggregates)],
        **_area(scenario, table),
        "deaths_by_building_type": {setup.tables.types[k]: float(by_type[k]) for k in ranked(by_type)}
        if setup.model.uses_mix
        else None,
        "deaths_by_country": cast(list[Country], table.rows("country")),
        "deaths_by_province": cast(list[Province], table.rows("province")),
        "deaths_by_district": cast(list[District], table.rows("district")),
        "towns": cast(list[Town], table.rows("town")),
        "deaths_outside_districts": _deaths_outside(table, "district", toll),
        "deaths_outside_towns": _deaths_outside(table, "town", toll),
        "airports": cast(list[Airport], airport_rows(scenario, table)),
        "leading_kind": table.leading_kind,
        "worst_hit": _worst_hit(table),
        "reports": _reports(table),
        **cast(Heard, dict.fromkeys(Heard.__annotations__) | table.heard),
        "before_reports": _before_reports(table),
        "look_next": cast(
            list[Look], places_to_look(table, Gazetteer(aggregates.grid, tracts_on(aggregates.grid), zones))
        ),
        "people_by_intensity": {
            ROMAN[level]: float(levels[level])
            for level in range(1 if scenario.observed else LOWEST_LEVEL, len(levels))
            if level <= 10 or levels[level]
        },
        **descriptions.describe_model(scenario),
        "country_terms": descriptions.describe_country_terms(scenario, table),
        "weighting": cast(Weighting, scenario.weighting._asdict()) if scenario.weighting else None,
        "retrofit": descriptions.describe_retrofit(scenario),
        "layers": descriptions.describe_layers(scenario),
        "grid": {
            "crs": parse_crs(grid.crs).name,
            "width": grid.width,
            "height": grid.height,
            "cell_km": round(grid.cell_km, 4),
        },
        "credits": world.CREDITS,
        "quakegrid": __version__,
    }
    if toll["extrapolated"]:
        summary["warnings"].insert(
            0,
            f"No earthquake since 1960 has killed more than {RECORD_TOLL:,}, so any figure above that is extrapolated.",
        )
    if scenario.sites:
        summary["sites"] = cast(list[Site], site_rows(scenario, table, scenario.sites))
    if "zone" in table.places:
        inside = table.places["zone"].amounts[DEATHS.name].sum()
        summary["zones"] = cast(list[Zone], table.rows("zone"))
        summary["deaths_outside_zones"] = _deaths_outside(table, "zone", toll)
        if inside > summary["deaths"] * 1.001:
            summary["warnings"].append("Some zones overlap, so their deaths add up to more than the toll.")
    return summary
