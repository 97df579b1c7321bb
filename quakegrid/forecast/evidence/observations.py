"""What each kind of report says about the deaths of its place, and how surely."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from quakegrid.engine.losses.tally import Tally
from quakegrid.forecast.doubts import local_deviations
from quakegrid.forecast.evidence.ground import Ground
from quakegrid.forecast.evidence.inference import Observations
from quakegrid.forecast.parts import PEOPLE
from quakegrid.forecast.patches import Patches
from quakegrid.forecast.points import destroyed_share
from quakegrid.inputs.reports import COLLAPSED, COUNTS, INTENSITY
from quakegrid.models.quantities import COLLAPSE, COLLAPSE_POWER, DEATHS, DESTROYED, INJURED


@dataclass(frozen=True)
class _Measure:
    """All in log10 of deaths.

    Attributes
    ----------
    rounding
        How far the truth may be from the value as it is written.
    slope
        For each unit of the measure if it ``is_a_level``, or else for each tenfold.
    own_error, common_error
        Deviations: of one report, and of all reports of this measure together.
    """

    rounding: float
    slope: float
    own_error: float
    common_error: float
    is_a_level: bool = False


_MEASURES = {
    DEATHS.name: _Measure(rounding=0.5, slope=1.0, own_error=0.2, common_error=0.0),
    INJURED.name: _Measure(rounding=0.5, slope=1 / 0.75, own_error=0.6, common_error=0.6),
    COLLAPSED: _Measure(rounding=0.005, slope=1 / COLLAPSE_POWER, own_error=0.8, common_error=1.0),
    # With so large a common error, felt intensities explain about a tenth of the variance of the total.
    INTENSITY: _Measure(rounding=0.25, slope=1.25, own_error=1.5, common_error=3.0, is_a_level=True),
}
# The share of the local variance that lies within a patch. It says nothing of the rest of the patch.
_WITHIN_A_PATCH = 0.35


class Claim(NamedTuple):
    """One measure of one reported place. ``mapped`` is what the map has for it."""

    place: int
    measure: str
    value: float
    is_floor: bool
    mapped: float


def claims_of(ground: Ground, tally: Tally) -> list[Claim]:
    """Without the measures that the model lacks."""
    cover = ground.cover
    parts = ground.parts
    people = parts.amounts[PEOPLE]
    mapped = {name: cover @ parts.amounts[name] for name in COUNTS if name in parts.amounts}
    rasters = {INTENSITY: tally.preview["intensity"]}
    if DESTROYED.name in tally.counts:  # What an observer sees as down is far more than what collapses on people.
        rasters[COLLAPSED] = destroyed_share(tally)
    elif COLLAPSE.name in tally.preview:
        rasters[COLLAPSED] = tally.preview[COLLAPSE.name]
    for measure, raster in rasters.items():
        mapped[measure] = (
            cover @ (np.nan_to_num(raster.ravel()[parts.cell]) * people) / np.maximum(cover @ people, 1e-300)
        )
    return [
        Claim(k, measure, place.value(measure), measure in COUNTS and not place.is_final(measure), mapped[measure][k])
        for k, place in enumerate(ground.reported)
        for measure in place.reports
        if measure in mapped
    ]


def _bounds(claim: Claim) -> tuple[float, float]:
    measure = _MEASURES[claim.measure]
    ends = np.array([claim.value - measure.rounding, np.inf if claim.is_floor else claim.value + measure.rounding])
    if measure.is_a_level:
        return tuple(measure.slope * (ends - claim.mapped))
    with np.errstate(divide="ignore"):
        mapped = max(claim.mapped, measure.rounding if claim.measure == COLLAPSED else 1e-12)
        return tuple(measure.slope * np.log10(np.maximum(ends, 0) / mapped))


def observations_of(claims: list[Claim], cover: csr_array, patches: Patches) -> Observations:
    places = np.array([claim.place for claim in claims], int)
    deaths = patches.footprints(cover[places], DEATHS.name).toarray()
    weights = deaths / deaths.sum(axis=1, keepdims=True)
    left_out = np.maximum(1 - deaths / np.maximum(patches.amounts[DEATHS.name], 1e-300), 0)
    within_patches = _WITHIN_A_PATCH * (weights**2 * left_out) @ local_deviations(patches) ** 2

    names = np.array([claim.measure for claim in claims])
    own = np.array([_MEASURES[name].own_error for name in names])
    common = np.array([_MEASURES[name].common_error for name in names])
    noise = np.diag(own**2) + (names[:, None] == names) * common**2 + (places[:, None] == places) * within_patches
    low, high = np.reshape([_bounds(claim) for claim in claims], (-1, 2)).T
    return Observations(weights, low, high, noise)
