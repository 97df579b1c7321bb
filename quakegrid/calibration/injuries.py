"""Fitting the injured to the catalogues' counts, once the deaths are fitted."""

import numpy as np
from scipy.optimize import minimize

from quakegrid.calibration.evidence import Evidence
from quakegrid.calibration.regression import misfit
from quakegrid.calibration.terms import FADES_OUT_AT, Terms
from quakegrid.models.adjustments import fade, size_terms
from quakegrid.models.injuries import MOST_HURT, Injuries

FEWEST_COUNTS = 30
# Prior means and deviations of the log odds, slope, stock's share and size, and then of each country.
_PRIORS = np.array([(-7.5, 3.0), (1.4, 0.1), (0.5, 0.3), (0.0, 0.1)])
_COUNTRY_PRIOR = 0.5
_USUAL_PER_DEATH = 2.5
_DISASTER = 100


def fit_injuries(
    terms: Terms, evidence: Evidence, coefficients: np.ndarray, deaths: np.ndarray, events: np.ndarray
) -> tuple[Injuries, np.ndarray]:
    """From the counts of ``events``, given the estimated ``deaths``. Also the injured of each event with a count."""
    count = len(events)
    recorded = np.pad(evidence.records.injured, (0, count - len(evidence.records.injured)), constant_values=np.nan)
    known = np.isfinite(recorded)
    # From recorded tolls alone: a fit against estimated ones would be dragged down by their errors.
    disasters = events & (recorded > 0) & (evidence.deaths >= _DISASTER)
    per_death = float(np.median([*recorded[disasters] / evidence.deaths[disasters], _USUAL_PER_DEATH]))
    entries = evidence.computed.take(known[evidence.computed.event])
    level, country_shift = terms.levels(coefficients, entries)
    shift = country_shift[entries.key]
    size = size_terms(terms.sources.mw)["duration"][entries.event]
    people = entries.people * fade(level, FADES_OUT_AT)
    mean, deviation = np.vstack([_PRIORS, [(0, _COUNTRY_PRIOR)] * len(terms.countries)]).T

    def hurt(p: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        curve = Injuries(per_death, *p[:4])
        rate = curve.without_collapse(level, shift)
        each = (
            people
            * rate
            * curve.by_size(terms.sources.mw)[entries.event]
            * np.exp(terms.country_of_key @ p[4:])[entries.key]
        )
        return rate, each, np.bincount(entries.event, each, count) + per_death * deaths

    def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        rate, each, totals = hurt(p := mean + deviation * scaled)
        loss, pull = misfit(totals, np.nan_to_num(recorded), 1.0 * (events & known))
        by_factor = pull[entries.event] * each
        by_odds = by_factor * (1 - rate / MOST_HURT)
        shared = [by_odds.sum(), by_odds @ (level + p[2] * shift - 7), p[1] * by_odds @ shift, by_factor @ size]
        by_country = np.bincount(entries.key, by_factor, len(country_shift)) @ terms.country_of_key
        return loss + scaled @ scaled / 2, np.append(shared, by_country) * deviation + scaled

    p = (mean + deviation * minimize(objective, 0 * mean, jac=True, method="L-BFGS-B").x).round(3)
    countries = {country.code: value for country, value in zip(terms.countries, p[4:].tolist(), strict=True) if value}
    log_odds, slope, stock_share, by_size = p[:4].tolist()
    return Injuries(round(per_death, 2), log_odds, slope, stock_share, by_size, countries), hurt(p)[2]
