"""Running the parts of a job on threads or a dask cluster, with few in memory at a time."""

import logging
import os
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from quakegrid.errors import InputError
from quakegrid.runtime.checkpoint import Arrays, Checkpoint
from quakegrid.runtime.compute import Compute
from quakegrid.runtime.task_size import TaskSize
from quakegrid.wording import addressing, in_shell, option

if TYPE_CHECKING:
    from distributed import Client
    from distributed import Future as ClusterFuture

Item = TypeVar("Item")
Work = Callable[[Any], Arrays]

# Several tasks are under way for each worker, so that none waits while a result is taken.
_TASKS_PER_WORKER = 4
_CONNECT_SECONDS = 10


def thread_count(compute: Compute) -> int:
    configured = sys.modules["dask"].config.get("num_workers", None) if "dask" in sys.modules else None
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(compute.threads or configured or os.environ.get("DASK_NUM_WORKERS") or cores or 1)


class Opaque:
    """Hands a value to dask without letting it look inside."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __call__(self) -> Any:
        return self.value


class _Done(NamedTuple):
    results: list[Arrays]
    seconds: float


def _do(work: Work, parts: Sequence[object], shell: bool) -> _Done:
    start = time.perf_counter()
    with addressing(shell=shell):  # A worker's error goes to whoever started the job.
        results = [work(part) for part in parts]
    return _Done(results, time.perf_counter() - start)


def _do_packed(work: Work, parts: Opaque, shell: bool) -> _Done:
    return _do(work, pickle.loads(parts.value), shell)


class Runner:
    """One job's ``work``, ready to run on any number of lists of parts."""

    def __init__(self, work: Work, compute: Compute, client: "Client | None", stack: ExitStack) -> None:
        self.work = work
        self.report = compute.progress or (lambda done: None)
        self._client = client
        self._shell = in_shell()
        if client is None:
            self._workers = thread_count(compute)
            self._pool = ThreadPoolExecutor(self._workers)
            stack.callback(self._pool.shutdown, cancel_futures=True)
        else:
            self._workers = max(sum(client.nthreads().values()), 1)
            # A task and not a scatter, so that the scheduler can make it again when a worker dies.
            self._shared = client.submit(Opaque(work), pure=False)
        self._size = TaskSize()

    def _submitted(self, parts: Sequence[object]) -> "Iterator[Future[_Done] | ClusterFuture]":
        start = 0
        while start < len(parts):
            some = parts[start : start + (self._size.parts if self._client else 1)]
            start += len(some)
            if self._client:
                # As bytes, or the scheduler would unpack the parts and pack them again.
                yield self._client.submit(_do_packed, self._shared, Opaque(pickle.dumps(some)), self._shell, pure=False)
            else:
                yield self._pool.submit(_do, self.work, some, self._shell)

    def _computed(self, parts: Sequence[object], at_once: bool) -> Iterator[Arrays]:
        """The first tasks start now, and each further one as a result is taken."""
        if self._client is None and min(self._workers, len(parts)) == 1:
            return map(self.work, parts)
        waiting = self._submitted(parts)
        running = deque(islice(waiting, None if at_once else self._workers * _TASKS_PER_WORKER))

        def in_order() -> Iterator[Arrays]:
            while running:
                running.extend(islice(waiting, 1))
                done = running.popleft().result()
                if self._client:
                    self._size.learn(*done)
                yield from done.results

        return in_order()

    def results(
        self,
        parts: Sequence[object],
        checkpoint: Checkpoint | None = None,
        label: str = "",
        span: tuple[float, float] = (0, 1),
        at_once: bool = False,
    ) -> Iterator[Arrays]:
        """The result of each part, in order, so that sums do not depend on timing.

        ``span`` is the stretch of the whole run's progress that these parts make up. Parcels with small results may
        all start ``at_once``, so that no worker waits behind a slow one.
        """
        keys = [f"{label}{number}" for number in range(len(parts))]
        saved = {key for key in keys if checkpoint and checkpoint.has(key)}
        if saved:
            logging.getLogger("quakegrid").info(f"Resuming: {len(saved):,} of {len(parts):,} parts were finished.")
        fresh = self._computed([part for key, part in zip(keys, parts, strict=True) if key not in saved], at_once)

        def result_of(done: int, key: str) -> Arrays:
            result = checkpoint.load(key) if checkpoint and key in saved else next(fresh)
            if checkpoint and key not in saved:
                checkpoint.save(key, result)
            self.report(span[0] + (span[1] - span[0]) * done / len(parts))
            return result

        return (result_of(done, key) for done, key in enumerate(keys, start=1))


def ahead(items: Iterator[Item], compute: Compute) -> Iterator[Item]:
    """Prepare each item on another thread while the one before it is in use."""
    if thread_count(compute) == 1:
        yield from items
        return
    context = copy_context()  # So that notes reach the result.
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(context.run, lambda: next(items, None))
        while (item := coming.result()) is not None:
            coming = pool.submit(context.run, lambda: next(items, None))
            yield item


@contextmanager
def meanwhile(fill_caches: Callable[[], None], compute: Compute) -> Iterator[None]:
    """Use a spare thread for something that only saves time. If it fails, the real use will say why."""
    with ThreadPoolExecutor(1) as pool:
        if thread_count(compute) > 1:
            pool.submit(fill_caches)
        yield


def _client(address: str | None, stack: ExitStack) -> "Client | None":
    if address is not None:
        from distributed import Client

        try:
            return stack.enter_context(Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError, TypeError):
            raise InputError(
                f"No dask scheduler answers at {address}: start one, or leave {option('--scheduler')} out."
            ) from None
    try:
        return sys.modules["distributed"].default_client()
    except (KeyError, ValueError):
        return None


@contextmanager
def running(work: Work, compute: Compute) -> Iterator[Runner]:
    with ExitStack() as stack:
        yield Runner(work, compute, _client(compute.scheduler, stack), stack)
