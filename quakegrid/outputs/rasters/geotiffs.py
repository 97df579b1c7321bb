"""The rasters of an estimate: their names, meanings and styles."""

from xml.etree.ElementTree import Element

from quakegrid.engine.scenario import Scenario
from quakegrid.outputs import palettes, styles
from quakegrid.outputs.rasters.cog import CogWriter, Content

GEOTIFFS = {
    "deaths": "Deaths per cell",
    "deaths_by_type": "Deaths by building type",
    "injured": "Injured per cell",
    "collapse": "Collapse",
    "intensity": "Intensity",
}
"""The rasters that are written as files, with their titles."""


def contents(scenario: Scenario) -> dict[str, Content]:
    scale = scenario.setup.relation.scale
    every = {
        "deaths": Content(["deaths per cell"], "deaths"),
        "intensity": Content([f"macroseismic intensity ({scale})"], scale, sparse=False, step=2**-10),
        "collapse": Content(["collapse rate: share of people whose building collapses"], "fraction"),
        "injured": Content(["injured per cell"], "people"),
        "population": Content(["people per cell"], "people"),
        "deaths_by_type": Content(scenario.setup.tables.types, "deaths"),
    }
    return {name: every[name] for name in scenario.rasters}


def deaths_style(writer: CogWriter, faintest: float | None = None) -> list[Element]:
    faintest = faintest or palettes.faintest_deaths(writer.grid.cell_km)
    return styles.raster_style(palettes.death_bands(writer.highest.max(), faintest), opacity=0.9)


def style_of(name: str, writer: CogWriter) -> list[Element]:
    if name == "intensity":
        return styles.raster_style(palettes.INTENSITY, opacity=0.7)
    return styles.raster_style(palettes.PERCENT, opacity=0.9) if name == "collapse" else deaths_style(writer)


def variable_attrs(name: str, content: Content) -> dict[str, str]:
    """CF attributes. CF knows counts and ratios only as the unit 1."""
    return {
        "long_name": "deaths per cell by building type" if name == "deaths_by_type" else content.bands[0],
        "units": "1",
    }
