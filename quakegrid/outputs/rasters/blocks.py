"""One block of a GeoTIFF, compressed together with its overviews. Any thread or worker can do this."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from isal import isal_zlib

from quakegrid.runtime.checkpoint import Arrays

NODATA = -9999.0
SIDES = (512, 256, 128)
"""Of a block, and of the same ground in the next two overviews."""
BLOCK = SIDES[0]


@dataclass(frozen=True)
class Content:
    """What a raster holds. A ``sparse`` one is zero wherever nothing is written, and its overviews keep maxima.

    Values are rounded to multiples of ``step``, a power of two: the bits below it are noise, and do not compress.
    """

    bands: Sequence[str]
    units: str
    sparse: bool = True
    step: float = 0.0

    @property
    def blank(self) -> float:
        return 0.0 if self.sparse else np.nan


def _rounded(values: np.ndarray, step: float) -> np.ndarray:
    return np.rint(values * np.float32(1 / step)) * np.float32(step) if step else values


def _halved(values: np.ndarray, content: Content, has_gaps: bool) -> np.ndarray:
    """By the maximum where sparse, since an average would dilute a deadly cell out of sight."""
    if values.shape[1] % 2 or values.shape[2] % 2:
        values = np.pad(values, ((0, 0), (0, values.shape[1] % 2), (0, values.shape[2] % 2)), "edge")

    def pairs(combine: np.ufunc, cells: np.ndarray) -> np.ndarray:
        rows = combine(cells[:, ::2], cells[:, 1::2])
        return combine(rows[:, :, ::2], rows[:, :, 1::2])

    if content.sparse:
        return pairs(np.fmax if has_gaps else np.maximum, values)
    if not has_gaps:
        return _rounded(pairs(np.add, values) * np.float32(0.25), content.step)
    with np.errstate(invalid="ignore"):
        mean = pairs(np.add, np.nan_to_num(values)) / pairs(np.add, np.isfinite(values).astype(np.float32))
    return _rounded(mean, content.step)


def _predicted(cells: np.ndarray) -> np.ndarray:
    """TIFF's predictor for floats: each row as four planes of bytes, highest first, and then as differences."""
    side, _, bands = cells.shape
    planes = np.empty((side, 4, side * bands), np.uint8)
    for plane in range(4):
        np.right_shift(cells.view(np.uint32).reshape(side, -1), 24 - 8 * plane, out=planes[:, plane], casting="unsafe")
    rows = planes.reshape(side, -1)
    differences = rows.copy()
    np.subtract(rows[:, bands:], rows[:, :-bands], out=differences[:, bands:])
    return differences


def _compressed(values: np.ndarray, side: int, sparse: bool, has_gaps: bool) -> np.ndarray:
    cells = np.moveaxis(np.where(np.isnan(values), np.float32(NODATA), values) if has_gaps else values, 0, -1)
    if cells.shape[:2] != (side, side):
        cells = np.pad(cells, ((0, side - cells.shape[0]), (0, side - cells.shape[1]), (0, 0)))
    cells = np.ascontiguousarray(cells, "<f4")
    return np.frombuffer(isal_zlib.compress((cells if sparse else _predicted(cells)).data, 2), np.uint8)


@cache
def blank_block(side: int, bands: int, sparse: bool) -> bytes:
    import zlib

    cells = np.full((side, side, bands), 0 if sparse else NODATA, "<f4")
    return zlib.compress((cells if sparse else _predicted(cells)).data)


def _statistics(values: np.ndarray, has_gaps: bool) -> np.ndarray:
    """Of (band, count | sum | sum of squares | lowest | highest)."""
    rows = []
    for band in values:
        valid = band[~np.isnan(band)] if has_gaps else band.ravel()
        wide = valid.astype(float)
        extremes = valid.min(initial=np.inf), valid.max(initial=-np.inf)
        rows.append((valid.size, wide.sum(), np.einsum("i,i", wide, wide), *extremes))
    return np.array(rows)


def pack(values: np.ndarray, content: Content) -> Arrays:
    """Each level, ``statistics``, and the ``rest`` for coarser overviews. NaN is no data. Zeros give nothing."""
    values = np.asarray(values, np.float32).reshape(len(content.bands), *values.shape[-2:])
    if content.sparse and not values.any():
        return {}
    values, has_gaps = _rounded(values, content.step), bool(np.isnan(values.max()))
    packed = {"statistics": _statistics(values, has_gaps)}
    for level, side in enumerate(SIDES):
        packed[str(level)] = _compressed(values, side, content.sparse, has_gaps)
        values = _halved(values, content, has_gaps)
    return packed | {"rest": values}
