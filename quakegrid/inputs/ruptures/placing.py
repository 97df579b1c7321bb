"""Joining a drawing to its earthquake: depths for its lines, and checks that the two belong together."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from quakegrid import earth
from quakegrid.errors import InputError, require_between
from quakegrid.event import LIMITS, Event
from quakegrid.inputs.events.catalogs import catalog_from_records
from quakegrid.inputs.ruptures.drawing import Drawing, Trace, planes_under
from quakegrid.models.scales import rupture_length_km, rupture_width_km
from quakegrid.runtime.notes import note
from quakegrid.rupture import Rupture, middle_of
from quakegrid.wording import option

MAX_PLANES = 2000
_LIKE_MAGNITUDES = 0.3
_DEEPEST_KM = LIMITS["depth_km"][1]
# From the epicentre. A first location is often 20 km off.
_ODD_KM = 30.0
_ABSURD_KM = 200.0
_TELLING_KM = 10.0
# Times the usual length for the magnitude, about which real ruptures scatter by a factor of 1.5.
_SHORT = 1 / 4
_LONG = 3.0
_ABSURDLY_LONG = 15.0


def _stated_in(drawing: Drawing, wanted: Collection[str]) -> dict[str, Any]:
    """Those of the ``wanted`` fields of `Event` that the file itself states."""
    stated = {key: text for key, text in drawing.origin.items() if text and key in wanted}
    catalog = catalog_from_records([dict.fromkeys(("magnitude", "latitude", "longitude"), "") | stated], drawing.name)
    for key in stated.keys() & set(catalog.faulty[0].split()):
        raise InputError(f"{drawing.name} gives '{stated[key]}' as the {key.removesuffix('_km')}: correct it.")
    return catalog.fields_of(0)


def origin_in(drawing: Drawing, given: set[str]) -> dict[str, Any]:
    """The fields of `Event` that a drawing supplies and that are not ``given``."""
    known = _stated_in(drawing, drawing.origin.keys() - given)
    if "magnitude" in given:
        known.pop("magnitude_type", None)
    if "depth_km" in known:
        known["depth_km"] = max(known["depth_km"], 0)
    if len(drawing.places) and not {"latitude", "longitude"} & {*given, *known}:
        longitude, latitude = middle_of(*_upright(drawing, None).places.T)
        known |= {"longitude": round(float(earth.unwrap(longitude, 0)), 4), "latitude": round(latitude, 4)}
        note(f"{drawing.name} gives no hypocentre, so the middle of the rupture stands for the epicentre.")
    return known | {"provenance": drawing.name} if known else {}


def _is_on_earth(drawing: Drawing) -> bool:
    return bool(np.all(np.abs(drawing.places) <= [360, 90]))


def _gap_km(drawing: Drawing, event: Event) -> float:
    points = earth.offsets(event.longitude, event.latitude, *drawing.places.T).T
    return float(shapely.MultiPoint(points).convex_hull.distance(shapely.Point(0, 0)))


def _nearer(readings: list[Drawing], event: Event) -> Drawing:
    """Where latitude and longitude are alike, the mirrored fault lies near the epicentre too."""
    near, far = sorted(readings, key=lambda reading: _gap_km(reading, event))
    if _gap_km(near, event) > _ABSURD_KM:
        return readings[0]
    remedy = f"{option('--axis-order')} lon-lat or lat-lon"
    if _gap_km(far, event) - _gap_km(near, event) < _TELLING_KM:
        raise InputError(f"{near.name} passes the epicentre with latitude or longitude first: say which with {remedy}.")
    if _gap_km(far, event) < _ODD_KM:
        note(f"With its axes swapped, {near.name} is only {_gap_km(far, event):.0f} km off; to be sure, give {remedy}.")
    return near


def _upright(drawing: Drawing, event: Event | None) -> Drawing:
    """With the longitude first."""
    readings = [reading for reading in (drawing, drawing.swapped()) if _is_on_earth(reading)]
    if not readings:
        raise InputError(f"{drawing.name} is not in degrees and does not state its CRS: save it with one.")
    if event is not None and len(readings) == 2 and drawing.axes_in_doubt:
        return _nearer(readings, event)
    if event is not None:
        gaps = [earth.distance(event.longitude, event.latitude, *reading.places.T).min() for reading in readings]
        half_length = earth.distance(*middle_of(*readings[0].places.T), *readings[0].places.T).max()
        if len(readings) == 2 and gaps[1] < min(gaps[0] - half_length, _ABSURD_KM):
            readings.reverse()
    elif len(readings) == 2 and drawing.axes_in_doubt:
        raise InputError(
            f"{drawing.name} may list latitude or longitude first: "
            f"give {option('--axis-order')}, or the epicentre with {option('--lat')} and {option('--lon')}."
        )
    if readings[0] is not drawing and not drawing.axes_in_doubt:
        raise InputError(f"{drawing.name} or the epicentre has latitude and longitude swapped: give longitude as x.")
    return readings[0]


def _planes_of(trace: Trace, mw: float, name: str) -> np.ndarray:
    dip = 90.0 if trace.dip is None else trace.dip
    top = trace.top_km or 0.0
    require_between(f"{name}: the dip", dip, 1, 179)
    require_between(f"{name}: the top, in km,", top, 0, _DEEPEST_KM)
    bottom = top + rupture_width_km(mw) * np.sin(np.radians(dip)) if trace.bottom_km is None else trace.bottom_km
    require_between(f"{name}: the bottom, in km,", bottom, top + 0.01, _DEEPEST_KM + 200)
    if not np.ptp(trace.points, axis=0).any():
        raise InputError(f"{name} has a line of a single point: draw both of its ends.")
    line = trace.points
    if trace.dip_direction is not None:
        east, north = earth.offsets(*line[0], *line[-1])
        line = line if np.sin(np.radians(trace.dip_direction) - np.arctan2(east, north)) > 0 else line[::-1]
    return planes_under(line, dip, top, bottom, line_km=top)


def _in_km_down(corners: np.ndarray, name: str) -> np.ndarray:
    depths = corners[..., 2]
    if not np.isfinite(depths).all():
        raise InputError(f"{name} has a corner without a depth: give one in km.")
    if depths.mean() < 0:
        note(f"{name} gives heights, which were turned into depths.")
        depths = -depths
    if depths.max() > _DEEPEST_KM:
        note(f"The depths in {name} were taken as metres.")
        depths = depths / 1000
    require_between(f"{name}: the depth, in km,", depths.max(), 0, _DEEPEST_KM)
    return np.dstack([corners[..., :2], np.maximum(depths, 0)])


def rupture_of(drawing: Drawing, event: Event, mw: float, **fault: float) -> Rupture | None:
    """None for a bare point. ``fault`` holds the fields of `Trace` that replace each line's own."""
    own_magnitude = _stated_in(drawing, ["magnitude"]).get("magnitude", mw)
    if abs(own_magnitude - mw) > _LIKE_MAGNITUDES:
        note(f"{drawing.name} gives magnitude {own_magnitude:g}, but {event.magnitude:g} was used.")
    if fault and not drawing.traces:
        flags = ", ".join(map(option, ("--dip", "--rupture-top", "--rupture-bottom")))
        raise InputError(f"{drawing.name} holds no lines, and only those take {flags}: leave them out.")
    if not len(drawing.places):
        note(f"{drawing.name} holds only a point, so the rupture is still unknown.")
        return None
    upright = _upright(drawing, event)
    if upright is not drawing:
        note(f"{drawing.name} was read with the latitude first, as ShakeMap 3.5 wrote it.")
    parts = [_in_km_down(np.concatenate(upright.surfaces), drawing.name)] if upright.surfaces else []
    parts += [_planes_of(replace(trace, **fault), mw, drawing.name) for trace in upright.traces]  # type: ignore[arg-type]
    rupture = Rupture(np.concatenate(parts), drawing.name)
    if len(rupture.corners) > MAX_PLANES:
        raise InputError(
            f"{drawing.name} makes {len(rupture.corners):,} planes, over the limit of {MAX_PLANES:,}: simplify it."
        )
    _check_place(rupture, event)
    _check_size(rupture, mw)
    return rupture


def _check_place(rupture: Rupture, event: Event) -> None:
    gap = float(rupture.distance_on_ground(event.longitude, event.latitude))
    said = f"{rupture.name} lies {gap:,.0f} km from the epicentre"
    if gap > _ABSURD_KM:
        raise InputError(f"{said}: check that both are of one earthquake, and the signs of their coordinates.")
    if gap > _ODD_KM:
        note(f"{said}; the shaking follows the rupture, so check that it is the right one.")


def _check_size(rupture: Rupture, mw: float) -> None:
    usual = float(rupture_length_km(mw))
    said = f"{rupture.name} is {rupture.length_km:,.1f} km long, where {usual:,.1f} km is usual for Mw {mw:.1f}"
    if not rupture.areas_km2.any():
        raise InputError(f"{rupture.name} has no area: give its bottom edge a greater depth than its top.")
    if rupture.length_km > _ABSURDLY_LONG * usual:
        raise InputError(f"{said}: check the magnitude, and give only the part of the fault that broke.")
    if not _SHORT <= rupture.length_km / usual <= _LONG:
        note(f"{said}; check both.")
