"""What the built-in models are."""

from typing import TYPE_CHECKING, Any

from quakegrid.inputs.model_files import load_model, load_relation
from quakegrid.models import library
from quakegrid.models.model import BUILDING_TYPES

if TYPE_CHECKING:
    pass


def list_models() -> dict[str, Any]:
    """The built-in ``models`` and ``intensity_models`` with their sources and limits, and the ``building_types``."""
    about = ("name", "source", "scale")
    return {
        "models": [
            {key: getattr(model, key) for key in (*about, "intensity_range")} | {"collapse": model.has_collapse}
            for model in map(load_model, library.MODELS)
        ],
        "intensity_models": [
            {key: getattr(relation, key) for key in (*about, "magnitude_type", "magnitude_range", "depth_range")}
            for relation in map(load_relation, library.RELATIONS)
        ],
        "building_types": list(BUILDING_TYPES),
    }
