"""Reports that tell of the dead without counting them: the injured, the share collapsed, and felt intensity."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from quakegrid.engine.losses.aggregates import Aggregates
from quakegrid.forecast.evidence.layout import Layout
from quakegrid.forecast.evidence.observations import Observations
from quakegrid.forecast.outcomes import DRAWN, FIGURE, SCORE_LEVELS, SCORES
from quakegrid.forecast.parcels import PEOPLE
from quakegrid.forecast.points import destroyed_share
from quakegrid.inputs.reports import COLLAPSED, INTENSITY
from quakegrid.models.quantities import COLLAPSE, DEATHS, DESTROYED, INJURED
from quakegrid.runtime.notes import note

_WILD = 3.0
"""In deviations from what the prior expects."""


class _Measure(NamedTuple):
    """How the logarithm of a place's deaths over the map's follows a report's excess over the map.

    ``own`` is the deviation of one report's error, and ``common`` that of an error which all of its kind share.
    """

    slope: float
    own: float
    common: float


# As benchmarks/reports.py measures them.
_MEASURES = {
    INJURED.name: _Measure(slope=1.4, own=1.7, common=1.6),
    COLLAPSED: _Measure(slope=2.1, own=4.4, common=5.6),
    INTENSITY: _Measure(slope=6.7, own=6.3, common=5.0),
}
_SMALLEST_SHARE_SEEN = 0.005


def _mean_in_places(raster: np.ndarray, layout: Layout) -> np.ndarray:
    people = layout.parcels.amounts[PEOPLE]
    summed = layout.cover @ (np.nan_to_num(raster.ravel()[layout.parcels.cell]) * people)
    return summed / np.maximum(layout.cover @ people, 1e-300)


def _excesses(seen: Observations, layout: Layout, aggregates: Aggregates) -> dict[str, np.ndarray]:
    """By place, in levels of intensity or as a natural logarithm. Without the measures that the model lacks."""
    found = {INTENSITY: seen.values[INTENSITY] - _mean_in_places(aggregates.overview["intensity"], layout)}
    # What an observer sees as down is far more than what collapses on people.
    down = (
        destroyed_share(aggregates) if DESTROYED.name in aggregates.counts else aggregates.overview.get(COLLAPSE.name)
    )
    if down is not None:
        mapped = _mean_in_places(down, layout)
        found[COLLAPSED] = np.log((seen.values[COLLAPSED] + _SMALLEST_SHARE_SEEN) / (mapped + _SMALLEST_SHARE_SEEN))
    if INJURED.name in aggregates.counts:
        excess = np.log((seen.values[INJURED.name] + 1) / (layout.cover @ layout.parcels.amounts[INJURED.name] + 1))
        # A low count so far may only be an early one. And a count of the dead says all that the injured could.
        is_telling = ((excess > 0) | (seen.hours[INJURED.name] == np.inf)) & np.isnan(seen.values[DEATHS.name])
        found[INJURED.name] = np.where(is_telling, excess, np.nan)
    return found


@dataclass(frozen=True)
class Indirect:
    """By observation: its place, the logarithm of deaths over the map's that it implies, and its errors.

    ``common`` is of (observation, measure).
    """

    places: np.ndarray
    implied: np.ndarray
    own: np.ndarray
    common: np.ndarray

    @classmethod
    def of(cls, seen: Observations, layout: Layout, aggregates: Aggregates, prior_deviation: float) -> "Indirect":
        """Without any that is too far from the map to be believed."""
        excesses = _excesses(seen, layout, aggregates)
        slope, own, common = np.transpose([_MEASURES[name] for name in excesses])
        implied = slope[:, None] * np.array(list(excesses.values()))
        is_wild = np.abs(implied) > _WILD * np.sqrt(own**2 + common**2 + prior_deviation**2)[:, None]
        for number, place in np.argwhere(is_wild):
            name = list(excesses)[number]
            if name != INJURED.name:
                seen.values[name][place] = np.nan
                side = "more" if implied[number, place] > 0 else "less"
                row = layout.reported[place].row_of(name)
                note(f"{row}: its '{name}' is far {side} than the forecast can explain, and was not used. Check it.")
        measure, places = np.nonzero(np.isfinite(implied) & ~is_wild)
        return cls(places, implied[measure, places], own[measure], np.diag(common)[measure])

    def scores(self, prior: np.ndarray, estimate: float, inside: csr_array, shares: np.ndarray) -> np.ndarray:
        """The posterior of the total, as the prior's score at each of `SCORES`.

        ``prior`` is the total's quantile at each of them. ``inside`` is of (reported place, patch), and is empty for a
        place on the fringe. ``shares`` are of (patch, outcome).
        """
        log_weights = -(SCORES**2) / 2
        level = np.log(np.maximum(prior / estimate, 1e-12))
        of_places = inside[self.places] @ shares
        for common in self.common.T:
            weights = of_places[:, FIGURE] * (common > 0)
            if weights.any():  # The reports of one measure are one observation: their mean, by the map's deaths.
                weights = weights / weights.sum()
                of_the_share = np.log(of_places[common > 0, DRAWN].sum(axis=0) + 1e-300).var()
                variance = weights**2 @ self.own**2 + common.max() ** 2 + of_the_share
                log_weights = log_weights - (weights @ self.implied - level) ** 2 / variance / 2
        if np.array_equal(log_weights, -(SCORES**2) / 2):
            return SCORES
        weights = np.exp(log_weights - log_weights.max())
        return np.interp(SCORE_LEVELS, (np.cumsum(weights) - weights / 2) / weights.sum(), SCORES)
