"""Fitting the distribution of recorded tolls about their estimates."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from quakegrid import earth
from quakegrid.calibration.scores import log_toll
from quakegrid.engine.scenario import Scenario
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.preparing import sources_of
from quakegrid.event import Catalog, Event
from quakegrid.inputs.ruptures.drawing import planes_under
from quakegrid.models.ranges import HALF_A_DEATH, ErrorModel
from quakegrid.models.scales import rupture_length_km, rupture_width_km
from quakegrid.rupture import Rupture

_SMALLEST_INFORMATIVE = 0.1
# Few estimates exceed 1,000, so the fit is told that the chance of no deaths keeps falling there.
_LEAST_BEND = -0.25
# From 100 deaths on, a toll is a sum over many places, and chance matters less.
_NARROWS_FROM = 2.0
_RUPTURES_TRIED = 8
_TRIAL_SHIFT = -0.25


def fit_errors(estimated: np.ndarray, recorded: np.ndarray, spread_km2: np.ndarray | float = np.nan) -> ErrorModel:
    """Maximum likelihood of the whole-number tolls. Estimates under a tenth of a death say little, and are left out."""
    used = estimated >= _SMALLEST_INFORMATIVE
    x = estimated[used]
    toll = recorded[used]
    spread = np.broadcast_to(spread_km2, used.shape)[used]

    def errors(parameters: list[float]) -> ErrorModel:
        bias, slope, sigma, odds, odds_slope, odds_bend, narrowing, by_spread = parameters
        return ErrorModel(
            bias=bias,
            slope=slope,
            sigma=sigma,
            no_deaths=(odds, odds_slope, odds_bend),
            narrowing=narrowing,
            narrows_from=_NARROWS_FROM,
            by_spread=by_spread,
            basis=f"errors out of fold on {len(estimated):,} past earthquakes",
        )

    def surprise(p: np.ndarray) -> float:
        each = errors(p.tolist()).given(spread)
        lower = np.where(toll > 0, each.below(np.maximum(toll - HALF_A_DEATH, 1e-9), x), 0)
        return -float((np.log(each.below(toll + HALF_A_DEATH, x) - lower + 1e-15)).mean())

    bounds = [(-5, 5), (0.3, 3), (0.1, 4), (-10, 10), (-10, 0), (-2, _LEAST_BEND), (0, 0.3), (0, 0.5)]
    start = [0, 1, 1, 0, -1, _LEAST_BEND, 0, 0]
    return errors(
        minimize(surprise, start, method="L-BFGS-B", bounds=bounds, options={"eps": 1e-5}).x.round(3).tolist()
    )


def _random_rupture(event: Event, mw: float, depth_km: float, random: np.random.Generator) -> Rupture:
    """Vertical, of any strike, and anywhere that holds the hypocentre."""
    strike, before, above = random.uniform(0, (180, 1, 1))
    length = float(rupture_length_km(mw))
    width = float(rupture_width_km(mw))
    ends = earth.travel(event.longitude, event.latitude, strike, length * np.array([-before, 1 - before]))
    top = max(depth_km - width * np.sqrt(above), 0)
    return Rupture(planes_under(np.transpose(ends), 90, top, top + width, top))


def try_ruptures(setup: Setup, catalog: Catalog, seed: int) -> tuple[float, float]:
    """How far log tolls scatter among an origin's ruptures, and the shift that centres them on the origin's toll.

    Without that shift, the gain that makes up for an averaged field would count twice beside a known fault.
    """
    model = setup.model
    sources = sources_of(setup, catalog)
    random = np.random.default_rng(seed)
    assert model.possible_ruptures
    shifted = replace(model.adjustments, shifts=model.adjustments.shifts | {"rupture": _TRIAL_SHIFT})
    setups = setup, replace(setup, model=replace(model, adjustments=shifted))
    excess = np.zeros((2, len(catalog), _RUPTURES_TRIED))
    for row, depth in enumerate(model.possible_ruptures.crustal_depth(sources.depth_km)):
        event = Event(**catalog.fields_of(row))
        ruptures = [_random_rupture(event, sources.mw[row], depth, random) for _ in range(_RUPTURES_TRIED)]
        tolls = [
            [Scenario(replace(one, rupture=rupture), event).sums().deaths for rupture in ruptures] for one in setups
        ]
        excess[:, row] = log_toll(np.array(tolls)) - log_toll(np.array(Scenario(setup, event).sums().deaths))
    plain, lowered = excess.mean(axis=(1, 2))
    sigma = np.sqrt(excess[0].var(axis=1, ddof=1).mean())
    return round(float(sigma), 3), round(float(_TRIAL_SHIFT * plain / (plain - lowered)), 3)
