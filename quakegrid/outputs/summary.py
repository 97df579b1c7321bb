"""The content of ``summary.json``. See docs/formats.md."""

from datetime import datetime
from math import isnan
from typing import cast

import numpy as np
import shapely

from quakegrid import world
from quakegrid.engine.caveats import caveats
from quakegrid.engine.scenario import LOWEST_LEVEL, Scenario
from quakegrid.event import REGIMES
from quakegrid.forecast.gazetteer import Gazetteer
from quakegrid.forecast.next_look import places_to_look
from quakegrid.forecast.places import ranked
from quakegrid.forecast.reconnaissance import DEVASTATION_ODDS, reconnaissance_of
from quakegrid.forecast.table import REPORTED, SEVERE_RATE, Table
from quakegrid.grid import parse_crs
from quakegrid.inputs.zones import Zones
from quakegrid.models.quantities import DEATHS
from quakegrid.models.ranges import ALERTS, DECADES, RECORD_TOLL
from quakegrid.models.scales import ROMAN
from quakegrid.outputs.schema import (
    Aftershock,
    Area,
    Country,
    Counts,
    Earlier,
    Fault,
    Look,
    Method,
    Origin,
    Place,
    Province,
    ReportedPlace,
    Setting,
    Summary,
    Toll,
    Town,
)
from quakegrid.outputs.words import event_line, headline, printable
from quakegrid.region.region import DOUBT, tracts_on
from quakegrid.rupture import Rupture
from quakegrid.version import __version__
from quakegrid.world import setting

FORMAT_VERSION = 1

# Until aftershocks have removed this share of the doubt, one rupture on the map would mislead.
_DRAWN_FROM = 0.4
_LAYER_NAMES = {"population": "population", "buildings": "buildings", "site": "ground"}


def describe_event(scenario: Scenario) -> Origin:
    event = scenario.event
    source = scenario.source
    elliptical = source.stretch[0] != 1 or event.strike is not None
    time = event.time.isoformat() if event.time else None
    return {
        "id": event.id or None,
        "name": event.name or None,
        "magnitude": event.magnitude,
        "magnitude_type": event.magnitude_type or scenario.setup.relation.magnitude_type,
        "latitude": event.latitude,
        "longitude": event.longitude,
        "depth_km": float(source.depth_km[0]) if event.depth_km is None else event.depth_km,
        "time": str(time).replace("+00:00", "Z") if isinstance(event.time, datetime) else time,
        "strike": float(source.strike[0]) if elliptical else None,
        "axis_ratio": round(float(source.stretch[0] ** 2), 6) if elliptical else None,
        "magnitude_error": event.magnitude_error or 0.0,
        "location_error_km": event.location_error_km or 0.0,
    }


def describe_setting(scenario: Scenario) -> Setting:
    event = scenario.event
    source = scenario.source
    usual = setting.usual_mechanism(event.longitude, event.latitude)
    strike, dip, agreement = usual if usual and source.depth_km[0] <= setting.MECHANISMS_TO_KM else (None, None, None)
    return {
        "regime_weights": dict(zip(REGIMES, source.regimes[0].round(3).tolist(), strict=True)),
        "usual_strike": strike,
        "usual_dip": dip,
        "strike_agreement": agreement,
        "ruggedness_m": setting.ruggedness_at(event.longitude, event.latitude),
    }


def describe_rupture(rupture: Rupture) -> Fault:
    depths = rupture.corners[..., 2]
    return {
        "name": rupture.name,
        "length_km": round(rupture.length_km, 2),
        "area_km2": round(float(rupture.areas_km2.sum()), 2),
        "top_km": round(float(depths.min()), 2),
        "bottom_km": round(float(depths.max()), 2),
        "strike": round(rupture.strike, 1) % 360,
        "dip": round(float(np.average(rupture.dips, weights=rupture.areas_km2)), 1),
        "planes": rupture.corners.round(6).tolist(),
    }


def _aftershocks(scenario: Scenario) -> list[Aftershock]:
    found = scenario.aftershocks
    rows = np.column_stack([found.longitude, found.latitude, found.magnitude, found.hours.round(3)]).tolist()
    return [
        {"longitude": longitude, "latitude": latitude, "magnitude": magnitude, "hours": None if isnan(hours) else hours}
        for longitude, latitude, magnitude, hours in rows
    ]


def _likely_rupture(scenario: Scenario) -> Fault | None:
    likely = scenario.likely_ruptures
    return describe_rupture(likely.typical) if likely and likely.known >= _DRAWN_FROM else None


