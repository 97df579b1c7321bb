"""The style of a map of sums over many earthquakes."""

from pathlib import Path

from quakegrid.outputs import palettes, styles
from quakegrid.outputs.rasters.cog import CogWriter


def write_deaths_style(path: Path, writer: CogWriter, faintest: float) -> None:
    """Its classes follow its largest value."""
    styles.write_qml(path, styles.raster_style(palettes.death_bands(writer.highest.max(), faintest), opacity=0.9))
