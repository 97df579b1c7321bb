"""quakegrid plugin"""

from pathlib import Path
from typing import Annotated

import quakegrid
from quakegrid.cli import terminal
from quakegrid.cli.options import OUTPUT, Json, Overwrite, option


def plugin(
    *,
    output: Annotated[Path, option(OUTPUT, "The zip to write.", "--output", "-o", metavar="FILE.zip")],
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Write the QGIS plugin, which runs this installation of quakegrid."""
    quakegrid.write_plugin(output, overwrite=overwrite)
    if json:
        terminal.print_json({"plugin": str(output)})
    else:
        terminal.show(f"In QGIS, choose Plugins, Manage and Install Plugins, Install from ZIP, and then {output}.")
