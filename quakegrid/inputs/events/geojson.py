"""USGS GeoJSON: summary feeds and detail records."""

import json
from typing import Any

from quakegrid.errors import InputError
from quakegrid.inputs.events.mechanisms import strike_fields


def _strike(products: dict[str, Any]) -> dict[str, str]:
    mechanisms = products.get("moment-tensor") or products.get("focal-mechanism") or [{}]
    preferred = max(mechanisms, key=lambda product: float(product.get("preferredWeight", 0)))
    about = preferred.get("properties", {})
    first = [about.get(f"nodal-plane-1-{angle}") for angle in ("strike", "dip", "rake")]
    return strike_fields(first, about.get("nodal-plane-2-strike"))


def _record(feature: dict[str, Any]) -> dict[str, str]:
    about = {key.casefold(): value for key, value in (feature["properties"] or {}).items()}
    longitude, latitude, depth = [*((feature["geometry"] or {}).get("coordinates") or []), None, None, None][:3]
    record = {
        "id": feature.get("id", about.get("id")),
        "name": about.get("place", about.get("title")),
        "magnitude": about.get("mag", about.get("magnitude")),
        "magnitude_type": about.get("magtype"),
        "latitude": latitude,
        "longitude": longitude,
        "depth_km": about.get("depth", depth),
        "time": about.get("time"),
        **_strike(about.get("products") or {}),
    }
    return {key: "" if value is None else str(value).encode(errors="replace").decode() for key, value in record.items()}


def geojson_records(text: str, name: str) -> list[dict[str, str]]:
    try:
        document = json.loads(text)
        features = document if isinstance(document, list) else document.get("features", [document])
        return [_record(feature) for feature in features]
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON ({error}): download it again.") from None
    except (KeyError, TypeError, AttributeError, ValueError, OverflowError):
        raise InputError(f"{name} is not a GeoJSON event or feed: give one as the USGS serves it.") from None
