"""Timing in and out of process."""

import subprocess
import sys
import time
from dataclasses import dataclass

# A child's peak memory starts at its parent's, so a small process stands between.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
done = subprocess.run(sys.argv[1:])
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(done.returncode)
"""


@dataclass
class Run:
    seconds: float
    gib: float
    out: str
    err: str


def process(*command, repeats=1, **options):
    """The quickest of some runs of a whole process."""
    runs = []
    for _ in range(repeats):
        done = subprocess.run(
            [sys.executable, "-c", _LAUNCHER, *map(str, command)], capture_output=True, text=True, **options
        )
        if done.returncode:
            sys.exit(f"{command} failed:\n{done.stderr[-3000:]}")
        *out, last = done.stdout.splitlines()
        runs.append(Run(float(last.split()[0]), int(last.split()[1]) / 2**20, "\n".join(out), done.stderr))
    return min(runs, key=lambda run: run.seconds)


def quakegrid(line, *more, **options):
    return process(sys.executable, "-m", "quakegrid", *line.split(), *more, "--overwrite", "--json", **options)


def best(function, repeats=5):
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        seconds.append(time.perf_counter() - start)
    return min(seconds)
