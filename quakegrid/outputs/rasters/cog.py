"""Cloud Optimized GeoTIFFs, written in any order. Each block is compressed once, and waits in a spool file."""

import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np

from quakegrid.grid import Grid, Window
from quakegrid.outputs.rasters.blocks import BLOCK, SIDES, Content, blank_block, pack
from quakegrid.outputs.rasters.tiff import Level, described, write_tiff
from quakegrid.runtime.checkpoint import Arrays
from quakegrid.version import __version__

__all__ = ["CogWriter", "Content"]

FORMAT_VERSION = 1
_SMALLEST_OVERVIEW = 128
_SHRINK = 2 ** len(SIDES)


class _Pyramid:
    """A raster with the overviews that come with its blocks. What is left of those makes a ``coarser`` one."""

    def __init__(self, spool: IO[bytes], height: int, width: int, content: Content) -> None:
        self.spool = spool
        self.whole = Window(0, 0, height, width)
        self.content = content
        self.unfinished: dict[Window, tuple[np.ndarray, int]] = {}
        self.spooled: dict[tuple[int, Window], tuple[int, int]] = {}
        self.statistics: dict[Window, np.ndarray] = {}
        self.shapes = [(-(-height // 2**k), -(-width // 2**k)) for k in range(len(SIDES) + 1)]
        self.count = 1 + sum(max(shape) > _SMALLEST_OVERVIEW for shape in self.shapes[:-1])
        self.coarser = _Pyramid(spool, *self.shapes[-1], content) if self.count > len(SIDES) else None

    def write(self, window: Window, values: np.ndarray | float) -> None:
        values = np.broadcast_to(values, (len(self.content.bands), window.height, window.width))
        top = window.row // BLOCK * BLOCK
        left = window.col // BLOCK * BLOCK
        for corner in Window(top, left, window.row + window.height - top, window.col + window.width - left).tiles(
            BLOCK
        ):
            block = corner._replace(height=BLOCK, width=BLOCK).overlap(self.whole)
            if block not in self.unfinished:
                blank = np.full((len(values), block.height, block.width), self.content.blank, np.float32)
                self.unfinished[block] = blank, 0
            cells, filled = self.unfinished.pop(block)
            shared = block.overlap(window)
            cells[(..., *shared.relative_to(block).slices)] = values[(..., *shared.relative_to(window).slices)]
            if filled + shared.size == block.size:
                self.add(block, pack(cells, self.content))
            else:
                self.unfinished[block] = cells, filled + shared.size

    def add(self, block: Window, packed: Arrays) -> None:
        if packed:
            self.statistics[block] = packed["statistics"]
            for level in range(min(self.count, len(SIDES))):
                self.spooled[level, block] = self.spool.seek(0, 2), self.spool.write(packed[str(level)].data)
        if self.coarser:
            place = Window(
                block.row // _SHRINK, block.col // _SHRINK, -(-block.height // _SHRINK), -(-block.width // _SHRINK)
            )
            self.coarser.write(place, packed.get("rest", self.content.blank))

    def close(self) -> None:
        while self.unfinished:
            block, (cells, _) = self.unfinished.popitem()
            self.add(block, pack(cells, self.content))
        if self.coarser:
            self.coarser.close()

    def _level(self, level: int) -> Level:
        places = [self.spooled.get((level, block)) for block in self.whole.tiles(BLOCK)]
        blank = b"" if all(places) else blank_block(SIDES[level], len(self.content.bands), self.content.sparse)

        def read(number: int) -> bytes:
            if not (place := places[number]):
                return blank
            self.spool.seek(place[0])
            return self.spool.read(place[1])

        return Level(*self.shapes[level], SIDES[level], [place[1] if place else len(blank) for place in places], read)

    def levels(self) -> Iterator[Level]:
        yield from map(self._level, range(min(self.count, len(SIDES))))
        yield from self.coarser.levels() if self.coarser else ()


class CogWriter:
    """Each cell is written at most once: by `write` as values, with NaN for no data, or by `add` as a packed block."""

    def __init__(self, scratch: Path, grid: Grid, content: Content) -> None:
        self.grid = grid
        self.content = content
        self._spool = tempfile.TemporaryFile(dir=scratch)  # noqa: SIM115
        self._pyramid = _Pyramid(self._spool, *grid.shape, content)
        self.write = self._pyramid.write
        self.add = self._pyramid.add

    def __enter__(self) -> "CogWriter":
        return self

    def __exit__(self, *error: object) -> None:
        with suppress(OSError):  # Nothing more is wanted from it.
            self._spool.close()

    def _totals(self) -> np.ndarray:
        """Of (count | sum | sum of squares | lowest | highest, band)."""
        self._pyramid.close()
        nothing = np.tile([0, 0, 0, np.inf, -np.inf], (len(self.content.bands), 1))
        blocks = np.array([nothing, *(row for _, row in sorted(self._pyramid.statistics.items()))]).T
        return np.array([*blocks[:3].sum(axis=2), blocks[3].min(axis=1), blocks[4].max(axis=1)])

    @property
    def highest(self) -> np.ndarray:
        """By band, once all is written."""
        return self._totals()[4]

    def _statistics(
        self, count: float, total: float, squares: float, lowest: float, highest: float
    ) -> dict[str, float]:
        cells = self.grid.whole.size
        if self.content.sparse and (blank := cells - sum(block.size for block in self._pyramid.statistics)):
            count = count + blank
            lowest = min(lowest, 0)
            highest = max(highest, 0)
        if not count:
            return {"STATISTICS_VALID_PERCENT": 0}
        mean = total / count
        named = {
            "MINIMUM": lowest,
            "MAXIMUM": highest,
            "MEAN": mean,
            "STDDEV": max(squares / count - mean**2, 0) ** 0.5,
        }
        named["VALID_PERCENT"] = 100 * count / cells
        return {f"STATISTICS_{name}": float(value) for name, value in named.items()}

    def finish(self, path: Path, tags: dict[str, str]) -> None:
        by_band = [self._statistics(*totals) for totals in self._totals().T.tolist()]
        tags = tags | {"format_version": str(FORMAT_VERSION), "TIFFTAG_SOFTWARE": f"quakegrid {__version__}"}
        with self, path.open("wb") as file:
            write_tiff(
                file, list(self._pyramid.levels()), self.content, described(self.grid, self.content, tags, by_band)
            )
