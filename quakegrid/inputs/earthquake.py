"""A request resolved into one earthquake: its origin, and its rupture and observed shaking if they are known.

The origin comes from the first of these that is given. The request's own values then replace any of its fields.

1. An `Event`, or an event file.
2. An event id, which is fetched.
3. A ShakeMap's ``grid.xml``.
4. A rupture file, with the middle of the rupture as the epicentre if it states none.

A ShakeMap or a rupture may be given in the place of the event file. It then counts as itself too.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from quakegrid import earth
from quakegrid.defaults import DEFAULT_RELATION
from quakegrid.errors import InputError
from quakegrid.event import DEFAULT_DEPTH_KM, Event
from quakegrid.inputs.events.one_event import read_event, typed_fields
from quakegrid.inputs.request import Request
from quakegrid.inputs.ruptures import is_rupture, read_rupture
from quakegrid.inputs.ruptures.drawing import Drawing
from quakegrid.inputs.ruptures.placing import origin_in, rupture_of
from quakegrid.inputs.shakemap import is_shakemap
from quakegrid.inputs.shaking import REMEDY, ShakingMap, read_shaking
from quakegrid.models.library import built_in_relation
from quakegrid.models.scales import checked_scale, convert_magnitude
from quakegrid.runtime.notes import note
from quakegrid.rupture import Rupture
from quakegrid.wording import option

# In levels of intensity, between a map's peak and what the origin gives there.
_UNLIKE = 2.0
_NO_INTENSITY = 3.5
_OF_THE_SERVICE = ("event_id", "fdsn_url", "fdsn_timeout")


@dataclass(frozen=True)
class Earthquake:
    """The event's two errors are those that apply: zero if a rupture or a map has settled what they doubt."""

    event: Event
    rupture: Rupture | None
    observed: ShakingMap | None


def resolve(request: Request) -> Earthquake:
    scale = checked_scale(request.shakemap_scale)
    request = _with_files_sorted(request)
    fault = _fault_of(request)
    drawing = None if request.rupture is None else read_rupture(request.rupture, request.text_format)
    event = _event(request, drawing)
    rupture = rupture_of(drawing, event, _mw(event), **fault) if drawing else None
    observed = None
    if request.shakemap is not None:
        observed = read_shaking(request.shakemap, scale, request.text_format)
        _check_against_origin(observed, event)
    if rupture and observed:
        note("The shaking is the map's, so the rupture is only drawn.")
    return Earthquake(_with_errors(event, request, rupture, observed), rupture, observed)


def _mw(event: Event) -> float:
    return float(convert_magnitude(event.magnitude, event.magnitude_type or "mw", "mw"))


def _is_file(source: object, of_kind: Callable[[Path], bool]) -> bool:
    return isinstance(source, str | os.PathLike) and of_kind(Path(source))


def _with_files_sorted(request: Request) -> Request:
    """So that ``event`` is what the origin is read from, and each file is also in the field of its kind."""
    event = request.event
    shakemap = request.shakemap
    rupture = request.rupture
    if isinstance(event, str | os.PathLike):
        if shakemap is None and is_shakemap(Path(event)):
            shakemap = event
        if rupture is None and is_rupture(Path(event)):
            rupture = event
        if str(event) == str(rupture):
            event = None
    if event is None and request.event_id is None and _is_file(shakemap, is_shakemap):
        event = Path(str(shakemap))
    return replace(request, event=event, shakemap=shakemap, rupture=rupture)


def _fault_of(request: Request) -> dict[str, float]:
    """What the request says of the fault under a line, as fields of `Trace`."""
    fault = {"dip": request.rupture_dip, "top_km": request.rupture_top_km, "bottom_km": request.rupture_bottom_km}
    stated = {name: value for name, value in fault.items() if value is not None}
    if stated and request.rupture is None:
        raise InputError(f"A dip, top or bottom describes the fault under a line: give {option('--rupture')} too.")
    return stated


def _event(request: Request, drawing: Drawing | None) -> Event:
    given = request.origin()
    has_shape = drawing is not None and len(drawing.places) > 0
    if has_shape:
        if "strike" in given or "axis_ratio" in given:
            note(f"The rupture shapes the field, so {option('--strike')} and {option('--axis-ratio')} had no effect.")
        given["strike"] = 0  # A strike that is given keeps a moment tensor from being consulted.
    if isinstance(request.event, Event):
        own = {name: value for name, value in given.items() if name not in _OF_THE_SERVICE}
        event = replace(request.event, **typed_fields(own, request.text_format))
    else:
        if drawing and request.event is None and request.event_id is None:
            given |= origin_in(drawing, set(given))
        event = read_event(request.event, text_format=request.text_format, **given)
    return replace(event, strike=None, axis_ratio=None) if has_shape else event


def _with_errors(event: Event, request: Request, rupture: Rupture | None, observed: ShakingMap | None) -> Event:
    """The request's errors replace the event's own."""
    if rupture and request.location_error_km:
        raise InputError(f"The rupture fixes the place of the shaking: leave out {option('--location-error')}.")
    if observed and (request.magnitude_error or request.location_error_km):
        raise InputError(
            f"Observed shaking does not depend on the origin: "
            f"leave out {option('--mag-error')} and {option('--location-error')}."
        )
    magnitude_error = request.magnitude_error or event.magnitude_error or 0.0
    location_error_km = request.location_error_km or event.location_error_km or 0.0
    return replace(
        event,
        magnitude_error=0.0 if observed else magnitude_error,
        location_error_km=0.0 if observed or rupture else location_error_km,
    )


def _check_against_origin(shaking: ShakingMap, event: Event) -> None:
    """A map's strongest shaking should be about what the earthquake gives at that place."""
    if shaking.peak is None:
        return
    level, longitude, latitude = shaking.peak
    km = earth.distance(event.longitude, event.latitude, np.array([longitude]), np.array([latitude]))
    depth_km = DEFAULT_DEPTH_KM if event.depth_km is None else max(event.depth_km, 0)
    expected = float(built_in_relation(DEFAULT_RELATION).intensity(_mw(event), km, depth_km)[0])
    said = f"{shaking.raster.name} peaks at {level:.1f}, where this earthquake gives intensity {expected:.0f}"
    if expected - level > _NO_INTENSITY and not shaking.is_labelled:
        raise InputError(f"{said}, so it seems to hold another quantity: {REMEDY}, with 'mmi' in its name.")
    if expected - level > _UNLIKE or level - expected > 2 * _UNLIKE:
        note(f"{said}: check that it is this earthquake's, and holds intensity.")
