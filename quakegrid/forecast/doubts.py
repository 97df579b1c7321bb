"""Why one place may fare worse than another, against the map: the source, and all that is local.

Each function gives log10 of a factor on deaths, of (draw, patch). The factors depend on a patch's position alone, and
not on how the map was cut into patches.
"""

import numpy as np

from quakegrid import earth
from quakegrid.engine.scenario import Scenario
from quakegrid.engine.shaking.planes import possible_planes
from quakegrid.forecast.patches import Patches
from quakegrid.models.quantities import DEATHS
from quakegrid.rupture import Rupture

# The local error has a short range, as of ground and villages, and a long one, as of the waves' path.
_RANGES_KM = (20.0, 150.0)
_SHARE_OF_LONG = 0.2
_WAVES = 64
_DEVIATION = 1.3
"""In log10, where the death rate is that of the average victim's place."""
# The map is less sure on its fringe. The deviation grows by this share for each tenfold lower rate, up to three.
_ON_THE_FRINGE = 0.1

# Of a drawn rupture, across the ground and in depth.
_PLACE_ERROR_KM = 5.0
_DEPTH_ERROR_KM = 3.0
_SHIFTED_RUPTURES = 12


def local_deviations(patches: Patches) -> np.ndarray:
    deaths = patches.amounts[DEATHS.name]
    log_rate = np.log10(deaths / patches.people + 1e-30)
    tenfolds_lower = np.clip(np.average(log_rate, weights=deaths) - log_rate, 0, 3)
    return _DEVIATION * (1 + _ON_THE_FRINGE * tenfolds_lower)


def local_covariance(patches: Patches) -> np.ndarray:
    """Of `local_errors`."""
    km = np.hypot(patches.east_km[:, None] - patches.east_km, patches.north_km[:, None] - patches.north_km)
    short, long = (np.exp(-km / range_km) for range_km in _RANGES_KM)
    deviations = local_deviations(patches)
    return ((1 - _SHARE_OF_LONG) * short + _SHARE_OF_LONG * long) * np.outer(deviations, deviations)


def local_errors(patches: Patches, draws: int, random: np.random.Generator) -> np.ndarray:
    """A Gaussian field with the correlation Σ share × e^(−distance / range).

    It is a sum of plane waves with random amplitudes. The wavenumbers are the quantiles of that correlation's
    spectrum, whose cumulative distribution is 1 − (1 + (k · range)²)^(−½).
    """
    quantiles = (np.arange(_WAVES) + 0.5) / _WAVES
    wavenumbers = np.concatenate([np.sqrt((1 - quantiles) ** -2 - 1) / km for km in _RANGES_KM])
    bearings = np.arange(len(wavenumbers)) * np.pi * (3 - np.sqrt(5))  # The golden angle spreads them evenly.
    along = np.outer(np.sin(bearings), patches.east_km) + np.outer(np.cos(bearings), patches.north_km)
    phases = (wavenumbers[:, None] * along).astype(np.float32)
    sizes = np.sqrt(np.repeat([1 - _SHARE_OF_LONG, _SHARE_OF_LONG], _WAVES) / _WAVES)
    of_cosines, of_sines = (random.standard_normal((2, draws, len(sizes))) * sizes).astype(np.float32)
    field = of_cosines @ np.cos(phases) + of_sines @ np.sin(phases)
    return field * local_deviations(patches)


def _to_shifted_ruptures(
    scenario: Scenario, rupture: Rupture, patches: Patches, draws: int, random: np.random.Generator
) -> np.ndarray:
    """Km to the top of the drawn rupture, moved by as much as it may be wrong."""
    east, north = random.normal(0, _PLACE_ERROR_KM, (2, _SHIFTED_RUPTURES, 1))
    event = scenario.event
    places = earth.moved(event.longitude, event.latitude, patches.east_km - east, patches.north_km - north)
    on_ground = rupture.distance_on_ground(*(axis.ravel() for axis in places)).reshape(_SHIFTED_RUPTURES, -1)
    top_km = np.abs(random.normal(rupture.corners[..., 2].min(), _DEPTH_ERROR_KM, (draws, 1)))
    return np.hypot(on_ground[np.arange(draws) % _SHIFTED_RUPTURES], top_km)


def source_errors(scenario: Scenario, patches: Patches, draws: int, random: np.random.Generator) -> np.ndarray:
    """About each patch's median. There are none for a map of shaking, or a model that takes its source as certain."""
    setup = scenario.setup
    possible = setup.model.possible_ruptures
    if possible is None or setup.relation.rupture is None:
        return np.zeros((draws, len(patches)))
    if setup.rupture:
        km = _to_shifted_ruptures(scenario, setup.rupture, patches, draws, random)
    elif likely := scenario.likely_ruptures:
        km = likely.planes.distances(patches.east_km, patches.north_km)[np.arange(draws) % len(likely.planes)]
    else:
        planes = possible_planes(scenario.source, possible, scenario.event.location_error_km or 0, draws, random)
        km = planes.distances(patches.east_km, patches.north_km)
    intensity = setup.relation.rupture(scenario.source.mw, km)
    return possible.steepness / np.log(10) * (intensity - np.median(intensity, axis=0))
