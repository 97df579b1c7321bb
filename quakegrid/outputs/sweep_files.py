"""The rows of a sweep as CSV, Parquet or GeoPackage, and its summed raster; all written a block at a time."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import shapely

from quakegrid.forecast.totals import mean_columns
from quakegrid.grid import TILE, Grid, Window
from quakegrid.outputs.palettes import faintest_deaths
from quakegrid.outputs.rasters.cog import CogWriter, Content
from quakegrid.outputs.rasters.summed_deaths import write_deaths_style
from quakegrid.outputs.vectors.geopackage import VectorLayer, add_layers
from quakegrid.outputs.words import FORMULA_STARTS, cell_text

FORMAT_VERSION = 1
SUFFIXES = (".csv", ".parquet", ".gpkg")
Rows = dict[str, np.ndarray]
_RELEASED_COLUMNS = [
    "id",
    "deaths",
    "low",
    "high",
    "alert",
    "magnitude",
    "latitude",
    "longitude",
    "depth_km",
    "time",
    "name",
    "warning",
    "error",
    "format_version",
    "likely_low",
    "likely_high",
    "injured",
    "injured_low",
    "injured_high",
    "magnitude_type",
]


def _arrow(rows: Rows) -> pa.Table:

    def column(values: np.ndarray) -> pa.Array:
        kind = {"O": pa.string(), "M": pa.timestamp("ms", "UTC")}.get(values.dtype.kind)
        return pa.array(values, kind, from_pandas=True)

    return pa.table({name: column(values) for name, values in rows.items()})


def _iso(times: np.ndarray) -> np.ndarray:
    return np.where(np.isnat(times), "", np.datetime_as_string(times, timezone="UTC")).astype(object)


def _as_text(texts: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
    risky = pc.is_in(pc.utf8_slice_codeunits(texts, 0, 1), pa.array(FORMULA_STARTS))
    return pa.array(map(cell_text, texts.to_pylist()), pa.string()) if pc.any(risky).as_py() else texts


def _write_csv(path: Path, blocks: Iterable[Rows]) -> None:
    with path.open("wb") as file:
        for rows in blocks:
            if not file.tell():
                file.write(",".join(rows).encode() + b"\n")
            table = _arrow(rows)
            naive = table["time"].cast(pa.timestamp("ms")).cast(pa.string())
            times = pc.binary_join_element_wise(pc.replace_substring(naive, " ", "T"), "Z", "").fill_null("")
            texts = {"id": _as_text(table["id"]), "name": _as_text(table["name"]), "time": times}
            table = pa.table({name: texts.get(name, table[name]) for name in rows})
            pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False, batch_size=8192))


def _write_parquet(path: Path, blocks: Iterable[Rows]) -> None:
    import pyarrow.parquet

    tables = map(_arrow, blocks)
    first = next(tables)
    with pyarrow.parquet.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _write_geopackage(path: Path, blocks: Iterable[Rows]) -> None:

    for rows in blocks:
        placed = (np.abs(rows["latitude"]) <= 90) & (np.abs(rows["longitude"]) <= 360)
        points = np.full(len(placed), None, object)
        points[placed] = shapely.points(rows["longitude"][placed], rows["latitude"][placed])
        add_layers(path, [VectorLayer("events", "Point", points, rows | {"time": _iso(rows["time"])})])


def write_rows(path: Path, blocks: Iterable[Rows]) -> None:
    writer = {".csv": _write_csv, ".parquet": _write_parquet, ".gpkg": _write_geopackage}[path.suffix.lower()]
    writer(path, map(_versioned, blocks))


def _versioned(rows: Rows) -> Rows:
    """Scripts cut columns by position, so those that were added within a version come last."""
    rows = rows | {"format_version": np.full(len(rows["id"]), FORMAT_VERSION, np.int32)}
    means = {name: rows.pop(name) for name in mean_columns()}
    return {name: rows[name] for name in _RELEASED_COLUMNS} | rows | means


class SummedRaster:
    """Float64 sums kept on disk by tile, since later events may come back to any of them."""

    def __init__(self, scratch: Path, grid: Grid) -> None:
        self.scratch = scratch
        self.grid = grid
        self.windows: dict[Window, Path] = {}

    def _read(self, tile: Window) -> np.ndarray:
        shape = tile.height, tile.width
        return np.fromfile(self.windows[tile]).reshape(shape) if tile in self.windows else np.zeros(shape)

    def clear(self) -> None:
        self.windows.clear()

    def add(self, window: Window, deaths: np.ndarray) -> None:
        start = Window(window.row // TILE * TILE, window.col // TILE * TILE, window.height + TILE, window.width + TILE)
        for tile in start.tiles():
            tile = Window(tile.row, tile.col, TILE, TILE).overlap(self.grid.whole)
            if (shared := tile.overlap(window)).size:
                path = self.scratch / f"sum-{tile.row}-{tile.col}"
                total = self._read(tile)
                total[shared.relative_to(tile).slices] += deaths[shared.relative_to(window).slices]
                path.write_bytes(total.data)
                self.windows[tile] = path

    def write(self, path: Path, per_year: bool, statistic: str, tags: dict[str, str]) -> None:
        tiles = list(self.windows) or [Window(0, 0, TILE, TILE).overlap(self.grid.whole)]
        extent = Window.around(tiles)
        content = (
            Content([f"deaths per cell per year, from each event's {statistic}"], "deaths/year")
            if per_year
            else Content([f"deaths per cell, all events, from each event's {statistic}"], "deaths")
        )
        with CogWriter(self.scratch, self.grid.window(extent), content) as writer:
            for tile in sorted(self.windows):
                writer.write(tile.relative_to(extent), self._read(tile))
            writer.finish(path, tags | {"statistic": statistic})
        write_deaths_style(path, writer, faintest_deaths(self.grid.cell_km) / (1000 if per_year else 1))
