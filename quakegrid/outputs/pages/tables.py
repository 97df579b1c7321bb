"""The tables of the report. Each is empty when it has nothing to say."""

from collections import Counter
from collections.abc import Sequence
from textwrap import shorten

from quakegrid.forecast.points import SEVERE_SHARE
from quakegrid.models.quantities import HEAVY_RESCUE, HOMELESS, INJURED, LIGHT_RESCUE
from quakegrid.models.ranges import colour_of
from quakegrid.models.scales import ROMAN
from quakegrid.outputs import palettes, words
from quakegrid.outputs.pages.markup import Cell, bar, paragraph, table, text
from quakegrid.outputs.schema import Place, Summary

_ROWS = 8
_TOWNS = 5
_MOST_ROWS = 30
_BY_PLACE = {INJURED: "Injured", HOMELESS: "Homeless", HEAVY_RESCUE: "Heavy rescue", LIGHT_RESCUE: "Light rescue"}


def needs(summary: Summary) -> str:
    rows = [
        (
            need.heading,
            Cell(f"<b>{text(need.figure)}</b><small>{text(need.likely and 'likely ' + need.likely)}</small>"),
        )
        for need in words.needs_of(summary)
    ]
    rescue = (
        "Those who need rescue are in collapsed buildings, alive or dead. Concrete needs heavy teams. "
        "This split is not calibrated. It follows a rough mix of buildings: expect concrete in any town."
    )
    has_rescue = summary["heavy_rescue"] is not None and words.may_have_killed(summary)
    return table(rows) + paragraph(rescue if has_rescue else words.missing_sentence(summary), "small")


def _names(places: Sequence[Place]) -> list[str]:
    """With the country where the list crosses a border, and the province where two share a name."""
    is_shared = Counter(place["name"] for place in places)
    crosses_border = len({place.get("country") for place in places}) > 1
    names = []
    for place in places:
        parts = [place["name"], place.get("province") if is_shared[place["name"]] > 1 else None]
        parts.append(place.get("country") if crosses_border else None)
        names.append(", ".join(str(part) for part in parts if part))
    return names


def areas(summary: Summary, places: Sequence[Place]) -> str:
    listed = words.worth_listing(places, _ROWS) if words.may_have_killed(summary) else []
    others = {quantity: heading for quantity, heading in _BY_PLACE.items() if summary.get(quantity.name) is not None}
    if words.misses_concrete(summary):
        del others[HEAVY_RESCUE]
    named = list(zip(_names(listed), listed, strict=True))
    dead = table(((name, *words.place_cells(place)) for name, place in named), ("", *words.PLACE_HEADINGS))
    rows = [(name, *(words.shown(place, one.name, one.key("counted")) for one in others)) for name, place in named]
    return dead and f'<div class="pair">{dead}{table(rows, ("", *others.values())) if others else ""}</div>'


def leading_areas(summary: Summary) -> str:
    kind, places = words.leading_places(summary)
    remarks = ["A range holds the real toll 9 times in 10. “Worst hit” is the chance that a place has the most deaths."]
    if kind == "district":
        remarks.append("The outlines of the districts are approximate.")
    others, deaths = words.left_out(places, _ROWS)
    if others:
        remarks.append(f"Not shown: {words.plural(others, 'more place')} with {words.rounded(deaths)} dead.")
    outside = summary.get("deaths_outside_zones", 0)
    if outside >= max(0.05 * summary["deaths"], 0.5):
        remarks.append(
            f"{words.percent(outside / summary['deaths']).capitalize()} of the deaths are outside your zones."
        )
    listed = areas(summary, places)
    return listed and listed + paragraph(" ".join(remarks), "small")


def towns(summary: Summary) -> str:
    worst = words.worth_listing(summary["towns"], _TOWNS) if words.may_have_killed(summary) else []
    if not worst:
        shaken = sorted(summary["towns"], key=lambda town: -town["intensity"])[:_TOWNS]
        return table(((town["name"], words.shaking_words(town["intensity"])) for town in shaken), ("", "Shaking"))
    rows = [(town["name"], words.shaking_words(town["intensity"]), *words.place_cells(town)[:2]) for town in worst]
    return table(rows, ("", "Shaking", *words.PLACE_HEADINGS[:2]))


