"""quakegrid models, damage and sensitivity"""

from typing import Annotated, Any

from quakegrid.cli import terminal
from quakegrid.cli.options import EVENT, LAYERS, Json, ModelName, Overwrite, Plot, RelationName, numbers, option


def _span(limits: Any) -> str:
    return (
        "any" if limits is None else f"{limits[0]:g}" if limits[0] == limits[1] else f"{limits[0]:g} to {limits[1]:g}"
    )


def models(json: Json = False) -> None:
    """List the models and intensity relations, with source, scale, magnitude type and valid range."""
    import quakegrid

    listed = quakegrid.list_models()
    if json:
        return terminal.print_json(listed)
    losses = [
        (m["name"], m["source"], m["scale"], _span(m["intensity_range"]), "yes" if m["collapse"] else "no")
        for m in listed["models"]
    ]
    relations = [
        (r["name"], r["source"], r["scale"], r["magnitude_type"], _span(r["magnitude_range"]), _span(r["depth_range"]))
        for r in listed["intensity_models"]
    ]
    return terminal.show(
        terminal.table(("--model", "Source", "Scale", "Intensities", "Collapse"), losses, 5),
        "",
        terminal.table(("--intensity-model", "Source", "Scale", "Type", "Magnitudes", "Depths, km"), relations, 6),
        "",
        f"Building types: {', '.join(listed['building_types'])}",
    )


def damage(
    intensity: Annotated[float, option(EVENT, "The intensity.", metavar="I")],
    scale: Annotated[str, option(EVENT, "Its scale.", metavar="msk|mmi")] = "msk",
    model: ModelName = "shiono1991",
    json: Json = False,
) -> None:
    """Damage states and death rate of each building type at one intensity (Shiono et al. 1991)."""
    import quakegrid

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
    import quakegrid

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
