"""The surface that slipped in an earthquake, as planes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from quakegrid import earth

TOP_START, TOP_END, BOTTOM_END, BOTTOM_START = range(4)


def middle_of(longitude: np.ndarray, latitude: np.ndarray) -> tuple[float, float]:
    """The middle of the box round some points, which may lie across 180°. It is on the first one's turn."""
    longitude = earth.unwrap(longitude, longitude.flat[0])
    return float(longitude.min() + longitude.max()) / 2, float(latitude.min() + latitude.max()) / 2


def planes_between(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The planes between two edges with as many points each."""
    return np.stack([top[:-1], top[1:], bottom[1:], bottom[:-1]], axis=1)


@dataclass(frozen=True, eq=False)
class Rupture:
    """``corners`` is of (plane, corner, longitude | latitude | depth in km), from the top edge's start and round."""

    corners: np.ndarray
    name: str = ""

    @cached_property
    def middle(self) -> tuple[float, float]:
        return middle_of(self.corners[..., 0], self.corners[..., 1])

    def km_from(self, longitude: float, latitude: float) -> np.ndarray:
        """The corners as km east and north of a place, and down."""
        east, north = earth.offsets(longitude, latitude, self.corners[..., 0], self.corners[..., 1])
        return np.stack([east, north, self.corners[..., 2]], axis=-1)

    @cached_property
    def outline(self) -> shapely.Geometry:
        """The ground above it, in km east and north of its middle. A vertical plane gives a line."""
        return shapely.union_all(shapely.convex_hull(shapely.multipoints(self.km_from(*self.middle)[..., :2])))

    def distance_on_ground(self, longitude: ArrayLike, latitude: ArrayLike) -> np.ndarray:
        return shapely.distance(self.outline, shapely.points(*earth.offsets(*self.middle, longitude, latitude)))

    def surroundings(self, km: float) -> shapely.Geometry:
        """The ground within some km of the outline, in degrees that run on across 180°."""
        area = shapely.segmentize(self.outline.buffer(km), 20)
        return shapely.transform(area, lambda points: np.column_stack(earth.moved(*self.middle, *points.T)))

    @cached_property
    def rim(self) -> np.ndarray:
        """Longitudes and latitudes all round the outline."""
        return shapely.get_coordinates(self.surroundings(0.01)).T

    def outermost(self, azimuth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Longitude and latitude of the corner that lies furthest in each direction."""
        angle = np.radians(azimuth)
        places = self.km_from(*self.middle).reshape(-1, 3)
        chosen = self.corners.reshape(-1, 3)[(places[:, :2] @ [np.sin(angle), np.cos(angle)]).argmax(axis=0)]
        return chosen[:, 0], chosen[:, 1]

    @cached_property
    def length_km(self) -> float:
        """From end to end."""
        return 2 * float(shapely.minimum_bounding_radius(self.outline))

    @cached_property
    def _normals(self) -> np.ndarray:
        """Of each plane: east, north and down, as long as its area, and pointing up where it dips to the right."""
        km = self.km_from(*self.middle)
        return np.cross(km[:, BOTTOM_END] - km[:, TOP_START], km[:, BOTTOM_START] - km[:, TOP_END]) / 2

    @cached_property
    def areas_km2(self) -> np.ndarray:
        return np.linalg.norm(self._normals, axis=1)

    @cached_property
    def dips(self) -> np.ndarray:
        east, north, down = self._normals.T
        return np.degrees(np.arctan2(np.hypot(east, north), np.abs(down)))

    @cached_property
    def dip_directions(self) -> np.ndarray:
        east, north, down = self._normals.T
        side = np.where(down > 1e-3 * self.areas_km2, -1, 1)
        return np.degrees(np.arctan2(side * east, side * north)) % 360

    @property
    def strike(self) -> float:
        """The mean of the planes', by area. The rupture dips to the right of it."""
        angle = np.radians(self.dip_directions - 90)
        axis = np.angle((self.areas_km2 * np.exp(2j * angle)).sum()) / 2
        return float(np.degrees(axis) + 180 * (self.areas_km2 @ np.cos(angle - axis) < 0)) % 360
