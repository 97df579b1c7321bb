"""Packed files, our own formats as inputs, limits, and damage of any kind."""

import contextlib
import gzip
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from helpers import FIXTURES, INPUTS, KATHMANDU
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import quakegrid as qg
from quakegrid.inputs import packing
from quakegrid.inputs.events.catalogs import read_catalog
from quakegrid.inputs.rasters import open_raster
from quakegrid.inputs.ruptures import read_rupture
from quakegrid.inputs.shaking import read_shaking


def gzipped(path):
    (packed := Path(f"{path.name}.gz")).write_bytes(gzip.compress(path.read_bytes()))
    return packed


def zipped(path):
    with zipfile.ZipFile("download.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(path, f"data/{path.name}")
        archive.writestr("README.txt", "Terms of use")
        archive.writestr(f"__MACOSX/data/._{path.name}", "junk")
    return "download.zip"


@pytest.mark.parametrize("pack", [gzipped, zipped])
@pytest.mark.parametrize(
    ("options", "path"),
    [
        ("", FIXTURES / "quakeml.xml"),
        ("", FIXTURES / "rupture.json"),
        ("--event-id a2", FIXTURES / "events.csv"),
        (f"{KATHMANDU} --buildings", FIXTURES / "buildings.csv"),
        (f"{KATHMANDU} --population", INPUTS / "pop_density_per_ha.tif"),
        (f"{KATHMANDU} --zones", INPUTS / "zones_adm3.geojson"),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_packed_is_the_same_as_unpacked(cli, pack, options, path):
    plain, packed = (cli.json(f"estimate -o {k} {options}", file) for k, file in enumerate((path, pack(path))))
    assert (packed["deaths"], packed.get("zones")) == (plain["deaths"], plain.get("zones"))


def test_one_file_of_an_archive(cli):
    with zipfile.ZipFile("two.zip", "w") as archive:
        archive.write(FIXTURES / "events.csv", "main.csv")
        archive.write(FIXTURES / "tolls.csv", "supplement.csv")
    assert "as in two.zip/main.csv" in cli.refusal("sweep two.zip -o a.csv")
    assert cli.json("sweep two.zip/supplement.csv -o a.csv")["events"] == 3
    raster = pickle.loads(pickle.dumps(open_raster(INPUTS / "raster.zip/mmi_mean.flt")))
    packing._unpacked.cache_clear()  # As on a worker.
    assert raster.read(raster.grid.whole).max() == approx(8.6)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "gpkg"])
@pytest.mark.parametrize("name", ["kandilli_zero_mw.txt", "noaa_old_years.tsv"])
def test_a_sweep_can_be_swept(tmp_path, name, suffix):
    qg.write_sweep(INPUTS / name, tmp_path / f"a.{suffix}", model="shiono1991")
    first, again = (qg.sweep(source, model="shiono1991") for source in (INPUTS / name, tmp_path / f"a.{suffix}"))
    assert again.deaths.values == approx(first.deaths.values)
    assert np.array_equal(again.time, first.time)
    assert np.array_equal(again.id, first.id)


def test_a_result_folder_can_be_read_again(cli):
    first = cli.json(f"estimate {KATHMANDU} --strike 40 -o a")
    assert cli.json("estimate a/summary.json -o b")["deaths"] == approx(first["deaths"])
    assert qg.read_event("a/features.gpkg").magnitude == 7
    zones = cli.json(f"estimate {KATHMANDU} --zones a/features.gpkg -o c")["zones"]
    assert zones[0]["name"] == first["deaths_by_province"][0]["name"]


def test_limits(cli, monkeypatch):
    monkeypatch.setattr(packing, "ALWAYS_UNPACKED_BYTES", 2**20)
    (path := Path("a.csv")).write_bytes(b"lat,lon,mag\n" + b"0" * 2**24)
    for packed in (gzipped(path), zipped(path)):
        assert "over the limit" in cli.refusal("sweep -o b.csv", packed)
    assert "a line over the limit" in cli.refusal("sweep a.csv -o b.csv")
    Path("cut.gz").write_bytes(gzipped(FIXTURES / "events.csv").read_bytes()[:-20])
    assert "could not be unpacked" in cli.refusal("sweep cut.gz -o b.csv")


def test_an_archive_writes_nothing_outside_its_folder(cli):
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr(f"../../..{Path.cwd()}/out.csv", "lat,lon,mag\n1,2,6\n")
    assert (qg.read_event("a.zip").magnitude, Path("out.csv").exists()) == (6, False)


TEXTS = [
    path
    for path in INPUTS.iterdir()
    if path.suffix in (".csv", ".txt", ".tsv", ".xml") or ("zones" not in path.name and path.suffix == ".geojson")
]
SAMPLES = [
    (read_catalog, path.read_bytes()) for path in sorted([*TEXTS, INPUTS / "events.parquet", INPUTS / "grid.xml.zip"])
]
SAMPLES += [(read_rupture, (FIXTURES / "rupture.json").read_bytes())] * 3
SAMPLES += [(lambda path: read_shaking(path, "MMI"), zipfile.ZipFile(INPUTS / "grid.xml.zip").read("grid.xml"))] * 3
PIECES = [
    *b'" , ; \t | - . : e 0 9 # [] {} null nan inf 1e999 99999999999999999999 \x00 \xff \xc2\xb0 Z M'.split(b" "),
    b"",
    b"\n",
    b"\r",
    b" ",
]


@settings(max_examples=600)
@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 6), st.sampled_from(PIECES)), min_size=1, max_size=3),
)
def test_damage_gives_a_result_or_an_input_error(tmp_path, sample, edits):
    reader, content = sample
    for place, length, piece in edits:
        start = place * 7919 % len(content)
        content = content[:start] + piece + content[start + length :]
    (path := tmp_path / "damaged").write_bytes(content)
    with contextlib.suppress(qg.InputError):
        assert reader(path) is not None
