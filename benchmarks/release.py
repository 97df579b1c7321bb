"""Whole processes with the default model, against the last release and against one thread."""

import functools
import io
import json
import os
import subprocess
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import quakegrid

RELEASE = "7668397"
README = "estimate --mag 7.8 --lat 28.23 --lon 84.73 --depth 8 -o gorkha"


@functools.cache
def _released():
    """The options that run the release, with its kernels compiled."""
    archive = subprocess.check_output(["git", "archive", RELEASE, "quakegrid"], cwd=Path(__file__).parents[1])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall("release", filter="data")
    options = {"env": os.environ | {"PYTHONPATH": str(Path("release").resolve())}}
    for one in (options, {}):
        quakegrid(README, **one)
    return options


def _compared(work, line, *more, repeats, threads=True):
    """Runs take turns, and the quickest of each counts, since a shared machine has slow spells."""
    ways = [((), {}), ((), _released()), *[(("--threads", 1), {})] * threads]
    rounds = [[quakegrid(line, *more, *flags, **options) for flags, options in ways] for _ in range(repeats)]
    now, then, *alone = (min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True))
    against = "".join(f"; two threads against one ×{run.seconds / now.seconds:.2f}" for run in alone)
    return (
        work(json.loads(now.out)) if callable(work) else work,
        f"×{then.seconds / now.seconds:.2f} the release ({now.seconds:.1f} s, {now.gib:.2f} GiB){against}",
    )


def readme(data):
    yield _compared("The README's command", README, repeats=9, threads=False)


def country(data):
    def work(summary):
        return f"M7.5 on Tunisia, {summary['grid']['width'] * summary['grid']['height'] / 1e6:.0f} M cells"

    line, tunisia = "estimate --mag 7.5 --lat 35.7 --lon 10.1 -o tunisia --population", data / "population/TUN_POP.tif"
    yield _compared(work, line, tunisia, repeats=3)
    yield _compared(work, line, tunisia, "--cell", f"{3 / 10**0.5}s", repeats=1)


def _jittered(data, count):
    events, random = pd.read_csv(data / "catalog/tolls_2008_2015.csv"), np.random.default_rng(0)
    many = events.iloc[np.arange(count) % len(events)].copy()
    many["latitude"] = (many.latitude + random.uniform(-0.1, 0.1, count)).round(3)
    many["longitude"] = ((many.longitude + random.uniform(-0.1, 0.1, count) + 180) % 360 - 180).round(3)
    many.to_csv("jittered.csv", index=False)
    return "sweep jittered.csv -o rows.csv"


def catalogue(data):
    yield _compared("Sweep of 300,000 events, CSV to CSV", _jittered(data, 300_000), repeats=2)
    run = quakegrid(_jittered(data, 1_200_000))
    yield "The same with 1.2 million", f"{1_200_000 / run.seconds:,.0f} events/s, {run.gib:.2f} GiB"


def great(data):
    """As in a stochastic catalogue: large earthquakes, at the places of fatal ones."""
    events = pd.read_csv(data / "catalog/tolls_2008_2015.csv").query("deaths > 0")
    random = np.random.default_rng(0)
    many = events.iloc[np.arange(20_000) % len(events)].assign(mag=random.uniform(7, 8.2, 20_000).round(2))
    many["latitude"] = (many.latitude + random.uniform(-0.5, 0.5, len(many))).round(3)
    many.to_csv("great.csv", index=False)
    yield _compared("Sweep of 20,000 events of M7 to 8.2", "sweep great.csv -o rows.csv", repeats=2)


def globe(data):
    yield _compared("M7 zonation of the globe", "zonation --mag 7 -o globe.tif", repeats=2)
    yield _compared("M8 zonation of the globe", "zonation --mag 8 -o globe.tif", repeats=1, threads=False)
