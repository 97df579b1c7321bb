"""From a forecast and its reports to the updated table, and the correction that makes the map follow."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from quakegrid import earth, world
from quakegrid.engine.losses.aggregates import Aggregates, overview_factor
from quakegrid.engine.losses.correction import TRACE, Correction
from quakegrid.engine.scenario import Scenario
from quakegrid.forecast.evidence.counts import CountTree
from quakegrid.forecast.evidence.forecast import Posterior
from quakegrid.forecast.evidence.indirect import Indirect
from quakegrid.forecast.evidence.layout import USUAL_RADIUS_KM, Layout, numbers_of
from quakegrid.forecast.evidence.matching import Circle, Reported
from quakegrid.forecast.evidence.observations import Observations
from quakegrid.forecast.evidence.posterior import Likelihood
from quakegrid.forecast.outcomes import DRAWN
from quakegrid.forecast.parcels import PEOPLE, Parcels
from quakegrid.forecast.patches import patches_of
from quakegrid.forecast.places import Places, countries, districts, provinces
from quakegrid.forecast.shares import Shares
from quakegrid.forecast.table import REPORTED, Table
from quakegrid.forecast.towns import worst_towns
from quakegrid.grid import Grid
from quakegrid.inputs.reports import COUNTS, FINAL, MEASURES, MISSING, SO_FAR
from quakegrid.models.counting import COUNTING, Counting
from quakegrid.models.quantities import DEATHS
from quakegrid.region.region import tracts_on
from quakegrid.runtime.notes import note

USED = "used"
NOT_USED = "not used"
# A count on the fringe is named in a warning if it is so many, and a tenth of the map's figure.
_NOTABLE_DEATHS = 10


@dataclass(frozen=True)
class Update:
    """``scenario`` has the correction. The table's aggregates are of the map before it, with updated counts."""

    scenario: Scenario
    table: Table

    def table_with(self, corrected: Aggregates) -> Table:
        """With the sums and the overview that only a pass over the corrected map can give."""
        own = self.table.aggregates
        exact = {name: own.sums[name] for name in own.sums if name.endswith(("_by_country", "_by_province"))}
        overview = corrected.overview | {name: own.overview[name] for name in own.counts}
        return replace(self.table, aggregates=replace(own, sums=corrected.sums | exact, overview=overview))


def _aggregates_of(parcels: Parcels, before: Aggregates, tracts: np.ndarray) -> Aggregates:
    overview = {name: parcels.by_cell(name).reshape(before.grid.shape) for name in before.counts}
    sums = dict(before.sums)
    for kind, labels in (("province", tracts >> 1), ("country", world.tract_tables()[0].take(tracts))):
        for name, values in overview.items():
            sums[f"{name}_by_{kind}"] = np.bincount(labels.ravel(), values.ravel(), len(sums[f"{name}_by_{kind}"]))
    return replace(before, sums=sums, overview=before.overview | overview)


def _correction(scenario: Scenario, before: Aggregates, after: Aggregates) -> Correction:
    trace = TRACE * before.overview[PEOPLE]
    factors = {name: after.overview[name] / np.maximum(before.overview[name] + trace, 1e-300) for name in before.counts}
    return Correction(factors, overview_factor(scenario.window))


def _middles(layout: Layout, grid: Grid) -> list[dict[str, float | None]]:
    """Of the people of each reported place."""
    people = layout.cover * layout.parcels.amounts[PEOPLE]
    totals = people.sum(axis=1)
    rows, cols = (people @ axis / np.maximum(totals, 1e-300) for axis in np.divmod(layout.parcels.cell, grid.width))
    longitudes, latitudes = grid.to_lonlat(cols + 0.5, rows + 0.5)
    return [
        {"latitude": latitude, "longitude": longitude} if total else {}
        for latitude, longitude, total in zip(
            latitudes.round(4).tolist(), earth.unwrap(longitudes, 0).round(4).tolist(), totals, strict=True
        )
    ]


def _about(place: Reported, middle: dict[str, float | None], is_used: bool, is_on_the_fringe: bool) -> dict[str, Any]:
    reports = place.reports
    circle = dict.fromkeys(Circle._fields) | middle
    if isinstance(place.where, Circle):
        circle = place.where._asdict() | {"radius_km": place.where.radius_km or USUAL_RADIUS_KM}
    first = next(iter(reports.values()))
    return {
        "name": place.name,
        "kind": place.kind,
        **circle,
        "reported": {measure: place.value(measure) if measure in reports else None for measure in MEASURES},
        "status": FINAL if first.status == FINAL else SO_FAR,
        "time": max(report.time or "" for report in reports.values()) or None,
        "hours": {key: round(report.hours, 2) for key, report in reports.items() if report.hours is not None},
        "on_the_fringe": is_on_the_fringe,
        "use": USED if is_used else NOT_USED,
    }


