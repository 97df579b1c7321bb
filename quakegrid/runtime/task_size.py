"""How many parts go into one task on a cluster.

The scheduler spends about the same time on any task. So the workers that it can keep busy are a task's length divided
by that time, and short parts must travel together.
"""

import math
from collections import deque

from quakegrid.runtime.checkpoint import Arrays

TASK_SECONDS = 0.25
_MOST_BYTES = 64 * 2**20
_REMEMBERED_PARTS = 256


class TaskSize:
    """It learns from the parts that are finished."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._seconds = deque[float](maxlen=_REMEMBERED_PARTS)
        self._largest_bytes = 1

    def learn(self, results: list[Arrays], seconds: float) -> None:
        for result in results:
            self._seconds.append(seconds / len(results))
            self._largest_bytes = max(self._largest_bytes, sum(array.nbytes for array in result.values()))

    def of(self, parts: int) -> int:
        """For a job of so many parts. No worker is left without a task, and no result is large."""
        if not self._seconds:
            return 1
        long_enough = math.ceil(TASK_SECONDS * len(self._seconds) / max(sum(self._seconds), 1e-9))
        return max(min(long_enough, parts // self._workers, _MOST_BYTES // self._largest_bytes), 1)
