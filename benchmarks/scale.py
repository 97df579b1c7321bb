"""Ten million events with a raster: on threads, and on a cluster that loses a worker. And what a scheduler can feed."""

import contextlib
import filecmp
import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

import catalogues
import numpy as np
import psutil
from distributed import Client

from quakegrid.runtime.task_size import TASK_SECONDS

EVENTS = int(os.environ.get("QUAKEGRID_SCALE_EVENTS", 10_000_000))
_IDLE_SECONDS = 10
_EMPTY_TASKS = 1000


def _cpu_seconds(process):
    return sum(process.cpu_times()[:2])


def _gib(processes):
    sizes = [0]
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            sizes.append(process.memory_info().rss / 2**30)
    return max(sizes)


@dataclass
class Watched:
    """Memory is sampled each second: that of the command, and of the largest worker."""

    seconds: float = 0.0
    cpu_seconds: float = 0.0
    checkpoint_gib: float = 0.0
    memory: list[tuple[float, float]] = field(default_factory=list)

    def by_quarter(self, which):
        return ", ".join(f"{quarter[:, which].max():.2f}" for quarter in np.array_split(np.array(self.memory), 4))


def _watched(line, output, workers=list, each_second=lambda seconds: None):
    command = [sys.executable, "-m", "quakegrid", *line.split(), "-o", output, "--overwrite"]
    run = Watched()
    start = time.perf_counter()
    free = shutil.disk_usage(".").free
    with Path("log.txt").open("w") as log:
        process = psutil.Popen(command, stdout=log, stderr=log)
        while process.poll() is None:
            run.seconds = time.perf_counter() - start
            with contextlib.suppress(psutil.NoSuchProcess):
                run.cpu_seconds = _cpu_seconds(process)
            run.memory.append((_gib([process]), _gib(workers())))
            run.checkpoint_gib = max(run.checkpoint_gib, (free - shutil.disk_usage(".").free) / 2**30)
            each_second(run.seconds)
            time.sleep(1)
    if process.returncode:
        sys.exit(Path("log.txt").read_text()[-3000:])
    return run


@contextlib.contextmanager
def _cluster():
    """A client, the scheduler's process, and a function that lists those of the two workers."""
    dask = [sys.executable, "-m", "dask"]
    local = ["--scheduler-file", "scheduler.json", "--host", "127.0.0.1", "--no-dashboard"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    Path("scheduler.json").unlink(missing_ok=True)
    scheduler = psutil.Popen([*dask, "scheduler", *local, "--port", "0", "--dashboard-address", "127.0.0.1:0"], **quiet)
    nanny = psutil.Popen([*dask, "worker", *local, "--nworkers", "2", "--nthreads", "1"], **quiet)
    try:
        with Client(scheduler_file="scheduler.json", set_as_default=False) as client:
            client.wait_for_workers(2)
            yield client, scheduler, nanny.children
    finally:
        for process in (nanny, scheduler):
            process.terminate()
            process.wait()


def ten_million(data):
    line = f"sweep {catalogues.ordinary(data, EVENTS)} --raster"
    threads = _watched(f"{line} a.tif", "a.parquet")
    yield (
        f"Sweep of {EVENTS:,} events with a raster, on two threads",
        f"{threads.seconds:.0f} s; GiB by quarter of the run: {threads.by_quarter(0)}; "
        f"{threads.checkpoint_gib:.1f} GiB of disk",
    )
    with _cluster() as (client, _, workers):
        victims = [next(iter(client.run(os.getpid).values()))]

        def kill(seconds):
            if victims and seconds > threads.seconds / 2:
                psutil.Process(victims.pop()).kill()

        cluster = _watched(f"{line} b.tif --scheduler {client.scheduler.address}", "b.parquet", workers, kill)
    is_same = all(filecmp.cmp(f"a{suffix}", f"b{suffix}", shallow=False) for suffix in (".parquet", ".tif"))
    yield (
        f"The same on two worker processes, of which {1 - len(victims)} is killed",
        f"{cluster.seconds:.0f} s; the command {cluster.by_quarter(0)}; the larger worker {cluster.by_quarter(1)}; "
        f"the files are {'the same' if is_same else 'DIFFERENT'}",
    )


def _work_so_far(client):
    """Tasks, and the seconds that workers spent in them."""
    tasks = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    metrics = client.run_on_scheduler(lambda dask_scheduler: dict(dask_scheduler.cumulative_worker_metrics))
    return np.array([tasks, sum(value for key, value in metrics.items() if key[-2] in ("thread-cpu", "thread-noncpu"))])


def scheduler(data):
    """One process can keep busy as many workers as their time is a multiple of its own."""
    jobs = {
        "Ordinary sweep": (f"sweep {catalogues.ordinary(data, 1_200_000)}", "r.parquet"),
        "The same with a raster": (f"sweep {catalogues.ordinary(data, 1_200_000)} --raster r.tif", "r.parquet"),
        "Sweep of great earthquakes": (f"sweep {catalogues.great(data, 500_000)}", "r.parquet"),
        "M8 zonation of the globe": ("zonation --mag 8", "r.tif"),
    }
    with _cluster() as (client, process, _):
        address = f"--scheduler {client.scheduler.address}"
        _watched(f"sweep {catalogues.ordinary(data, 50_000)} --raster r.tif {address}", "r.parquet")
        at_rest = _cpu_seconds(process)
        time.sleep(_IDLE_SECONDS)
        idle_share = (_cpu_seconds(process) - at_rest) / _IDLE_SECONDS
        at_rest = _cpu_seconds(process)
        for _ in range(_EMPTY_TASKS):  # One at a time, which costs the scheduler the most.
            client.submit(abs, 0, pure=False).result()
        empty = (_cpu_seconds(process) - at_rest) / _EMPTY_TASKS
        yield "An empty task", f"{empty * 1000:.1f} ms of the scheduler: {TASK_SECONDS / empty:.0f} workers"
        for name, (line, output) in jobs.items():
            work_before = _work_so_far(client)
            cpu_before = _cpu_seconds(process)
            run = _watched(f"{line} {address}", output)
            scheduling = _cpu_seconds(process) - cpu_before - idle_share * run.seconds
            time.sleep(2)  # Workers report their times with their next heartbeat.
            tasks, working = _work_so_far(client) - work_before
            yield (
                name,
                f"a task takes {working / tasks * 1000:.0f} ms, and the scheduler {scheduling / tasks * 1000:.1f} ms: "
                f"{working / scheduling:.0f} workers; the command feeds {working / run.cpu_seconds:.1f}",
            )
