"""Telling counts from densities, by metadata, by name and against the built-in world."""

import math
import re
from pathlib import Path

import numpy as np

from quakegrid.errors import InputError, unknown
from quakegrid.grid import TILE, reduce_blocks
from quakegrid.inputs.rasters import Raster, open_quantity
from quakegrid.inputs.rasters.quantities import PEOPLE, spelt
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.region.census import census_raster, is_census
from quakegrid.region.population import (
    AREAS_IN_A_KM2,
    COUNT,
    PER_HA,
    PER_KM2,
    PER_LAND_KM2,
    PER_MI2,
    UNITS,
    Population,
    world_population,
)
from quakegrid.runtime.notes import note
from quakegrid.wording import option

_WORDS = {
    COUNT: "people per cell",
    PER_KM2: "people per km²",
    PER_LAND_KM2: "people per km² of land",
    PER_HA: "people per hectare",
    PER_MI2: "people per square mile",
}
_SPELLINGS = {
    PER_HA: r"hectares?|\bpph\b|\b(per ?|p|dens\w* |people |persons )ha\b|\bha 1\b",
    PER_MI2: r"\bmi ?2\b|sq\w* ?mi",
    PER_KM2: r"dens|km ?2|sq\w* ?k|(?<![a-z])pd(?![a-z])",
    COUNT: r"count(?!r|y|ies)|per (cell|pixel)|(?<![a-z])ppp(?![a-z])|ghs.?pop|landscan|lspop",
}
# The built-in world is a model, and in a small area it can be out by this much.
_FAR = 3.0
_FEWEST_TO_COMPARE = 1000
_ENOUGH_TO_COMPARE = 1_000_000


def describe(unit: str) -> str:
    return _WORDS[unit]


def _hint(raster: Raster) -> tuple[str, str] | None:
    """A bare "density" in the metadata yields to a unit in the name."""
    label = spelt(raster.labels[0])
    name = spelt(raster.name)
    if not re.search("km|cell|pixel", label) and any(re.search(_SPELLINGS[u], name) for u in (PER_HA, PER_MI2)):
        label = ""
    for text, evidence in ((label, "its metadata"), (name, "its name")):
        if unit := next((unit for unit, spelling in _SPELLINGS.items() if re.search(spelling, text)), None):
            on_land = unit == PER_KM2 and ("gpw" in name or re.search(r"\bland\b", text))
            return PER_LAND_KM2 if on_land else unit, evidence
    return None