def _places(posterior: Posterior, parcels: Parcels, aggregates: Aggregates, tracts: np.ndarray) -> dict[str, Places]:
    layout = posterior.layout
    cells = np.flatnonzero(aggregates.overview[PEOPLE])
    is_used = np.isin(np.arange(len(layout.reported)), posterior.seen.places_with(*set(MEASURES) - {MISSING}))
    columns = layout.reported, _middles(layout, aggregates.grid), is_used, posterior.is_on_the_fringe.tolist()
    about = [_about(*row) for row in zip(*columns, strict=True)]
    reported = Places(np.arange(len(about)), about, dict.fromkeys(aggregates.counts, np.zeros(0)), layout.cover)
    places = {
        "country": countries(aggregates, tracts, cells).on(parcels),
        "province": provinces(aggregates, tracts, cells).on(parcels),
        "district": districts(aggregates, cells, also=numbers_of(layout.reported, "district")).on(parcels),
        "town": worst_towns(layout.towns.on(parcels), also=numbers_of(layout.reported, "town")),
        REPORTED: reported.on(parcels),
    }
    return places | ({"zone": layout.zones.on(parcels)} if layout.zones else {})


def _note_surprises(posterior: Posterior, figures: dict[str, np.ndarray]) -> None:
    seen = posterior.seen
    reported = posterior.layout.reported
    for measure in figures.keys() & COUNTS:
        for k in np.flatnonzero((seen.hours[measure] == np.inf) & (figures[measure] >= seen.values[measure] + 0.5)):
            note(
                f"{reported[k].row_of(measure)} gives {seen.values[measure][k]:,.0f} {measure} as final, but other "
                f"reports put {figures[measure][k]:,.0f} there. The higher number was used."
            )
    dead = seen.values[DEATHS.name]
    notable = max(_NOTABLE_DEATHS, 0.1 * posterior.totals.amounts[DEATHS.name])
    for k in np.flatnonzero(posterior.is_on_the_fringe & (posterior.nesting.parent < 0) & (dead >= notable)):
        note(
            f"{reported[k].row_of(DEATHS.name)}: the map expected few deaths there. Its {dead[k]:,.0f} are added to "
            "the toll, and say nothing of other places."
        )
    if (np.isfinite(dead) & np.isnan(seen.hours[DEATHS.name])).any():
        note("A count so far has no time, so it may be early or late. With its time, the range would be narrower.")


def _heard(posterior: Posterior) -> dict[str, float | None]:
    """The missing of all places, and the hours of the latest counts so far that lie in no other."""

    def latest(tree: CountTree) -> float | None:
        hours = tree.hours[(tree.parent == 0) & np.isfinite(tree.hours)]
        return round(float(hours.max()), 2) if len(hours) else None

    dead, missing = (CountTree.of(posterior.nesting, posterior.seen, measure) for measure in (DEATHS.name, MISSING))
    return {
        "counted_hours": latest(dead),
        MISSING: float(missing.counts[0]) if len(missing) > 1 else None,
        "missing_hours": latest(missing),
    }


def updated(scenario: Scenario, before: Table, reported: list[Reported], counting: Counting = COUNTING) -> Update:
    """``before`` is the table of the scenario without its reports."""
    if not reported:
        return Update(scenario, before)
    tracts = tracts_on(before.aggregates.grid)
    layout = Layout.of(reported, before.aggregates, tracts, scenario.event, before.places.get("zone"))
    seen = Observations.of(layout)
    if not len(seen.places_with(*MEASURES)):
        return Update(scenario, before)
    layout, nesting = layout.nested(seen.counted_places())
    shares = Shares.prior(scenario, patches_of(layout.parcels, before.aggregates.grid, scenario.event))
    patches, unsplit = shares.patches.split(layout.cover)
    prior_deviation = float(
        np.hypot(np.log(before.drawn_tolls + 1e-3).std(), shares.errors[:, DRAWN].std(axis=1).mean())
    )
    posterior = Posterior(
        totals=before.totals,
        shares=shares,
        patches=patches,
        unsplit=unsplit,
        layout=layout,
        nesting=nesting,
        seen=seen,
        indirect=Indirect.of(seen, layout, before.aggregates, prior_deviation),
        likelihood=Likelihood(counting, float(scenario.source.mw[0])),
    )
    outcomes = posterior.outcomes()
    parcels = replace(
        layout.parcels, amounts=layout.parcels.amounts | {name: one.figure for name, one in outcomes.items()}
    )
    aggregates = _aggregates_of(parcels, before.aggregates, tracts)
    places = _places(posterior, parcels, aggregates, tracts)
    _note_surprises(posterior, places[REPORTED].amounts)
    table = Table(aggregates, before.totals, patches, outcomes, places, before, heard=_heard(posterior))
    return Update(replace(scenario, correction=_correction(scenario, before.aggregates, aggregates)), table)
