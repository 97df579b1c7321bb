"""A rupture as the flat facets that the kernel measures distance to."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from quakegrid import earth
from quakegrid.engine.kernels import FACET
from quakegrid.rupture import Rupture

# A corner may move this far to make a simpler facet. Beside an M7 that changes intensity by 0.004 at most.
_SLACK_KM = 0.05
_MOST_HALVINGS = 5


@lru_cache(maxsize=4)
def facets_of(rupture: Rupture, longitude: float, latitude: float, on_ground: bool = False) -> np.ndarray:
    """For the kernel's map round an epicentre, with x north and y east. ``on_ground`` gives the outline alone."""
    planes = rupture.km_from(longitude, latitude)[..., [1, 0, 2]] * [1, 1, not on_ground]
    facets = []
    for corners in planes:
        # Two verticals draw together with depth, and this turns the distance on a flat map into the true chord.
        shrink = np.sqrt(1 - corners[:, 2].mean() / earth.MEAN_RADIUS)
        for origin, axes, width, length, *slants in _flat_parts(corners * [shrink, shrink, 1]):
            forms = np.column_stack([axes[:, :2] * shrink, -axes @ origin])
            facets.append((*forms, width, length, *slants, *(slant / (1 + slant**2) for slant in slants)))
    return np.array(facets, FACET)


Part = tuple[np.ndarray, np.ndarray, float, float, float, float]
"""First corner, axes, width, length, and the slants of the two ends."""


def _flat_parts(corners: np.ndarray, halvings: int = _MOST_HALVINGS) -> Iterator[Part]:
    """Four corners as one trapezoid if they make one, and otherwise as triangles."""
    if whole := _trapezoid(corners) or _trapezoid(np.roll(corners, 1, axis=0)):
        yield whole
    elif _breadth(corners) < _SLACK_KM:
        yield _segment(corners)
    elif halvings and _warp(corners) > 2 * _SLACK_KM:
        top = corners[:2].mean(axis=0)
        bottom = corners[2:].mean(axis=0)
        for half in [corners[0], top, bottom, corners[3]], [top, corners[1], corners[2], bottom]:
            yield from _flat_parts(np.array(half), halvings - 1)
    else:
        for triangle in corners[[0, 1, 2]], corners[[0, 2, 3]]:
            shortest = np.linalg.norm(np.roll(triangle, -1, axis=0) - triangle, axis=1).argmin()
            yield _trapezoid(np.roll(triangle, -shortest, axis=0)[[0, 1, 2, 2]]) or _segment(triangle)


def _axes(along: np.ndarray, toward: np.ndarray) -> np.ndarray:
    """Three unit vectors at right angles: along the first, toward the second, and normal to both."""
    basis, sizes = np.linalg.qr(np.column_stack([along, toward]), mode="complete")
    return basis.T * np.append(np.copysign(1, sizes.diagonal()), 1)[:, None]


def _trapezoid(corners: np.ndarray) -> Part | None:
    axes = _axes(corners[1] - corners[0], corners[2] + corners[3] - corners[0] - corners[1])
    (length, _, _), end, start = (corners[1:] - corners[0]) @ axes.T
    width = (start[1] + end[1]) / 2
    flat = max(abs(start[2]), abs(start[1] - width)) <= _SLACK_KM
    if not (flat and width > _SLACK_KM and length > 0 and end[0] >= start[0]):
        return None
    if max(abs(start[0]), abs(end[0] - length)) <= _SLACK_KM:
        return corners[0], axes, width, length, 0, 0
    start_slant = start[0] / width
    end_slant = (end[0] - length) / width
    return (corners[0], axes, width, length, start_slant, end_slant) if start_slant * end_slant > -1 else None


def _segment(points: np.ndarray) -> Part:
    """Between the two that lie furthest apart."""
    lengths = np.linalg.norm(points[:, None] - points, axis=2)
    start, end = np.unravel_index(lengths.argmax(), lengths.shape)
    return points[start], _axes(points[end] - points[start], np.zeros(3)), 0, lengths.max(), 0, 0


def _warp(corners: np.ndarray) -> float:
    """How far a twisted surface lies from the two triangles through its corners."""
    first = corners[2] - corners[0]
    second = corners[3] - corners[1]
    turns = np.cross(np.roll(corners, -1, axis=0) - corners, np.roll(corners, 1, axis=0) - corners)
    if (turns @ turns.T).min() < 0:  # A corner points inward, and the surface folds.
        return np.inf
    return float(abs(_axes(first, second)[2] @ (corners[1] - corners[0]))) / 2


def _breadth(points: np.ndarray) -> float:
    """How far points stray from a line."""
    origin, axes, *_ = _segment(points)
    return float(np.linalg.norm((points - origin) @ axes[1:].T, axis=1).max())
