"""Tolls that OpenQuake and PAGER gave for the cases of ``benchmarks/peers.py``."""

import numpy as np
from helpers import write_tif
from pytest import approx

import quakegrid as qg


def test_openquakes_toll(tmp_path):
    """OpenQuake 3.26.2, scenario_risk."""
    people = write_tif(
        tmp_path / "a.tif", np.random.default_rng(0).gamma(1, 100, (240, 240)).astype("f4"), 29, 39, 1 / 120
    )
    layers = qg.Layers(
        population=people, population_unit="count", buildings={"adobe": 0.3, "brick": 0.5, "rc_poor_infill": 0.2}
    )
    summary = qg.estimate(magnitude=7, latitude=38, longitude=30, layers=layers, model="shiono1991").summary()
    assert summary["deaths"] == approx(5431.4, rel=0.005)


def test_pagers_toll(shared, tmp_path):
    """PAGER 1.1.19. The people are the built-in world's, so a new world needs a new record."""
    people = qg.build_region(qg.Layers(cell="30s"), bounds=(-126, 34, -119, 40)).population.values.round()
    layers = qg.Layers(population=write_tif(tmp_path / "a.tif", people, -126, 40, 1 / 120), population_unit="count")
    summary = qg.estimate(shared / "data/events/shakemap35_lomaprieta_grid.xml", layers=layers, model="pager").summary()
    assert summary["deaths"] == approx(35.7, rel=0.01)
