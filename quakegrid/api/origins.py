"""What is known of one earthquake, gathered from its event file, ShakeMap, rupture and options."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeGuard

from quakegrid.api.events import read_event, typed_fields
from quakegrid.errors import InputError
from quakegrid.event import Event
from quakegrid.inputs.accepted import RasterLike, RuptureLike
from quakegrid.inputs.rasters import Raster, open_raster
from quakegrid.inputs.ruptures import is_rupture, read_rupture
from quakegrid.inputs.ruptures.drawing import Drawing
from quakegrid.inputs.ruptures.placing import origin_in, rupture_of
from quakegrid.inputs.shakemap import is_shakemap, read_shakemap
from quakegrid.inputs.text import TextFormat
from quakegrid.models.scales import convert_magnitude
from quakegrid.runtime.files import PathLike
from quakegrid.runtime.notes import note
from quakegrid.rupture import Rupture
from quakegrid.wording import option

_LIKE_MAGNITUDES = 0.3


def _is_file(source: object, of_kind: Callable[[Path], bool]) -> TypeGuard[PathLike]:
    return isinstance(source, str | os.PathLike) and of_kind(Path(source))


def _event(
    event: Event | PathLike | None, drawing: Drawing | None, text_format: TextFormat, origin: dict[str, Any]
) -> Event:
    if isinstance(event, Event):
        return replace(event, **typed_fields(origin, text_format))
    given = {name: value for name, value in origin.items() if value is not None}
    if drawing and event is None and "event_id" not in given:
        given |= origin_in(drawing, set(given))
    return read_event(event, text_format=text_format, **given)


def _rupture(drawing: Drawing, event: Event, fault: dict[str, float]) -> Rupture | None:
    mw = float(convert_magnitude(event.magnitude, event.magnitude_type or "mw", "mw"))
    own = origin_in(replace(drawing, origin={"magnitude": drawing.origin.get("magnitude", "")}), {"latitude"})
    if abs(own.get("magnitude", mw) - mw) > _LIKE_MAGNITUDES:
        note(f"{drawing.name} gives magnitude {own['magnitude']:g}, but {event.magnitude:g} was used.")
    return rupture_of(drawing, event, mw, **fault)


def gather(
    event: Event | PathLike | None,
    shakemap: RasterLike | None,
    rupture: RuptureLike | None,
    fault: dict[str, float | None],
    text_format: TextFormat,
    origin: dict[str, Any],
) -> tuple[Event, Raster | None, Rupture | None]:
    """A ShakeMap or a rupture may stand in place of the event, and supplies it if nothing else does."""
    if shakemap is None and _is_file(event, is_shakemap):
        shakemap = event
    if rupture is None and _is_file(event, is_rupture):
        rupture = event
    if event is not None and rupture is not None and str(event) == str(rupture):
        event = None
    if event is None and origin.get("event_id") is None and _is_file(shakemap, is_shakemap):
        event = shakemap
    stated = {name: value for name, value in fault.items() if value is not None}
    if stated and rupture is None:
        raise InputError(f"A dip, top or bottom describes the fault under a line: give {option('--rupture')} too.")
    drawing = None if rupture is None else read_rupture(rupture, text_format)
    if drawing and len(drawing.places):
        if origin.get("strike") is not None or origin.get("axis_ratio") is not None:
            note(f"The rupture shapes the field, so {option('--strike')} and {option('--axis-ratio')} had no effect.")
        # A strike that is given keeps a moment tensor from being consulted.
        event = replace(_event(event, drawing, text_format, origin | {"strike": 0}), strike=None, axis_ratio=None)
    else:
        event = _event(event, drawing, text_format, origin)
    observed = None
    if shakemap is not None:
        observed = read_shakemap(Path(shakemap)) if _is_file(shakemap, is_shakemap) else open_raster(shakemap)
    return event, observed, _rupture(drawing, event, stated) if drawing else None
