"""Events in JSON: the USGS's feeds and detail records, other agencies' GeoJSON, and our own summary."""

import json
import math
from typing import Any

import numpy as np

from quakegrid.errors import InputError
from quakegrid.inputs.events.columns import COLUMNS
from quakegrid.inputs.events.magnitudes import scale_in
from quakegrid.inputs.events.mechanisms import strike_fields
from quakegrid.inputs.tables.headings import Matcher

_FIELDS = Matcher(COLUMNS)
_AS_HEADING = {"kind": "event_type"}


def preferred_product(products: dict[str, Any], *kinds: str) -> dict[str, Any]:
    """ComCat's rule: the greatest weight, and then the newest, of those that were not deleted."""
    for kind in kinds:
        if live := [product for product in products.get(kind) or [] if str(product.get("status")).upper() != "DELETE"]:
            return max(
                live, key=lambda one: (float(one.get("preferredWeight") or 0), float(one.get("updateTime") or 0))
            )
    return {}


def _strike(products: dict[str, Any]) -> dict[str, str]:
    about = preferred_product(products, "moment-tensor", "focal-mechanism").get("properties") or {}
    first = [about.get(f"nodal-plane-1-{angle}") for angle in ("strike", "dip", "rake")]
    return strike_fields(first, about.get("nodal-plane-2-strike"))


def _time(value: object) -> object:
    """A number is always milliseconds."""
    if isinstance(value, int | float) and math.isfinite(value) and abs(value) < 1e15:
        return f"{np.datetime64(round(value), 'ms')}Z"
    return value


def record_of(feature: dict[str, Any]) -> dict[str, str]:
    about = {**((feature["properties"] or {}) if "properties" in feature else feature)}
    known = [key for key, value in about.items() if value is not None]
    places = _FIELDS(known)
    products = about.get("products") or {}
    record = {_AS_HEADING.get(key, key): about[known[place]] for key, place in places.items()}
    coordinates = (feature.get("geometry") or {}).get("coordinates") or []
    record |= dict(zip(("longitude", "latitude"), coordinates, strict=False))
    origin = preferred_product(products, "origin").get("properties") or {}
    defaults = {
        "depth_km": coordinates[2] if len(coordinates) > 2 else None,
        "event_type": about.get("type"),
        "magnitude_type": scale_in(known[places["magnitude"]]) if "magnitude" in places else "",
        "magnitude_error": origin.get("magnitude-error"),
        "location_error_km": origin.get("horizontal-error"),
        "other_ids": about.get("ids"),
        "provenance": "its preferred origin" if origin else "",
    }
    record = dict.fromkeys(("magnitude", "latitude", "longitude")) | defaults | _strike(products) | record
    if isinstance(record.get("time"), int | float) and 5e8 < record["time"] < 2.2e9:
        record["remark"] = "GeoJSON times are milliseconds, which puts this one in January 1970."
    record |= {"time": _time(record.get("time"))} | ({"id": feature["id"]} if feature.get("id") is not None else {})
    return {key: "" if value is None else str(value).encode(errors="replace").decode() for key, value in record.items()}


def features_of(document: Any) -> list[Any]:
    if isinstance(document, list):
        return document
    if "quakegrid" in document:
        return [document["event"]]
    if (listed := document.get("features")) is None and not {"properties", "latitude", "lat"} & document.keys():
        raise KeyError
    return [document] if listed is None else list(listed)


def geojson_records(text: str, name: str) -> list[dict[str, str]]:
    try:
        return [record_of(feature) for feature in features_of(json.loads(text))]
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON ({error}): download it again.") from None
    except (KeyError, TypeError, AttributeError, ValueError, OverflowError):
        raise InputError(f"{name} is not a GeoJSON event or feed: give one as the USGS serves it.") from None
