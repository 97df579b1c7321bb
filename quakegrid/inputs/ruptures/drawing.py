"""What a rupture file holds, before it is joined to an earthquake."""

from dataclasses import dataclass, field, replace

import numpy as np
import shapely

from quakegrid import earth
from quakegrid.errors import InputError
from quakegrid.rupture import middle_of, planes_between

# A line that is drawn finer than this gains planes, and so time, but no accuracy.
_FINEST_KM = 0.1


@dataclass(frozen=True)
class Trace:
    """A line on a map, of (point, longitude | latitude), and what is known of the fault under it."""

    points: np.ndarray
    dip: float | None = None
    dip_direction: float | None = None
    top_km: float | None = None
    bottom_km: float | None = None


@dataclass
class Drawing:
    """Each of ``surfaces`` is of (plane, corner, longitude | latitude | depth). ``origin`` is an event's fields."""

    name: str
    surfaces: list[np.ndarray] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)
    origin: dict[str, str] = field(default_factory=dict)
    axes_in_doubt: bool = False

    @property
    def places(self) -> np.ndarray:
        """Of (point, longitude | latitude)."""
        parts = [surface.reshape(-1, 3)[:, :2] for surface in self.surfaces] + [trace.points for trace in self.traces]
        return np.concatenate([np.empty((0, 2)), *parts])

    def swapped(self) -> "Drawing":
        traces = [replace(trace, points=trace.points[:, ::-1]) for trace in self.traces]
        return replace(self, surfaces=[surface[..., [1, 0, 2]] for surface in self.surfaces], traces=traces)

    def add_ring(self, ring: np.ndarray) -> None:
        """ShakeMap's convention: along the top edge, and back along the bottom one with as many points."""
        ring = ring[:-1] if np.array_equal(ring[0], ring[-1]) else ring
        if len(ring) < 4 or len(ring) % 2:
            raise InputError(
                f"{self.name} has a segment with {len(ring)} corners: "
                "list a top edge, and then as many points back along the bottom edge."
            )
        # Some files start elsewhere on the ring, and the top edge is the shallowest half of it.
        half = len(ring) // 2
        depths = np.abs(ring[:, 2])
        starts = [depths.take(np.arange(start, start + half), mode="wrap").sum() for start in range(len(ring))]
        if not np.all(depths[:half] < depths[: half - 1 : -1]):
            ring = np.roll(ring, -np.argmin(starts), axis=0)
        self.surfaces.append(planes_between(ring[:half], ring[: half - 1 : -1]))


def planes_under(line: np.ndarray, dip: float, top_km: float, bottom_km: float, line_km: float) -> np.ndarray:
    """The fault through a line that lies ``line_km`` deep. It dips to the right of the line's mean direction."""
    middle = middle_of(*line.T)
    drawn = shapely.LineString(earth.offsets(*middle, *line.T).T)
    points = shapely.get_coordinates(drawn.simplify(_FINEST_KM, preserve_topology=False))
    east, north = points[-1] - points[0]
    run = np.array([north, -east]) / max(np.hypot(east, north), 1e-9) / np.tan(np.radians(dip))

    def edge(depth: float) -> np.ndarray:
        return np.column_stack([*earth.moved(*middle, *(points + run * (depth - line_km)).T), [depth] * len(points)])

    return planes_between(edge(top_km), edge(bottom_km))
