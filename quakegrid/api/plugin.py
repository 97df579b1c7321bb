"""The QGIS plugin, as a zip."""

import json
import sys
import zipfile
from pathlib import Path

from quakegrid.runtime.files import PathLike, check_output_file, staged
from quakegrid.version import __version__

_SOURCE = Path(__file__).parents[1] / "desktop"
# Not "quakegrid", which would hide the package itself from a QGIS that has it.
_PACKAGE = "quakegrid_qgis"


def write_plugin(output: PathLike, *, overwrite: bool = False) -> None:
    """Write a zip for QGIS's "Install from ZIP". The plugin runs quakegrid with the Python that runs this."""
    check_output_file(Path(output), (".zip",), overwrite)
    files = {path.name: path.read_text(encoding="utf-8") for path in sorted(_SOURCE.glob("*.py"))}
    files["metadata.txt"] = (_SOURCE / "metadata.txt").read_text(encoding="utf-8").format(version=__version__)
    files["command.json"] = json.dumps([sys.executable, "-P", "-X", "utf8", "-m", "quakegrid"])
    with staged(Path(output)) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(f"{_PACKAGE}/{name}", text)
