"""Options that several commands share, in groups that arrive as one argument."""

import functools
import glob
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option
from typer.models import OptionInfo

import quakegrid
from quakegrid.cli import terminal
from quakegrid.defaults import DEFAULT_MODEL, DEFAULT_RELATION
from quakegrid.errors import InputError
from quakegrid.inputs import request
from quakegrid.wording import flag_of


def option(panel: str | None, help: str, *names: str, metavar: str | None = None, **more: Any) -> OptionInfo:
    return Option(*names, help=help, metavar=metavar, rich_help_panel=panel, **more)


EVENT = "Earthquake"
LAYERS = "Your own layers"
MODEL = "Model"
OUTPUT = "Output"
TABLES = "Ambiguous files"
RUNNING = "Running"

Json = Annotated[bool, option(OUTPUT, "Print the result as JSON, and nothing else.", "--json")]
Overwrite = Annotated[bool, option(OUTPUT, "Replace existing results.", "--overwrite")]
Plot = Annotated[Path | None, option(OUTPUT, "Draw it in this PNG, SVG or PDF file.", metavar="FILE")]
Districts = Annotated[
    Path | None, option(MODEL, "Recorded deaths by district, with a point for each.", metavar="TABLE")
]
Aftershocks = Annotated[
    Path | None, option(MODEL, "Any file of events, to score the provinces with aftershocks too.", metavar="FILE")
]
Ruptures = Annotated[Path | None, option(MODEL, "Real ruptures, each in a file named by its id.", metavar="FOLDER")]
MagnitudeType = Annotated[
    str | None,
    option(
        EVENT, "Convert from this type; otherwise it is what the model expects.", "--mag-type", metavar="mw|ms|mb|ml"
    ),
]
Country = Annotated[str | None, option("Area", "A country's ISO code or name.", metavar="NP")]
Bounds = Annotated[
    tuple[float, float, float, float] | None, option("Area", "A box in degrees; it may cross 180°.", metavar="W S E N")
]
ModelName = Annotated[
    str, option(MODEL, "Who dies at each intensity; see quakegrid models.", "--model", metavar="NAME|FILE")
]
RelationName = Annotated[
    str, option(MODEL, "How intensity falls with distance.", "--intensity-model", metavar="NAME|FILE")
]
Occupants = Annotated[
    str | None, option(LAYERS, "People per building by type, if the shares are of buildings.", metavar="MIX")
]


def _matching(pattern: str) -> list[str]:
    return [pattern] if Path(pattern).exists() else sorted(glob.glob(pattern)) or [pattern]  # noqa: PTH207


@dataclass
class LayerOptions:
    population: Annotated[
        list[str] | None,
        option(LAYERS, "A raster, polygons or points; repeat it, or use a pattern, for tiles.", metavar="FILE"),
    ] = None
    population_unit: Annotated[
        str | None,
        option(LAYERS, "count, per-km2, per-land-km2, per-ha or per-mi2; inferred if left out.", metavar="UNIT"),
    ] = None
    population_year: Annotated[
        int | None, option(LAYERS, "Its year, to scale it to the earthquake's.", metavar="YEAR")
    ] = None
    buildings: Annotated[
        str | None,
        option(LAYERS, "A mix such as adobe=0.8,brick=0.2, a table, polygons or a raster.", metavar="MIX|FILE"),
    ] = None
    legend: Annotated[Path | None, option(LAYERS, "The mix of each class of a building raster.", metavar="TABLE")] = (
        None
    )
    occupants: Occupants = None
    taxonomy: Annotated[
        Path | None, option(LAYERS, "Your own mapping of GEM's or PAGER's classes to types.", metavar="TABLE")
    ] = None
    retrofit: Annotated[
        Path | None, option(LAYERS, "People to move to other types: place, from, to, share, cost.", metavar="TABLE")
    ] = None
    country_terms: Annotated[
        bool,
        option(LAYERS, "Allow for how well each country and era builds.", "--country-terms/--no-country-terms"),
    ] = True
    site: Annotated[str | None, option(LAYERS, "Intensity added by the ground.", metavar="NUMBER|RASTER")] = None
    vs30: Annotated[str | None, option(LAYERS, "Vs30 in m/s.", metavar="RASTER")] = None
    dem: Annotated[str | None, option(LAYERS, "Heights in metres; slope stands in for Vs30.", metavar="RASTER")] = None
    cell: Annotated[
        str | None, option(LAYERS, "Cell size, such as 5km or 30s; by default the population's.", metavar="SIZE")
    ] = None
    crs: Annotated[
        str | None, option(LAYERS, "CRS of the grid; by default the population's.", "--crs", metavar="EPSG:N")
    ] = None

    def parsed(self) -> "quakegrid.Layers":

        tiles = [path for text in self.population or () for path in _matching(text)]
        return quakegrid.Layers(**asdict(replace(self, population=tiles or None)))


