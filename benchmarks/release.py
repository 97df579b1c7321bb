"""Whole processes with the default model, against the last release and against one thread."""

import functools
import io
import json
import os
import subprocess
import tarfile
import tempfile
from pathlib import Path

import catalogues
from limits import TUNISIA
from measure import quakegrid

RELEASE = "a2e9772"
README = "estimate --mag 7.8 --lat 28.23 --lon 84.73 --depth 8 -o gorkha"


@functools.cache
def _released():
    """The options that run the release, with its kernels compiled."""
    archive = subprocess.check_output(["git", "archive", RELEASE, "quakegrid"], cwd=Path(__file__).parents[1])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall("release", filter="data")
    options = {"env": os.environ | {"PYTHONPATH": str(Path("release").resolve())}}
    for one in (options, {}):
        quakegrid(_sweep(Path(__file__).parents[1] / "fixtures/events.csv"), "--raster", "rows.tif", **one)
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


def _first_seconds(environment):
    with tempfile.TemporaryDirectory() as empty:
        return quakegrid(README, env=environment | {"NUMBA_CACHE_DIR": empty}).seconds


def readme(data):
    yield _compared("The README's command", README, repeats=9, threads=False)
    now, then = (min(_first_seconds(options.get("env", os.environ)) for _ in range(2)) for options in ({}, _released()))
    yield "The same on the first run after installing", f"×{then / now:.2f} the release ({now:.1f} s)"


def country(data):
    def work(summary):
        return f"M7.5 on Tunisia, {summary['grid']['width'] * summary['grid']['height'] / 1e6:.0f} M cells"

    tunisia = data / "population/TUN_POP.tif"
    yield _compared(work, TUNISIA, tunisia, repeats=3)
    yield _compared(work, TUNISIA, tunisia, "--cell", f"{3 / 10**0.5}s", repeats=1)


def _sweep(catalogue):
    return f"sweep {catalogue} -o rows.csv"


def catalogue(data):
    yield _compared("Sweep of 300,000 events", _sweep(catalogues.ordinary(data, 300_000)), repeats=5, threads=False)
    yield _compared("The same with 1.2 million", _sweep(catalogues.ordinary(data, 1_200_000)), repeats=2)


def great(data):
    yield _compared("Sweep of 20,000 of M7 to 8.2", _sweep(catalogues.great(data, 20_000)), repeats=5, threads=False)
    yield _compared("The same with 200,000", _sweep(catalogues.great(data, 200_000)), repeats=1)


def globe(data):
    yield _compared("M7 zonation of the globe", "zonation --mag 7 -o globe.tif", repeats=2)
    yield _compared("M8 zonation of the globe", "zonation --mag 8 -o globe.tif", repeats=1)
