"""Fitting the injured to the catalogues' counts, once the deaths are fitted."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from quakegrid.calibration.design import HARMLESS_BELOW, Design
from quakegrid.calibration.evidence import Evidence
from quakegrid.calibration.regression import misfit
from quakegrid.calibration.scores import DISASTER
from quakegrid.models.adjustments import harm_ramp
from quakegrid.models.injuries import MOST_INJURED, Injuries
from quakegrid.models.terms import size_above_six

FEWEST_COUNTS = 30
# The mean and deviation, before the fit, of each field of `Injuries` that all countries share.
_PRIORS = {"log_odds": (-7.5, 3.0), "slope": (1.4, 0.1), "stock_share": (0.5, 0.3), "size": (0.0, 0.1)}
_COUNTRY_PRIOR = (0.0, 0.5)
_USUAL_PER_DEATH = 2.5


class InjuryFit:
    """From the counts of ``events``, given the fitted ``coefficients`` and the ``deaths`` that they estimate.

    The parameters are those of ``_PRIORS``, and then the logarithm of a factor for each country.
    """

    def __init__(
        self, design: Design, evidence: Evidence, coefficients: np.ndarray, deaths: np.ndarray, events: np.ndarray
    ) -> None:
        recorded = evidence.injured
        # From recorded tolls alone: a fit against estimated ones would be dragged down by their errors.
        disasters = events & (recorded > 0) & (evidence.deaths >= DISASTER)
        self._per_death = float(np.median([*recorded[disasters] / evidence.deaths[disasters], _USUAL_PER_DEATH]))
        self._with_the_dead = self._per_death * deaths
        self._recorded = np.nan_to_num(recorded)
        self._weight = np.where(events & np.isfinite(recorded), 1.0, 0.0)

        self._entries = evidence.computed.take(np.isfinite(recorded)[evidence.computed.event])
        matrices = design.matrices(self._entries, years=(0, 0))  # The era plays no part in the shifts.
        self._shaking = design.shaking(coefficients, matrices)
        self._country_shift = matrices.country_shift.times(coefficients)
        self._people = self._entries.people * harm_ramp(self._shaking, HARMLESS_BELOW)
        self._mw = design.sources.mw[self._entries.event]
        self._countries = design.by_country
        priors = [*_PRIORS.values()] + [_COUNTRY_PRIOR] * len(self._countries.codes)
        self.prior_mean, self.prior_deviation = np.transpose(priors)

    def _curve(self, parameters: np.ndarray) -> Injuries:
        shared = dict(zip(_PRIORS, parameters.tolist(), strict=False))
        own = zip(self._countries.codes, parameters[len(_PRIORS) :].tolist(), strict=True)
        return Injuries(round(self._per_death, 2), **shared, countries={code: value for code, value in own if value})

    def _injured(self, parameters: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """Of each event, and the way from a slope with respect to those to one with respect to the parameters."""
        entries = self._entries
        curve = self._curve(parameters)
        country_of_key = self._countries.country_of_key
        rate = curve.without_collapse(self._shaking, self._country_shift)
        by_country = np.exp(country_of_key @ parameters[len(_PRIORS) :])[entries.key]
        injured = self._people * rate * curve.by_size(self._mw) * by_country

        def gradient(by_total: np.ndarray) -> np.ndarray:
            by_factor = by_total[entries.event] * injured
            by_odds = by_factor * (1 - rate / MOST_INJURED)
            shared = {
                "log_odds": by_odds.sum(),
                "slope": by_odds @ (self._shaking + curve.stock_share * self._country_shift - 7),
                "stock_share": by_odds @ (curve.slope * self._country_shift),
                "size": by_factor @ size_above_six(self._mw),
            }
            own = np.bincount(entries.key, by_factor, len(country_of_key)) @ country_of_key
            return np.append([shared[name] for name in _PRIORS], own)

        return np.bincount(entries.event, injured, len(self._weight)) + self._with_the_dead, gradient

    def objective(self, scaled: np.ndarray) -> tuple[float, np.ndarray]:
        """The loss and its gradient, at parameters that are given in deviations from their prior means."""
        injured, gradient = self._injured(self.prior_mean + self.prior_deviation * scaled)
        loss, by_total = misfit(injured, self._recorded, self._weight)
        return loss + scaled @ scaled / 2, gradient(by_total) * self.prior_deviation + scaled

    def run(self) -> tuple[Injuries, np.ndarray]:
        """The curve, and the injured that it gives for each event with a count."""
        scaled = minimize(self.objective, np.zeros(len(self.prior_mean)), jac=True, method="L-BFGS-B").x
        parameters = (self.prior_mean + self.prior_deviation * scaled).round(3)
        return self._curve(parameters), self._injured(parameters)[0]
