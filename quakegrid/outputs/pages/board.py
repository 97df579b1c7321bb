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
_STALE_AFTER_POLLS, _STALE_AFTER_SECONDS = 5, 600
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


class Entry(NamedTuple):
    """``estimates`` are oldest first: a summary's tolls, ``made_at``, ``magnitude``, ``basis`` and ``place``."""

    origin: dict[str, Any]
    time: float
    folder: str
    estimates: list[dict[str, Any]]
    is_withdrawn: bool
    has_failed: bool

    @property
    def label(self) -> str:
        return "withdrawn" if self.is_withdrawn else self.estimates[-1]["alert"] if self.estimates else "no estimate"


def _moment(seconds: float) -> str:
    return f"{datetime.fromtimestamp(max(seconds, -3e10), UTC):%Y-%m-%d %H:%M} UTC"


@cache
def _land() -> str:
    shapes = places.land_within(-180, -60, 180, 84)
    rings = shapely.get_exterior_ring(shapely.simplify(shapes[shapely.area(shapes) > 0.3], 0.3))
    points = ((shapely.get_coordinates(ring) * (1, -1)).round(1).ravel().tolist() for ring in rings)
    return "".join(f"M{' '.join(map(str, ring))}z" for ring in points)


def _world_map(entries: list[Entry]) -> str:
    marks = [
        f'<a href="#e{number}"><circle cx="{entry.origin["longitude"]:.1f}" cy="{-entry.origin["latitude"]:.1f}" '
        f'r="{max(entry.origin["magnitude"] - 2.5, 1):.1f}" '
        f'fill="{palettes.ALERT_COLOURS.get(entry.label, _GREY)}"/></a>'
        for number, entry in sorted(enumerate(entries), key=lambda pair: ALERTS.get(pair[1].label, -1))
    ]
    return (
        f'<svg viewBox="-180 -84 360 152" role="img" aria-label="Map of the earthquakes" '
        f'style="background:{palettes.SEA}">'
        f'<path d="{_land()}" fill="{palettes.LAND}" stroke="#999" stroke-width=".2"/>{"".join(marks)}</svg>'
    )


def _history(estimates: list[dict[str, Any]]) -> str:
    rows = "".join(
        f"<li>{_moment(one['made_at'])}: M{one['magnitude']:.1f}, from the {one['basis']}, {one['alert']}. "
        f"{words.headline(cast(Summary, one))}.</li>"
        for one in reversed(estimates)
    )
    return f"<details><summary>{len(estimates)} estimates</summary><ul>{rows}</ul></details>" * (len(estimates) > 1)


def _card(number: int, entry: Entry) -> str:
    origin, last = entry.origin, entry.estimates[-1] if entry.estimates else {}
    title = escape(words.printable(f"M{origin['magnitude']:.1f} {last.get('place') or origin['name'] or origin['id']}"))
    if entry.folder:
        title = f'<a href="{quote(entry.folder)}/{REPORT}">{title}</a>'
    said = (
        f"{words.headline(cast(Summary, last))}, from the {last['basis']}." if last and not entry.is_withdrawn else ""
    )
    said += " Its newest origin could not be estimated: see the watcher's log." * entry.has_failed
    colour, ink = (
        palettes.ALERT_COLOURS.get(entry.label, _GREY),
        "#000" if entry.label in ("yellow", "orange") else "#fff",
    )
    return (
        f'<article id="e{number}" style="border-color:{colour}"><h3><b style="background:{colour};color:{ink}">'
        f"{entry.label}</b> {title}</h3><p>{said}</p>"
        f'<p class="small">{_moment(entry.time)} · {escape(words.printable(origin["id"]))}</p>'
        f"{_history(entry.estimates)}</article>"
    )


def write_board(
    folder: Path,
    entries: list[Entry],
    host: str,
    answered_at: float | None,
    trouble: str,
    interval: float,
    waiting: int,
) -> None:
    limit = max(_STALE_AFTER_POLLS * interval, _STALE_AFTER_SECONDS)
    is_stale = time.time() - (answered_at or 0) > limit
    entries = sorted(entries, key=lambda entry: -entry.time)
    groups = {"Alerts": "", "Other earthquakes": ""}
    for number, entry in enumerate(entries):
        groups["Other earthquakes" if entry.label in ("green", "withdrawn") else "Alerts"] += _card(number, entry)
    sections = "".join(f"<h2>{title}</h2>{cards or '<p>None.</p>'}" for title, cards in groups.items())
    answer = f"last answered at {_moment(answered_at)}" if answered_at else "has never answered"
    problems = [
        f"The last poll failed: {trouble}." if trouble else "",
        f"Messages not yet delivered: {waiting}." if waiting else "",
    ]
    digest = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()
    page = f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1"><meta http-equiv="refresh" content="60">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'">
<link rel="icon" href="data:,"><title>quakegrid watch</title>
<style>{(Path(__file__).parent / "board.css").read_text(encoding="utf-8")}</style></head>
<body data-answered="{answered_at or 0:.0f}" data-limit="{limit:.0f}" class="{"stale" * is_stale}">
<p id="outdated" role="alert">This board is out of date. There may be earthquakes that it does not show.</p>
<h1>Earthquake watch</h1>
<p>{escape(host)} {answer}<span id="age"></span>.</p>
{"".join(f'<p class="problem">{escape(words.printable(text))}</p>' for text in problems if text)}
<main>{_world_map(entries)}{sections}</main>
<p class="small">Estimates by quakegrid, not counts. Borders: Natural Earth.</p>
<script>{_SCRIPT}</script></body></html>
"""
    with staged(folder / BOARD) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
