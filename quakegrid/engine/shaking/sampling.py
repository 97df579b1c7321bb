"""The points at which `loop.shake` reads an event's intensity, in NumPy. A small map is done before numba can start."""

from typing import NamedTuple

import numpy as np

from quakegrid.engine.kernels import arrays
from quakegrid.engine.kernels.arrays import (
    DROPPED_BITS,
    FIRST_NODE,
    NODE_Q,
    Q_FIRST,
    Q_LAST,
    Geometry,
    Record,
    Shaking,
    f32,
)


class Samples(NamedTuple):
    """Each stands for the share ``weight`` of its ``cell``, counted by rows. ``intensity`` is on average ground."""

    cell: np.ndarray
    weight: np.ndarray
    intensity: np.ndarray


def _centres(geometry: Geometry, axes: np.ndarray) -> np.ndarray:
    """Of (axis, row, column), with the margin, on a map that keeps distance and bearing from the epicentre."""
    forms = np.einsum("ak,rkb->abr", axes[:, :3], geometry.frames)
    forms[:, 3] += axes[:, 3:]
    u, v, w = geometry.basis
    along, across, versine = (
        form[0] * u + form[1] * v + form[2] * w + form[3] for form in forms.astype(f32)[..., None]
    )
    arc_over_chord = 1 + versine * (1 / 3 + versine * (2 / 15))
    return np.array([np.where(versine < 0.5, along * arc_over_chord, arrays.OUT_OF_REACH_KM), across * arc_over_chord])


def _q_to_facet(x: np.ndarray, y: np.ndarray, facet: Record) -> np.ndarray:
    along, down, normal = (facet[axis][0] * x + facet[axis][1] * y + facet[axis][2] for axis in facet.dtype.names[:3])
    before = np.minimum(along - facet["start_slant"] * down, 0)
    after = np.maximum(along - facet["length"] - facet["end_slant"] * down, 0)
    level = (down + facet["start_lever"] * before + facet["end_lever"] * after).clip(0, facet["width"])
    aside = along - along.clip(facet["start_slant"] * level, facet["length"] + facet["end_slant"] * level)
    return aside**2 + (down - level) ** 2 + normal**2 + Q_FIRST


def _q_at(places: np.ndarray, facets: np.ndarray) -> np.ndarray:
    x, y = places
    if not len(facets):
        return np.fmin(x**2 + y**2 + Q_FIRST, Q_LAST)
    q = np.full(x.shape, Q_LAST, f32)
    for facet in facets:
        np.fmin(q, _q_to_facet(x, y, facet), out=q)
    return q


class _Curve:
    """Intensity on average ground, as straight lines between the nodes."""

    def __init__(self, curve: np.ndarray, nodes: np.ndarray) -> None:
        levels = np.interp(nodes, np.arange(len(curve)), curve).astype(f32)
        self.slopes = np.diff(levels) / arrays.NODE_WIDTH
        sag = np.diff(self.slopes, prepend=self.slopes[:1]) * arrays.SAG
        self.intercepts = levels[:-1] - self.slopes * NODE_Q[:-1] - sag
        flat = np.flatnonzero(levels[:-1] > levels[0] - arrays.FLAT_TOP).max(initial=0)
        self.core_km = max(float(np.sqrt(NODE_Q[flat])), arrays.SMALLEST_CORE_KM)

    def at(self, q: np.ndarray) -> np.ndarray:
        node = (q.view(np.int32) >> DROPPED_BITS).astype(np.intp) - FIRST_NODE
        return self.intercepts[node] + self.slopes[node] * q


def _known(km: np.ndarray) -> np.ndarray:
    return np.where(np.abs(km) < arrays.LARGEST_CELL_KM, km, 0)


def _gauss_points(number: np.ndarray, panels: np.ndarray) -> np.ndarray:
    """From −½ to ½, with two points in each panel."""
    return (((number >> 1) + 0.5 + arrays.GAUSS * (2 * (number & 1) - 1)) / panels - 0.5).astype(f32)


def _inside(
    centres: np.ndarray, cell: np.ndarray, q: np.ndarray, inmost_q: float, core_km: float, facets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cell, weight and q of the points at which these cells are integrated. ``q`` is that of their centres."""
    i, j = np.divmod(cell, centres.shape[2] - 2)
    above, here, below = (centres[:, i + k, j + 2] - centres[:, i + k, j] for k in range(3))
    down = _known(centres[:, i + 2, j + 1] - centres[:, i, j + 1]) / 2
    across = _known(here) / 2
    twist = _known(below - above) / 4
    taper = (twist * across).sum(axis=0) / ((across**2).sum(axis=0) + 1e-20)

    sides = np.array([np.hypot(*down), np.hypot(*across)])
    widest = np.maximum(arrays.PANEL_SHARE * (np.sqrt(q) - sides.mean(axis=0)), core_km)
    rows, columns = np.where(q < inmost_q, np.minimum(sides / widest, arrays.MOST_PANELS).astype(int), 0) + 1
    counts = 4 * rows * columns
    own = np.repeat(np.arange(len(cell)), counts)
    row, column = np.divmod(np.arange(len(own)) - (np.cumsum(counts) - counts)[own], 2 * columns[own])
    s = _gauss_points(row, rows[own])
    t = _gauss_points(column, columns[own])

    middle, down, across, twist = (one.take(own, axis=1) for one in (centres[:, i + 1, j + 1], down, across, twist))
    places = middle + s * down + t * (across + s * twist)
    return cell[own], (1 + s * taper[own]) / counts[own].astype(f32), _q_at(places, facets)


def sampled(geometry: Geometry, shaking: Shaking, people: np.ndarray) -> tuple[np.ndarray, Samples]:
    """The intensity at every centre, and the samples of the inhabited cells within reach."""
    curve = _Curve(shaking.curves[0], shaking.nodes)
    centres = _centres(geometry, shaking.axes[0])
    at_centres = _q_at(centres[:, 1:-1, 1:-1], shaking.facets)
    cell = np.flatnonzero((at_centres < f32(shaking.reach_km[0] ** 2)) & (people != 0))
    q = at_centres.take(cell)
    cell_km = geometry.cell_km * shaking.stretch[0]
    is_near = q < f32((geometry.near_cells * cell_km) ** 2)
    far: list[np.ndarray] = [cell[~is_near], np.ones(np.count_nonzero(~is_near), f32), q[~is_near]]
    inmost_q = (arrays.INMOST_CELLS * cell_km) ** 2
    near = _inside(centres, cell[is_near], q[is_near], inmost_q, curve.core_km, shaking.facets)
    cell, weight, q = (np.concatenate([far[k], near[k]]) for k in range(3))
    return curve.at(at_centres).astype(f32), Samples(cell, weight, curve.at(q).astype(f32))
