"""The one-page report: a single HTML file with no script and no request."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from quakegrid.models.quantities import DEATHS, every_count
from quakegrid.models.ranges import ALERT_CHANCE, colour_of
from quakegrid.models.scales import ROMAN
from quakegrid.outputs import palettes, words
from quakegrid.outputs.pages.scene import Scene
from quakegrid.outputs.pages.svg_map import svg_map
from quakegrid.outputs.schema import Summary, Town

_ROWS = 7
_MOST_REPORTS = 30
_NOTHING = "<p>Deaths are unlikely.</p>"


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
    return escape(words.percent(share))


def _chances(summary: Summary) -> str:
    decades = summary["decade_probabilities"]
    likeliest = max(decade["probability"] for decade in decades)
    rows = []
    for decade in decades:
        start = decade["from"]
        end = decade["to"]
        chance = decade["probability"]
        label = "None" if end == 0 else f"{start:,} or more" if end is None else f"{start:,} – {end:,}"
        rows.append((label, _bar(chance / likeliest, palettes.ALERT_COLOURS[str(colour_of(start))]), _percent(chance)))
    return _table(rows)


def _numeral(town: Town) -> str:
    return ROMAN[min(int(town["intensity"] + 0.5), 12)]


def _towns(summary: Summary) -> str:
    towns = words.worth_listing(summary["towns"], _ROWS) if words.may_have_killed(summary) else []
    if not towns:
        shaken = sorted(summary["towns"], key=lambda town: -town["intensity"])[:_ROWS]
        rows = [(escape(town["name"]), f"{town['distance_km']:.0f}", _numeral(town)) for town in shaken]
        table = _table(rows, ("", "km", "Shaking")) if rows else "<p>No listed town is strongly shaken.</p>"
        return _section("Most shaken towns", table, "half")
    cells = [[town["name"], f"{town['distance_km']:.0f}", _numeral(town), *words.place_cells(town)] for town in towns]
    table = _table(([escape(text) for text in row] for row in cells), ("", "km", "Shaking", *words.PLACE_HEADINGS))
    elsewhere = 1 - sum(town["deaths"] for town in towns) / summary["deaths"]
    rest = f'<p class="small">{_percent(elsewhere)} of the toll is in villages and other towns.</p>'
    return _section("Worst-hit towns", table + rest, "half")


def _provinces(summary: Summary) -> str:
    provinces = words.worth_listing(summary["deaths_by_province"], _ROWS)
    if not (provinces and words.may_have_killed(summary)):
        return _NOTHING
    crosses_border = len({province["country"] for province in provinces}) > 1
    others = [one for one in every_count() if one is not DEATHS and summary.get(one.name) is not None]
    rows = []
    for province in provinces:
        name = f"{province['name']}, {province['country']}" if crosses_border else province["name"]
        amounts = [words.shown(province, quantity.name, quantity.key("counted")) for quantity in others]
        rows.append([escape(text) for text in (name, *words.place_cells(province), *amounts)])
    table = _table(rows, ["", *words.PLACE_HEADINGS, *(quantity.heading for quantity in others)])
    return table + '<p class="small">“Worst hit” is the chance that a place has the most deaths of its list.</p>'


def _reports(summary: Summary) -> str:
    reports = summary["reports"]
    rows = []
    for place in reports[:_MOST_REPORTS]:
        doubt = "" if place["use"] == "used" else f" – {place['use']}"
        time = (place["time"] or "")[5:16].replace("T", " ")
        said = f'<td class="text">{escape(words.reported_words(place) + doubt)}</td>'
        rows.append([escape(place["name"]), said, time, *words.place_cells(place)[:2]])
    table = _table(rows, ("", "Reported", "UTC", "Estimate", "Likely"))
    more = len(reports) - _MOST_REPORTS
    return table + (f'<p class="small">{more:,} more are in summary.json.</p>' if more > 0 else "")


def _look_next(summary: Summary) -> str:
    places = ", ".join(f"{escape(one['place'])} ({_percent(one['settles'])})" for one in summary["look_next"])
    meaning = "A final count from each would remove this share of the doubt. Type the counts into reports.csv."
    return f'<p>{places}.</p><p class="small">{meaning}</p>'


def _buildings(summary: Summary) -> str:
    by_type = summary["deaths_by_building_type"]
    if by_type is None:
        return "<p>This model does not tell building types apart.</p>"
    if not words.may_have_killed(summary):
        return _NOTHING
    shares = {kind: deaths / summary["deaths"] for kind, deaths in by_type.items()}
    rows = [
        (escape(words.BUILDING_NAMES.get(kind, kind)), _bar(share / max(shares.values())), _percent(share))
        for kind, share in list(shares.items())[:_ROWS]
        if share >= 0.01
    ]
    concrete = sum(share for kind, share in shares.items() if kind.startswith("rc_"))
    advice = f"{_percent(concrete)} are in concrete, which needs heavy rescue teams. The rest need many light ones."
    return f'{_table(rows)}<p class="small">{advice}</p>'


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
    if summary["likely_rupture"]:
        keys.append(f'<span><i class="line" style="border-top:3px solid {palettes.RUPTURE}"></i>Likely rupture</span>')
    if len(scene.aftershocks):
        keys.append(f'<span><b style="color:{palettes.RUPTURE}">○</b> Aftershock</span>')
    if len(scene.reported):
        keys.append(f'<span><b style="color:{palettes.REPORTED}">■</b> Report</span>')
    if scene.isoseismals:
        keys.append(f'<span><i class="line"></i>Intensity ({summary["intensity_scale"]})</span>')
    if summary["reconnaissance_radius_km"]:
        keys.append('<span><i class="line dash"></i>Area to reconnoitre</span>')
    return f"<figure>{svg_map(scene)}<figcaption>{''.join(keys)}</figcaption></figure>"


def _inputs(summary: Summary) -> str:
    event = summary["event"]
    layers = summary["layers"]
    year = layers["population_scaled_to"]
    rule = summary["reconnaissance_rule"]
    sentences = [
        f"Model: {summary['model']}. Shaking: {summary['intensity_model']}. Regime: {summary['regime']}.",
        f"Strike {event['strike']:.0f}°, axis ratio {event['axis_ratio']:.1f}." if event["strike"] is not None else "",
        words.rupture_sentence(summary["rupture"]) if summary["rupture"] else "",
        f"The population is scaled to {year}." if year else "",
        f"The {summary['range'].removeprefix('low to high is a ').replace(', from', ' comes from', 1)}.",
        "The figure is the median: the real toll is as likely to be higher as lower."
        if summary["meaning"] == "median"
        else "",
        f"The alert is the highest colour that has a chance of at least {words.percent(ALERT_CHANCE)}.",
        f"The area to reconnoitre takes in all ground where {rule}." if summary["reconnaissance_radius_km"] else "",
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
        _section(f"People by intensity ({summary['intensity_scale']})", _people(summary)),
        _section("Deaths by building type", _buildings(summary)),
        _towns(summary),
        _section("By province", _provinces(summary), "half"),
        _section("Reports from the field", _reports(summary), "wide") if summary["reports"] else "",
        _section("Where to look next", _look_next(summary), "wide") if summary["look_next"] else "",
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
<p class="alert">{alert} alert · {"counted" if words.is_settled(summary) else "estimate, not a count"}</p>
<h1>{words.headline(summary)}</h1>
<p class="range">{words.range_sentence(summary)}</p>
<p class="range">{words.alert_sentence(summary)}</p>
{"".join(f"<p>{sentence}</p>" for sentence in words.count_sentences(summary))}
<p>{words.reconnaissance_sentence(summary)}</p>
<p>{escape(" ".join(words.learnt_sentences(summary)))}</p>
<p>{title}</p></header>
<main>{"".join(sections)}</main></body></html>
"""
