"""What a run is made on: a region and the two curves of a model."""

from dataclasses import dataclass, replace
from functools import cached_property

from quakegrid.engine.losses.tables import RateTables
from quakegrid.models.model import Model
from quakegrid.models.relations import Relation, RuptureDistance
from quakegrid.region.region import Region
from quakegrid.rupture import Rupture


@dataclass(frozen=True, eq=False)
class Setup:
    """With a ``rupture``, every distance is measured to it, and the events differ in magnitude alone."""

    region: Region
    model: Model
    relation: Relation
    rupture: Rupture | None = None

    @cached_property
    def tables(self) -> RateTables:
        return RateTables(self.model, self.relation.scale, self.region.buildings)

    @cached_property
    def rupture_formula(self) -> RuptureDistance | None:
        """A published model takes the relation as it was published."""
        formula = self.relation.rupture
        return replace(formula, never_falls=True) if formula and self.model.adjustments.weights else formula

    def identity(self) -> object:
        return self.region.identity(), self.model, self.relation, self.rupture and self.rupture.corners
