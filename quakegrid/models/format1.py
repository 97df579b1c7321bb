"""What only model files of format 1 need. Users have stored such files, so they keep their meaning."""

from typing import Any

import numpy as np

from quakegrid.models.terms import Circumstances, Effect, Term, size_above_six

DEFAULT_MODEL = "global-v1"
"""What ``extends = "global"`` meant in a file of that format."""


def _deep_and_large(quakes: Circumstances) -> np.ndarray:
    depth = np.log(np.hypot(np.minimum(quakes.depth_km, 100), 10) / 20)
    return np.maximum(size_above_six(quakes.mw), 0) * depth


TERMS = [
    Term("magnitude", Effect.SHIFT, lambda quakes: size_above_six(quakes.mw)),
    Term("deep_and_large", Effect.SHIFT, _deep_and_large),
]
LOCATION_FACTORS = ("offshore", "trench")
"""These read the sea round the epicentre, which no later term does."""


def location_factor(factors: dict[str, float], sea_share: np.ndarray, trench_nearness: np.ndarray) -> np.ndarray:
    """On damage. The share of sea is squared to leave out an epicentre on the coast, where it is about a half."""
    return np.exp(factors.get("offshore", 0.0) * sea_share**2 + factors.get("trench", 0.0) * trench_nearness)


def migrated(document: dict[str, Any]) -> dict[str, Any]:
    """Ranges that were fitted in format 1 leave their whole 10 % above when they start at zero."""
    errors = document.get("errors")
    if not errors or not isinstance(errors, dict):
        return document
    return document | {"errors": errors | {"one_sided_from_zero": True}}
