"""After any failure, the old result is whole or the new one is."""

import errno
import itertools
import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
from affine import Affine
from helpers import FIXTURES, random_catalog, read_tif, total
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from rio_cogeo import cog_validate

import quakegrid as qg
from quakegrid.engine.zonation.bands import Zonation
from quakegrid.grid import Grid
from quakegrid.inputs.events import catalogs
from quakegrid.outputs.rasters import tiff
from quakegrid.outputs.rasters.cog import CogWriter, Content
from quakegrid.runtime.files import staged

# Each writer, and an option that changes what it writes.
JOBS = {
    "estimate": ("estimate --lat 28 --lon 85 --netcdf -o out/a --mag", "5", "5.2"),
    "sweep": (f"sweep {FIXTURES}/events.csv -o out/a.gpkg --raster out/b/a.tif --model", "pager", "shiono1991"),
    "rows": (f"sweep {FIXTURES}/events.csv -o out/a.parquet --model", "pager", "shiono1991"),
    "zonation": ("zonation --bounds 84 27 86 29 -o out/a.tif --mag", "5", "5.5"),
    "build": ("build -o out/a.zarr --bounds 84 27 86", "29", "28"),
    "fit": (f"fit rates {FIXTURES}/zones.csv -o out/a.toml --norm", "L1", "L2G"),
}


def files():
    """A checkpoint may stay behind, and nothing else."""
    found = (path for path in Path("out").rglob("*") if path.is_file() and ".partial" not in str(path))
    return {path: path.read_bytes() for path in found}


def fail_at(patch, number):
    """The disk fails at its ``number``-th opening for writing, flush or rename."""
    calls = itertools.count()

    def failing(original, counts=lambda *_, **__: True):
        def call(*args, **kwargs):
            if counts(*args, **kwargs) and next(calls) == number:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return original(*args, **kwargs)

        return call

    patch.setattr(Path, "open", failing(Path.open, lambda path, mode="r", *_, **__: "w" in mode))
    patch.setattr(Path, "replace", failing(Path.replace))
    patch.setattr(os, "fsync", failing(os.fsync, os.path.isfile))
    return calls


@pytest.mark.parametrize("job", JOBS)
def test_each_write_and_rename_fails_in_turn(cli, job):
    command, old, new = JOBS[job]
    cli.json(f"{command} {old}")
    before = files()
    for number in itertools.count():
        with pytest.MonkeyPatch.context() as patch:
            calls = fail_at(patch, number)
            outcome = cli(f"{command} {new} --overwrite")
        if "The blank reports.csv was not renewed" in outcome.err:  # It is written last, and is no result.
            continue
        if outcome.status == 0:
            break
        assert (outcome.status, outcome.err.count("Error: ")) == (2, 1), outcome.err
        assert files() == before, number
    assert 1 < next(calls) <= number, "a failure went unnoticed"
    assert files().keys() == before.keys()
    assert files() != before


def test_a_swap_that_cannot_be_undone_is_completed_later(cli, monkeypatch):
    command, old, new = JOBS["estimate"]
    cli.json(f"{command} {old}")
    renames, original = itertools.count(), Path.replace

    def dying(source, target):
        if next(renames) >= 16:
            raise OSError(errno.EIO, "Input/output error")
        return original(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", dying)
        assert "both results are kept" in cli.refusal(f"{command} {new} --overwrite")
    assert not Path("out/a/summary.json").exists()
    assert "already holds results" in cli.refusal(f"{command} {old}")
    assert '"magnitude": 5.2' in Path("out/a/summary.json").read_text()
    assert {rasterio.open(path).tags()["magnitude"] for path in Path("out/a").glob("*.tif")} == {"5.2"}
    assert not list(Path("out/a").glob(".*"))


def under_limits(cli, job, limits, run):
    command, old, new = JOBS[job]
    cli.json(f"{command} {old}")
    before = files()
    for limit in limits:
        status, message = run(f"{command} {new} --overwrite", limit)
        if status == 0:
            assert limit != limits[0]
            assert all(cog_validate(path)[0] and read_tif(path).size for path in Path("out").rglob("*.tif"))
            return
        assert (status, message.count("Error: "), "Traceback" in message) == (2, 1, False), message
        assert files() == before
    pytest.fail("no limit was enough")


@pytest.mark.parametrize("job", JOBS)
def test_a_real_limit_on_the_size_of_files(cli, job):
    """The system refuses the write, as on a full disk, inside whichever library makes it."""

    def run(line, limit):
        usual = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, usual[1]))
        try:
            outcome = cli(line)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        return outcome.status, outcome.err

    under_limits(cli, job, np.geomspace(50, 1e7, 30).astype(int).tolist(), run)


@pytest.mark.parametrize("job", ["estimate", "zonation"])
def test_a_full_disk(cli, job):
    Path("out").mkdir()
    if (
        not shutil.which("mount")
        or subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "none", "out"], capture_output=True).returncode
    ):
        pytest.skip("a tmpfs cannot be mounted here")

    def run(line, free):
        (filler := Path("out/filler.partial")).write_bytes(b"")
        filler.write_bytes(b"1" * max(shutil.disk_usage("out").free - free, 0))
        done = subprocess.run([sys.executable, "-m", "quakegrid", *line.split()], capture_output=True, text=True)
        return done.returncode, done.stderr

    try:
        under_limits(cli, job, [0, *(4096 * 3**k for k in range(7))], run)
    finally:
        subprocess.run(["umount", "-l", "out"], check=True)


def test_a_bad_destination_is_refused_before_any_work(cli, monkeypatch):
    monkeypatch.setattr("quakegrid.api.sweep.make_setup", None)
    Path("file").touch()
    assert "Cannot write in file" in cli.refusal("sweep -o a.csv --raster file/a.tif", FIXTURES / "events.csv")


