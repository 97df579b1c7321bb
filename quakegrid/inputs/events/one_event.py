"""One event, from a file, a web service, single values, or a mixture."""

from dataclasses import fields
from datetime import date, datetime
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from quakegrid.errors import InputError, require_between
from quakegrid.event import Event, check_typed_magnitude
from quakegrid.inputs.events import fdsn
from quakegrid.inputs.events.catalogs import catalog_from_document, choose_row, event_in, read_catalog
from quakegrid.inputs.events.event_tables import REQUIRED
from quakegrid.inputs.tables.times import parse_time
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.keywords import refuse_unknown
from quakegrid.runtime.files import PathLike
from quakegrid.wording import option

Value = float | str | datetime | date | None
_OPTIONS = {"magnitude": "--mag", "latitude": "--lat", "longitude": "--lon"}


def typed_fields(overrides: dict[str, Any], text_format: TextFormat) -> dict[str, Any]:
    """Networks report small negative magnitudes and depths, but typed ones are slips."""
    given = {name: value for name, value in overrides.items() if value is not None}
    if given.get("magnitude") is not None:
        check_typed_magnitude(given["magnitude"])
    if given.get("depth_km", 0) < 0:
        raise InputError(f"Depth {given['depth_km']:g} is above the ground: give km below it, or 0.")
    if isinstance(text := given.get("time"), str):
        try:
            given["time"] = parse_time(text, text_format.date_order)
        except ValueError:
            raise InputError(
                f"{option('--time')} '{text}' is not a clear time: write it as 2015-04-25T06:11Z."
            ) from None
    return given


def read_event(
    path: PathLike | None = None,
    *,
    event_id: str | None = None,
    fdsn_url: str = fdsn.USGS,
    fdsn_timeout: float = fdsn.TIMEOUT_SECONDS,
    text_format: TextFormat = DETECT,
    **overrides: Value,
) -> Event:
    """Read an event from QuakeML, GeoJSON, a ShakeMap or a table.

    Parameters
    ----------
    path
        The file. Without one, the event is fetched, or made from the keywords alone.
    event_id
        Chooses among several events in a file. Without a file, it is the event to fetch.
    fdsn_url, fdsn_timeout
        The FDSN event service to fetch it from, and the seconds to wait.
    text_format
        How to read an ambiguous table.
    **overrides
        Any field of `Event`, which replaces what was read.

    Examples
    --------
    >>> qg.read_event("fixtures/events.csv", event_id="a1", depth_km=12).depth_km
    12.0
    """
    own = ("event_id", "fdsn_url", "fdsn_timeout", "text_format")
    refuse_unknown(overrides, dict.fromkeys([*(field.name for field in fields(Event)), *own]))
    given = typed_fields(overrides, text_format)
    if path is not None:
        catalog = read_catalog(Path(path), text_format)
        name = str(path)
        row = choose_row(catalog, event_id, name)
    elif event_id is not None and not all(key in given for key in REQUIRED):
        require_between(option("--fdsn-timeout"), fdsn_timeout, 0.001)
        answer = fdsn.fetch_event(event_id, fdsn_url, fdsn_timeout)
        name = f"The answer of {urlsplit(fdsn_url).hostname}"
        catalog = catalog_from_document(answer, name)
        row = choose_row(catalog, None if len(catalog) == 1 else event_id, name)  # A service may answer under an alias.
    else:
        if missing := [option(_OPTIONS[key]) for key in REQUIRED if key not in given]:
            raise InputError(
                f"The earthquake lacks {' and '.join(missing)}: give {option('--mag')}, "
                f"{option('--lat')} and {option('--lon')}, a file, or {option('--event-id')}."
            )
        return Event(**given if event_id is None else given | {"id": event_id})
    return event_in(catalog, row, name, given)
