"""The loss that a model's adjustments are fitted by. It is the sum of four parts:

- how unlikely each recorded total, and each town's toll, is if the estimate from the origin is its median;
- the same for the estimate from each ShakeMap's exposure, so that one vulnerability serves real shaking too;
- the distance between the recorded and the estimated shares, by province and by district;
- a normal prior on each coefficient, Σ (c / prior)² / 2.

Ruptures are known only of deadly earthquakes, so they would bias the level. They set only their own weight.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

from quakegrid.calibration.design import Design
from quakegrid.calibration.evidence import IMPACT, PROVINCES, TOTAL, TOWN, Evidence
from quakegrid.calibration.exposure import Entries
from quakegrid.calibration.scores import DISASTER, log_toll
from quakegrid.models.ranges import HALF_A_DEATH

# Like a group of terms, each of these parts of the evidence may be left out, to show what it is worth.
PLACES = "provinces and towns"
DISTRICTS = "districts"
MAPS = "ShakeMap exposure"

# Weights, against an ordinary event. A disaster's toll is better known than a small one's, which may go unrecorded.
EMPHASIS = 2.0
OVERSHADOWED = 0.3
_TOWN = 0.5
# A ShakeMap is a second look at a toll that is already counted.
_ON_MAPS = 0.2
_WHERE = {PROVINCES: 30.0, IMPACT: 40.0}

# Deviations of log10(toll), above and below the estimate. They blend, because a search would stall on a step.
_ABOVE = 1.1
_BELOW = 1.4
_BLEND = 0.5
# They are those of the world's catalogues. Where tolls scatter by less than this, they shrink in proportion.
_USUAL_SCATTER = 0.7
_NARROWEST = 0.2
# The chance that a record is simply wrong, so that no one event can rule the fit.
_WILD = 1e-5

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""From coefficients to a loss and its gradient."""


class Hindcast(NamedTuple):
    """By event: the deaths from each view at face value, and *where*. Each is NaN for an event that lacks it."""

    deaths: np.ndarray
    shakemap: np.ndarray
    rupture: np.ndarray
    where: np.ndarray


