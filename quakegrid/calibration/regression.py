"""The loss that a model's adjustments are fitted by. It is the sum of five parts:

- the misfit of each recorded total, and of each town's toll, against the estimate from the origin;
- the same for totals against the estimate from a ShakeMap's exposure;
- the distance between the recorded and the estimated shares by province;
- a penalty if most of the worst disasters lie on one side of their estimates;
- a normal prior on each coefficient, Σ (c / prior)² / 2.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from quakegrid.calibration.design import Design
from quakegrid.calibration.evidence import PROVINCES, TOTAL, TOWN, Evidence
from quakegrid.calibration.scores import log_toll

# Like a group of terms, each of these parts of the loss may be left out, to show what it is worth.
PLACES = "provinces and towns"
MAPS = "ShakeMap exposure"
CENTRED = "centred disasters"

# Weights, against a fatal event. Nine events in ten kill nobody, and would lower every estimate if all counted alike.
_HARMLESS = 0.1
EMPHASIS = 4.5
_TOWN = 0.7
_ON_MAPS = 0.5
_DISASTER_ON_MAPS = 1.1
_WHERE = 40.0
_CENTRING = 140.0

_DISASTER = 100
_CATASTROPHE = 1000
# In log10 of the toll: a usual residual, and one beyond which the loss grows only linearly.
_RESIDUAL = 0.5
_HUBER = 3.0


Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""From coefficients to the loss and its gradient."""


class Hindcast(NamedTuple):
    """By event. ``where`` is NaN for one without provinces."""

    deaths: np.ndarray
    on_maps: np.ndarray
    where: np.ndarray


def misfit(estimated: np.ndarray, recorded: np.ndarray, weight: np.ndarray) -> tuple[float, np.ndarray]:
    """A pseudo-Huber loss on log tolls, and its slope with respect to each estimate."""
    residual = log_toll(estimated) - log_toll(recorded)
    root = np.sqrt(1 + (residual / _HUBER) ** 2)
    slope = weight * residual / root / (estimated + 0.5) / np.log(10)
    return float((weight * (root - 1)).sum()) * (_HUBER / _RESIDUAL) ** 2, slope / _RESIDUAL**2


def _off_centre(estimated: np.ndarray, recorded: np.ndarray, chosen: np.ndarray) -> tuple[float, np.ndarray]:
    """The worst tolls are partly bad luck, so a plain fit puts most too low. This asks for half on each side."""
    side = np.tanh((log_toll(estimated) - log_toll(recorded)) / _RESIDUAL) * chosen
    imbalance = _RESIDUAL * side.sum() / max(chosen.sum(), 1)
    slope = _CENTRING * imbalance * chosen * (1 - side**2) / (estimated + 0.5) / np.log(10)
    return _CENTRING * chosen.sum() * imbalance**2 / 2, slope


