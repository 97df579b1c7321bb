"""A region: layers on one grid, each read only where and when it is needed."""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from quakegrid import world
from quakegrid.grid import Grid, Window
from quakegrid.inputs.rasters import FileRaster, Raster
from quakegrid.region import sampling
from quakegrid.region.buildings import Buildings
from quakegrid.region.population import Population, world_population
from quakegrid.region.retrofit import Labels, Retrofit
from quakegrid.region.site import Site

DOUBT = "doubt"
"""In a provenance, a warning that goes with every result of the region."""
BUILT_IN = "built-in world"


@dataclass(frozen=True)
class Cells:
    """One window of every layer. ``shares`` of (type, y, x) are added to those of each cell's ``mix``."""

    population: np.ndarray
    mix: np.ndarray
    shares: np.ndarray | None
    site: np.ndarray
    country: np.ndarray
    province: np.ndarray


@cache
def _tracts() -> Raster:
    return FileRaster(world.DATA / "tracts.tif")


def tracts_on(grid: Grid) -> np.ndarray:
    return np.fmax(sampling.nearest(_tracts(), grid), 0).astype(np.uint16)


@cache
def _districts() -> Raster:
    return FileRaster(world.DATA / "districts.tif")


def districts_on(grid: Grid) -> np.ndarray:
    return np.fmax(sampling.nearest(_districts(), grid), 0).astype(np.uint16)


@dataclass(frozen=True)
class Region:
    """``country`` overrides the built-in borders. ``only_country`` empties every other country."""

    grid: Grid
    population: Population
    buildings: Buildings
    site: Site = field(default_factory=Site)
    population_year: int | None = None
    country: Raster | None = None
    only_country: int | None = None
    provenance: dict[str, str] = field(default_factory=dict)
    retrofit: Retrofit | None = None

    @classmethod
    def of_world(cls) -> "Region":
        provenance = dict.fromkeys(("population", "buildings", "site"), BUILT_IN)
        return cls(
            world.GRID, world_population(), Buildings.of_world(), Site(), world.POPULATION_YEAR, provenance=provenance
        )

    def people(self, window: Window) -> np.ndarray:
        """A window may reach past the grid's edge: round the Earth, or over nobody."""
        people = self.population.on(self.grid.window(window))
        if not self.grid.is_global and window.overlap(self.grid.whole) != window:
            cols = np.arange(window.col, window.col + window.width) + 0.5
            cols = cols % self.grid.columns_per_turn if self.grid.is_lonlat else cols
            people[:, (cols < 0) | (cols > self.grid.width)] = 0
        rows = np.arange(window.row, window.row + window.height)
        people[(rows < 0) | (rows >= self.grid.height)] = 0
        return people

    def cells(self, window: Window, people: np.ndarray | None = None) -> Cells:
        grid = self.grid.window(window)
        people = self.people(window) if people is None else people
        tract = tracts_on(grid)
        if self.country is None:
            country = world.tract_tables()[0].take(tract)
        else:
            country = np.fmax(sampling.nearest(self.country, grid), 0).astype(np.uint16)
        if self.only_country is not None:
            people = np.where(country == self.only_country, people, 0)
        cells = Cells(people, *self.buildings.on(grid, tract), self.site.on(grid), country, tract >> 1)
        change = self.retrofit.change(self.labels(window, cells), self.shares_of(cells)) if self.retrofit else None
        if change is None:
            return cells
        return replace(cells, shares=change if cells.shares is None else cells.shares + change)

    def labels(self, window: Window, cells: Cells) -> Labels:
        grid = self.grid.window(window)
        return Labels(grid, cells.province, districts_on(grid))

    def shares_of(self, cells: Cells) -> np.ndarray:
        """Of (type, y, x)."""
        shares = self.buildings.mixes.T.astype(np.float32).take(cells.mix, axis=1)
        return shares if cells.shares is None else shares + cells.shares

    def inhabited_cells(self, window: Window) -> Cells | None:
        """None where nobody lives, without reading the other layers."""
        people = self.people(window)
        return self.cells(window, people) if people.any() else None

    def rasters(self) -> list[Raster]:
        classes = getattr(self.buildings.mix_map, "raster", None)
        return list(
            filter(None, (self.population.raster, self.site.raster, self.country, self.buildings.bands, classes))
        )

    def identity(self) -> object:
        """A value that differs if any layer does."""
        rasters = [raster.identity() for raster in self.rasters()]
        settings = self.population.unit, self.site.largest, self.population_year, self.only_country
        return self.grid, rasters, self.buildings.identity(), settings, self.retrofit and self.retrofit.identity()
