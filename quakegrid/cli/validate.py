"""quakegrid validate"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import quakegrid
from quakegrid.cli import terminal
from quakegrid.cli.group import Command, group
from quakegrid.cli.options import (
    Aftershocks,
    Districts,
    Json,
    LayerOptions,
    ModelOptions,
    Overwrite,
    Plot,
    RunOptions,
    Ruptures,
    TextOptions,
    gridded,
    grouped,
    option,
)

if TYPE_CHECKING:
    from rich.console import RenderableType

app = group("Check the models against the papers, or against recorded tolls.")


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.1f} %"


@app.command(cls=Command)
def papers(plot: Plot = None, overwrite: Overwrite = False, json: Json = False) -> None:
    """Recompute every published case, and print it beside the paper's figure and the recorded toll."""

    cases = quakegrid.validate_papers(plot=plot, overwrite=overwrite)
    if json:
        return terminal.print_json(cases)
    for source in dict.fromkeys(case["source"] for case in cases):
        rows = [
            (
                c["case"],
                _number(c["paper"]),
                _number(c["ours"]),
                "" if c["ratio"] is None else f"{c['ratio']:.2f}",
                _number(c["recorded"]),
                c["note"],
            )
            for c in cases
            if c["source"] == source
        ]
        terminal.show(terminal.table((source, "Paper", "Ours", "Ratio", "Recorded", ""), rows), "")
    return None


def _score_row(name: str, scores: dict[str, Any]) -> list[object]:
    return [
        name,
        _percent(scores["fatal_within_10x"]),
        _percent(scores["disasters_within_10x"]),
        scores["missed"],
        scores["false_alarms"],
    ]


@app.command(cls=Command)
@grouped
def catalog(
    *,
    catalog: Annotated[Path, typer.Argument(help="A table of events with a deaths column.")],
    plot: Plot = None,
    overwrite: Overwrite = False,
    json: Json = False,
    layers: LayerOptions,
    models: ModelOptions,
    text: TextOptions,
    run: RunOptions,
) -> None:
    """Score a model on past earthquakes, and draw estimated against recorded."""

    with run.compute("Hindcasting") as compute:
        result = quakegrid.validate_catalog(
            catalog, plot=plot, overwrite=overwrite, compute=compute, **gridded(layers, models, text)
        )
    terminal.warn(result["warnings"])
    if json:
        return terminal.print_json(result)
    fatal = f"Fatal ({result['fatal_events']:,}) within ×10"
    disasters = f"100+ deaths ({result['disasters']:,}) within ×10"
    rows = [_score_row(result["model"], result)]
    rows += [_score_row("PAGER's rates on ShakeMaps", result["baseline"])] if result["baseline"] else []
    holds = ", ".join(
        f"{_percent(share)} of estimates {name.replace('_', ' ')}" for name, share in result["range_holds"].items()
    )
    grid = [
        (label, *(f"{count:,}" if count else "·" for count in counts))
        for label, counts in reversed(result["by_decade"].items())
    ]
    misses = [
        (m["name"] or m["id"], m["year"], m["magnitude"], _number(m["estimated"]), _number(m["recorded"]))
        for m in result["worst_misses"]
    ]
    return terminal.show(
        terminal.table((f"{result['events']:,} events", fatal, disasters, "Missed", "False alarms"), rows),
        "",
        f"The 90 % range holds the recorded toll for {holds}.",
        f"The quantile loss is {result['quantile_loss']:.4g}; lower is better.",
        f"Orange or red: {result['disasters_alerted']:,} of the {result['disasters']:,} with 100+ deaths, "
        f"and {result['false_alerts']:,} with under 10.",
        f"Injured: within ×10 for {_percent(result['injured_within_10x'])} of {result['injury_counts']:,} counts."
        if result["injury_counts"]
        else "",
        "",
        terminal.table(("Estimated \\ recorded", *result["by_decade"]), grid),
        "",
        terminal.table(("Worst misses", "Year", "M", "Estimated", "Recorded"), misses),
    )


