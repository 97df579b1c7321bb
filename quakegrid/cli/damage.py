"""quakegrid damage"""

from typing import Annotated

import quakegrid
from quakegrid.cli import terminal
from quakegrid.cli.options import EVENT, Json, ModelName, option


def damage(
    intensity: Annotated[float, option(EVENT, "The intensity.", metavar="I")],
    scale: Annotated[str, option(EVENT, "Its scale.", metavar="msk|mmi")] = "msk",
    model: ModelName = "shiono1991",
    json: Json = False,
) -> None:
    """Damage states and death rate of each building type at one intensity (Shiono et al. 1991)."""

    result = quakegrid.damage(intensity, scale=scale, model=model)
    states = result["state"].values.tolist()
    rows = {
        kind: dict(zip(states, shares.tolist(), strict=True)) | {"death_rate": float(rate)}
        for kind, shares, rate in zip(
            result["building_type"].values.tolist(), result["share"].values, result["death_rate"].values, strict=True
        )
    }
    if json:
        return terminal.print_json(rows)
    headings = ["%", *(state.replace("_", " ") for state in states), "killed"]
    return terminal.show(
        terminal.table(headings, ([kind, *(f"{100 * v:.1f}" for v in row.values())] for kind, row in rows.items()))
    )
