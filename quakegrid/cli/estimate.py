"""quakegrid estimate"""

from pathlib import Path
from typing import Annotated, cast

from typer import Argument

import quakegrid
from quakegrid.cli import terminal
from quakegrid.cli.options import (
    EVENT,
    OUTPUT,
    Json,
    LayerOptions,
    MagnitudeType,
    ModelOptions,
    Overwrite,
    RunOptions,
    TextOptions,
    gridded,
    grouped,
    option,
)
from quakegrid.inputs.events import fdsn
from quakegrid.outputs import words
from quakegrid.outputs.schema import Summary

_ROWS = 5
_OPENERS = {"report.html": "a browser", "map.qgs": "QGIS"}
_STYLES = {
    "green": "white on dark_green",
    "yellow": "black on yellow1",
    "orange": "black on dark_orange",
    "red": "white on red3",
}


@grouped
def estimate(
    *,
    event_file: Annotated[
        Path | None, Argument(help="QuakeML, GeoJSON, a ShakeMap grid.xml, a rupture or a table.")
    ] = None,
    mag: Annotated[float | None, option(EVENT, "Magnitude.", metavar="M")] = None,
    lat: Annotated[float | None, option(EVENT, "Latitude; south is negative.", metavar="DEG")] = None,
    lon: Annotated[float | None, option(EVENT, "Longitude; west is negative.", metavar="DEG")] = None,
    depth: Annotated[float | None, option(EVENT, "Depth; 10 if unknown.", metavar="KM")] = None,
    time: Annotated[
        str | None, option(EVENT, "Origin time, UTC unless it has a zone; by default this year.", metavar="ISO")
    ] = None,
    mag_type: MagnitudeType = None,
    strike: Annotated[
        float | None, option(EVENT, "Azimuth of the rupture, which makes the field an ellipse.", metavar="DEG")
    ] = None,
    axis_ratio: Annotated[
        float | None, option(EVENT, "Long axis over short; by default from the rupture's size.", metavar="X")
    ] = None,
    regime: Annotated[
        str | None, option(EVENT, "active, stable, interface or slab; by default from place and depth.", metavar="NAME")
    ] = None,
    mag_error: Annotated[
        float, option(EVENT, "Standard deviation of the magnitude; widens the range.", metavar="M")
    ] = 0.0,
    location_error: Annotated[
        float, option(EVENT, "Standard deviation of the epicentre; widens the range.", metavar="KM")
    ] = 0.0,
    name: Annotated[str | None, option(EVENT, "A name for the report.", metavar="TEXT")] = None,
    event_id: Annotated[
        str | None, option(EVENT, "Choose an event in the file, or fetch it when there is no file.", metavar="ID")
    ] = None,
    fdsn_url: Annotated[
        str,
        option(
            EVENT,
            "The FDSN event service; by default the USGS's.",
            metavar="URL",
            envvar="QUAKEGRID_FDSN_URL",
            show_default=False,
        ),
    ] = fdsn.USGS,
    fdsn_timeout: Annotated[float, option(EVENT, "How long to wait for it.", metavar="SECONDS")] = fdsn.TIMEOUT_SECONDS,
    shakemap: Annotated[
        Path | None,
        option(
            EVENT, "Observed shaking: a grid.xml, raster.zip, or a raster of intensity, PGA or PGV.", metavar="FILE"
        ),
    ] = None,
    shakemap_scale: Annotated[str, option(EVENT, "The scale of that raster.", metavar="mmi|msk")] = "mmi",
    rupture: Annotated[
        Path | None, option(EVENT, "rupture.json, fault.txt, NRML, or the fault's top as a line.", metavar="FILE")
    ] = None,
    dip: Annotated[
        float | None, option(EVENT, "Of the fault under a line, to its right; 90 if unknown.", metavar="DEG")
    ] = None,
    rupture_top: Annotated[float | None, option(EVENT, "Depth of that line; 0 if unknown.", metavar="KM")] = None,
    rupture_bottom: Annotated[
        float | None, option(EVENT, "Depth of that fault's bottom; by default from the magnitude.", metavar="KM")
    ] = None,
    output: Annotated[Path, option(OUTPUT, "The folder for the results.", "--output", "-o", metavar="DIR")],
    zones: Annotated[Path | None, option(OUTPUT, "Total the deaths over these polygons.", metavar="FILE")] = None,
    by_type: Annotated[bool, option(OUTPUT, "Also write deaths_by_type.tif.", "--by-type")] = False,
    netcdf: Annotated[bool, option(OUTPUT, "Also write everything as CF NetCDF.", "--netcdf")] = False,
    overwrite: Overwrite = False,
    json: Json = False,
    layers: LayerOptions,
    models: ModelOptions,
    text: TextOptions,
    run: RunOptions,
) -> None:
    """Deaths per cell from one earthquake: styled GeoTIFFs, a summary and a one-page report."""
    with run.compute("Estimating") as compute:
        summary = quakegrid.write_estimate(
            event_file, output, zones=zones, netcdf=netcdf, overwrite=overwrite, compute=compute,
            event_id=event_id, fdsn_url=fdsn_url, fdsn_timeout=fdsn_timeout, magnitude=mag, latitude=lat,
            longitude=lon, depth_km=depth, time=time, magnitude_type=mag_type, strike=strike, axis_ratio=axis_ratio,
            regime=regime, name=name,
            shakemap=shakemap, shakemap_scale=shakemap_scale, by_type=by_type, magnitude_error=mag_error,
            location_error_km=location_error, rupture=rupture, rupture_dip=dip, rupture_top_km=rupture_top,
            rupture_bottom_km=rupture_bottom, **gridded(layers, models, text),
        )  # fmt: skip
    if json:
        terminal.print_json(summary)
    else:
        _print_summary(cast(Summary, summary), output)
    terminal.warn(summary["warnings"])


