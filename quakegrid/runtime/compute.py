"""Where the work runs."""

from collections.abc import Callable
from dataclasses import dataclass, field

from quakegrid.defaults import TILE
from quakegrid.errors import require_between
from quakegrid.keywords import checks_fields
from quakegrid.wording import option


@checks_fields
@dataclass(frozen=True, kw_only=True)
class Compute:
    """Where the work runs.

    Parameters
    ----------
    scheduler
        The address of a dask cluster. Left out, an active ``distributed.Client`` is used, or else threads.
    threads
        How many threads; by default dask's ``num_workers`` setting, or one for each core.
    tile
        Cells along the side of a tile of an estimate or a sweep. Memory follows it; results do not.
    progress
        Called with the finished fraction of the run.

    Examples
    --------
    >>> done = []
    >>> result = qg.estimate(magnitude=6, latitude=28, longitude=85, compute=qg.Compute(progress=done.append))
    >>> done[-1]
    1.0
    """

    scheduler: str | None = None
    threads: int | None = None
    tile: int = TILE
    progress: Callable[[float], None] | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        require_between("A tile of", self.tile, 1, 8192)
        if self.threads is not None:
            require_between(option("--threads"), self.threads, 1, 1024)


DEFAULT = Compute()
