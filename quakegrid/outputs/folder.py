"""An estimate's folder: one pass over the tiles feeds every file."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from xml.etree.ElementTree import Element

from quakegrid.engine.scenario import Scenario
from quakegrid.engine.tally import Tally
from quakegrid.errors import InputError
from quakegrid.outputs import styles
from quakegrid.outputs.maps import GEOPACKAGE, PROJECT, REPORT, write_maps
from quakegrid.outputs.rasters import geotiffs
from quakegrid.outputs.rasters.cog import CogWriter
from quakegrid.outputs.schema import Summary
from quakegrid.outputs.summary import summarise, tags_of
from quakegrid.outputs.vectors.districts import Districts, write_zones_csv
from quakegrid.runtime.checkpoint import resumable
from quakegrid.runtime.files import PathLike, scratch_in
from quakegrid.runtime.notes import collecting
from quakegrid.runtime.parallel import Compute, running, thread_count
from quakegrid.wording import option

NETCDF, ZONES, SUMMARY = "estimate.nc", "zones.csv", "summary.json"
# GIS programs leave statistics and journals beside a file, which would describe the old one.
_OURS = [f"{name}{ending}" for name in geotiffs.GEOTIFFS for ending in (".tif", ".qml", ".tif.aux.xml", ".tif.ovr")]
_OURS += [GEOPACKAGE, f"{GEOPACKAGE}-wal", f"{GEOPACKAGE}-shm", PROJECT, REPORT, NETCDF, ZONES, SUMMARY]

# Below this many cells, starting again is quicker than keeping the finished tiles.
_RESUMABLE_FROM = 16_000_000
# About this share of a large run goes to the tiles, and the rest to finishing the rasters.
_TILES_SHARE = 0.6


def check_folder(folder: Path, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file: give a folder for the results.")
    if not overwrite and any((folder / name).exists() for name in _OURS):
        raise InputError(
            f"{folder} already holds results: pass {option('--overwrite')} to replace them, or choose another folder."
        )


def write_folder(
    scenario: Scenario, folder: Path, compute: Compute, *, zones: PathLike | None, netcdf: bool, overwrite: bool
) -> Summary:
    check_folder(folder, overwrite)
    with collecting(apart=True) as notes:
        districts = Districts.read(Path(zones), scenario.text_format) if zones else None
    if zones and districts and not len(districts.polygons.near(scenario.setup.region.grid)[0]):
        raise InputError(f"{zones} does not overlap the region: check its place and its CRS.")
    with ExitStack() as stack:
        checkpoint = None
        if scenario.window.size >= _RESUMABLE_FROM:
            checkpoint = stack.enter_context(resumable(folder / "estimate", scenario.identity(), overwrite))
        draft = stack.enter_context(scratch_in(checkpoint.scratch if checkpoint else folder))
        with ExitStack() as files:
            writers = {
                name: files.enter_context(CogWriter(draft, name, scenario.grid, content, thread_count(compute)))
                for name, content in geotiffs.contents(scenario).items()
                if name in geotiffs.GEOTIFFS
            }
            whole = None
            if netcdf:
                from quakegrid.outputs.rasters.netcdf import NetcdfWriter

                whole = files.enter_context(NetcdfWriter(draft / NETCDF, scenario))
            tally, tiles = Tally.for_window(scenario.setup, scenario.window), scenario.tiles()
            with running(scenario, compute) as runner:
                for window, tile in zip(tiles, runner.results(tiles, checkpoint, span=(0, _TILES_SHARE)), strict=True):
                    place = window.relative_to(scenario.window)
                    tally.add(tile)
                    for name in writers.keys() & tile.keys():
                        writers[name].write(place, tile[name])
                    if whole:
                        whole.write(place, tile)
                    if districts and "deaths" in tile:
                        districts.add(scenario.grid.window(place), tile)
            summary = summarise(scenario, tally, compute)
            if districts:
                summary["warnings"] += notes
                summary |= {
                    "zones": districts.records(summary),
                    "deaths_outside_zones": max(tally.deaths - districts.deaths.sum(), 0.0),
                }
                if districts.deaths.sum() > tally.deaths * 1.001:
                    summary["warnings"].append("Some zones overlap, so their deaths add up to more than the toll.")
                write_zones_csv(draft / ZONES, summary["zones"])
            if whole:
                whole.describe(summary)
            looks = _finish(writers, draft, tags_of(scenario), compute)
        write_maps(draft, scenario, tally, summary, looks, districts)
        (draft / SUMMARY).write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")
        _publish(draft, folder)
    return summary


def _finish(
    writers: dict[str, CogWriter], draft: Path, tags: dict[str, str], compute: Compute
) -> dict[str, list[Element]]:
    """Finish the rasters side by side, and return their styles."""
    looks = {name: geotiffs.style_of(name, writer) for name, writer in writers.items()}

    def finish(name: str) -> None:
        writers[name].finish(draft / f"{name}.tif", tags)
        styles.write_qml(draft / f"{name}.tif", looks[name])

    with ThreadPoolExecutor(thread_count(compute)) as pool:
        for done, _ in enumerate(pool.map(finish, writers), start=1):
            if compute.progress:
                compute.progress(_TILES_SHARE + (1 - _TILES_SHARE) * done / len(writers))
    return looks


def _publish(draft: Path, folder: Path) -> None:
    """The summary goes first and comes back last, so a folder that has one is whole and of one run."""
    earlier = (folder / SUMMARY).read_bytes() if (folder / SUMMARY).is_file() else b""
    # What an earlier run wrote and this one does not is stale. A user's file of the same name is not.
    stale = set(_OURS) if b'"quakegrid":' in earlier else set()
    if b'"zones":' not in earlier:
        stale.discard(ZONES)
    (folder / SUMMARY).unlink(missing_ok=True)
    for name in _OURS:
        if (draft / name).exists():
            (draft / name).replace(folder / name)
        elif name in stale:
            (folder / name).unlink(missing_ok=True)
