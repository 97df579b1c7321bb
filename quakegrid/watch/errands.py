"""Waiting on the network without holding anything else up.

Each errand runs on a thread of its own, and touches no state. Its result is handed to the watcher's thread, which
alone changes the state, so there are no locks.
"""

import queue
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

Result = TypeVar("Result")


class Errands:
    def __init__(self) -> None:
        self._under_way: dict[Hashable, Callable[[Future[Any]], None]] = {}
        self._ended: queue.SimpleQueue[tuple[Hashable, Future[Any]]] = queue.SimpleQueue()

    def __contains__(self, name: Hashable) -> bool:
        return name in self._under_way

    def __len__(self) -> int:
        return len(self._under_way)

    def start(self, name: Hashable, work: Callable[[], Result], then: Callable[[Future[Result]], None]) -> None:
        """Run ``work`` now. `collect` later calls ``then`` with its outcome."""

        def run() -> None:
            outcome: Future[Result] = Future()
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)
            self._ended.put((name, outcome))

        self._under_way[name] = then
        self._launch(run)

    def _launch(self, run: Callable[[], None]) -> None:
        # A pool's threads are joined at exit, so Ctrl-C would wait for the slowest server.
        threading.Thread(target=run, daemon=True).start()

    def collect(self, timeout: float = 0.0) -> bool:
        """Act on one errand that has ended, waiting up to ``timeout`` seconds for it. Tell whether there was one."""
        with suppress(queue.Empty):
            name, outcome = self._ended.get(timeout=max(timeout, 0))
            self._under_way.pop(name)(outcome)
            return True
        return False
