"""The four scores of a hindcast. Each alone is easy to game, so they come together."""

from dataclasses import dataclass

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
    fatal, disaster = recorded > 0, recorded >= 100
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
