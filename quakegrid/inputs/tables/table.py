"""Named columns of a table, turned into numbers and times."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from quakegrid.errors import InputError, NoRowsError
from quakegrid.inputs.accepted import TableLike
from quakegrid.inputs.tables.columns import Column, column_of
from quakegrid.inputs.tables.headings import Aliases, Matcher, find_columns, place_of, simplified
from quakegrid.inputs.tables.numbers import AmbiguousError, decimal_mark_of, parse_coordinate, parse_number
from quakegrid.inputs.tables.rows import Row, Run, read_rows
from quakegrid.inputs.tables.times import counts_milliseconds, date_order_of, parse_time
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.runtime.notes import note

Parsed = TypeVar("Parsed")
_ISO_TIME = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?(Z|\+00:00)?"
_ANCIENT = re.compile(r"(-\d{1,4}|0\d{3})(-\d\d-\d\d)(?:[T ](\d\d:\d\d[\d:.]*)Z?)?")
_RULE = re.compile(r"[-=_+ ]{12,}|```\w*")
_PROSE = re.compile(r"(?!.*\d[,;\t|]\s*-?\d)\D\S*(\s+\S+){3,}")
_UNIT = re.compile(r"[(\[].*[)\]]|k?m|deg\w*|°\w?|%|UTC\S*|s|units?|(kilo)?met(re|er)s|yyyy.*|hh:?mm.*", re.I)


@dataclass
class Table:
    """Rows of a table, by column. A value that cannot be read is NaN, and ``problems`` says why by row.

    ``proven`` is what earlier blocks of the same file have settled.
    """

    name: str
    headings: list[str]
    columns: list[Sequence[str]]
    lines: Sequence[int]
    places: dict[str, int]
    text_format: TextFormat = DETECT
    problems: dict[int, str] = field(default_factory=dict)
    proven: dict[str, Any] = field(default_factory=dict)
    row_word: str = "line"
    unread: list[tuple[int, str]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, key: str) -> bool:
        return key in self.places

    @property
    def short_name(self) -> str:
        return Path(self.name).name

    def is_chosen(self, key: str) -> bool:
        """Whether the user said that this column holds the quantity."""
        choices = self.text_format.columns or {}
        return key in self and any(place_of(text, self.headings) == self.places[key] for text in choices.values())

    def aside(self, key: str, place: int | None) -> "Table":
        """Another column under a key, whose faults are not the table's."""
        return replace(self, places={} if place is None else {key: place}, problems={}, unread=[])

    def flag(self, row: int, key: str, problem: str) -> None:
        self.problems.setdefault(row, problem)
        self.unread.append((row, key))

    def heading(self, key: str) -> str:
        return self.headings[self.places[key]].strip()

    def texts(self, key: str) -> Column:
        return column_of(self.columns[self.places[key]] if key in self else [""] * len(self))

    def labels(self, key: str) -> np.ndarray:
        if key not in self:
            return np.full(len(self), "", object)
        return self.texts(key).labels()

    def where(self, row: int) -> str:
        return f"{self.name} {self.row_word} {self.lines[row]}"

    def refuse_problems(self) -> None:
        if self.problems:
            row = min(self.problems)
            raise InputError(f"{self.where(row)}: {self.problems[row]}")

    def numbers(
        self, key: str, *, large: bool = False, hemispheres: str = "", texts: Sequence[str] | None = None
    ) -> np.ndarray:
        """``texts`` stand in for the column's own."""
        if key not in self:
            return np.full(len(self), np.nan)
        texts = self.texts(key) if texts is None else texts
        with suppress(ValueError):
            if not (large or np.isinf(values := column_of(texts).floats()).any()):
                return values
        if hemispheres:
            what = f"a coordinate such as 38.7 or 38.7{hemispheres[0]}"
            return np.array(self._each(key, texts, lambda text: parse_coordinate(text, hemispheres), what), float)
        decimal = self._decimal() if large else None
        return np.array(
            self._each(key, texts, lambda text: parse_number(text, decimal, large=large), "a number"), float
        )

    def shares(self, key: str) -> np.ndarray:
        """As fractions. Percentages are known by their sign or their heading, or by a bare value over 1."""
        values = self.numbers(key)
        if key not in self:
            return values
        has_sign = np.array(["%" in text for text in self.texts(key)], bool)
        is_in_percent = re.search("%|percent", self.heading(key).lower()) or (values[~has_sign] > 1).any()
        return np.where(has_sign | bool(is_in_percent), values / 100, values)

    def complete_numbers(self, key: str, *, large: bool = False) -> np.ndarray:
        """A column in which every row must hold a number."""
        values = self.numbers(key, large=large)
        for row in np.flatnonzero(np.isnan(values)):
            self.problems.setdefault(int(row), f"'{self.heading(key)}' is empty: fill it in or drop the row.")
        self.refuse_problems()
        return values

    def times(self, key: str, texts: Sequence[str], zone: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """UTC times, and whether each has a time of day. ``zone`` is hours east, for those that state none."""
        with suppress(ValueError):
            if not zone.any():
                return column_of(texts).iso_times(_ISO_TIME), np.ones(len(texts), bool)
        order = self.text_format.date_order or self.proven.get("date_order") or date_order_of(texts)
        order = self.proven["date_order"] = order or self.proven.get("usual_date_order")
        in_milliseconds = self.proven["milliseconds"] = self.proven.get("milliseconds") or counts_milliseconds(texts)
        zones = iter(zone.tolist())

        def parse(text: str) -> tuple[object, bool]:
            hours = next(zones)
            if ancient := _ANCIENT.fullmatch(text.strip()):  # Python's dates start at the year 1.
                return np.datetime64(f"{ancient[1]}{ancient[2]}T{ancient[3] or '00'}", "ms"), bool(ancient[3])
            time = parse_time(text, order, hours, in_milliseconds)
            return (time.replace(tzinfo=None), True) if isinstance(time, datetime) else (time, False)

        parsed = [one or (None, False) for one in self._each(key, texts, parse, "a time such as 2015-04-25T06:11Z")]
        return np.array([time for time, _ in parsed], "datetime64[ms]"), np.array([hour for _, hour in parsed], bool)

    def _decimal(self) -> str | None:
        if not (self.text_format.decimal or self.proven.get("decimal")):
            cells = (text for place in self.places.values() for text in self.columns[place])
            self.proven["decimal"] = next(filter(None, map(decimal_mark_of, cells)), None)
        return self.text_format.decimal or self.proven["decimal"]

    def _each(self, key: str, texts: Sequence[str], parse: Callable[[str], Parsed], what: str) -> list[Parsed | None]:
        values: list[Parsed | None] = []
        for row, text in enumerate(texts):
            try:
                values.append(parse(text))
            except AmbiguousError as doubt:
                raise InputError(f"{self.where(row)}: '{text.strip()}' {doubt}.") from None
            except ValueError:
                self.flag(row, key, f"'{text.strip()[:40]}' under '{self.heading(key)}' is not {what}.")
                values.append(None)
        return values


def _is_aside(path: Path, row: Row, headings: list[str]) -> bool:
    """Whether a row with one filled cell is NOAA's copy of the query, or a remark under a table."""
    line, cells = row
    place, text = next((place, cell.strip()) for place, cell in enumerate(cells) if cell.strip())
    if text.startswith("[") and place < len(headings) and simplified(headings[place]) == "search_parameters":
        return True
    if is_remark := len(cells) < len(headings) and bool(_PROSE.fullmatch(text)):
        note(f"{path} line {line} is a remark and no row, and was left out: '{text[:40]}'.")
    return is_remark


def _with_units(headings: list[str], data: Iterator[Row]) -> tuple[list[str], Iterator[Row]]:
    """A row of units under the header belongs to it."""
    first = list(itertools.islice(data, 1))
    cells = [cell.strip() for cell in first[0][1]] if first else []
    others = [cell for cell in cells if not _UNIT.fullmatch(cell)]
    is_blank_or_units = set(others) <= {"", "-"} and sum(map(bool, cells)) >= 2
    has_no_values = len(cells) - len(others) >= 2 and not any(map(str.isdigit, "".join(others)))
    if not (is_blank_or_units or has_no_values):
        return headings, itertools.chain(first, data)
    pairs = zip(headings, itertools.chain(cells, itertools.repeat("")), strict=False)
    return [f"{heading} ({unit.strip('()[]')})" if unit.strip("-") else heading for heading, unit in pairs], data


def read_blocks(
    path: Path,
    aliases: Aliases,
    required: Sequence[str],
    text_format: TextFormat,
    size: int | None,
    shorten: Callable[[list[str], list[str]], list[str]] | None = None,
) -> Iterator[Table]:
    """The table in blocks of ``size`` rows, so that memory does not grow with the file.

    ``shorten`` takes the header and a row that is longer, and gives the row to use.
    """
    matcher = Matcher(aliases, text_format.columns)
    rows = read_rows(path, lambda cells: len(matcher(cells)), text_format, size)
    _, header = cast(Row, next(rows, (0, [])))
    places = find_columns(str(path), header, aliases, required, text_format.columns)
    width = len(header)
    proven = dict[str, Any]()

    def is_data(row: Row) -> bool:
        cells = row[1]
        filled = "".join(cells).strip(" \t\xa0\x1a")
        is_comment = filled.startswith("#") and not any(cells[len(places) - 1 :] and cells[1:])
        if not filled.strip() or is_comment or cells == header or _RULE.fullmatch(filled):
            return False
        return not (len(required) > 2 and cells.count("") >= len(cells) - 1 and _is_aside(path, row, header))

    has_rows = False
    while isinstance(first := next(rows, (0, [])), Run):
        yield Table(str(path), header, list(first.columns), first.lines, places, text_format, proven=proven)
        has_rows = True
    rest = itertools.chain([first], cast("Iterator[Row]", rows))
    rest_of_table = itertools.takewhile(lambda row: row[1] != ["STOP"], rest)  # The ISC's last line.
    headings, data = _with_units(header, filter(is_data, rest_of_table))
    block = list(itertools.islice(data, size))
    if not (block or has_rows):
        raise NoRowsError(f"{path} has a header but no rows: add some.")
    while block:
        problems = {}
        unread = []
        for row, (_, cells) in enumerate(block):
            if cells[0].strip().lower() in ("total", "sum"):
                unread.append((row, "all"))
                problems[row] = "it is a row of totals: remove it."
            if len(cells) == width:
                continue
            if shorten and len(cells) > width:
                cells[:] = shorten(header, cells)
            if "".join(cells[width:]).strip():
                unread.append((row, "all"))
                problems[row] = (
                    f"it has {len(cells)} fields and the header {width}: quote values that hold the separator."
                )
            cells[:] = (cells + [""] * width)[:width]
        lines, cells_by_row = zip(*block, strict=True)
        yield Table(
            str(path),
            headings,
            list(zip(*cells_by_row, strict=True)),
            lines,
            places,
            text_format,
            problems,
            proven,
            unread=unread,
        )
        block = list(itertools.islice(data, size))


def read_table(source: TableLike, aliases: Aliases, required: Sequence[str], text_format: TextFormat = DETECT) -> Table:
    """A whole table from a file, a DataFrame, an xarray Dataset or a mapping of columns."""
    if isinstance(source, str) or hasattr(source, "__fspath__"):
        return next(read_blocks(Path(source), aliases, required, text_format, None))
    import pandas as pd

    frame = source.to_dataframe().reset_index() if hasattr(source, "to_dataframe") else pd.DataFrame(source)
    headings = [str(heading) for heading in frame.columns]
    columns: list[Sequence[str]] = [list(map(str, column.tolist())) for _, column in frame.items()]
    places = find_columns("The table", headings, aliases, required, text_format.columns)
    return Table(
        "The table",
        headings,
        columns,
        range(1, len(frame) + 1),
        places,
        replace(text_format, decimal="."),
        row_word="row",
    )
