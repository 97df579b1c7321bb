import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from feeds import Server
from helpers import missing
from hypothesis import HealthCheck, settings

from quakegrid.cli import run

settings.register_profile(
    "quick", max_examples=25, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

SHARED = Path(os.environ.get("QUAKEGRID_SHARED", Path(__file__).parents[2] / "shared"))


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip(f"the third-party data are not in {SHARED}; set QUAKEGRID_SHARED to their folder")
    return SHARED


@pytest.fixture(params=["compiled", "uncompiled"])
def either_kernel(request, monkeypatch):
    with_numba = request.param == "compiled"
    monkeypatch.setattr("quakegrid.engine.scenario.is_worth_compiling", lambda *_: with_numba)


@dataclass
class Outcome:
    status: int
    out: str
    err: str


class Cli:
    """Runs commands in this process, inside a temporary folder."""

    def __init__(self, capsys):
        self.capsys = capsys

    def __call__(self, line, *more):
        self.capsys.readouterr()
        status = run([*line.split(), *map(str, more)])
        return Outcome(status, *self.capsys.readouterr())

    def json(self, line, *more):
        outcome = self(line, *more, "--json")
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    def refusal(self, line, *more):
        outcome = self(line, *more)
        assert (outcome.status, outcome.out) == (2, ""), outcome.err
        return outcome.err[outcome.err.index("Error: ") :]


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Cli(capsys)


@pytest.fixture
def server():
    running = Server()
    yield running
    running.close()


@pytest.fixture
def poll(cli, server):
    """Lists any features given, runs a watcher once, and returns the titles that the webhook took."""

    def once(*features, options="", status=0, feed="/feed", **metadata):
        if features:
            server.list(*features, **metadata)
        outcome = cli(f"watch --once -o w --feed {server.root}{feed} --notify {server.hook} {options}")
        assert outcome.status == status, outcome.err
        assert "s3cret" not in outcome.err + outcome.out
        once.log = outcome.err
        return server.titles()

    return once


@pytest.fixture(scope="session")
def qgis_python():
    for python in filter(
        None, (os.environ.get("QUAKEGRID_QGIS_PYTHON"), sys.executable, "/usr/bin/python3", shutil.which("python3"))
    ):
        if (
            Path(python).exists()
            and not subprocess.run([python, "-c", "import qgis.core"], capture_output=True).returncode
        ):
            return python
    return missing("QGIS is not installed (Debian: python3-qgis)")
