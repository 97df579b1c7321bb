"""The shape of an intensity field from isoseismals (Shiono 1995)."""

from typing import Any

import numpy as np
import shapely
from scipy.optimize import OptimizeResult, lsq_linear

from quakegrid.fitting.fit import Fit, agreement, require, simplex

_NEAR_FIELD_KM = (0.05, 300.0)


def attenuation(intensity: np.ndarray, radius_km: np.ndarray, scale: str) -> Fit:
    """I = a + b·r + c·log10(r + d), by least squares. For each d, the other three are linear."""
    require(min(len(set(radius_km)), len(set(intensity))) >= 4, "four coefficients need at least four isoseismals")
    require(np.corrcoef(np.log(radius_km), intensity)[0, 1] < -0.5, "the area must shrink as intensity rises")

    def linear(log_d: np.ndarray) -> OptimizeResult:
        design = np.column_stack([np.ones(len(radius_km)), radius_km, np.log10(radius_km + np.exp(log_d[0]))])
        return lsq_linear(design, intensity, bounds=(-np.inf, [np.inf, np.inf, 0]), method="bvls")

    log_d = simplex(lambda p: linear(p).cost, [[0.5], [3.0]], [np.log(_NEAR_FIELD_KM)])
    best = linear(log_d)
    parameters = dict(zip("abcd", (*best.x, np.exp(log_d[0])), strict=True))
    document = {"source": "fitted to the isoseismals of one earthquake", "scale": scale, "intensity": parameters}
    return Fit(parameters, agreement(intensity + best.fun, intensity), document)


def ellipse(intensity: np.ndarray, azimuth: np.ndarray, distance_km: np.ndarray, base: dict[str, Any]) -> Fit:
    """Semi-axes p·r and r/p, minimising Σ I·(R − r)²/R². Each isoseismal's own radius is fitted with them."""
    level = np.unique(intensity, return_inverse=True)[1]
    directions = max(len(set((azimuth[level == k] % 180).round(3))) for k in range(level.max() + 1))
    require(directions >= 3, "an ellipse needs one isoseismal measured in three directions, not counting opposite ones")

    def fitted(p: np.ndarray) -> np.ndarray:
        # Cartesian parameters stay well defined for a circle, which has no strike.
        stretch = np.exp(np.hypot(*p))
        angle = np.radians(azimuth) - np.arctan2(p[1], p[0]) / 2
        shape = 1 / np.hypot(np.cos(angle) / stretch, np.sin(angle) * stretch)
        ratio = shape / distance_km
        return shape * (np.bincount(level, ratio) / np.bincount(level, ratio**2))[level]

    best = simplex(
        lambda p: (intensity * (1 - fitted(p) / distance_km) ** 2).sum(), [[0.2, 0.2], [-0.2, -0.2]], [(-1, 1)] * 2
    )
    shape = {"strike": np.degrees(np.arctan2(best[1], best[0]) / 2) % 180, "axis_ratio": np.exp(2 * np.hypot(*best))}
    document = {key: base[key] for key in ("source", "scale") if key in base} | {"intensity": base["intensity"] | shape}
    return Fit(shape | {"p": np.sqrt(shape["axis_ratio"])}, agreement(fitted(best), distance_km), document)


def rays(shapes: dict[float, shapely.Geometry]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Intensity, azimuth and distance to the outline, every 10° from the origin."""

    found = []
    for intensity, shape in shapes.items():
        for azimuth in np.arange(0, 360, 10):
            ray = shapely.LineString([(0, 0), (5000 * np.sin(np.radians(azimuth)), 5000 * np.cos(np.radians(azimuth)))])
            if len(points := shapely.get_coordinates(shape.intersection(ray))) and shape.contains(shapely.Point(0, 0)):
                found.append((intensity, azimuth, np.hypot(*points.T).max()))
    require(found, "the epicentre lies inside no isoseismal")
    intensities, azimuths, distances = np.array(found).T
    return intensities, azimuths, distances