def describe_model(scenario: Scenario) -> Method:
    model = scenario.setup.model
    relation = scenario.setup.relation
    observed = scenario.observed
    return {
        "model": model.name,
        "model_source": model.source,
        "intensity_model": f"{observed.words.split()[0]}: {observed.raster.name}" if observed else relation.name,
        "intensity_scale": relation.scale,
        "scatter": model.scatter,
    }


def describe_reading(scenario: Scenario) -> str:
    """One line on what was taken from the inputs, so that a reader can catch a misreading."""
    event = scenario.event
    rupture = scenario.setup.rupture
    layers = _layers(scenario)
    assumed = {"scale": event.magnitude_type, "depth": event.depth_km, "time": event.time}
    lacking = [key for key, value in assumed.items() if value is None]
    parts = [
        f"{event_line(describe_event(scenario))}, " + (f"from {event.provenance}" if event.provenance else "as given"),
        f"assumed: {', '.join(lacking)}" if lacking else "",
        scenario.observed.words if scenario.observed else "",
        f"rupture from {rupture.name}" if rupture else "",
        f"aftershocks: {len(scenario.aftershocks):,}" if len(scenario.aftershocks) else "",
        f"reports: {len(scenario.reports.rows):,}" if scenario.reports.rows else "",
        *(f"{name}: {layers[key]}" for key, name in _LAYER_NAMES.items()),
    ]
    return printable(f"Read: {'; '.join(filter(None, parts))}.")


def tags_of(scenario: Scenario) -> dict[str, str]:
    """The event and the model, for the metadata of a raster."""
    described = {**describe_event(scenario), **describe_model(scenario)}
    described["rupture"] = scenario.setup.rupture and scenario.setup.rupture.name
    names = {"id": "event_id", "name": "event_name", "time": "event_time"}
    return {names.get(key, key): str(value) for key, value in described.items() if value is not None}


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


def _layers(scenario: Scenario) -> dict[str, str | int | None]:
    region = scenario.setup.region
    layers: dict[str, str | int | None] = {key: text for key, text in region.provenance.items() if key != DOUBT}
    if scenario.observed is not None:
        layers["site"] = "none added: the observed shaking includes the ground"
    return layers | {"population_scaled_to": None if region.population_year is None else int(scenario.source.year[0])}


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


def _reports(table: Table) -> list[ReportedPlace]:
    """Worst first."""
    rows = table.rows(REPORTED) if REPORTED in table.places else []
    return cast(list[ReportedPlace], sorted(rows, key=lambda row: -row[DEATHS.name]))


def summarise(scenario: Scenario, table: Table, zones: Zones | None = None) -> Summary:
    setup = scenario.setup
    tally = table.tally
    sums = tally.sums
    grid = scenario.grid
    toll = _toll(scenario, table)
    by_type = sums["by_type"] * tally.deaths / max(sums["by_type"].sum(), 1e-300)  # They differ by rounding alone.
    levels = sums["people_by_level"]
    summary: Summary = {
        "format_version": FORMAT_VERSION,
        "headline": headline(toll),
        **toll,
        "event": describe_event(scenario),
        "regime": REGIMES[scenario.source.regimes[0].argmax()],
        "setting": describe_setting(scenario),
        "rupture": describe_rupture(setup.rupture) if setup.rupture else None,
        "aftershocks": _aftershocks(scenario),
        "likely_rupture": _likely_rupture(scenario),
        "rupture_known": round(scenario.source_known, 2),
        "read": describe_reading(scenario),
        "warnings": [*table.warnings, *caveats(scenario, tally)],
        **_area(scenario, table),
        "deaths_by_building_type": {setup.tables.types[k]: float(by_type[k]) for k in ranked(by_type)}
        if setup.model.uses_mix
        else None,
        "deaths_by_country": cast(list[Country], table.rows("country")),
        "deaths_by_province": cast(list[Province], table.rows("province")),
        "towns": cast(list[Town], table.rows("town")),
        "worst_hit": _worst_hit(table),
        "reports": _reports(table),
        "before_reports": _before_reports(table),
        "look_next": cast(list[Look], places_to_look(table, Gazetteer(tally.grid, tracts_on(tally.grid), zones))),
        "people_by_intensity": {
            ROMAN[level]: float(levels[level])
            for level in range(1 if scenario.observed else LOWEST_LEVEL, len(levels))
            if level <= 10 or levels[level]
        },
        **describe_model(scenario),
        "layers": _layers(scenario),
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
    if "zone" in table.places:
        inside = table.places["zone"].amounts[DEATHS.name].sum()
        summary["zones"] = cast(list[Place], table.rows("zone"))
        summary["deaths_outside_zones"] = max(summary["deaths"] - float(inside), 0.0)
        if inside > summary["deaths"] * 1.001:
            summary["warnings"].append("Some zones overlap, so their deaths add up to more than the toll.")
    return summary