def airports(summary: Summary) -> str:
    crosses_border = len({one["country"] for one in summary["airports"]} | {summary["landmark"]["country"]}) > 1
    rows = []
    for one in summary["airports"]:
        name = shorten(one["name"].removesuffix(" Airport").removesuffix(" International"), 24, placeholder="…")
        where = f"{name} ({one['code']})" + (f", {one['country']}" if crosses_border else "")
        rows.append(
            (where, f"{one['distance_km']:.0f}", f"{one['runway_m']:,} m", words.shaking_words(one["intensity"]))
        )
    return table(rows, ("", "km", "Runway", "Shaking"))


def sites(summary: Summary) -> str:
    every = summary.get("sites", [])
    shaken = sorted(
        (site for site in every if (site["intensity"] or 0) >= 4.5), key=lambda site: -(site["intensity"] or 0)
    )
    rows = [
        (
            site["name"],
            words.shaking_words(site["intensity"]),
            "–" if (chance := site["chance_severe"]) is None else words.odds(chance),
        )
        for site in shaken[:_MOST_ROWS]
    ]
    remark = (
        f"{len(shaken):,} of your {len(every):,} sites are shaken at V or more. Severe damage means that 1 in "
        f"{1 / SEVERE_SHARE:.0f} dwellings nearby is destroyed. It says nothing of the site's own strength."
    )
    return table(rows, ("", "Shaking", "Chance of severe damage around it")) + paragraph(
        remark if every else "", "small"
    )


def reports(summary: Summary) -> str:
    rows = []
    for place in summary["reports"][:_MOST_ROWS]:
        doubt = "" if place["use"] == "used" else f" – {place['use']}"
        time = (place["time"] or "")[5:16].replace("T", " ")
        if place["hours"]:
            time = f"after {words.elapsed(max(place['hours'].values()))}"
        said = Cell(text(words.reported_words(place) + doubt), "text")
        rows.append((place["name"], said, time, *words.place_cells(place)[:2]))
    more = len(summary["reports"]) - _MOST_ROWS
    remark = f"{more:,} more are in summary.json." if more > 0 else ""
    return table(rows, ("", "Reported", "When", "Estimate", "Range")) + paragraph(remark, "small")


def look_next(summary: Summary) -> str:
    places = ", ".join(one["place"] for one in summary["look_next"])
    return places and paragraph(f"Counts from these would settle the most: {places}. Type them into reports.csv.")


def chances(summary: Summary) -> str:
    decades = [decade for decade in summary["decade_probabilities"] if decade["probability"] >= 0.01]
    likeliest = max(decade["probability"] for decade in decades)
    rows = []
    for decade in decades:
        start = decade["from"]
        end = decade["to"]
        chance = decade["probability"]
        label = "None" if end == 0 else f"{start:,} or more" if end is None else f"{start:,} – {end:,}"
        rows.append(
            (label, bar(chance / likeliest, palettes.ALERT_COLOURS[str(colour_of(start))]), words.percent(chance))
        )
    return table(rows)


def buildings(summary: Summary) -> str:
    by_type = summary["deaths_by_building_type"] if words.may_have_killed(summary) else None
    shares = {kind: deaths / summary["deaths"] for kind, deaths in (by_type or {}).items()}
    return table(
        (words.BUILDING_NAMES.get(kind, kind), bar(share / max(shares.values())), words.percent(share))
        for kind, share in list(shares.items())[:_ROWS]
        if share >= 0.01
    )


def people(summary: Summary) -> str:
    rows = []
    for numeral, count in reversed(summary["people_by_intensity"].items()):
        if (level := ROMAN.index(numeral)) in words.SHAKING and count >= 0.5:
            swatch = f'<i style="background:{palettes.intensity_colour(level)}"></i>'
            rows.append((Cell(f"{swatch}{words.shaking_words(level)}"), words.rounded(count)))
    return table(rows) or paragraph("Nobody is shaken at V or more.")
