"""Events as the engine takes them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from quakegrid.engine.kernels import STEPS_PER_LEVEL, TABLE_SIZE
from quakegrid.models.adjustments import sharpened


@dataclass(frozen=True)
class Sources:
    """Events with every default filled in.

    ``magnitude`` is of the relation's type, and ``setting`` is a factor on deaths. An event that may be of several
    ``regimes`` runs once in each, and the results are added by ``weight``. The fields from ``curve`` on are for its
    likeliest regime; ``shift`` is in table steps.
    """

    longitude: np.ndarray
    latitude: np.ndarray
    magnitude: np.ndarray
    mw: np.ndarray
    depth_km: np.ndarray
    strike: np.ndarray
    stretch: np.ndarray
    year: np.ndarray
    solar_hour: np.ndarray
    setting: np.ndarray
    regimes: np.ndarray
    weight: np.ndarray
    curve: np.ndarray
    shift: np.ndarray
    gain: np.ndarray
    reach_km: np.ndarray

    def __len__(self) -> int:
        return len(self.mw)

    def take(self, rows: np.ndarray | slice) -> "Sources":
        return Sources(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def join(cls, parts: Sequence["Sources"]) -> "Sources":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def entries(self, intensity: np.ndarray, site: np.ndarray | float = 0.0) -> np.ndarray:
        """Where the kernel reads the tables, for intensities on average ground of (event, place)."""
        level = sharpened(intensity, self.gain[:, None]) + site
        return np.clip(level * STEPS_PER_LEVEL + self.shift[:, None] + 0.5, 0, TABLE_SIZE - 1).astype(np.intp)
