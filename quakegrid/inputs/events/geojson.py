"""Events in JSON, as records under their own keys. The rules of tables then apply to them."""

import json
import math
from typing import Any

import numpy as np

from quakegrid.errors import InputError
from quakegrid.event import REMARKS
from quakegrid.inputs.events.mechanisms import strike_fields
from quakegrid.inputs.tables.coordinates import AXES
from quakegrid.inputs.tables.headings import Choices, Matcher
from quakegrid.inputs.tables.stores import HEIGHT
from quakegrid.inputs.tables.words import parsed
from quakegrid.wording import column_option

_DEEPEST_NESTING = 6


def preferred_product(products: dict[str, Any], *kinds: str) -> dict[str, Any]:
    """ComCat's rule: the greatest weight, and then the newest, of those that were not deleted."""
    for kind in kinds:
        if live := [product for product in products.get(kind) or [] if str(product.get("status")).upper() != "DELETE"]:
            return max(
                live, key=lambda one: (float(one.get("preferredWeight") or 0), float(one.get("updateTime") or 0))
            )
    return {}


def _from_products(products: dict[str, Any]) -> dict[str, Any]:
    """What the USGS's detail record adds."""
    origin = preferred_product(products, "origin").get("properties") or {}
    tensor = preferred_product(products, "moment-tensor", "focal-mechanism").get("properties") or {}
    first = [tensor.get(f"nodal-plane-1-{angle}") for angle in ("strike", "dip", "rake")]
    found = {
        "magnitude_error": origin.get("magnitude-error"),
        "location_error_km": origin.get("horizontal-error"),
        "provenance": "its preferred origin" if origin else "",
        **strike_fields(first, tensor.get("nodal-plane-2-strike")),
    }
    return {key: value for key, value in found.items() if value}


def _by_scale(magnitudes: list[Any]) -> dict[str, Any]:
    """A list of magnitudes with their types, as a key for each scale. The first of a scale is used."""
    found: dict[str, Any] = {}
    for entry in (entry for entry in magnitudes if isinstance(entry, dict)):
        scales = [text for text in entry.values() if isinstance(text, str) and parsed(text).scale]
        amounts = [value for key, value in entry.items() if key.lower() in ("value", "mag", "magnitude")]
        if scales and amounts:
            found.setdefault(f"mag_{scales[0]}", amounts[0])
    return found


def _flat(about: dict[str, Any]) -> dict[str, Any]:
    """``{"depth": {"km": 9}}`` is ``depth_km``."""
    values: dict[str, Any] = {}
    for key, value in about.items():
        if isinstance(value, dict):
            values |= {f"{key}_{inner}": own for inner, own in value.items()}
        elif isinstance(value, list) and key.lower() in ("magnitudes", "mags"):
            values = _by_scale(value) | values
        else:
            values[key] = value
    return {key: value for key, value in values.items() if not isinstance(value, dict | list) and key not in REMARKS}


def _with_times(record: dict[str, Any]) -> dict[str, Any]:
    """GeoJSON's rule: a number under ``time`` is milliseconds."""
    for key, value in list(record.items()):
        is_time = parsed(key).is_plain("time") and not parsed(key).unknown_words
        if is_time and isinstance(value, int | float) and math.isfinite(value) and abs(value) < 1e15:
            is_clock = any(parsed(other).is_plain("date") for other in record) and 0 <= value < 240_000
            if not is_clock:
                record[key] = f"{np.datetime64(round(value), 'ms')}Z"
            if 5e8 < value < 2.2e9:
                record["remark"] = "GeoJSON times are milliseconds, which puts this one in January 1970."
    return record


def record_of(feature: dict[str, Any]) -> dict[str, str]:
    about = {**((feature["properties"] or {}) if "properties" in feature else feature)}
    products = about.pop("products", None) or {}
    coordinates = (about.pop("geometry", None) or feature.get("geometry") or {}).get("coordinates") or []
    record = _from_products(products) | _with_times(_flat(about))
    record |= dict(zip(("longitude", "latitude", HEIGHT), coordinates, strict=False))
    record["other_ids"] = record.pop("ids", None)
    if feature.get("id") is not None:
        record["id"] = feature["id"]
    return {key: "" if value is None else str(value).encode(errors="replace").decode() for key, value in record.items()}


def _is_event(value: Any, axes: Matcher) -> bool:
    if not isinstance(value, dict):
        return False
    plain = [key for key, own in value.items() if not isinstance(own, dict | list)]
    # Of a wrapper round one event, all the telling keys lie a level down.
    is_wrapper = not any(parsed(key).quantity for key in plain) and any(_is_event(v, axes) for v in value.values())
    return "properties" in value or ("latitude" in axes(list(_flat(value))) and not is_wrapper)


def features_of(document: Any, choices: Choices = None) -> list[Any]:
    """The events, however deep a service has wrapped them."""
    if isinstance(document, list):
        return document
    if "quakegrid" in document:
        return [document["event"]]
    if document.get("features") is not None:
        return list(document["features"])
    axes = Matcher(AXES, choices)
    level = [document]
    for _ in range(_DEEPEST_NESTING):
        for value in level:
            listed = value if isinstance(value, list) else [value]
            if listed and _is_event(listed[0], axes):
                return listed
        level = [inner for value in level if isinstance(value, dict) for inner in value.values()]
    raise KeyError


def geojson_records(text: str, name: str, choices: Choices = None) -> list[dict[str, str]]:
    try:
        return [record_of(feature) for feature in features_of(json.loads(text), choices)]
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON ({error}): download it again.") from None
    except (KeyError, TypeError, AttributeError, ValueError, OverflowError):
        raise InputError(
            f"{name} is not a GeoJSON event or feed: give one as the USGS serves it, or {column_option('latitude')}."
        ) from None
