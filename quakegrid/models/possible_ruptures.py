"""Intensity when only the origin is known: an average over the ruptures that could hold the hypocentre.

The idea is ShakeMap's (Thompson & Worden 2018). Deaths grow steeply with intensity, so the average is that of
e^(steepness × I): the intensity that kills as many, on the whole, as all those ruptures do.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from quakegrid.models.regimes import ACTIVE, INTERFACE, SLAB, STABLE
from quakegrid.models.relations import RuptureDistance
from quakegrid.models.scales import rupture_axis_ratio, rupture_size_km

_NEAR_KM = 4.0
_STEP = 0.0625
DISTANCES_KM = _NEAR_KM * np.expm1(_STEP * np.arange(104))
"""From the epicentre. A curve is known at these, and straight between them."""

# Curves are worked out on a lattice, when first needed.
_MAGNITUDES = np.arange(-3, 10.6, 0.125)
_DEPTHS_KM = np.array(
    [0, 2, 4, 6, 8, 10, 12.5, 15, 18, 22, 26, 33, 40, 50, 60, 80, 100, 130, 170, 220, 300, 400, 550, 801]
)
DIPS = {ACTIVE: (30, 90), STABLE: (30, 90), INTERFACE: (12, 25), SLAB: (30, 90)}
# A rank-1 lattice: even in bearing, in dip, and in the hypocentre's place along and down the plane.
_SAMPLES = (np.outer((1, 65, 91, 165), np.arange(499)) % 499 + 0.5) / 499


@dataclass(frozen=True)
class PossibleRuptures:
    """``steepness`` is how fast the logarithm of deaths grows with intensity.

    Crust breaks near the top, and a first depth is often a default or a poor guess. So a crustal hypocentre
    below ``crust_km`` is taken to lie only ``trust_in_depth`` of the way down from there.
    """

    steepness: float
    crust_km: float = 10.0
    trust_in_depth: float = 1.0

    def crustal_depth(self, depth_km: np.ndarray) -> np.ndarray:
        return depth_km - (1 - self.trust_in_depth) * np.maximum(depth_km - self.crust_km, 0)

    def curves(
        self, formula: RuptureDistance, mw: np.ndarray, depth_km: np.ndarray, regimes: np.ndarray, aligned: np.ndarray
    ) -> np.ndarray:
        """Intensity of (event, ``DISTANCES_KM``). Where the strike is known, ``aligned``, they are on an ellipse."""
        curves = np.zeros((len(mw), len(DISTANCES_KM)), np.float32)
        for regime, share in enumerate(regimes.T):
            rows = np.flatnonzero(share)
            depth = self.crustal_depth(depth_km[rows]) if regime in (ACTIVE, STABLE) else depth_km[rows]
            for size, by_size in _neighbours(mw[rows], _MAGNITUDES):
                for deep, by_depth in _neighbours(depth, _DEPTHS_KM):
                    nodes, node = np.unique((size * len(_DEPTHS_KM) + deep) * 2 + aligned[rows], return_inverse=True)
                    known = [_curve(formula, self.steepness, regime, number) for number in nodes.tolist()]
                    weight = (share[rows] * by_size * by_depth).astype(np.float32)
                    curves[rows] += weight[:, None] * np.reshape(known, (-1, len(DISTANCES_KM)))[node]
        return curves


def place_of(distance_km: np.ndarray) -> np.ndarray:
    """Along ``DISTANCES_KM``."""
    return np.minimum(np.log1p(distance_km / _NEAR_KM) / _STEP, len(DISTANCES_KM) - 1.001)


def at_distances(curves: np.ndarray, distance_km: np.ndarray) -> np.ndarray:
    place = place_of(distance_km)
    below = place.astype(np.intp)
    return curves.take(below, axis=1) + np.diff(curves, axis=1).take(below, axis=1) * (place - np.floor(place))


def _neighbours(values: np.ndarray, nodes: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The node on either side of each value, and its weight."""
    place = np.interp(values, nodes, np.arange(len(nodes)))
    below = np.minimum(place.astype(np.intp), len(nodes) - 2)
    return [(below, below + 1 - place), (below + 1, place - below)]


@cache
def _curve(formula: RuptureDistance, steepness: float, regime: int, node: int) -> np.ndarray:
    size, deep = divmod(node // 2, len(_DEPTHS_KM))
    aligned = node % 2
    mw = _MAGNITUDES[size]
    depth = _DEPTHS_KM[deep]
    levels = formula(
        np.array(mw, np.float32), _rupture_distances(mw, depth, regime, rupture_axis_ratio(mw) if aligned else 1)
    )
    mean = np.log(np.exp(np.float32(steepness) * (levels - levels.max())).mean(axis=1)) / steepness
    return np.minimum.accumulate(levels.max() + mean).astype(np.float32)


def distances_to_planes(
    *,
    along_km: np.ndarray,
    across_km: np.ndarray,
    length_km: float | np.ndarray,
    width_km: float | np.ndarray,
    dip: np.ndarray,
    depth_km: float | np.ndarray,
    share_before: np.ndarray,
    share_above: np.ndarray,
) -> np.ndarray:
    """Km from places on the ground to rectangles that hold the hypocentre. The arrays broadcast.

    A place is given from the epicentre, along the strike and across it toward the dip, which is in radians. The two
    shares say how much of the plane lies before the hypocentre, and above it. No plane rises above the ground.
    """
    above_km = np.minimum(width_km * share_above, depth_km / np.sin(dip))
    on_strike = along_km + length_km * share_before
    on_dip = across_km * np.cos(dip) + (above_km - depth_km * np.sin(dip))
    off_plane = across_km * np.sin(dip) + depth_km * np.cos(dip)
    beyond_ends = on_strike - on_strike.clip(0, length_km)
    beyond_edges = on_dip - on_dip.clip(0, width_km)
    return np.sqrt(beyond_ends**2 + beyond_edges**2 + off_plane**2)


def _rupture_distances(mw: float, depth_km: float, regime: int, axis_ratio: float | np.ndarray) -> np.ndarray:
    """Km of (distance, sample) from points round the epicentre to planes that hold the hypocentre."""
    bearing, steep, along, down = _SAMPLES.astype(np.float32)
    length_km, width_km = rupture_size_km(mw, regime)
    stretch = float(np.sqrt(axis_ratio))
    distances_km = DISTANCES_KM[:, None].astype(np.float32)
    return distances_to_planes(
        along_km=distances_km * (np.cos(2 * np.pi * bearing) * stretch),
        across_km=distances_km * (np.sin(2 * np.pi * bearing) / stretch),
        length_km=float(length_km),
        width_km=float(width_km),
        dip=np.radians(np.interp(steep, (0, 1), DIPS[regime])).astype(np.float32),
        depth_km=float(depth_km),
        share_before=along,
        share_above=np.sqrt(down),  # Ruptures tend to start in their lower half.
    )
