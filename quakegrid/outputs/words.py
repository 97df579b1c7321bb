"""Numbers and events in plain words, the same in the terminal and in the report."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from quakegrid.outputs.schema import Counts, Fault, Origin, Place, ReportedPlace, Summary

AnyPlace = TypeVar("AnyPlace", bound=Place)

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


def rounded(value: float, digits: int = 2, counted: float = 0) -> str:
    """Whole people, to as many digits as are known. What is ``counted`` is shown in full, and nothing under it."""
    if value < counted + 0.5:
        return f"{counted:,.0f}"
    return f"{max(round(value, min(digits - 1 - math.floor(math.log10(value)), 0)), counted, 1):,.0f}"


def shown(row: Mapping[str, Any], key: str, counted: str = "counted") -> str:
    """A number of a row of the table, rounded no lower than the row's count."""
    return rounded(number_in(row, key), counted=row.get(counted, 0))


def count(value: float) -> str:
    return "<1" if 0 < value < 1 else rounded(value)


def span(low: float, high: float, counted: float = 0) -> str:
    """The ends are rounded as a figure is, so that one inside them is never shown outside."""
    return " to ".join(dict.fromkeys([rounded(low, counted=counted), rounded(high, counted=counted)]))


def odds(chance: float) -> str:
    """A chance in the words that people weigh best."""
    if chance > 0.93:
        return "over 9 in 10"
    if chance > 0.55:
        return f"{round(10 * chance)} in 10"
    if 0.36 < chance < 0.45:
        return "2 in 5"
    return f"1 in {round(1 / chance)}" if chance > 0.05 else "under 1 in 20"


def may_have_killed(summary: Summary) -> bool:
    return summary["alert"] != "green" and summary["deaths"] > 0


def is_settled(row: Counts) -> bool:
    """Whether final counts leave no doubt about its deaths."""
    return 0 < row.get("counted", 0) > row["high"] - 0.5


def headline(summary: Counts) -> str:
    if summary["likely_high"] < 0.5:
        return "Deaths are unlikely" if summary["high"] >= 0.5 else "No deaths expected"
    counted = summary.get("counted", 0)
    likely = span(summary["likely_low"], summary["likely_high"], counted)
    figure = shown(summary, "deaths")
    if is_settled(summary):
        return f"{figure} death{'' if figure == '1' else 's'} counted"
    if figure == "0" or not summary["likely_low"] <= summary["deaths"] <= summary["likely_high"]:
        return f"Likely {likely} death{'' if likely == '1' else 's'}"
    return f"About {figure} death{'' if figure == '1' else 's'}, likely {likely}"


def range_sentence(summary: Summary) -> str:
    if summary["high"] < 0.5:
        return "More than 9 in 10 earthquakes like this kill nobody by shaking."
    if is_settled(summary):
        return "The reports cover all the places where deaths are expected."
    worst = shown(summary, "high")
    if summary["high"] > summary["likely_high"] >= 0.5:
        sentence = f"Half of all earthquakes like this end in that range, and 1 in 20 kills more than {worst}."
    else:
        sentence = f"About 1 in 20 earthquakes like this kills {worst} or more."
    if summary["meaning"] != "median" and summary["deaths"] >= 1:
        sentence += f" The map shows a planning figure of {rounded(summary['deaths'])}."
    return sentence


def alert_sentence(summary: Summary) -> str:
    """The chance behind the colour."""
    from quakegrid.models.ranges import ALERT_CHANCE, ALERTS  # It needs NumPy, which the help does without.

    alert = summary["alert"]
    if alert == "green":
        return f"Green: the chance that anyone died is under {odds(ALERT_CHANCE)}."
    start = ALERTS[alert]
    chance = sum(share for colour, share in summary["alert_probabilities"].items() if ALERTS[colour] >= start)
    who = "someone" if start == 1 else f"{start:,} or more"
    return f"{alert.capitalize()}: the chance that {who} died is {odds(chance)}."


def number_in(row: Mapping[str, Any], key: str) -> float:
    return row.get(key) or 0.0


