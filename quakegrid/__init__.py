"""Earthquake deaths per grid cell from a magnitude and an epicentre: offline, anywhere on Earth.

The names in ``__all__`` are the public API. Everything else may change. They are imported on first use, so
that importing the package costs nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

from quakegrid.errors import InputError
from quakegrid.version import __version__

if TYPE_CHECKING:
    from quakegrid.api.estimating import estimate
    from quakegrid.api.events import read_event
    from quakegrid.api.fitting import (
        fit_attenuation,
        fit_catalog,
        fit_chance,
        fit_collapse,
        fit_ellipse,
        fit_fatality,
        fit_line,
        fit_lognormal,
        fit_rates,
    )
    from quakegrid.api.formulas import chance, chance_map, point
    from quakegrid.api.inspecting import damage, list_models, sensitivity
    from quakegrid.api.regions import build_region, open_region
    from quakegrid.api.result import Estimate
    from quakegrid.api.sweeping import sweep, write_sweep
    from quakegrid.api.validating import validate_catalog, validate_papers, validate_ratios
    from quakegrid.api.zoning import write_zonation, zonation
    from quakegrid.calibration.fit import Fit
    from quakegrid.event import Event
    from quakegrid.inputs.text import TextFormat
    from quakegrid.parallel import Compute
    from quakegrid.region.assemble import Layers

_HOMES = {
    "api.estimating": "estimate",
    "api.events": "read_event",
    "api.fitting": "fit_attenuation fit_catalog fit_chance fit_collapse fit_ellipse "
    "fit_fatality fit_line fit_lognormal fit_rates",
    "api.formulas": "chance chance_map point",
    "api.inspecting": "damage list_models sensitivity",
    "api.regions": "build_region open_region",
    "api.result": "Estimate",
    "api.sweeping": "sweep write_sweep",
    "api.validating": "validate_catalog validate_papers validate_ratios",
    "api.zoning": "write_zonation zonation",
    "calibration.fit": "Fit",
    "event": "Event",
    "inputs.text": "TextFormat",
    "parallel": "Compute",
    "region.assemble": "Layers",
}

__all__ = [
    "Compute",
    "Estimate",
    "Event",
    "Fit",
    "InputError",
    "Layers",
    "TextFormat",
    "__version__",
    "build_region",
    "chance",
    "chance_map",
    "damage",
    "estimate",
    "fit_attenuation",
    "fit_catalog",
    "fit_chance",
    "fit_collapse",
    "fit_ellipse",
    "fit_fatality",
    "fit_line",
    "fit_lognormal",
    "fit_rates",
    "list_models",
    "open_region",
    "point",
    "read_event",
    "sensitivity",
    "sweep",
    "validate_catalog",
    "validate_papers",
    "validate_ratios",
    "write_sweep",
    "write_zonation",
    "zonation",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"quakegrid.{home}"), name)
    raise AttributeError(f"module 'quakegrid' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
