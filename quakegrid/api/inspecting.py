"""What the models are, and how they behave."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from quakegrid.errors import InputError, require_between
from quakegrid.event import Event
from quakegrid.files import PathLike
from quakegrid.inputs.model_files import load_model, load_relation
from quakegrid.models import library
from quakegrid.models.curves import DAMAGE_STATES, DamageScore
from quakegrid.models.model import BUILDING_TYPES
from quakegrid.models.scales import checked_scale, convert_intensity

if TYPE_CHECKING:
    import xarray as xr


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


def damage(intensity: float, *, scale: str = "MSK", model: PathLike = "shiono1991") -> "xr.Dataset":
    """The ``share`` of each building type in each damage state, and its ``death_rate`` (Shiono et al. 1991)."""
    import xarray as xr

    require_between("Intensity", intensity, 1, 12)
    chosen = load_model(model)
    curves = {kind: curve for kind, curve in chosen.buildings.items() if isinstance(curve, DamageScore)}
    if not curves or chosen.adjustments.shifts:
        raise InputError(
            f"The model {chosen.name} has no damage states of its own: use shiono1991 or a file that extends it."
        )
    level = float(convert_intensity(intensity, checked_scale(scale), chosen.scale))
    return xr.Dataset(
        {
            "share": (
                ("building_type", "state"),
                [list(curve.damage_states(level).values()) for curve in curves.values()],
            ),
            "death_rate": ("building_type", [curve.deaths(curve.collapse(level)) for curve in curves.values()]),
        },
        {"building_type": list(curves), "state": list(DAMAGE_STATES)},
        {"intensity": level, "scale": chosen.scale},
    )


def sensitivity(
    magnitudes: Sequence[float] = (6.0, 6.5, 7.0, 7.5, 8.0),
    *,
    density: float = 100.0,
    model: PathLike = "shiono1991",
    intensity_model: PathLike = "turkey",
    plot: PathLike | None = None,
    overwrite: bool = False,
) -> "xr.Dataset":
    """``deaths`` and ``radius_km`` of 1 % collapse on evenly settled land, by building type and magnitude.

    With its defaults this is section 3 of Shiono et al. (1991). ``plot`` names a file to draw it in.
    """
    import xarray as xr

    from quakegrid.engine.scenario import Scenario
    from quakegrid.engine.setup import Setup
    from quakegrid.engine.tables import INTENSITY
    from quakegrid.outputs.features import COLLAPSE_EXPECTED
    from quakegrid.region.synthetic import even_land

    require_between("--density", density, 1e-9)
    losses, relation = load_model(model), load_relation(intensity_model)
    if not losses.uses_mix or losses.adjustments.shifts:
        raise InputError(
            f"{losses.name} is not a plain model of building types: use shiono1991 or a file that extends it."
        )
    types = losses.building_types
    # One of each type's people for each person of the density, so that one run serves all types.
    setup = Setup(even_land(density * len(types), dict.fromkeys(types, 1 / len(types))), losses, relation)
    order, distances = [setup.tables.types.index(kind) for kind in types], np.arange(0, 1000, 0.05)
    onsets = np.append(INTENSITY, np.inf)[(setup.tables.curves[1][order] < COLLAPSE_EXPECTED).sum(axis=1)]
    deaths, radii = [], []
    for magnitude in magnitudes:
        deaths.append(
            Scenario(setup, Event(magnitude=magnitude, latitude=0, longitude=0)).sums().sums["by_type"][order]
        )
        radii.append(distances[1] * (relation.intensity(magnitude, distances) >= onsets[:, None]).sum(axis=1))
    dims = ("building_type", "magnitude")
    result = xr.Dataset(
        {"deaths": (dims, np.transpose(deaths)), "radius_km": (dims, np.transpose(radii))},
        {"building_type": list(types), "magnitude": list(map(float, magnitudes))},
        {"people_per_km2": density, "model": losses.name, "intensity_model": relation.name},
    )
    if plot:
        from quakegrid.outputs import plots

        plots.save(plots.sensitivity_graph(result), Path(plot), overwrite)
    return result