def count_sentences(summary: Summary) -> list[str]:
    """One for each count but the deaths."""
    from quakegrid.models.quantities import DEATHS, every_count  # It needs NumPy, which the help does without.

    sentences = []
    for quantity in every_count():
        if quantity is DEATHS:
            continue
        noun = quantity.heading.lower()
        figure = number_in(summary, quantity.name)
        low = number_in(summary, quantity.key("likely_low"))
        high = number_in(summary, quantity.key("likely_high"))
        counted = number_in(summary, quantity.key("counted"))
        if summary.get(quantity.name) is None:
            sentences.append(f"This model does not estimate the {noun}.")
        elif high < 0.5:
            sentences.append(f"{quantity.heading}: probably none.")
        elif high < counted + 0.5:
            sentences.append(f"{counted:,.0f} {noun} counted.")
        elif figure < 0.5 or not low <= figure <= high:
            sentences.append(f"Likely {span(low, high, counted)} {noun}.")
        else:
            sentences.append(f"About {rounded(figure, counted=counted)} {noun}, likely {span(low, high, counted)}.")
    return sentences


def reconnaissance_sentence(summary: Summary) -> str:
    radius = summary["reconnaissance_radius_km"]
    if radius is None:
        return "This model does not estimate collapse."
    if not radius:
        return "No widespread collapse is expected."
    km = summary["reconnaissance_from_rupture_km"]
    reach = f"{rounded(km)} km from the rupture" if km else f"{rounded(radius)} km from the epicentre"
    return f"The area to reconnoitre is {rounded(summary['reconnaissance_area_km2'] or 0)} km², up to {reach}."


def percent(share: float) -> str:
    return "<1 %" if share < 0.01 else ">99 %" if share > 0.99 else f"{100 * share:.0f} %"


PLACE_HEADINGS = ("Deaths", "Likely", "Worst hit")


def place_cells(place: Place) -> tuple[str, str, str]:
    """Under ``PLACE_HEADINGS``."""
    likely = span(place["likely_low"], place["likely_high"], place.get("counted", 0))
    return shown(place, "deaths"), "counted" if is_settled(place) else likely, percent(place["chance_worst"])


def worth_listing(places: Sequence[AnyPlace], most: int) -> list[AnyPlace]:
    """Worst first: those that may well have deaths, or be the worst hit."""
    ranked = sorted(places, key=lambda place: -place["deaths"])[:most]
    return [place for place in ranked if place["likely_high"] >= 0.5 or place["chance_worst"] >= 0.1]


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def learnt_sentences(summary: Summary) -> list[str]:
    """What aftershocks and reports have changed."""
    sentences = []
    if summary["aftershocks"] and not summary["rupture"]:
        aftershocks = plural(len(summary["aftershocks"]), "aftershock")
        if likely := summary["likely_rupture"]:
            sentences.append(f"From {aftershocks}, the rupture is about {rounded(likely['length_km'])} km long.")
        elif summary["rupture_known"] < 1:
            sentences.append(f"From {aftershocks}, it is not yet clear where the rupture lies.")
    if before := summary["before_reports"]:
        places = plural(len(summary["reports"]), "place")
        counted = f": {summary['counted']:,.0f} dead counted" if summary.get("counted") else ""
        sentences.append(f"Reports from {places}{counted}.")
        sentences.append(f"Before the reports: {before['alert']} alert. {before['headline']}.")
        if summary["worst_hit"] and before["worst_hit"] not in (None, summary["worst_hit"]):
            sentences.append(printable(f"The worst hit is now {summary['worst_hit']}, not {before['worst_hit']}."))
    return sentences


def reported_words(place: ReportedPlace) -> str:
    said = place["reported"]
    forms = {"deaths": "{:,.0f} dead", "injured": "{:,.0f} injured", "collapsed": "{:.0%} collapsed"}
    forms["intensity"] = "intensity {:g}"
    parts = ", ".join(form.format(said[key]) for key, form in forms.items() if said[key] is not None)
    has_a_count = said["deaths"] is not None or said["injured"] is not None
    return f"{parts} ({place['status']})" if has_a_count else parts


def look_sentence(summary: Summary) -> str:
    places = ", ".join(one["place"] for one in summary["look_next"][:5])
    return printable(f"Ask next for counts from: {places}.") if places else ""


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
