"""Earthquake deaths per grid cell from a magnitude and an epicentre: offline, anywhere on Earth.

The names in ``__all__`` are the public API. Everything else may change. They are imported on first use, so
that importing the package costs nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

from quakegrid.errors import InputError
from quakegrid.version import __version__

if TYPE_CHECKING:
    from quakegrid.api.build import build_region, open_region
    from quakegrid.api.chance import chance
    from quakegrid.api.chance_map import chance_map
    from quakegrid.api.curves import curves
    from quakegrid.api.damage import damage
    from quakegrid.api.estimate import estimate, write_estimate
    from quakegrid.api.fit import (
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
    from quakegrid.api.models import list_models
    from quakegrid.api.plugin import write_plugin
    from quakegrid.api.point import point
    from quakegrid.api.result import Estimate
    from quakegrid.api.sensitivity import sensitivity
    from quakegrid.api.sweep import sweep, write_sweep
    from quakegrid.api.validate import (
        validate_bulletins,
        validate_catalog,
        validate_damage,
        validate_districts,
        validate_papers,
        validate_provinces,
        validate_ratios,
        validate_reports,
    )
    from quakegrid.api.watch import send_test_message, watch_feed
    from quakegrid.api.zonation import write_zonation, zonation
    from quakegrid.event import Event
    from quakegrid.fitting.fit import Fit
    from quakegrid.inputs.events.one_event import read_event
    from quakegrid.inputs.layers import Layers
    from quakegrid.inputs.model_files import read_model, read_relation
    from quakegrid.inputs.text import TextFormat
    from quakegrid.models.curves import Building, Curve, LognormalFragility
    from quakegrid.models.model import Model
    from quakegrid.models.relations import Relation
    from quakegrid.runtime.compute import Compute

_HOMES = {
    "api.estimate": "estimate write_estimate",
    "inputs.events.one_event": "read_event",
    "inputs.model_files": "read_model read_relation",
    "models.model": "Model",
    "models.relations": "Relation",
    "models.curves": "Building Curve LognormalFragility",
    "api.curves": "curves",
    "api.fit": "fit_attenuation fit_catalog fit_chance fit_collapse fit_ellipse "
    "fit_fatality fit_line fit_lognormal fit_rates",
    "api.chance": "chance",
    "api.chance_map": "chance_map",
    "api.point": "point",
    "api.damage": "damage",
    "api.models": "list_models",
    "api.sensitivity": "sensitivity",
    "api.build": "build_region open_region",
    "api.result": "Estimate",
    "api.sweep": "sweep write_sweep",
    "api.validate": (
        "validate_catalog validate_damage validate_districts validate_papers validate_provinces validate_ratios "
        "validate_bulletins validate_reports"
    ),
    "api.watch": "send_test_message watch_feed",
    "api.plugin": "write_plugin",
    "api.zonation": "write_zonation zonation",
    "fitting.fit": "Fit",
    "event": "Event",
    "inputs.text": "TextFormat",
    "runtime.compute": "Compute",
    "inputs.layers": "Layers",
}

__all__ = [
    "Building",
    "Compute",
    "Curve",
    "Estimate",
    "Event",
    "Fit",
    "InputError",
    "Layers",
    "LognormalFragility",
    "Model",
    "Relation",
    "TextFormat",
    "__version__",
    "build_region",
    "chance",
    "chance_map",
    "curves",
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
    "read_model",
    "read_relation",
    "send_test_message",
    "sensitivity",
    "sweep",
    "validate_bulletins",
    "validate_catalog",
    "validate_damage",
    "validate_districts",
    "validate_papers",
    "validate_provinces",
    "validate_ratios",
    "validate_reports",
    "watch_feed",
    "write_estimate",
    "write_plugin",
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
