"""allen2012 and shiono1991 in plain vectorised NumPy and SciPy: what the kernels are measured against."""

import numpy as np
from scipy.special import ndtr

from quakegrid.models.library import built_in_model

CURVES = list(built_in_model("shiono1991").buildings.values())


def rate(mmi, shares):
    """``shares`` yields each building type's share in turn."""
    msk, total = 9 / 8 * mmi - 15 / 16, 0
    for curve, share in zip(CURVES, shares, strict=True):
        score = 0.5 + 0.5 * (msk - curve.half_damage) / (curve.full_damage - curve.half_damage)
        total = total + share * curve.fatality_at_collapse * ndtr((score - 0.9) / 0.3) ** 1.6
    return total


def deaths(magnitude, depth, longitude, latitude, lon, lat, people, site, mix, mixes):
    """``lon`` is a row and ``lat`` a column of cell centres, in degrees."""
    phi, phi0 = np.radians(lat), np.radians(latitude)
    haversine = (
        np.sin((phi - phi0) / 2) ** 2 + np.cos(phi) * np.cos(phi0) * np.sin(np.radians(lon - longitude) / 2) ** 2
    )
    distance = np.sqrt((2 * 6371 * np.arcsin(np.sqrt(haversine))) ** 2 + depth**2)
    near = np.log(np.sqrt(distance**2 + (-0.209 + 2.042 * np.exp(magnitude - 5)) ** 2))
    mmi = 2.085 + 1.428 * magnitude - 1.402 * near + 0.078 * np.log(np.maximum(distance / 50, 1)) + site
    return people * rate(mmi, (column[mix] for column in mixes.T))