def _below(toll: np.ndarray, log_estimate: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """The chance of less than ``toll``, and its slope with respect to ``log_estimate``."""
    gap = (np.log10(np.maximum(toll, 1e-300)) - log_estimate) / width
    side = np.tanh(gap / _BLEND)
    deviation = (_ABOVE + _BELOW + (_ABOVE - _BELOW) * side) / 2
    deviation_slope = (_ABOVE - _BELOW) * (1 - side**2) / _BLEND / 2
    z = gap / deviation
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return ndtr(z), -density * (1 - z * deviation_slope) / deviation / width


def misfit(
    estimated: np.ndarray, recorded: np.ndarray, weight: np.ndarray, width: float = 1.0
) -> tuple[float, np.ndarray]:
    """Minus the log likelihood of whole-number tolls, and its slope with respect to each estimate.

    ``width`` multiplies the deviations.
    """
    estimated = estimated + 1e-9
    upper, upper_slope = _below(recorded + HALF_A_DEATH, np.log10(estimated), width)
    lower, lower_slope = _below(recorded - HALF_A_DEATH, np.log10(estimated), width)
    chance = upper - lower + _WILD / (recorded + 1)
    slope = -weight * (upper_slope - lower_slope) / chance / estimated / np.log(10)
    return -float(weight @ np.log(chance)), slope


class Regression:
    def __init__(self, design: Design, evidence: Evidence) -> None:
        self.design = design
        self.evidence = evidence
        self.count = len(evidence.kind)

    @property
    def groups(self) -> list[str]:
        """All that may be left out."""
        of_terms = dict.fromkeys(one.group for one in self.design.coefficients if one.group)
        return [*of_terms, PLACES, DISTRICTS, MAPS]

    def years(self, events: np.ndarray) -> tuple[float, float]:
        return float(self.design.sources.year[events].min()), float(self.design.sources.year[events].max())

    def _by_part(self, part: np.ndarray, deaths: np.ndarray) -> np.ndarray:
        return np.bincount(part + 1, deaths, len(self.evidence.shares) + 1)[1:]

    def _by_event(self, entries: Entries, deaths: np.ndarray) -> np.ndarray:
        return np.bincount(entries.event, deaths, self.count)

    def predict(self, coefficients: np.ndarray, trained_on: np.ndarray) -> Hindcast:
        evidence = self.evidence
        design = self.design
        years = self.years(trained_on)
        deaths = design.deaths(coefficients, design.matrices(evidence.computed, years))[0]
        totals = self._by_event(evidence.computed, deaths)
        shares = self._by_part(evidence.computed.part, deaths) / (totals[evidence.event_of_share] + 1e-300)
        where = np.bincount(evidence.event_of_share, np.minimum(evidence.shares, shares), self.count)
        is_placed = np.isin(np.arange(self.count), evidence.event_of_share)
        views = []
        for entries, has_it in ((evidence.observed, evidence.is_mapped), (evidence.ruptured, evidence.has_rupture)):
            deaths = design.deaths(coefficients, design.matrices(entries, years))[0]
            views.append(np.where(has_it, self._by_event(entries, deaths), np.nan))
        return Hindcast(totals, views[0], views[1], np.where(is_placed, where, np.nan))

    def _weights(self, events: np.ndarray, left_out: Collection[str]) -> tuple[np.ndarray, np.ndarray]:
        """Of each event's toll, and of its shares by place."""
        evidence = self.evidence
        weight = np.where(evidence.deaths >= DISASTER, EMPHASIS, 1.0)
        weight[~evidence.stands_alone] *= OVERSHADOWED
        weight[evidence.kind != TOTAL] = 0
        of_shares = np.zeros(self.count)
        if PLACES not in left_out:
            weight[evidence.kind == TOWN] = _TOWN
            of_shares[evidence.kind == PROVINCES] = _WHERE[PROVINCES]
        if DISTRICTS not in left_out:
            of_shares[evidence.kind == IMPACT] = _WHERE[IMPACT]
        return np.where(events, weight, 0), np.where(events, of_shares, 0)

    def _misplaced(
        self, parts: np.ndarray, totals: np.ndarray, weight: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Hellinger's distance between the shares by place, which one wild place cannot dominate."""
        event = self.evidence.event_of_share
        shares = self.evidence.shares
        parts = parts + 1e-12
        totals = totals[event] + 1e-9
        overlap = weight[event] * np.sqrt(shares * parts / totals)
        by_total = np.bincount(event, overlap / totals / 2, self.count)
        return float((weight[event] * shares - overlap).sum()), -overlap / parts / 2, by_total

    def objective(self, events: np.ndarray, left_out: Collection[str] = (), width: float = 1.0) -> Objective:
        """The misfit of the chosen ``events``."""
        computed, observed = (one.take(events[one.event]) for one in (self.evidence.computed, self.evidence.observed))
        matrices, of_maps = (self.design.matrices(one, self.years(events)) for one in (computed, observed))
        weight, weight_of_shares = self._weights(events, left_out)
        weight_of_maps = np.where(self.evidence.is_mapped & (MAPS not in left_out), _ON_MAPS * weight, 0)

        def loss_and_gradient(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
            # Each "by_" is the slope of a loss with respect to what it names.
            deaths, gradient_from = self.design.deaths(coefficients, matrices)
            totals = self._by_event(computed, deaths)
            parts = self._by_part(computed.part, deaths)
            total_loss, by_total = misfit(totals, self.evidence.deaths, weight, width)
            place_loss, by_part, place_by_total = self._misplaced(parts, totals, weight_of_shares)
            by_part = np.append(by_part, 0)  # An entry in no part has the number −1.
            by_deaths = (by_total + place_by_total)[computed.event] + by_part[computed.part]

            on_maps, gradient_on_maps = self.design.deaths(coefficients, of_maps)
            map_loss, by_map = misfit(self._by_event(observed, on_maps), self.evidence.deaths, weight_of_maps, width)
            gradient = gradient_from(by_deaths) + gradient_on_maps(by_map[observed.event])
            return total_loss + place_loss + map_loss, gradient

        return loss_and_gradient

    def _width(self, coefficients: np.ndarray, events: np.ndarray) -> float:
        """The deviations are lopsided, so ones that are far too wide would pull the fit under the median."""
        estimated = self.predict(coefficients, events).deaths
        telling = events & (self.evidence.kind == TOTAL) & (estimated >= 3)
        if telling.sum() < 10:
            return 1.0
        scatter = np.std(log_toll(self.evidence.deaths[telling]) - log_toll(estimated[telling]))
        return float(np.clip(scatter / _USUAL_SCATTER, _NARROWEST, 1))

    def _most_probable(self, objective: Objective, is_free: np.ndarray, start: np.ndarray) -> np.ndarray:
        """A coefficient that is not free stays zero."""
        about = [one for one, free in zip(self.design.coefficients, is_free, strict=True) if free]
        prior = self.design.prior[is_free]
        # The search is over coefficient / step. That makes the problem round enough for a few dozen iterations.
        step = np.array([one.likely_step for one in about])
        coefficients = np.zeros(len(start))

        def scaled_objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            coefficients[is_free] = scaled * step
            loss, gradient = objective(coefficients)
            deviations = coefficients[is_free] / prior
            return loss + deviations @ deviations / 2, (gradient[is_free] + deviations / prior) * step

        bounds = [(0 if one.never_negative else None, None) for one in about]
        # The loss has kinks. A looser stop can end on one, so that another processor's rounding gives another model.
        options = {"ftol": 1e-10, "maxcor": 20, "maxiter": 300}
        first = start[is_free] / step
        found = minimize(scaled_objective, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        coefficients[is_free] = found.x * step
        return coefficients

    def fit(self, events: np.ndarray, left_out: Collection[str] = (), start: np.ndarray | None = None) -> np.ndarray:
        """The most probable coefficients given the chosen ``events``. Those of the groups ``left_out`` stay zero."""
        is_kept = np.array([one.group not in left_out for one in self.design.coefficients])
        start = np.zeros(len(is_kept)) if start is None else start
        found = self._most_probable(self.objective(events, left_out), is_kept, start)
        if (width := self._width(found, events)) < 1:
            found = self._most_probable(self.objective(events, left_out, width), is_kept, found)
        return found
