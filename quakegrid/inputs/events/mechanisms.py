"""The strike of a fault from a moment tensor, which fits two nodal planes equally well."""

import math
from collections.abc import Sequence

# The two planes of a thrust or a normal fault share a strike; those of a strike-slip fault cross.
_AGREEING_DEGREES = 30.0


def _floats(texts: Sequence[object]) -> list[float]:
    try:
        return [float(str(text)) for text in texts]
    except ValueError:
        return []


def strike_fields(first: Sequence[object], second_strike: object = None) -> dict[str, str]:
    """``strike`` and ``strike_remark``, from one plane's strike, dip and rake and the other's strike."""
    strikes = _floats([first[0], second_strike])
    if not strikes and len(plane := _floats(first)) == 3 and all(map(math.isfinite, plane)):
        dip, rake = map(math.radians, plane[1:])  # The slip on one plane is the normal of the other.
        strikes = [
            plane[0],
            (plane[0] + 90 - math.degrees(math.atan2(math.cos(dip) * math.sin(rake), math.cos(rake)))) % 360,
        ]
    if not strikes:
        return {"strike": "" if first[0] is None else str(first[0]), "strike_remark": ""}
    turn = (strikes[1] - strikes[0] + 90) % 180 - 90
    said = f"The nodal planes strike {strikes[0]:.0f}° and {strikes[1]:.0f}°"
    if not abs(turn) <= _AGREEING_DEGREES:
        return {"strike": "", "strike_remark": f"{said}, and either may be the fault, so neither was used."}
    strike = round((strikes[0] + turn / 2) % 360, 2)
    return {
        "strike": str(strike),
        "strike_remark": f"{said}, along nearly one line, so their mean of {strike:.0f}° was used.",
    }
