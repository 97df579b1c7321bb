"""Rows of text from CSV-like files and workbooks, below whatever title stands above the header."""

import csv
import itertools
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import datetime, time
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from quakegrid.errors import InputError
from quakegrid.inputs.tables.columns import Column
from quakegrid.inputs.tables.stores import parquet_rows, point_rows, true_number
from quakegrid.inputs.text import TextFormat, chosen_layers, first_bytes, open_text, plain_file, refuse_oversize
from quakegrid.inputs.vectors import is_binary_vector
from quakegrid.runtime.notes import note
from quakegrid.wording import option

Row = tuple[int, list[str]]
"""A line number and its cells."""
Score = Callable[[list[str]], int]
"""How many of the wanted columns a row names."""

_HEADER_WITHIN = 100
_LONGEST_PREAMBLE = 10_000
_LONGEST_LINE = 2**20
_SHORTEST_RUN = 5000
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")


class Run(NamedTuple):
    """Lines that are each one plain row."""

    lines: range
    columns: list[Column]


def is_text(path: Path) -> bool:
    return not (first_bytes(path, 4) in (b"PK\x03\x04", b"PAR1") or is_binary_vector(path))


def sheet_names(path: Path) -> list[str]:
    """Empty unless the file is a sound workbook."""
    with (
        suppress(zipfile.BadZipFile, KeyError, zlib.error),
        zipfile.ZipFile(plain_file(path)) as workbook,
        workbook.open("xl/workbook.xml") as index,
    ):
        return re.findall(r'<(?:\w+:)?sheet [^>]*?name="([^"]*)"', index.read(2**20).decode(errors="replace"))
    return []


def read_rows(path: Path, score: Score, text_format: TextFormat, size: int | None) -> Iterator[Row | Run]:
    """The row that looks most like the header, then every row under it: in runs of ``size`` while they are plain."""
    head = first_bytes(path, 4)
    if head == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path} is an old binary workbook: save it as .xlsx or CSV.")
    if is_text(path):
        return _text_rows(path, score, text_format, size)
    if head == b"PK\x03\x04":
        return _workbook_rows(path, score, text_format)
    return enumerate(parquet_rows(path) if head == b"PAR1" else point_rows(path, text_format))


def _header_of(rows: Iterable[Row], score: Score) -> tuple[int, int]:
    """The best score and its line. Among equals the first wins."""
    best, line = max(((score(cells), -line) for line, cells in rows), default=(0, 0))
    return best, -line


def _split(lines: Iterable[str], delimiter: str, first_line: int = 1, quoted: bool = True) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(
        lines,
        delimiter=delimiter,
        skipinitialspace=delimiter != "\t",
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
    )
    line = first_line
    try:
        for cells in reader:
            yield line, cells
            line = first_line + reader.line_num
    except csv.Error:
        raise _UnclosedError(line) from None


class _UnclosedError(Exception):
    """A quote, by its line."""


def _whole_rows(lines: Iterable[str], delimiter: str, start: int, width: int) -> Iterator[Row]:
    """A quote that is left open swallows rows: to the end of the file, or to the next stray quote."""
    rows = _split(itertools.chain(lines, ["\n"]), delimiter, start)
    last = next(rows)
    for row in rows:
        if (
            row[0] > last[0] + 1
            and any("\n" in cell.replace("\r", "\n") and cell.count(delimiter) >= max(width - 1, 2) for cell in last[1])
            and delimiter != " "
        ):
            raise _UnclosedError(last[0])
        yield last
        last = row
    if last[1]:  # The empty line that was added went into a quote.
        raise _UnclosedError(last[0])


def _lines(file: TextIO, path: Path) -> Iterator[str]:
    while line := file.readline(_LONGEST_LINE):
        if len(line) == _LONGEST_LINE:
            raise InputError(
                f"{path} has a line over the limit of {_LONGEST_LINE:,} characters: give a table with rows."
            )
        yield line


def _top(lines: Iterator[str]) -> list[str]:
    """Enough lines to pass any preamble and reach the numbers."""
    top = []
    of_numbers = 0
    for line in lines:
        top.append(line)
        of_numbers += not line.startswith("#") and len(_NUMBER.findall(line[:1000])) > 2
        if of_numbers == _HEADER_WITHIN or len(top) == _LONGEST_PREAMBLE or sum(map(len, top[-2:])) > 2**17:
            break
    return top


