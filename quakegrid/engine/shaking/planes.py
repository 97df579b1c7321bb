"""A sample of the ruptures that could hold a hypocentre, each a rectangle."""

from dataclasses import dataclass, fields

import numpy as np

from quakegrid import earth
from quakegrid.engine.shaking.sources import Sources
from quakegrid.models.possible_ruptures import DIPS, PossibleRuptures, distances_to_planes
from quakegrid.models.regimes import ACTIVE, STABLE
from quakegrid.models.scales import rupture_size_km
from quakegrid.world import setting

_STRIKE_ERROR_DEGREES = 15.0


@dataclass(frozen=True)
class Planes:
    """Each field is of (plane, 1), so that it broadcasts against places. Angles are in radians.

    Attributes
    ----------
    east_km, north_km, depth_km
        Of the hypocentre, from the epicentre as it was given.
    share_before, share_above
        How much of the plane lies before the hypocentre, and above it.
    """

    east_km: np.ndarray
    north_km: np.ndarray
    depth_km: np.ndarray
    strike: np.ndarray
    dip: np.ndarray
    length_km: np.ndarray
    width_km: np.ndarray
    share_before: np.ndarray
    share_above: np.ndarray

    def __len__(self) -> int:
        return len(self.strike)

    def take(self, rows: np.ndarray | slice) -> "Planes":
        return Planes(*(getattr(self, field.name)[rows] for field in fields(self)))

    def along_and_across(self, east_km: np.ndarray, north_km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Km of (plane, place) from each plane's epicentre, along its strike and toward its dip."""
        east = east_km - self.east_km
        north = north_km - self.north_km
        sine = np.sin(self.strike)
        cosine = np.cos(self.strike)
        return east * sine + north * cosine, east * cosine - north * sine

    def distances(self, east_km: np.ndarray, north_km: np.ndarray) -> np.ndarray:
        along_km, across_km = self.along_and_across(east_km, north_km)
        return distances_to_planes(
            along_km=along_km,
            across_km=across_km,
            length_km=self.length_km,
            width_km=self.width_km,
            dip=self.dip,
            depth_km=self.depth_km,
            share_before=self.share_before,
            share_above=self.share_above,
        )

    @property
    def ends_km(self) -> tuple[np.ndarray, np.ndarray]:
        """Along the strike."""
        return -self.length_km * self.share_before, self.length_km * (1 - self.share_before)

    @property
    def edges_km(self) -> tuple[np.ndarray, np.ndarray]:
        """The top and the bottom, across the strike, as they are seen from above."""
        above_km = np.minimum(self.width_km * self.share_above, self.depth_km / np.sin(self.dip))
        return -above_km * np.cos(self.dip), (self.width_km - above_km) * np.cos(self.dip)

    def corners(self, longitude: float, latitude: float) -> np.ndarray:
        """Of (plane, corner, longitude | latitude | depth), as in `Rupture`."""
        start, end = self.ends_km
        top, bottom = self.edges_km
        along = np.hstack([start, end, end, start])
        across = np.hstack([top, top, bottom, bottom])
        east = self.east_km + along * np.sin(self.strike) + across * np.cos(self.strike)
        north = self.north_km + along * np.cos(self.strike) - across * np.sin(self.strike)
        depth_km = np.maximum(self.depth_km + across * np.tan(self.dip), 0)
        return np.dstack([*earth.moved(longitude, latitude, east, north), depth_km])


def _strikes(source: Sources, count: int, random: np.random.Generator) -> np.ndarray:
    """About the event's own. Or else about the usual one there, as often as past earthquakes agree with it."""
    strike = 0.0
    agreement = 0.0
    usual = setting.usual_mechanism(source.longitude[0], source.latitude[0])
    if source.stretch[0] != 1:
        strike = source.strike[0]
        agreement = 1.0
    elif usual and source.depth_km[0] <= setting.MECHANISMS_TO_KM:
        strike, _, agreement = usual
    near_it = random.normal(strike, _STRIKE_ERROR_DEGREES, count) + random.choice([0, 180], count)
    return np.where(random.random(count) < agreement, near_it, random.uniform(0, 360, count))


def possible_planes(
    source: Sources, possible: PossibleRuptures, location_error_km: float, count: int, random: np.random.Generator
) -> Planes:
    """Of the kind that the map from an origin is an average over."""
    regime = int(source.regimes[0].argmax())
    depth_km = possible.crustal_depth(source.depth_km) if regime in (ACTIVE, STABLE) else source.depth_km
    length_km, width_km = rupture_size_km(source.mw[0], regime)
    shape = count, 1
    strike = np.radians(_strikes(source, count, random)).reshape(shape)
    east_km, north_km = random.standard_normal((2, *shape)) * location_error_km
    return Planes(
        east_km=east_km,
        north_km=north_km,
        depth_km=np.full(shape, depth_km[0]),
        strike=strike,
        dip=np.radians(random.uniform(*DIPS[regime], shape)),
        length_km=np.full(shape, length_km),
        width_km=np.full(shape, width_km),
        share_before=random.random(shape),
        share_above=np.sqrt(random.random(shape)),
    )
