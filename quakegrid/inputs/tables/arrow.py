"""Long runs of regular lines, parsed by Arrow, which is quicker and frees the interpreter for other threads."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from quakegrid.inputs.tables.columns import Column

# Comments, totals, lines without a digit, and quotes after a space: all that the careful reader treats specially.
_IRREGULAR = r'(?im)^\W*(#|\[|total|sum\b)|^[^\d\n]*\n|[,;|\t] +"|\x00|\r[^\n]'


class ArrowColumn(Column):
    def __init__(self, array: pa.ChunkedArray) -> None:
        self.array = array

    @cached_property
    def texts(self) -> Sequence[str]:  # type: ignore[override]
        return self.array.to_pylist()

    def __len__(self) -> int:
        return len(self.array)

    def __iter__(self) -> Iterator[str]:
        return iter(self.texts)

    def __getitem__(self, rows: Any) -> Any:
        return self.array[rows].to_pylist() if isinstance(rows, slice) else self.array[rows].as_py()

    def holds(self, pattern: str) -> bool:
        return bool(pc.any(pc.match_substring_regex(self.array, pattern)).as_py())

    def _trimmed(self) -> pa.ChunkedArray:
        trimmed = pc.ascii_trim_whitespace(self.array)
        return pc.if_else(pc.equal(trimmed, ""), None, trimmed)

    def floats(self) -> np.ndarray:
        return self._trimmed().cast(pa.float64()).to_numpy().copy()

    def iso_times(self, pattern: str) -> np.ndarray:
        trimmed = self._trimmed()
        if not pc.all(pc.match_substring_regex(trimmed, f"^{pattern}$"), skip_nulls=False).as_py():
            raise ValueError
        return (
            pc.ascii_rtrim(pc.replace_substring(trimmed, "+00:00", ""), "Z")
            .cast(pa.timestamp("us"))
            .to_numpy()
            .astype("datetime64[ms]")
        )

    def labels(self) -> np.ndarray:
        return (
            super().labels() if self.holds(r"^ | $|  |[^\S ]|[\x0b\x1c-\x1f\x{85}]|[^\PZ ]") else self.array.to_numpy()
        )


def regular_columns(lines: list[str], header: str, delimiter: str, width: int, quoted: bool) -> list[Column] | None:
    """None unless every line is one plain row."""
    text = "".join(lines).removesuffix("\n") + "\n"
    content = pa.py_buffer(text.encode(errors="replace"))
    whole = pa.LargeStringArray.from_buffers(1, pa.py_buffer(np.array([0, content.size], np.int64)), content)
    if header in text or (quoted and lines[-1].count('"') % 2) or ArrowColumn(whole).holds(_IRREGULAR):
        return None
    names = list(map(str, range(width)))
    try:
        table = pyarrow.csv.read_csv(
            content,
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=content.size + 1),
            pyarrow.csv.ParseOptions(delimiter=delimiter, quote_char='"' if quoted else False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowException:
        return None
    return [ArrowColumn(column) for column in table.columns] if len(table) == len(lines) else None
