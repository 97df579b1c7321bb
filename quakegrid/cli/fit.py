"""quakegrid fit"""

from pathlib import Path
from typing import Annotated, Any

import typer

import quakegrid
from quakegrid.cli import terminal
from quakegrid.cli.group import Command, group
from quakegrid.cli.options import (
    EVENT,
    MODEL,
    OUTPUT,
    Aftershocks,
    Districts,
    Json,
    LayerOptions,
    ModelOptions,
    Overwrite,
    RelationName,
    Ruptures,
    TextOptions,
    gridded,
    grouped,
    option,
)
from quakegrid.errors import InputError
from quakegrid.runtime.files import check_output_file

app = group("Fit a model to your own observations, and write it as TOML.")

Output = Annotated[Path | None, option(OUTPUT, "The TOML file to write.", "--output", "-o", metavar="FILE")]
Scale = Annotated[str, option(MODEL, "The scale of the intensities.", metavar="msk|mmi")]
Seed = Annotated[int, option(MODEL, "Seed of the random choices.", min=0)]


def _data(help: str) -> typer.models.ArgumentInfo:
    return typer.Argument(help=help)


def _print(values: dict[str, Any], indent: str = "") -> None:
    for key, value in values.items():
        if isinstance(value, dict):
            terminal.show(f"{indent}{key}")
            _print(value, indent + "  ")
        else:
            items = value if isinstance(value, list) else [value]
            terminal.show(
                f"{indent}{key}: "
                + ", ".join(f"{item:.5g}" if isinstance(item, float) else str(item) for item in items)
            )


def _fit(name: str, output: Path | None, overwrite: bool, json: bool, *arguments: object, **options: object) -> None:

    if output:
        check_output_file(output, (".toml",), overwrite)
    fit = getattr(quakegrid, name)(*arguments, **options)
    if output:
        fit.save(output, overwrite=overwrite)
    result = {"parameters": fit.parameters, "goodness": fit.goodness}
    (terminal.print_json if json else _print)(result)


@app.command(cls=Command)
@grouped
def attenuation(
    *,
    isoseismals: Annotated[
        Path, _data("A table of intensity and area_km2 (or radius_km), or polygons with intensity.")
    ],
    scale: Scale = "msk",
    output: Output = None,
    overwrite: Overwrite = False,
    json: Json = False,
    text: TextOptions,
) -> None:
    """Intensity against distance from isoseismals, for --intensity-model (Shiono 1995)."""
    _fit("fit_attenuation", output, overwrite, json, isoseismals, scale=scale, text_format=text.parsed())


@app.command(cls=Command)
@grouped
def ellipse(
    *,
    isoseismals: Annotated[Path, _data("A table of intensity, azimuth and distance_km, or polygons with intensity.")],
    lat: Annotated[
        float | None, option(EVENT, "Epicentre, for polygons; by default the innermost one's centre.", metavar="DEG")
    ] = None,
    lon: Annotated[float | None, option(EVENT, "Its longitude.", metavar="DEG")] = None,
    intensity_model: RelationName = "tangshan1995",
    output: Output = None,
    overwrite: Overwrite = False,
    json: Json = False,
    text: TextOptions,
) -> None:
    """Strike and axis ratio from isoseismals, added to an intensity model (Shiono 1995)."""
    if (lat is None) != (lon is None):
        raise InputError("An epicentre needs both --lat and --lon: give both, or neither.")
    epicentre = {} if lat is None else {"latitude": lat, "longitude": lon}
    _fit(
        "fit_ellipse",
        output,
        overwrite,
        json,
        isoseismals,
        **epicentre,
        intensity_model=intensity_model,
        text_format=text.parsed(),
    )


@app.command(cls=Command)
@grouped
def collapse(
    *,
    survey: Annotated[Path, _data("A table of intensity and collapse_rate (or collapse_percent).")],
    scale: Scale = "msk",
    output: Output = None,
    overwrite: Overwrite = False,
    json: Json = False,
    text: TextOptions,
) -> None:
    """A collapse curve from survey points, for --model (Shiono 1995)."""
    _fit("fit_collapse", output, overwrite, json, survey, scale=scale, text_format=text.parsed())


@app.command(cls=Command)
@grouped
def fatality(
    *,
    zones: Annotated[
        Path,
        _data("A table of zone, deaths, population and intensity (or collapse_rate), a row for each part of a zone."),
    ],
    model: Annotated[
        str, option(MODEL, "The model whose collapse curve applies.", metavar="NAME|FILE")
    ] = "tangshan1995",
    through: Annotated[
        tuple[float, float] | None,
        option(MODEL, "Make the curve pass through a point; the paper's is 0.9 0.25.", metavar="COLLAPSE RATE"),
    ] = None,
    output: Output = None,
    overwrite: Overwrite = False,
    json: Json = False,
    text: TextOptions,
) -> None:
    """A fatality curve by inversion from deaths per zone, for --model (Shiono 1995)."""
    _fit("fit_fatality", output, overwrite, json, zones, model=model, through=through, text_format=text.parsed())