def test_a_checkpoint_outlives_a_passing_error_and_its_own_damage(cli, monkeypatch):
    command, original, calls = "zonation --mag 5.5 --bounds 80 0 85 50 --threads 1 -o z.tif", Zonation.__call__, []

    def once_unreachable(self, window):
        calls.append(window)
        if len(calls) == 4:
            raise qg.InputError("The population cannot be reached.")
        return original(self, window)

    monkeypatch.setattr(Zonation, "__call__", once_unreachable)
    cli.refusal(command)
    parts = sorted(Path("z.tif.partial").glob("*.part"))
    parts[1].write_bytes(parts[1].read_bytes()[:-9])
    assert "Resuming: 2 of" in cli(command).err
    np.testing.assert_array_equal(read_tif("z.tif"), qg.zonation(5.5, bounds=(80, 0, 85, 50))[0])


def test_a_region_that_was_damaged_while_it_waited_is_built_again(tmp_path):
    def stop(done):
        raise KeyboardInterrupt

    job = {"bounds": (60, 10, 110, 30), "output": tmp_path / "r.zarr"}
    with pytest.raises(KeyboardInterrupt):
        qg.build_region(**job, compute=qg.Compute(threads=1, progress=stop))
    (tmp_path / "r.zarr.partial/store/population/c/0/0").write_bytes(b"rubbish")
    assert total(qg.build_region(**job).population) == approx(total(qg.build_region(bounds=job["bounds"]).population))


def test_absurd_cells_are_refused(cli):
    assert "larger --cell" in cli.refusal("sweep --cell 1m -o a.csv", FIXTURES / "events.csv")


@pytest.mark.parametrize("rates", [("", "", "0.01", "0.5", "", ""), ("0.01", "", "", "", "0.5", "")])
def test_only_events_with_a_rate_enter_the_yearly_raster(cli, monkeypatch, rates):
    monkeypatch.setattr(catalogs, "BLOCK_ROWS", 2)
    Path("c.csv").write_text("lat,lon,mag,annual_rate\n" + "".join(f"27.7,85.3,6,{rate}\n" for rate in rates))
    totals = cli.json("sweep c.csv -o a.csv --raster a.tif")
    assert [total(read_tif("a.tif")), totals["deaths_per_year"]] == approx([0.51 * totals["deaths"] / 6] * 2, rel=1e-5)
    assert "without an annual rate" in " ".join(totals["warnings"])


@pytest.mark.parametrize("odd", ["", "# a comment\n", "Total,1,2,3,4,\n", 'x,6,1,2,3,"a\n', "x,6,1,2,deep,\n"])
def test_long_tables_read_as_short_ones_do(tmp_path, monkeypatch, odd):
    """Arrow takes the regular runs of lines, and must agree with the careful reader."""
    lines = random_catalog(tmp_path / "c.csv", 60).read_text().replace("e7,", '" e,  7",').splitlines(keepends=True)
    (path := tmp_path / "c.csv").write_text("".join([*lines[:45], odd, *lines[45:]]))
    monkeypatch.setattr(catalogs, "BLOCK_ROWS", 20)

    def read(shortest):
        monkeypatch.setattr("quakegrid.inputs.tables.rows._SHORTEST_RUN", shortest)
        try:
            return repr(catalogs.read_catalog(path))
        except qg.InputError as error:
            return str(error)

    assert read(10) == read(10**6)


@given(st.integers(1, 1300), st.integers(40, 1300), st.integers(1, 2), st.booleans(), st.booleans())
def test_gdal_reads_what_was_written_in_any_order(tmp_path, height, width, bands, sparse, big):
    random, grid = np.random.default_rng(height), Grid(height, width, Affine(100, 0, 3e5, 0, -100, 3e6), "EPSG:32645")
    values = random.uniform(0, 9, (bands, height, width)).astype("f4")
    values[:, : height // 2, : width // 2] = 0 if sparse else np.nan
    with pytest.MonkeyPatch.context() as patch, CogWriter(tmp_path, grid, Content("ab"[:bands], "m", sparse)) as writer:
        patch.setattr(tiff, "_BIG_FROM", 0 if big else 2**32)
        for window in reversed(list(grid.whole.tiles(300, 700))):
            writer.write(window, values[(..., *window.slices)])
        writer.finish(tmp_path / "a.tif", {"note": "é <&>"})
    assert cog_validate(tmp_path / "a.tif", strict=True, quiet=True)[:2] == (True, [])
    with rasterio.open(tmp_path / "a.tif") as file:
        np.testing.assert_array_equal(file.read(masked=True).filled(np.nan), values)
        assert (file.crs, file.transform, file.tags()["note"]) == (grid.crs, grid.transform, "é <&>")
        assert float(file.tags(1)["STATISTICS_MEAN"]) == approx(np.nanmean(values[0], dtype=float))
        levels = len(file.overviews(1))
    for level in range(levels):
        with rasterio.open(tmp_path / "a.tif", overview_level=level) as file:
            corner = values[0, : 2 << level, -1 - (width - 1) % (2 << level) :]
            if sparse or (corner.shape == (2 << level,) * 2 and not np.isnan(corner).any()):
                assert file.read(1)[0, -1] == approx(corner.max() if sparse else corner.mean(), rel=1e-5)


def test_results_are_not_drafted_in_a_private_folder(tmp_path):
    """On Windows a folder made with mode 700 passes its rights on to its files, which keep them when moved."""
    (tmp_path / "usual").mkdir()
    with staged(tmp_path / "result.txt") as draft:
        draft.touch()
        modes = {folder.stat().st_mode for folder in (draft.parent, draft.parent.parent)}
    assert modes == {(tmp_path / "usual").stat().st_mode}
