"""What the fields of a line say about the fault under it. They are found by the rules of tables."""

import re
from collections.abc import Mapping

import numpy as np

from quakegrid.errors import InputError
from quakegrid.inputs.tables.headings import Choices, Matcher
from quakegrid.inputs.tables.numbers import BLANKS, hemisphere_of
from quakegrid.inputs.tables.words import ANY_HEMISPHERE, KM_IN, Heading, parsed, simplified
from quakegrid.runtime.notes import note
from quakegrid.wording import column_option, option

_FIELDS = {
    "dip": ("dip", "dip_deg", "dip_angle", "average_dip"),
    "dip_direction": ("dip_dir", "dip_direction"),
    "top_km": ("top_km", "top", "top_m", "top_depth", "upper_depth", "upper_seis_depth", "upperseismodepth", "ztor"),
    "bottom_km": (
        *("bottom_km", "bottom", "bottom_m", "bottom_depth", "lower_depth", "lower_seis_depth"),
        *("lowerseismodepth", "zbot"),
    ),
}
_SHAPEFILE_LETTERS = 10
_COMPASS = ("n", "nne", "ne", "ene", "e", "ese", "se", "sse", "s", "ssw", "sw", "wsw", "w", "wnw", "nw", "nnw")
_SIDE = re.compile(ANY_HEMISPHERE)
_NOT_STATED = BLANKS | {"unspecified", "unknown", "undefined", "variable"}
_VERTICAL = re.compile(r"(sub|near)?.?vert(ical)?|v", re.I)


def _uncut(heading: str) -> str:
    """A Shapefile cuts names to ten letters."""
    if len(heading) != _SHAPEFILE_LETTERS:
        return heading
    return next((name for names in _FIELDS.values() for name in names if name.startswith(heading.lower())), heading)


def _meaning(heading: Heading) -> str | None:
    if heading.says("another") or heading.unknown_words > 1:
        return None
    if heading.quantity == "dip" and not heading.says("top", "bottom"):
        return "dip_direction" if heading.says("direction") else "dip"
    if heading.quantity == "depth_km" and heading.says("top") != heading.says("bottom"):
        return "top_km" if heading.says("top") else "bottom_km"
    return None


def _azimuth(text: str) -> float | None:
    """Of NE, North-east or the like."""
    letters = _SIDE.sub(lambda side: hemisphere_of(side[0]) or "", simplified(text)).replace("_", "").lower()
    return 22.5 * _COMPASS.index(letters) if letters in _COMPASS else None


def _number(text: str, heading: str, key: str, name: str) -> float | None:
    """Fault databases write a value with its bounds as (45,30,60)."""
    if _VERTICAL.fullmatch(text) and key.startswith("dip"):
        return 90.0 if key == "dip" else None
    if key == "dip_direction" and (azimuth := _azimuth(text)) is not None:
        return azimuth
    try:
        value = float(re.split("[,)]", text[1:])[0] if text[0] == "(" else text.replace(",", ".").rstrip("° km"))
    except ValueError:
        raise InputError(f"{name} gives '{text}' as a line's {key}: give a number.") from None
    unit = parsed(heading).unit or "km"
    return value * KM_IN[unit] if key.endswith("_km") else value


def fault_under(about: Mapping[str, object], z: np.ndarray, name: str, choices: Choices) -> dict[str, float]:
    """The fields of `Trace` that a line's attributes state, or else its ``z``."""
    texts = {key: str(value).strip() for key, value in about.items() if str(value).strip().lower() not in _NOT_STATED}
    headings = list(texts)
    matcher = Matcher(_FIELDS, choices)
    places = matcher([_uncut(heading) for heading in headings]) | matcher.chosen(headings)
    for place in sorted(range(len(headings)), key=lambda place: parsed(headings[place]).rank):
        if place not in places.values() and (key := _meaning(parsed(headings[place]))):
            places.setdefault(key, place)
    read = {key: _number(texts[headings[place]], headings[place], key, name) for key, place in places.items()}
    fault = {key: value for key, value in read.items() if value is not None}
    _name_unread([heading for place, heading in enumerate(headings) if place not in places.values()], fault, name)
    return _top_from(z, name) | fault if "top_km" not in fault else fault


def _name_unread(headings: list[str], fault: dict[str, float], name: str) -> None:
    lacking = {"dip": "dip" not in fault, "depth_km": not {"top_km", "bottom_km"} <= fault.keys()}
    for quantity, key in (("dip", "dip"), ("depth_km", "bottom" if "top_km" in fault else "top")):
        unread = [text for text in headings if parsed(text).quantity == quantity and not parsed(text).says("another")]
        if unread and lacking[quantity]:
            note(f"{name} has fields that were not read: {', '.join(unread)}. To use one, give {column_option(key)}.")


def _top_from(z: np.ndarray, name: str) -> dict[str, float]:
    """A z that varies is the height of the ground, and one of zero is none."""
    if not np.nan_to_num(z).any():
        return {}
    depth = abs(float(z[0]))
    top_km = depth / 1000 if depth > 700 else depth
    if np.ptp(z) == 0 and top_km < 100:
        note(f"The z of {name}, {z[0]:g}, was taken as a top {top_km:g} km deep; {option('--rupture-top')} sets it.")
        return {"top_km": top_km}
    note(f"The z of {name} was not used; if the top lies below the ground, give {option('--rupture-top')}.")
    return {}
