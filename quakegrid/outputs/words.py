"""Numbers and events in plain words, the same in the terminal and in the report."""

import math
import re
from collections.abc import Mapping
from typing import Any

from quakegrid.outputs.schema import Fault, Origin, Summary, Toll

BUILDING_NAMES = {
    "rubble": "Rubble stone",
    "adobe": "Adobe and earth",
    "stone": "Cut stone",
    "brick": "Brick and block",
    "wood_poor_infill": "Timber, heavy infill",
    "wood_good_infill": "Timber, light infill",
    "wood_panel": "Timber panel",
    "rc_poor_infill": "Concrete frame, poor",
    "rc_poor_shear": "Concrete wall, poor",
    "rc_good_infill": "Concrete frame, good",
    "rc_good_shear": "Concrete wall, good",
}
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
SHAKING = {5: "moderate", 6: "strong", 7: "very strong", 8: "severe", 9: "violent"} | dict.fromkeys(
    (10, 11, 12), "extreme"
)


def rounded(value: float, digits: int = 2) -> str:
    """Whole people, to as many digits as are known."""
    if value < 0.5:
        return "0"
    return f"{max(round(value, min(digits - 1 - math.floor(math.log10(value)), 0)), 1):,.0f}"


def count(value: float) -> str:
    return "<1" if 0 < value < 1 else rounded(value)


def _span(low: float, high: float) -> str:
    """Small numbers in full, and others to one digit, or two where one would say nothing."""
    ends = [[rounded(end, digits) for end in (low, high)] for digits in (1, 2)]
    return " to ".join(dict.fromkeys(ends[ends[0][0] == ends[0][1] or high >= 1e5]))


def headline(summary: Toll) -> str:
    if not summary["likely_high"]:
        return "Deaths are unlikely" if summary["high"] >= 1 else "No deaths expected"
    span = _span(summary["likely_low"], summary["likely_high"])
    return f"Likely {span} death{'' if span == '1' else 's'}"


def range_sentence(summary: Summary) -> str:
    low = rounded(summary["low"])
    high = rounded(summary["high"])
    if high == "0":
        return "More than 9 in 10 earthquakes like this kill nobody by shaking."
    planned = f" The map shows a planning figure of {rounded(summary['deaths'])}." * (summary["deaths"] >= 1)
    return f"It could be as bad as {high}: 9 in 10 earthquakes like this kill between {low} and {high}.{planned}"


def number_in(row: Mapping[str, Any], key: str) -> float:
    return row[key] or 0.0


def count_sentences(summary: Summary) -> list[str]:
    """One for each count but the deaths."""
    from quakegrid.models.quantities import DEATHS, every_count  # It needs NumPy, which --help does without.

    sentences = []
    for quantity in every_count():
        if quantity is DEATHS:
            continue
        noun = quantity.heading.lower()
        if summary.get(quantity.name) is None:
            sentences.append(f"This model does not estimate the {noun}.")
        elif number_in(summary, quantity.name) < 1:
            sentences.append(f"{quantity.heading}: probably none.")
        else:
            likely = _span(
                number_in(summary, quantity.key("likely_low")), number_in(summary, quantity.key("likely_high"))
            )
            sentences.append(
                f"Likely {likely} {noun}, and possibly {rounded(number_in(summary, quantity.key('high')))}."
            )
    return sentences


def reconnaissance_sentence(summary: Summary) -> str:
    radius = summary["reconnaissance_radius_km"]
    if radius is None:
        return "This model does not estimate collapse."
    if not radius:
        return "No widespread collapse is expected."
    km = summary["reconnaissance_from_rupture_km"]
    reach = f"{rounded(km)} km from the rupture" if km else f"{rounded(radius)} km from the epicentre"
    return f"Collapse is expected up to {reach}: the area to reconnoitre."


def rupture_sentence(rupture: Fault) -> str:
    return printable(
        f"Rupture: {rupture['name']}, {rounded(rupture['length_km'], 3)} km long, {rupture['top_km']:.0f} to "
        f"{rupture['bottom_km']:.0f} km deep, strike {rupture['strike']:.0f}°, dip {rupture['dip']:.0f}°."
    )


def event_line(event: Origin) -> str:
    from quakegrid.models.scales import MAGNITUDE_NAMES  # It needs NumPy, which --help does without.

    latitude = event["latitude"]
    longitude = event["longitude"]
    parts = [
        f"{MAGNITUDE_NAMES[event['magnitude_type']]} {event['magnitude']:.1f}",
        f"{abs(latitude):.2f}°{'S' if latitude < 0 else 'N'} {abs(longitude):.2f}°{'W' if longitude < 0 else 'E'}",
        f"{event['depth_km']:.0f} km deep",
    ]
    if time := event["time"]:
        parts.append(f"{time[:10]} {time[11:16]} UTC" if "T" in time else time)
    return ", ".join(parts)


def place_of(summary: Summary) -> str:
    """The event's own name, or else where it is from a town that it hits hard."""
    if summary["event"]["name"] or not summary["towns"]:
        return summary["event"]["name"] or ""
    town = min(summary["towns"][:5], key=lambda town: town["distance_km"])
    near = "Near" if town["distance_km"] < 10 else f"{town['distance_km']:.0f} km from"
    return f"{near} {town['name']}, {town['country']}"


def title_of(summary: Summary) -> str:
    return printable(" · ".join(filter(None, (place_of(summary), event_line(summary["event"])))))


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "", text)


def cell_text(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.startswith(FORMULA_STARTS) and not re.fullmatch(r"[-+]?[\d.]+", text) else text
