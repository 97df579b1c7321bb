"""What is kept of a tile once its rasters are written: sums, and a small picture of the whole."""

from dataclasses import dataclass, field

import numpy as np

from quakegrid import world
from quakegrid.engine.kernels import STEPS_PER_LEVEL
from quakegrid.engine.setup import Setup
from quakegrid.engine.sources import Sources
from quakegrid.engine.strata import sum_by
from quakegrid.engine.tables import INTENSITY, Key
from quakegrid.grid import Grid, Window, reduce_blocks
from quakegrid.models.scales import convert_intensity
from quakegrid.region.region import Cells
from quakegrid.runtime.checkpoint import Arrays

_PREVIEW_SIDE = 1024
_HIGHEST_LEVEL = 12
TOWN_KM = 4.6
RATE_STRIDE = 64
"""``rates`` is the death rate summed over people, at every so many entries of the tables."""


class Sums:
    """The sums of one tile. They are arrays so that tiles add up, travel and are stored alike."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        sizes = {
            "by_type": len(setup.tables.types),
            "people_by_level": _HIGHEST_LEVEL + 1,
            "by_province": len(world.provinces()[1]),
            "injured_by_province": len(world.provinces()[1]),
            "by_country": world.COUNTRY_NUMBERS,
            "people_by_country": world.COUNTRY_NUMBERS,
            "in_national_stock": 1,
            "extrapolated": 1,
            "rates": len(INTENSITY[::RATE_STRIDE]),
        }
        self.arrays = {f"sum_{name}": np.zeros(size) for name, size in sizes.items()}

    def add_people(self, source: Sources, keys: list[Key], people: np.ndarray) -> None:
        """From the number of people at each entry of the tables."""
        level = np.clip(INTENSITY - source.shift[0] / STEPS_PER_LEVEL + 0.5, 0, _HIGHEST_LEVEL).astype(int)
        exposed = np.einsum("r,ri->i", source.weight[0] * self.setup.growth(source, keys)[0], people)
        self.arrays["sum_people_by_level"] += np.bincount(level, exposed, _HIGHEST_LEVEL + 1)

    def add_deaths(self, source: Sources, keys: list[Key], people: np.ndarray) -> None:
        """From the same."""
        setup = self.setup
        tables = self.setup.tables
        sums = self.arrays
        for key, exposed, scale in zip(keys, people, setup.scales(source, keys)[0], strict=True):
            if not len(steps := np.flatnonzero(exposed > 0)):
                continue
            exposed = exposed[steps]
            intensity = INTENSITY[steps] - source.shift[0] / STEPS_PER_LEVEL
            deaths = scale * exposed * tables.row(key)["deaths"][steps]
            sums["sum_in_national_stock"] += deaths.sum() * tables.typical[key.mix]
            sums["sum_rates"] += scale * exposed.sum() * tables.row(key)["deaths"][::RATE_STRIDE]
            if fitted := setup.model.intensity_range:
                own = convert_intensity(intensity, tables.scale, setup.model.scale)
                sums["sum_extrapolated"] += deaths[(own < fitted[0] - 0.5) | (own > fitted[1] + 0.5)].sum()
            if setup.model.uses_mix:
                rates = tables.curves[0].take(steps + tables.country_shift(key), axis=1, mode="clip")
                sums["sum_by_type"] += (
                    scale * tables.mixes[key.mix] * np.einsum("ti,i->t", rates, exposed * tables.fading[steps])
                )

    def add_places(self, cells: Cells, rasters: Arrays) -> None:
        deaths = rasters["deaths"]
        people = rasters["population"]
        if "injured" in rasters:
            self.arrays["sum_injured_by_province"] += sum_by(
                cells.province, rasters["injured"], len(world.provinces()[1])
            )
        self.arrays["sum_by_province"] += sum_by(cells.province, deaths, len(world.provinces()[1]))
        self.arrays["sum_by_country"] += sum_by(cells.country, deaths, world.COUNTRY_NUMBERS)
        self.arrays["sum_people_by_country"] += sum_by(cells.country, people, world.COUNTRY_NUMBERS)


def preview_factor(window: Window) -> int:
    return -(-max(window.height, window.width) // _PREVIEW_SIDE)


def _by_rows(values: np.ndarray, starts: np.ndarray, combine: np.ufunc) -> np.ndarray:
    """As ``reduceat``, which is many times slower along this axis."""
    if len(starts) < 3:
        return np.array([combine.reduce(part) for part in np.split(values, starts[1:])])
    even = values[starts[1] : starts[-1]].reshape(len(starts) - 2, -1, values.shape[1])
    return np.vstack(
        [combine.reduce(values[: starts[1]]), combine.reduce(even, axis=1), combine.reduce(values[starts[-1] :])]
    )


def preview_of(rasters: Arrays, place: Window, factor: int) -> Arrays:
    """A tile in blocks of the whole window: deaths and people summed, collapse at its worst, intensity sampled."""
    rows = np.arange(place.row, place.row + place.height)
    cols = np.arange(place.col, place.col + place.width)
    starts = [np.union1d([0], np.flatnonzero(axis % factor == 0)) for axis in (rows, cols)]
    blocks = {"preview_corner": np.array([place.row // factor, place.col // factor])}
    for name, combine in (("deaths", np.add), ("population", np.add), ("collapse", np.maximum)):
        if name in rasters:
            by_row = _by_rows(rasters[name], starts[0], combine) if factor > 1 else rasters[name]
            blocks[f"preview_{name}"] = combine.reduceat(by_row, starts[1], axis=1) if factor > 1 else by_row
    middle = [np.flatnonzero(axis % factor == factor // 2) for axis in (rows, cols)]
    blocks["preview_intensity"] = rasters["intensity"][np.ix_(*middle)]
    blocks["preview_first_sample"] = np.array([(start + (factor - 1) // 2) // factor for start in place[:2]])
    return blocks


@dataclass
class Tally:
    """The whole window's sums, and its preview on ``grid``."""

    grid: Grid
    sums: Arrays = field(default_factory=dict)
    preview: Arrays = field(default_factory=dict)

    @classmethod
    def for_window(cls, setup: Setup, window: Window) -> "Tally":
        grid = setup.region.grid.window(window).coarsened(preview_factor(window))
        preview = {name: np.zeros(grid.shape) for name in ("deaths", "population", "collapse")}
        sums = {name.removeprefix("sum_"): zeros for name, zeros in Sums(setup).arrays.items()}
        return cls(grid, sums, preview | {"intensity": np.full(grid.shape, np.nan)})

    @property
    def deaths(self) -> float:
        return float(self.sums["by_country"].sum())

    @property
    def spread_km2(self) -> float:
        """The area that would hold the toll at the density that the average death lies in, at a town's scale."""
        factor = max(round(TOWN_KM / self.grid.cell_km), 1)
        deaths = reduce_blocks(self.preview["deaths"], factor, np.add)
        return float(deaths.sum() ** 2 / max((deaths**2).sum(), 1e-300)) * (factor * self.grid.cell_km) ** 2

    def add(self, tile: Arrays) -> None:
        for name, total in self.sums.items():
            total += tile.get(f"sum_{name}", 0)
        for name, whole in self.preview.items():
            if (block := tile.get(f"preview_{name}")) is not None:
                corner = tile["preview_first_sample" if name == "intensity" else "preview_corner"]
                part = whole[Window(*corner, *block.shape).slices]
                (np.add if name in ("deaths", "population") else np.fmax)(part, block, out=part)
