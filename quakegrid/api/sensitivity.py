"""How a model's toll grows with magnitude."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from quakegrid.engine.losses.tables import INTENSITY
from quakegrid.engine.scenario import Scenario
from quakegrid.engine.setup import Setup
from quakegrid.errors import InputError, require_between
from quakegrid.event import Event
from quakegrid.forecast.reconnaissance import COLLAPSE_EXPECTED
from quakegrid.inputs.accepted import ModelLike, RelationLike
from quakegrid.inputs.model_files import read_model, read_relation
from quakegrid.keywords import checks_keywords
from quakegrid.models.quantities import COLLAPSE
from quakegrid.region.synthetic import even_land
from quakegrid.runtime.files import PathLike
from quakegrid.wording import option


@checks_keywords
def sensitivity(
    magnitudes: Sequence[float] = (6.0, 6.5, 7.0, 7.5, 8.0),
    *,
    density: float = 100.0,
    model: ModelLike = "shiono1991",
    intensity_model: RelationLike = "turkey",
    plot: PathLike | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """How a toll grows with magnitude on evenly settled land. The defaults give section 3 of Shiono et al. (1991).

    Parameters
    ----------
    magnitudes, density
        The earthquakes, and the people per km².
    model, intensity_model
        As for `estimate`. The model must have building types, and no calibration.
    plot, overwrite
        A PNG, SVG or PDF file to draw it in, and whether that may be replaced.

    Returns
    -------
    xarray.Dataset
        ``deaths``, and the ``radius_km`` of 1 % collapse, by building type and magnitude.

    Examples
    --------
    >>> qg.sensitivity([6, 7]).deaths.sel(building_type="adobe").shape
    (2,)
    """
    require_between(option("--density"), density, 1e-9)
    losses = read_model(model)
    relation = read_relation(intensity_model)
    if not losses.uses_mix or losses.is_calibrated:
        raise InputError(
            f"{losses.name} is not a plain model of building types: use shiono1991 or a file that extends it."
        )
    types = losses.building_types
    # One of each type's people for each person of the density, so that one run serves all types.
    setup = Setup(even_land(density * len(types), dict.fromkeys(types, 1 / len(types))), losses, relation)
    order = [setup.tables.types.index(kind) for kind in types]
    distances = np.arange(0, 1000, 0.05)
    onsets = np.append(INTENSITY, np.inf)[(setup.tables.by_type(COLLAPSE)[order] < COLLAPSE_EXPECTED).sum(axis=1)]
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
