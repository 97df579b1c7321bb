"""Numbers and events in plain words, the same in the terminal and in the report."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple, TypeVar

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
EXERCISE = "EXERCISE, not a real earthquake"
_ACTIONS = {
    "green": "No response is likely to be needed.",
    "yellow": "A local response may be needed. Check for casualties now.",
    "orange": "A national response may be needed. Send teams to assess and to rescue.",
    "red": "Send rescue and medical teams now. International help may be needed.",
}
_AFTER_STANDING_DOWN = {
    "green": "Rescue teams are not likely to be needed. Check the need for shelter.",
    "yellow": "A local rescue effort should be enough. Check the need for shelter.",
    "orange": "International rescue teams are not likely to be needed. Keep up the national response.",
}
_MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905
_FAR_KM = 500
_LEAST_DOLLARS = 50_000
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


def action(alert: str, before_reports: str | None) -> str:
    colours = list(_ACTIONS)
    if before_reports and colours.index(alert) < colours.index(before_reports):
        return f"Stand down from {before_reports}. {_AFTER_STANDING_DOWN[alert]}"
    return _ACTIONS[alert]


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
    if summary.get("counted", 0) >= start:
        return f"{alert.capitalize()}: {'someone has' if start == 1 else f'{start:,} or more have'} been counted dead."
    chance = sum(share for colour, share in summary["alert_probabilities"].items() if ALERTS[colour] >= start)
    who = "someone" if start == 1 else f"{start:,} or more"
    return f"{alert.capitalize()}: the chance that {who} died is {odds(chance)}."


def number_in(row: Mapping[str, Any], key: str) -> float:
    return row.get(key) or 0.0


def dollars(value: float) -> str:
    for size, word in ((1e9, " billion"), (1e6, " million")):
        if value >= 0.995 * size:
            return f"US${float(f'{value / size:.2g}'):,g}{word}"
    return f"US${rounded(value)}"


class Need(NamedTuple):
    """A count in words. ``figure`` is empty if it would mislead, and ``likely`` if the count is certain."""

    name: str
    heading: str
    figure: str
    likely: str


def misses_concrete(summary: Summary) -> bool:
    """Whether many are in collapsed buildings, but the mix has so little concrete that it tells nothing of it."""
    light = number_in(summary, "light_rescue")
    return light >= 50 and number_in(summary, "heavy_rescue") < 0.01 * light


def needs_of(summary: Summary) -> list[Need]:
    """Each count that the model has, but the deaths."""
    from quakegrid.models.quantities import DEATHS, every_count  # It needs NumPy, which the help does without.

    needs = []
    for quantity in every_count():
        if quantity is DEATHS or summary.get(quantity.name) is None:
            continue
        keys = quantity.name, *map(quantity.key, ("likely_low", "likely_high", "counted"))
        figure, low, high, counted = (number_in(summary, key) for key in keys)
        if quantity.unit == "USD":
            texts = dollars(figure), " to ".join(dict.fromkeys([dollars(low), dollars(high).removeprefix("US$")]))
            texts = texts if high >= _LEAST_DOLLARS else ("little or none", "")
        elif quantity.name == "heavy_rescue" and misses_concrete(summary):
            texts = "not known", ""
        elif high < 0.5:
            texts = "probably none", ""
        elif high < counted + 0.5:
            texts = f"{counted:,.0f} counted", ""
        else:
            is_in_range = figure >= 0.5 and low <= figure <= high
            texts = rounded(figure, counted=counted) if is_in_range else "", span(low, high, counted)
        needs.append(Need(quantity.name, quantity.heading, *texts))
    return needs


def need_sentence(need: Need) -> str:
    if not need.likely:
        return f"{need.heading}: {need.figure}."
    about = f"about {need.figure}, " if need.figure else ""
    return f"{need.heading}: {about}likely {need.likely}."


def missing_sentence(summary: Summary) -> str:
    return "This model does not estimate the injured or the homeless." if summary["injured"] is None else ""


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
    return "under 1 %" if share < 0.01 else "over 99 %" if share > 0.99 else f"{100 * share:.0f} %"


PLACE_HEADINGS = ("Deaths", "Range", "Worst hit")


def place_cells(place: Place) -> tuple[str, str, str]:
    """Under ``PLACE_HEADINGS``."""
    chance = percent(place["chance_worst"]) if place["chance_worst"] >= 0.01 else "–"
    ends = span(place["low"], place["high"], place.get("counted", 0))
    return shown(place, "deaths"), "counted" if is_settled(place) else ends, chance


def worth_listing(places: Sequence[AnyPlace], most: int) -> list[AnyPlace]:
    """Worst first: those whose figure is a death or more. If there are none, the worst alone, if it may have one."""
    ranked = sorted(places, key=lambda place: -place["deaths"])[:most]
    return [one for one in ranked if one["deaths"] >= 0.5] or [one for one in ranked[:1] if one["likely_high"] >= 0.5]


def left_out(places: Sequence[Place], most: int) -> tuple[int, float]:
    """How many places with a death are not among the ``most`` that are listed, and their deaths."""
    others = [place["deaths"] for place in worth_listing(places, len(places))[most:]]
    return len(others), sum(others)


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def elapsed(hours: float) -> str:
    if hours < 1:
        return plural(round(60 * hours), "minute")
    return plural(round(hours), "hour") if hours < 71.5 else plural(round(hours / 24), "day")


def heard_words(summary: Summary) -> str:
    """The dead and the missing that the reports add up to, if they give any."""

    def after(hours: float | None) -> str:
        return "" if hours is None else f" after {elapsed(hours)}"

    parts = []
    if summary.get("counted") or any(place["reported"]["deaths"] == 0 for place in summary["reports"]):
        parts.append(f"{summary['counted']:,.0f} dead counted{after(summary['counted_hours'])}")
    if summary["missing"] is not None:
        is_at_once = parts and summary["missing_hours"] == summary["counted_hours"]
        parts.append(f"{summary['missing']:,.0f} missing{'' if is_at_once else after(summary['missing_hours'])}")
    return ", and ".join(parts)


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
        sentences.append(": ".join(filter(None, [f"Reports from {places}", heard_words(summary)])) + ".")
        sentences.append(f"Before the reports: {before['alert']} alert. {before['headline']}.")
        if summary["worst_hit"] and before["worst_hit"] not in (None, summary["worst_hit"]):
            sentences.append(printable(f"The worst hit is now {summary['worst_hit']}, not {before['worst_hit']}."))
    return sentences


def reported_words(place: ReportedPlace) -> str:
    said = place["reported"]
    forms = {"deaths": "{:,.0f} dead", "injured": "{:,.0f} injured", "missing": "{:,.0f} missing"}
    forms |= {"collapsed": "{:.0%} collapsed", "intensity": "intensity {:g}"}
    for key, hours in place["hours"].items():
        if hours < max(place["hours"].values()):
            forms[key] += f" after {elapsed(hours)}"
    parts = ", ".join(form.format(said[key]) for key, form in forms.items() if said[key] is not None)
    has_a_count = said["deaths"] is not None or said["injured"] is not None
    return f"{parts} ({place['status']})" if has_a_count else parts


def look_sentence(summary: Summary) -> str:
    places = ", ".join(one["place"] for one in summary["look_next"][:5])
    return printable(f"Ask next for counts from: {places}.") if places else ""


def leading_places(summary: Summary) -> tuple[str, Sequence[Place]]:
    """The areas that teams are sent to, and their kind."""
    lists: dict[str, Sequence[Place]] = {
        "district": summary["deaths_by_district"],
        "province": summary["deaths_by_province"],
    }
    kind = summary["leading_kind"]
    return kind, summary["zones"] if kind == "zone" else lists[kind]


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
    """The event's own name, or else where it is from a town."""
    if summary["event"]["name"]:
        return summary["event"]["name"]
    town = summary["landmark"]
    near = "Near" if town["distance_km"] < 10 else f"{rounded(town['distance_km'], 3)} km {town['direction']} of"
    return f"{near} {town['name']}, {town['country']}"


