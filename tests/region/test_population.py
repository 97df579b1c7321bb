"""Population rasters: reading, units and regridding."""

import subprocess
import sys

import numpy as np
import oracle
import pytest
import rasterio
from affine import Affine
from helpers import MIX, array, even, toll, total, write_tif
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import quakegrid as qg

PEOPLE = np.random.default_rng(3).integers(0, 900, (40, 50)).astype(np.float32)


def built(population, unit="count", country=None, bounds=None, **layers):
    return qg.build_region(
        qg.Layers(population=population, population_unit=unit, **layers), country=country, bounds=bounds
    ).population


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize(
    ("nodata", "dtype"),
    [
        (-99999, "f4"),
        (-200, "f8"),
        (-32768, "i2"),
        (np.nan, "f4"),
        (-3.4028235e38, "f4"),
        (-3.4e38, "f8"),
        (65535, "u2"),
        (3.4e38, "f4"),
    ],
)
def test_nodata_is_nobody(tmp_path, nodata, dtype, declared):
    values = PEOPLE.astype(dtype)
    values[:5] = nodata
    path = write_tif(tmp_path / "p.tif", values, 30, 38, 0.01, nodata=nodata if declared else None)
    assert total(built(path)) == PEOPLE[5:].sum()


def test_scale_and_offset(tmp_path):
    path = write_tif(tmp_path / "p.tif", PEOPLE.astype("i2"), 30, 38, 0.01, scale=(0.5, 2), nodata=0)
    assert total(built(path)) == (PEOPLE[PEOPLE > 0] * 0.5 + 2).sum()


def test_south_up_and_0_to_360(tmp_path):
    event = qg.Event(magnitude=6.5, latitude=37.9, longitude=-121.9)
    paths = [
        write_tif(tmp_path / "plain.tif", PEOPLE, -122, 38, 0.01),
        write_tif(tmp_path / "south.tif", PEOPLE[::-1], -122, 37.6, 0.01, cell_y=0.01),
        write_tif(tmp_path / "east.tif", PEOPLE, 238, 38, 0.01),
        array(PEOPLE, -121.75, 37.8, 0.01).sortby("y").rename(x="lon", y="lat").T,
    ]
    tolls = [toll(event, qg.Layers(population=path, population_unit="count"), "global") for path in paths]
    assert tolls[0] > 0
    assert tolls == approx([tolls[0]] * 4, rel=1e-5)


def test_tiles_that_overlap_and_cross_180(tmp_path):
    tiles = [
        write_tif(tmp_path / "w.tif", PEOPLE[:, :30], 179.75, -16, 0.01),
        write_tif(tmp_path / "e.tif", PEOPLE[:, 25:], -180, -16, 0.01),
    ]
    np.testing.assert_array_equal(built(tiles), PEOPLE)
    with pytest.raises(qg.InputError, match="tiles of one raster"):
        built([tiles[0], write_tif(tmp_path / "x.tif", PEOPLE, 179, -16, 0.02)])


GRIDS = [(4326, 0.01), (3857, 1200), ("ESRI:54009", 900), (32660, 1000)]


@given(
    st.sampled_from(GRIDS),
    st.sampled_from([None, "EPSG:4326", "EPSG:32660", "EPSG:3832"]),
    st.sampled_from(["170m", "1km", "13km", "45s"]),
    st.floats(-70, 70),
)
def test_regridding_keeps_everyone(source, crs, cell, latitude):
    assert total(built(array(PEOPLE, 178, latitude, source[1], source[0]), cell=cell, crs=crs)) == approx(
        PEOPLE.sum(), rel=1e-6
    )


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3832"])
def test_regridding_across_180_and_across_tiles(crs):
    assert total(built(array(PEOPLE, 179.99, -17, 1000, 32760), cell="60m", crs=crs)) == approx(PEOPLE.sum(), rel=1e-6)


def test_a_rotated_raster(tmp_path):
    with rasterio.open(
        tmp_path / "r.tif", "w", "GTiff", 50, 40, 1, 32636, Affine(800, 300, 5e5, 300, -800, 42e5), "float32"
    ) as file:
        file.write(PEOPLE, 1)
    assert total(built(tmp_path / "r.tif")) == approx(PEOPLE.sum(), rel=1e-6)


