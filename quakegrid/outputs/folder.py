"""An estimate's folder: one pass over the tiles feeds every file."""

import json
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import rasterio

from quakegrid.engine.losses.aggregates import Aggregates
from quakegrid.engine.scenario import Scenario
from quakegrid.errors import InputError
from quakegrid.forecast.passes import with_reports
from quakegrid.forecast.table import table_of
from quakegrid.forecast.zones import ZoneSums, needed_rasters
from quakegrid.grid import Window
from quakegrid.inputs.zones import Zones, read_zones
from quakegrid.outputs import styles
from quakegrid.outputs.blank_reports import remove_blank, write_blank
from quakegrid.outputs.descriptions import tags_of
from quakegrid.outputs.maps import GEOPACKAGE, PICTURE, PROJECT, REPORT, write_maps
from quakegrid.outputs.rasters import geotiffs
from quakegrid.outputs.rasters.blocks import BLOCK, Content, pack
from quakegrid.outputs.rasters.cog import CogWriter
from quakegrid.outputs.schema import Summary
from quakegrid.outputs.summary import summarise
from quakegrid.outputs.vectors.layers import Result
from quakegrid.outputs.vectors.zones import site_columns, write_csv, zone_columns
from quakegrid.runtime.checkpoint import Arrays, resumable
from quakegrid.runtime.compute import Compute
from quakegrid.runtime.files import PathLike, check_writable, committing
from quakegrid.runtime.notes import collecting
from quakegrid.runtime.parallel import meanwhile, running
from quakegrid.wording import option
from quakegrid.world import places

NETCDF = "estimate.nc"
ZONES = "zones.csv"
SITES = "shaken_sites.csv"
SUMMARY = "summary.json"
_ORDINARY_NAMES = ("population", "homeless", "dwellings_destroyed")

# Below this many cells, starting again is quicker than keeping the finished tiles.
_RESUMABLE_FROM = 16_000_000


def _is_ours(raster: Path) -> bool:
    with suppress(rasterio.RasterioIOError), rasterio.open(raster) as file:
        return "intensity_model" in file.tags()
    return False


def _users_rasters(folder: Path) -> set[str]:
    """Those that a user may well keep under the same name in the folder. They are neither replaced nor removed."""
    paths = {name: folder / geotiffs.file_of(name) for name in _ORDINARY_NAMES}
    return {name for name, path in paths.items() if path.exists() and not _is_ours(path)}


def _our_files(folder: Path) -> list[str]:
    rasters = [geotiffs.file_of(name) for name in geotiffs.titles().keys() - _users_rasters(folder)]
    looks = [name.replace(".tif", ".qml") for name in rasters]
    return [*rasters, *looks, GEOPACKAGE, PROJECT, REPORT, NETCDF, ZONES, SITES, SUMMARY]


