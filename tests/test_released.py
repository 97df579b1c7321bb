"""The promises to users: what a release offered keeps working, and what it stored keeps its meaning.

``fixtures/released-v1`` was recorded by running release 4b411e3, ``released-v2`` by running 7668397, and
``released-v3`` by running a2e9772. None is ever rewritten.
"""

import csv
import json
import subprocess
import sys

import pytest
import surface
from helpers import FIXTURES
from pytest import approx

import quakegrid as qg

RELEASES = {path.parent.name: json.loads(path.read_text()) for path in sorted(FIXTURES.glob("released-*/surface.json"))}
each_release = pytest.mark.parametrize("released", RELEASES.values(), ids=RELEASES)
TOLLS = list(csv.DictReader((FIXTURES / "released-v1/tolls.csv").read_text().splitlines()))


@each_release
def test_names_stay(released):
    assert set(released["names"]["all"]) <= set(qg.__all__)


@pytest.mark.parametrize(("release", "name"), [(key, name) for key in RELEASES for name in RELEASES[key]["signatures"]])
def test_calls_stay_valid(release, name):
    old, new = RELEASES[release]["signatures"][name], surface.signatures()[name]
    old_names = [parameter[0] for parameter in old]
    kept = [parameter for parameter in new if parameter[0] in old_names]
    assert [parameter[:2] for parameter in kept] == [parameter[:2] for parameter in old]
    assert all(was[2] in (now[2], "required") for was, now in zip(old, kept, strict=True))
    positional = sum(kind == "POSITIONAL_OR_KEYWORD" for _, kind, _ in old)
    assert new[:positional] == kept[:positional]
    assert not [p for p in new if p not in kept and p[2] == "required" and not p[1].startswith("VAR_")]


@each_release
def test_commands_and_flags_stay(released):
    now = surface.commands()
    assert {line: set(flags) - set(now[line]) for line, flags in released["commands"].items()} == {
        line: set() for line in released["commands"]
    }


@each_release
def test_files_keys_and_columns_stay(released):
    now = surface.outputs()
    for what, names in released["outputs"].items():
        assert set(names) <= set(now[what]), what
    for table in ("sweep.csv", "zones.csv"):  # Scripts cut columns by position too.
        assert now[table][: len(released["outputs"][table])] == released["outputs"][table]


@pytest.mark.parametrize("row", TOLLS, ids=lambda row: f"{row['region']}-{row['model']}-{row['magnitude']}")
def test_stored_regions_and_models_keep_their_tolls(row):
    origin = {key: float(row[key]) for key in ("magnitude", "latitude", "longitude", "depth_km", "strike") if row[key]}
    event, region = qg.read_event(**origin, time=row["time"]), FIXTURES / row["region"]
    options = {"region": region, "model": FIXTURES / row["model"] if "/" in row["model"] else row["model"]}
    assert qg.estimate(event, **options).summary()["deaths"] == approx(float(row["deaths"]), rel=5e-3)
    assert float(qg.sweep([event], **options).deaths[0]) == approx(float(row["deaths"]), rel=5e-3)
    observed = qg.estimate(event, shakemap=qg.open_region(region).population * 0 + 7.6, **options)
    assert observed.summary()["deaths"] == approx(float(row["deaths_at_mmi_7.6"]), rel=5e-3)


def test_the_world_builder_keeps_its_address():
    command = [sys.executable, "-m", "quakegrid.region.builder", "--help"]
    assert {"--cache", "--output"} <= set(subprocess.check_output(command, text=True).split())
