"""Intensity against distance: the first of a model's two curves."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from quakegrid.errors import InputError, require_between
from quakegrid.event import LIMITS, check_magnitude_type
from quakegrid.keywords import checks_fields
from quakegrid.models.scales import checked_scale, convert_intensity

Polynomial = tuple[float, ...]
"""Coefficients of 1, M, M², …"""


@dataclass(frozen=True)
class Hypocentral:
    """I = c0 + c1·M + c2·ln√(R² + Rm²) + c4·ln(R/50) beyond 50 km, with Rm = m1 + m2·e^(M−5).

    R is the hypocentral distance (Allen, Wald & Worden 2012).
    """

    c0: float
    c1: float
    c2: float
    c4: float
    m1: float
    m2: float

    def __call__(self, magnitude: np.ndarray, distance: np.ndarray, depth: np.ndarray) -> np.ndarray:
        squared = distance**2 + depth**2
        saturation = self.m1 + self.m2 * np.exp(magnitude - 5)
        # Below M5 the saturation term vanishes, and a tiny shallow event would get a huge intensity.
        near = np.maximum(squared + saturation**2, (self.m1 + self.m2) ** 2)
        # Above M9.6 the far term would outrun the decay, so there it starts later.
        far = np.maximum(squared / np.maximum(50**2, saturation**2 * self.c4 / (-self.c2 - self.c4)), 1)
        return self.c0 + self.c1 * magnitude + self.c2 / 2 * np.log(near) + self.c4 / 2 * np.log(far)


@dataclass(frozen=True)
class RuptureDistance:
    """I = c0 + c1·M + c2·ln√(R² + (1 + c3·e^(M−5))²), with R to the rupture (Allen, Wald & Worden 2012).

    Close to the rupture this falls again above about M7. With ``never_falls``, it stays at its peak.
    """

    c0: float
    c1: float
    c2: float
    c3: float
    never_falls: bool = False

    def _magnitude_of_peak(self, distance: np.ndarray) -> np.ndarray:
        """With the saturation h, the slope in M is zero where −c2 · h · (h − 1) = c1 · (R² + h²)."""
        excess = -self.c2 - self.c1
        saturation = (-self.c2 + np.sqrt(self.c2**2 + 4 * excess * self.c1 * distance**2)) / (2 * excess)
        return 5 + np.log((saturation - 1) / self.c3)

    def __call__(self, magnitude: np.ndarray, distance: np.ndarray) -> np.ndarray:
        if self.never_falls and 0 < self.c1 < -self.c2 and self.c3:
            magnitude = np.minimum(magnitude, self._magnitude_of_peak(distance))
        saturation = 1 + self.c3 * np.exp(magnitude - 5)
        return self.c0 + self.c1 * magnitude + self.c2 / 2 * np.log(distance**2 + saturation**2)


@dataclass(frozen=True)
class Epicentral:
    """I = I0 + a + b·r + c·log10(r + d), with r the epicentral distance (Shiono et al. 1991).

    Every coefficient is a polynomial in magnitude. I0 is ``i0 / i0_divisor``. Without ``c``, it is the
    value that makes I(0) = I0.
    """

    a: Polynomial
    b: Polynomial
    d: Polynomial
    c: Polynomial | None = None
    i0: Polynomial = (0.0,)
    i0_divisor: float = 1.0
    i0_msk_to_mmi: bool = False

    def __call__(self, magnitude: np.ndarray, distance: np.ndarray, depth: np.ndarray) -> np.ndarray:
        i0 = polyval(magnitude, self.i0) / self.i0_divisor
        if self.i0_msk_to_mmi:
            i0 = convert_intensity(i0, "MSK", "MMI")
        a, b, d = (polyval(magnitude, terms) for terms in (self.a, self.b, self.d))
        if self.c is None:
            # Far below their fitted magnitudes the polynomials change sign; keep the curve falling.
            a = np.maximum(a, 1.0)
            d = np.maximum(d, 1.1)
            c = -a / np.log10(d)
        else:
            c = polyval(magnitude, self.c)
            d = np.maximum(d, 1e-3)
        # A positive b turns the curve upward far away: hold it at its minimum.
        lowest = np.where(b > 0, -c / np.log(10) / np.where(b > 0, b, 1) - d, np.inf)
        r = np.minimum(distance, np.maximum(lowest, 0))
        return i0 + a + b * r + c * np.log10(r + d)


Formula = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""Intensity from magnitude, epicentral distance in km and depth in km."""


