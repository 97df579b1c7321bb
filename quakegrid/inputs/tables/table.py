"""Named columns of a table, turned into numbers and times."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from quakegrid.errors import InputError
from quakegrid.inputs.accepted import TableLike
from quakegrid.inputs.tables.numbers import AmbiguousError, decimal_mark_of, parse_coordinate, parse_number, tidy
from quakegrid.inputs.tables.rows import Row, read_rows
from quakegrid.inputs.tables.times import date_order_of, parse_time
from quakegrid.inputs.text import DETECT, TextFormat

Parsed = TypeVar("Parsed")
Aliases = Mapping[str, Sequence[str]]
"""For each wanted column, the headings that it goes by, best first."""

_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?Z?")


@lru_cache(maxsize=4096)
def simplified(name: str) -> str:
    """Lower case without accents, with one underscore for every run of other marks."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.sub(r"[\W_]+", "_", plain.casefold()).strip("_")


def bare(heading: str) -> str:
    """A simplified heading without its unit: 'Depth (km)' is 'depth'."""
    return simplified(re.split(r"[(\[/%]", heading)[0])


def match_columns(headings: Sequence[str], aliases: Aliases) -> dict[str, int]:
    spellings = [[spell(heading).replace("_", "") for heading in headings] for spell in (simplified, bare)]
    found = {}
    for key, spaced in aliases.items():
        names = [name.replace("_", "") for name in spaced]
        if places := [spelt.index(name) for name in names for spelt in spellings if name in spelt]:
            found[key] = places[0]
    return found


@dataclass
class Table:
    """Rows of a table, by column. A value that cannot be read is NaN, and ``problems`` says why by row."""

    name: str
    headings: list[str]
    columns: list[Sequence[str]]
    lines: Sequence[int]
    places: dict[str, int]
    text_format: TextFormat = DETECT
    problems: dict[int, str] = field(default_factory=dict)
    proven: dict[str, str | None] = field(default_factory=dict)
    row_word: str = "line"
    unread: list[tuple[int, str]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, key: str) -> bool:
        return key in self.places

    def heading(self, key: str) -> str:
        return self.headings[self.places[key]].strip()

    def texts(self, key: str) -> Sequence[str]:
        return self.columns[self.places[key]] if key in self else [""] * len(self)

    def labels(self, key: str) -> np.ndarray:
        return np.array([" ".join(text.split()) for text in self.texts(key)], object)

    def where(self, row: int) -> str:
        return f"{self.name} {self.row_word} {self.lines[row]}"

    def refuse_problems(self) -> None:
        if self.problems:
            row = min(self.problems)
            raise InputError(f"{self.where(row)}: {self.problems[row]}")

    def numbers(self, key: str, *, large: bool = False, hemispheres: str = "") -> np.ndarray:
        if key not in self:
            return np.full(len(self), np.nan)
        texts = self.texts(key)
        if not large:
            try:
                values = np.array([text or "nan" for text in texts], float)
                if not np.isinf(values).any():
                    return values
            except ValueError:
                pass
        if hemispheres:
            what = f"a coordinate such as 38.7 or 38.7{hemispheres[0]}"
            return np.array(self._each(key, texts, lambda text: parse_coordinate(text, hemispheres), what), float)
        decimal = self._decimal() if large else None
        return np.array(
            self._each(key, texts, lambda text: parse_number(text, decimal, large=large), "a number"), float
        )

    def complete_numbers(self, key: str, *, large: bool = False) -> np.ndarray:
        """A column in which every row must hold a number."""
        values = self.numbers(key, large=large)
        for row in np.flatnonzero(np.isnan(values)):
            self.problems.setdefault(int(row), f"'{self.heading(key)}' is empty: fill it in or drop the row.")
        self.refuse_problems()
        return values

    def times(self, key: str, texts: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """UTC times, and whether each has a time of day."""
        if all(map(_ISO_TIME.fullmatch, texts)):
            try:
                return np.array([text.rstrip("Z") for text in texts], "datetime64[ms]"), np.ones(len(texts), bool)
            except ValueError:
                pass
        order = self.text_format.date_order or self.proven.get("date_order") or date_order_of(texts)
        self.proven["date_order"] = order
        parsed = self._each(key, texts, lambda text: parse_time(text, order), "a time such as 2015-04-25T06:11Z")
        has_hour = np.array([isinstance(time, datetime) for time in parsed], bool)
        naive = [time.replace(tzinfo=None) if isinstance(time, datetime) else time for time in parsed]
        return np.array(naive, "datetime64[ms]"), has_hour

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
                self.problems.setdefault(row, f"'{text.strip()[:40]}' under '{self.heading(key)}' is not {what}.")
                self.unread.append((row, key))
                values.append(None)
        return values


def find_columns(name: str, headings: list[str], aliases: Aliases, required: Sequence[str]) -> dict[str, int]:
    places = match_columns(headings, aliases)
    if missing := [key for key in required if key not in places]:
        seen = ", ".join(filter(None, (tidy(heading)[:20] for heading in headings[:12])))
        raise InputError(
            f"{name} has no column for {' or '.join(missing)}: name it '{aliases[missing[0]][0]}' "
            f"in the header row (found: {seen if seen.isprintable() and seen else 'no text'})."
        )
    return places


def read_blocks(
    path: Path, aliases: Aliases, required: Sequence[str], text_format: TextFormat, size: int | None
) -> Iterator[Table]:
    """The table in blocks of ``size`` rows, so that memory does not grow with the file."""
    rows = read_rows(path, lambda cells: len(match_columns(cells, aliases)), text_format)
    _, headings = next(rows, (0, []))
    places = find_columns(str(path), headings, aliases, required)
    width, proven = len(headings), dict[str, str | None]()

    def is_data(row: Row) -> bool:
        cells = row[1]
        filled = "".join(cells).strip(" \t\xa0\x1a")
        is_comment = filled.startswith("#") and not any(cells[len(places) - 1 :] and cells[1:])
        return bool(filled) and not is_comment and cells != headings

    data = filter(is_data, rows)
    block = list(itertools.islice(data, size))
    if not block:
        raise InputError(f"{path} has a header but no rows: add some.")
    while block:
        problems, unread = {}, []
        for row, (line, cells) in enumerate(block):
            if cells[0].strip().lower() in ("total", "sum"):
                unread.append((row, "all"))
                problems[row] = "it is a row of totals: remove it."
            if len(cells) == width:
                continue
            if cells[-1].count("\n") > 1:
                raise InputError(f"{path} line {line} opens a quote that never closes: close or remove it.")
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
    places = find_columns("The table", headings, aliases, required)
    return Table(
        "The table",
        headings,
        columns,
        range(1, len(frame) + 1),
        places,
        TextFormat(decimal=".", date_order=text_format.date_order),
        row_word="row",
    )
