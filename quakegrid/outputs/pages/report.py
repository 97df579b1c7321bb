"""The report: a single HTML file with no script and no request. Its first sheet is the brief, and fits one page."""

import re
from datetime import UTC, datetime
from pathlib import Path

from quakegrid.models.ranges import ALERT_CHANCE
from quakegrid.outputs import palettes, words
from quakegrid.outputs.pages import tables
from quakegrid.outputs.pages.markup import bullets, paragraph, section, text
from quakegrid.outputs.schema import Summary

_BRIEF_WARNINGS = 3
_OPTION = re.compile(r"--[a-z]|`")
_SETTINGS = {
    "active crust": "the crust of an active region",
    "stable crust": "the crust of a stable region",
    "subduction interface": "the boundary between two plates in a subduction zone",
    "slab": "a plate that has sunk under another",
}


def _warnings(summary: Summary) -> tuple[list[str], list[str]]:
    """Those for the coordinator, and those for whoever runs the program. The second name an option or a model."""
    names = summary["model"], summary["intensity_model"]
    plain = [one for one in summary["warnings"] if not (_OPTION.search(one) or any(name in one for name in names))]
    brief = sorted(plain, key=lambda one: one not in summary["hazards"])[:_BRIEF_WARNINGS]
    others = [one for one in summary["warnings"] if one not in brief]
    if len(plain) > len(brief):
        brief.append(f"See {words.plural(len(plain) - len(brief), 'more warning')} under “Notes on the inputs”.")
    return brief, others


def _method(summary: Summary) -> str:
    event = summary["event"]
    year = summary["layers"]["population_scaled_to"]
    rule = summary["reconnaissance_rule"]
    basis = summary["range"].partition(", from ")[2]
    basis = re.sub(r"errors out of fold on (.*)", r"the errors on \1, each left out when the model was fitted", basis)
    making = [
        f"The shaking is from “{summary['intensity_model']}”, and the losses from the model “{summary['model']}”.",
        f"The earthquake is taken to be in {_SETTINGS.get(summary['regime'], summary['regime'])}.",
        f"The fault runs at {event['strike']:.0f}° from north." if event["strike"] is not None else "",
        words.rupture_sentence(summary["rupture"]) if summary["rupture"] else "",
        f"The population is scaled to {year}." if year else "",
        "Deaths by tsunami, landslide and fire are not included.",
    ]
    meaning = [
        "The figure is the median: the real toll is as likely to be higher as lower."
        if summary["meaning"] == "median"
        else "",
        f"The ranges come from {basis}.",
        "Reports update them by how fast the dead were counted after past earthquakes." if summary["reports"] else "",
        f"The alert is the highest colour that has a chance of at least {words.percent(ALERT_CHANCE)}.",
        f"The area to reconnoitre takes in all ground where {rule}." if summary["reconnaissance_radius_km"] else "",
        "The loss is by the USGS's PAGER model, and does not set the alert." if summary["loss_usd"] is not None else "",
        "An airport's distance is to the middle of the deaths. Whether it is open is not known."
        if summary["airports"]
        else "",
    ]
    parts = summary["read"], *(" ".join(filter(None, one)) for one in (making, meaning))
    return "".join(map(paragraph, (*parts, f"{summary['credits']} Made by quakegrid {summary['quakegrid']}.")))


def _header(summary: Summary) -> str:
    alert = summary["alert"]
    event = summary["event"]
    ink = "#fff" if alert in ("green", "red") else "#000"
    where = f"{words.countries_of(summary)}: magnitude {event['magnitude']:.1f} earthquake"
    issued = f"Issued {datetime.now(UTC):%Y-%m-%d %H:%M} UTC, from {words.basis_words(summary)}."
    kind = "counted" if words.is_settled(summary) else "estimate, not a count"
    return f"""<header>{paragraph(words.EXERCISE if summary["exercise"] else "", "exercise")}
{paragraph(where, "where")}
{paragraph(f"{words.place_of(summary)}, {event['depth_km']:.0f} km deep. {words.when_sentence(summary)} {issued}")}
<div class="answer" style="background:{palettes.ALERT_COLOURS[alert]};color:{ink}">
<p class="alert">{alert} alert · {kind}</p>
<h1>{words.headline(summary)}</h1>
{paragraph(summary["action"], "action")}
{paragraph(f"{words.range_sentence(summary)} {words.alert_sentence(summary)}")}
{paragraph(" ".join(words.learnt_sentences(summary)))}
</div></header>"""


def report_html(summary: Summary, figure: str) -> str:
    """``figure`` is from `map_figure`, or empty."""
    warnings, notes = _warnings(summary)
    kind = summary["leading_kind"]
    towns = "Worst-hit towns, with their suburbs" if words.may_have_killed(summary) else "Most shaken towns"
    brief = [
        section("Warnings", bullets(warnings), "wide"),
        figure,
        section("Needs", tables.needs(summary) + paragraph(words.reconnaissance_sentence(summary), "small"), "needs"),
        section("Your zones" if kind == "zone" else f"Worst-hit {kind}s", tables.leading_areas(summary), "wide"),
        section(towns, tables.towns(summary), "half"),
        section("Airports with long runways", tables.airports(summary), "half"),
        section("Where to look next", tables.look_next(summary), "wide"),
    ]
    details = [
        paragraph(words.EXERCISE if summary["exercise"] else "", "exercise wide"),
        section("Reports from the field", tables.reports(summary), "wide"),
        section("Your sites", tables.sites(summary), "wide"),
        section("Chance of each toll", tables.chances(summary)),
        section(f"People by shaking ({summary['intensity_scale']})", tables.people(summary)),
        section("Deaths by building type", tables.buildings(summary)),
        section("By province", tables.areas(summary, summary["deaths_by_province"]) * (kind != "province"), "wide"),
        section("Notes on the inputs", bullets(notes), "wide small"),
        section("Method and credits", _method(summary), "wide small"),
    ]
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<title>{summary["alert"].title()} alert: {text(words.title_of(summary))}</title>
<style>{(Path(__file__).parent / "report.css").read_text(encoding="utf-8")}</style></head>
<body>{_header(summary)}
<main>{"".join(brief)}</main>
<aside>{"".join(details)}</aside></body></html>
"""