@app.command(cls=Command)
@grouped
def lognormal(
    *,
    villages: Annotated[Path, _data("A table of intensity with deaths and population, or with rate_per_10000.")],
    confidence: Annotated[float, option(MODEL, "The level whose rates the model takes; 0.5 is the median.")] = 0.5,
    scale: Scale = "msk",
    output: Output = None,
    overwrite: Overwrite = False,
    json: Json = False,
    text: TextOptions,
) -> None:
    """A lognormal death rate at each intensity, with its chi-square test, for --model (Jain & Pathak)."""
    _fit(
        "fit_lognormal",
        output,
        overwrite,
        json,
        villages,
        confidence=confidence,
        scale=scale,
        text_format=text.parsed(),
    )


@app.command(cls=Command)
@grouped
def rates(
    *,
    zones: Annotated[Path, _data("A table of zone, deaths, population and intensity, a row for each part of a zone.")],
    norm: Annotated[str, option(MODEL, "What to minimise.", metavar="L1|L2|G|L2G")] = "L2G",
    scale: Scale = "msk",
    output: Output = None,
    overwrite: Overwrite = False,
    json: Json = False,
    text: TextOptions,
) -> None:
    """A death rate at each intensity from zones of mixed intensity, for --model (Jain & Pathak)."""
    _fit("fit_rates", output, overwrite, json, zones, norm=norm, scale=scale, text_format=text.parsed())


@app.command(cls=Command)
@grouped
def line(
    *,
    villages: Annotated[Path, _data("A table of intensity with deaths and population, or with rate_per_10000.")],
    screen: Annotated[bool, option(MODEL, "Give each intensity the same weight, by 20 percentiles.")] = True,
    seed: Seed = 0,
    scale: Scale = "msk",
    output: Output = None,
    overwrite: Overwrite = False,
    json: Json = False,
    text: TextOptions,
) -> None:
    """log(deaths per 10,000) = A0 + A1·I, with a bootstrap, for --model (Jain & Pathak)."""
    _fit(
        "fit_line", output, overwrite, json, villages, screen=screen, seed=seed, scale=scale, text_format=text.parsed()
    )


@app.command(cls=Command)
@grouped
def chance(
    *,
    catalog: Annotated[Path, _data("A table of year (or time), magnitude and intensity; either may be empty.")],
    mag_years: Annotated[
        tuple[int, int], option(MODEL, "The years in which magnitudes are complete.", metavar="FIRST LAST")
    ],
    intensity_years: Annotated[
        tuple[int, int], option(MODEL, "The years in which intensities are complete.", metavar="FIRST LAST")
    ],
    min_mag: Annotated[float, option(MODEL, "Magnitudes are complete from here.", metavar="M")],
    min_intensity: Annotated[float, option(MODEL, "Intensities are complete from here.", metavar="I")],
    output: Output = None,
    overwrite: Overwrite = False,
    json: Json = False,
    text: TextOptions,
) -> None:
    """The four constants of quakegrid chance from a catalogue, for --area (Lenhardt 1996)."""
    _fit(
        "fit_chance",
        output,
        overwrite,
        json,
        catalog,
        magnitude_years=mag_years,
        intensity_years=intensity_years,
        min_magnitude=min_mag,
        min_intensity=min_intensity,
        text_format=text.parsed(),
    )


@app.command(cls=Command)
@grouped
def catalog(
    *,
    catalog: Annotated[list[Path], _data("Tables of events with a deaths column.")],
    provinces: Annotated[Path | None, option(MODEL, "Recorded deaths by province.", metavar="TABLE")] = None,
    towns: Annotated[Path | None, option(MODEL, "Recorded deaths and population of towns.", metavar="TABLE")] = None,
    impacts: Annotated[
        Path | None, option(MODEL, "The earthquakes of --districts and --ruptures, by id.", metavar="TABLE")
    ] = None,
    districts: Districts = None,
    ruptures: Ruptures = None,
    aftershocks: Aftershocks = None,
    damage: Annotated[
        list[Path] | None, option(MODEL, "Recorded homeless, destroyed dwellings and loss; repeat it.", metavar="TABLE")
    ] = None,
    bulletins: Annotated[
        list[Path] | None, option(MODEL, "Timed counts of the dead, to score on; repeat it.", metavar="TABLE")
    ] = None,
    seed: Seed = 0,
    split_year: Annotated[
        int | None, option(MODEL, "Also fit up to this year, and score on the years after.", metavar="YEAR")
    ] = None,
    ablate: Annotated[bool, option(MODEL, "Also score the model with each idea left out.", "--ablate")] = False,
    output: Output = None,
    overwrite: Overwrite = False,
    json: Json = False,
    layers: LayerOptions,
    models: ModelOptions,
    text: TextOptions,
) -> None:
    """Calibrate the global model on past earthquakes, and score it out of fold, for --model."""
    with terminal.progress("Calibrating") as report:
        options: dict[str, object] = {"seed": seed, "split_year": split_year, "ablate": ablate, "progress": report}
        options |= {"provinces": provinces, "towns": towns, "impacts": impacts, "bulletins": bulletins or None}
        options |= {"districts": districts, "ruptures": ruptures, "aftershocks": aftershocks, "damage": damage or None}
        _fit("fit_catalog", output, overwrite, json, catalog, **options, **gridded(layers, models, text))
