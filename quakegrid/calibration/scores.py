"""The scores of a hindcast. Each alone is easy to game, so they come together."""

from dataclasses import dataclass
from typing import Any

import numpy as np


def log_toll(deaths: np.ndarray) -> np.ndarray:
    return np.log10(deaths + 0.5)


def _share(hits: np.ndarray) -> float | None:
    return float(hits.mean()) if len(hits) else None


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
    disaster = recorded >= 100
    return Scores(
        events=len(recorded),
        fatal_events=int(fatal.sum()),
        fatal_within_10x=_share(close[fatal]),
        disasters=int(disaster.sum()),
        disasters_within_10x=_share(close[disaster]),
        missed=int((disaster & (estimated < 10)).sum()),
        false_alarms=int(((estimated >= 100) & (recorded < 10)).sum()),
    )


def coverage(estimated: np.ndarray, low: np.ndarray, high: np.ndarray, recorded: np.ndarray) -> dict[str, float | None]:
    """The share of recorded tolls inside their range, by size of the estimate."""
    inside = (low <= recorded) & (recorded <= high)
    classes = {"under_1": estimated < 1, "1_to_100": (estimated >= 1) & (estimated <= 100), "over_100": estimated > 100}
    return {name: _share(inside[chosen]) for name, chosen in classes.items()}


def median_ratio(estimated: np.ndarray, recorded: np.ndarray) -> float | None:
    """Estimated over recorded, for events with 1,000 or more dead."""
    worst = recorded >= 1000
    return float(np.median(estimated[worst] / recorded[worst])) if worst.any() else None


def range_scores(estimated: np.ndarray, ranges: np.ndarray, recorded: np.ndarray) -> dict[str, Any]:
    """``ranges`` are low, high and the quartiles.

    The interval score (Gneiting & Raftery 2007) of log tolls is the width plus 20 times any miss, so mere width
    cannot win it.
    """
    low, high, likely_low, likely_high = ranges
    missed_by = np.maximum(log_toll(low) - log_toll(recorded), 0) + np.maximum(log_toll(recorded) - log_toll(high), 0)
    return {
        "range_holds": coverage(estimated, low, high, recorded),
        "likely_holds_over_100": coverage(estimated, likely_low, likely_high, recorded)["over_100"],
        "disasters_under_high": _share((recorded <= high)[recorded >= 100]),
        "red_from_zero": _share(low[estimated >= 1000] == 0),
        "interval_score": _share(log_toll(high) - log_toll(low) + 20 * missed_by),
    }


def injury_score(estimated: np.ndarray, recorded: np.ndarray) -> dict[str, Any]:
    known = np.isfinite(estimated) & np.isfinite(recorded)
    close = np.abs(log_toll(estimated[known]) - log_toll(recorded[known])) <= 1
    return {"injury_counts": int(known.sum()), "injured_within_10x": _share(close)}
