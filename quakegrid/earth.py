"""Positions, areas and distances on the WGS 84 ellipsoid, in km and degrees."""

import numpy as np
import pyproj
from numpy.typing import ArrayLike

EQUATORIAL_RADIUS = 6378.137
MEAN_RADIUS = 6371.0088
ECCENTRICITY_SQUARED = 0.00669437999014
KM_PER_DEGREE = np.radians(MEAN_RADIUS)

_GEOD = pyproj.Geod(ellps="WGS84")


def parallel_radius_and_height(latitude: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Distance of a parallel from the Earth's axis, and from the equatorial plane."""
    phi = np.radians(latitude)
    normal = EQUATORIAL_RADIUS / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(phi) ** 2)
    return normal * np.cos(phi), normal * (1 - ECCENTRICITY_SQUARED) * np.sin(phi)


def cartesian(longitude: ArrayLike, latitude: ArrayLike) -> np.ndarray:
    """Earth-centred x, y and z, along a new first axis."""
    radius, height = parallel_radius_and_height(latitude)
    lam = np.radians(longitude)
    return np.stack(np.broadcast_arrays(radius * np.cos(lam), radius * np.sin(lam), height))


def area_from_equator(latitude: ArrayLike) -> np.ndarray:
    """Area between the equator and a parallel, in km² per degree of longitude."""
    e = np.sqrt(ECCENTRICITY_SQUARED)
    sine = np.sin(np.radians(np.clip(latitude, -90, 90)))
    authalic = sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e
    return np.radians(EQUATORIAL_RADIUS**2 * (1 - e**2) * authalic / 2)


def unwrap(longitude: ArrayLike, around: ArrayLike) -> np.ndarray:
    """The same meridians, written within 180° of ``around``."""
    longitude = np.asarray(longitude)
    return longitude - 360 * np.floor((longitude - around + 180) / 360)


def distance(lon1: ArrayLike, lat1: ArrayLike, lon2: ArrayLike, lat2: ArrayLike) -> np.ndarray:
    lon1, lat1, lon2, lat2 = np.broadcast_arrays(lon1, lat1, lon2, lat2)
    return np.asarray(_GEOD.inv(lon1, lat1, lon2, lat2)[2]) / 1000


def travel(
    longitude: ArrayLike, latitude: ArrayLike, azimuth: ArrayLike, km: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Where a geodesic ends. The longitude stays continuous across 180°."""
    longitude, latitude, azimuth, km = np.broadcast_arrays(longitude, latitude, azimuth, km)
    lon, lat, _ = _GEOD.fwd(longitude, latitude, azimuth, km * 1000)
    return unwrap(lon, longitude), np.asarray(lat)


def offsets(lon0: ArrayLike, lat0: ArrayLike, longitude: ArrayLike, latitude: ArrayLike) -> np.ndarray:
    """Km east and north on the map that keeps distance and bearing from a place, along a new first axis."""
    lon0, lat0, longitude, latitude = np.broadcast_arrays(lon0, lat0, longitude, latitude)
    azimuth, _, metres = _GEOD.inv(lon0, lat0, longitude, latitude)
    return np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]) * metres / 1000


def moved(lon0: ArrayLike, lat0: ArrayLike, east: ArrayLike, north: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of `offsets`."""
    return travel(lon0, lat0, np.degrees(np.arctan2(east, north)), np.hypot(east, north))
