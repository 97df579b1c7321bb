"""Running the quakegrid command as a child process, away from QGIS's own Python, GDAL and PROJ."""

import json
import os
import queue
import re
import shlex
import subprocess
import tempfile
import threading
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException, QgsProcessingFeedback, QgsSettings

SETTING = "QUAKEGRID_COMMAND"
_OF_QGIS = re.compile(r"PYTHON|_*PYVENV|GDAL|OGR_|CPL_|OSR_|PROJ|GEOTIFF|QT|QGIS|OSGEO|O4W|(DY)?LD_(\w+_PATH|PRELOAD)")
_GRACE_SECONDS = 5


def command() -> "list[str]":
    chosen = str(QgsSettings().value(f"Processing/Configuration/{SETTING}") or "").strip()
    if not chosen:
        return json.loads((Path(__file__).parent / "command.json").read_text(encoding="utf-8"))
    if os.path.isfile(chosen):  # noqa: PTH113
        return [chosen]
    return [word.strip('"') for word in shlex.split(chosen, posix=os.name != "nt")]


def _start(arguments: "list[str]", result: Any) -> subprocess.Popen:
    environment = {name: value for name, value in os.environ.items() if not _OF_QGIS.match(name.upper())}
    environment["PYTHONUTF8"] = "1"  # Otherwise Windows writes its messages in a code page.
    try:
        return subprocess.Popen(
            [*command(), *arguments],
            stdin=subprocess.DEVNULL,
            stdout=result,
            stderr=subprocess.PIPE,
            env=environment,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except (OSError, ValueError) as error:
        raise QgsProcessingException(
            f"The quakegrid command could not be started ({error}): "
            "give its path under Settings, Options, Processing, Providers, quakegrid."
        ) from None


def _show(line: str, feedback: QgsProcessingFeedback) -> None:
    if progress := re.match(r"\w+: (\d+)%", line):
        feedback.setProgress(int(progress[1]))
    elif line.startswith("Warning: "):
        feedback.pushWarning(line.partition(" ")[2])
    elif line and not line.startswith("Error: "):
        feedback.pushInfo(line)


def _stop(process: subprocess.Popen) -> None:
    process.terminate()
    try:
        process.wait(_GRACE_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()


def run(arguments: "list[str]", feedback: QgsProcessingFeedback) -> "dict[str, Any]":
    """The command's JSON result."""
    lines: queue.Queue = queue.Queue()
    said: list[str] = []
    with tempfile.TemporaryFile() as result, _start(arguments, result) as process:

        def listen() -> None:
            for line in process.stderr or ():
                lines.put(line.decode(errors="replace").rstrip())
            lines.put(None)

        threading.Thread(target=listen, daemon=True).start()
        while not feedback.isCanceled():
            try:
                line = lines.get(timeout=0.1)
            except queue.Empty:
                continue
            if line is None:
                break
            said.append(line)
            _show(line, feedback)
        if feedback.isCanceled():
            _stop(process)
            raise QgsProcessingException("Cancelled. Nothing was replaced.")
        if process.wait():
            error = "\n".join(said).partition("Error: ")[2] or (said or ["it gave no reason"])[-1]
            raise QgsProcessingException(error if process.returncode == 2 else f"The quakegrid command failed: {error}")
        result.seek(0)
        try:
            return json.load(result)
        except ValueError:
            raise QgsProcessingException(
                "The command gave no result: check the quakegrid provider's setting."
            ) from None
