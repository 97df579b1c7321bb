"""Cloud Optimized GeoTIFFs, written tile by tile.

GDAL can only copy a finished raster into that layout. Tiles therefore go to a draft, which is copied at the
end together with its overviews and exact statistics.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import rasterio
import rasterio.shutil

from quakegrid.grid import TILE, Grid, Window, parse_crs
from quakegrid.inputs.rasters import limit_gdal_cache
from quakegrid.version import __version__

NODATA = -9999.0
FORMAT_VERSION = 1

_SMALLEST_OVERVIEW = 128
_COMPRESS_DRAFTS_FROM = 4_000_000


@dataclass(frozen=True)
class Content:
    """What a raster holds. A ``sparse`` one is zero wherever nothing is written, and its overviews keep maxima."""

    bands: Sequence[str]
    units: str
    sparse: bool = True


def _slices(window: Window) -> rasterio.windows.Window:
    return rasterio.windows.Window(window.col, window.row, window.width, window.height)


class CogWriter:
    def __init__(self, scratch: Path, name: str, grid: Grid, content: Content, threads: int = 1) -> None:
        limit_gdal_cache()
        self.stem, self.grid, self.content, self.threads = scratch / f"{name}-draft", grid, content, threads
        self.draft = self._create(0, grid)
        # By band: cells, their sum and their sum of squares; then the extremes.
        self.moments = np.zeros((3, len(content.bands)))
        self.lowest, self.highest = np.full((2, len(content.bands)), [[np.inf], [-np.inf]])

    def __enter__(self) -> "CogWriter":
        return self

    def __exit__(self, *error: object) -> None:
        self.draft.close()

    def _path(self, level: int) -> Path:
        return Path(f"{self.stem}{level}.tif")

    def _create(self, level: int, grid: Grid) -> rasterio.io.DatasetWriter:
        packing = {"compress": "zstd", "zstd_level": 1} if grid.whole.size > _COMPRESS_DRAFTS_FROM else {}
        return rasterio.open(
            self._path(level), "w", "GTiff", grid.width, grid.height, len(self.content.bands),
            parse_crs(grid.crs).to_wkt(), grid.transform, "float32", tiled=True, blockxsize=TILE, blockysize=TILE,
            interleave="band", sparse_ok=True, bigtiff="yes", num_threads=self.threads, **packing,
        )  # fmt: skip

    def write(self, window: Window, values: np.ndarray) -> None:
        """Each cell is written at most once. NaN is no data."""
        values = np.asarray(values, np.float32).reshape(-1, window.height, window.width)
        missing = np.isnan(values) if np.isnan(values.max()) else None
        for band, raster in enumerate(values):
            valid = raster.ravel() if missing is None else raster[~missing[band]]
            if valid.size:
                self.moments[:, band] += (
                    valid.size,
                    valid.sum(dtype=float),
                    np.einsum("i,i", valid, valid, dtype=float),
                )
                self.lowest[band], self.highest[band] = (
                    min(self.lowest[band], valid.min()),
                    max(self.highest[band], valid.max()),
                )
        self.draft.write(values if missing is None else np.where(missing, NODATA, values), window=_slices(window))

    def _statistics(self, band: int) -> dict[str, float]:
        (count, total, squares), lowest, highest = self.moments[:, band], self.lowest[band], self.highest[band]
        if self.content.sparse and count < self.grid.whole.size:
            count, lowest, highest = self.grid.whole.size, 0, max(highest, 0)
        if not count:
            return {"STATISTICS_VALID_PERCENT": 0}
        mean = total / count
        named = {
            "MINIMUM": lowest,
            "MAXIMUM": highest,
            "MEAN": mean,
            "STDDEV": np.sqrt(max(squares / count - mean**2, 0)),
        }
        named["VALID_PERCENT"] = 100 * count / self.grid.whole.size
        return {f"STATISTICS_{name}": float(value) for name, value in named.items()}

    def _maximum_overviews(self) -> list[Path]:
        """GDAL has no such resampling, and its average would dilute a deadly cell out of sight."""
        grid, level = self.grid, 0
        while max(grid.shape) > _SMALLEST_OVERVIEW:
            with rasterio.open(self._path(level)) as finer, self._create(level + 1, grid.coarsened(2)) as coarser:
                for window in grid.whole.tiles(2 * TILE):
                    if (block := finer.read(window=_slices(window))).any():
                        block = np.pad(block, ((0, 0), (0, window.height % 2), (0, window.width % 2)), "edge")
                        block = np.maximum(block[:, ::2], block[:, 1::2])
                        block = np.maximum(block[:, :, ::2], block[:, :, 1::2])
                        coarser.write(block, window=_slices(Window(window.row // 2, window.col // 2, *block.shape[1:])))
            grid, level = grid.coarsened(2), level + 1
        return [self._path(k) for k in range(1, level + 1)]

    def finish(self, path: Path, tags: dict[str, str]) -> None:
        self.draft.descriptions, self.draft.units = (
            tuple(self.content.bands),
            (self.content.units,) * self.draft.count,
        )
        self.draft.update_tags(**tags, format_version=FORMAT_VERSION, TIFFTAG_SOFTWARE=f"quakegrid {__version__}")
        for band in range(self.draft.count):
            self.draft.update_tags(band + 1, units=self.content.units, **self._statistics(band))
        self.draft.close()
        # Nodata is declared only here, because unwritten blocks of the draft would read as it and not as zero.
        virtual = self._path(0).with_suffix(".vrt")
        rasterio.shutil.copy(self._path(0), virtual, driver="VRT")
        tree = ElementTree.parse(virtual)
        overviews = self._maximum_overviews() if self.content.sparse else []
        for layer in tree.iter("VRTRasterBand"):
            ElementTree.SubElement(layer, "NoDataValue").text = str(NODATA)
            for overview in overviews:
                element = ElementTree.SubElement(layer, "Overview")
                ElementTree.SubElement(element, "SourceFilename", relativeToVRT="1").text = overview.name
                ElementTree.SubElement(element, "SourceBand").text = layer.get("band")
        tree.write(virtual, encoding="utf-8")
        rasterio.shutil.copy(
            virtual, path, driver="COG", compress="deflate", level=1, predictor="no" if self.content.sparse else "yes",
            overviews="force_use_existing" if overviews else "auto", overview_resampling="average",
            bigtiff="if_safer", num_threads=self.threads,
        )  # fmt: skip
        for draft in (virtual, self._path(0), *overviews):
            draft.unlink()