class Regression:
    def __init__(self, design: Design, evidence: Evidence) -> None:
        self.design = design
        self.evidence = evidence
        self.count = len(evidence.kind)
        provinces = evidence.provinces
        self.shares = provinces.shares if provinces else np.zeros(0)
        self.event_of_share = len(evidence.records.deaths) + (provinces.event if provinces else np.zeros(0, int))

    @property
    def groups(self) -> list[str]:
        """All that may be left out."""
        of_terms = dict.fromkeys(one.group for one in self.design.coefficients if one.group)
        return [*of_terms, PLACES, MAPS, CENTRED]

    def years(self, events: np.ndarray) -> tuple[float, float]:
        return float(self.design.sources.year[events].min()), float(self.design.sources.year[events].max())

    def _by_part(self, part: np.ndarray, deaths: np.ndarray) -> np.ndarray:
        return np.bincount(part + 1, deaths, len(self.shares) + 1)[1:]

    def predict(self, coefficients: np.ndarray, trained_on: np.ndarray) -> Hindcast:
        computed = self.evidence.computed
        observed = self.evidence.observed
        years = self.years(trained_on)
        deaths = self.design.deaths(coefficients, self.design.matrices(computed, years))[0]
        totals = np.bincount(computed.event, deaths, self.count)
        where = np.full(self.count, np.nan)
        if provinces := self.evidence.provinces:
            chosen = self.evidence.kind == PROVINCES
            where[chosen] = provinces.where(self._by_part(computed.part, deaths), totals[chosen])
        on_maps = self.design.deaths(coefficients, self.design.matrices(observed, years, observed=True))[0]
        return Hindcast(totals, np.bincount(observed.event, on_maps, self.count), where)

    def _weights(self, events: np.ndarray, left_out: Collection[str]) -> tuple[np.ndarray, np.ndarray]:
        """For tolls from the origin, and from ShakeMap exposure."""
        kind = self.evidence.kind
        deaths = self.evidence.deaths
        weight = np.select([deaths >= _DISASTER, deaths > 0], [EMPHASIS, 1], _HARMLESS)
        weight[~events | (kind != TOTAL)] = 0
        weight /= weight[(deaths > 0) & (weight > 0)].mean()
        on_maps = np.zeros(self.count)
        if MAPS not in left_out:
            mapped = np.unique(self.evidence.observed.event)
            on_maps[mapped] = (weight * np.where(deaths >= _DISASTER, _DISASTER_ON_MAPS, _ON_MAPS))[mapped]
        if PLACES not in left_out:
            weight[events & (kind == TOWN)] = _TOWN
        return weight, on_maps

    def _misplaced(
        self, parts: np.ndarray, totals: np.ndarray, weight: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Hellinger's distance between the shares by province, which one wild province cannot dominate."""
        parts = parts + 1e-12
        totals = totals[self.event_of_share] + 1e-9
        overlap = weight * np.sqrt(self.shares * parts / totals)
        by_total = np.bincount(self.event_of_share, overlap / totals / 2, self.count)
        return float((weight * self.shares - overlap).sum()), -overlap / parts / 2, by_total

    def objective(self, events: np.ndarray, left_out: Collection[str] = ()) -> Objective:
        """The loss on the chosen ``events``."""
        design = self.design
        evidence = self.evidence
        years = self.years(events)
        computed = evidence.computed.take(events[evidence.computed.event])
        observed = evidence.observed.take(events[evidence.observed.event])
        from_origins = design.matrices(computed, years)
        from_maps = design.matrices(observed, years, observed=True)
        weight, weight_on_maps = self._weights(events, left_out)
        worst = events & (evidence.kind == TOTAL) & (evidence.deaths >= _CATASTROPHE) & (CENTRED not in left_out)
        weight_of_share = np.where(events[self.event_of_share] & (PLACES not in left_out), _WHERE, 0)

        def loss_and_gradient(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
            # Each "by_" is the slope of a loss with respect to what it names.
            deaths, gradient_from = design.deaths(coefficients, from_origins)
            totals = np.bincount(computed.event, deaths, self.count)
            parts = self._by_part(computed.part, deaths)
            total_loss, by_total = misfit(totals, evidence.deaths, weight)
            centre_loss, centre_by_total = _off_centre(totals, evidence.deaths, worst)
            place_loss, by_part, place_by_total = self._misplaced(parts, totals, weight_of_share)
            by_total = by_total + centre_by_total + place_by_total
            by_part = np.append(by_part, 0)  # An entry in no part has the number −1.
            gradient = gradient_from(by_total[computed.event] + by_part[computed.part])

            deaths, gradient_from = design.deaths(coefficients, from_maps)
            totals = np.bincount(observed.event, deaths, self.count)
            map_loss, by_total = misfit(totals, evidence.deaths, weight_on_maps)
            gradient += gradient_from(by_total[observed.event])

            prior_loss = ((coefficients / design.prior) ** 2).sum() / 2
            gradient += coefficients / design.prior**2
            return total_loss + centre_loss + place_loss + map_loss + prior_loss, gradient

        return loss_and_gradient

    def fit(self, events: np.ndarray, left_out: Collection[str] = (), start: np.ndarray | None = None) -> np.ndarray:
        """The most probable coefficients given the chosen ``events``. Those of the groups ``left_out`` stay zero."""
        objective = self.objective(events, left_out)
        about = self.design.coefficients
        # The search is over coefficient / step. That makes the problem round enough for a few dozen iterations.
        step = np.array([0 if one.group in left_out else one.likely_step for one in about])

        def scaled_objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            loss, gradient = objective(scaled * step)
            return loss, gradient * step

        bounds = [(0 if one.never_negative else None, None) for one in about]
        first = np.zeros(len(step)) if start is None else start / np.where(step, step, np.inf)
        # The loss has kinks. A looser stop can end on one, so that another processor's rounding gives another model.
        options = {"ftol": 1e-10, "maxcor": 20, "maxiter": 200}
        return minimize(scaled_objective, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x * step
