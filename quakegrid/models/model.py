"""A loss model: who dies at each intensity, and how far off its totals may be."""

from dataclasses import dataclass, field, replace

import numpy as np

from quakegrid.models.adjustments import Adjustments
from quakegrid.models.curves import Building, Rates
from quakegrid.models.injuries import Injuries
from quakegrid.models.possible_ruptures import PossibleRuptures
from quakegrid.models.ranges import ErrorModel

BUILDING_TYPES = (
    "rubble",
    "adobe",
    "stone",
    "brick",
    "wood_poor_infill",
    "wood_good_infill",
    "wood_panel",
    "rc_poor_infill",
    "rc_poor_shear",
    "rc_good_infill",
    "rc_good_shear",
)

ALL_BUILDINGS = "all"
"""The name of a curve that stands for the whole stock, whatever its mix."""


@dataclass(frozen=True, eq=False)
class Model:
    """Either ``buildings``, with a collapse stage, or empirical ``rates`` without one.

    ``scatter`` is the standard deviation of intensity about the computed field, averaged into the rates. It is
    normal, or logistic with ``heavy_tails``. Without ``possible_ruptures``, an origin is a point.
    """

    name: str
    scale: str
    source: str = ""
    buildings: dict[str, Building] = field(default_factory=dict)
    rates: Rates | None = None
    intensity_range: tuple[float, float] | None = None
    scatter: float = 0.0
    adjustments: Adjustments = field(default_factory=Adjustments)
    errors: ErrorModel = field(default_factory=ErrorModel)
    heavy_tails: bool = False
    possible_ruptures: PossibleRuptures | None = None
    injuries: Injuries | None = None
    injury_errors: ErrorModel = field(default_factory=ErrorModel)

    @property
    def uses_regime(self) -> bool:
        return self.possible_ruptures is not None or self.adjustments.uses_regime

    def for_observed_shaking(self) -> "Model":
        return replace(self, adjustments=self.adjustments.for_observed_shaking(), possible_ruptures=None)

    def injured(self, deaths: np.ndarray, hurt: np.ndarray) -> np.ndarray:
        return hurt + deaths * (self.injuries.per_death if self.injuries else np.nan)

    @property
    def has_collapse(self) -> bool:
        return self.rates is None

    @property
    def losses(self) -> tuple[str, ...]:
        """What it has a rate for. Those ``hurt`` are injured without collapse."""
        return "deaths", *(("collapse",) if self.has_collapse else ()), *(("hurt",) if self.injuries else ())

    @property
    def uses_mix(self) -> bool:
        return self.has_collapse and ALL_BUILDINGS not in self.buildings

    @property
    def building_types(self) -> tuple[str, ...]:
        """The names that a mix may use with this model."""
        return tuple(self.buildings) if self.uses_mix else BUILDING_TYPES
