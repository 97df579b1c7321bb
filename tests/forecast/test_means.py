"""Means add up across earthquakes, and medians do not."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from helpers import random_catalog, read_tif, total
from pytest import approx
from scipy.integrate import quad
from scipy.stats import norm

import quakegrid as qg
from quakegrid.calibration.records import read_records


@pytest.mark.parametrize("model", ["global", "global-v2", "shiono1991"])
@pytest.mark.parametrize(("estimate", "ceiling", "power"), [(0.1, np.inf, 1), (300, 5000, 1), (4e4, 1e6, 0.625)])
def test_the_mean_is_the_integral_of_the_quantiles(model, estimate, ceiling, power):
    errors = qg.read_model(model).errors

    def at(z):
        return (min(errors.quantile(norm.cdf(z), estimate), ceiling) / estimate) ** power * norm.pdf(z)

    expected = quad(at, -8, 8, points=[-2, -1, 0, 1, 2, 3], limit=200)[0]
    assert errors.mean(np.array(estimate), np.array(ceiling), power) == approx(expected, rel=1e-3)


@pytest.mark.parametrize(("statistic", "column"), [("median", "deaths"), ("mean", "mean")])
def test_a_sweep_sums_the_statistic_that_it_names(cli, statistic, column):
    random_catalog("c.csv", 12, box=(50, 30, 56, 36))
    totals = cli.json(f"sweep c.csv -o rows.csv --raster sum.tif --years 10 --statistic {statistic}")
    rows = pd.read_csv("rows.csv")
    assert rows["mean"].sum() > 2 * rows.deaths.sum()
    assert totals["mean"] == approx(rows["mean"].sum())
    assert [totals["deaths_per_year"], total(read_tif("sum.tif").filled(0))] == approx(
        [rows[column].sum() / 10] * 2, rel=1e-4
    )
    with rasterio.open("sum.tif") as file:
        assert statistic in file.descriptions[0]
    assert any("--statistic mean" in one for one in totals["warnings"]) == (statistic == "median")


def test_an_unknown_statistic_is_refused(cli):
    random_catalog("c.csv", 2)
    assert "did you mean 'mean'" in cli.refusal("sweep c.csv -o rows.csv --statistic means")


def test_the_means_of_1960_to_2015_sum_to_about_the_record(shared):
    records = [read_records(shared / "data/catalog" / name) for name in ("expocat.xlsx", "tolls_2008_2015.csv")]
    means = sum(total(qg.sweep(one.catalog)["mean"]) for one in records)
    assert means == approx(sum(one.deaths.sum() for one in records), rel=0.25)
