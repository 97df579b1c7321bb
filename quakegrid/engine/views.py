"""A rupture or a ShakeMap says where the shaking was. Of how many died, it says only as much as the record shows.

Its map is kept, and its level is shifted until the total is a weighted geometric mean of its own and the origin's.
"""

from dataclasses import dataclass, replace

import numpy as np

from quakegrid.engine.kernels import STEPS_PER_LEVEL
from quakegrid.engine.losses.losses import scales
from quakegrid.engine.losses.strata import strata
from quakegrid.engine.scenario import Scenario, Weighting
from quakegrid.engine.setup import Setup
from quakegrid.errors import OutOfReachError
from quakegrid.grid import Window
from quakegrid.models.adjustments import RUPTURE, SHAKEMAP, weighted_toll
from quakegrid.models.quantities import DEATHS
from quakegrid.runtime.checkpoint import Arrays
from quakegrid.runtime.compute import DEFAULT, Compute
from quakegrid.runtime.parallel import running

_SHIFTS = np.arange(-24, 25) * (STEPS_PER_LEVEL // 8)
_UNSHIFTED = _SHIFTS.searchsorted(0)


@dataclass(frozen=True, eq=False)
class _TollByShift:
    """Runs on a worker."""

    scenario: Scenario

    def __call__(self, window: Window) -> Arrays:
        setup = self.scenario.setup
        tolls = np.zeros(len(_SHIFTS))
        if (cells := setup.region.inhabited_cells(window)) is None:
            return {"tolls": tolls}
        branches = self.scenario.branches_on(window, cells)
        for stratum in strata(cells, setup.tables):
            for source, field in branches:
                by_row = field.shake(source, stratum, []).people * scales(setup, source, stratum.keys, [DEATHS])[0].T
                for key, people in zip(stratum.keys, by_row, strict=True):
                    entries = np.flatnonzero(people)
                    tolls += (
                        setup.tables.row(key, DEATHS).take(entries + _SHIFTS[:, None], mode="clip") @ people[entries]
                    )
        return {"tolls": tolls}


def _toll_by_shift(scenario: Scenario, compute: Compute) -> np.ndarray:
    """Without any retrofit, which must change nothing beyond its own places."""
    scenario = replace(scenario, setup=replace(scenario.setup, region=replace(scenario.setup.region, retrofit=None)))
    with running(_TollByShift(scenario), replace(compute, progress=None)) as runner:
        return np.sum([tile["tolls"] for tile in runner.results(scenario.tiles())], axis=0)


def view_of(scenario: Scenario) -> str | None:
    """None for the origin alone, and for a user's own map of intensity, which is taken at its word."""
    if scenario.observed:
        return SHAKEMAP if scenario.observed.is_shakemap else None
    return RUPTURE if scenario.setup.rupture or scenario.likely_ruptures else None


def weighted(scenario: Scenario, of_origin: Setup, compute: Compute = DEFAULT) -> Scenario:
    """``of_origin`` is the setup as it would be without a rupture or a map."""
    weight = scenario.setup.model.adjustments.weights.get(view_of(scenario) or "", 1)
    if weight == 1:
        return scenario
    try:
        from_origin = _toll_by_shift(Scenario(of_origin, scenario.event, options=scenario.options), compute)[_UNSHIFTED]
    except OutOfReachError:
        return scenario
    tolls = _toll_by_shift(scenario, compute)
    own = tolls[_UNSHIFTED]
    if not tolls[-1]:
        return scenario
    wanted = weighted_toll(from_origin, own, weight)
    shift = round(np.interp(np.log(wanted + 1e-30), np.log(tolls + 1e-30), _SHIFTS)) if wanted != own else 0
    view = "ShakeMap" if scenario.observed else "rupture"
    return replace(scenario, weighting=Weighting(view, weight, float(from_origin), float(own), shift / STEPS_PER_LEVEL))
