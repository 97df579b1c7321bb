"""Homes that are lost. Far more people lose their home than are in a building that collapses on them."""

from dataclasses import dataclass

import numpy as np

SMALLEST_HOUSEHOLD = 2.2
LARGEST_HOUSEHOLD = 5.2
_TOO_BRIEF = (4.5, 5.3)
HEAVY_TYPES = "rc_"
"""Collapsed buildings whose type starts so are of concrete, and need heavy rescue."""


def size_above_five(mw: np.ndarray) -> np.ndarray:
    return np.clip(mw, 5, 8) - 5


@dataclass(frozen=True)
class Damage:
    """In a type of building whose rate of collapse is c, the share of homes that are lost is

        (c + (1 − c) · odds / (1 + odds)) × reach,   with   odds = e^log_odds · c^power

    Each of ``homeless`` and ``destroyed`` is such a ``log_odds``. The reach is e^log_reach times the fitted factor on
    deaths to the power ``frailty``. It is at most 1, so the share is too. Homes begin to be lost ``later`` levels above
    the first harm. The curves are read ``size`` levels higher for each unit of `size_above_five`.
    """

    homeless: float
    destroyed: float
    power: float
    later: float = 0.0
    log_reach: float = 0.0
    size: float = 0.0
    frailty: float = 0.0

    def share(self, collapse: np.ndarray, log_odds: float) -> np.ndarray:
        odds = np.exp(log_odds) * collapse**self.power
        return collapse + (1 - collapse) * odds / (1 + odds)

    def reach(self, mw: np.ndarray, damage_factor: np.ndarray) -> np.ndarray:
        # The records list a small earthquake only if it did damage, and most do none. So this is not fitted.
        lasts_long_enough = np.interp(mw, _TOO_BRIEF, (0, 1)) ** 2
        return np.minimum(np.exp(self.log_reach) * damage_factor**self.frailty, 1) * lasts_long_enough
