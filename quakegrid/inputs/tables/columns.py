"""A column of text, and the quick conversions that serve when all its values are plain."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np


class Column(Sequence[str]):
    """A conversion raises ValueError if any value needs more care."""

    def __init__(self, texts: Sequence[str]) -> None:
        self.texts = texts

    def __len__(self) -> int:
        return len(self.texts)

    def __iter__(self) -> Iterator[str]:
        return iter(self.texts)

    def __getitem__(self, rows: Any) -> Any:
        return self.texts[rows]

    def holds(self, pattern: str) -> bool:
        return bool(re.search(pattern, "".join(self.texts)))

    def floats(self) -> np.ndarray:
        if self.holds("_"):  # Python would read 1_0 as ten.
            raise ValueError
        return np.array([text or "nan" for text in self.texts], float)

    def iso_times(self, pattern: str) -> np.ndarray:
        if not all(map(re.compile(pattern).fullmatch, stripped := [text.strip() for text in self.texts])):
            raise ValueError
        return np.array([text.removesuffix("+00:00").rstrip("Z") for text in stripped], "datetime64[ms]")

    def labels(self) -> np.ndarray:
        return np.array([" ".join(text.split()) for text in self.texts], object)


def column_of(texts: Sequence[str]) -> Column:
    return texts if isinstance(texts, Column) else Column(texts)
