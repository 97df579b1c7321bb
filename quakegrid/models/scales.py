"""Conversions between intensity scales and magnitude types, and the size of a rupture."""

import numpy as np
from numpy.typing import ArrayLike

from quakegrid.errors import unknown
from quakegrid.models.regimes import INTERFACE, SLAB

SCALES = ("MMI", "MSK")
MAGNITUDE_NAMES = {"mw": "Mw", "ms": "Ms", "mb": "mb", "ml": "ML"}
ROMAN = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")


def checked_scale(scale: str) -> str:
    if scale.upper() not in SCALES:
        raise unknown("intensity scale", scale, (name.lower() for name in SCALES))
    return scale.upper()


def convert_intensity(intensity: ArrayLike, source: str, target: str) -> np.ndarray:
    """MSK = 9/8 MMI − 15/16 (Shiono et al. 1991)."""
    values = np.asarray(intensity, float)
    if source == target:
        return values
    return 9 / 8 * values - 15 / 16 if target == "MSK" else (values + 15 / 16) * 8 / 9


def convert_magnitude(magnitude: ArrayLike, source: str, target: str) -> np.ndarray:
    """Convert by way of Mw (Scordilis 2006). ML has no global relation, and is taken as Mw."""
    m = np.asarray(magnitude, float)
    if source == target:
        return m
    if source == "ms":
        m = np.where(m < 6.2, 0.67 * m + 2.07, 0.99 * m + 0.08)
    elif source == "mb":
        m = 0.85 * m + 1.03
    if target == "ms":
        return np.minimum((m - 2.07) / 0.67, (m - 0.08) / 0.99)
    return (m - 1.03) / 0.85 if target == "mb" else m


def rupture_length_km(mw: ArrayLike) -> np.ndarray:
    """Subsurface rupture length (Wells & Coppersmith 1994)."""
    return 10 ** (-2.44 + 0.59 * np.asarray(mw))


def rupture_width_km(mw: ArrayLike) -> np.ndarray:
    """Down the dip (Wells & Coppersmith 1994)."""
    return 10 ** (-1.01 + 0.32 * np.asarray(mw))


def rupture_size_km(mw: float, regime: int) -> tuple[float, float]:
    """Length and width; those of subduction zones are from Strasser et al. (2010)."""
    if regime == INTERFACE:
        return 10 ** (-2.477 + 0.585 * mw), 10 ** (-0.882 + 0.351 * mw)
    if regime == SLAB:
        return 10 ** (-2.350 + 0.562 * mw), 10 ** (-1.058 + 0.356 * mw)
    return float(rupture_length_km(mw)), float(rupture_width_km(mw))


def rupture_axis_ratio(mw: ArrayLike) -> np.ndarray:
    """Elongation of the outline that lies one rupture width outside the rupture.

    The rupture's own length over width would overstate it, since isoseismals round off with distance.
    """
    width = rupture_width_km(mw)
    return np.maximum((rupture_length_km(mw) + 2 * width) / (3 * width), 1.0)
