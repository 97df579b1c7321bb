"""The JRC's settlement classes, from runs of triangles on an icosahedron to km² in each cell of the world."""

import struct
import zlib
from pathlib import Path

import numba
import numpy as np

from quakegrid.world import GRID

CLASSES = (11, 12, 13, 21, 22, 23, 30)
"""Nearly empty, scattered houses, village, suburb, thin town, dense town, city."""

# The layout of a TFDG version 1 file. Its slots count from water through ``CLASSES`` to no data.
_DIRECTORY_AT = 92
_LEVEL = 12
_TURNED_DEGREES = 7.3
_FACES = "0B5 051 017 07A 0AB 159 5B4 BA2 A76 718 394 342 326 368 389 495 24B 62A 867 981"
_CHILDREN = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])
"""Corners of a triangle's four parts, among its own three and then the middles of its sides."""


def _faces() -> np.ndarray:
    golden = (1 + 5**0.5) / 2
    flat = np.array([(x, y, 0) for y in (golden, -golden) for x in (-1, 1)])
    points = np.concatenate([np.roll(flat, shift, axis=1) for shift in range(3)]) / np.hypot(1, golden)
    turned = (points[:, 0] + 1j * points[:, 1]) * np.exp(1j * np.radians(_TURNED_DEGREES))
    points[:, 0], points[:, 1] = turned.real, turned.imag
    return points[[[int(digit, 16) for digit in face] for face in _FACES.split()]]


def _runs(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of triangles ends, and its slot."""
    raw = path.read_bytes()
    first_size, _, second_size, _ = struct.unpack_from("<4I", raw, _DIRECTORY_AT)
    lengths, slots = (
        np.frombuffer(zlib.decompress(block), np.uint8)
        for block in (raw[-first_size - second_size : -second_size], raw[-second_size:])
    )
    # A length takes seven bits from each byte, low ones first, up to a byte under 128.
    starts = np.append(0, np.flatnonzero(lengths < 128) + 1)
    place = np.arange(len(lengths)) - np.repeat(starts[:-1], np.diff(starts))
    return np.add.reduceat((lengths & 127).astype(np.int64) << 7 * place, starts[:-1]).cumsum(), slots


@numba.njit
def _split(points: np.ndarray) -> None:
    for side in range(3):
        a = points[side]
        b = points[(side + 1) % 3]
        length = np.sqrt((a[0] + b[0]) ** 2 + (a[1] + b[1]) ** 2 + (a[2] + b[2]) ** 2)
        for axis in range(3):
            points[3 + side, axis] = (a[axis] + b[axis]) / length


@numba.njit
def _add_quarters(points: np.ndarray, areas: np.ndarray) -> None:
    """Each quarter of a triangle goes to the cell that holds its centre."""
    a = points[0]
    b = points[1]
    c = points[2]
    volume = 0.0
    for axis in range(3):
        j = (axis + 1) % 3
        k = (axis + 2) % 3
        volume += a[axis] * ((b[j] - a[j]) * (c[k] - a[k]) - (b[k] - a[k]) * (c[j] - a[j]))
    height, width = areas.shape
    for i, j, k in _CHILDREN:
        x = points[i, 0] + points[j, 0] + points[k, 0]
        y = points[i, 1] + points[j, 1] + points[k, 1]
        from_pole = np.arctan2(np.hypot(x, y), points[i, 2] + points[j, 2] + points[k, 2])
        column = int((np.arctan2(y, x) / np.pi + 1) / 2 * width) % width
        areas[min(int(from_pole / np.pi * height), height - 1), column] += abs(volume) / 8 * 6371.0**2


@numba.njit
def _spread(faces: np.ndarray, ends: np.ndarray, slots: np.ndarray, areas: np.ndarray) -> None:
    path = np.zeros((_LEVEL + 1, 6, 3))
    last = -1
    for run in range(len(ends)):
        if not 1 <= slots[run] <= len(areas):
            continue
        for index in range(ends[run - 1] if run else 0, ends[run]):
            for level in range(_LEVEL + 1):
                ancestor = index >> 2 * (_LEVEL - level)
                if ancestor != last >> 2 * (_LEVEL - level):
                    for corner in range(3):
                        point = path[level - 1, _CHILDREN[ancestor & 3, corner]] if level else faces[ancestor, corner]
                        path[level, corner, 0], path[level, corner, 1], path[level, corner, 2] = point
                    _split(path[level])
            _add_quarters(path[_LEVEL], areas[slots[run] - 1])
            last = index


def class_areas(path: Path) -> np.ndarray:
    """Km² of (class, y, x)."""
    areas = np.zeros((len(CLASSES), *GRID.shape), np.float32)
    _spread(_faces(), *_runs(path), areas)
    return areas
