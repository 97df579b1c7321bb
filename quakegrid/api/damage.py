"""What one intensity does to each type of building."""

import xarray as xr

from quakegrid.errors import InputError, require_between
from quakegrid.inputs.accepted import ModelLike
from quakegrid.inputs.model_files import read_model
from quakegrid.keywords import checks_keywords
from quakegrid.models.curves import DAMAGE_STATES, DamageScore
from quakegrid.models.scales import checked_scale, convert_intensity


@checks_keywords
def damage(intensity: float, *, scale: str = "MSK", model: ModelLike = "shiono1991") -> xr.Dataset:
    """What one intensity does to each type of building (Shiono et al. 1991).

    Parameters
    ----------
    intensity, scale
        The intensity, and ``MSK`` or ``MMI``.
    model
        ``shiono1991``, or one that extends it. For other models, use `curves`.

    Returns
    -------
    xarray.Dataset
        The ``share`` of each building type in each damage state, and its ``death_rate``.

    Examples
    --------
    >>> round(float(qg.damage(9).share.sel(building_type="brick").sum()), 6)
    1.0
    """
    require_between("Intensity", intensity, 1, 12)
    chosen = read_model(model)
    curves = {kind: curve for kind, curve in chosen.buildings.items() if isinstance(curve, DamageScore)}
    if not curves or chosen.is_calibrated:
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
