"""The scores of a hindcast. Each alone is easy to game, so they come together."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from quakegrid.models.ranges import ENDS

DISASTER = 100
"""Deaths."""


def log_toll(deaths: np.ndarray) -> np.ndarray:
    return np.log10(deaths + 0.5)


def mean_of(values: ArrayLike) -> float | None:
    return float(np.asarray(values).mean()) if np.size(values) else None


def rms_of(errors: np.ndarray) -> float | None:
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else None


@dataclass(frozen=True)
class Scores:
    """Shares are None where there is no event to judge by."""

    events: int
    fatal_events: int
    fatal_within_10x: float | None
    disasters: int
    disasters_within_10x: float | None
    missed: int
    false_alarms: int


def score(estimated: np.ndarray, recorded: np.ndarray) -> Scores:
    close = np.abs(log_toll(estimated) - log_toll(recorded)) <= 1
    fatal = recorded > 0
    disaster = recorded >= DISASTER
    return Scores(
        events=len(recorded),
        fatal_events=int(fatal.sum()),
        fatal_within_10x=mean_of(close[fatal]),
        disasters=int(disaster.sum()),
        disasters_within_10x=mean_of(close[disaster]),
        missed=int((disaster & (estimated < 10)).sum()),
        false_alarms=int(((estimated >= DISASTER) & (recorded < 10)).sum()),
    )


def coverage(estimated: np.ndarray, low: np.ndarray, high: np.ndarray, recorded: np.ndarray) -> dict[str, float | None]:
    """The share of recorded tolls inside their range, by size of the estimate."""
    inside = (low <= recorded) & (recorded <= high)
    classes = {"under_1": estimated < 1, "1_to_100": (estimated >= 1) & (estimated <= 100), "over_100": estimated > 100}
    return {name: mean_of(inside[chosen]) for name, chosen in classes.items()}


def median_ratio(estimated: np.ndarray, recorded: np.ndarray) -> float | None:
    """Estimated over recorded, for events with 1,000 or more dead."""
    worst = recorded >= 1000
    return float(np.median(estimated[worst] / recorded[worst])) if worst.any() else None


def quantile_loss(ends: Mapping[str, np.ndarray], recorded: np.ndarray) -> float:
    """Of log tolls, as a mean over the events and the four ends. A forecast does best by stating its true quantiles."""
    losses = []
    for end, share in ENDS.items():
        excess = log_toll(recorded) - log_toll(ends[end])
        losses.append(np.maximum(share * excess, (share - 1) * excess))
    return float(np.mean(losses))


def range_scores(found: Mapping[str, np.ndarray], recorded: np.ndarray) -> dict[str, Any]:
    """``found`` are the columns of `Totals`.

    The interval score (Gneiting & Raftery 2007) of log tolls is the width plus 20 times any miss, so mere width
    cannot win it.
    """
    estimated = found["deaths"]
    ends = {end: np.round(found[end]) for end in ENDS}
    low = ends["low"]
    high = ends["high"]
    missed_by = np.maximum(log_toll(low) - log_toll(recorded), 0) + np.maximum(log_toll(recorded) - log_toll(high), 0)
    is_alerted = np.isin(found["alert"], ("orange", "red"))
    return {
        "quantile_loss": quantile_loss(ends, recorded) if len(recorded) else None,
        "disasters_alerted": int((is_alerted & (recorded >= DISASTER)).sum()),
        "false_alerts": int((is_alerted & (recorded < 10)).sum()),
        "range_holds": coverage(estimated, low, high, recorded),
        "likely_holds_over_100": coverage(estimated, ends["likely_low"], ends["likely_high"], recorded)["over_100"],
        "disasters_under_high": mean_of((recorded <= high)[recorded >= DISASTER]),
        "red_from_zero": mean_of(low[found["alert"] == "red"] == 0),
        "interval_score": mean_of(log_toll(high) - log_toll(low) + 20 * missed_by),
    }


def injury_score(found: Mapping[str, np.ndarray], recorded: np.ndarray) -> dict[str, Any]:
    known = np.isfinite(found["injured"]) & np.isfinite(recorded)
    close = np.abs(log_toll(found["injured"]) - log_toll(recorded)) <= 1
    held = (np.round(found["injured_low"]) <= recorded) & (recorded <= np.round(found["injured_high"]))
    return {
        "injury_counts": int(known.sum()),
        "injured_within_10x": mean_of(close[known]),
        "injured_range_holds": mean_of(held[known]),
    }
