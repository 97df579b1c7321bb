"""From the layer options to a region. A layer left out comes from the built-in world."""

import os
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING

from quakegrid import world
from quakegrid.errors import InputError, require_between
from quakegrid.grid import Grid, Window
from quakegrid.inputs.layers import Layers
from quakegrid.inputs.tables.numbers import parse_number
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.models.model import BUILDING_TYPES
from quakegrid.region import framing, sampling
from quakegrid.region import site as sites
from quakegrid.region.building_files import load_buildings, no_overlap
from quakegrid.region.buildings import Buildings
from quakegrid.region.region import DOUBT, Region
from quakegrid.region.units import describe, population_from
from quakegrid.wording import option
from quakegrid.world.names import find_country

if TYPE_CHECKING:
    from quakegrid.inputs.zones import Zones

_NEEDS = {
    "population_unit": "population",
    "population_year": "population",
    "legend": "buildings",
    "occupants": "buildings",
    "taxonomy": "buildings",
}


def _check(layers: Layers) -> None:
    given = layers.given()
    flags = {field.name: option("--" + field.name.replace("_", "-")) for field in fields(layers)}
    for detail, needed in _NEEDS.items():
        if detail in given and needed not in given:
            raise InputError(f"{flags[detail]} describes {flags[needed]}: give that too, or leave it out.")
    if len(grounds := [flags[name] for name in ("site", "vs30", "dem") if name in given]) > 1:
        raise InputError(f"{grounds[0]} and {grounds[1]} both describe the ground: give one of them.")
    if layers.population_year is not None:
        require_between(option("--population-year"), layers.population_year, world.FIRST_YEAR, 2100)


def _site(layers: Layers, area: Grid, text_format: TextFormat) -> tuple[sites.Site, str]:
    if (
        layers.site is not None
        and not hasattr(layers.site, "coords")
        and not isinstance(layers.site, os.PathLike | list)
    ):
        try:
            increment = parse_number(str(layers.site))
        except ValueError:
            pass  # A path.
        else:
            return sites.uniform_site(increment), f"an increment of {increment:g} everywhere"
    if layers.site is not None:
        site, words = sites.site_from_increments(layers.site, text_format)
    elif layers.vs30 is not None:
        site, words = sites.site_from_vs30(layers.vs30, text_format)
    else:
        site, words = sites.site_from_dem(layers.dem, text_format)
    if site.raster and not sampling.overlaps(site.raster.grid, area):
        raise no_overlap(site.raster.name)
    return site, words


def area_of(grid: Grid, country: str | None, bounds: Sequence[float] | None) -> Window:
    """The part of a grid round a country, or in a box."""
    if country is not None and bounds is not None:
        raise InputError(f"{option('--country')} and {option('--bounds')} both set the area: give one of them.")
    if country is not None:
        return framing.window_over(grid, framing.country_bounds(find_country(country)))
    return grid.whole if bounds is None else framing.window_over(grid, framing.checked_bounds(bounds))


def assemble(
    layers: Layers,
    *,
    base: Region | None = None,
    types: Sequence[str] = BUILDING_TYPES,
    country: str | None = None,
    bounds: Sequence[float] | None = None,
    text_format: TextFormat = DETECT,
    zones: "Zones | None" = None,
) -> Region:
    """Lay the given layers over ``base``. A retrofit may name ``zones``, and only its places are read."""
    _check(layers)
    region = base or Region.of_world()
    provenance = dict(region.provenance)
    if layers.population is not None:
        population, doubt = population_from(layers.population, layers.population_unit, text_format)
        provenance |= {DOUBT: doubt} if doubt else {}
        grid = framing.regridded(population.raster.grid, None, None)
        region = replace(region, grid=grid, population=population, population_year=layers.population_year)
        provenance["population"] = f"{population.raster.name}, {describe(population.unit)}"
    grid = framing.regridded(region.grid.window(area_of(region.grid, country, bounds)), layers.cell, layers.crs)
    region = replace(region, grid=grid, only_country=find_country(country).number if country else None)
    if layers.buildings is not None:
        national = Buildings.of_world(types)
        buildings, provenance["buildings"] = load_buildings(layers, national, grid, text_format)
        region = replace(region, buildings=buildings)
    if {"site", "vs30", "dem"} & set(layers.given()):
        site, provenance["site"] = _site(layers, grid, text_format)
        region = replace(region, site=site)
    if layers.retrofit is not None:
        from quakegrid.region.retrofit_tables import read_retrofit

        retrofit = read_retrofit(layers.retrofit, region, zones, text_format)
        region = replace(region, retrofit=retrofit)
        provenance["retrofit"] = ", and then ".join(filter(None, [provenance.get("retrofit"), retrofit.words]))
    return replace(region, provenance=provenance)
