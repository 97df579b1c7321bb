"""One earthquake."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from quakegrid.api.common import make_setup
from quakegrid.api.events import Field
from quakegrid.api.origins import check_against_origin, gather
from quakegrid.engine.scenario import Scenario
from quakegrid.errors import InputError, require_between
from quakegrid.event import Event
from quakegrid.inputs.accepted import RasterLike, RegionLike, RuptureLike
from quakegrid.inputs.shaking import read_shaking
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.models.library import DEFAULT_MODEL, DEFAULT_RELATION
from quakegrid.models.scales import checked_scale
from quakegrid.outputs.folder import check_folder, write_folder
from quakegrid.region.assemble import NO_LAYERS, Layers
from quakegrid.region.sampling import overlaps
from quakegrid.runtime.files import PathLike
from quakegrid.runtime.notes import collecting, note
from quakegrid.runtime.parallel import DEFAULT, Compute
from quakegrid.wording import option

if TYPE_CHECKING:
    from quakegrid.api.result import Estimate


def plan(
    event: Event | PathLike | None,
    *,
    region: RegionLike | None = None,
    layers: Layers = NO_LAYERS,
    model: PathLike = DEFAULT_MODEL,
    intensity_model: PathLike = DEFAULT_RELATION,
    scatter: float | None = None,
    shakemap: RasterLike | None = None,
    shakemap_scale: str = "MMI",
    rupture: RuptureLike | None = None,
    rupture_dip: float | None = None,
    rupture_top_km: float | None = None,
    rupture_bottom_km: float | None = None,
    by_type: bool = False,
    magnitude_error: float = 0.0,
    location_error_km: float = 0.0,
    compute: Compute = DEFAULT,
    text_format: TextFormat = DETECT,
    **origin: Field,
) -> Scenario:
    require_between(option("--mag-error"), magnitude_error, 0, 2)
    require_between(option("--location-error"), location_error_km, 0, 500)
    scale = checked_scale(shakemap_scale)
    fault = {"dip": rupture_dip, "top_km": rupture_top_km, "bottom_km": rupture_bottom_km}
    with collecting() as notes:
        event, shakemap, surface = gather(event, shakemap, rupture, fault, text_format, origin)
        if observed := None if shakemap is None else read_shaking(shakemap, scale):
            check_against_origin(observed, event)
        setup = replace(make_setup(region, layers, model, intensity_model, scatter, text_format), rupture=surface)
        if surface and observed:
            note("The shaking is the map's, so the rupture is only drawn.")
    if surface and location_error_km:
        raise InputError(f"The rupture fixes the place of the shaking: leave out {option('--location-error')}.")
    if observed is not None:
        if magnitude_error or location_error_km:
            raise InputError(
                f"Observed shaking does not depend on the origin: "
                f"leave out {option('--mag-error')} and {option('--location-error')}."
            )
        setup = replace(
            setup, model=setup.model.for_observed_shaking(), relation=replace(setup.relation, scale=observed.scale)
        )
    else:
        magnitude_error = magnitude_error or event.magnitude_error or 0.0
        location_error_km = 0.0 if surface else location_error_km or event.location_error_km or 0.0
    if event.axis_ratio not in (None, 1) and event.strike is None and setup.relation.strike is None:
        raise InputError(f"{option('--axis-ratio')} needs a direction: give {option('--strike')} too.")
    if by_type and not setup.model.uses_mix:
        raise InputError(
            f"The model {setup.model.name} does not tell building types apart: leave out {option('--by-type')}."
        )
    scenario = Scenario(
        setup, event, observed.raster if observed else None, by_type, compute.tile, magnitude_error, location_error_km,
        tuple(notes), observed.words if observed else "", text_format,
    )  # fmt: skip
    ground = setup.region.site.raster
    if ground and observed is None and not overlaps(ground.grid, scenario.grid):
        raise InputError(f"{ground.name} does not overlap the area that this earthquake shakes: check both places.")
    return scenario


def estimate(
    event: Event | PathLike | None = None,
    *,
    region: RegionLike | None = None,
    layers: Layers = NO_LAYERS,
    model: PathLike = DEFAULT_MODEL,
    intensity_model: PathLike = DEFAULT_RELATION,
    scatter: float | None = None,
    shakemap: RasterLike | None = None,
    shakemap_scale: str = "MMI",
    rupture: RuptureLike | None = None,
    rupture_dip: float | None = None,
    rupture_top_km: float | None = None,
    rupture_bottom_km: float | None = None,
    by_type: bool = False,
    magnitude_error: float = 0.0,
    location_error_km: float = 0.0,
    compute: Compute = DEFAULT,
    text_format: TextFormat = DETECT,
    **origin: Field,
) -> "Estimate":
    """Deaths, intensity, collapse and people on the cells that an earthquake reaches.

    Parameters
    ----------
    event
        An `Event`, or a file that holds one. A ShakeMap also supplies its shaking, and a rupture file its rupture.
    region
        A stored region or its Dataset. By default, the built-in world.
    layers
        Your own population, buildings or ground, laid over the region.
    model, intensity_model
        A name from `list_models`, or a TOML file.
    scatter
        Standard deviation of intensity to average over, in place of the model's own.
    shakemap, shakemap_scale
        A ShakeMap, or a raster of intensity, PGA or PGV, that replaces the computed field, and its scale.
    rupture
        ShakeMap's ``rupture.json`` or ``fault.txt``, an NRML rupture, or the top of the fault as a line: in a
        vector file, or as anything with a ``__geo_interface__``.
    rupture_dip, rupture_top_km, rupture_bottom_km
        The fault under a line, which dips to the right of the way it was drawn, or to the left above 90°.
    by_type
        Also return ``deaths_by_type``.
    magnitude_error, location_error_km
        Standard deviations of a first report, which widen the range. They replace the event's own.
    **origin
        The keywords of `read_event`, which choose, fetch, complete or replace ``event``.

    Returns
    -------
    Estimate
        An xarray Dataset. It is lazy if an input is backed by dask, or if it has over 25 million cells.
    """
    from quakegrid.api.result import result_of

    scenario = plan(
        event,
        region=region,
        layers=layers,
        model=model,
        intensity_model=intensity_model,
        scatter=scatter,
        shakemap=shakemap,
        shakemap_scale=shakemap_scale,
        rupture=rupture,
        rupture_dip=rupture_dip,
        rupture_top_km=rupture_top_km,
        rupture_bottom_km=rupture_bottom_km,
        by_type=by_type,
        magnitude_error=magnitude_error,
        location_error_km=location_error_km,
        compute=compute,
        text_format=text_format,
        **origin,
    )
    return result_of(scenario, compute)


def write_estimate(
    event: Event | PathLike | None,
    output: PathLike,
    *,
    zones: PathLike | None = None,
    netcdf: bool = False,
    overwrite: bool = False,
    compute: Compute = DEFAULT,
    **options: Any,
) -> dict[str, Any]:
    """Stream an `estimate`, whose ``options`` it takes, into the folder ``output``, and return the summary.

    It writes what `Estimate.save` does, without the import of xarray, which takes longer than an estimate.
    """
    check_folder(Path(output), overwrite)
    with collecting():
        scenario = plan(event, compute=compute, **options)
        return dict(write_folder(scenario, Path(output), compute, zones=zones, netcdf=netcdf, overwrite=overwrite))
