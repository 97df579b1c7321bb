"""The table of reports in a result's folder. It starts blank, and once anything is filled in it is the user's."""

import csv
import io
import logging
from pathlib import Path

from quakegrid.errors import InputError
from quakegrid.outputs.schema import Summary
from quakegrid.outputs.words import cell_text
from quakegrid.runtime.files import staged

REPORTS = "reports.csv"
_HEADINGS = [
    "place",
    "deaths",
    "injured",
    "missing",
    "collapsed",
    "intensity",
    "status",
    "time",
    "latitude",
    "longitude",
    "radius_km",
]
_FORMER_HEADINGS = [heading for heading in _HEADINGS if heading != "missing"]
# With the mark at its start, Excel reads the file as UTF-8.
_ENCODING = "utf-8-sig"
_LARGEST_BLANK_BYTES = 10_000


def is_filled(path: Path) -> bool:
    """Whether it is there, and holds anything more than our headings and a column of places."""
    try:
        if path.stat().st_size > _LARGEST_BLANK_BYTES:
            return True
        headings, *rows = csv.reader(io.StringIO(path.read_text(encoding=_ENCODING)))
    except (FileNotFoundError, NotADirectoryError):
        return False
    except (OSError, ValueError, csv.Error):
        return True
    return headings not in (_HEADINGS, _FORMER_HEADINGS) or any(
        len(row) != len(headings) or any(row[1:]) for row in rows
    )


def write_blank(folder: Path, summary: Summary) -> None:
    """With the places to look at next. It is left as it is if a spreadsheet program holds it open."""
    text = io.StringIO()
    writer = csv.DictWriter(text, _HEADINGS)
    writer.writeheader()
    writer.writerows({"place": cell_text(one["place"])} for one in summary["look_next"])
    try:
        if not is_filled(folder / REPORTS):
            with staged(folder / REPORTS) as draft:
                draft.write_bytes(text.getvalue().encode(_ENCODING, errors="replace"))
    except (OSError, InputError):
        logging.getLogger("quakegrid").warning(f"The blank {REPORTS} was not renewed; the results are whole.")


def remove_blank(folder: Path) -> None:
    if not is_filled(folder / REPORTS):
        (folder / REPORTS).unlink(missing_ok=True)
