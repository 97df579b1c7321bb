"""What the built-in models are."""

from typing import Any

from quakegrid.inputs.model_files import read_model, read_relation
from quakegrid.keywords import checks_keywords
from quakegrid.models import library
from quakegrid.models.model import BUILDING_TYPES


@checks_keywords
def list_models() -> dict[str, Any]:
    """What is built in.

    Returns
    -------
    dict
        The ``models`` and ``intensity_models`` with their sources and limits, and the ``building_types``.

    Examples
    --------
    >>> qg.list_models()["models"][0]["name"]
    'global'
    """
    about = ("name", "source", "scale")
    return {
        "models": [
            {key: getattr(model, key) for key in (*about, "intensity_range")} | {"collapse": model.has_collapse}
            for model in map(read_model, library.MODELS)
        ],
        "intensity_models": [
            {key: getattr(relation, key) for key in (*about, "magnitude_type", "magnitude_range", "depth_range")}
            for relation in map(read_relation, library.RELATIONS)
        ],
        "building_types": list(BUILDING_TYPES),
    }
