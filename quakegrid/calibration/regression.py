"""The loss that a model's adjustments are fitted by: totals, provinces, towns and ShakeMap exposure together."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from quakegrid.calibration.evidence import PROVINCES, TOTAL, TOWN, Evidence
from quakegrid.calibration.scores import log_toll
from quakegrid.calibration.terms import GAINS, Terms

# The coefficients of each idea that may be left out, to show its worth. The last three are parts of the loss.
IDEAS = {
    "near-fault gain": tuple(GAINS),
    "regime": ("stable", "interface", "slab"),
    "magnitude": ("size", "duration"),
    "hour": ("midnight", "dawn"),
    "era": ("decade",),
    "PAGER prior": ("stock", "pager"),
    "regions": ("region",),
    "countries": ("country_shift", "country_factor"),
    "provinces and towns": (),
    "ShakeMap exposure": (),
    "centred disasters": (),
}

# Against a fatal event. Nine events in ten kill nobody, and would pull every estimate down if all counted alike.
_HARMLESS = 0.1
EMPHASIS = 4.5
_TOWN = 0.7
_ON_MAPS = 0.5
_DISASTER_ON_MAPS = 1.1
_WHERE = 40.0
_CENTRING = 140.0
_DISASTER = 100
_CATASTROPHE = 1000
_RESIDUAL = 0.5
_HUBER = 3.0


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
    lean = _RESIDUAL * side.sum() / max(chosen.sum(), 1)
    slope = _CENTRING * lean * chosen * (1 - side**2) / (estimated + 0.5) / np.log(10)
    return _CENTRING * chosen.sum() * lean**2 / 2, slope


class Regression:
    def __init__(self, terms: Terms, evidence: Evidence) -> None:
        self.terms = terms
        self.evidence = evidence
        self.count = len(evidence.kind)
        provinces = evidence.provinces
        self.shares = provinces.shares if provinces else np.zeros(0)
        self.event_of_share = len(evidence.records.deaths) + (provinces.event if provinces else np.zeros(0, int))

    def years(self, events: np.ndarray) -> tuple[float, float]:
        return float(self.terms.sources.year[events].min()), float(self.terms.sources.year[events].max())

    def _by_part(self, part: np.ndarray, deaths: np.ndarray) -> np.ndarray:
        return np.bincount(part + 1, deaths, len(self.shares) + 1)[1:]

    def predict(self, coefficients: np.ndarray, trained_on: np.ndarray) -> Hindcast:
        computed = self.evidence.computed
        observed = self.evidence.observed
        years = self.years(trained_on)
        deaths = self.terms.deaths(coefficients, computed, years)[0]
        totals = np.bincount(computed.event, deaths, self.count)
        where = np.full(self.count, np.nan)
        if provinces := self.evidence.provinces:
            chosen = self.evidence.kind == PROVINCES
            where[chosen] = provinces.where(self._by_part(computed.part, deaths), totals[chosen])
        on_maps = self.terms.deaths(coefficients, observed, years, observed=True)[0]
        return Hindcast(totals, np.bincount(observed.event, on_maps, self.count), where)

    def _weights(self, events: np.ndarray, ideas: Collection[str]) -> tuple[np.ndarray, np.ndarray]:
        """For tolls from the origin, and from ShakeMap exposure."""
        kind = self.evidence.kind
        deaths = self.evidence.deaths
        weight = np.where(deaths > 0, np.where(deaths >= _DISASTER, EMPHASIS, 1), _HARMLESS) * (
            events & (kind == TOTAL)
        )
        weight /= weight[(deaths > 0) & (weight > 0)].mean()
        mapped = np.isin(np.arange(self.count), self.evidence.observed.event) * ("ShakeMap exposure" in ideas)
        towns = _TOWN * (events & (kind == TOWN)) * ("provinces and towns" in ideas)
        return weight + towns, weight * mapped * np.where(deaths >= _DISASTER, _DISASTER_ON_MAPS, _ON_MAPS)

    def _misplaced(
        self, parts: np.ndarray, totals: np.ndarray, weight: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Hellinger's distance between the shares by province, which one wild province cannot dominate."""
        parts = parts + 1e-12
        totals = totals[self.event_of_share] + 1e-9
        overlap = weight * np.sqrt(self.shares * parts / totals)
        by_total = np.bincount(self.event_of_share, overlap / totals / 2, self.count)
        return float((weight * self.shares - overlap).sum()), -overlap / parts / 2, by_total

    def fit(self, events: np.ndarray, ideas: Collection[str] = IDEAS, start: np.ndarray | None = None) -> np.ndarray:
        """The most probable coefficients given the chosen ``events``."""
        terms = self.terms
        evidence = self.evidence
        years = self.years(events)
        computed, observed = (entries.take(events[entries.event]) for entries in (evidence.computed, evidence.observed))
        weight, on_maps = self._weights(events, ideas)
        worst = events & (evidence.kind == TOTAL) & (evidence.deaths >= _CATASTROPHE) & ("centred disasters" in ideas)
        placed = _WHERE * events[self.event_of_share] * ("provinces and towns" in ideas)
        unused = [name for idea, names in IDEAS.items() if idea not in ideas for name in names]
        # Scaling by a rough posterior width makes the problem round enough for a few dozen steps.
        width = np.where(np.isin(terms.names, ["region", "country_shift", "country_factor"]), 0.6 * terms.prior, 0.03)
        width[np.isin(terms.names, unused)] = 0

        def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            coefficients = scaled * width
            deaths, slope = terms.deaths(coefficients, computed, years)
            totals = np.bincount(computed.event, deaths, self.count)
            loss, pull = misfit(totals, evidence.deaths, weight)
            lean, push = _off_centre(totals, evidence.deaths, worst)
            misplaced, by_part, by_total = self._misplaced(self._by_part(computed.part, deaths), totals, placed)
            gradient = slope((pull + push + by_total)[computed.event] + np.append(by_part, 0)[computed.part])
            deaths, slope = terms.deaths(coefficients, observed, years, observed=True)
            on_map, pull = misfit(np.bincount(observed.event, deaths, self.count), evidence.deaths, on_maps)
            gradient += slope(pull[observed.event]) + coefficients / terms.prior**2
            return loss + lean + misplaced + on_map + ((coefficients / terms.prior) ** 2).sum() / 2, gradient * width

        # Larger earthquakes may not be milder, nor strong shaking flatter.
        bounds = [(0 if name in (*GAINS, "size", "duration") else None, None) for name in terms.names]
        first = np.zeros(len(width)) if start is None else start / np.where(width, width, np.inf)
        # The loss has kinks. A looser stop can end on one, so that another processor's rounding gives another model.
        options = {"ftol": 1e-10, "maxcor": 20, "maxiter": 200}
        return minimize(objective, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x * width
