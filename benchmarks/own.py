"""quakegrid against plain NumPy, against the cost of imports, and against itself at other sizes."""

import json
import os
import sys
from dataclasses import replace
from pathlib import Path
from unittest import mock

import catalogues
import numpy as np
import pandas as pd
import rasterio
import reference
from affine import Affine
from measure import best, process, quakegrid

import quakegrid as qg
from quakegrid import world
from quakegrid.engine import kernels
from quakegrid.engine.kernels import loop
from quakegrid.engine.losses.strata import strata
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.fields import CompiledField
from quakegrid.engine.shaking.geometry import NEAR_FOR_RASTERS, boxes_around
from quakegrid.engine.shaking.preparing import sources_of
from quakegrid.engine.sweep import tile as sweep_tile
from quakegrid.event import Catalog
from quakegrid.grid import Grid, Window
from quakegrid.inputs.events.catalogs import read_catalog
from quakegrid.inputs.ruptures.drawing import planes_under
from quakegrid.models.library import built_in_model, built_in_relation
from quakegrid.models.quantities import DEATHS
from quakegrid.region.region import Cells, Region
from quakegrid.rupture import Rupture

KERNEL_GRID = Grid(2048, 2048, Affine(0.001, 0, 84, 0, -0.001, 29))


def published():
    return Setup(Region.of_world(), built_in_model("shiono1991"), built_in_relation("allen2012"))


def _kernel_run(grid, rupture=None):
    """A call of the kernel on random people, ground and mixes, and those three."""
    setup, random = replace(published(), rupture=rupture), np.random.default_rng(0)
    people, site = (random.uniform(*limits, grid.shape).astype("f4") for limits in ((0, 100), (-0.5, 0.5)))
    mix, zeros = random.integers(300, 308, grid.shape).astype("u2"), np.zeros(grid.shape, "u2")
    source = sources_of(setup, Catalog.from_events([qg.Event(magnitude=7.5, latitude=28, longitude=85, depth_km=10)]))
    (stratum,) = strata(Cells(people, mix, None, site, zeros, zeros), setup.tables)
    exposure, deaths = stratum.exposure(site, setup.tables, [DEATHS]), np.zeros((1, *grid.shape), "f4")

    def run():
        out = kernels.outputs(1, 1, rasters=deaths)
        field = CompiledField(setup, source, grid, site, None)
        loop.shake(field.geometry, exposure, field.shaking, out)
        return out.totals[0, 0]

    return run, people, site, mix


def _kernel_seconds(grid):
    """The kernel, the plain formula and an array multiply on one grid, and the two tolls."""
    ours, people, site, mix = _kernel_run(grid)
    lonlat, product = grid.to_lonlat(*grid.centres()), np.zeros_like(people)

    def plain():
        return reference.deaths(7.5, 10, 85, 28, *lonlat, people, site, mix, world.mixes()).sum()

    tolls = ours(), plain()
    return best(ours, 20), best(plain, 2), best(lambda: np.multiply(people, site, out=product), 20), *tolls


def rupture(data):
    def seconds(surface):
        return sum(best(_kernel_run(KERNEL_GRID.window(tile), surface)[0], 10) for tile in KERNEL_GRID.whole.tiles())

    line = np.column_stack([np.linspace(84.5, 85.5, 11), 28 + 0.02 * (-1) ** np.arange(11)])
    segments = np.concatenate([planes_under(line[k : k + 2], 50, 2, 20, 2) for k in range(10)])
    point = seconds(None)
    for label, planes in (
        ("rectangles", segments),
        ("slanting planes under one bent line", planes_under(line, 50, 2, 20, 2)),
    ):
        yield f"Kernel time for ten {label}, against a point", f"×{seconds(Rupture(planes)) / point:.1f}"


def kernel(data):
    grid = KERNEL_GRID
    for label, size in (("in the engine's tiles", 512), ("as one array, from main memory", 2048)):
        ours, theirs, limit, *tolls = np.sum(
            [_kernel_seconds(grid.window(tile)) for tile in grid.whole.tiles(size)], axis=0
        )
        cost = f"{ours / grid.whole.size * 1e9:.1f} ns a cell, {ours / limit:.0f} times an array multiply"
        yield (
            f"Kernel against NumPy/SciPy, {label}",
            f"×{theirs / ours:.0f} ({cost}; tolls differ by {abs(tolls[0] / tolls[1] - 1):.2%})",
        )


def startup(data):
    command = "estimate --mag 7.8 --lat 28.23 --lon 84.73 --depth 8 -o gorkha"
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": "numba-cache"}}
    first = quakegrid(command, **options).seconds
    imports = process(sys.executable, "-c", "import numba, xarray, rasterio, pyproj", repeats=7).seconds
    second = quakegrid(command, repeats=7, **options).seconds
    yield "First estimate against importing the core libraries", f"{first / imports:.1f} ({first:.1f} s)"
    yield "Later estimates against the same", f"{second / imports:.2f} ({second:.2f} s)"
    for name, line in (
        ("sweep", f"sweep {catalogues.ordinary(data, 100)} -o rows.csv"),
        ("large map", f"{command} --cell 30s"),
    ):
        first, second = (quakegrid(line, **options).seconds for _ in range(2))
        yield f"Compiling for the first {name}", f"{first - second:.1f} s"


