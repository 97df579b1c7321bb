"""Measure everything side by side and print a table: python benchmarks/run.py [NAME ...]"""

import argparse
import contextlib
import logging
import tempfile
from pathlib import Path

import learning
import limits
import own
import peers
import release
import scale
import watching

ALL = {
    **{f.__name__: f for f in (own.kernel, own.rupture, own.startup, own.sweep, own.zonation, own.rings, own.reading)},
    **{f.__name__: f for f in (learning.learning, peers.pager, peers.openquake, limits.gdal, limits.cores)},
    **{f.__name__: f for f in (release.readme, release.country, release.catalogue, release.great, release.globe)},
    **{f.__name__: f for f in (scale.ten_million, scale.scheduler)},
    "watch": watching.watch,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(ALL)}; by default all")
    parser.add_argument(
        "--data", type=Path, default=Path(__file__).parents[2] / "shared/data", help="the third-party data"
    )
    options = parser.parse_args()
    data = options.data.resolve()
    logging.getLogger("quakegrid").setLevel(logging.ERROR)
    print("| Work | Measured |\n|---|---|")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for name in options.names or ALL:
            for row in ALL[name](data):
                print("| " + " | ".join(row) + " |", flush=True)