@app.command(cls=Command)
@grouped
def provinces(
    *,
    table: Annotated[Path, typer.Argument(help="Rows of an origin, a province and its deaths.")],
    aftershocks: Aftershocks = None,
    hours: Annotated[float, option(None, "How many hours of aftershocks to use.", metavar="H")] = 3.0,
    json: Json = False,
    layers: LayerOptions,
    models: ModelOptions,
    text: TextOptions,
    run: RunOptions,
) -> None:
    """Score where a model puts the deaths of past earthquakes."""
    with run.compute("Hindcasting") as compute:
        result = quakegrid.validate_provinces(
            table, aftershocks=aftershocks, hours=hours, compute=compute, **gridded(layers, models, text)
        )
    terminal.warn(result["warnings"])
    if json:
        return terminal.print_json(result)
    rows = [
        (
            e["id"],
            e["worst_recorded"],
            e["worst_estimated"],
            _percent(e["where"]),
            _number(e["estimated"]),
            _number(e["recorded"]),
        )
        for e in result["by_event"]
    ]
    return terminal.show(
        terminal.table(("Event", "Worst hit", "Worst estimated", "Where", "Estimated", "Recorded"), rows, 3),
        "",
        f"Where: {result['model']} puts {_percent(result['where'])} of deaths in the right province.",
        *(["", _aftershock_table(result["with_aftershocks"])] if aftershocks else []),
    )


def _aftershock_table(scores: dict[str, dict[str, Any]]) -> "RenderableType":
    names = {"all": "All", "large": "M6.8 or more", "great_and_modern": "Shallow, M7.4 or more, since 2004"}
    shares = ("where", "where_with_aftershocks", "largest_fall")
    rows = [(names[group], one["events"], *(_percent(one[key]) for key in shares)) for group, one in scores.items()]
    return terminal.table(("", "Events", "Where", "With aftershocks", "Largest fall"), rows)


def _district_tables(result: dict[str, Any]) -> list["RenderableType"]:
    events = [
        (
            row["id"],
            row["worst_recorded"],
            row["origin"]["worst_estimated"],
            _percent(row["origin"]["where"]),
            _percent(row["rupture"] and row["rupture"]["where"]),
        )
        for row in result["by_event"]
        if row["districts"] and row["origin"]
    ]
    summed = [
        (
            basis.replace("_", " ").capitalize(),
            scores["events"],
            _percent(scores["where"]),
            _percent(scores["range_holds"]),
            _percent(scores["range_holds_given_the_toll"]),
            _percent(scores["deaths_in_area"]),
            _number(scores["median_area_km2"]),
        )
        for basis, scores in result["by_district"].items()
        if scores["events"]
    ]
    headings = ("By district", "Events", "Where", "In 90 % range", "Given the toll", "Deaths in area", "Area, km²")
    if not events:
        return []
    return [
        terminal.table(("Event", "Worst hit", "Worst estimated", "Where", "With rupture"), events, 3),
        "",
        terminal.table(headings, summed),
        "",
    ]


@app.command(cls=Command)
@grouped
def districts(
    *,
    impacts: Annotated[Path, typer.Argument(help="A table of earthquakes, each with an id, an origin and deaths.")],
    districts: Districts = None,
    ruptures: Ruptures = None,
    json: Json = False,
    layers: LayerOptions,
    models: ModelOptions,
    text: TextOptions,
    run: RunOptions,
) -> None:
    """Score a model by district, and with real ruptures against without them."""
    with run.compute("Hindcasting") as compute:
        result = quakegrid.validate_districts(
            impacts, districts=districts, ruptures=ruptures, compute=compute, **gridded(layers, models, text)
        )
    terminal.warn(result["warnings"])
    if json:
        return terminal.print_json(result)
    shown = _district_tables(result)
    if result["totals"]["rupture"]["events"]:
        rows = [
            (basis.capitalize(), one["events"], f"{one['rms_log_error']:.2f}", _percent(one["within_10x"]))
            for basis, one in result["totals"].items()
        ]
        shown.append(terminal.table(("Totals", "Events", "RMS log error", "Within ×10"), rows))
    return terminal.show(*shown)


@app.command(cls=Command)
@grouped
def reports(
    *,
    impacts: Annotated[Path, typer.Argument(help="A table of earthquakes, each with an id and an origin.")],
    districts: Annotated[Path, typer.Argument(help="Rows of an event's id, and a district's place and deaths.")],
    trials: Annotated[int, option(None, "How many times the reporting districts are drawn.", metavar="N")] = 16,
    json: Json = False,
    layers: LayerOptions,
    models: ModelOptions,
    text: TextOptions,
    run: RunOptions,
) -> None:
    """Score the forecast once it is given the deaths of a few districts."""
    with run.compute("Hindcasting") as compute:
        result = quakegrid.validate_reports(
            impacts, districts, trials=trials, compute=compute, **gridded(layers, models, text)
        )
    terminal.warn(result["warnings"])
    if json:
        return terminal.print_json(result)
    rows = [
        (
            one["status"].capitalize(),
            one["reports"],
            _percent(one["sum_within_3x"]),
            f"{one['rest_rms_log_error']:.2f}",
            _percent(one["sum_range_holds"]),
            _percent(one["district_range_holds"]),
            one["red_wrongly_lowered"],
        )
        for one in result["scores"]
    ]
    headings = ("Counts", "Reports", "Sum within ×3", "RMS of the rest", "Sum in range", "Districts in range")
    checks = result["checks"]
    return terminal.show(
        terminal.table((*headings, "Red lowered wrongly"), rows),
        "",
        f"A whole table at 90 % after five days: total within ×2 for {_percent(checks['whole_table_within_2x'])}.",
        f"Given the total, the districts' ranges hold {_percent(checks['district_range_holds_given_the_total'])}.",
        f"Largest move of the total: ×{_number(checks['largest_move_by_a_minor_zero'])} by a minor province's final "
        f"zero, and ×{_number(checks['largest_move_by_single_deaths'])} by twenty single deaths.",
    )


