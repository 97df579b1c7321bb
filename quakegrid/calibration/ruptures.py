"""The ruptures that a calibration compares with their origins: real ones, or else random ones."""

import numpy as np

from quakegrid import earth
from quakegrid.calibration.records import Records
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.preparing import sources_of
from quakegrid.inputs.ruptures.drawing import planes_under
from quakegrid.models.regimes import ACTIVE, STABLE
from quakegrid.models.scales import rupture_length_km, rupture_width_km
from quakegrid.rupture import Rupture

FEWEST_REAL = 20
_RANDOM_RUPTURES = 100


def _random_rupture(
    longitude: float, latitude: float, mw: float, depth_km: float, random: np.random.Generator
) -> Rupture:
    """Vertical, of any strike, and anywhere that holds the hypocentre."""
    strike, before, above = random.uniform(0, (180, 1, 1))
    length = float(rupture_length_km(mw))
    width = float(rupture_width_km(mw))
    ends = earth.travel(longitude, latitude, strike, length * np.array([-before, 1 - before]))
    top = max(depth_km - width * np.sqrt(above), 0)
    return Rupture(planes_under(np.transpose(ends), 90, top, top + width, top))


def random_ruptures(setup: Setup, records: Records) -> dict[int, Rupture]:
    """By row, for the deadliest crustal earthquakes, since those are the ones whose ruptures get drawn."""
    assert setup.model.possible_ruptures
    deadliest = np.argsort(-records.deaths, kind="stable")[: np.count_nonzero(records.deaths)]
    sources = sources_of(setup, records.catalog.take(deadliest))
    depth_km = setup.model.possible_ruptures.crustal_depth(sources.depth_km)
    is_crustal = sources.regimes[:, [ACTIVE, STABLE]].sum(axis=1) > 0.9
    random = np.random.default_rng(0)
    return {
        int(deadliest[k]): _random_rupture(
            sources.longitude[k], sources.latitude[k], sources.mw[k], depth_km[k], random
        )
        for k in np.flatnonzero(is_crustal)[:_RANDOM_RUPTURES]
    }