def _numpy_loop(catalog, preloaded):
    """Events a second on the engine's own windows: read one by one, or cut from a world already in memory."""
    setup = published()
    sources, whole = sources_of(setup, catalog), setup.region.cells(world.GRID.whole) if preloaded else None
    boxes = boxes_around(world.GRID, sources.longitude, sources.latitude, sources.reach_km).tolist()
    lon, lat = world.GRID.to_lonlat(*world.GRID.centres())

    def loop():
        for k, (top, left, bottom, right) in enumerate(boxes):
            rows, cols = slice(top, bottom), np.arange(left, right) % world.GRID.width
            if preloaded:
                people, mix = whole.population[rows, cols], whole.mix[rows, cols]
            else:
                cells = setup.region.cells(Window(top, left, bottom - top, right - left))
                people, mix = cells.population, cells.mix
            origin = sources.magnitude[k], sources.depth_km[k], sources.longitude[k], sources.latitude[k]
            reference.deaths(*origin, lon[:, cols], lat[rows], people, 0, mix, world.mixes()).sum()

    return len(catalog) / best(loop, 1)


def sweep(data):
    catalog = read_catalog(data / "catalog/expocat.xlsx")
    events = pd.DataFrame(
        {name: getattr(catalog, name) for name in ("magnitude", "latitude", "longitude", "depth_km", "time")}
    )
    plain, preloaded, random = _numpy_loop(catalog, False), _numpy_loop(catalog, True), np.random.default_rng(0)
    yield (
        "A NumPy loop that reads each window (or has the world in memory)",
        f"{plain:,.0f} ({preloaded:,.0f}) events/s",
    )
    for times in (1, 10):
        many = pd.concat([events] * times)
        many["latitude"] += random.uniform(-0.1, 0.1, len(many)).round(3) * (times > 1)
        many.to_csv("many.csv", index=False)
        warm = len(many) / best(lambda: qg.write_sweep("many.csv", "r.csv", model="shiono1991", overwrite=True), 3)
        yield f"Sweep of {len(many):,} events against it", f"×{warm / plain:.0f} (×{warm / preloaded:.0f})"


def zonation(data):
    run = quakegrid("zonation --mag 7 -o z.tif")
    with rasterio.open("z.tif") as file:
        deaths = file.read(1)
    rows, cols = np.random.default_rng(0).integers(0, deaths.shape, (100_000, 2)).T
    lon, lat = world.GRID.to_lonlat(cols + 0.5, rows + 0.5)
    cells = Catalog.of(len(rows), magnitude=np.full(len(rows), 7.0), longitude=lon, latitude=lat)
    swept, summed = len(rows) / best(lambda: qg.sweep(cells), 1), qg.sweep(cells).deaths.values
    errors = np.abs(deaths[rows, cols][summed > 0.1] / summed[summed > 0.1] - 1)
    sample = np.flatnonzero(deaths[rows, cols] > 0.1)[:300]
    exact = [float(qg.estimate(qg.Event(magnitude=7, latitude=lat[k], longitude=lon[k])).deaths.sum()) for k in sample]
    worst = np.abs(deaths[rows, cols][sample] / exact - 1).max()
    yield (
        "M7 zonation of the globe against sweeping its cells",
        f"×{deaths.size / run.seconds / swept:.0f} ({run.seconds:.0f} s, {run.gib:.2f} GiB)",
    )
    yield "300 of its cells with over 0.1 deaths against `estimate`", f"within {worst:.2%}"
    yield (
        f"{len(errors):,} such cells against `sweep`",
        f"999 in 1,000 within {np.quantile(errors, 0.999):.2%}, and all within {errors.max():.1%}",
    )


def rings(data):
    """The reference visits every cell, and integrates as many as an estimate does."""
    for name, path in (("ordinary", catalogues.ordinary(data, 30_000)), ("great", catalogues.great(data, 4000))):
        by_rings = qg.sweep(path)
        with mock.patch.multiple(sweep_tile, suits_rings=lambda setup: False, NEAR_FOR_TOTALS=NEAR_FOR_RASTERS):
            by_cells = qg.sweep(path)
        for count, least in (("deaths", 1), ("injured", 1), ("homeless", 100), ("loss_usd", 1e6)):
            matters = by_cells[count].values > least
            errors = np.abs(by_rings[count].values[matters] / by_cells[count].values[matters] - 1)
            yield (
                f"Rings against cells: {len(errors):,} {name} events with {count} over {least:,.0f}",
                f"99 in 100 within {np.quantile(errors, 0.99):.2%}, and all within {errors.max():.2%}",
            )


def reading(data):
    """Ten times the rows should take about ten times as long."""
    row = "e,6.1,27.7,85.3,10,{}\n"
    event = (
        "<event><origin><latitude><value>1</value></latitude><longitude><value>2</value></longitude></origin></event>"
    )
    forms = {
        "CSV": lambda n: "id,mag,lat,lon,depth,time\n" + row.format("2001-05-06T07:08Z") * 10 * n,
        "CSV with spelt dates": lambda n: "id,mag,lat,lon,depth,time\n" + row.format("6 May 2001 7:08") * n,
        "QuakeML": lambda n: f"<quakeml>{event * n}</quakeml>",
        "GeoJSON": lambda n: json.dumps([{"properties": {"mag": 6}, "geometry": {"coordinates": [1, 2]}}] * n),
    }
    ratios = []
    for name, form in forms.items():
        seconds = []
        for count in (4000, 40_000):
            Path("events").write_text(form(count))
            seconds.append(best(lambda: read_catalog("events"), 2))
        ratios.append(f"{name} ×{seconds[1] / seconds[0]:.0f}")
    yield "Time to read ten times the events", ", ".join(ratios)
