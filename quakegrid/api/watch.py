"""Watching a live feed."""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import filelock

from quakegrid.api.common import make_setup
from quakegrid.api.estimate import plan
from quakegrid.defaults import DEFAULT_MODEL, DEFAULT_RELATION
from quakegrid.errors import InputError, require_between, unknown
from quakegrid.event import Event
from quakegrid.forecast.passes import prior_table, with_reports
from quakegrid.grid import Grid
from quakegrid.inputs.accepted import ModelLike, RegionLike, RelationLike
from quakegrid.inputs.events.fdsn import USGS_FEED
from quakegrid.inputs.layers import NO_LAYERS, Layers
from quakegrid.inputs.request import Request
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.inputs.zones import read_zones
from quakegrid.keywords import checks_keywords
from quakegrid.models.ranges import ALERTS
from quakegrid.outputs.folder import write_folder, zones_for
from quakegrid.outputs.maps import PICTURE
from quakegrid.outputs.pages.board import BOARD
from quakegrid.outputs.schema import Summary
from quakegrid.outputs.summary import summarise
from quakegrid.region.framing import checked_bounds
from quakegrid.runtime.compute import DEFAULT, Compute
from quakegrid.runtime.files import PathLike, check_writable, writing
from quakegrid.runtime.notes import collecting
from quakegrid.watch.alerts import Estimator
from quakegrid.watch.clock import Clock
from quakegrid.watch.delivery.heartbeat import Heartbeat
from quakegrid.watch.delivery.messages import trial_text
from quakegrid.watch.delivery.recipients import recipients_of
from quakegrid.watch.errands import Errands
from quakegrid.watch.feed import Feed
from quakegrid.watch.filters import Filters
from quakegrid.watch.state import STATE, State
from quakegrid.watch.watcher import Settings, Watcher
from quakegrid.wording import option
from quakegrid.world.names import find_country

_MADE_UP = Event(magnitude=7, latitude=27.7, longitude=85.3, id="test", name="TEST, not a real earthquake")


def _listed(values: str | Sequence[str] | None) -> list[str]:
    return [values] if isinstance(values, str) else list(values or ())


def _estimate(
    event: Event,
    files: dict[str, Any],
    folder: Path | None,
    review: Callable[[Summary], bool],
    *,
    shared: Request,
    zones: PathLike | None = None,
) -> Summary:
    """``shared`` holds the options that all events have."""
    scenario = plan(replace(shared, event=event, **files), zones, skips_faulty_reports=True)
    compute = shared.compute
    if folder is not None:
        return write_folder(scenario, folder, compute, zones=zones, netcdf=False, overwrite=True, wants_picture=review)
    polygons = zones_for(scenario, zones)
    update = with_reports(scenario, compute, polygons)
    table = update.table_with(update.scenario.sums()) if update else prior_table(scenario, compute, polygons)
    summary = summarise(scenario, table, polygons)
    review(summary)
    return summary


def _claim(folder: Path) -> filelock.BaseFileLock:
    """The system frees the lock when its holder dies, however that happens."""
    check_writable(folder)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / ".watch.lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"Another watcher is using {folder}: stop it, or choose another folder.") from None
    return lock


