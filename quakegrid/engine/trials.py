"""Estimates for other magnitudes and epicentres that a first report might turn out to be."""

import numpy as np
from scipy.special import ndtri

from quakegrid import earth
from quakegrid.engine.scenario import Scenario
from quakegrid.engine.sweep.tolls import Tolls, tolls_of
from quakegrid.event import LIMITS, Catalog
from quakegrid.runtime.compute import Compute

# A Fibonacci-like lattice: even in each of the three errors, and the same on every run.
_TRIALS = 89
_STRIDES = (1, 23, 36)


def trial_tolls(scenario: Scenario, compute: Compute) -> Tolls:
    """Equally likely tolls. Both errors are standard deviations, that of the location along each axis."""
    event = scenario.event
    setup = scenario.setup
    size, distance, bearing = (np.outer(_STRIDES, np.arange(_TRIALS)) % _TRIALS + 0.5) / _TRIALS
    catalog = Catalog.from_events([event] * _TRIALS)
    catalog.magnitude[:] = np.clip(event.magnitude + (event.magnitude_error or 0) * ndtri(size), *LIMITS["magnitude"])
    moved_km = (event.location_error_km or 0) * np.sqrt(-2 * np.log(distance))
    catalog.longitude[:], catalog.latitude[:] = earth.travel(event.longitude, event.latitude, 360 * bearing, moved_km)
    return tolls_of(setup, catalog, Compute(scheduler=compute.scheduler, threads=compute.threads))
