"""How far from an event the cells are worked out.

Take evenly settled land, with the worst ground and the worst buildings. The deaths beyond a distance R are

    tail(R) = ∫ rate(intensity(r)) · 2πr dr, from R outward,

in deaths for each person per km². The reach is the first R at which that tail no longer matters.
"""

import numpy as np

from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.geometry import box_around_all, boxes_around
from quakegrid.engine.shaking.intensity import intensity_at
from quakegrid.engine.shaking.sources import Sources
from quakegrid.models.quantities import quantities_of

MAX_REACH_KM = 2000.0
RING_KM = np.geomspace(0.5, MAX_REACH_KM, 96)
_RING_KM2 = np.pi * np.diff(RING_KM**2, append=RING_KM[-1] ** 2 * 1.2)

# A tail no longer matters when it is under this, but held between these two shares of the whole toll.
# That is strict, because for an earthquake offshore the far tail is the whole toll.
_NEGLIGIBLE_TAIL = 1e-5
_SMALLEST_SHARE = 2e-6
_LARGEST_SHARE = 1e-4
_EVENTS_AT_A_TIME = 4096


def deaths_beyond(setup: Setup, sources: Sources, rates: np.ndarray, site: float) -> np.ndarray:
    """tail(R) at each of ``RING_KM``, of (event, ring), for a table of death ``rates``."""
    intensity = intensity_at(setup, sources, RING_KM)
    in_ring = rates[sources.entries(intensity, site)] * _RING_KM2
    # A relation that is held at its minimum would kill without end, so its field stops there.
    in_ring[intensity <= intensity[:, -1:]] = 0
    return np.cumsum(in_ring[:, ::-1], axis=1)[:, ::-1]


def _is_harmed(setup: Setup, sources: Sources, distance_km: np.ndarray, site: float) -> np.ndarray:
    entries = sources.entries(intensity_at(setup, sources, distance_km), site)
    return setup.tables.harm_ramp[entries] > 0


def _reach_of_some(setup: Setup, sources: Sources) -> np.ndarray:
    worst_site = max(setup.region.site.largest, 0)
    tail = deaths_beyond(setup, sources, setup.tables.highest_death_rate, worst_site)
    tail *= (sources.damage * np.maximum(sources.era, 1))[:, None]
    whole = tail[:, :1]
    is_far_enough = tail <= np.clip(_NEGLIGIBLE_TAIL, _SMALLEST_SHARE * whole, _LARGEST_SHARE * whole)

    harm_ends = setup.tables.harm_ramp[0] == 0
    if harm_ends and any(quantity.reaches_all_harm for quantity in quantities_of(setup.model)):
        is_far_enough[:, :-1] &= ~_is_harmed(setup, sources, RING_KM, worst_site)[:, :-1]

    reach = np.minimum(RING_KM[is_far_enough.argmax(axis=1)], MAX_REACH_KM / sources.stretch)
    harms_epicentre = _is_harmed(setup, sources, np.zeros(1), worst_site)[:, 0]
    return np.where(harms_epicentre, reach, 0)


def reach_km(setup: Setup, sources: Sources) -> np.ndarray:
    """Zero for an event that harms nobody."""
    reach = np.empty(len(sources))
    for start in range(0, len(sources), _EVENTS_AT_A_TIME):
        batch = slice(start, start + _EVENTS_AT_A_TIME)
        reach[batch] = _reach_of_some(setup, sources.take(batch))
    return reach


def boxes_within_reach(setup: Setup, sources: Sources) -> np.ndarray:
    """The cells of the region that each event reaches, as `boxes_around` gives them."""
    grid = setup.region.grid
    if setup.rupture is None:
        return boxes_around(grid, sources.longitude, sources.latitude, sources.reach_km * sources.stretch)
    epicentre = sources.longitude[0], sources.latitude[0]
    longitude, latitude = np.column_stack([epicentre, setup.rupture.rim])
    return np.array([box_around_all(grid, longitude, latitude, reach) for reach in sources.reach_km])