@dataclass
class ModelOptions:
    region: Annotated[
        Path | None, option(LAYERS, "A region made by quakegrid build; by default the built-in world.", metavar="PATH")
    ] = None
    model: ModelName = DEFAULT_MODEL
    intensity_model: RelationName = DEFAULT_RELATION
    scatter: Annotated[
        float | None, option(MODEL, "Average over this standard deviation of intensity.", metavar="SIGMA")
    ] = None


@dataclass
class TextOptions:
    encoding: Annotated[
        str | None, option(TABLES, "The code page of a file that is not Unicode.", metavar="cp1254")
    ] = None
    decimal: Annotated[str | None, option(TABLES, "The decimal mark, for values such as 1,234.", metavar=".|,")] = None
    date_order: Annotated[str | None, option(TABLES, "For dates such as 01/02/2024.", metavar="dmy|mdy")] = None
    column: Annotated[
        list[str] | None,
        option(TABLES, "The column that holds a quantity, as latitude=LatDef; repeat it.", metavar="QUANTITY=HEADING"),
    ] = None
    band: Annotated[
        list[str] | None, option(TABLES, "The band or variable of a raster that has several.", metavar="NAME|NUMBER")
    ] = None
    layer: Annotated[
        list[str] | None, option(TABLES, "The layer or sheet of a file that has several.", metavar="NAME")
    ] = None
    axis_order: Annotated[str | None, option(TABLES, "For a rupture in plain text.", metavar="lon-lat|lat-lon")] = None

    def parsed(self) -> "quakegrid.TextFormat":
        columns = {}
        for text in self.column or ():
            quantity, _, heading = map(str.strip, text.partition("="))
            if not (quantity and heading):
                raise InputError(f"--column '{text}' lacks a quantity or a heading: write it as latitude=LatDef.")
            columns[quantity] = heading
        return quakegrid.TextFormat(
            encoding=self.encoding,
            decimal=self.decimal,
            date_order=self.date_order,
            columns=columns or None,
            bands=self.band or (),
            layers=self.layer or (),
            axis_order=self.axis_order,
        )


@dataclass
class RunOptions:
    scheduler: Annotated[str | None, option(RUNNING, "Run on the dask cluster at this address.", metavar="ADDRESS")] = (
        None
    )
    threads: Annotated[int | None, option(RUNNING, "Threads to use; by default one for each core.", metavar="N")] = None

    @contextmanager
    def compute(self, what: str) -> Iterator["quakegrid.Compute"]:

        with terminal.progress(what) as report:
            yield quakegrid.Compute(**asdict(self), progress=report)


def numbers(name: str, texts: list[str]) -> list[float]:
    try:
        return [float(part) for text in texts for part in text.split(",")]
    except ValueError:
        raise InputError(f"{name} {' '.join(texts)} is not a list of numbers: write it as 6,6.5,7.") from None


def gridded(layers: LayerOptions, models: ModelOptions, text: TextOptions) -> dict[str, Any]:
    """The keywords that every gridded function of the API takes."""
    return asdict(models) | {"layers": layers.parsed(), "text_format": text.parsed()}


_GROUPS = (LayerOptions, ModelOptions, TextOptions, RunOptions)


def _flags_of_request() -> list[inspect.Parameter]:
    """Those of the earthquake's origin come first."""
    flags = []
    for name, about in sorted(request.options().items(), key=lambda item: not item[1].of_origin):
        if about.kind is None:
            continue
        more = {"envvar": about.variable, "show_default": about.variable is None}
        flag = option(about.panel, about.help, flag_of(name), metavar=about.metavar, **more)
        default = request.defaults()[name]
        annotation = Annotated[about.kind, flag]  # type: ignore[name-defined]
        flags.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation))
    return flags


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each group as options, and hand the command the group.

    A command that takes ``**asked`` also gets the flags of a `Request`.
    """
    own = inspect.signature(command).parameters
    groups = {}
    shown = _flags_of_request() if "asked" in own else []
    for name, parameter in own.items():
        if parameter.annotation in _GROUPS:
            groups[name] = inspect.signature(parameter.annotation).parameters
        elif name != "asked":
            shown.append(parameter)
    for fields in groups.values():
        shown += fields.values()

    @functools.wraps(command)
    def wrapper(**given: object) -> None:
        for name, fields in groups.items():
            given[name] = own[name].annotation(**{key: given.pop(key) for key in fields})
        command(**given)

    signature = inspect.Signature([parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in shown])
    wrapper.__signature__ = signature  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
    return wrapper
