"""quakegrid models"""

import quakegrid
from quakegrid.cli import terminal
from quakegrid.cli.options import Json


def _span(limits: tuple[float, float] | None) -> str:
    return (
        "any" if limits is None else f"{limits[0]:g}" if limits[0] == limits[1] else f"{limits[0]:g} to {limits[1]:g}"
    )


def models(json: Json = False) -> None:
    """List the models and intensity relations, with source, scale, magnitude type and valid range."""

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