def _header(top: list[str], score: Score) -> tuple[int, str, int]:
    """The best score, its delimiter and its line. Each line is tried alone, lest a title's quote hide the header."""
    marks = [mark for mark in ",;\t| " if mark in ", " or any(mark in line for line in top)]
    lines = [(number, line) for number, line in enumerate(top, start=1) if len(line) < 2**17]
    found = {}
    for mark in marks:
        rows = [row for number, line in lines for row in _split([line], mark, number)]
        with suppress(_UnclosedError):
            rows += _split(top[:_HEADER_WITHIN], mark) if '"' in "".join(top[:_HEADER_WITHIN]) else []
        found[mark] = _header_of(rows, score)
    if "\t" in found and found["\t"][0] >= 2:
        tabs = [line.count("\t") for line in top[found["\t"][1] - 1 :][:2]]
        if len(set(tabs)) == 1:  # The spaces are inside headings such as Start year.
            del found[" "]
    delimiter = max(found, key=lambda mark: found[mark][0] - (mark == " "))
    best, line = found[delimiter]
    return best, delimiter if best else ",", max(line, 1)


def _body(lines: Iterator[str], delimiter: str, start: int, size: int | None) -> Iterator[Row | Run]:
    header = next(lines, "")
    quoted = not (delimiter == "|" and re.match(r"\W*event_?id\s*\|", header, re.I))  # FDSN text has no quoting.
    width = len(next(_split([header], delimiter, quoted=quoted))[1])
    waiting = [header]
    if size and delimiter != " " and header.count('"') % 2 == 0:
        yield from _split([header], delimiter, start, quoted)
        start += 1
        while len(waiting := list(itertools.islice(lines, size))) >= _SHORTEST_RUN:
            from quakegrid.inputs.tables.arrow import regular_columns

            if not (columns := regular_columns(waiting, header, delimiter, width, quoted)):
                break
            yield Run(range(start, start := start + len(waiting)), columns)
    rest = itertools.chain(waiting, lines)
    yield from _whole_rows(rest, delimiter, start, width) if quoted else _split(rest, delimiter, start, quoted)


def _text_rows(path: Path, score: Score, text_format: TextFormat, size: int | None) -> Iterator[Row | Run]:
    with open_text(path, text_format, lambda text: _header(text.splitlines()[:20], score)[0]) as file:
        lines = _lines(file, path)
        try:
            _, delimiter, start = _header(top := _top(lines), score)
            yield from _body(itertools.chain(top[start - 1 :], lines), delimiter, start, size)
        except _UnclosedError as line:
            raise InputError(f"{path} line {line} opens a quote that never closes: close or remove it.") from None


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime) and value.time() == time() and not re.search("h", cell.number_format, re.I):
        return value.date().isoformat()
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else true_number(repr(value))
    return "" if value is None else str(value)


def _workbook_rows(path: Path, score: Score, text_format: TextFormat) -> Iterator[Row]:
    import openpyxl

    def rows_of(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # Some writers state a wrong size.
        return enumerate(([_cell_text(cell) for cell in row] for row in sheet.iter_rows()), start=1)

    with plain_file(path).open("rb") as file:
        try:
            refuse_oversize(path, sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()))
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            chosen = chosen_layers(path, [sheet.title for sheet in sheets], text_format)
            sheets = [sheet for sheet in sheets if sheet.title in chosen or not chosen]
            headers = [_header_of(itertools.islice(rows_of(sheet), _HEADER_WITHIN), score) for sheet in sheets]
            best = max(range(len(sheets)), key=lambda k: headers[k][0])
            as_good = [sheet.title for sheet, own in zip(sheets, headers, strict=True) if own[0] == headers[best][0]]
            if len(as_good) > 1 and headers[best][0]:
                note(
                    f"Of the sheets {', '.join(as_good[:12])} of {path.name}, only the first was read; "
                    f"{option('--layer')} chooses another."
                )
            yield from itertools.islice(rows_of(sheets[best]), max(headers[best][1] - 1, 0), None)
        except InputError:
            raise
        except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError, OSError, zlib.error, EOFError) as error:
            raise InputError(f"{path} is not a readable .xlsx workbook ({error}): save it again.") from None
