"""The constants of Lenhardt (1996) from a catalogue."""

import numpy as np

from quakegrid.errors import InputError
from quakegrid.fitting.fit import Fit, agreement, require


def _recurrence(
    values: np.ndarray, year: np.ndarray, window: tuple[int, int], complete_from: float, what: str
) -> tuple[float, float, dict[str, object]]:
    """log10 of the yearly number at or above each value = a − b × value."""
    if window[1] < window[0]:
        raise InputError(f"The years {window[0]} to {window[1]} run backwards: give the first, then the last.")
    counted = values[(year >= window[0]) & (year <= window[1]) & (values >= complete_from - 1e-9)]
    steps, counts = np.unique(counted, return_counts=True)
    require(len(steps) >= 3, f"its window holds fewer than three different {what} above the threshold")
    cumulative = np.cumsum(counts[::-1])[::-1]
    yearly = np.log10(cumulative / (window[1] - window[0] + 1))
    # The logarithm of a count of n is uncertain by 1/√n, so the few largest events must not set the slope.
    slope, intercept = np.polyfit(steps, yearly, 1, w=np.sqrt(cumulative))
    return intercept, -slope, {"events": len(counted)} | agreement(intercept + slope * steps, yearly)


def constants(
    year: np.ndarray,
    magnitude: np.ndarray,
    intensity: np.ndarray,
    windows: tuple[tuple[int, int], tuple[int, int]],
    thresholds: tuple[float, float],
) -> Fit:
    a1, b1, by_magnitude = _recurrence(magnitude, year, windows[0], thresholds[0], "magnitudes")
    a2, b2, by_intensity = _recurrence(intensity, year, windows[1], thresholds[1], "intensities")
    parameters = {"a1": a1, "b1": b1, "a2": a2, "b2": b2}
    return Fit(parameters, {"magnitude": by_magnitude, "intensity": by_intensity}, {"chance": parameters})
