"""How many parts go into one task on a cluster.

The scheduler spends about the same time on any task. So the workers that it can keep busy are a task's length divided
by that time, and short parts must travel together.
"""

import math
from collections import deque

from quakegrid.runtime.checkpoint import Arrays

TASK_SECONDS = 0.5
"""Over a hundred times what the scheduler spends on a task."""
_MOST_BYTES = 64 * 2**20
_REMEMBERED_PARTS = 256


class TaskSize:
    """It learns from the parts that are finished."""

    def __init__(self) -> None:
        self._seconds = deque[float](maxlen=_REMEMBERED_PARTS)
        self._largest_bytes = 1

    def learn(self, results: list[Arrays], seconds: float) -> None:
        for result in results:
            self._seconds.append(seconds / len(results))
            self._largest_bytes = max(self._largest_bytes, sum(array.nbytes for array in result.values()))

    @property
    def parts(self) -> int:
        """Enough for a long task, as far as its results stay small."""
        if not self._seconds:
            return 1
        long_enough = math.ceil(TASK_SECONDS * len(self._seconds) / max(sum(self._seconds), 1e-9))
        return max(min(long_enough, _MOST_BYTES // self._largest_bytes), 1)