def _totals(raster: Raster) -> tuple[float, float, float]:
    """People if it holds counts, if it holds densities, and in the built-in world, over the same sample."""
    totals = np.zeros(3)
    windows = raster.grid.some_windows()
    is_sample = sum(window.size for window in windows) < raster.grid.whole.size
    # Bands of rows in a scattered order, since a file in strips unpacks whole rows.
    for window in sorted(windows, key=lambda window: (window.row // TILE * 0.618034 + 0.3) % 1):
        if is_sample and totals[2] > _ENOUGH_TO_COMPARE:
            break
        values = raster.read(window)
        if not (values > 0).any():
            continue
        grid = raster.grid.window(window)
        totals[:2] += (np.nansum(np.fmax(values, 0), dtype=float), np.nansum(np.fmax(values, 0) * grid.cell_areas()))
        # No data can mean abroad, or just unsettled, so the world is counted wherever data lie within 3 km.
        factor = max(int(3 / grid.cell_km), 1)
        covered = reduce_blocks(values >= 0, factor, np.logical_or)
        if not grid.is_rotated:
            totals[2] += world_population().on(grid.coarsened(factor))[covered].sum(dtype=float)
    return totals[0], totals[1], totals[2]


def _infer(
    raster: Raster, hint: tuple[str, str] | None, as_count: float, as_density: float, expected: float
) -> tuple[str, str]:
    if hint and hint[0] in (PER_HA, PER_MI2):
        return hint
    gap = abs(math.log(as_density / as_count)) if as_count > 0 and as_density > 0 else 0.0
    if gap < 0.01:
        return hint or (COUNT, "its values, for which a count and a density are the same")
    off = {
        unit: abs(math.log(total / max(expected, 1e-9))) for unit, total in ((COUNT, as_count), (PER_KM2, as_density))
    }
    best = min(off, key=off.__getitem__)
    # The world is only a model: it decides when one reading fits well and the other is far away.
    convincing = off[best] < min(gap / 3, math.log(4)) and gap > math.log(2)
    if hint and not (convincing and (hint[0] == COUNT) != (best == COUNT) and gap > math.log(10)):
        return hint
    if convincing and not hint:
        return best, "the built-in world's total for the area"
    if raster.is_whole_numbers and not hint and off[COUNT] < math.log(1.5):
        return COUNT, "its whole numbers and the built-in world's total for the area"
    raise InputError(
        f"Cannot tell whether {raster.name} holds counts ({as_count:,.0f} people) or densities ({as_density:,.0f}) "
        f"where the built-in world has {expected:,.0f}: "
        f"give {option('--population-unit')} {', '.join(UNITS[:-1])} or {UNITS[-1]}."
    )


def _compare(
    raster: Raster,
    unit: str,
    as_count: float,
    as_density: float,
    expected: float,
    other_units: tuple[str, ...] = (PER_HA, COUNT, PER_KM2),
) -> str:
    """A warning, if the total is far from the built-in world's, with the likeliest cause."""
    totals = {COUNT: as_count} | {other: as_density * areas for other, areas in AREAS_IN_A_KM2.items()}
    ratio = max(totals[unit], 1e-9) / max(expected, 1e-9)
    if 1 / _FAR < ratio < _FAR or max(totals[unit], expected) < _FEWEST_TO_COMPARE or raster.grid.is_rotated:
        return ""
    causes = {
        f"if it holds {describe(other)}, give {option('--population-unit')} {other}": totals[other] / totals[unit]
        for other in other_units
        if totals[unit]
    } | {"it may hold thousands of people": 1000.0}
    cause, factor = min(causes.items(), key=lambda cause: abs(math.log(max(ratio * cause[1], 1e-30))))
    if not 1 / 2 < ratio * factor < 2:
        fewer = "it may hold one sex or age group, a share or a logarithm"
        cause = (
            fewer if ratio < 1 else "it may lie in the wrong place, or have been resampled without adjusting its counts"
        )
    times = f"1/{1 / ratio:,.0f} of" if 1e-6 < ratio < 1 else f"{ratio:,.0f} times" if 1 < ratio < 1e6 else "far from"
    return f"The population of {raster.name} is {times} the built-in world's for the same area: {cause}."


def _from_census(paths: list[Path], unit: str | None, text_format: TextFormat) -> tuple[Population, str]:
    if unit not in (None, COUNT):
        raise InputError(f"Polygons and points must hold counts of people: leave out {option('--population-unit')}.")
    raster = census_raster(paths, text_format)
    return Population(raster), _compare(raster, COUNT, *_totals(raster), other_units=())


def population_from(source: object, unit: str | None, text_format: TextFormat = DETECT) -> tuple[Population, str]:
    """The population, and any doubt about its total."""
    if unit not in (None, *UNITS):
        raise unknown("population unit", str(unit), UNITS)
    tiles = list(source) if isinstance(source, list | tuple) else [source]
    if any(map(is_census, tiles)):
        return _from_census([Path(str(tile)) for tile in tiles], unit, text_format)
    remedy = "give a raster of people, such as WorldPop or GHS-POP"
    raster = open_quantity(source, (PEOPLE,), remedy, text_format, insisted=bool(unit))
    hint = _hint(raster)
    totals = None if raster.is_lazy and (hint or unit) else _totals(raster)
    if unit is None:
        unit, evidence = hint if hint and not totals else _infer(raster, hint, *totals or (0, 0, 0))
        note(
            f"{raster.name} was read as {describe(unit)}, judging by {evidence}; "
            f"{option('--population-unit')} overrides this."
        )
    return Population(raster, unit), _compare(raster, unit, *totals) if totals else ""
