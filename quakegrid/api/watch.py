"""Watching a live feed."""

import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import filelock

from quakegrid.api.common import make_setup
from quakegrid.api.estimate import plan
from quakegrid.errors import InputError, require_between, unknown
from quakegrid.event import Event
from quakegrid.inputs.accepted import RegionLike
from quakegrid.inputs.events.fdsn import USGS_FEED
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.models.library import DEFAULT_MODEL, DEFAULT_RELATION
from quakegrid.models.ranges import ALERTS
from quakegrid.outputs.folder import write_folder
from quakegrid.outputs.pages.board import BOARD
from quakegrid.outputs.schema import Summary
from quakegrid.outputs.vectors.districts import Districts
from quakegrid.region.assemble import NO_LAYERS, Layers
from quakegrid.region.framing import checked_bounds
from quakegrid.runtime.files import PathLike, check_writable, writing
from quakegrid.runtime.parallel import DEFAULT, Compute
from quakegrid.watch.feed import Feed
from quakegrid.watch.filters import Filters
from quakegrid.watch.messages import Channels
from quakegrid.watch.state import STATE, Message, State
from quakegrid.watch.watcher import Watcher
from quakegrid.wording import option
from quakegrid.world.names import find_country


def _listed(values: str | Sequence[str] | None) -> list[str]:
    return [values] if isinstance(values, str) else list(values or ())


def _estimate(
    event: Event,
    folder: Path,
    files: dict[str, Path],
    wants_picture: Callable[[Summary], bool],
    zones: PathLike | None = None,
    **options: Any,
) -> Summary:
    scenario = plan(event, shakemap=files.get("shakemap"), rupture=files.get("rupture"), **options)
    compute = options["compute"]
    return write_folder(
        scenario, folder, compute, zones=zones, netcdf=False, overwrite=True, wants_picture=wants_picture
    )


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


def watch_feed(
    output: PathLike,
    *,
    feed: str = USGS_FEED,
    notify: str | Sequence[str] = (),
    once: bool = False,
    interval_seconds: float = 60.0,
    min_magnitude: float = 4.0,
    min_alert: str = "yellow",
    country: str | Sequence[str] | None = None,
    bounds: Sequence[float] | None = None,
    keep: int = 300,
    zones: PathLike | None = None,
    region: RegionLike | None = None,
    layers: Layers = NO_LAYERS,
    model: PathLike = DEFAULT_MODEL,
    intensity_model: PathLike = DEFAULT_RELATION,
    scatter: float | None = None,
    compute: Compute = DEFAULT,
    text_format: TextFormat = DETECT,
) -> dict[str, Any]:
    """Poll a feed, estimate each new or revised earthquake into the folder ``output``, and tell people.

    ``feed`` is a GeoJSON summary feed or an FDSN event service, and ``notify`` are Apprise addresses. At most
    ``keep`` result folders stay. It runs until it is interrupted; or ``once``, and then returns the number of
    ``events`` on the board, of ``waiting_messages``, and any ``feed_error``.
    The other arguments are those of `estimate`.
    """
    require_between(option("--interval"), interval_seconds, 0.05, 86_400)
    require_between(option("--min-mag"), min_magnitude, 0, 10)
    require_between(option("--keep"), keep, 1, 5000)
    if min_alert.lower() not in ALERTS:
        raise unknown("alert", min_alert, ALERTS)
    countries = tuple(find_country(name).code for name in _listed(country))
    filters = Filters(min_magnitude, min_alert.lower(), countries, None if bounds is None else checked_bounds(bounds))
    source, folder = Feed(feed, min_magnitude), Path(output)
    grid = make_setup(region, layers, model, intensity_model, scatter, text_format).region.grid
    if zones:
        Districts.read(Path(zones), text_format)
    if (
        (folder / BOARD).exists()
        and not (folder / STATE).exists()
        and b"quakegrid" not in (folder / BOARD).read_bytes()
    ):
        raise InputError(
            f"{folder / BOARD} is not a watcher's board, so it will not be replaced: choose another folder."
        )
    estimator = partial(
        _estimate, zones=zones, region=region, layers=layers, model=model, intensity_model=intensity_model,
        scatter=scatter, compute=compute, text_format=text_format,
    )  # fmt: skip
    lock = _claim(folder)
    try:
        state = State.load(folder)
        channels = Channels(_listed(notify), state.salt)
        watcher = Watcher(source, folder, state, filters, channels, estimator, interval_seconds, keep)
        if once:
            watcher.turn()
            return watcher.status()
        # Load and compile everything now, and not when an earthquake is waiting.
        with tempfile.TemporaryDirectory() as scratch, suppress(InputError):
            longitude, latitude = map(float, grid.to_lonlat(grid.width / 2, grid.height / 2))
            estimator(Event(magnitude=4, latitude=latitude, longitude=longitude), Path(scratch), {}, lambda _: True)
        while True:
            time.sleep(watcher.turn())
    finally:
        lock.release()


def send_test_message(notify: str | Sequence[str]) -> None:
    """Send one message, which says that it is a test, to each Apprise address."""
    if not (addresses := _listed(notify)):
        raise InputError(f"A test message needs somewhere to go: give {option('--notify')}.")
    outbox = [Message("TEST from quakegrid", "This is a test. There has been no earthquake.", "", "", time.time())]
    Channels(addresses).deliver(outbox, Path(), set(), lambda: None)
    if outbox:
        raise InputError("Not every address took the test message: check those that the warnings name by number.")
