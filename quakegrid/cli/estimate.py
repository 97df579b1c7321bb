"""quakegrid estimate"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, cast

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
from quakegrid.outputs import words
from quakegrid.outputs.schema import Place, Summary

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
    output: Annotated[Path, option(OUTPUT, "The folder for the results.", "--output", "-o", metavar="DIR")],
    zones: Annotated[Path | None, option(OUTPUT, "Total the deaths over these polygons.", metavar="FILE")] = None,
    netcdf: Annotated[bool, option(OUTPUT, "Also write everything as CF NetCDF.", "--netcdf")] = False,
    overwrite: Overwrite = False,
    json: Json = False,
    layers: LayerOptions,
    models: ModelOptions,
    text: TextOptions,
    run: RunOptions,
    **asked: Any,
) -> None:
    """Deaths per cell from one earthquake: styled GeoTIFFs, a summary and a one-page report."""
    with run.compute("Estimating") as compute:
        summary = quakegrid.write_estimate(
            event_file,
            output,
            zones=zones,
            netcdf=netcdf,
            overwrite=overwrite,
            compute=compute,
            **asked,
            **gridded(layers, models, text),
        )
    if json:
        terminal.print_json(summary)
    else:
        _print_summary(cast(Summary, summary), output)
    terminal.warn(summary["warnings"])


def _print_summary(summary: Summary, output: Path) -> None:
    from rich.columns import Columns

    terminal.show(
        f" {summary['alert'].upper()} ALERT: {summary['headline']} ", style=f"bold {_STYLES[summary['alert']]}"
    )
    terminal.show(
        summary["action"],
        words.range_sentence(summary),
        words.alert_sentence(summary),
        *map(words.need_sentence, words.needs_of(summary)),
        *filter(None, [words.missing_sentence(summary)]),
        words.reconnaissance_sentence(summary),
        *words.learnt_sentences(summary),
        words.title_of(summary),
        "",
    )
    kinds: dict[str, Sequence[Place]] = {
        "Zone": summary.get("zones", []),
        "District": summary["deaths_by_district"],
        "Town": summary["towns"],
        "Province": summary["deaths_by_province"],
        "Country": summary["deaths_by_country"],
    }
    tables = []
    for title, places in kinds.items() if words.may_have_killed(summary) else ():
        rows = [(place["name"], *words.place_cells(place)) for place in words.worth_listing(places, _ROWS)]
        others, deaths = words.left_out(places, _ROWS)
        if others:
            rows.append((f"{others:,} more", words.rounded(deaths), "", ""))
        if rows:
            tables.append(terminal.table((title, *words.PLACE_HEADINGS), rows))
    by_type = list((summary["deaths_by_building_type"] or {}).items())[:_ROWS]
    if types := [(name, words.rounded(deaths)) for name, deaths in by_type if deaths >= 0.5]:
        tables.append(terminal.table(("Building type", "Deaths"), types))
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
        *filter(None, [words.look_sentence(summary)]),
        f"Model: {summary['model']}. Shaking: {summary['intensity_model']}. Regime: {summary['regime']}.",
        *([words.rupture_sentence(summary["rupture"])] if summary["rupture"] else []),
        summary["read"],
        *(f"Open {output / name} in {program}." for name, program in _OPENERS.items() if (output / name).exists()),
    )
