"""What an estimate was made from, as the parts of its summary that say so."""

import math
from datetime import datetime
from math import isnan
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from quakegrid import earth, world
from quakegrid.engine.scenario import Scenario
from quakegrid.event import REGIMES, Event
from quakegrid.forecast.table import Table
from quakegrid.outputs.schema import (
    Aftershock,
    CountryTerms,
    Fault,
    Landmark,
    Method,
    Origin,
    Programme,
    Setting,
    Terms,
)
from quakegrid.outputs.words import EXERCISE, event_line, printable
from quakegrid.region.region import DOUBT
from quakegrid.rupture import Rupture
from quakegrid.world import places, setting

# Until aftershocks have removed this share of the doubt, one rupture on the map would mislead.
_DRAWN_FROM = 0.4
_FAME = 0.3
_FURTHER_KM = 150
_DIRECTIONS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_LAYER_NAMES = {"population": "population", "buildings": "buildings", "retrofit": "retrofit", "site": "ground"}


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


def describe_aftershocks(scenario: Scenario) -> list[Aftershock]:
    found = scenario.aftershocks
    rows = np.column_stack([found.longitude, found.latitude, found.magnitude, found.hours.round(3)]).tolist()
    return [
        {"longitude": longitude, "latitude": latitude, "magnitude": magnitude, "hours": None if isnan(hours) else hours}
        for longitude, latitude, magnitude, hours in rows
    ]


def describe_likely_rupture(scenario: Scenario) -> Fault | None:
    likely = scenario.likely_ruptures
    return describe_rupture(likely.typical) if likely and likely.known >= _DRAWN_FROM else None


def _landmark_number(event: Event) -> int:
    """The town that is nearest for its size, since people know a city farther off better than a village."""
    towns = places.towns()
    across = earth.unwrap(towns.longitude - event.longitude, 0) * np.cos(np.radians(event.latitude))
    km = np.hypot(across, towns.latitude - event.latitude) * earth.KM_PER_DEGREE
    is_too_far = km > km[~towns.is_suburb].min() + _FURTHER_KM
    return int(np.where(towns.is_suburb | is_too_far, np.inf, (km + 5) / towns.population**_FAME).argmin())


def describe_landmark(event: Event) -> Landmark:
    """``direction`` is that of the epicentre from the town."""
    towns = places.towns()
    number = _landmark_number(event)
    east, north = earth.offsets(towns.longitude[number], towns.latitude[number], event.longitude, event.latitude)
    return {
        "name": towns.names[number],
        "country": world.country_name(towns.country[number]),
        "distance_km": round(float(np.hypot(east, north)), 1),
        "direction": _DIRECTIONS[round(np.arctan2(east, north) / (np.pi / 4)) % len(_DIRECTIONS)],
    }


def local_time(event: Event) -> str | None:
    """In the time zone of the nearest town."""
    if not isinstance(event.time, datetime):
        return None
    towns = places.towns()
    zone = towns.time_zones[towns.time_zone[places.nearest_town(event.longitude, event.latitude)]]
    try:
        return event.time.astimezone(ZoneInfo(zone)).isoformat(timespec="minutes")
    except (ZoneInfoNotFoundError, OverflowError):  # The system's table of zones is older than ours.
        return None


def _has_terms_turned_off(scenario: Scenario) -> bool:
    model = scenario.setup.model
    return model.is_calibrated and not model.adjustments.countries


def rests_on(scenario: Scenario, has_reports: bool) -> list[str]:
    used = {
        "origin": True,
        "aftershocks": scenario.likely_ruptures,
        "rupture": scenario.setup.rupture and not scenario.observed,
        "ShakeMap": scenario.observed,
        "reports": has_reports,
    }
    return [name for name, is_used in used.items() if is_used]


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


def describe_country_terms(scenario: Scenario, table: Table) -> Terms | None:
    """Of the countries with deaths. None if the model has none, or they were turned off."""
    if not (of_countries := scenario.setup.model.adjustments.countries):
        return None
    with_deaths = {about["code"] for about in table.places["country"].about}
    used = {
        code: CountryTerms(shift=shift, factor=round(math.exp(log_factor), 3))
        for code, (shift, log_factor) in of_countries.items()
        if code in with_deaths
    }
    return {"countries": used, "era_factor": round(float(scenario.source.era[0]), 3)}


def describe_retrofit(scenario: Scenario) -> Programme | None:
    if (retrofit := scenario.setup.region.retrofit) is None:
        return None
    return {"name": retrofit.name, "people_moved": retrofit.people_moved, "cost": retrofit.cost}


def describe_reading(scenario: Scenario) -> str:
    """One line on what was taken from the inputs, so that a reader can catch a misreading."""
    event = scenario.event
    rupture = scenario.setup.rupture
    layers = describe_layers(scenario)
    assumed = {"type of magnitude": event.magnitude_type, "depth": event.depth_km, "time": event.time}
    lacking = [key for key, value in assumed.items() if value is None]
    parts = [
        f"{event_line(describe_event(scenario))}, " + (f"from {event.provenance}" if event.provenance else "as given"),
        f"not given, so assumed: {', '.join(lacking)}" if lacking else "",
        scenario.observed.words if scenario.observed else "",
        f"rupture from {rupture.name}" if rupture else "",
        f"aftershocks: {len(scenario.aftershocks):,}" if len(scenario.aftershocks) else "",
        f"reports: {len(scenario.reports.rows):,}" if scenario.reports.rows else "",
        *(f"{name}: {layers[key]}" for key, name in _LAYER_NAMES.items() if key in layers),
        "without the terms of countries and eras" if _has_terms_turned_off(scenario) else "",
    ]
    return printable(f"Read: {'; '.join(filter(None, parts))}.")


def tags_of(scenario: Scenario) -> dict[str, str]:
    """The event and the model, for the metadata of a raster."""
    described = {**describe_event(scenario), **describe_model(scenario)}
    described["rupture"] = scenario.setup.rupture and scenario.setup.rupture.name
    described["exercise"] = EXERCISE if scenario.options.exercise else None
    names = {"id": "event_id", "name": "event_name", "time": "event_time"}
    return {names.get(key, key): str(value) for key, value in described.items() if value is not None}


def describe_layers(scenario: Scenario) -> dict[str, str | int | None]:
    region = scenario.setup.region
    layers: dict[str, str | int | None] = {key: text for key, text in region.provenance.items() if key != DOUBT}
    year = int(np.clip(scenario.source.year[0], world.FIRST_YEAR, world.LAST_YEAR))
    if scenario.observed is not None:
        layers["site"] = "none added: the observed shaking includes the ground"
    return layers | {"population_scaled_to": None if region.population_year is None else year}
