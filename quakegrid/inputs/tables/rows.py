"""Rows of text from CSV-like files and workbooks, below whatever title stands above the header."""

import csv
import itertools
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, time
from pathlib import Path
from typing import Any

from quakegrid.errors import InputError
from quakegrid.inputs.text import TextFormat, first_bytes, open_text, refuse_oversize

Row = tuple[int, list[str]]
"""A line number and its cells."""
Score = Callable[[list[str]], int]
"""How many of the wanted columns a row names."""

_HEADER_WITHIN = 100


def is_workbook(path: Path) -> bool:
    head = first_bytes(path, 4)
    if head == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path} is an old binary workbook: save it as .xlsx or CSV.")
    return head == b"PK\x03\x04"


def read_rows(path: Path, score: Score, text_format: TextFormat) -> Iterator[Row]:
    """The row that looks most like the header, then every row under it."""
    return _workbook_rows(path, score) if is_workbook(path) else _text_rows(path, score, text_format)


def _header_of(rows: Iterable[Row], score: Score) -> tuple[int, int]:
    """The best score and its line. Among equals the first wins."""
    best, line = max(((score(cells), -line) for line, cells in rows), default=(0, 0))
    return best, -line


def _split(lines: Iterable[str], delimiter: str, first_line: int = 1) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    line = first_line
    for cells in reader:
        yield line, cells
        line = first_line + reader.line_num


def _text_rows(path: Path, score: Score, text_format: TextFormat) -> Iterator[Row]:
    with open_text(path, text_format) as file:
        try:
            top = list(itertools.islice(iter(lambda: file.readline(2**20), ""), _HEADER_WITHIN))
            marks = [mark for mark in ",;\t| " if mark in ", " or any(mark in line for line in top)]
            found = {mark: _header_of(_split(top, mark), score) for mark in marks}
            delimiter = max(found, key=lambda mark: found[mark][0] - (mark == " "))
            if not found[delimiter][0]:
                delimiter = ","
            start = max(found[delimiter][1], 1)
            yield from _split(itertools.chain(top[start - 1 :], file), delimiter, start)
        except csv.Error as error:
            raise InputError(f"{path} is not a readable table ({error}): look for an unclosed quote.") from None


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime) and value.time() == time() and not re.search("h", cell.number_format, re.I):
        return value.date().isoformat()
    if isinstance(value, float):
        # The exponent tells a true number from text such as 1.234, whose mark may be for thousands.
        text = repr(value)
        return str(int(value)) if value.is_integer() else text if "e" in text else f"{text}e0"
    return "" if value is None else str(value)


def _workbook_rows(path: Path, score: Score) -> Iterator[Row]:
    import openpyxl

    def rows_of(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # Some writers state a wrong size.
        return enumerate(([_cell_text(cell) for cell in row] for row in sheet.iter_rows()), start=1)

    with path.open("rb") as file:
        try:
            refuse_oversize(path, sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()))
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            headers = [_header_of(itertools.islice(rows_of(sheet), _HEADER_WITHIN), score) for sheet in sheets]
            best = max(range(len(sheets)), key=lambda k: headers[k][0])
            yield from itertools.islice(rows_of(sheets[best]), max(headers[best][1] - 1, 0), None)
        except InputError:
            raise
        except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError, OSError) as error:
            raise InputError(f"{path} is not a readable .xlsx workbook ({error}): save it again.") from None
