"""A watcher's board: one static page, which tells by itself when it has gone stale."""

import base64
import hashlib
import time
from datetime import UTC, datetime
from functools import cache
from html import escape
from pathlib import Path
from typing import Any, NamedTuple, cast
from urllib.parse import quote

import shapely

from quakegrid.models.ranges import ALERTS
from quakegrid.outputs import palettes, words
from quakegrid.outputs.maps import REPORT
from quakegrid.outputs.schema import Summary
from quakegrid.runtime.files import staged
from quakegrid.world import places

BOARD = "index.html"
_STALE_AFTER_POLLS = 5
_STALE_AFTER_SECONDS = 600
_GREY = "#777"
# The watcher may be dead, so the page goes by the reader's own clock.
_SCRIPT = """
function look() {
  const {answered, limit} = document.body.dataset, seconds = Date.now() / 1000 - answered;
  const minutes = Math.max(Math.round(seconds / 60), 0);
  if (seconds > limit) document.body.className = "stale";
  if (answered > 0) document.getElementById("age").textContent =
    ` (${minutes < 120 ? minutes + " min" : Math.round(minutes / 60) + " h"} ago)`;
}
look();
setInterval(look, 10000);
"""


class Card(NamedTuple):
    """One event. ``estimates`` are oldest first: a summary's tolls, ``made_at``, ``magnitude``, ``basis``, ``place``.

    If it ``is_held``, the last estimate was kept because a newer one would have rested on less.
    """

    origin: dict[str, Any]
    time: float
    folder: str
    estimates: list[dict[str, Any]]
    is_withdrawn: bool
    has_failed: bool
    is_held: bool
    reports_fault: str = ""

    @property
    def label(self) -> str:
        if self.is_withdrawn:
            return "withdrawn"
        return self.estimates[-1]["alert"] if self.estimates else "no estimate"


class Health(NamedTuple):
    """Of the watcher itself. ``failing`` gives each address that takes no messages, and since when."""

    host: str
    answered_at: float | None
    trouble: str
    waiting_messages: int
    failing: dict[str, float]

    def problems(self) -> list[str]:
        found = [f"{label} has not taken its messages since {_moment(since)}." for label, since in self.failing.items()]
        if self.trouble:
            found.append(f"The last poll failed: {self.trouble}.")
        if self.waiting_messages:
            found.append(f"Messages not yet delivered: {self.waiting_messages}.")
        return found


def _moment(seconds: float) -> str:
    return f"{datetime.fromtimestamp(max(seconds, -3e10), UTC):%Y-%m-%d %H:%M} UTC"


@cache
def _land() -> str:
    shapes = places.land_within(-180, -60, 180, 84)
    rings = shapely.get_exterior_ring(shapely.simplify(shapes[shapely.area(shapes) > 0.3], 0.3))
    points = ((shapely.get_coordinates(ring) * (1, -1)).round(1).ravel().tolist() for ring in rings)
    return "".join(f"M{' '.join(map(str, ring))}z" for ring in points)


def _world_map(cards: list[Card]) -> str:
    marks = [
        f'<a href="#e{number}"><circle cx="{card.origin["longitude"]:.1f}" cy="{-card.origin["latitude"]:.1f}" '
        f'r="{max(card.origin["magnitude"] - 2.5, 1):.1f}" '
        f'fill="{palettes.ALERT_COLOURS.get(card.label, _GREY)}"/></a>'
        for number, card in sorted(enumerate(cards), key=lambda pair: ALERTS.get(pair[1].label, -1))
    ]
    return (
        f'<svg viewBox="-180 -84 360 152" role="img" aria-label="Map of the earthquakes" '
        f'style="background:{palettes.SEA}">'
        f'<path d="{_land()}" fill="{palettes.LAND}" stroke="#999" stroke-width=".2"/>{"".join(marks)}</svg>'
    )


def _basis(estimate: dict[str, Any]) -> str:
    reports = estimate.get("reports")
    return f"the {estimate['basis']}" + (f" and {words.plural(reports, 'report')}" if reports else "")


def _history(estimates: list[dict[str, Any]]) -> str:
    rows = "".join(
        f"<li>{_moment(one['made_at'])}: M{one['magnitude']:.1f}, from {_basis(one)}, {one['alert']}. "
        f"{words.headline(cast(Summary, one))}.</li>"
        for one in reversed(estimates)
    )
    if len(estimates) < 2:
        return ""
    return f"<details><summary>{len(estimates)} estimates</summary><ul>{rows}</ul></details>"


def _card(number: int, card: Card) -> str:
    origin = card.origin
    last = card.estimates[-1] if card.estimates else {}
    title = escape(words.printable(f"M{origin['magnitude']:.1f} {last.get('place') or origin['name'] or origin['id']}"))
    if card.folder:
        title = f'<a href="{quote(card.folder)}/{REPORT}">{title}</a>'
    said = ""
    if last and not card.is_withdrawn:
        said = f"{words.headline(cast(Summary, last))}, from {_basis(last)}."
        if card.is_held and not card.reports_fault:
            said += f" It was made for M{last['magnitude']:.1f}, and stands until there is a new {last['basis']}."
    if card.reports_fault:
        said += f' <span class="problem">{escape(words.printable(card.reports_fault))}</span>'
    if card.has_failed:
        said += " Its newest origin could not be estimated or saved: see the watcher's log."
    colour = palettes.ALERT_COLOURS.get(card.label, _GREY)
    ink = "#000" if card.label in ("yellow", "orange") else "#fff"
    return (
        f'<article id="e{number}" style="border-color:{colour}"><h3><b style="background:{colour};color:{ink}">'
        f"{card.label}</b> {title}</h3><p>{said}</p>"
        f'<p class="small">{_moment(card.time)} · {escape(words.printable(origin["id"]))}</p>'
        f"{_history(card.estimates)}</article>"
    )


def write_board(folder: Path, cards: list[Card], health: Health, interval: float) -> None:
    answered_at = health.answered_at
    limit = max(_STALE_AFTER_POLLS * interval, _STALE_AFTER_SECONDS)
    is_stale = time.time() - (answered_at or 0) > limit
    cards = sorted(cards, key=lambda card: -card.time)
    groups = {"Alerts": "", "Other earthquakes": ""}
    for number, card in enumerate(cards):
        groups["Other earthquakes" if card.label in ("green", "withdrawn") else "Alerts"] += _card(number, card)
    sections = "".join(f"<h2>{title}</h2>{html or '<p>None.</p>'}" for title, html in groups.items())
    answer = f"last answered at {_moment(answered_at)}" if answered_at else "has never answered"
    digest = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()
    page = f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1"><meta http-equiv="refresh" content="60">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'">
<link rel="icon" href="data:,"><title>quakegrid watch</title>
<style>{(Path(__file__).parent / "board.css").read_text(encoding="utf-8")}</style></head>
<body data-answered="{answered_at or 0:.0f}" data-limit="{limit:.0f}" class="{"stale" if is_stale else ""}">
<p id="outdated" role="alert">This board is out of date. There may be earthquakes that it does not show.</p>
<h1>Earthquake watch</h1>
<p>{escape(health.host)} {answer}<span id="age"></span>.</p>
{"".join(f'<p class="problem">{escape(words.printable(text))}</p>' for text in health.problems())}
<main>{_world_map(cards)}{sections}</main>
<p class="small">Estimates by quakegrid, not counts. Borders: Natural Earth.</p>
<script>{_SCRIPT}</script></body></html>
"""
    with staged(folder / BOARD) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
