"""People moved from one type of building to another, in some places."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quakegrid.grid import Grid
from quakegrid.inputs.polygons import Polygons, weights_on


class Move(NamedTuple):
    """A ``share`` of the people in one type go to another, at a ``cost`` for each. That is NaN if it is not known.

    The place is a zone, a district or some provinces, by ``numbers``.
    """

    kind: str
    numbers: tuple[int, ...]
    source: int
    target: int
    share: float
    cost: float


class Labels(NamedTuple):
    """The province and the district of each cell of a grid."""

    grid: Grid
    province: np.ndarray
    district: np.ndarray


@dataclass(frozen=True)
class Retrofit:
    """``people_moved`` and ``cost`` are those of the whole programme, wherever an earthquake may be."""

    name: str
    moves: tuple[Move, ...]
    zones: Polygons | None = None
    people_moved: float = 0.0
    cost: float | None = None

    def _covers(self, labels: Labels) -> Iterator[tuple[Move, np.ndarray]]:
        """The moves that touch a grid, and the share of each cell that lies in their place."""
        present = {"province": set(np.unique(labels.province)), "district": set(np.unique(labels.district))}
        numbers, shapes = self.zones.near(labels.grid) if self.zones else (np.zeros(0, int), np.zeros(0))
        present["zone"] = set(numbers)
        for move in self.moves:
            if not move.share or present[move.kind].isdisjoint(move.numbers):
                continue
            if move.kind == "zone":
                everywhere = np.ones(labels.grid.shape, bool)
                pieces = shapes[np.isin(numbers, move.numbers)]
                yield move, np.sum([weights_on(piece, labels.grid, everywhere) for piece in pieces], axis=0)
            else:
                yield move, np.isin(getattr(labels, move.kind), move.numbers)

    def moved(self, labels: Labels, shares: np.ndarray) -> Iterator[tuple[Move, np.ndarray]]:
        """The share of each cell's people that each move takes, given their ``shares`` of (type, y, x).

        Shares are of the people as they were before any move. Where places overlap, they add up to all at most.
        """
        asked = np.zeros(shares.shape, np.float32)
        for move, cover in self._covers(labels):
            asked[move.source] += move.share * cover
        for move, cover in self._covers(labels):
            yield move, shares[move.source] * move.share * cover / np.maximum(asked[move.source], 1)

    def change(self, labels: Labels, shares: np.ndarray) -> np.ndarray | None:
        """What to add to the ``shares``. None where no place is on the grid."""
        change = None
        for move, moved in self.moved(labels, shares):
            change = np.zeros(shares.shape, np.float32) if change is None else change
            change[move.source] -= moved
            change[move.target] += moved
        # Rounding must not take out more people than there are.
        return None if change is None else np.maximum(change, -shares)

    @property
    def words(self) -> str:
        cost = "" if self.cost is None else f" at a cost of {self.cost:,.0f}"
        return f"{self.name}, which moves {self.people_moved:,.0f} people{cost}"

    def identity(self) -> object:
        return self.moves, self.zones and (self.zones.crs, [shape.wkb for shape in self.zones.shapes])
