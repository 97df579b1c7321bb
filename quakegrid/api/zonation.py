"""The map of casualty potential."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from quakegrid.api.common import as_sequence, make_setup
from quakegrid.defaults import DEFAULT_MODEL, DEFAULT_RELATION
from quakegrid.engine.caveats import outside, region_caveats
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.preparing import sources_of
from quakegrid.engine.zonation.bands import Zonation
from quakegrid.errors import InputError, require_between
from quakegrid.event import DEFAULT_DEPTH_KM, LIMITS, Catalog, Event, check_typed_magnitude
from quakegrid.inputs.accepted import ModelLike, RegionLike, RelationLike
from quakegrid.inputs.layers import NO_LAYERS, Layers
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.keywords import checks_keywords
from quakegrid.outputs.rasters.cog import CogWriter, Content
from quakegrid.outputs.rasters.summed_deaths import write_deaths_style
from quakegrid.region.assemble import area_of
from quakegrid.runtime.checkpoint import resumable
from quakegrid.runtime.compute import DEFAULT, Compute
from quakegrid.runtime.files import GEOTIFF, PathLike, check_output_file, staged
from quakegrid.runtime.notes import collecting, note
from quakegrid.runtime.parallel import running

if TYPE_CHECKING:
    import xarray as xr

_MOST_IN_MEMORY = 500_000_000


@dataclass(frozen=True)
class _Job:
    work: Zonation
    magnitudes: list[float]
    tags: dict[str, str]


def _job(
    setup: Setup,
    magnitude: float | Sequence[float],
    depth_km: float,
    magnitude_type: str | None,
    country: str | None,
    bounds: Sequence[float] | None,
) -> _Job:
    if not (magnitudes := as_sequence(magnitude)):
        raise InputError("A zonation needs a magnitude: give at least one.")
    for value in magnitudes:
        check_typed_magnitude(value)
    require_between("Depth", depth_km, 0, LIMITS["depth_km"][1])
    events = [
        Event(magnitude=m, latitude=0, longitude=0, depth_km=depth_km, magnitude_type=magnitude_type)
        for m in magnitudes
    ]
    template = sources_of(setup, Catalog.from_events(events))
    relation = setup.relation
    if (outside(template.magnitude, relation.magnitude_range) | outside(template.depth_km, relation.depth_range)).any():
        note(f"A magnitude or the depth is outside the range of {relation.name}, so the shaking is extrapolated.")
    window = area_of(setup.region.grid, country, bounds)
    setup.region.grid.window(window).refuse_oversize("The zonation")
    tags = {
        "model": setup.model.name,
        "intensity_model": relation.name,
        "depth_km": str(depth_km),
        "year": str(template.year[0]),
    }
    return _Job(
        Zonation(setup, template, window),
        magnitudes,
        tags | {"magnitude_type": magnitude_type or relation.magnitude_type},
    )


@checks_keywords
def zonation(
    magnitude: float | Sequence[float],
    *,
    depth_km: float = DEFAULT_DEPTH_KM,
    magnitude_type: str | None = None,
    country: str | None = None,
    bounds: Sequence[float] | None = None,
    region: RegionLike | None = None,
    layers: Layers = NO_LAYERS,
    model: ModelLike = DEFAULT_MODEL,
    intensity_model: RelationLike = DEFAULT_RELATION,
    scatter: float | None = None,
    compute: Compute = DEFAULT,
    text_format: TextFormat = DETECT,
) -> "xr.DataArray":
    """The total deaths if an earthquake struck each cell, of (magnitude, y, x).

    Parameters
    ----------
    magnitude, depth_km, magnitude_type
        The earthquake, as in `Event`. Give several magnitudes for a map of each.
    country, bounds
        The epicentres fill the box round the country, or the box of west, south, east and north, or else the whole
        region. People outside it are counted too.
    region, layers, model, intensity_model, scatter, compute, text_format
        As for `estimate`.

    Examples
    --------
    >>> qg.zonation([6, 7], country="LU").dims
    ('magnitude', 'y', 'x')
    """
    import xarray as xr

    from quakegrid.runtime.arrays import coordinates, gridded

    setup = make_setup(region, layers, model, intensity_model, scatter, text_format)
    job = _job(setup, magnitude, depth_km, magnitude_type, country, bounds)
    whole = job.work.window
    if whole.size * len(job.magnitudes) > _MOST_IN_MEMORY:
        raise InputError(f"This zonation has over {_MOST_IN_MEMORY:,} values: use write_zonation, which streams.")
    deaths = np.zeros((len(job.magnitudes), whole.height, whole.width), np.float32)
    tiles = job.work.tiles()
    with running(job.work, compute) as runner:
        for window, tile in zip(tiles, runner.results(tiles), strict=True):
            deaths[(..., *window.relative_to(whole).slices)] = tile.get("deaths", 0)
    variable = gridded(
        deaths, {"long_name": "total deaths if the epicentre were here", "units": "1"} | job.tags, "magnitude"
    )
    return xr.DataArray(variable, coordinates(setup.region.grid, whole) | {"magnitude": job.magnitudes}, name="deaths")


@checks_keywords
def write_zonation(
    magnitude: float | Sequence[float],
    output: PathLike,
    *,
    overwrite: bool = False,
    depth_km: float = DEFAULT_DEPTH_KM,
    magnitude_type: str | None = None,
    country: str | None = None,
    bounds: Sequence[float] | None = None,
    region: RegionLike | None = None,
    layers: Layers = NO_LAYERS,
    model: ModelLike = DEFAULT_MODEL,
    intensity_model: RelationLike = DEFAULT_RELATION,
    scatter: float | None = None,
    compute: Compute = DEFAULT,
    text_format: TextFormat = DETECT,
) -> dict[str, Any]:
    """Stream a `zonation` into a styled GeoTIFF. A run that was stopped resumes when it is repeated.

    Parameters
    ----------
    output, overwrite
        The file, with one band for each magnitude, and whether it may be replaced.
    magnitude, depth_km, magnitude_type, country, bounds
        As for `zonation`.
    region, layers, model, intensity_model, scatter, compute, text_format
        As for `estimate`.

    Returns
    -------
    dict
        The extremes of each band, and any warnings.

    Examples
    --------
    >>> extremes = qg.write_zonation(6, "luxembourg.tif", country="LU")
    """
    output = Path(output)
    check_output_file(output, GEOTIFF, overwrite)
    with collecting() as notes:
        setup = make_setup(region, layers, model, intensity_model, scatter, text_format)
        job = _job(setup, magnitude, depth_km, magnitude_type, country, bounds)
    whole = job.work.window
    tiles = job.work.tiles()
    content = Content([f"total deaths if M{m:g} struck here" for m in job.magnitudes], "deaths")
    with (
        resumable(output, (setup.identity(), job.magnitudes, job.tags, whole), overwrite) as checkpoint,
        staged(output) as draft,
        CogWriter(checkpoint.scratch, setup.region.grid.window(whole), content) as writer,
    ):
        with running(job.work, compute) as runner:
            for window, tile in zip(tiles, runner.results(tiles, checkpoint), strict=True):
                writer.write(window.relative_to(whole), tile.get("deaths", 0))
        writer.finish(draft, job.tags | {"magnitudes": " ".join(map(str, job.magnitudes))})
        write_deaths_style(draft, writer, faintest=1)
    largest = [
        {"magnitude": m, "largest_toll": max(float(top), 0.0)}
        for m, top in zip(job.magnitudes, writer.highest, strict=True)
    ]
    return {
        "width": whole.width,
        "height": whole.height,
        "bands": largest,
        "warnings": [*notes, *region_caveats(setup.region)],
    }
