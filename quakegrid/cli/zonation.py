"""quakegrid zonation"""

from pathlib import Path
from typing import Annotated

import quakegrid
from quakegrid.cli import terminal
from quakegrid.cli.options import (
    EVENT,
    OUTPUT,
    Bounds,
    Country,
    Json,
    LayerOptions,
    MagnitudeType,
    ModelOptions,
    Overwrite,
    RunOptions,
    TextOptions,
    gridded,
    grouped,
    numbers,
    option,
)


@grouped
def zonation(
    *,
    mag: Annotated[
        list[str], option(EVENT, "Magnitude; repeat it, or list several as 6,7,8, for one band each.", metavar="M")
    ],
    depth: Annotated[float, option(EVENT, "Depth.", metavar="KM")] = 10.0,
    mag_type: MagnitudeType = None,
    country: Country = None,
    bounds: Bounds = None,
    output: Annotated[Path, option(OUTPUT, "The GeoTIFF to write.", "--output", "-o", metavar="OUT.tif")],
    overwrite: Overwrite = False,
    json: Json = False,
    layers: LayerOptions,
    models: ModelOptions,
    text: TextOptions,
    run: RunOptions,
) -> None:
    """For every cell, the total deaths if an earthquake struck there. A stopped run resumes when repeated."""

    with run.compute("Zoning") as compute:
        result = quakegrid.write_zonation(
            numbers("--mag", mag),
            output,
            overwrite=overwrite,
            depth_km=depth,
            magnitude_type=mag_type,
            country=country,
            bounds=bounds,
            compute=compute,
            **gridded(layers, models, text),
        )
    if json:
        terminal.print_json(result)
    else:
        worst = "; ".join(f"M{band['magnitude']:g} kills up to {band['largest_toll']:,.0f}" for band in result["bands"])
        terminal.show(f"{output}: {result['width']:,} × {result['height']:,} cells; {worst}.")
    terminal.warn(result["warnings"])