@dataclass(frozen=True, repr=False)
class _OwnFormula:
    """A user's function. It is known by its values, so that a stopped run is not resumed with another one."""

    function: Formula

    def __call__(self, magnitude: np.ndarray, distance: np.ndarray, depth: np.ndarray) -> np.ndarray:
        magnitude, distance, depth = np.broadcast_arrays(magnitude, distance, depth)
        # The logarithm of the distance is in most formulas, and must not be taken of zero.
        return np.asarray(self.function(magnitude, np.maximum(distance, 0.01), depth))

    def __repr__(self) -> str:
        lattice = np.meshgrid(np.arange(4, 10, 0.25), np.geomspace(0.1, 2000, 40), [5.0, 20.0, 60.0, 200.0])
        return f"formula {zlib.crc32(self(*lattice).tobytes()):08x}"


@checks_fields
@dataclass(frozen=True, kw_only=True)
class Relation:
    """An intensity model: how intensity falls with distance. `read_relation` gives a built-in or stored one.

    Parameters
    ----------
    name, source
        Words for the report.
    formula
        Intensity, as a function of arrays of magnitude, distance from the epicentre in km, and depth in km.
    scale, magnitude_type
        What the formula gives and takes: ``MMI`` or ``MSK``, and ``mw``, ``ms``, ``mb`` or ``ml``.
    magnitude_range, depth_range
        What it was fitted on. An earthquake outside them gets a warning.
    strike, axis_ratio
        The ellipse for earthquakes that have none of their own.
    rupture
        Its form for a known rupture, if it has one. The type is private.

    Examples
    --------
    >>> def formula(magnitude, distance_km, depth_km):
    ...     return 1.5 * magnitude + 3 - 3.5 * np.log10(np.hypot(distance_km, depth_km))
    >>> mine = qg.Relation(name="mine", formula=formula, scale="MSK", magnitude_type="ms")
    >>> float(mine.intensity(7, 6, depth_km=8))
    10.0
    """

    name: str
    formula: Formula
    scale: str
    magnitude_type: str
    source: str = ""
    magnitude_range: tuple[float, float] | None = None
    depth_range: tuple[float, float] | None = None
    strike: float | None = None
    axis_ratio: float | None = None
    rupture: RuptureDistance | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "scale", checked_scale(self.scale))
        check_magnitude_type(self.magnitude_type)
        if not isinstance(self.formula, Hypocentral | Epicentral | _OwnFormula):
            object.__setattr__(self, "formula", _OwnFormula(self.formula))
        for key in ("strike", "axis_ratio"):
            if getattr(self, key) is not None:
                require_between(key, getattr(self, key), *LIMITS[key])
        with np.errstate(all="ignore"):
            curve = self.intensity(np.mean(self.magnitude_range or 7), np.geomspace(0.01, 300, 50))
        if not (np.isfinite(curve).all() and np.all(np.diff(curve) <= 1e-9)):
            raise InputError("[intensity] does not fall with distance: check the signs of its coefficients.")

    def intensity(self, magnitude: ArrayLike, distance_km: ArrayLike, depth_km: ArrayLike = 10.0) -> np.ndarray:
        """Intensity on the relation's own scale. The arguments broadcast."""
        return self.formula(*(np.asarray(value, float) for value in (magnitude, distance_km, depth_km)))
