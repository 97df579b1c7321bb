"""quakegrid build"""

from json import loads
from pathlib import Path
from typing import Annotated

import quakegrid
from quakegrid.cli import terminal
from quakegrid.cli.options import (
    OUTPUT,
    Bounds,
    Country,
    Json,
    LayerOptions,
    ModelName,
    Overwrite,
    RunOptions,
    TextOptions,
    grouped,
    option,
)


@grouped
def build(
    *,
    output: Annotated[Path, option(OUTPUT, "The Zarr store to write.", "--output", "-o", metavar="REGION.zarr")],
    country: Country = None,
    bounds: Bounds = None,
    model: ModelName = "global",
    overwrite: Overwrite = False,
    json: Json = False,
    layers: LayerOptions,
    text: TextOptions,
    run: RunOptions,
) -> None:
    """Put your own layers on one grid and store them as a region. The rest comes from the built-in world."""

    with run.compute("Building") as compute:
        region = quakegrid.build_region(
            layers.parsed(),
            country=country,
            bounds=bounds,
            model=model,
            output=output,
            overwrite=overwrite,
            compute=compute,
            text_format=text.parsed(),
        )
    people = region.attrs["total_population"]
    sources = loads(region.attrs["provenance"])
    if json:
        terminal.print_json(
            {"population": people, "width": region.sizes["x"], "height": region.sizes["y"], "layers": sources}
        )
    else:
        terminal.show(
            f"{output}: {people:,.0f} people on {region.sizes['x']:,} × {region.sizes['y']:,} cells.",
            f"Population: {sources['population']}. Buildings: {sources['buildings']}. Ground: {sources['site']}.",
        )
    if not people:
        terminal.warn(["The region holds nobody: check that the area and the population layer overlap."])
