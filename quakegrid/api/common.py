"""What the gridded commands share: turning their options into a region and a model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from quakegrid.engine.setup import Setup
from quakegrid.errors import InputError
from quakegrid.inputs.accepted import ModelLike, RegionLike, RelationLike
from quakegrid.inputs.layers import Layers
from quakegrid.inputs.model_files import read_model, read_relation
from quakegrid.inputs.text import TextFormat
from quakegrid.region.assemble import assemble
from quakegrid.wording import option

if TYPE_CHECKING:
    from quakegrid.inputs.zones import Zones


def make_setup(
    region: RegionLike | None,
    layers: Layers,
    model: ModelLike,
    intensity_model: RelationLike,
    scatter: float | None,
    text_format: TextFormat,
    zones: "Zones | None" = None,
) -> Setup:
    losses = read_model(model, scatter=scatter)
    if not layers.country_terms:
        losses = losses.without_country_terms()
    relation = read_relation(intensity_model)
    base = None
    if region is not None:
        from quakegrid.region.store import load_region

        if layers.population is not None:
            raise InputError(
                f"{option('--region')} and {option('--population')} both say who lives where: give one of them."
            )
        base = load_region(region)
    assembled = assemble(layers, base=base, types=losses.building_types, text_format=text_format, zones=zones)
    return Setup(assembled, losses, relation)


def as_sequence(value: float | Sequence[float]) -> list[float]:
    return [float(item) for item in value] if hasattr(value, "__iter__") else [float(value)]
