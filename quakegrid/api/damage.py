"""What one intensity does to each type of building."""

import xarray as xr

from quakegrid.errors import InputError, require_between
from quakegrid.inputs.model_files import load_model
from quakegrid.models.curves import DAMAGE_STATES, DamageScore
from quakegrid.models.scales import checked_scale, convert_intensity
from quakegrid.runtime.files import PathLike


def damage(intensity: float, *, scale: str = "MSK", model: PathLike = "shiono1991") -> xr.Dataset:
    """The ``share`` of each building type in each damage state, and its ``death_rate`` (Shiono et al. 1991)."""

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
