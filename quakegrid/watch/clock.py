"""Time, for a program that runs for months on a computer whose clock may be set forward or back."""

import time
from dataclasses import dataclass

DAY = 86_400.0


class Clock:
    def now(self) -> float:
        """The date and time, in seconds since 1970. It may jump."""
        return time.time()

    def elapsed(self) -> float:
        """Seconds that never jump. They mean nothing to another process, so they are never stored."""
        return time.monotonic()


@dataclass(frozen=True)
class Pause:
    """A wait that outlasts a restart. No change of the clock leaves more than ``seconds`` of it to go."""

    since: float = 0.0
    seconds: float = 0.0

    def is_over(self, now: float) -> bool:
        return not self.since <= now < self.since + self.seconds


def backed_off(interval: float, failures: int, longest: float) -> float:
    """Seconds to wait: the interval, doubled for each failure."""
    doubled = interval * 2 ** min(failures, 30)
    return min(doubled, max(longest, interval))
