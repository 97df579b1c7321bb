"""The parts of a tile that are worth convolving."""

from typing import NamedTuple

import numpy as np

from quakegrid.grid import Window


def box_of(chosen: np.ndarray, window: Window) -> Window:
    rows, cols = (np.flatnonzero(chosen.any(axis=axis)).tolist() for axis in (1, 0))
    return Window(window.row + rows[0], window.col + cols[0], rows[-1] - rows[0] + 1, cols[-1] - cols[0] + 1)


def strips(chosen: np.ndarray, window: Window, gap: int) -> list[Window]:
    """Round the ``chosen`` columns of a window, parted wherever more than ``gap`` others lie between."""
    cols = np.flatnonzero(chosen)
    runs = np.split(cols, np.flatnonzero(np.diff(cols) > gap) + 1) if len(cols) else []
    return [window._replace(col=window.col + int(run[0]), width=int(run[-1] - run[0]) + 1) for run in runs]


class People(NamedTuple):
    counts: np.ndarray
    window: Window

    def on(self, part: Window) -> np.ndarray:
        return self.counts[part.relative_to(self.window).slices]

    def box_in(self, part: Window) -> Window:
        """Someone must live there."""
        return box_of(self.on(part) > 0, part)

    def reached(self, epicentres: Window, margin: tuple[int, int]) -> np.ndarray:
        """The columns that have someone within the margin."""
        inhabited_so_far = np.append(0, np.cumsum(self.on(epicentres.grown(*margin)).max(axis=0) > 0))
        return inhabited_so_far[2 * margin[1] + 1 :] > inhabited_so_far[: epicentres.width]
