"""What is known of one earthquake, gathered from its event file, ShakeMap, rupture and options."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np

from quakegrid import earth
from quakegrid.api.events import read_event, typed_fields
from quakegrid.engine.setup import Setup
from quakegrid.errors import InputError
from quakegrid.event import Catalog, Event
from quakegrid.inputs.accepted import RasterLike, RuptureLike
from quakegrid.inputs.model_files import load_relation
from quakegrid.inputs.ruptures import is_rupture, read_rupture
from quakegrid.inputs.ruptures.drawing import Drawing
from quakegrid.inputs.ruptures.placing import origin_in, rupture_of
from quakegrid.inputs.shakemap import is_shakemap
from quakegrid.inputs.shaking import REMEDY, ShakingMap
from quakegrid.inputs.text import TextFormat
from quakegrid.models.library import DEFAULT_RELATION, built_in_model
from quakegrid.models.scales import convert_magnitude
from quakegrid.region.region import Region
from quakegrid.runtime.files import PathLike
from quakegrid.runtime.notes import note
from quakegrid.rupture import Rupture
from quakegrid.wording import option

_LIKE_MAGNITUDES = 0.3
# Levels of intensity.
_UNLIKE = 2.0
_NO_INTENSITY = 3.5


def _is_file(source: object, of_kind: Callable[[Path], bool]) -> TypeGuard[PathLike]:
    return isinstance(source, str | os.PathLike) and of_kind(Path(source))


def _event(
    event: Event | PathLike | None, drawing: Drawing | None, text_format: TextFormat, origin: dict[str, Any]
) -> Event:
    if isinstance(event, Event):
        return replace(event, **typed_fields(origin, text_format))
    given = {name: value for name, value in origin.items() if value is not None}
    if drawing and event is None and "event_id" not in given:
        found = origin_in(drawing, set(given))
        given |= found | ({"provenance": drawing.name} if found else {})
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
) -> tuple[Event, RasterLike | None, Rupture | None]:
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
    return event, shakemap, _rupture(drawing, event, stated) if drawing else None


def check_against_origin(shaking: ShakingMap, event: Event) -> None:
    """A map's strongest shaking should be about what the earthquake gives at that place."""
    if shaking.peak is None:
        return
    level, longitude, latitude = shaking.peak
    usual = Setup(Region.of_world(), built_in_model("shiono1991"), load_relation(DEFAULT_RELATION))
    km = earth.distance(event.longitude, event.latitude, np.array([longitude]), np.array([latitude]))
    expected = float(usual.intensity(usual.sources(Catalog.from_events([event])), km)[0, 0])
    said = f"{shaking.raster.name} peaks at {level:.1f}, where this earthquake gives intensity {expected:.0f}"
    if expected - level > _NO_INTENSITY and not shaking.is_labelled:
        raise InputError(f"{said}, so it seems to hold another quantity: {REMEDY}, with 'mmi' in its name.")
    if expected - level > _UNLIKE or level - expected > 2 * _UNLIKE:
        note(f"{said}: check that it is this earthquake's, and holds intensity.")
