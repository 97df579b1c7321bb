"""A running watcher against a feed and a webhook on loopback."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from feeds import Server, quake

from quakegrid.watch.state import State

_BATCH = 50


def _wait(condition, process):
    while not condition():
        if process.poll() is not None:
            sys.exit("The watcher stopped.")
        time.sleep(0.02)


def _is_idle():
    return all(event.basis or event.is_withdrawn for event in State.load(Path("watched"), []).events)


def _while_details_hang(server, process):
    small = [server.detailed(quake(f"small{k}", 4.6, 10 * k, 0)) for k in range(4)]
    great = server.detailed(quake("great", 7.5, 13.4, 42.3))
    server.pages |= {f"/{feature['id']}": lambda path: time.sleep(11) or (503, {}) for feature in (*small, great)}
    server.list(*small)
    time.sleep(2)
    server.list(*small, great)
    listed = time.perf_counter()
    _wait(lambda: "Great" in server.messages[-1]["title"], process)
    return f"{server.messages[-1]['at'] - listed:.1f} s, polling every 0.5 s"


def watch(data):
    server, random = Server(), np.random.default_rng(0)
    server.list()
    line = f"-m quakegrid watch -o watched --interval 0.5 --feed {server.root}/feed --notify {server.hook}"
    process = subprocess.Popen([sys.executable, *line.split()], stderr=subprocess.DEVNULL)
    try:
        _wait(lambda: server.asked, process)
        delays = []
        for count, place in enumerate(((85.3, 27.7), (29, 40.9), (51.4, 35.7), (104, 31), (-72.5, 18.5)), start=1):
            server.list(quake(f"large{count}", 7.5, *place, hours_ago=1 / count))
            _wait(lambda count=count: len(server.messages) == count, process)
            sent = server.messages[-1]["at"]
            delays.append(sent - max(at for *asked, at in server.asked if asked == ["/feed", 200] and at < sent))
        yield "From the feed's reply to the message, M7.5 with its map", f"{min(delays):.1f} to {max(delays):.1f} s"
        yield (
            "From listing an M7.5 to its message, while every detail record hangs",
            _while_details_hang(server, process),
        )
        memory = []
        for start in range(0, 1000, _BATCH):
            sizes = np.minimum(4.5 + random.exponential(0.45, _BATCH), 8).round(1)
            places = random.uniform((20, -10), (145, 45), (_BATCH, 2))
            numbers = range(start, start + _BATCH)
            server.list(*(quake(f"e{k}", m, *p, 0.1 - k / 100) for k, m, p in zip(numbers, sizes, places, strict=True)))
            server.asked.clear()
            _wait(lambda: [status for _, status, _ in server.asked].count(304) > 1, process)
            _wait(_is_idle, process)
            memory.append(psutil.Process(process.pid).memory_info().rss / 2**20)
        yield (
            "A watcher's memory after 250, 500, 750 and 1,000 events",
            ", ".join(f"{mib:.0f}" for mib in memory[4::5]) + " MiB",
        )
    finally:
        process.terminate()
        process.wait()
        server.close()
