"""The curve of how counts grow, and its scores."""

from dataclasses import asdict

import numpy as np
import pytest
from helpers import FIXTURES
from pytest import approx
from scipy.special import expit

import quakegrid as qg
from quakegrid.calibration.bulletins import fit_counting, read_bulletins
from quakegrid.models.counting import COUNTING


def test_a_planted_curve_is_found_again():
    random = np.random.default_rng(0)
    toll = np.round(10 ** random.uniform(1, 5, 1500))
    hours = 10 ** random.uniform(1.2, 2, 1500)
    mw = random.uniform(5.5, 8, 1500)
    log_odds = 0.3 + 3 * np.log10(hours / 12) - 0.9 * np.log10(toll + 1) + 0.5 * random.standard_t(4, 1500)
    count = np.minimum(np.floor((1.1 * toll + 1) * expit(log_odds)), toll)
    missing = np.round((toll - count + 1) * 10 ** random.normal(0.3, 0.2, 1500))
    table = {"event": np.arange(1500), "mag": mw, "lat": 0 * mw, "lon": 0 * mw, "country": ["NP"] * 1500}
    table |= {"final": toll, "hours": hours, "count": count, "missing": missing}
    found = asdict(fit_counting(read_bulletins(table, qg.TextFormat())))
    assert list(found.values()) == approx([0.3, 3, -0.9, 0, 0.5, 0.3, 0.2, 0], abs=0.15)


def test_the_built_in_curve_is_the_fit_to_the_shared_bulletins(shared):
    tables = [shared / "data/impacts" / name for name in ("bulletins.csv", "running_counts.csv")]
    assert asdict(fit_counting(read_bulletins(tables, qg.TextFormat()))) == approx(asdict(COUNTING), abs=0.025)


def test_scores_of_bulletins(cli):
    found = cli.json("validate bulletins", FIXTURES / "bulletins.csv")
    scores = found["scores"]["bulletins.csv"]
    # By 12 hours the bare counts are 150 of 1,000 and 1 of 2. By 24 hours they are 480 and 2.
    assert [scores["by_hours"][hours]["bare_count_within_3x"] for hours in ("12", "24")] == [0.5, 1]
    assert [scores["by_hours"][hours]["within_3x"] for hours in ("12", "24")] == [1, 1]
    assert [row["with_places"] is not None for row in found["by_count"]] == [False, True, True, False, False]
    assert "RMS log error of the 2 with places" in cli("validate bulletins", FIXTURES / "bulletins.csv").out


@pytest.mark.parametrize(("old", "new", "words"), [(",6,150", ",6,-150", "count of -150"), (",final", ",end", "final")])
def test_faulty_bulletins_are_refused(cli, tmp_path, old, new, words):
    (tmp_path / "b.csv").write_text((FIXTURES / "bulletins.csv").read_text().replace(old, new))
    assert words in cli.refusal("validate bulletins b.csv")
