"""quakegrid against what it cannot do without: GDAL's reading and writing, and the computer's second core."""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from measure import process, quakegrid

TUNISIA = "estimate --mag 7.5 --lat 35.7 --lon 10.1 -o tunisia --population"

# It computes nothing: it reads the population, and writes each finished map again.
_COPY = """
import sys, rasterio, rasterio.shutil
rasterio.open(sys.argv[1]).read()
for path in sys.argv[2:]:
    rasterio.shutil.copy(path, "copy.tif", driver="COG", compress="deflate", level=1, num_threads=2, sparse_ok=True,
                         overviews="force_use_existing")
"""
_WARP = """
import sys, rasterio, rasterio.vrt
from rasterio.enums import Resampling
from rasterio.warp import calculate_default_transform
with rasterio.open(sys.argv[1]) as file:
    transform, width, height = calculate_default_transform(
        file.crs, "EPSG:4326", file.width, file.height, *file.bounds, resolution=1 / 120)
    rasterio.vrt.WarpedVRT(file, crs="EPSG:4326", transform=transform, width=width, height=height,
                           resampling=Resampling.sum, NUM_THREADS=2).read()
"""


def gdal(data):
    population = data / "population/TUN_POP.tif"
    ours = quakegrid(TUNISIA, population, repeats=3)
    maps = sorted(Path("tunisia").glob("*.tif"))
    theirs = process(sys.executable, "-c", _COPY, population, *maps, repeats=3)
    grid = json.loads(ours.out)["grid"]
    yield (
        f"M7.5 on {grid['width'] * grid['height'] / 1e6:.0f} M cells, against GDAL copying its {len(maps)} maps",
        f"×{theirs.seconds / ours.seconds:.2f} ({ours.seconds:.1f} s)",
    )
    tile = next((data / "population").glob("GHS_POP_E2030*"))
    ours = quakegrid("build --cell 30s -o tile.zarr --population", tile, repeats=2)
    theirs = process(sys.executable, "-c", _WARP, tile)
    yield (
        "Mollweide tile of 100 M cells to 30″, against GDAL's warp by sum",
        f"×{theirs.seconds / ours.seconds:.2f} ({ours.seconds:.1f} s, {ours.gib:.2f} GiB)",
    )


def cores(data):
    """Two separate processes share nothing, so no use of two threads can gain more."""

    def seconds(copies):
        start = time.perf_counter()
        with ThreadPoolExecutor(copies) as pool:
            list(pool.map(lambda k: quakegrid(f"zonation --mag 7 --threads 1 -o {k}.tif"), range(copies)))
        return time.perf_counter() - start

    one, two = (min(runs) for runs in zip(*[(seconds(1), seconds(2)) for _ in range(2)], strict=True))
    yield "Two processes against one, each with its own M7 zonation", f"×{2 * one / two:.2f}"
