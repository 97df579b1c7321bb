"""A toll without a map."""

from typing import Any

from quakegrid.event import check_magnitude_type, check_typed_magnitude
from quakegrid.inputs.mixes import MixLike, occupant_weights, parse_mix
from quakegrid.keywords import checks_keywords
from quakegrid.models.model import BUILDING_TYPES
from quakegrid.models.point import DERIVED, MAGNITUDE_RANGE, point_deaths
from quakegrid.models.scales import convert_magnitude


@checks_keywords
def point(
    magnitude: float,
    density: float,
    buildings: MixLike,
    *,
    occupants: MixLike | None = None,
    magnitude_type: str | None = None,
) -> dict[str, Any]:
    """A toll without a map (Shiono 2000).

    Parameters
    ----------
    magnitude, magnitude_type
        By default, a surface-wave magnitude.
    density
        People per km².
    buildings, occupants
        A mix of occupants. Or a mix of buildings, and the people in each type of building.

    Returns
    -------
    dict
        ``deaths``, ``deaths_by_building_type``, ``ms`` and ``warnings``.

    Examples
    --------
    >>> round(qg.point(7, 38, "brick=1")["deaths"], -2)
    2100.0
    """
    check_typed_magnitude(magnitude)
    kind = (magnitude_type or "ms").lower()
    check_magnitude_type(kind)
    ms = float(convert_magnitude(magnitude, kind, "ms"))
    people = parse_mix(buildings, BUILDING_TYPES) * occupant_weights(occupants, BUILDING_TYPES)
    shares = {name: float(share) for name, share in zip(BUILDING_TYPES, people / people.sum(), strict=True) if share}
    deaths = point_deaths(ms, density, shares)
    warnings = [
        f"The paper has no ratio for {name}; it is derived from the distribution model."
        for name in shares
        if name in DERIVED
    ]
    if not MAGNITUDE_RANGE[0] <= ms <= MAGNITUDE_RANGE[1]:
        warnings.append("Ms {:.1f} is outside the model's range of {:g} to {:g}.".format(ms, *MAGNITUDE_RANGE))
    return {"deaths": sum(deaths.values()), "deaths_by_building_type": deaths, "ms": ms, "warnings": warnings}
