"""What a user asks of an estimate. Each option is declared here, once.

The Python functions, the command, the QGIS plugin and the identity of a stopped run are all made from these fields.
Nothing heavy is imported, because the command's help reads them.
"""
# ruff: noqa: RUF009  (The calls make fields, as `dataclasses.field` does.)

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from quakegrid.defaults import DEFAULT_MODEL, DEFAULT_RELATION
from quakegrid.errors import require_between
from quakegrid.inputs.events import fdsn
from quakegrid.inputs.layers import NO_LAYERS, Layers
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.keywords import refuse_unknown
from quakegrid.runtime.compute import DEFAULT, Compute
from quakegrid.wording import flag_of, option

if TYPE_CHECKING:
    from quakegrid.event import Event
    from quakegrid.inputs.accepted import (
        CatalogLike,
        ModelLike,
        RasterLike,
        RegionLike,
        RelationLike,
        RuptureLike,
        TableLike,
    )
    from quakegrid.runtime.files import PathLike


class Dialog(NamedTuple):
    """An option's box in the QGIS plugin.

    ``name`` is by default the keyword in capitals. A box may take a ``layer`` of ``lines``, ``points`` or ``rows``.
    """

    label: str
    name: str = ""
    is_advanced: bool = True
    layer: str = ""


@dataclass(frozen=True)
class Option:
    """How an option is offered.

    Attributes
    ----------
    kind, metavar, panel, variable
        For the command: the type, a word for the value, the part of the help, and an environment variable. Without a
        ``kind`` there is no flag of its own. The flag is `wording.flag_of` the keyword.
    limits
        Numbers outside these are refused.
    of_origin
        Whether it is a keyword of `read_event`, which chooses, fetches, completes or replaces the event.
    """

    help: str
    kind: type | None = None
    metavar: str | None = None
    panel: str = "Earthquake"
    variable: str | None = None
    limits: tuple[float, float] | None = None
    of_origin: bool = False
    dialog: Dialog | None = None


def _option(default: Any, *about: Any, **more: Any) -> Any:
    return field(default=default, metadata={"option": Option(*about, **more)})


