"""Making draws, and the map's figure, agree exactly with what has been counted."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quakegrid.forecast.draws import DRAWS, held_under, reaching_the_map

# A final count of zero is kept just above it, so that ratios stay defined.
_NEXT_TO_NOTHING = 1e-9
# A draw that falls short of a count so far is put above it, by an exponential excess with this mean in log10.
_EXCESS = 0.2
# The figure of a place with a count so far is at least this quantile of its draws, and so inside its likely range.
_LEAST_SHARE = 0.45
_ROUNDS = 2


class Count(NamedTuple):
    patches: np.ndarray
    number: float
    is_final: bool


@dataclass(frozen=True)
class Settled:
    """``figure`` is by patch, and ``drawn`` of (draw, patch). ``added`` is that of `Counted`."""

    figure: np.ndarray
    drawn: np.ndarray
    added: np.ndarray


def _imposed(drawn: np.ndarray, counts: list[Count], excess: np.ndarray | float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """The draws, and what each count added. Small places come first, and what they have claimed is never taken away."""
    spare = drawn.T.copy()
    counted = np.zeros_like(spare)
    added = []
    for patches, number, is_final in counts:
        available = spare[patches].sum(axis=0)
        claimed = counted[patches].sum(axis=0)
        missing = np.maximum(number - claimed, _NEXT_TO_NOTHING * (available > 0))
        # Where final counts fill the whole place, only they can make up what is missing.
        pool = np.where(available > 0, spare[patches], counted[patches])
        pool /= np.maximum(pool.sum(axis=0), 1e-300)
        counted[patches] += pool * missing
        left = np.where(available >= missing, available - missing, missing * (excess - 1) * (available > 0))
        spare[patches] = 0 if is_final else pool * left
        added.append(missing.min())
    return (spare + counted).T, np.array(added)


def _figure(guess: np.ndarray, drawn: np.ndarray, counts: list[Count]) -> np.ndarray:
    """It follows the ``guess`` as far as the counts allow, and sums to the median of the draws."""
    rank = int(DRAWS * _LEAST_SHARE)

    def at_least(count: Count) -> Count:
        return count._replace(number=np.partition(drawn[:, count.patches].sum(axis=1), rank)[rank])

    median = np.sort(drawn.sum(axis=1))[DRAWS // 2]
    wanted = [count if count.is_final else at_least(count) for count in counts]
    wanted.append(Count(np.arange(len(guess)), median, is_final=True))
    return _imposed((guess * median / guess.sum())[None], wanted)[0][0]


def _groups(counts: list[Count], size: int) -> np.ndarray:
    """For each patch, the smallest place with a final count that holds it, or 0."""
    groups = np.zeros(size, int)
    for number, count in reversed(list(enumerate(counts, start=1))):
        if count.is_final:
            groups[count.patches] = number
    return groups


def settled(
    drawn: np.ndarray, guess: np.ndarray, counts: list[Count], highest: np.ndarray, ranks: np.ndarray
) -> Settled:
    """``highest`` is the most that a patch can lose, and ``ranks`` are the draws' shares of the way to the worst."""
    excess = (1 - ranks) ** (-_EXCESS * np.log(10))
    groups = _groups(counts, len(guess))
    drawn, added = _imposed(drawn, counts, excess)
    figure = guess
    for _ in range(_ROUNDS):
        figure = np.maximum(figure, np.median(drawn, axis=0))
        figure = np.maximum(_figure(np.minimum(figure, highest), drawn, counts), 1e-300)
        ratios = reaching_the_map(drawn / figure, figure, groups)
        drawn, added = _imposed(held_under(ratios, figure, highest) * figure, counts, excess)
    return Settled(_figure(figure, drawn, counts), drawn, added)