def title_of(summary: Summary) -> str:
    parts = EXERCISE if summary["exercise"] else "", place_of(summary), event_line(summary["event"])
    return printable(" · ".join(filter(None, parts)))


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def countries_of(summary: Summary) -> str:
    """Those that may well have deaths, or else that of the landmark. Far out at sea there is none."""
    countries = [one for one in worth_listing(summary["deaths_by_country"], 3) if one["code"]]
    if countries and may_have_killed(summary):
        return listed([one["name"] for one in countries if one["deaths"] >= 0.03 * countries[0]["deaths"]])
    landmark = summary["landmark"]
    return landmark["country"] if landmark["distance_km"] < _FAR_KM else "Far from any town"


def when_sentence(summary: Summary) -> str:
    time = summary["event"]["time"]
    if not time:
        return "The time was not given."
    if "T" not in time:
        return f"{_day(datetime.fromisoformat(time))}."
    utc = datetime.fromisoformat(time)
    if not summary["local_time"]:
        return f"{_day(utc)}, {utc:%H:%M} UTC."
    local = datetime.fromisoformat(summary["local_time"])
    other_day = f" on {utc.day} {_MONTHS[utc.month - 1]}" if utc.day != local.day else ""
    return f"{_day(local)}, {local:%H:%M} local time ({utc:%H:%M} UTC{other_day})."


def _day(time: datetime) -> str:
    return f"{time.day} {_MONTHS[time.month - 1]} {time.year}"


def basis_words(summary: Summary) -> str:
    names = {
        "origin": "the magnitude and epicentre",
        "aftershocks": plural(len(summary["aftershocks"]), "aftershock"),
        "rupture": "the rupture",
        "ShakeMap": "a map of the shaking",
        "reports": f"reports from {plural(len(summary['reports']), 'place')}",
    }
    return listed([names[one] for one in summary["rests_on"]]) + (" alone" if len(summary["rests_on"]) == 1 else "")


def shaking_words(intensity: float | None) -> str:
    from quakegrid.models.scales import ROMAN  # It needs NumPy, which --help does without.

    level = min(int((intensity or 0) + 0.5), 12)
    return f"{ROMAN[level]} {SHAKING[level]}" if level in SHAKING else "light or none"


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "", text)


def cell_text(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.startswith(FORMULA_STARTS) and not re.fullmatch(r"[-+]?[\d.]+", text) else text
