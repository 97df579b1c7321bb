"""quakegrid sensitivity"""

from typing import Annotated

import quakegrid
from quakegrid.cli import terminal
from quakegrid.cli.options import EVENT, LAYERS, Json, ModelName, Overwrite, Plot, RelationName, numbers, option


def sensitivity(
    mag: Annotated[list[str] | None, option(EVENT, "Magnitudes, such as 6,7,8.", metavar="M")] = None,
    density: Annotated[float, option(LAYERS, "People per km².", metavar="N")] = 100.0,
    model: ModelName = "shiono1991",
    intensity_model: RelationName = "turkey",
    plot: Plot = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Deaths and radius of collapse against magnitude, for each building type (Shiono et al. 1991)."""

    chosen = {"magnitudes": numbers("--mag", mag)} if mag else {}
    result = quakegrid.sensitivity(
        **chosen, density=density, model=model, intensity_model=intensity_model, plot=plot, overwrite=overwrite
    )
    if json:
        return terminal.print_json(result.to_dataframe().reset_index().to_dict("records"))
    magnitudes = [f"M{magnitude:g}" for magnitude in result["magnitude"].values]
    for title, name in (("Deaths", "deaths"), ("Radius of collapse, km", "radius_km")):
        rows = (
            [kind, *(f"{value:,.1f}" for value in values)]
            for kind, values in zip(result["building_type"].values, result[name].values, strict=True)
        )
        terminal.show(terminal.table([title, *magnitudes], rows), "")
    return None
