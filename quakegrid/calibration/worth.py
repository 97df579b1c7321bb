"""What a rupture or a ShakeMap is worth to the total: the weight that it earns, and the scores that it then has."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from quakegrid.calibration.scores import DISASTER, log_toll, quantile_loss, rms_of
from quakegrid.models.adjustments import VIEWS, weighted_toll
from quakegrid.models.ranges import ENDS

ORIGIN = "origin"
_TRIED_WEIGHTS = np.arange(21) / 20
_FEWEST_EVENTS = 10


def _rms_log_error(estimated: np.ndarray, recorded: np.ndarray) -> float:
    return rms_of(log_toll(estimated) - log_toll(recorded)) or 0.0


def _classes(from_origin: np.ndarray, has_view: np.ndarray) -> dict[str, np.ndarray]:
    return {"all": has_view, "from_100": has_view & (from_origin >= DISASTER)}


def earned_weight(from_origin: np.ndarray, from_view: np.ndarray, recorded: np.ndarray) -> float:
    """The weight that most lowers the error in the class of events where it does least. NaN marks a missing view.

    Ruptures are published for earthquakes that turned out deadly, so one class alone would reward any rise.
    """
    classes = [rows for rows in _classes(from_origin, np.isfinite(from_view)).values() if rows.sum() >= _FEWEST_EVENTS]

    def error_against_the_origin(weight: float) -> float:
        weighted = weighted_toll(from_origin, from_view, weight)
        errors = [[_rms_log_error(one[rows], recorded[rows]) for one in (weighted, from_origin)] for rows in classes]
        return max((with_view / max(without, 1e-9) for with_view, without in errors), default=1)

    return float(min(_TRIED_WEIGHTS, key=error_against_the_origin))


def worth(found: Mapping[str, np.ndarray], recorded: np.ndarray) -> dict[str, Any]:
    """By view and class of events. ``found`` has each toll as ``name``, and the ends of its range as ``name end``."""

    def scores(name: str, rows: np.ndarray) -> dict[str, float]:
        ends = {end: found[f"{name} {end}"][rows].round() for end in ENDS}
        return {
            "rms_log_error": _rms_log_error(found[name][rows], recorded[rows]),
            "quantile_loss": quantile_loss(ends, recorded[rows]),
        }

    return {
        view: {
            name: {
                "events": int(rows.sum()),
                ORIGIN: scores(ORIGIN, rows),
                "at_face_value": scores(view, rows),
                "weighted": scores(f"weighted {view}", rows),
            }
            for name, rows in _classes(found[ORIGIN], np.isfinite(found[view])).items()
            if rows.any()
        }
        for view in VIEWS
    }