def _print_summary(summary: Summary, output: Path) -> None:
    from rich.columns import Columns

    terminal.show(
        f" {summary['alert'].upper()} ALERT: {words.headline(summary)} ", style=f"bold {_STYLES[summary['alert']]}"
    )
    terminal.show(
        words.range_sentence(summary),
        words.injured_sentence(summary),
        words.reconnaissance_sentence(summary),
        words.title_of(summary),
        "",
    )
    by_type = summary["deaths_by_building_type"] or {}
    parts = {
        "Town": [(town["name"], town["deaths"]) for town in summary["towns"]],
        "Province": [(province["name"], province["deaths"]) for province in summary["deaths_by_province"]],
        "Country": [(country["name"], country["deaths"]) for country in summary["deaths_by_country"]],
        "Building type": list(by_type.items()),
        "Zone": sorted(
            ((zone["name"], zone["deaths"]) for zone in summary.get("zones", ())), key=lambda zone: -zone[1]
        ),
    }
    tables = [
        terminal.table((title, "Deaths"), rows)
        for title, listed in parts.items()
        if (rows := [(name, words.count(deaths)) for name, deaths in listed[:_ROWS] if deaths >= 0.5])
    ]
    people = [
        (level, words.rounded(count))
        for level, count in reversed(summary["people_by_intensity"].items())
        if count >= 0.5
    ]
    if people:
        tables.append(terminal.table((summary["intensity_scale"], "People"), people[:_ROWS]))
    terminal.show(
        Columns(tables, padding=(1, 5)),
        "",
        f"Model: {summary['model']}. Shaking: {summary['intensity_model']}. Regime: {summary['regime']}.",
        *([words.rupture_sentence(summary["rupture"])] if summary["rupture"] else []),
        summary["read"],
        *(f"Open {output / name} in {program}." for name, program in _OPENERS.items() if (output / name).exists()),
    )
