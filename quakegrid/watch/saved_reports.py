"""The reports that people save in an event's folder. The watcher reads them, and never removes them."""

import hashlib
from contextlib import suppress
from pathlib import Path

from quakegrid.outputs.blank_reports import REPORTS, is_filled
from quakegrid.watch.state import Followed, State, folder_name


def reports_file(folder: Path, event: Followed) -> Path | None:
    """The newest in its folder, or in one that it had under another id."""
    names = {event.folder, *map(folder_name, event.ids)} - {""}
    filled = [folder / name / REPORTS for name in sorted(names) if is_filled(folder / name / REPORTS)]
    return max(filled, key=lambda path: path.stat().st_mtime, default=None)


def note_reports(state: State, folder: Path) -> None:
    """A file that cannot be opened just now is taken as unchanged."""
    for event in state.events:
        with suppress(OSError):
            if path := reports_file(folder, event) if event.folder else None:
                with path.open("rb") as file:
                    event.reports = hashlib.file_digest(file, "sha256").hexdigest()[:16]
            else:
                event.reports = ""


def bring_reports(folder: Path, event: Followed, name: str) -> None:
    """Into the event's new folder, which has this name."""
    with suppress(OSError):
        path = reports_file(folder, event)
        if path and not is_filled(folder / name / REPORTS):
            path.replace(folder / name / REPORTS)
