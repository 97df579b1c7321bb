"""The models once more: slow, float64, straight from the papers, and sharing no code with the package."""

import tomllib
from pathlib import Path

import numpy as np
from pyproj import Geod, Transformer
from scipy.integrate import quad
from scipy.spatial import KDTree
from scipy.stats import logistic, norm

GEOD = Geod(ellps="WGS84")

# Shiono et al. (1991), Tables 2 and 3: Im, Iu, FR100.
BUILDINGS = {
    "rubble": (7, 8, 0.30),
    "adobe": (7, 8, 0.15),
    "stone": (7.5, 8.5, 0.175),
    "brick": (7.5, 8.5, 0.25),
    "wood_poor_infill": (8.25, 10, 0.15),
    "wood_good_infill": (8.75, 10.5, 0.10),
    "wood_panel": (9.75, 12, 0.05),
    "rc_poor_infill": (8, 9, 0.15),
    "rc_poor_shear": (10, 12.5, 0.10),
    "rc_good_infill": (9, 11, 0.075),
    "rc_good_shear": (14, 18, 0.025),
}


def msk(mmi):
    return 9 / 8 * mmi - 15 / 16


def allen(mw, r, depth=10.0):
    hypocentral = np.hypot(r, depth)
    near = np.log(np.hypot(hypocentral, -0.209 + 2.042 * np.exp(mw - 5)))
    return 2.085 + 1.428 * mw - 1.402 * near + 0.078 * np.log(np.maximum(hypocentral / 50, 1))


def _anatolian(m, r):
    a, d = -0.355 * m**2 + 4.365 * m - 7.28, 13 + 2 * (m - 6)
    return a - 0.005 * (m - 6) * r - a / np.log10(d) * np.log10(r + d)


# Intensity on the relation's own scale, and whether that is MMI.
RELATIONS = {
    "allen2012": (allen, True),
    "turkey": (lambda m, r: 0.05 * m**2 + 0.35 * m + 4.6 + _anatolian(m, r), False),
    "italy": (lambda m, r: (m - 0.96) / 0.53 + _anatolian(m, r), False),
    "iran": (lambda m, r: (m - 1.78) / 0.53 + 6.453 - 0.00121 * r - 4.960 * np.log10(r + 20), True),
    "nicaragua": (lambda m, r: 1.5 * (m - 1) + 0.41 - 0.018 * r - 1.6 * np.log10(r + 1.8), True),
    "el-salvador": (lambda m, r: 1.5 * (m - 1) + 0.41 - 0.081 * r - 1.6 * np.log10(r + 1.8), True),
    "china": (lambda m, r: (m - 1.5) / 0.58 + 3.38 + 0.001 * r - 4.0 * np.log10(r + 7), True),
    "algeria": (lambda m, r: ((m - 1.76) / 0.54 + 15 / 16) * 8 / 9 + 4.11 - 0.010 * r - 4.40 * np.log10(r + 8.6), True),
}


def collapse(intensity_msk, kind):
    half, full, _ = BUILDINGS[kind]
    return norm.sf(0.9, loc=0.5 + 0.5 * (intensity_msk - half) / (full - half), scale=0.3)


def death_rate(intensity_msk, mix):
    return sum(share * BUILDINGS[kind][2] * collapse(intensity_msk, kind) ** 1.6 for kind, share in mix.items())


def radial_toll(relation, magnitude, mix, density=100.0, site=0.0, radius=900.0):
    """Deaths on an evenly settled disc."""
    formula, is_mmi = RELATIONS[relation]

    def ring(r):
        level = formula(magnitude, r) + site
        return 2 * np.pi * r * density * death_rate(msk(level) if is_mmi else level, mix)

    return quad(ring, 0, radius, points=[p for p in (1, 5, 20, 60, 200) if p < radius], limit=200)[0]


def distances(x, y, crs, event):
    """Geodesic distance, stretched so that an ellipse of equal area becomes a circle."""
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(*np.broadcast_arrays(x, y))
    azimuth, _, metres = GEOD.inv(np.full_like(lon, event.longitude), np.full_like(lat, event.latitude), lon, lat)
    angle, p = np.radians(azimuth - (event.strike or 0)), np.sqrt(event.axis_ratio or 1)
    return metres / 1000 * np.hypot(np.cos(angle) / p, np.sin(angle) * p)


def cell_rates(x, y, crs, event, mix, site=0.0, samples=10):
    """Mean death rate in each cell under allen2012 and shiono1991, by brute-force sampling."""
    offsets = (np.arange(samples) + 0.5) / samples - 0.5
    total = 0
    for across in offsets * (x[1] - x[0]):
        for down in offsets * (y[1] - y[0]):
            r = distances(x[None, :] + across, y[:, None] + down, crs, event)
            total = total + death_rate(msk(allen(event.magnitude, r, event.depth_km) + site), mix)
    return total / samples**2


def allen_by_rupture(mw, distance):
    return 3.950 + 0.913 * mw - 1.107 * np.log(np.hypot(distance, 1 + 0.813 * np.exp(mw - 5)))


def rupture_distances(lon, lat, planes, steps=150):
    """Straight lines through the Earth to the nearest of many points on each plane."""
    to_metres = Transformer.from_crs(4979, 4978, always_xy=True).transform
    s, t = (axis.reshape(-1, 1) for axis in np.meshgrid(*[np.linspace(0, 1, steps)] * 2))
    points = np.concatenate(
        [(a + (b - a) * s) * (1 - t) + (d + (c - d) * s) * t for a, b, c, d in np.array(planes, float)]
    )
    tree = KDTree(np.column_stack(to_metres(points[:, 0], points[:, 1], -1000 * points[:, 2])))
    return tree.query(np.stack(to_metres(*np.broadcast_arrays(lon, lat, 0.0)), axis=-1))[0] / 1000


def calibrated_death_rate(mmi, mix, mw, country=None, year=None, site=0.0):
    """The default model by the equations of docs/accuracy.md, in active crust at an unknown hour.

    Only its fitted numbers are read from the package.
    """
    model = tomllib.loads((Path(__file__).parents[1] / "quakegrid/models/tables/global.toml").read_text("utf-8"))
    terms = model["adjustments"]
    country_shift, log_factor = terms["countries"].get(country, (0, 0))
    log_factor += terms["factors"]["overall"] + terms["factors"]["duration"] * (min(mw, 8) - 6)
    if year:
        log_factor += terms["factors"]["decade"] * (year - 1990) / 10
    gain = terms["gains"]["crust"] * (1 + np.tanh((mw - 6.4) / 0.7)) / 2
    shaking_time = -np.log(np.exp(-4 * mw) + np.exp(-4 * 7)) / 4 - 6
    shaking = mmi + gain * np.maximum(mmi - 6.5, 0) + site + terms["shifts"]["size"] * shaking_time
    scatter = np.linspace(-10, 10, 801)
    chances = logistic.pdf(scatter, scale=model["scatter"] * np.sqrt(3) / np.pi)
    levels = np.linspace(0, 16, 801)
    mean_rate = death_rate(msk(levels[:, None] + scatter), mix) @ chances / chances.sum()
    rate = np.exp(np.interp(shaking + terms["shifts"]["level"] + country_shift, levels, np.log(mean_rate)))
    return rate * np.clip(shaking - terms["harmless_below"], 0, 1) * np.exp(log_factor)
