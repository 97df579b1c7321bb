"""The QGIS plugin, as a zip."""

import json
import sys
import zipfile
from pathlib import Path
from typing import Any

from quakegrid.forecast.totals import count_columns
from quakegrid.inputs import request
from quakegrid.keywords import checks_keywords
from quakegrid.runtime.files import PathLike, check_output_file, staged
from quakegrid.version import __version__
from quakegrid.wording import flag_of

_SOURCE = Path(__file__).parents[1] / "desktop"
# Not "quakegrid", which would hide the package itself from a QGIS that has it.
_PACKAGE = "quakegrid_qgis"


def _boxes() -> dict[str, list[Any]]:
    """The dialog of an estimate. The plugin cannot import the package, so it is told the options and the results."""
    inputs = []
    for keyword, about in request.options().items():
        if about.dialog and about.kind:
            named = {"name": about.dialog.name or keyword.upper(), "flag": flag_of(keyword)}
            inputs.append(about.dialog._asdict() | named | {"kind": about.kind.__name__, "help": about.help})
    return {"inputs": inputs, "outputs": count_columns()}


@checks_keywords
def write_plugin(output: PathLike, *, overwrite: bool = False) -> None:
    """Write a zip for QGIS's "Install from ZIP". The plugin runs quakegrid with the Python that runs this.

    Parameters
    ----------
    output, overwrite
        The zip file, and whether it may be replaced.

    Examples
    --------
    >>> qg.write_plugin("quakegrid.zip")
    """
    check_output_file(Path(output), (".zip",), overwrite)
    files = {path.name: path.read_text(encoding="utf-8") for path in sorted(_SOURCE.glob("*.py"))}
    files["metadata.txt"] = (_SOURCE / "metadata.txt").read_text(encoding="utf-8").format(version=__version__)
    files["command.json"] = json.dumps([sys.executable, "-P", "-X", "utf8", "-m", "quakegrid"])
    files["boxes.json"] = json.dumps(_boxes(), indent=1)
    with staged(Path(output)) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(f"{_PACKAGE}/{name}", text)
