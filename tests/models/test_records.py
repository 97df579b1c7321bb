"""The recipes of CONTRIBUTING.md: one new record is enough."""

import csv
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import oracle
import pandas as pd
import pyogrio
import pytest
import shapely
from helpers import FIXTURES, KATHMANDU, MIX, array, random_catalog, read_tif, total, write_geojson
from pytest import approx

import quakegrid as qg
from quakegrid.api.common import make_setup
from quakegrid.api.estimate import plan
from quakegrid.calibration.design import Design
from quakegrid.calibration.evidence import Observations, collect
from quakegrid.calibration.impacts import read_impacts
from quakegrid.calibration.injuries import InjuryFit
from quakegrid.calibration.places import read_province_tolls
from quakegrid.calibration.records import read_records
from quakegrid.calibration.regression import Regression
from quakegrid.inputs import request
from quakegrid.models.quantities import COLLAPSE, QUANTITIES, Quantity
from quakegrid.models.terms import TERMS, Effect, Term

EVENT = qg.Event(magnitude=7, latitude=27.7, longitude=85.3, depth_km=10, time="2020-03-14")


def trapped(number):
    return Quantity(
        name=f"trapped{number}",
        heading=f"Trapped {number}",
        title="Trapped per cell",
        description="trapped per cell",
        unit="people",
        is_in=lambda model: model.has_collapse,
        building_rate=lambda building, intensity: building.collapse(intensity) / number,
        factor=lambda factors: factors.growth * COLLAPSE.factor(factors),
    )


@pytest.fixture
def add_to():
    before = list(QUANTITIES), list(TERMS)
    yield lambda records, *more: records.extend(more)
    QUANTITIES[:], TERMS[:] = before


def test_a_new_quantity_reaches_every_output(cli, add_to):
    before = qg.sweep([EVENT])
    add_to(QUANTITIES, trapped(2))
    write_geojson("z.geojson", [(shapely.box(70, 15, 100, 40), {"name": "all"})])
    outcome = cli(f"estimate {KATHMANDU} --zones z.geojson -o out")
    summary = json.loads(Path("out/summary.json").read_text())
    result = qg.estimate(EVENT)
    expected = total(result.collapse * result.population) / 2
    swept = qg.sweep([EVENT])
    (zone,) = csv.DictReader(Path("out/zones.csv").read_text().splitlines())
    found = [
        summary["trapped2"],
        total(read_tif("out/trapped2.tif")),
        sum(province["trapped2"] for province in summary["deaths_by_province"]),
        float(zone["trapped2"]),
        swept.trapped2.item(),
    ]
    assert found == approx([expected] * 5, rel=0.01)
    assert summary["trapped2_low"] < summary["trapped2_likely_high"] < summary["trapped2_high"]
    assert "trapped2_high" in pyogrio.read_info("out/features.gpkg", layer="towns")["fields"]
    assert "Trapped 2: about" in outcome.out
    assert "Trapped 2" in Path("out/report.html").read_text()
    assert "trapped2.tif" in Path("out/map.qgs").read_text()
    for name in ("deaths", "high", "injured"):
        assert swept[name].item() == approx(before[name].item())


def test_the_kernel_has_room_for_any_number_of_quantities(add_to):
    add_to(QUANTITIES, *map(trapped, range(1, 10)))
    people = array(np.full((4, 4), 1000.0), 85.3, 27.7, 0.1)
    layers = qg.Layers(population=people, population_unit="count", buildings=MIX)
    result = qg.estimate(EVENT, layers=layers, model="shiono1991")
    for number in range(1, 10):
        assert result[f"trapped{number}"].values == approx(1000 * result.collapse.values / number, rel=1e-4)


def evidence_of(folder, count=60):
    random = np.random.default_rng(0)
    events = pd.read_csv(random_catalog(folder / "c.csv", count, box=(45, 28, 62, 36)))
    events["time"] = [f"{1960 + k % 50}-01-01T{k % 24:02}:00Z" for k in range(count)]
    events = events.assign(deaths=random.integers(0, 3000, count), injured=random.integers(0, 9000, count))
    events = events.assign(country="IR", **{f"mmi{level}": 10 ** (11 - level) for level in range(5, 10)})
    origin = {"magnitude": [7.8] * 2, "latitude": [28.2] * 2, "longitude": [84.7] * 2, "deaths": [70, 30]}
    provinces = read_province_tolls(origin | {"province": ["Bagmati", "Gandaki"], "country": ["NP"] * 2})
    impacts = read_impacts(FIXTURES / "impacts.csv", FIXTURES / "districts.csv", None, qg.TextFormat())
    setup = make_setup(None, qg.Layers(), "global", "allen2012", None, qg.TextFormat())
    setup = replace(setup, model=replace(setup.model, injuries=None))
    return setup, collect(setup, Observations(read_records(events), provinces, impacts=impacts))


