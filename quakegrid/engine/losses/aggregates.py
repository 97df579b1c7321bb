"""What is kept of a tile once its rasters are written: sums, and a small picture of the whole."""

from dataclasses import dataclass

import numpy as np

from quakegrid import world
from quakegrid.engine.kernels import STEPS_PER_LEVEL
from quakegrid.engine.losses.losses import growth, scales
from quakegrid.engine.losses.strata import Runs
from quakegrid.engine.losses.tables import INTENSITY, Key
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.sources import Sources
from quakegrid.grid import Grid, Window, reduce_blocks
from quakegrid.models.model import Model
from quakegrid.models.quantities import DEATHS, EXPOSED, counts_of, quantities_of
from quakegrid.models.scales import convert_intensity
from quakegrid.region.region import Cells
from quakegrid.runtime.checkpoint import Arrays

_OVERVIEW_SIDE = 1024
_HIGHEST_LEVEL = 12
TOWN_KM = 4.6
RATE_STRIDE = 64
"""``rates`` is the death rate summed over people, at every so many entries of the tables."""


class Sums:
    """The sums of one tile. They are arrays so that tiles add up, travel and are stored alike."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.counts = [quantity.name for quantity in counts_of(setup.model)] + ["population"]
        sizes = {
            "by_type": len(setup.tables.types),
            "people_by_level": _HIGHEST_LEVEL + 1,
            EXPOSED.name: 1,
            "in_national_stock": 1,
            "extrapolated": 1,
            "rates": len(INTENSITY[::RATE_STRIDE]),
        }
        for name in self.counts:
            sizes[f"{name}_by_province"] = len(world.provinces()[1])
            sizes[f"{name}_by_country"] = world.COUNTRY_NUMBERS
        self.arrays = {f"sum_{name}": np.zeros(size) for name, size in sizes.items()}

    def add_people(self, source: Sources, keys: list[Key], people: np.ndarray) -> None:
        """From the number of people at each entry of the tables."""
        level = np.clip(INTENSITY - source.shift[0] / STEPS_PER_LEVEL + 0.5, 0, _HIGHEST_LEVEL).astype(int)
        exposed = np.einsum("r,ri->i", source.weight[0] * growth(self.setup, source, keys)[0], people)
        self.arrays["sum_people_by_level"] += np.bincount(level, exposed, _HIGHEST_LEVEL + 1)

    def add_deaths(self, source: Sources, keys: list[Key], people: np.ndarray) -> None:
        """From the same."""
        setup = self.setup
        tables = self.setup.tables
        sums = self.arrays
        of_deaths, of_people = scales(setup, source, keys, [DEATHS, EXPOSED])[0]
        sums[f"sum_{EXPOSED.name}"] += np.einsum("r,ri,i->", of_people, people, tables.harm_ramp)
        for key, exposed, scale in zip(keys, people, of_deaths, strict=True):
            if not len(steps := np.flatnonzero(exposed > 0)):
                continue
            exposed = exposed[steps]
            intensity = INTENSITY[steps] - source.shift[0] / STEPS_PER_LEVEL
            deaths = scale * exposed * tables.row(key, DEATHS)[steps]
            if tables.typical[key.mix]:
                sums["sum_in_national_stock"] += deaths.sum()
            sums["sum_rates"] += scale * exposed.sum() * tables.row(key, DEATHS)[::RATE_STRIDE]
            if fitted := setup.model.intensity_range:
                own = convert_intensity(intensity, tables.scale, setup.model.scale)
                sums["sum_extrapolated"] += deaths[(own < fitted[0] - 0.5) | (own > fitted[1] + 0.5)].sum()
            if setup.model.uses_mix:
                rates = tables.by_type(DEATHS).take(steps + tables.country_shift(key), axis=1, mode="clip")
                sums["sum_by_type"] += (
                    scale * tables.mixes[key.mix] * np.einsum("ti,i->t", rates, exposed * tables.harm_ramp[steps])
                )

    def add_places(self, cells: Cells, rasters: Arrays) -> None:
        for kind, labels in (("province", cells.province), ("country", cells.country)):
            runs = Runs(labels)
            for name in self.counts:
                total = self.arrays[f"sum_{name}_by_{kind}"]
                total += runs.sums(rasters[name], len(total))


def overview_factor(window: Window) -> int:
    return -(-max(window.height, window.width) // _OVERVIEW_SIDE)


def _by_rows(values: np.ndarray, starts: np.ndarray, combine: np.ufunc) -> np.ndarray:
    """As ``reduceat``, which is many times slower along this axis."""
    if len(starts) < 3:
        return np.array([combine.reduce(part) for part in np.split(values, starts[1:])])
    even = values[starts[1] : starts[-1]].reshape(len(starts) - 2, -1, values.shape[1])
    return np.vstack(
        [combine.reduce(values[: starts[1]]), combine.reduce(even, axis=1), combine.reduce(values[starts[-1] :])]
    )


def _combined_by(model: Model) -> dict[str, np.ufunc]:
    """How cells are combined into a block of the overview: counts are summed, and a share is taken at its worst."""
    combined = {quantity.name: np.add if quantity.is_count else np.maximum for quantity in quantities_of(model)}
    return combined | {"population": np.add}


def overview_of(model: Model, rasters: Arrays, place: Window, factor: int) -> Arrays:
    """A tile in blocks of the whole window, each ``factor`` cells wide. Intensity is sampled at a block's middle."""
    rows = np.arange(place.row, place.row + place.height)
    cols = np.arange(place.col, place.col + place.width)
    first_rows = np.union1d([0], np.flatnonzero(rows % factor == 0))
    first_cols = np.union1d([0], np.flatnonzero(cols % factor == 0))
    blocks = {"overview_corner": np.array([place.row, place.col]) // factor}
    for name, combine in _combined_by(model).items():
        if name not in rasters:
            continue
        values = rasters[name]
        if factor > 1:
            values = combine.reduceat(_by_rows(values, first_rows, combine), first_cols, axis=1)
        blocks[f"overview_{name}"] = values
    middle = factor // 2
    blocks["overview_intensity"] = rasters["intensity"][np.ix_(rows % factor == middle, cols % factor == middle)]
    blocks["overview_first_sample"] = (np.array([place.row, place.col]) + (factor - 1) // 2) // factor
    return blocks


@dataclass
class Aggregates:
    """The whole window's sums, and its overview on ``grid``."""

    grid: Grid
    sums: Arrays
    overview: Arrays
    combined_by: dict[str, np.ufunc]
    counts: list[str]

    @classmethod
    def for_window(cls, setup: Setup, window: Window) -> "Aggregates":
        grid = setup.region.grid.window(window).coarsened(overview_factor(window))
        combined_by = _combined_by(setup.model)
        overview = {name: np.zeros(grid.shape) for name in combined_by}
        overview["intensity"] = np.full(grid.shape, np.nan)
        sums = {name.removeprefix("sum_"): zeros for name, zeros in Sums(setup).arrays.items()}
        counts = [quantity.name for quantity in counts_of(setup.model)]
        return cls(grid, sums, overview, combined_by | {"intensity": np.fmax}, counts)

    def total(self, name: str) -> float:
        return float(self.sums[f"{name}_by_country"].sum())

    @property
    def deaths(self) -> float:
        return self.total(DEATHS.name)

    @property
    def spread_km2(self) -> float:
        """The area that would hold the toll at the density that the average death lies in, at a town's scale."""
        factor = max(round(TOWN_KM / self.grid.cell_km), 1)
        deaths = reduce_blocks(self.overview["deaths"], factor, np.add)
        return float(deaths.sum() ** 2 / max((deaths**2).sum(), 1e-300)) * (factor * self.grid.cell_km) ** 2

    def add(self, tile: Arrays) -> None:
        for name, total in self.sums.items():
            total += tile.get(f"sum_{name}", 0)
        for name, whole in self.overview.items():
            if (block := tile.get(f"overview_{name}")) is not None:
                corner = tile["overview_first_sample" if name == "intensity" else "overview_corner"]
                part = whole[Window(*corner, *block.shape).slices]
                self.combined_by[name](part, block, out=part)