def check_folder(folder: Path, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file: give a folder for the results.")
    check_writable(folder)
    if not overwrite and any((folder / name).exists() for name in _our_files(folder)):
        raise InputError(
            f"{folder} already holds results: pass {option('--overwrite')} to replace them, or choose another folder."
        )


def remove_folder(folder: Path) -> None:
    """Our own files, and then the folder unless a user has put something in it."""
    for name in (*_our_files(folder), PICTURE):
        (folder / name).unlink(missing_ok=True)
    remove_blank(folder)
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


def zones_for(scenario: Scenario, path: PathLike | None) -> Zones | None:
    if not path:
        if scenario.options.zone_field:
            raise InputError(f"{option('--zone-field')} chooses a field of the zones: give {option('--zones')} too.")
        return None
    zones = read_zones(Path(path), scenario.options.text_format, scenario.options.zone_field)
    if not len(zones.polygons.near(scenario.setup.region.grid)[0]):
        raise InputError(f"{path} does not overlap the region: check its place and its CRS.")
    return zones


def _stale(folder: Path) -> set[str]:
    """What an earlier run wrote goes, even if this one writes no such file. A user's file of the same name stays."""
    earlier = (folder / SUMMARY).read_bytes() if (folder / SUMMARY).is_file() else b""
    stale = set(_our_files(folder) if b'"quakegrid":' in earlier else ())
    if b'"zones":' not in earlier:
        stale.discard(ZONES)
    return stale


def _read_from(folder: Path, scenario: Scenario) -> set[str]:
    """An earlier result's population may be this one's input."""
    source = getattr(scenario.setup.region.population.raster, "path", None)
    ours = folder / geotiffs.file_of("population")
    return {"population"} if source and Path(source).resolve() == ours.resolve() else set()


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
        polygons = zones_for(scenario, zones)
    update = with_reports(scenario, compute, polygons)
    if update:
        scenario = update.scenario
    aggregates = Aggregates.for_window(scenario.setup, scenario.window)
    zone_sums = ZoneSums(polygons, aggregates.counts, scenario.grid) if polygons and not update else None
    left_alone = _users_rasters(folder) | _read_from(folder, scenario)
    notes += [f"{geotiffs.file_of(name)} is yours, so ours was not written." for name in sorted(left_alone)]
    written = geotiffs.titles().keys() - left_alone
    contents = {name: content for name, content in geotiffs.contents(scenario).items() if name in written}
    are_blocks = scenario.options.compute.tile == BLOCK
    kept = needed_rasters(aggregates.counts) if zone_sums else ()
    if netcdf or not are_blocks:
        kept = scenario.rasters
    work = _TilePacker(scenario, contents if are_blocks else {}, kept)
    tiles = scenario.tiles()
    with ExitStack() as stack:
        stack.enter_context(meanwhile(places.unpack, compute))
        checkpoint = None
        if scenario.window.size >= _RESUMABLE_FROM:
            checkpoint = stack.enter_context(resumable(folder / "estimate", (scenario.identity(), kept), overwrite))
        commit = stack.enter_context(committing(folder))
        draft = commit.drafts(folder)
        writers = {name: stack.enter_context(CogWriter(draft, scenario.grid, contents[name])) for name in contents}
        whole = None
        if netcdf:
            from quakegrid.outputs.rasters.netcdf import NetcdfWriter

            whole = stack.enter_context(NetcdfWriter(draft / NETCDF, scenario))
        with running(work, compute) as runner:
            for window, tile in zip(tiles, runner.results(tiles, checkpoint), strict=True):
                place = window.relative_to(scenario.window)
                aggregates.add(tile)
                for name, writer in writers.items():
                    if are_blocks:
                        writer.add(place, {k.partition(".")[2]: v for k, v in tile.items() if k.startswith(f"{name}.")})
                    else:
                        writer.write(place, tile.get(name, 0))
                if whole:
                    whole.write(place, tile)
                if zone_sums and "deaths" in tile:
                    zone_sums.add(place, tile)
        if update:
            table = update.table_with(aggregates)
        else:
            table = table_of(scenario, aggregates, compute, zone_sums.places() if zone_sums else None)
        summary = summarise(scenario, table, polygons)
        summary["warnings"] += notes
        if polygons:
            write_csv(draft / ZONES, zone_columns(polygons, summary), summary)
        if scenario.sites:
            write_csv(draft / SITES, site_columns(scenario.sites, summary), summary)
        if whole:
            whole.describe(summary)
        writers[geotiffs.CHANCE] = stack.enter_context(CogWriter(draft, scenario.grid, geotiffs.CHANCE_CONTENT))
        geotiffs.write_chance(writers[geotiffs.CHANCE], table)
        looks = {name: geotiffs.style_of(name, writer) for name, writer in writers.items()}
        for name, writer in writers.items():
            writer.finish(draft / geotiffs.file_of(name), tags_of(scenario))
            styles.write_qml(draft / geotiffs.file_of(name), looks[name])
        write_maps(draft, Result(summary, table, scenario, polygons), looks, wants_picture(summary))
        (draft / SUMMARY).write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")
        commit.vouch_by(folder / SUMMARY)
        for name in sorted(_stale(folder) - set(map(geotiffs.file_of, left_alone))):
            commit.remove(folder / name)
    write_blank(folder, summary)
    return summary