def test_an_even_density_stays_even_when_warped():
    warped = built(
        array(np.full((200, 200), 100.0), 140, 40, 1000, "ESRI:54009"), "per-km2", cell="700m", crs="EPSG:6933"
    )
    middle = warped.values[warped.sizes["y"] // 2 - 10 :, warped.sizes["x"] // 2 - 10 :][:20, :20]
    assert middle == approx(100 * 0.7**2, rel=1e-4)  # EPSG:6933 keeps areas.


def test_density_uses_true_areas():
    area = abs(oracle.GEOD.polygon_area_perimeter([9.95, 10.05, 10.05, 9.95], [59.95, 59.95, 60.05, 60.05])[0]) / 1e6
    assert total(built(array(np.full((10, 10), 7.0), 10, 60, 0.01), "per-km2")) == approx(7 * area, rel=1e-5)


def test_regridding_does_not_change_the_toll():
    event = qg.Event(magnitude=6, latitude=38, longitude=30, depth_km=10)
    layers = even(30, 38, 2000, 150, "ESRI:54009")
    coarser = qg.Layers(**vars(layers) | {"cell": "5km", "crs": "EPSG:4326"})
    assert toll(event, coarser) == approx(oracle.radial_toll("allen2012", 6, MIX), rel=2e-3)


def test_the_unit_is_inferred_or_asked_for(tmp_path, caplog):
    counts = qg.build_region(qg.Layers(cell="9s"), bounds=(85, 27.5, 85.5, 28)).population.values
    for values in (counts, counts / 0.0683):  # A cell has 0.0683 km² here.
        assert total(built(write_tif(tmp_path / "a.tif", values, 85, 28, 0.0025), None)) == approx(
            counts.sum(), rel=0.01
        )
    assert "judging by the built-in world" in caplog.text
    assert total(built(write_tif(tmp_path / "npl_ppp.tif", PEOPLE, 85, 28, 0.01), None)) == PEOPLE.sum()
    with pytest.raises(qg.InputError, match="`population_unit`"):
        built(write_tif(tmp_path / "b.tif", PEOPLE, 85, 28, 1 / 120), None)


def test_own_population_is_scaled_only_with_its_year():
    event = qg.read_event(magnitude=7, latitude=28, longitude=84, time="2010-06-01")
    as_it_is, scaled = (toll(event, even(84, 28, 0.02, 20, population_year=year)) for year in (None, 2000))
    assert toll(event, even(84, 28, 0.02, 20, population_year=2010)) == as_it_is
    assert scaled / as_it_is == approx(26.88 / 23.74, rel=0.005)  # Nepal in millions, by the UN's 2015 revision.


def test_an_event_far_from_the_raster_is_refused():
    with pytest.raises(qg.InputError, match="too far"):
        toll(qg.Event(magnitude=6, latitude=-30, longitude=-70), even(84, 28, 1000, 20, 32645))


def test_too_many_cells_are_refused(cli):
    assert "over the limit" in cli.refusal("build --cell 1m -o r.zarr")


@pytest.mark.parametrize(
    ("name", "people", "tolerance"),
    [
        ("ghs_pop_2025_30ss_R5_C20_italy_balkans_int.tif", 78_681_015, 1e-6),
        ("TUN_POP.tif", 11_818_618, 1e-6),
        ("abw_ppp_2020_UNadj_constrained.tif", 106_766, 1e-5),
        ("sao_miguel_gpw_v411_2020_count.tif", 145_603, 1e-5),
        # These two need the land in each cell, which the files do not hold.
        ("sao_miguel_gpw_v411_2020_density.tif", 145_603, 0.05),
        ("gpw_v4_population_density_rev11_2020_15_min.tif", 8.12e9, 0.005),
    ],
)
def test_real_rasters_with_their_unit_inferred(shared, name, people, tolerance):
    assert total(built(shared / "data/population" / name, None)) == approx(people, rel=tolerance)


def test_real_densities_per_whole_cell(shared):
    folder = shared / "data/population"
    assert total(built(folder / "gpw_v4_population_density_rev11_2020_15_min.tif", "per-km2")) == approx(
        10.28e9, rel=0.002
    )
    assert total(built(folder / "che_pd_2020_1km.tif", None)) == approx(
        15_019_110 * 0.587, rel=0.01
    )  # km² of a cell at 47° N.


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_the_mollweide_tile_is_regridded_whole_in_under_1_gib(shared, tmp_path):
    script = """if True:
        import re, sys, quakegrid as qg
        layers = qg.Layers(population=sys.argv[1], cell="30s")
        region = qg.build_region(layers, output=sys.argv[2], compute=qg.Compute(threads=2))
        print(region.attrs["total_population"], re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
    """
    tile = next((shared / "data/population").glob("GHS_POP_E2030*"))
    people, peak_kib = subprocess.check_output([sys.executable, "-c", script, tile, tmp_path / "r.zarr"]).split()
    assert float(people) == approx(1_273_677, rel=1e-6)
    assert int(peak_kib) < 2**20
