"""quakegrid watch"""

import os
from pathlib import Path
from typing import Annotated

import typer

import quakegrid
from quakegrid.cli import terminal
from quakegrid.cli.options import (
    OUTPUT,
    Bounds,
    Json,
    LayerOptions,
    ModelOptions,
    RunOptions,
    TextOptions,
    gridded,
    grouped,
    option,
)
from quakegrid.errors import InputError
from quakegrid.inputs.events.fdsn import USGS_FEED

_FEED = "Feed"
_MESSAGES = "Messages"
_VARIABLE = "QUAKEGRID_NOTIFY"


def _addresses(given: list[str], file: Path | None) -> list[str]:
    from quakegrid.inputs.text import read_text

    lines = [line.strip() for line in read_text(file).splitlines()] if file else []
    return [*given, *(line for line in lines if line and line[0] != "#"), *os.environ.get(_VARIABLE, "").split()]


@grouped
def watch(
    *,
    feed: Annotated[
        str,
        option(
            _FEED, "A GeoJSON feed or an FDSN event service; by default the USGS's.", metavar="URL", show_default=False
        ),
    ] = USGS_FEED,
    once: Annotated[bool, option(_FEED, "Poll once and stop, as from cron.", "--once")] = False,
    interval: Annotated[float, option(_FEED, "Time between polls.", metavar="SECONDS")] = 60.0,
    min_mag: Annotated[float, option(_FEED, "The smallest magnitude to estimate.", metavar="M")] = 4.0,
    country: Annotated[
        list[str] | None, option("Area", "Only earthquakes that lie or kill there; may be repeated.", metavar="NP")
    ] = None,
    bounds: Bounds = None,
    notify: Annotated[
        list[str] | None,
        option(_MESSAGES, f"An Apprise address; may be repeated, or set in {_VARIABLE}.", metavar="URL"),
    ] = None,
    notify_file: Annotated[
        Path | None, option(_MESSAGES, "A file with an address on each line.", metavar="FILE")
    ] = None,
    min_alert: Annotated[
        str, option(_MESSAGES, "The lowest alert to send.", metavar="green|yellow|orange|red")
    ] = "yellow",
    heartbeat: Annotated[
        str | None, option(_MESSAGES, "Call this after each good poll, for a dead man's switch.", metavar="URL")
    ] = None,
    test: Annotated[bool, option(_MESSAGES, "Send a test message and stop.", "--test")] = False,
    output: Annotated[
        Path | None, option(OUTPUT, "The folder for the board and the results.", "--output", "-o", metavar="DIR")
    ] = None,
    keep: Annotated[int, option(OUTPUT, "How many result folders to keep.", metavar="N")] = 300,
    zones: Annotated[Path | None, option(OUTPUT, "Total the deaths over these polygons.", metavar="FILE")] = None,
    zone_field: Annotated[str | None, option(OUTPUT, "The field that names or groups them.", metavar="NAME")] = None,
    json: Json = False,
    layers: LayerOptions,
    models: ModelOptions,
    text: TextOptions,
    run: RunOptions,
) -> None:
    """Follow a live feed: estimate each earthquake, keep a board of them, and send alerts."""
    addresses = _addresses(notify or [], notify_file)
    if test:
        quakegrid.send_test_message(addresses)
        terminal.say("The test message was sent.")
        return
    if output is None:
        raise InputError("A watcher needs a folder: give -o DIR.")
    if not once:
        terminal.say(f"Watching. The board is {output / 'index.html'}; Ctrl-C stops.")
    try:
        status = quakegrid.watch_feed(
            output,
            feed=feed,
            notify=addresses,
            heartbeat=heartbeat,
            once=once,
            interval_seconds=interval,
            min_magnitude=min_mag,
            min_alert=min_alert,
            country=country,
            bounds=bounds,
            keep=keep,
            zones=zones,
            zone_field=zone_field,
            compute=quakegrid.Compute(**vars(run)),
            **gridded(layers, models, text),
        )
    except KeyboardInterrupt:
        terminal.say("Stopped. The same command carries on from here.")
        return
    if json:
        terminal.print_json(status)
    if status["feed_error"]:
        raise typer.Exit(1)
