"""The one-page report: a single HTML file with no script and no request."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from quakegrid.models.quantities import every_count
from quakegrid.models.ranges import alert_colour
from quakegrid.models.scales import ROMAN
from quakegrid.outputs import palettes, words
from quakegrid.outputs.pages.scene import Scene
from quakegrid.outputs.pages.svg_map import svg_map
from quakegrid.outputs.schema import Summary

_ROWS = 7
_NOTHING = "<p>No deaths expected.</p>"


def _table(rows: Iterable[Sequence[str]], headings: Sequence[str] = ()) -> str:
    """Cells are HTML already."""
    head = "<tr>" + "".join(f"<th>{heading}</th>" for heading in headings) + "</tr>" if headings else ""
    body = ("".join(cell if cell.startswith("<td") else f"<td>{cell}</td>" for cell in row) for row in rows)
    return f"<table>{head}{''.join(f'<tr>{row}</tr>' for row in body)}</table>"


def _bar(share: float, colour: str = "#555") -> str:
    return f'<td class="bar"><b style="width:{100 * share:.0f}%;background:{colour}"></b></td>'


def _section(title: str, content: str, kind: str = "") -> str:
    return f'<section class="{kind}"><h2>{title}</h2>{content}</section>'


def _percent(share: float) -> str:
    return "&lt;1 %" if share < 0.01 else "&gt;99 %" if share > 0.99 else f"{100 * share:.0f} %"


def _chances(summary: Summary) -> str:
    decades = summary["decade_probabilities"]
    likeliest = max(decade["probability"] for decade in decades)
    rows = []
    for decade in decades:
        start = decade["from"]
        end = decade["to"]
        chance = decade["probability"]
        label = "None" if end == 0 else f"{start:,} or more" if end is None else f"{start:,} – {end:,}"
        rows.append(
            (label, _bar(chance / likeliest, palettes.ALERT_COLOURS[str(alert_colour(start))]), _percent(chance))
        )
    return _table(rows)


def _towns(summary: Summary) -> str:
    towns = summary["towns"][:_ROWS]
    if summary["deaths"] < 1:
        towns = sorted(summary["towns"], key=lambda town: -town["intensity"])[:_ROWS]
    rows = [
        (
            escape(town["name"]),
            f"{town['distance_km']:.0f}",
            ROMAN[min(int(town["intensity"] + 0.5), 12)],
            escape(words.count(town["deaths"])),
        )
        for town in towns
    ]
    if not rows:
        return "<p>No listed town is strongly shaken.</p>"
    elsewhere = 1 - sum(town["deaths"] for town in towns) / summary["deaths"]
    table = _table(rows, ("", "km", "Shaking", "Deaths"))
    if summary["deaths"] < 1:
        return table
    return f'{table}<p class="small">{_percent(elsewhere)} of the toll is in villages and other towns.</p>'


def _shares(parts: list[tuple[str, float]], total: float) -> str:
    shown = [(name, deaths) for name, deaths in parts[:_ROWS] if deaths >= 0.005 * total]
    if total < 1 or not shown:
        return _NOTHING
    return _table((escape(name), _bar(deaths / shown[0][1]), escape(words.count(deaths))) for name, deaths in shown)


def _provinces(summary: Summary) -> str:
    if summary["deaths"] < 1:
        return _NOTHING
    provinces = [one for one in summary["deaths_by_province"][:_ROWS] if one["deaths"] >= 0.005 * summary["deaths"]]
    crosses_border = len({province["country"] for province in provinces}) > 1
    counts = [quantity for quantity in every_count() if summary.get(quantity.name) is not None]
    rows = []
    for province in provinces:
        name = f"{province['name']}, {province['country']}" if crosses_border else province["name"]
        amounts = [words.count(words.number_in(province, quantity.name)) for quantity in counts]
        rows.append([escape(text) for text in (name, *amounts)])
    return _table(rows, ["", *(quantity.heading for quantity in counts)])


def _buildings(summary: Summary) -> str:
    by_type = summary["deaths_by_building_type"]
    if by_type is None:
        return "<p>This model does not tell building types apart.</p>"
    table = _shares(
        [(words.BUILDING_NAMES.get(kind, kind), deaths) for kind, deaths in by_type.items()], summary["deaths"]
    )
    if summary["deaths"] < 1:
        return table
    concrete = sum(deaths for kind, deaths in by_type.items() if kind.startswith("rc_")) / summary["deaths"]
    advice = f"{_percent(concrete)} are in concrete, which needs heavy rescue teams. The rest need many light ones."
    return f'{table}<p class="small">{advice}</p>'


def _people(summary: Summary) -> str:
    rows = []
    for numeral, people in reversed(summary["people_by_intensity"].items()):
        if (level := ROMAN.index(numeral)) in words.SHAKING and people >= 0.5:
            swatch = f'<i style="background:{palettes.intensity_colour(level)}"></i>'
            rows.append((f"{swatch}{numeral} {words.SHAKING[level]}", words.rounded(people)))
    return _table(rows) if rows else "<p>Nobody is shaken at V or more.</p>"


def map_figure(summary: Summary, scene: Scene) -> str:
    keys = [
        f'<span><i style="background:{band.colour}"></i>{band.label}</span>'
        for band in scene.bands[: scene.classes.max()]
    ]
    if keys:
        keys = [f"<span>{scene.legend}:</span>", *keys, "<br>"]
    keys.append("<span>☆ Epicentre</span>")
    if summary["rupture"]:
        keys.append(
            f'<span><i class="line" style="border-top:3px solid {palettes.RUPTURE}"></i>Top of the rupture</span>'
        )
    if scene.isoseismals:
        keys.append(f'<span><i class="line"></i>Intensity ({summary["intensity_scale"]})</span>')
    if summary["reconnaissance_radius_km"]:
        keys.append('<span><i class="line dash"></i>Area to reconnoitre</span>')
    return f"<figure>{svg_map(scene)}<figcaption>{''.join(keys)}</figcaption></figure>"


def _inputs(summary: Summary) -> str:
    event = summary["event"]
    layers = summary["layers"]
    year = layers["population_scaled_to"]
    sentences = [
        f"Model: {summary['model']}. Shaking: {summary['intensity_model']}. Regime: {summary['regime']}.",
        f"Strike {event['strike']:.0f}°, axis ratio {event['axis_ratio']:.1f}." if event["strike"] is not None else "",
        words.rupture_sentence(summary["rupture"]) if summary["rupture"] else "",
        f"The population is scaled to {year}." if year else "",
        f"The {summary['range'].removeprefix('low to high is a ').replace(', from', ' comes from', 1)}.",
        "Deaths by tsunami, landslide and fire are not included.",
        f"quakegrid {summary['quakegrid']}.",
    ]
    paragraphs = summary["read"], " ".join(filter(None, sentences)), summary["credits"]
    return "".join(f"<p>{escape(text)}</p>" for text in paragraphs)


def report_html(summary: Summary, figure: str) -> str:
    """``figure`` is from `map_figure`, or empty."""
    alert = summary["alert"]
    title = escape(words.title_of(summary))
    ink = "#fff" if alert in ("green", "red") else "#000"
    warnings = "".join(f"<li>{escape(words.printable(warning))}</li>" for warning in summary["warnings"])
    sections = [
        figure,
        _section("Chance of each toll", _chances(summary)),
        _section("Worst-hit towns" if summary["deaths"] >= 1 else "Most shaken towns", _towns(summary)),
        _section("By province", _provinces(summary)),
        _section("Deaths by building type", _buildings(summary)),
        _section(f"People by intensity ({summary['intensity_scale']})", _people(summary)),
        _section("Warnings", f"<ul>{warnings}</ul>", "wide first") if warnings else "",
        _section("Inputs, model and credits", _inputs(summary), "wide small"),
    ]
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<title>{alert.title()} alert: {title}</title>
<style>{(Path(__file__).parent / "report.css").read_text(encoding="utf-8")}</style></head>
<body><header style="background:{palettes.ALERT_COLOURS[alert]};color:{ink}">
<p class="alert">{alert} alert · estimate, not a count</p>
<h1>{words.headline(summary)}</h1>
<p class="range">{words.range_sentence(summary)}</p>
{"".join(f"<p>{sentence}</p>" for sentence in words.count_sentences(summary))}
<p>{words.reconnaissance_sentence(summary)}</p>
<p>{title}</p></header>
<main>{"".join(sections)}</main></body></html>
"""
