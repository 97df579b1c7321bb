"""Clusters, kills and resuming."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster
from helpers import GORKHA, even, random_catalog, read_tif, total
from pytest import approx

import quakegrid as qg

pytestmark = pytest.mark.xdist_group("long")


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, processes=True, host="127.0.0.1", dashboard_address=None
    ) as running:
        yield running


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_every_command_runs_on_a_cluster(cli, cluster):
    random_catalog("c.csv", 100)
    for command, output in (
        (f"estimate {GORKHA}", ""),
        ("sweep c.csv", ".csv"),
        ("zonation --mag 6 --country NP", ".tif"),
        ("build --country NP", ".zarr"),
    ):
        with Client(cluster, set_as_default=False) as client:
            before = tasks_done(client)
            remote = cli.json(f"{command} -o a{output or '_'} --scheduler {cluster.scheduler_address}")
            assert tasks_done(client) > before
        assert remote == cli.json(f"{command} -o b{output or '_'}")


def test_an_active_client_is_used_and_survives_a_killed_worker(cluster, tmp_path):
    catalog, killed = random_catalog(tmp_path / "c.csv", 600), []
    undisturbed = qg.sweep(catalog, compute=qg.Compute(tile=128))
    with Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))

        def kill(done):
            if done > 0.2 and not killed:
                killed.append(tasks_done(client))
                os.kill(victim, signal.SIGKILL)

        assert qg.sweep(catalog, compute=qg.Compute(tile=128, progress=kill)).identical(undisturbed)
        client.wait_for_workers(2)
        lazy = qg.estimate(qg.Event(magnitude=6, latitude=28, longitude=85), region=qg.build_region(country="NP"))
        assert total(lazy.deaths) == approx(lazy.summary()["deaths"])
    assert killed[0] > 0


@pytest.fixture
def interruptible_children():
    """A background job ignores SIGINT, and its children inherit that. A handler is not inherited, so one is set."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("interruptible_children")
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_sweep_resumes(cli, stop):
    random_catalog("c.csv", 12_000)
    command = "sweep c.csv -o r.csv --raster r.tif"
    process = subprocess.Popen([sys.executable, "-m", "quakegrid", *command.split()], stderr=subprocess.PIPE, text=True)
    # A part is whole once the next has begun.
    while len(list(Path().glob("r.csv.partial/[!.]*.part"))) < 2 and process.poll() is None:
        time.sleep(0.005)
    process.send_signal(stop)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == (130 if stop == signal.SIGINT else -9)
    assert not Path("r.csv").exists()

    assert "different inputs" in cli.refusal(f"{command} --model pager")
    assert "Resuming" in cli(command).err
    cli.json("sweep c.csv -o whole.csv --raster whole.tif")
    assert Path("r.csv").read_bytes() == Path("whole.csv").read_bytes()
    np.testing.assert_array_equal(read_tif("r.tif"), read_tif("whole.tif"))
    assert not list(Path().glob("*.partial"))


def stop_halfway(done):
    if done > 0.3:
        raise KeyboardInterrupt


def test_finished_parts_are_not_done_again(tmp_path, monkeypatch):
    from quakegrid.engine.zonation.bands import Zonation

    calls, original = [], Zonation.__call__
    monkeypatch.setattr(Zonation, "__call__", lambda self, window: calls.append(window) or original(self, window))
    job = {"magnitude": 5.5, "bounds": (80, 0, 85, 50)}
    with pytest.raises(KeyboardInterrupt):
        qg.write_zonation(**job, output=tmp_path / "z.tif", compute=qg.Compute(threads=1, progress=stop_halfway))
    qg.write_zonation(**job, output=tmp_path / "z.tif")
    assert len(set(calls)) == len(calls) > 4
    np.testing.assert_array_equal(read_tif(tmp_path / "z.tif"), qg.zonation(**job)[0])


def test_a_large_estimate_resumes(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("quakegrid.outputs.folder._RESUMABLE_FROM", 1)
    event, layers = qg.Event(magnitude=6, latitude=38, longitude=30), even(30, 38, 0.01, 100)
    layers = qg.Layers(**vars(layers) | {"population": layers.population.chunk()})
    with pytest.raises(KeyboardInterrupt):
        qg.estimate(event, layers=layers, compute=qg.Compute(tile=20, progress=stop_halfway)).save(tmp_path)
    result = qg.estimate(event, layers=layers, compute=qg.Compute(tile=20))
    with caplog.at_level("INFO", "quakegrid"):
        result.save(tmp_path)
    assert "Resuming" in caplog.text
    np.testing.assert_array_equal(read_tif(tmp_path / "deaths.tif"), result.deaths)
