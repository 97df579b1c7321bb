"""Short parts travel to a cluster together."""

import time

import numpy as np
from distributed import Client, LocalCluster

import quakegrid as qg
from quakegrid.runtime.parallel import running
from quakegrid.runtime.task_size import TaskSize


def size_after(seconds, megabytes):
    size = TaskSize()
    size.learn([{"values": np.zeros(megabytes * 2**20, np.uint8)}] * 2, 2 * seconds)
    return size.parts


def test_a_task_lasts_half_a_second_unless_its_results_would_be_large():
    assert TaskSize().parts == 1
    assert [size_after(3, 0), size_after(1 / 64, 0), size_after(1 / 64, 16), size_after(0, 100)] == [1, 32, 4, 1]


def test_results_keep_their_order_when_parts_share_a_task():
    def work(part):
        time.sleep(0.001)
        return {"square": np.array(part**2)}

    cluster = LocalCluster(n_workers=1, threads_per_worker=2, processes=False, dashboard_address=None)
    with cluster, Client(cluster), running(work, qg.Compute()) as runner:
        assert [int(one["square"]) for one in runner.results(range(300))] == [k**2 for k in range(300)]
        assert cluster.scheduler.n_tasks < 100