def _origin(*about: Any, default: Any = None, **more: Any) -> Any:
    return _option(default, *about, of_origin=True, **more)


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `estimate`."""

    event: Event | PathLike | None = None

    # The command takes these from the groups of flags that it shares with `sweep` and `zonation`.
    region: RegionLike | None = _option(None, "A stored region or its Dataset. By default, the built-in world.")
    layers: Layers = _option(NO_LAYERS, "Your own population, buildings or ground, laid over the region.")
    model: ModelLike = _option(DEFAULT_MODEL, "A name from `list_models`, a TOML file, or a `Model`.")
    intensity_model: RelationLike = _option(DEFAULT_RELATION, "A name, a TOML file, or a `Relation`.")
    scatter: float | None = _option(None, "Standard deviation of intensity, in place of the model's own.")

    shakemap: RasterLike | None = _option(
        None,
        "Observed shaking: a grid.xml, raster.zip, or a raster of intensity, PGA or PGV.",
        Path,
        "FILE",
        dialog=Dialog("ShakeMap or raster of intensity"),
    )
    shakemap_scale: str = _option(
        "MMI", "The scale of that raster.", str, "mmi|msk", dialog=Dialog("Scale of that raster: MMI or MSK")
    )
    rupture: RuptureLike | None = _option(
        None,
        "rupture.json, fault.txt, NRML, or the fault's top as a line.",
        Path,
        "FILE",
        dialog=Dialog("Rupture, as a line", is_advanced=False, layer="lines"),
    )
    rupture_dip: float | None = _option(
        None,
        "Of the fault under a line, to its right; 90 if unknown.",
        float,
        "DEG",
        dialog=Dialog("Dip of the rupture, to the right of its line", name="DIP"),
    )
    rupture_top_km: float | None = _option(
        None, "Depth of that line; 0 if unknown.", float, "KM", dialog=Dialog("Depth of the rupture's top in km")
    )
    rupture_bottom_km: float | None = _option(
        None,
        "Depth of that fault's bottom; by default from the magnitude.",
        float,
        "KM",
        dialog=Dialog("Depth of the rupture's bottom in km"),
    )
    reports: TableLike | None = _option(
        None,
        "A table of counts and other reports from the field.",
        Path,
        "FILE",
        dialog=Dialog("Reports from the field", is_advanced=False, layer="rows"),
    )
    aftershocks: CatalogLike | None = _option(
        None,
        "Any file of events. The aftershocks in it show where the rupture lies.",
        Path,
        "FILE",
        dialog=Dialog("Aftershocks", is_advanced=False, layer="points"),
    )
    sites: TableLike | None = _option(
        None,
        "Your hospitals, schools or dams, as a table or a layer of points.",
        Path,
        "FILE",
        panel="Output",
        dialog=Dialog("Sites, such as hospitals", is_advanced=False, layer="points"),
    )
    zone_field: str | None = _option(
        None,
        "The field that names the zones, or that groups them into a coarser level.",
        str,
        "NAME",
        panel="Output",
        dialog=Dialog("Field that names or groups the zones"),
    )
    exercise: bool = _option(
        False,
        "Mark every output as that of an invented earthquake.",
        bool,
        panel="Output",
        dialog=Dialog("Mark as an exercise"),
    )
    by_type: bool = _option(
        False,
        "Also give the deaths in each building type.",
        bool,
        panel="Output",
        dialog=Dialog("Deaths by building type"),
    )
    magnitude_error: float = _option(
        0.0,
        "Standard deviation of the magnitude; widens the range.",
        float,
        "M",
        limits=(0, 2),
        dialog=Dialog("Standard deviation of the magnitude"),
    )
    location_error_km: float = _option(
        0.0,
        "Standard deviation of the epicentre; widens the range.",
        float,
        "KM",
        limits=(0, 500),
        dialog=Dialog("Standard deviation of the epicentre in km"),
    )
    compute: Compute = _option(DEFAULT, "Where the work runs.")
    text_format: TextFormat = _option(DETECT, "How to read an ambiguous table.")

    magnitude: float | None = _origin("Magnitude.", float, "M", dialog=Dialog("Magnitude", is_advanced=False))
    latitude: float | None = _origin("Latitude; south is negative.", float, "DEG")
    longitude: float | None = _origin("Longitude; west is negative.", float, "DEG")
    depth_km: float | None = _origin(
        "Depth; 10 if unknown.", float, "KM", dialog=Dialog("Depth in km", name="DEPTH", is_advanced=False)
    )
    time: str | datetime | date | None = _origin(
        "Origin time, UTC unless it has a zone; by default this year.",
        str,
        "ISO",
        dialog=Dialog("Origin time, as 2015-04-25T06:11Z"),
    )
    magnitude_type: str | None = _origin(
        "Convert from this type; otherwise it is what the model expects.",
        str,
        "mw|ms|mb|ml",
        dialog=Dialog("Type of magnitude: mw, ms, mb or ml"),
    )
    strike: float | None = _origin(
        "Azimuth of the rupture, which makes the field an ellipse.", float, "DEG", dialog=Dialog("Strike in degrees")
    )
    axis_ratio: float | None = _origin(
        "Long axis over short; by default from the rupture's size.",
        float,
        "X",
        dialog=Dialog("Long axis of the field over its short axis"),
    )
    regime: str | None = _origin(
        "active, stable, interface or slab; by default from place and depth.",
        str,
        "NAME",
        dialog=Dialog("Regime: active, stable, interface or slab"),
    )
    name: str | None = _origin("A name for the report.", str, "TEXT", dialog=Dialog("Name for the report"))
    id: str | None = _origin("An id for the report.")
    provenance: str | None = _origin("Words for where the event came from.")
    event_id: str | None = _origin(
        "Choose an event in the file, or fetch it when there is no file.",
        str,
        "ID",
        dialog=Dialog("Id of one event in the file"),
    )
    fdsn_url: str = _origin("The FDSN event service.", str, "URL", default=fdsn.USGS, variable="QUAKEGRID_FDSN_URL")
    fdsn_timeout: float = _origin("How long to wait for it.", float, "SECONDS", default=fdsn.TIMEOUT_SECONDS)

    def __post_init__(self) -> None:
        for name, about in options().items():
            if about.limits and getattr(self, name) is not None:
                require_between(option(flag_of(name)), getattr(self, name), *about.limits)

    @classmethod
    def of(cls, event: Event | PathLike | None, keywords: Mapping[str, Any], **others: object) -> Request:
        """``others`` are further keywords of the caller, to suggest in place of a wrong one."""
        refuse_unknown(keywords, defaults() | others)
        return cls(event=event, **keywords)

    def origin(self) -> dict[str, Any]:
        """The keywords for `read_event` that have a value."""
        values = {name: getattr(self, name) for name, about in options().items() if about.of_origin}
        return {name: value for name, value in values.items() if value is not None}

    def settings(self) -> Request:
        """Without the files and objects, once they are read. What is left can travel to a worker, and be compared."""
        values = {name: getattr(self, name) for name in options()}
        simple_kinds = (str, float, int, TextFormat)
        kept: dict[str, Any] = {name: value for name, value in values.items() if isinstance(value, simple_kinds)}
        return Request(**kept, compute=Compute(tile=self.compute.tile))


def options() -> dict[str, Option]:
    return {one.name: one.metadata["option"] for one in fields(Request) if one.metadata}


def defaults() -> dict[str, Any]:
    return {one.name: one.default for one in fields(Request) if one.metadata}
