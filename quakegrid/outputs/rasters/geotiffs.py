"""The rasters of an estimate: their names, meanings and styles."""

from xml.etree.ElementTree import Element

from quakegrid.engine.scenario import Scenario
from quakegrid.models.quantities import QUANTITIES
from quakegrid.outputs import palettes, styles
from quakegrid.outputs.rasters.cog import CogWriter, Content


def titles() -> dict[str, str]:
    """The rasters that are written as files, in the order of a map's layers."""
    by_name = {quantity.name: quantity.title for quantity in QUANTITIES}
    return by_name | {"deaths_by_type": "Deaths by building type", "intensity": "Intensity"}


def contents(scenario: Scenario) -> dict[str, Content]:
    scale = scenario.setup.relation.scale
    every = {quantity.name: Content([quantity.description], quantity.unit) for quantity in QUANTITIES}
    every["intensity"] = Content([f"macroseismic intensity ({scale})"], scale, sparse=False, step=2**-10)
    every["population"] = Content(["people per cell"], "people")
    every["deaths_by_type"] = Content(scenario.setup.tables.types, "deaths")
    return {name: every[name] for name in scenario.rasters}


def deaths_style(writer: CogWriter, faintest: float | None = None) -> list[Element]:
    faintest = faintest or palettes.faintest_deaths(writer.grid.cell_km)
    return styles.raster_style(palettes.death_bands(writer.highest.max(), faintest), opacity=0.9)


def style_of(name: str, writer: CogWriter) -> list[Element]:
    if name == "intensity":
        return styles.raster_style(palettes.INTENSITY, opacity=0.7)
    is_share = any(quantity.name == name and not quantity.is_count for quantity in QUANTITIES)
    return styles.raster_style(palettes.PERCENT, opacity=0.9) if is_share else deaths_style(writer)


def variable_attrs(name: str, content: Content) -> dict[str, str]:
    """CF attributes. CF knows counts and ratios only as the unit 1."""
    return {
        "long_name": "deaths per cell by building type" if name == "deaths_by_type" else content.bands[0],
        "units": "1",
    }
