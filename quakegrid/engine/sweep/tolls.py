"""The totals of each event, from its tiles."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from quakegrid import earth
from quakegrid.engine.losses.aggregates import TOWN_KM
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.preparing import sources_of
from quakegrid.engine.shaking.sources import Sources
from quakegrid.engine.sweep.batches import Batch, batches_by_tile
from quakegrid.engine.sweep.sweeper import TileSweeper
from quakegrid.event import LIMITS, Catalog, Event
from quakegrid.grid import Window
from quakegrid.models.quantities import DEATHS, swept_by
from quakegrid.runtime.checkpoint import Arrays
from quakegrid.runtime.compute import Compute
from quakegrid.runtime.parallel import running

# A Fibonacci-like lattice: even in each of the three errors, and the same on every run.
_ORIGINS = 89
_STRIDES = (1, 23, 36)


class Tolls(NamedTuple):
    """Of each event: the model's counts, by name. ``spread_km2`` is that of `Aggregates`, or NaN if not measured."""

    counts: dict[str, np.ndarray]
    spread_km2: np.ndarray

    @property
    def deaths(self) -> np.ndarray:
        return self.counts[DEATHS.name]


def sweep_totals(
    setup: Setup,
    batches: list[Batch],
    results: Iterable[Arrays],
    events: int,
    add_raster: Callable[[Window, np.ndarray], None] | None = None,
) -> Tolls:
    """For so many ``events``, from a `TileSweeper`'s result for each batch."""
    counts = swept_by(setup.model)
    totals = np.zeros((len(counts), events))
    squares = np.zeros(events)
    for batch, result in zip(batches, results, strict=True):
        for total, part in zip(totals, result["totals"].T, strict=True):
            np.add.at(total, batch.events, part)
        np.add.at(squares, batch.events, result["squares"])
        if add_raster and "deaths" in result:
            add_raster(batch.window, result["deaths"])
    deaths = totals[counts.index(DEATHS)]
    by_name = {
        quantity.name: total + quantity.per_death(setup.model) * deaths
        for quantity, total in zip(counts, totals, strict=True)
    }
    cell_km = setup.region.grid.cell_km
    is_measured = (squares > 0) & (cell_km > TOWN_KM / 1.5)
    return Tolls(by_name, spread_km2=deaths**2 / np.where(is_measured, squares, np.nan) * cell_km**2)


def totals_in_place(setup: Setup, sources: Sources) -> np.ndarray:
    """Deaths, on the calling thread, for work that already runs inside a task."""
    totals = np.zeros(len(sources.mw))
    for batch in batches_by_tile(setup, sources):
        np.add.at(totals, batch.events, TileSweeper(setup)(batch)["totals"][:, 0])
    return totals


def tolls_of(setup: Setup, catalog: Catalog, compute: Compute) -> Tolls:
    with running(TileSweeper(setup), compute) as runner:
        batches = batches_by_tile(setup, sources_of(setup, catalog), tile=compute.tile)
        return sweep_totals(setup, batches, runner.results(batches, at_once=True), len(catalog))


def tolls_of_possible_origins(setup: Setup, event: Event, compute: Compute) -> Tolls:
    """Equally likely ones. Both errors are standard deviations, that of the location along each axis."""
    size, distance, bearing = (np.outer(_STRIDES, np.arange(_ORIGINS)) % _ORIGINS + 0.5) / _ORIGINS
    catalog = Catalog.from_events([event] * _ORIGINS)
    catalog.magnitude[:] = np.clip(event.magnitude + (event.magnitude_error or 0) * ndtri(size), *LIMITS["magnitude"])
    moved_km = (event.location_error_km or 0) * np.sqrt(-2 * np.log(distance))
    catalog.longitude[:], catalog.latitude[:] = earth.travel(event.longitude, event.latitude, 360 * bearing, moved_km)
    return tolls_of(setup, catalog, Compute(scheduler=compute.scheduler, threads=compute.threads))
