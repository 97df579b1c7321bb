"""quakegrid point"""

from typing import Annotated

import quakegrid
from quakegrid.cli import terminal
from quakegrid.cli.options import EVENT, LAYERS, Json, MagnitudeType, Occupants, option


def point(
    mag: Annotated[float, option(EVENT, "Surface-wave magnitude.", metavar="M")],
    density: Annotated[float, option(LAYERS, "People per km² round the epicentre.", metavar="N")],
    buildings: Annotated[str, option(LAYERS, "Shares of occupants, such as adobe=0.8,brick=0.2.", metavar="MIX")],
    occupants: Occupants = None,
    mag_type: MagnitudeType = None,
    json: Json = False,
) -> None:
    """A toll from magnitude, density and building mix alone, with no map (Shiono 2000)."""

    result = quakegrid.point(mag, density, buildings, occupants=occupants, magnitude_type=mag_type)
    if json:
        terminal.print_json(result)
    else:
        rows = [(kind, f"{deaths:,.0f}") for kind, deaths in result["deaths_by_building_type"].items()]
        terminal.show(f"{result['deaths']:,.0f} deaths", "", terminal.table(("Building type", "Deaths"), rows))
    terminal.warn(result["warnings"])