def assert_gradient(objective, point, steps):
    """Against central differences, along each of the first coefficients and along some random directions."""
    gradient = objective(point)[1]
    directions = [*np.eye(len(point))[:20], *np.random.default_rng(1).normal(size=(4, len(point)))] * steps
    slopes = [(objective(point + step)[0] - objective(point - step)[0]) / 2 for step in directions]
    assert directions @ gradient == approx(slopes, rel=0.01, abs=1e-3 * np.median(np.abs(slopes)))


@pytest.mark.parametrize("overall", [0, 2], ids=["usual", "at the cap"])
def test_gradients_match_finite_differences_with_a_new_term(tmp_path, add_to, overall):
    add_to(TERMS, Term("shallow", Effect.SHIFT, lambda quakes: np.exp(-quakes.depth_km / 10), prior=0.3))
    setup, evidence = evidence_of(tmp_path)
    design = Design(setup, evidence)
    everything = np.ones(len(evidence.kind), bool)
    point = np.random.default_rng(0).normal(0, 0.5, len(design.prior)) * design.prior
    names = [term.name for term in design.terms]
    point[[names.index("level"), names.index("overall")]] = -2, overall
    assert "shallow" in design.adjustments(point, (1960, 2010), {}).shifts
    regression = Regression(design, evidence)
    assert evidence.is_mapped.any()
    assert_gradient(regression.objective(everything), point, design.prior * 1e-3)

    injuries = InjuryFit(design, evidence, point, evidence.deaths, everything)
    start = np.full(len(injuries.prior_mean), 0.3)
    assert_gradient(injuries.objective, start, np.full(len(start), 1e-4))


def test_a_new_term_is_applied_to_each_event_of_a_sweep(tmp_path, add_to):
    """The two events differ only in what the term reads, so they must not share a shift."""
    add_to(TERMS, Term("night", Effect.SHIFT, lambda quakes: 1.0 * (quakes.solar_hour < 6), prior=0.3))
    (tmp_path / "m.toml").write_text('format_version = 2\nextends = "shiono1991"\nadjustments.shifts.night = 0.5')
    people = array(np.full((2, 2), 1e6 / 4), 85.6, 27.7, 0.001)
    options = {"layers": qg.Layers(population=people, population_unit="count", buildings=MIX)}
    events = [replace(EVENT, time=f"2020-03-14T{hour}:00Z") for hour in ("06", "21")]
    level = qg.estimate(EVENT, model="shiono1991", **options).intensity.mean().item()
    expected = 1e6 * oracle.death_rate(oracle.msk(np.array([level, level + 0.5])), MIX)
    assert qg.sweep(events, model=tmp_path / "m.toml", **options).deaths.values == approx(expected, rel=0.01)


def test_every_option_is_in_the_command_the_plugin_and_the_docs(cli):
    qg.write_plugin("p.zip")
    boxes = json.loads(zipfile.ZipFile("p.zip").read("quakegrid_qgis/boxes.json"))["inputs"]
    shown = cli("estimate --help").out
    manual = (Path(__file__).parents[2] / "docs/commands.md").read_text()
    flags = {request.flag_of(name) for name, about in request.options().items() if about.kind}
    assert [flag for flag in flags if flag not in shown or flag not in manual] == []
    assert flags - {box["flag"] for box in boxes} == {"--lat", "--lon", "--fdsn-url", "--fdsn-timeout"}


@pytest.mark.parametrize(
    "change", [{"by_type": True}, {"scatter": 0.2}, {"strike": 30}, {"compute": qg.Compute(tile=64)}, {"name": "x"}]
)
def test_any_change_of_request_changes_the_identity_of_a_run(change):
    def identity(**options):
        return repr(plan(request.Request(event=EVENT, **options)).identity())

    assert identity() == identity(compute=qg.Compute(threads=1, progress=print))
    assert identity() != identity(**change)
