"""An estimate's folder: one pass over the tiles feeds every file."""

import json
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from quakegrid.engine.scenario import Scenario
from quakegrid.engine.tally import Tally
from quakegrid.errors import InputError
from quakegrid.grid import Window
from quakegrid.outputs import styles
from quakegrid.outputs.maps import GEOPACKAGE, PICTURE, PROJECT, REPORT, write_maps
from quakegrid.outputs.rasters import geotiffs
from quakegrid.outputs.rasters.blocks import BLOCK, Content, pack
from quakegrid.outputs.rasters.cog import CogWriter
from quakegrid.outputs.schema import Summary
from quakegrid.outputs.summary import summarise, tags_of
from quakegrid.outputs.vectors.districts import Districts, write_zones_csv
from quakegrid.runtime.checkpoint import Arrays, resumable
from quakegrid.runtime.files import PathLike, check_writable, committing
from quakegrid.runtime.notes import collecting
from quakegrid.runtime.parallel import Compute, running
from quakegrid.wording import option

NETCDF = "estimate.nc"
ZONES = "zones.csv"
SUMMARY = "summary.json"
_OURS = [f"{name}{ending}" for name in geotiffs.GEOTIFFS for ending in (".tif", ".qml")]
_OURS += [GEOPACKAGE, PROJECT, REPORT, NETCDF, ZONES, SUMMARY]

# Below this many cells, starting again is quicker than keeping the finished tiles.
_RESUMABLE_FROM = 16_000_000


def check_folder(folder: Path, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file: give a folder for the results.")
    check_writable(folder)
    if not overwrite and any((folder / name).exists() for name in _OURS):
        raise InputError(
            f"{folder} already holds results: pass {option('--overwrite')} to replace them, or choose another folder."
        )


def remove_folder(folder: Path) -> None:
    """Our own files, and then the folder unless a user has put something in it."""
    for name in (*_OURS, PICTURE):
        (folder / name).unlink(missing_ok=True)
    with suppress(OSError):
        folder.rmdir()


@dataclass(frozen=True, eq=False)
class _TilePacker:
    """Runs on a worker: a tile's sums, and its blocks of each GeoTIFF. Only the rasters in ``kept`` travel whole."""

    scenario: Scenario
    contents: dict[str, Content]
    kept: tuple[str, ...]

    def __call__(self, window: Window) -> Arrays:
        tile = self.scenario(window)
        result = {
            name: values for name, values in tile.items() if name in self.kept or name not in self.scenario.rasters
        }
        for name in self.contents.keys() & tile.keys():
            result |= {f"{name}.{part}": values for part, values in pack(tile[name], self.contents[name]).items()}
        return result


def _districts(scenario: Scenario, zones: PathLike) -> Districts:
    districts = Districts.read(Path(zones), scenario.text_format)
    if not len(districts.polygons.near(scenario.setup.region.grid)[0]):
        raise InputError(f"{zones} does not overlap the region: check its place and its CRS.")
    return districts


def _add_zones(summary: Summary, districts: Districts, draft: Path) -> None:
    inside = districts.deaths.sum()
    summary["zones"], summary["deaths_outside_zones"] = districts.records(summary), max(summary["deaths"] - inside, 0.0)
    if inside > summary["deaths"] * 1.001:
        summary["warnings"].append("Some zones overlap, so their deaths add up to more than the toll.")
    write_zones_csv(draft / ZONES, summary["zones"])


def _stale(folder: Path) -> set[str]:
    """What an earlier run wrote goes, even if this one writes no such file. A user's file of the same name stays."""
    earlier = (folder / SUMMARY).read_bytes() if (folder / SUMMARY).is_file() else b""
    return set(_OURS if b'"quakegrid":' in earlier else ()) - ({ZONES} if b'"zones":' not in earlier else set())


def write_folder(
    scenario: Scenario,
    folder: Path,
    compute: Compute,
    *,
    zones: PathLike | None,
    netcdf: bool,
    overwrite: bool,
    wants_picture: Callable[[Summary], bool] = lambda summary: False,
) -> Summary:
    check_folder(folder, overwrite)
    with collecting(apart=True) as notes:
        districts = _districts(scenario, zones) if zones else None
    contents = {name: content for name, content in geotiffs.contents(scenario).items() if name in geotiffs.GEOTIFFS}
    are_blocks = scenario.tile == BLOCK
    kept = scenario.rasters if netcdf or not are_blocks else ("deaths", "injured") if districts else ()
    work = _TilePacker(scenario, contents if are_blocks else {}, kept)
    tiles = scenario.tiles()
    with ExitStack() as stack:
        checkpoint = None
        if scenario.window.size >= _RESUMABLE_FROM:
            checkpoint = stack.enter_context(resumable(folder / "estimate", (scenario.identity(), kept), overwrite))
        commit = stack.enter_context(committing(folder))
        draft = commit.drafts(folder)
        tally = Tally.for_window(scenario.setup, scenario.window)
        writers = {name: stack.enter_context(CogWriter(draft, scenario.grid, contents[name])) for name in contents}
        whole = None
        if netcdf:
            from quakegrid.outputs.rasters.netcdf import NetcdfWriter

            whole = stack.enter_context(NetcdfWriter(draft / NETCDF, scenario))
        with running(work, compute) as runner:
            for window, tile in zip(tiles, runner.results(tiles, checkpoint), strict=True):
                place = window.relative_to(scenario.window)
                tally.add(tile)
                for name, writer in writers.items():
                    if are_blocks:
                        writer.add(place, {k.partition(".")[2]: v for k, v in tile.items() if k.startswith(f"{name}.")})
                    else:
                        writer.write(place, tile.get(name, 0))
                if whole:
                    whole.write(place, tile)
                if districts and "deaths" in tile:
                    districts.add(scenario.grid.window(place), tile)
        summary = summarise(scenario, tally, compute)
        summary["warnings"] += notes
        if districts:
            _add_zones(summary, districts, draft)
        if whole:
            whole.describe(summary)
        looks = {name: geotiffs.style_of(name, writer) for name, writer in writers.items()}
        for name, writer in writers.items():
            writer.finish(draft / f"{name}.tif", tags_of(scenario))
            styles.write_qml(draft / f"{name}.tif", looks[name])
        write_maps(draft, scenario, tally, summary, looks, districts, wants_picture(summary))
        (draft / SUMMARY).write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")
        commit.vouch_by(folder / SUMMARY)
        for name in sorted(_stale(folder)):
            commit.remove(folder / name)
    return summary
