"""The rasters of an estimate: their names, meanings and styles."""

from xml.etree.ElementTree import Element

import numpy as np

from quakegrid.engine.losses.aggregates import overview_factor
from quakegrid.engine.scenario import Scenario
from quakegrid.forecast.table import SEVERE_RATE, Table
from quakegrid.models.quantities import QUANTITIES
from quakegrid.outputs import palettes, styles
from quakegrid.outputs.rasters.cog import CogWriter, Content

CHANCE = "chance"
_CHANCE_WORDS = f"chance that 1 person in {1 / SEVERE_RATE:,.0f} or more died"
CHANCE_CONTENT = Content([_CHANCE_WORDS], "fraction")


def titles() -> dict[str, str]:
    """The rasters that are written as files, in the order of a map's layers."""
    by_name = {quantity.name: quantity.title for quantity in QUANTITIES if quantity.has_file}
    return by_name | {
        "deaths_by_type": "Deaths by building type",
        CHANCE: _CHANCE_WORDS.capitalize(),
        "intensity": "Intensity",
        "population": "People per cell",
    }


def file_of(name: str) -> str:
    """The name of a raster's GeoTIFF."""
    named = {quantity.name: quantity.file_name for quantity in QUANTITIES}
    return f"{named.get(name) or name}.tif"


def contents(scenario: Scenario) -> dict[str, Content]:
    scale = scenario.setup.relation.scale
    every = {quantity.name: Content([quantity.description], quantity.unit) for quantity in QUANTITIES}
    every["intensity"] = Content([f"macroseismic intensity ({scale})"], scale, sparse=False, step=2**-10)
    every["population"] = Content(["people per cell"], "people")
    every["deaths_by_type"] = Content(scenario.setup.tables.types, "deaths")
    return {name: every[name] for name in scenario.rasters}


def write_chance(writer: CogWriter, table: Table) -> None:
    """It is known for the cells of the overview. On a larger raster, each of those is a block of cells."""
    whole = writer.grid.whole
    factor = overview_factor(whole)
    for tile in whole.tiles():
        rows = np.arange(tile.row, tile.row + tile.height) // factor
        cols = np.arange(tile.col, tile.col + tile.width) // factor
        if table.chance[rows[0] : rows[-1] + 1, cols[0] : cols[-1] + 1].any():
            writer.write(tile, table.chance[rows][:, cols])


def style_of(name: str, writer: CogWriter) -> list[Element]:
    if name == "intensity":
        return styles.raster_style(palettes.INTENSITY, opacity=0.7)
    if name == CHANCE:
        return styles.raster_style(palettes.CHANCE, opacity=0.8)
    is_share = any(quantity.name == name and not quantity.is_count for quantity in QUANTITIES)
    if is_share:
        return styles.raster_style(palettes.PERCENT, opacity=0.9)
    unit = f" in {palettes.DENSITY_KM2} km²"
    bands = palettes.density_bands(writer.grid.middle_cell_km2, palettes.first_power_of(name), unit)
    return styles.raster_style(bands, opacity=0.9)


def variable_attrs(name: str, content: Content) -> dict[str, str]:
    """CF attributes. CF knows counts and ratios only as the unit 1."""
    return {
        "long_name": "deaths per cell by building type" if name == "deaths_by_type" else content.bands[0],
        "units": "1",
    }