def _bulletin_lines(name: str, scores: dict[str, Any]) -> list["RenderableType"]:
    shares = ("within_3x", "bare_count_within_3x", "range_holds")
    rows = [
        (
            f"To {hours} h",
            one["events"],
            *(_percent(one[key]) for key in shares),
            _number(one["median_width"]),
            one["false_alerts"],
        )
        for hours, one in scores["by_hours"].items()
    ]
    headings = (name, "Events", "Within ×3", "Bare count", "In 90 % range", "High ÷ low", "Orange, under 20 dead")
    lines: list[RenderableType] = [
        terminal.table(headings, rows),
        f"Of {scores['counts']:,} counts, {scores['disasters_talked_down']:,} put a toll of 1,000 under orange.",
    ]
    if scores["counts_with_places"]:
        lines.append(
            f"RMS log error of the {scores['counts_with_places']:,} with places: {scores['rms_without_places']:.2f} "
            f"without them, and {scores['rms_with_places']:.2f} with them."
        )
    return [*lines, ""]


@app.command(cls=Command)
@grouped
def bulletins(
    *,
    tables: Annotated[list[Path], typer.Argument(help="Rows of an origin, a timed count and the final toll.")],
    json: Json = False,
    layers: LayerOptions,
    models: ModelOptions,
    text: TextOptions,
    run: RunOptions,
) -> None:
    """Score the forecast as timed counts of the dead come in, and fit how counts grow."""
    with run.compute("Replaying") as compute:
        result = quakegrid.validate_bulletins(tables, compute=compute, **gridded(layers, models, text))
    terminal.warn(result["warnings"])
    if json:
        return terminal.print_json(result)
    shown = [line for name, scores in result["scores"].items() for line in _bulletin_lines(name, scores)]
    if curve := result["curve"]:
        shown.append(terminal.table(("Fitted curve", ""), list(curve.items())))
    return terminal.show(*shown)


@app.command(cls=Command)
@grouped
def damage(
    *,
    table: Annotated[Path, typer.Argument(help="Rows of an origin, and its homeless, destroyed dwellings or loss.")],
    json: Json = False,
    layers: LayerOptions,
    models: ModelOptions,
    text: TextOptions,
    run: RunOptions,
) -> None:
    """Score a model's homeless, destroyed dwellings and economic loss."""
    with run.compute("Hindcasting") as compute:
        result = quakegrid.validate_damage(table, compute=compute, **gridded(layers, models, text))
    terminal.warn(result["warnings"])
    if json:
        return terminal.print_json(result)
    shares = ("within_3x", "within_10x", "range_holds")
    rows = [
        (name, one["events"], *(_percent(one[key]) for key in shares), f"×{one['median_ratio']:.2f}")
        for name, one in result["scores"].items()
    ]
    return terminal.show(terminal.table(("", "Events", "Within ×3", "Within ×10", "In 90 % range", "Bias"), rows))


@app.command(cls=Command)
@grouped
def ratios(
    *,
    table: Annotated[
        Path | None, typer.Argument(help="A table of calculated and recorded tolls; by default the paper's statistics.")
    ] = None,
    toll: Annotated[float | None, option(None, "A calculated toll to give the 70 % range of.", metavar="N")] = None,
    json: Json = False,
    text: TextOptions,
) -> None:
    """Bias and scatter of log(calculated / recorded), and the 70 % range of a toll (Shiono et al. 1991)."""

    result = quakegrid.validate_ratios(table, toll=toll, text_format=text.parsed())
    if json:
        return terminal.print_json(result)
    rows = [
        (
            name,
            f"{r['mean']:.3f}",
            f"{r['deviation']:.3f}",
            f"×{10 ** r['mean']:.2f}",
            f"×÷{10 ** r['deviation']:.2f}",
            " to ".join(map(_number, r.get("range_70", ()))),
        )
        for name, r in result.items()
    ]
    return terminal.show(
        terminal.table(("", "Mean", "Deviation", "Bias", "Scatter", "" if toll is None else "70 % range"), rows)
    )
