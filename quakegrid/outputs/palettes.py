"""Classes and colours, shared by the GIS styles, the report and the plots."""

import math
from itertools import pairwise
from typing import NamedTuple

from quakegrid.models.scales import ROMAN


class Band(NamedTuple):
    """Values from ``start`` up to the next band's. Values under the first band are clear."""

    start: float
    colour: str
    label: str


# Lightness falls steadily, so the order survives any colour blindness and a grey printer.
_DEATH_COLOURS = ("#fee391", "#fe9929", "#e31a1c", "#91003f", "#2d004b")
_SHAKEMAP_COLOURS = (
    "#ffffff",
    "#bfccff",
    "#a0e6ff",
    "#80ffff",
    "#7aff93",
    "#ffff00",
    "#ffc800",
    "#ff9100",
    "#ff0000",
    "#c80000",
)

INTENSITY = [
    Band(level - 0.5, colour, "X+" if level == 10 else ROMAN[level])
    for level, colour in enumerate(_SHAKEMAP_COLOURS, start=1)
]
PERCENT = [
    Band(0.001, "#d0d1e6", "0.1 – 1 %"),
    Band(0.01, "#a6bddb", "1 – 5 %"),
    Band(0.05, "#67a9cf", "5 – 10 %"),
    Band(0.10, "#3690c0", "10 – 25 %"),
    Band(0.25, "#02818a", "25 – 50 %"),
    Band(0.50, "#014636", "50 % or more"),
]
CHANCE = [
    Band(0.05, "#fcc5c0", "5 – 10 %"),
    Band(0.10, "#fa9fb5", "10 – 25 %"),
    Band(0.25, "#dd3497", "25 – 50 %"),
    Band(0.50, "#7a0177", "50 % or more"),
]
ALERT_COLOURS = {"green": "#1a7f37", "yellow": "#f5cd00", "orange": "#f07c00", "red": "#c81414"}
LAND, SEA, BORDER, INK = "#f6f4ee", "#d9e8f2", "#8c8c8c", "#1c1c1c"
REPORTED = "#0b4fa8"
RUPTURE = "#00695c"


def intensity_colour(level: int) -> str:
    return _SHAKEMAP_COLOURS[min(level, 10) - 1]


def _decade(power: int) -> str:
    return f"{10.0**power:,.{max(-power, 0)}f}"


def death_bands(largest: float, faintest: float) -> list[Band]:
    """Five decades that end at the ``largest`` value, but start no lower than ``faintest``."""
    first = max(math.floor(math.log10(max(largest, 1e-300))) - 4, math.floor(math.log10(faintest)))
    labels = [f"{_decade(first + k)} – {_decade(first + k + 1)}" for k in range(4)] + [f"{_decade(first + 4)} or more"]
    return [Band(10.0 ** (first + k), colour, labels[k]) for k, colour in enumerate(_DEATH_COLOURS)]


DENSITY_KM2 = 100
_DENSITY_COLOURS = ("#fff3c4", "#fed976", "#fd8d3c", "#e31a1c", "#91003f", "#2d004b")


def density_bands(cell_km2: float, first_power: int = 0, unit: str = "") -> list[Band]:
    """By the amount in ``DENSITY_KM2``, so that a colour means the same on every map and any cells."""
    ends = [_decade(first_power + k) for k in range(5)]
    labels = [f"under {ends[0]}", *(f"{low} – {high}" for low, high in pairwise(ends)), f"{ends[-1]} or more"]
    return [
        Band(10.0 ** (first_power + k - 1) * cell_km2 / DENSITY_KM2, colour, labels[k] + unit)
        for k, colour in enumerate(_DENSITY_COLOURS)
    ]


def first_power_of(name: str) -> int:
    """Of the `density_bands` of a raster."""
    return {"injured": 1, "homeless": 2, "dwellings_destroyed": 1, "population": 3, "loss_usd": 6}.get(name, 0)


def faintest_deaths(cell_km: float) -> float:
    """A hundredth of a death in a 5 km cell, so that a harmless earthquake leaves a blank map."""
    return cell_km**2 / 2000
