"""quakegrid chance"""

from pathlib import Path
from typing import Annotated

import quakegrid
from quakegrid.cli import terminal
from quakegrid.cli.options import EVENT, OUTPUT, Json, Overwrite, Plot, option
from quakegrid.errors import InputError

_WHERE = "Constants (give one)"


def chance(
    mag: Annotated[
        float | None,
        option(EVENT, "Local magnitude. Leave it out to ask which one surely causes the intensity.", metavar="M"),
    ] = None,
    intensity: Annotated[float | None, option(EVENT, "EMS intensity.", metavar="I")] = None,
    area: Annotated[
        str | None,
        option(_WHERE, "austria, austria-1 to austria-15, or a file from quakegrid fit chance.", metavar="NAME|FILE"),
    ] = None,
    constants: Annotated[
        tuple[float, float, float, float] | None, option(_WHERE, "Your own.", metavar="A1 B1 A2 B2")
    ] = None,
    polygons: Annotated[
        Path | None, option(_WHERE, "Areas with fields a1, b1, a2 and b2, for a raster.", metavar="FILE")
    ] = None,
    output: Annotated[
        Path | None, option(OUTPUT, "The GeoTIFF to write from --polygons.", "--output", "-o", metavar="OUT.tif")
    ] = None,
    cell: Annotated[str, option(OUTPUT, "Its cell size.", metavar="SIZE")] = "1km",
    plot: Plot = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """The chance that an earthquake causes a given intensity (Lenhardt 1996)."""

    if [area, constants, polygons].count(None) != 2:
        raise InputError("The constants must come from one place: give one of --area, --constants and --polygons.")
    if polygons or output:
        if not (polygons and output) or mag is None or intensity is None or plot:
            raise InputError("A chance raster needs --polygons, --mag, --intensity and -o, and draws no --plot.")
        percent = quakegrid.chance_map(mag, intensity, polygons, cell=cell, output=output, overwrite=overwrite)
        low = float(percent.min())
        high = float(percent.max())
        return (
            terminal.print_json({"lowest_percent": low, "highest_percent": high})
            if json
            else terminal.show(f"{output}: {low:.3g} to {high:.3g} %.")
        )
    if intensity is None and (plot is None or mag is not None):
        raise InputError("--intensity is missing: give the EMS intensity whose chance you want.")
    result = quakegrid.chance(mag, intensity, area or constants or "", plot=plot, overwrite=overwrite)
    if json:
        terminal.print_json(result)
    elif intensity is not None:
        if mag is not None:
            terminal.show(f"{result['percent']:.3g} % chance that ML {mag:g} causes intensity {intensity:g}.")
        terminal.show(f"Intensity {intensity:g} is sure from ML {result['sure_magnitude']:.1f}.")
    terminal.warn(result["warnings"])
    return None
