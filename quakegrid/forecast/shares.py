"""Where the dead are, given how many: the map's shares, times the error of the source and a local error.

An error is the natural logarithm of a factor on a patch's deaths. It depends on the patch's position alone, and not on
how the map was cut into patches.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from quakegrid import earth
from quakegrid.engine.scenario import Scenario
from quakegrid.engine.shaking.planes import possible_planes
from quakegrid.forecast.outcomes import DRAWN, DRAWS, OUTCOMES
from quakegrid.forecast.patches import Patches
from quakegrid.models.quantities import DEATHS
from quakegrid.rupture import Rupture

_SEED = 1991
_DEVIATION = 1.3 * np.log(10)
"""Of the local error. With it, the ranges of districts hold their recorded tolls: see docs/accuracy.md."""
# The local error has a short range, as of ground and villages, and a long one, as of the waves' path.
_RANGES_KM = (20.0, 150.0)
_SHARE_OF_LONG = 0.2
_WAVES = 64

# Of a drawn rupture, across the ground and in depth.
_PLACE_ERROR_KM = 5.0
_DEPTH_ERROR_KM = 3.0
_SHIFTED_RUPTURES = 12


def _local_errors(patches: Patches, random: np.random.Generator) -> np.ndarray:
    """Of (draw, patch): a Gaussian field with the correlation Σ share × e^(−distance / range).

    It is a sum of plane waves with random amplitudes. The wavenumbers are the quantiles of that correlation's
    spectrum, whose cumulative distribution is 1 − (1 + (k · range)²)^(−½).
    """
    quantiles = (np.arange(_WAVES) + 0.5) / _WAVES
    wavenumbers = np.concatenate([np.sqrt((1 - quantiles) ** -2 - 1) / km for km in _RANGES_KM])
    bearings = np.arange(len(wavenumbers)) * np.pi * (3 - np.sqrt(5))  # The golden angle spreads them evenly.
    along = np.outer(np.sin(bearings), patches.east_km) + np.outer(np.cos(bearings), patches.north_km)
    phases = (wavenumbers[:, None] * along).astype(np.float32)
    sizes = np.sqrt(np.repeat([1 - _SHARE_OF_LONG, _SHARE_OF_LONG], _WAVES) / _WAVES)
    of_cosines, of_sines = (random.standard_normal((2, DRAWS, len(sizes))) * sizes).astype(np.float32)
    return _DEVIATION * (of_cosines @ np.cos(phases) + of_sines @ np.sin(phases))


def _to_shifted_ruptures(
    scenario: Scenario, rupture: Rupture, patches: Patches, random: np.random.Generator
) -> np.ndarray:
    """Km to the top of the drawn rupture, moved by as much as it may be wrong."""
    east, north = random.normal(0, _PLACE_ERROR_KM, (2, _SHIFTED_RUPTURES, 1))
    event = scenario.event
    places = earth.moved(event.longitude, event.latitude, patches.east_km - east, patches.north_km - north)
    on_ground = rupture.distance_on_ground(*(axis.ravel() for axis in places)).reshape(_SHIFTED_RUPTURES, -1)
    top_km = np.abs(random.normal(rupture.corners[..., 2].min(), _DEPTH_ERROR_KM, (DRAWS, 1)))
    return np.hypot(on_ground[np.arange(DRAWS) % _SHIFTED_RUPTURES], top_km)


def _source_errors(scenario: Scenario, patches: Patches, random: np.random.Generator) -> np.ndarray:
    """Of (draw, patch), about each patch's median. A map of shaking has none, nor has a model of a certain source."""
    setup = scenario.setup
    possible = setup.model.possible_ruptures
    if possible is None or setup.rupture_formula is None or not len(patches):
        return np.zeros((DRAWS, len(patches)))
    if setup.rupture:
        km = _to_shifted_ruptures(scenario, setup.rupture, patches, random)
    elif likely := scenario.likely_ruptures:
        km = likely.planes.distances(patches.east_km, patches.north_km)[np.arange(DRAWS) % len(likely.planes)]
    else:
        planes = possible_planes(scenario.source, possible, scenario.event.location_error_km or 0, DRAWS, random)
        km = planes.distances(patches.east_km, patches.north_km)
    intensity = setup.rupture_formula(scenario.source.mw, km)
    return possible.steepness * (intensity - np.median(intensity, axis=0))


class SeenShares(NamedTuple):
    """Observations of the logarithm of some places' shares.

    Attributes
    ----------
    deaths
        Of (observation, patch): those of the place, on the map.
    residuals
        Of (observation, outcome): what was seen, less what that outcome has.
    deviations, common
        Of each observation's own error, and of (observation, error) those of errors that several have in common.
    """

    deaths: np.ndarray
    residuals: np.ndarray
    deviations: np.ndarray
    common: np.ndarray


@dataclass(frozen=True)
class Shares:
    """``errors`` are of (patch, outcome), and ``of_source`` is the source's part of them."""

    patches: Patches
    errors: np.ndarray
    of_source: np.ndarray

    @classmethod
    def prior(cls, scenario: Scenario, patches: Patches) -> "Shares":
        """The figure and the mean have the map's own shares."""
        for_source, for_places = np.random.default_rng(_SEED).spawn(2)
        of_source, local = np.zeros((2, len(patches), OUTCOMES))
        of_source[:, DRAWN] = _source_errors(scenario, patches, for_source).T
        local[:, DRAWN] = _local_errors(patches, for_places).T
        return cls(patches, of_source + local, of_source)

    def _covariance(self) -> np.ndarray:
        """A few hundred draws would give that of the local errors too roughly."""
        east, north = self.patches.east_km, self.patches.north_km
        km = np.hypot(east[:, None] - east, north[:, None] - north)
        short, long = (np.exp(-km / range_km) for range_km in _RANGES_KM)
        local = _DEVIATION**2 * ((1 - _SHARE_OF_LONG) * short + _SHARE_OF_LONG * long)
        return local + np.cov(self.of_source[:, DRAWN])

    def given(self, seen: SeenShares) -> "Shares":
        """By kriging: Matheron's rule (Wilson et al. 2021) turns each draw of the prior into one of the posterior."""
        deaths = self.patches.amounts[DEATHS.name]
        # How the logarithm of each share changes with the error of each patch, and with each common error.
        of_patches = seen.deaths / seen.deaths.sum(axis=1, keepdims=True) - deaths / deaths.sum()
        slopes = np.hstack([of_patches, seen.common]) / seen.deviations[:, None]
        covariance = np.eye(slopes.shape[1])
        covariance[: len(deaths), : len(deaths)] = self._covariance()

        random = np.random.default_rng(_SEED)
        common_errors = random.standard_normal((seen.common.shape[1], DRAWS))
        residuals = seen.residuals / seen.deviations[:, None]
        residuals[:, DRAWN] += slopes[:, len(deaths) :] @ common_errors
        residuals[:, DRAWN] += random.standard_normal((len(residuals), DRAWS))
        # In this form the work does not grow with the cube of the observations.
        system = np.eye(len(covariance)) + covariance @ (slopes.T @ slopes)
        moves = np.linalg.solve(system, covariance @ (slopes.T @ residuals))
        return replace(self, errors=self.errors + moves[: len(deaths)])
