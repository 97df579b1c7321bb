"""A forecast from a scenario, for callers that want no rasters, or must know what the reports change before any."""

from dataclasses import dataclass, replace

from quakegrid.engine.losses.aggregates import Aggregates
from quakegrid.engine.scenario import Scenario
from quakegrid.forecast.evidence.matching import reported_places
from quakegrid.forecast.evidence.update import Update, updated
from quakegrid.forecast.table import Table, table_of
from quakegrid.forecast.zones import ZoneSums, needed_rasters
from quakegrid.grid import Window
from quakegrid.inputs.zones import Zones
from quakegrid.models.quantities import DEATHS
from quakegrid.runtime.checkpoint import Arrays
from quakegrid.runtime.compute import Compute
from quakegrid.runtime.notes import collecting
from quakegrid.runtime.parallel import running


@dataclass(frozen=True, eq=False)
class _Sums:
    """Runs on a worker. Of the rasters, only those in ``kept`` travel back."""

    scenario: Scenario
    kept: tuple[str, ...]

    def __call__(self, window: Window) -> Arrays:
        left_behind = set(self.scenario.rasters) - set(self.kept)
        return {name: values for name, values in self.scenario(window).items() if name not in left_behind}


def prior_table(scenario: Scenario, compute: Compute, zones: Zones | None = None) -> Table:
    """Without the scenario's reports."""
    aggregates = Aggregates.for_window(scenario.setup, scenario.window)
    zone_sums = ZoneSums(zones, aggregates.counts, scenario.grid) if zones else None
    kept = needed_rasters(aggregates.counts) if zones else ()
    tiles = scenario.tiles()
    with running(_Sums(scenario, kept), compute) as runner:
        for window, tile in zip(tiles, runner.results(tiles), strict=True):
            aggregates.add(tile)
            if zone_sums and DEATHS.name in tile:
                zone_sums.add(window.relative_to(scenario.window), tile)
    return table_of(scenario, aggregates, compute, zone_sums.places() if zone_sums else None)


def with_reports(scenario: Scenario, compute: Compute, zones: Zones | None = None) -> Update | None:
    """None if there are no reports."""
    if not scenario.reports.rows:
        return None
    with collecting(apart=True) as notes:
        reported, radius_km = reported_places(scenario, zones)
        if radius_km:
            scenario = replace(scenario, least_radius_km=radius_km)
        update = updated(scenario, prior_table(scenario, compute, zones), reported)
    return replace(update, table=replace(update.table, warnings=tuple(notes)))
