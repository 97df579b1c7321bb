"""quakegrid sweep"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

import quakegrid
from quakegrid.cli import terminal
from quakegrid.cli.options import (
    OUTPUT,
    Json,
    LayerOptions,
    ModelOptions,
    Overwrite,
    RunOptions,
    TextOptions,
    gridded,
    grouped,
    option,
)


class _NoPandas:
    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def _start_arrow_without_pandas() -> None:
    """At its first use Arrow imports pandas, if it can. That takes a quarter of a second, and is of no use here."""
    import pyarrow

    sys.meta_path.insert(0, finder := _NoPandas())
    try:
        pyarrow.scalar(0)
    finally:
        sys.meta_path.remove(finder)


@grouped
def sweep(
    *,
    catalog: Annotated[Path, Argument(help="A table of events, QuakeML or GeoJSON.")],
    output: Annotated[
        Path, option(OUTPUT, "One row for each event: .csv, .parquet or .gpkg.", "--output", "-o", metavar="FILE")
    ],
    raster: Annotated[Path | None, option(OUTPUT, "Also write the summed deaths as a GeoTIFF.", metavar="FILE")] = None,
    years: Annotated[
        float | None,
        option(OUTPUT, "The catalogue's span, for deaths per year; or give an annual_rate column.", metavar="N"),
    ] = None,
    statistic: Annotated[
        str, option(OUTPUT, "Sum each event's median or its mean, in the raster and the totals.", metavar="NAME")
    ] = "median",
    overwrite: Overwrite = False,
    json: Json = False,
    layers: LayerOptions,
    models: ModelOptions,
    text: TextOptions,
    run: RunOptions,
) -> None:
    """The toll of every event in a catalogue of any size. A stopped run resumes when repeated."""
    _start_arrow_without_pandas()
    with run.compute("Sweeping") as compute:
        totals = quakegrid.write_sweep(
            catalog,
            output,
            raster=raster,
            years=years,
            statistic=statistic,
            overwrite=overwrite,
            compute=compute,
            **gridded(layers, models, text),
        )
    if json:
        terminal.print_json(totals)
    else:
        yearly = "" if totals["deaths_per_year"] is None else f", or {totals['deaths_per_year']:,.1f} a year"
        summed = f"their {statistic}s sum to {totals['deaths']:,.0f} deaths"
        alerts = ", ".join(f"{count:,} {colour}" for colour, count in totals["alerts"].items())
        terminal.show(
            f"{output}: {totals['events']:,} events ({alerts}); {summed}{yearly}.",
            totals["read"],
        )
    terminal.warn(totals["warnings"])
    if totals["failed"]:
        terminal.warn(
            [f"{totals['failed']:,} of {totals['events']:,} rows could not be estimated; the 'error' column says why."]
        )
