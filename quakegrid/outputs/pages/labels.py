"""Placing the words on a map so that none touches another."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

Box = tuple[float, float, float, float]

# In pixels, for the largest letters that the page uses, which are those on a phone.
_LETTER_WIDTH = {"country": 13.0, "area": 9.5}
_USUAL_LETTER_WIDTH = 9.0
_LINE_HEIGHT = 17.0
_GAP = 7.0
_LONGEST = 22


class Label(NamedTuple):
    """``kind`` is town, airport, area, country or level. ``side`` is −1, 0 or 1: left of its point, on it, or right."""

    text: str
    kind: str
    x: float
    y: float
    side: int

    @property
    def text_x(self) -> float:
        return self.x + self.side * _GAP

    @property
    def box(self) -> Box:
        length = _LETTER_WIDTH.get(self.kind, _USUAL_LETTER_WIDTH) * len(self.text) + 4
        left = self.text_x + (self.side - 1) * length / 2
        right = left + length
        if self.side:  # With its point's mark.
            left = min(left, self.x - 4)
            right = max(right, self.x + 4)
        return left, self.y - _LINE_HEIGHT / 2, right, self.y + _LINE_HEIGHT / 2


@dataclass
class Labeller:
    """The first to ask for a space gets it."""

    frame: Box
    taken: list[Box]
    labels: list[Label] = field(default_factory=list)

    def _is_free(self, box: Box) -> bool:
        left, top, right, bottom = box
        if left < self.frame[0] or top < self.frame[1] or right > self.frame[2] or bottom > self.frame[3]:
            return False
        return not any(left < one[2] and one[0] < right and top < one[3] and one[1] < bottom for one in self.taken)

    def place(self, text: str, kind: str, points: Iterable[tuple[float, float]], sides: tuple[int, ...] = (0,)) -> None:
        """At the first of the points that has room, if any has."""
        text = text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…"
        if any((one.text, one.kind) == (text, kind) for one in self.labels):
            return
        for x, y in points:
            for side in sides:
                label = Label(text, kind, float(x), float(y), side)
                if self._is_free(label.box):
                    self.labels.append(label)
                    self.taken.append(label.box)
                    return

    def count(self, kind: str) -> int:
        return sum(label.kind == kind for label in self.labels)
