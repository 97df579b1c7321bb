"""Fitting the distribution of recorded tolls about their estimates."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from quakegrid.calibration.scores import quantile_loss
from quakegrid.forecast.totals import Totals
from quakegrid.models.model import Model
from quakegrid.models.quantities import INJURED
from quakegrid.models.ranges import ENDS, HALF_A_DEATH, ErrorModel

_SMALLEST_INFORMATIVE = 0.01
# Each parameter's start and bounds. With more narrowing, the top of a range could fall as the estimate rises.
_SEARCHED = {
    "sigma": (1.0, 0.1, 2.0),
    "narrowing": (0.1, 0.0, 0.25),
    "lower_sigma": (1.5, 0.1, 4.0),
    "lower_narrowing": (0.1, 0.0, 0.5),
    "lower_tail": (0.2, 0.0, 1.0),
}


def _basis(count: int) -> str:
    return f"errors out of fold on {count:,} past earthquakes"


def fit_errors(estimated: np.ndarray, recorded: np.ndarray, weight: np.ndarray | float = 1.0) -> ErrorModel:
    """Maximum likelihood of the whole-number tolls. The smallest estimates say little, and are left out."""
    used = estimated >= _SMALLEST_INFORMATIVE
    estimate = estimated[used]
    toll = recorded[used]
    weights = np.broadcast_to(weight, used.shape)[used]

    def errors(values: np.ndarray) -> ErrorModel:
        return ErrorModel(**dict(zip(_SEARCHED, values.tolist(), strict=True)), basis=_basis(len(estimated)))

    def surprise(values: np.ndarray) -> float:
        tried = errors(values)
        lower = np.where(toll > 0, tried.below(np.maximum(toll - HALF_A_DEATH, 1e-9), estimate), 0)
        chance = tried.below(toll + HALF_A_DEATH, estimate) - lower
        return -float(weights @ np.log(chance + 1e-15) / max(weights.sum(), 1))

    start, *bounds = np.transpose(list(_SEARCHED.values()))
    found = minimize(surprise, start, method="L-BFGS-B", bounds=np.transpose(bounds), options={"eps": 1e-5})
    return errors(found.x.round(3))


def fit_injury_errors(model: Model, amounts: dict[str, np.ndarray], recorded: np.ndarray) -> ErrorModel:
    """Of those who do not come with the dead. They are never counted apart, so it is the whole count that is scored."""
    assert isinstance(model.errors, ErrorModel)
    like_deaths = replace(model.errors, lower_tail=0.0, basis=_basis(len(recorded)))

    def errors(deviations: np.ndarray) -> ErrorModel:
        return replace(like_deaths, sigma=float(deviations[0]), lower_sigma=float(deviations[1]))

    def loss(deviations: np.ndarray) -> float:
        totals = Totals(replace(model, injury_errors=errors(deviations)), amounts)
        return quantile_loss({end: totals.quantile(INJURED, share) for end, share in ENDS.items()}, recorded)

    return errors(minimize(loss, [0.8, 0.8], method="Nelder-Mead", bounds=[(0.1, 2)] * 2).x.round(3))
