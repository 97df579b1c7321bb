"""Telling counts from densities, by metadata, by name and against the built-in world."""

import math
import re

import numpy as np

from quakegrid.errors import InputError, unknown
from quakegrid.grid import reduce_blocks
from quakegrid.inputs.rasters import Raster
from quakegrid.region.population import COUNT, PER_KM2, PER_LAND_KM2, UNITS, Population, world_population
from quakegrid.region.sampling import some_windows
from quakegrid.runtime.notes import note
from quakegrid.wording import option

_WORDS = {COUNT: "people per cell", PER_KM2: "people per km²", PER_LAND_KM2: "people per km² of land"}
_DENSITY = re.compile(r"dens|km2|km²|km-2|km\^|sq\w* ?k|(?<![a-z])pd(?![a-z])")
_COUNT = re.compile(r"count(?!r|y|ies)|per (cell|pixel)|(?<![a-z])ppp(?![a-z])|ghs.?pop|landscan")
_PER_HECTARE = re.compile(r"hectare|(?<![a-z])pph(?![a-z])")


def describe(unit: str) -> str:
    return _WORDS[unit]


def _hint(raster: Raster) -> tuple[str, str] | None:
    name = raster.name.casefold()
    for text, evidence in ((raster.about.casefold(), "its metadata"), (name, "its name")):
        if _PER_HECTARE.search(text):
            raise InputError(
                f"{raster.name} seems to be per hectare: "
                f"multiply it by 100 and give {option('--population-unit')} per-km2."
            )
        if _DENSITY.search(text):
            return (PER_LAND_KM2 if "gpw" in name or re.search(r"\bland\b", text) else PER_KM2), evidence
        if _COUNT.search(text):
            return COUNT, evidence
    return None


def _totals(raster: Raster) -> tuple[float, float, float]:
    """People if it holds counts, if it holds densities, and in the built-in world, over the same sample."""
    totals = np.zeros(3)
    for window in some_windows(raster.grid):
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


def _infer(raster: Raster) -> tuple[str, str]:
    hint = _hint(raster)
    if hint and raster.is_lazy:
        return hint
    as_count, as_density, expected = _totals(raster)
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
        f"give {option('--population-unit')} {', '.join(UNITS[:2])} or {UNITS[2]}."
    )


def population_from(raster: Raster, unit: str | None) -> Population:
    if unit is None:
        unit, evidence = _infer(raster)
        note(
            f"{raster.name} was read as {describe(unit)}, judging by {evidence}; "
            f"{option('--population-unit')} overrides this."
        )
    elif unit not in UNITS:
        raise unknown("population unit", unit, UNITS)
    if len(raster.bands) > 1:
        note(f"{raster.name} has {len(raster.bands)} bands; only the first was read as population.")
    return Population(raster, unit)
