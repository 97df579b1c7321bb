"""A loss model: who dies at each intensity, and how far off its totals may be."""

import zlib
from dataclasses import dataclass, field, replace

from quakegrid.errors import InputError, require_between
from quakegrid.keywords import checks_fields
from quakegrid.models import former
from quakegrid.models.adjustments import Adjustments
from quakegrid.models.curves import AnyBuilding, Curve, Rates
from quakegrid.models.damage import Damage
from quakegrid.models.former import AnyErrors
from quakegrid.models.injuries import Injuries
from quakegrid.models.possible_ruptures import PossibleRuptures
from quakegrid.models.ranges import ErrorModel
from quakegrid.models.scales import checked_scale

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


def _check_building(where: str, building: object) -> None:
    if not isinstance(building, AnyBuilding):
        raise InputError(f"{where} is not a type of building: give a Building or a LognormalFragility.")
    require_between(f"{where} fatality_at_collapse, a fraction,", building.fatality_at_collapse, 0, 1)
    if not building.rises:
        raise InputError(f"{where} does not rise with intensity: check the order and signs of its numbers.")


@checks_fields
@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """Who dies at each intensity. Give either ``buildings`` or ``rates``.

    Get a built-in or stored model from `read_model`, and change it with `dataclasses.replace`. The fields that are not
    listed here hold a calibration. Their types are private.

    Parameters
    ----------
    name, source
        Words for the report.
    scale
        ``MMI`` or ``MSK``: the scale of the intensities that the curves take.
    buildings
        A `Building` or `LognormalFragility` for each type in the mix, or one named ``all`` for every building.
    rates
        The death rate, with no stage of collapse: a `Curve`, or the table or function to make one from.
    intensity_range
        The intensities at which the curves were observed. Deaths outside them get a warning.
    scatter, heavy_tails
        The standard deviation of intensity about the computed field, which is averaged into the rates. The scatter
        is normal, or logistic with ``heavy_tails``.

    Examples
    --------
    >>> mine = qg.Model(name="mine", scale="MMI", rates={6: 0, 8: 0.001, 10: 0.05})
    >>> qg.estimate(magnitude=7, latitude=28, longitude=85, model=mine).summary()["model"]
    'mine'
    """

    name: str
    scale: str
    source: str = ""
    buildings: dict[str, AnyBuilding] = field(default_factory=dict)
    rates: Rates | None = None
    intensity_range: tuple[float, float] | None = None
    scatter: float = 0.0
    heavy_tails: bool = False
    adjustments: Adjustments = field(default_factory=Adjustments)
    errors: AnyErrors = field(default_factory=ErrorModel)
    possible_ruptures: PossibleRuptures | None = None
    injuries: Injuries | None = None
    injury_errors: AnyErrors = field(default_factory=ErrorModel)
    damage: Damage | None = None
    homeless_errors: AnyErrors = field(default_factory=ErrorModel)
    destroyed_errors: AnyErrors = field(default_factory=ErrorModel)
    economy: bool = False
    loss_errors: AnyErrors = field(default_factory=ErrorModel)
    fitted_to: int | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "scale", checked_scale(self.scale))
        object.__setattr__(self, "buildings", {name.lower(): kind for name, kind in self.buildings.items()})
        if self.rates is not None and not isinstance(self.rates, Rates):
            object.__setattr__(self, "rates", Curve(self.rates))
        require_between("scatter", self.scatter, 0, 2)
        if (self.rates is None) == (not self.buildings):
            raise InputError("A model has either building types or death rates: give one of the two.")
        if ALL_BUILDINGS in self.buildings and len(self.buildings) > 1:
            raise InputError(f"Give one [buildings.{ALL_BUILDINGS}] table for the whole stock, or one for each type.")
        for name, building in self.buildings.items():
            _check_building(f"[buildings.{name}]", building)

    @property
    def curves_checksum(self) -> int:
        """Of all that turns shaking into a toll. ``fitted_to`` is what it was when the errors were measured."""
        curves = (self.scale, sorted(self.buildings.items()), self.rates, self.scatter, self.heavy_tails)
        return zlib.crc32(repr((curves, self.adjustments, self.possible_ruptures)).encode())

    @property
    def is_changed_since_fit(self) -> bool:
        """Whether its range was measured with other curves than those that it has now."""
        return self.fitted_to not in (None, self.curves_checksum)

    @property
    def is_calibrated(self) -> bool:
        """Whether it has fitted terms, as the default model has. A published model has none."""
        return bool(self.adjustments.shifts)

    @property
    def is_of_a_former_format(self) -> bool:
        """Whether it was calibrated in a format before 4."""
        return (self.is_calibrated or self.possible_ruptures is not None) and not self.adjustments.weights

    @property
    def estimates_the_median(self) -> bool:
        """False for a fitted file of format 1 or 2, whose estimate is a figure for planning."""
        return isinstance(self.errors, ErrorModel)

    @property
    def uses_regime(self) -> bool:
        """Whether the tectonic regime changes its toll."""
        return self.possible_ruptures is not None or self.adjustments.uses_regime

    def _with_the_same_range(self, model: "Model") -> "Model":
        return model if self.is_changed_since_fit else replace(model, fitted_to=model.curves_checksum)

    def for_observed_shaking(self) -> "Model":
        """Without what only computed shaking needs."""
        adjustments = self.adjustments.formerly(former.with_a_map)
        return self._with_the_same_range(replace(self, adjustments=adjustments, possible_ruptures=None))

    def without_country_terms(self) -> "Model":
        injuries = self.injuries and replace(self.injuries, countries={})
        adjustments = self.adjustments.without_country_terms()
        return self._with_the_same_range(replace(self, adjustments=adjustments, injuries=injuries))

    @property
    def has_collapse(self) -> bool:
        """Whether it estimates collapse."""
        return self.rates is None

    @property
    def uses_mix(self) -> bool:
        """Whether it tells building types apart."""
        return self.has_collapse and ALL_BUILDINGS not in self.buildings

    @property
    def building_types(self) -> tuple[str, ...]:
        """The names that a mix may use with this model."""
        return tuple(self.buildings) if self.uses_mix else BUILDING_TYPES
