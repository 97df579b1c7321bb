"""A tile's people, sorted into the rows of the rate tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from quakegrid.engine.kernels import STEPS_PER_LEVEL, TABLE_SIZE, Exposure
from quakegrid.engine.losses.tables import Key, RateTables
from quakegrid.models.quantities import Quantity
from quakegrid.region.region import Cells
from quakegrid.world import COUNTRY_NUMBERS

# With more mixes than this on a tile, one pass for each building type is cheaper than their tables.
_MOST_MIXES = 160


@dataclass(frozen=True)
class Stratum:
    """People who each follow one row of the tables. ``row`` indexes ``keys``."""

    people: np.ndarray
    row: np.ndarray
    keys: list[Key]

    def by_cell(self, by_row: np.ndarray) -> np.ndarray:
        factors = by_row.astype(np.float32)
        return factors[:1] if np.all(factors == factors[0]) else factors.take(self.row)

    def exposure(self, site: np.ndarray, tables: RateTables, quantities: Sequence[Quantity]) -> Exposure:
        rows = [tables.row(key, quantity) for quantity in quantities for key in self.keys]
        rates = np.reshape(rows, (len(quantities), len(self.keys) * TABLE_SIZE)).astype(np.float32, copy=False)
        unadjusted_losses = sum(quantity.unadjusted_rate is not None for quantity in quantities)
        by_size = np.array([quantity.by_size(tables.model) * STEPS_PER_LEVEL for quantity in quantities], np.float32)
        return Exposure(self.people, site, self.row, rates, by_size=by_size, unadjusted_losses=unadjusted_losses)


def _runs(labels: np.ndarray) -> np.ndarray:
    """Where each run of equal labels starts. Maps have few, so working by run beats working by cell."""
    return np.append(0, np.flatnonzero(labels[1:] != labels[:-1]) + 1)


class Runs:
    """A map of labels, ready to sum any number of rasters by."""

    def __init__(self, labels: np.ndarray) -> None:
        self._starts = _runs(labels.ravel())
        self._labels = labels.ravel()[self._starts]

    def sums(self, values: np.ndarray, count: int) -> np.ndarray:
        return np.bincount(self._labels, np.add.reduceat(values.ravel(), self._starts, dtype=float), count)


def _stratum(people: np.ndarray, mix: np.ndarray | int, country: np.ndarray) -> Stratum:
    pairs = (np.asarray(mix, np.int32) * COUNTRY_NUMBERS + country).ravel()
    starts = _runs(pairs)
    distinct, rows = np.unique(pairs[starts], return_inverse=True)
    row = np.repeat(rows.astype(np.uint16), np.diff(starts, append=pairs.size)).reshape(people.shape)
    return Stratum(
        np.ascontiguousarray(people, np.float32), row, [Key(*divmod(int(p), COUNTRY_NUMBERS)) for p in distinct]
    )


def strata_by_type(cells: Cells, tables: RateTables) -> Iterator[tuple[int, Stratum]]:
    """The occupants of each building type that the tile has."""
    # The rows of a single type come twice: as the user's, and then as national stock.
    stock = np.where(tables.typical.take(cells.mix), len(tables.types), 0)
    for kind in range(len(tables.types)):
        share = tables.mixes[:, kind].take(cells.mix)
        people = cells.population * (share if cells.shares is None else share + cells.shares[kind])
        if people.any():
            yield kind, _stratum(people, tables.first_pure + kind + stock, cells.country)


def strata(cells: Cells, tables: RateTables) -> list[Stratum]:
    if not tables.model.uses_mix:
        return [_stratum(cells.population, tables.single_type(0, is_national=True), cells.country)]
    if cells.shares is None:
        whole = _stratum(cells.population, cells.mix, cells.country)
        if len(whole.keys) <= _MOST_MIXES:
            return [whole]
    return [stratum for _, stratum in strata_by_type(cells, tables)]
