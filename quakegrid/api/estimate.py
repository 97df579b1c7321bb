"""One earthquake."""

import inspect
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from quakegrid.api.common import make_setup
from quakegrid.engine.scenario import Scenario
from quakegrid.engine.views import weighted
from quakegrid.errors import InputError
from quakegrid.event import Event
from quakegrid.inputs.aftershocks import NO_AFTERSHOCKS, read_aftershocks
from quakegrid.inputs.earthquake import resolve
from quakegrid.inputs.reports import NO_REPORTS, read_reports
from quakegrid.inputs.request import Request, options
from quakegrid.inputs.sites import read_sites
from quakegrid.inputs.zones import read_zones
from quakegrid.outputs.folder import check_folder, write_folder
from quakegrid.region.sampling import overlaps
from quakegrid.runtime.compute import DEFAULT, Compute
from quakegrid.runtime.files import PathLike
from quakegrid.runtime.notes import collecting
from quakegrid.wording import option

if TYPE_CHECKING:
    from quakegrid.api.result import Estimate

Function = TypeVar("Function", bound=Callable[..., object])


def plan(request: Request, zones: PathLike | None = None, skips_faulty_reports: bool = False) -> Scenario:
    """Read and check all that a request names."""
    with collecting() as notes:
        quake = resolve(request)
        reports = NO_REPORTS
        if request.reports is not None:
            reports = read_reports(request.reports, request.text_format, skips_faulty_reports)
        aftershocks = NO_AFTERSHOCKS
        if request.aftershocks is not None:
            aftershocks = read_aftershocks(request.aftershocks, quake.event, request.text_format)
        sites = None if request.sites is None else read_sites(request.sites, request.text_format)
        named = None
        if zones and request.layers.retrofit is not None:
            named = read_zones(Path(zones), request.text_format, request.zone_field)
        curves = request.model, request.intensity_model, request.scatter
        setup = make_setup(request.region, request.layers, *curves, request.text_format, named)
    of_origin = setup
    setup = replace(setup, rupture=quake.rupture)
    if quake.observed:
        relation = replace(setup.relation, scale=quake.observed.scale)
        setup = replace(setup, model=setup.model.for_observed_shaking(), relation=relation)
    event = quake.event
    if event.axis_ratio not in (None, 1) and event.strike is None and setup.relation.strike is None:
        raise InputError(f"{option('--axis-ratio')} needs a direction: give {option('--strike')} too.")
    if request.by_type and not setup.model.uses_mix:
        raise InputError(
            f"The model {setup.model.name} does not tell building types apart: leave out {option('--by-type')}."
        )
    scenario = Scenario(setup, event, quake.observed, request.settings(), tuple(notes), reports, aftershocks, sites)
    ground = setup.region.site.raster
    if ground and not quake.observed and not overlaps(ground.grid, scenario.grid):
        raise InputError(f"{ground.name} does not overlap the area that this earthquake shakes: check both places.")
    return weighted(scenario, of_origin, request.compute)


def _shows_options(function: Function) -> Function:
    """Put the fields of `Request` into a function's signature and docstring, where editors and ``help`` find them."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    shown = []
    described = []
    for field in fields(Request):
        about = options().get(field.name)
        if about is None:
            continue
        described.append(f"{field.name}\n    {about.help}")
        if not about.of_origin:
            kind = inspect.Parameter.KEYWORD_ONLY
            shown.append(inspect.Parameter(field.name, kind, default=field.default, annotation=field.type))
    function.__signature__ = signature.replace(parameters=[*own, *shown, rest])  # type: ignore[attr-defined]
    function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("{options}", "\n".join(described))
    return function


@_shows_options
def estimate(event: Event | PathLike | None = None, *, zones: PathLike | None = None, **origin: Any) -> "Estimate":
    """Deaths, injuries, intensity, collapse and people on the cells that an earthquake reaches.

    Parameters
    ----------
    event
        An `Event`, or a file that holds one. A ShakeMap also supplies its shaking, and a rupture file its rupture.
        The keywords from ``magnitude`` on choose, fetch, complete or replace it.
    zones
        A file of polygons to total the losses over. Reports may name them.
    {options}

    Returns
    -------
    Estimate
        An xarray Dataset. It is lazy if an input is backed by dask, or if it has over 25 million cells.

    Examples
    --------
    >>> result = qg.estimate(magnitude=7.8, latitude=28.23, longitude=84.73, depth_km=8)
    >>> result.summary()["alert"]
    'red'
    """
    from quakegrid.api.result import result_of

    request = Request.of(event, origin, zones=zones)
    return result_of(plan(request, zones), request.compute, zones)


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
    """Stream an `estimate` into a folder.

    It writes what `Estimate.save` does, without the import of xarray, which takes longer than an estimate.

    Parameters
    ----------
    event, compute, **options
        As for `estimate`.
    output, zones, netcdf, overwrite
        As for `Estimate.save`.

    Returns
    -------
    dict
        The summary.

    Examples
    --------
    >>> qg.write_estimate(qg.Event(magnitude=5, latitude=0, longitude=-30), "atlantic")["alert"]
    'green'
    """
    request = Request.of(event, options | {"compute": compute}, zones=zones, netcdf=netcdf, overwrite=overwrite)
    check_folder(Path(output), overwrite)
    with collecting():
        scenario = plan(request, zones)
        return dict(write_folder(scenario, Path(output), compute, zones=zones, netcdf=netcdf, overwrite=overwrite))
