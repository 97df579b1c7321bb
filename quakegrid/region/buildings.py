"""The building mix of each cell: an index into a table of mixes, or shares cell by cell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from quakegrid import world
from quakegrid.errors import InputError
from quakegrid.grid import Grid
from quakegrid.inputs.mixes import not_whole, whole_shares
from quakegrid.inputs.polygons import Polygons
from quakegrid.inputs.rasters import Raster
from quakegrid.models.model import BUILDING_TYPES
from quakegrid.region import sampling

MAX_MIXES = 60_000


class MixMap(Protocol):
    def rows(self, grid: Grid, tract: np.ndarray) -> np.ndarray:
        """The row of the user's mixes for each cell; -1 where there is none."""

    def identity(self) -> object:
        """A value that differs if the map does, apart from any raster that it reads."""


@dataclass(frozen=True)
class ByProvince:
    row_of_province: np.ndarray

    def rows(self, grid: Grid, tract: np.ndarray) -> np.ndarray:
        return self.row_of_province.take(tract >> 1)

    def identity(self) -> object:
        return self.row_of_province.tobytes()


@dataclass(frozen=True)
class ByTract:
    """A rural and then an urban row for each province."""

    row_of_tract: np.ndarray

    def rows(self, grid: Grid, tract: np.ndarray) -> np.ndarray:
        return self.row_of_tract.take(tract)

    def identity(self) -> object:
        return self.row_of_tract.tobytes()


@dataclass(frozen=True)
class ByClass:
    """``classes`` are the raster's values in rising order, one for each row."""

    raster: Raster
    classes: np.ndarray

    def rows(self, grid: Grid, tract: np.ndarray) -> np.ndarray:
        values = sampling.nearest(self.raster, grid)
        rows = np.minimum(np.searchsorted(self.classes, values), len(self.classes) - 1)
        listed = self.classes[rows] == values
        if (strange := ~listed & (values > 0)).any():
            raise InputError(f"{self.raster.name} holds the class {values[strange][0]:g}: add it to the legend.")
        return np.where(listed, rows, -1)

    def identity(self) -> object:
        return self.classes.tobytes()


@dataclass(frozen=True)
class ByPolygon:
    polygons: Polygons
    row_of_polygon: np.ndarray

    def rows(self, grid: Grid, tract: np.ndarray) -> np.ndarray:
        return np.append(self.row_of_polygon, -1)[self.polygons.burn(grid)]

    def identity(self) -> object:
        return self.polygons.crs, [shape.wkb for shape in self.polygons.shapes], self.row_of_polygon.tobytes()


@dataclass(frozen=True)
class Buildings:
    """``mixes`` holds shares of occupants, a row for each mix and a column for each of ``types``.

    ``typical`` marks the rows that are the built-in national stock, and not the user's knowledge. The user's
    rows start at ``first_own``. Where ``bands`` has shares, the cell's row is an empty one.
    """

    types: tuple[str, ...]
    mixes: np.ndarray
    typical: np.ndarray
    first_own: int = 0
    mix_map: MixMap | None = None
    bands: Raster | None = None
    band_types: Sequence[int] = ()
    band_weights: np.ndarray | None = None

    @classmethod
    def of_world(cls, types: Sequence[str] = BUILDING_TYPES) -> "Buildings":
        """The national stock, with empty columns for any types of the user's own."""
        every = BUILDING_TYPES + tuple(kind for kind in types if kind not in BUILDING_TYPES)
        mixes = np.pad(world.mixes(), ((0, 0), (0, len(every) - len(BUILDING_TYPES))))
        return cls(every, mixes, np.ones(len(mixes), bool), len(mixes))

    def with_own(self, mixes: np.ndarray, **source: Any) -> "Buildings":
        if len(mixes) > MAX_MIXES:
            raise InputError(
                f"There are {len(mixes):,} mixes, over the limit of {MAX_MIXES:,}: give one band of shares per type."
            )
        typical = np.append(self.typical, np.zeros(len(mixes), bool))
        return replace(self, mixes=np.vstack([self.mixes, mixes]), typical=typical, **source)

    def with_an_empty_row(self) -> "Buildings":
        mixes = np.vstack([self.mixes, np.zeros(len(self.types))])
        return replace(self, mixes=mixes, typical=np.append(self.typical, not self.has_own))

    @property
    def has_own(self) -> bool:
        return not self.typical.all()

    def on(self, grid: Grid, tract: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The row of each cell, and per-cell shares of (type, y, x) if there are any."""
        mix = world.tract_tables()[1].take(tract) if self.first_own else np.zeros(grid.shape, np.uint16)
        if self.mix_map is not None:
            own = self.mix_map.rows(grid, tract)
            mix = np.where(own >= 0, own + self.first_own, mix).astype(np.uint16)
        if self.bands is None:
            return mix, None
        shares = self._shares(self.bands, grid)
        mix[shares.any(axis=0)] = self.mixes.any(axis=1).argmin()
        return mix, shares

    def _shares(self, bands: Raster, grid: Grid) -> np.ndarray:
        given = np.zeros((len(self.types), *grid.shape), np.float32)
        for band, kind in enumerate(self.band_types):
            given[kind] = np.nan_to_num(sampling.average(bands, grid, band))
        shares, wrong = whole_shares(given)
        wrong &= given.any(axis=0)
        # Averaging with empty neighbours lowers a sum, so only cells read one to one are held to it.
        if wrong.any() and sampling.subsample_count(bands, grid) == 1:
            raise not_whole(bands.name, given[:, wrong][:, 0])
        if self.band_weights is not None:
            shares = whole_shares(shares * self.band_weights[:, None, None])[0]
        return shares.astype(np.float32, copy=False)

    def identity(self) -> object:
        sources = self.mix_map and self.mix_map.identity()
        weights = None if self.band_weights is None else self.band_weights.tolist()
        return self.types, self.mixes.tobytes(), self.typical.tobytes(), sources, list(self.band_types), weights
