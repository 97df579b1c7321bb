"""Where to look next: the places whose counts would settle the most."""

from typing import Any

import numpy as np

from quakegrid.forecast.gazetteer import Gazetteer
from quakegrid.forecast.outcomes import DRAWN, DRAWS
from quakegrid.forecast.table import REPORTED, Table
from quakegrid.models.quantities import DEATHS
from quakegrid.models.ranges import HALF_A_DEATH

_PLACES = 8
_CANDIDATES = 30
"""Of each kind."""
_LEAST_SETTLED = 0.005
# In log10, the variance of a count itself.
_NOISE = 0.05


def _centred_logs(drawn: np.ndarray) -> np.ndarray:
    logs = np.log10(drawn + HALF_A_DEATH)
    return (logs - logs.mean(axis=-1, keepdims=True)) / np.sqrt(logs.shape[-1])


def _variation(table: Table) -> np.ndarray:
    """Rows of draws, whose squares sum to the variance: half that of the total, and half that of its shares."""
    totals = table.drawn_tolls
    shares = table.outcomes[DEATHS.name].by_patch[:, DRAWN] / np.maximum(totals, 1e-300)
    of_places = np.sqrt(shares) - np.sqrt(shares).mean(axis=1, keepdims=True)
    halves = _centred_logs(totals)[None], of_places
    return np.vstack([half / max(np.linalg.norm(half), 1e-9) for half in halves]) / np.sqrt(2)


def _candidates(table: Table, gazetteer: Gazetteer) -> tuple[list[dict[str, Any]], np.ndarray]:
    """Those without a count of deaths, and their draws. They are towns, and areas of the leading kind."""
    reported = table.places[REPORTED].about if REPORTED in table.places else []
    counted = {(one["kind"], one["name"]) for one in reported if one["reported"][DEATHS.name] is not None}
    about = []
    drawn = []
    for kind in (table.leading_kind, "town"):
        places = table.places[kind]
        places = places.take(np.argsort(-places.amounts[DEATHS.name], kind="stable")[:_CANDIDATES])
        for number, place, own in zip(places.numbers, places.about, table.drawn(places), strict=True):
            entry = gazetteer.entry(kind, number, place["name"])
            if entry and (kind, entry.name) not in counted:
                about.append({"name": entry.name, "kind": kind, "place": gazetteer.label(entry)})
                drawn.append(own)
    return about, np.reshape(drawn, (len(about), DRAWS))


def places_to_look(table: Table, gazetteer: Gazetteer) -> list[dict[str, Any]]:
    """Best first. ``settles`` is the share of the variance that a final count would remove, after those above it."""
    if table.alert == "green":
        return []
    about, drawn = _candidates(table, gazetteer)
    counts = _centred_logs(drawn)
    variation = _variation(table)
    chosen = []
    for _ in range(min(_PLACES, len(about))):
        variances = (counts**2).sum(axis=1) + _NOISE
        settled = ((counts @ variation.T) ** 2).sum(axis=1) / variances
        best = int(settled.argmax())
        if settled[best] < _LEAST_SETTLED:
            break
        chosen.append(about[best] | {"settles": round(float(settled[best]), 3)})
        # What that count would tell is taken out of the others, so that they are not chosen to tell it again.
        told = counts[best] / max(np.linalg.norm(counts[best]), 1e-9)
        removed = 1 - np.sqrt(_NOISE / variances[best])
        counts = counts - removed * np.outer(counts @ told, told)
        variation = variation - removed * np.outer(variation @ told, told)
        counts[best] = 0
    return chosen
