"""How a model's toll grows with magnitude."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from quakegrid.engine.scenario import Scenario
from quakegrid.engine.setup import Setup
from quakegrid.engine.tables import INTENSITY
from quakegrid.errors import InputError, require_between
from quakegrid.event import Event
from quakegrid.inputs.model_files import load_model, load_relation
from quakegrid.outputs.vectors.reconnaissance import COLLAPSE_EXPECTED
from quakegrid.region.synthetic import even_land
from quakegrid.runtime.files import PathLike
from quakegrid.wording import option


def sensitivity(
    magnitudes: Sequence[float] = (6.0, 6.5, 7.0, 7.5, 8.0),
    *,
    density: float = 100.0,
    model: PathLike = "shiono1991",
    intensity_model: PathLike = "turkey",
    plot: PathLike | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """``deaths`` and ``radius_km`` of 1 % collapse on evenly settled land, by building type and magnitude.

    With its defaults this is section 3 of Shiono et al. (1991). ``plot`` names a file to draw it in.
    """

    require_between(option("--density"), density, 1e-9)
    losses = load_model(model)
    relation = load_relation(intensity_model)
    if not losses.uses_mix or losses.adjustments.shifts:
        raise InputError(
            f"{losses.name} is not a plain model of building types: use shiono1991 or a file that extends it."
        )
    types = losses.building_types
    # One of each type's people for each person of the density, so that one run serves all types.
    setup = Setup(even_land(density * len(types), dict.fromkeys(types, 1 / len(types))), losses, relation)
    order = [setup.tables.types.index(kind) for kind in types]
    distances = np.arange(0, 1000, 0.05)
    onsets = np.append(INTENSITY, np.inf)[(setup.tables.curves[1][order] < COLLAPSE_EXPECTED).sum(axis=1)]
    deaths = []
    radii = []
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
        from quakegrid.outputs.pages import plots

        plots.save(plots.sensitivity_graph(result), Path(plot), overwrite)
    return result