@checks_keywords
def watch_feed(
    output: PathLike,
    *,
    feed: str = USGS_FEED,
    notify: str | Sequence[str] = (),
    heartbeat: str | None = None,
    once: bool = False,
    interval_seconds: float = 60.0,
    min_magnitude: float = 4.0,
    min_alert: str = "yellow",
    country: str | Sequence[str] | None = None,
    bounds: Sequence[float] | None = None,
    keep: int = 300,
    zones: PathLike | None = None,
    zone_field: str | None = None,
    region: RegionLike | None = None,
    layers: Layers = NO_LAYERS,
    model: ModelLike = DEFAULT_MODEL,
    intensity_model: RelationLike = DEFAULT_RELATION,
    scatter: float | None = None,
    compute: Compute = DEFAULT,
    text_format: TextFormat = DETECT,
) -> dict[str, Any]:
    """Poll a feed, estimate each new or revised earthquake, and tell people.

    Parameters
    ----------
    output, keep
        The folder for the board and the results, and the most result folders that stay.
    feed, interval_seconds
        A GeoJSON summary feed or an FDSN event service, and the time between polls.
    notify
        Apprise addresses.
    heartbeat
        An address that is called after each good poll.
    once
        Poll once and return. Otherwise it runs until it is interrupted.
    min_magnitude
        Smaller earthquakes are not estimated.
    min_alert, country, bounds
        Which earthquakes people are told about.
    zones, zone_field
        As for `estimate`.
    region, layers, model, intensity_model, scatter, compute, text_format
        As for `estimate`.

    Returns
    -------
    dict
        The number of ``events`` on the board and of ``waiting_messages``, the ``failing_addresses``, and any
        ``feed_error``.

    Examples
    --------
    >>> qg.watch_feed("alerts", notify="mailto://duty@example.org", country="NP")  # doctest: +SKIP
    """
    require_between(option("--interval"), interval_seconds, 0.05, 86_400)
    require_between(option("--min-mag"), min_magnitude, 0, 10)
    require_between(option("--keep"), keep, 1, 5000)
    if min_alert.lower() not in ALERTS:
        raise unknown("alert", min_alert, ALERTS)
    countries = tuple(find_country(name).code for name in _listed(country))
    filters = Filters(min_magnitude, min_alert.lower(), countries, None if bounds is None else checked_bounds(bounds))
    clock = Clock()
    source = Feed(feed, min_magnitude, clock)
    switch = None if heartbeat is None else Heartbeat(heartbeat)
    folder = Path(output)
    named = read_zones(Path(zones), text_format, zone_field) if zones else None
    grid = make_setup(region, layers, model, intensity_model, scatter, text_format, named).region.grid
    if (
        (folder / BOARD).exists()
        and not (folder / STATE).exists()
        and b"quakegrid" not in (folder / BOARD).read_bytes()
    ):
        raise InputError(
            f"{folder / BOARD} is not a watcher's board, so it will not be replaced: choose another folder."
        )
    shared = Request(
        zone_field=zone_field,
        region=region,
        layers=layers,
        model=model,
        intensity_model=intensity_model,
        scatter=scatter,
        compute=compute,
        text_format=text_format,
    )
    estimator = partial(_estimate, shared=shared, zones=zones)
    addresses = _listed(notify)
    recipients_of(addresses, salt="")  # So that a bad address is refused before the folder is touched.
    lock = _claim(folder)
    try:
        state = State.load(folder, addresses)
        recipients = recipients_of(addresses, state.salt)
        settings = Settings(source, folder, filters, recipients, estimator, interval_seconds, keep, switch)
        watcher = Watcher(settings, state, Errands(), clock)
        try:
            if once:
                watcher.run_once()
            else:
                _warm_up(estimator, grid)
                watcher.run_for_ever()
        finally:
            watcher.stop()
        return watcher.status()
    finally:
        lock.release()


def _load_kernels() -> None:
    """A circle and an ellipse over people use all that a large map or an origin in doubt can need."""
    from quakegrid.api.sweep import sweep

    circle = Event(magnitude=5.5, latitude=28, longitude=85)
    with collecting(apart=True):
        sweep([circle, replace(circle, strike=0)], compute=Compute(threads=1))


def _warm_up(estimator: Estimator, grid: Grid) -> None:
    """Load and compile everything now, and not when an earthquake is waiting."""
    _load_kernels()
    longitude, latitude = grid.to_lonlat(grid.width / 2, grid.height / 2)
    event = Event(magnitude=4, latitude=float(latitude), longitude=float(longitude))
    with tempfile.TemporaryDirectory() as scratch, suppress(InputError):
        estimator(event, {}, Path(scratch), lambda summary: True)


@checks_keywords
def send_test_message(notify: str | Sequence[str]) -> None:
    """Send one message that says that it is a test. It has an alert's length, and a map.

    Parameters
    ----------
    notify
        Apprise addresses.

    Examples
    --------
    >>> qg.send_test_message("mailto://duty@example.org")  # doctest: +SKIP
    """
    recipients = recipients_of(_listed(notify), salt="")
    if not recipients:
        raise InputError(f"A test message needs somewhere to go: give {option('--notify')}.")
    with tempfile.TemporaryDirectory() as scratch:
        summary = _estimate(_MADE_UP, {}, Path(scratch), lambda summary: True, shared=Request())
        picture = Path(scratch, PICTURE).read_bytes()
    title, lines = trial_text(summary)
    refused = [recipient.label for recipient in recipients if not recipient.send(title, lines, "", picture)]
    if refused:
        raise InputError(f"Not every address took the test message: check {', '.join(refused).lower()}.")
