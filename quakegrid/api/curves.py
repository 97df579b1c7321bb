"""A model's curves, as the engine applies them."""

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from quakegrid.defaults import DEFAULT_MODEL, DEFAULT_RELATION
from quakegrid.engine.losses.losses import ShakenPeople, finished, losses_of
from quakegrid.engine.losses.tables import Key
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.preparing import sources_of
from quakegrid.errors import require_between
from quakegrid.event import Catalog, Event
from quakegrid.inputs.accepted import ModelLike
from quakegrid.inputs.model_files import read_model, read_relation
from quakegrid.keywords import checks_keywords
from quakegrid.models.quantities import quantities_of
from quakegrid.models.scales import checked_scale
from quakegrid.region.synthetic import even_land
from quakegrid.world.names import find_country

_USUAL_EVENT = Event(magnitude=7, latitude=0, longitude=0, regime="active")


@checks_keywords
def curves(
    intensity: ArrayLike,
    *,
    model: ModelLike = DEFAULT_MODEL,
    scale: str = "MMI",
    country: str | None = None,
    event: Event | None = None,
    observed: bool = False,
) -> xr.Dataset:
    """The share of people killed, injured or in collapsed buildings at each intensity, with all of a model's terms.

    Parameters
    ----------
    intensity, scale
        The intensities on average ground, and their scale.
    model
        As for `estimate`.
    country
        An ISO code or a name. With one, the buildings are that country's. Without, they are as in a mix of your own.
    event
        A calibrated model's curves depend on the earthquake. By default it is an M7 in active crust, this year.
    observed
        Give the curves for shaking that is read from a ShakeMap, and not those for computed shaking.

    Returns
    -------
    xarray.Dataset
        A rate for each quantity that the model has, by ``building_type`` and ``intensity``. A model that does not
        tell types apart has the one type ``all``.

    Examples
    --------
    >>> rates = qg.curves([7, 8, 9], country="NP")
    >>> rates.deaths.sel(building_type="adobe").shape
    (3,)
    """
    levels = np.ravel(np.asarray(intensity, float))
    for level in levels:
        require_between("Intensity", level, 0, 13)
    chosen = read_model(model)
    types = chosen.building_types
    setup = Setup(
        even_land(1.0, dict.fromkeys(types, 1 / len(types))),
        chosen.for_observed_shaking() if observed else chosen,
        replace(read_relation(DEFAULT_RELATION), scale=checked_scale(scale)),
    )
    tables = setup.tables
    source = sources_of(setup, Catalog.from_events([event or _USUAL_EVENT]))
    names = types if chosen.uses_mix else tables.types
    number = 0 if country is None else find_country(country).number
    keys = [Key(tables.single_type(tables.types.index(name), is_national=bool(number)), number) for name in names]

    quantities = [quantity for quantity in quantities_of(chosen) if not quantity.unadjusted_rate]
    row = np.arange(len(keys))[:, None]
    everyone = np.ones((len(keys), len(levels)))
    losses = np.array(losses_of(setup, source, keys, ShakenPeople(everyone, row, levels), quantities))
    rates = finished(chosen, quantities, losses, everyone, everyone)
    return xr.Dataset(
        {name: (("building_type", "intensity"), rate) for name, rate in rates.items()},
        {"building_type": list(names), "intensity": levels},
        {"model": chosen.name, "scale": setup.relation.scale},
    )
