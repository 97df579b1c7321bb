"""From a forecast and its reports to the updated forecast: new draws, and the correction that makes the map follow."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from quakegrid import earth, world
from quakegrid.engine.losses.correction import TRACE, Correction
from quakegrid.engine.losses.tally import Tally, preview_factor
from quakegrid.engine.scenario import Scenario
from quakegrid.forecast.draws import prior_of
from quakegrid.forecast.evidence.ground import Ground, ground_of
from quakegrid.forecast.evidence.matching import Circle, Reported, reported_places
from quakegrid.forecast.evidence.observations import claims_of
from quakegrid.forecast.evidence.posterior import posterior
from quakegrid.forecast.evidence.verdicts import Verdicts, possible_claims, verdicts_of
from quakegrid.forecast.gazetteer import Gazetteer
from quakegrid.forecast.parts import PEOPLE, Parts
from quakegrid.forecast.patches import patches_of
from quakegrid.forecast.places import Places, countries, districts, provinces
from quakegrid.forecast.table import REPORTED, Table
from quakegrid.forecast.towns import worst_towns
from quakegrid.grid import Grid
from quakegrid.inputs.reports import FINAL, MEASURES, SO_FAR
from quakegrid.inputs.zones import Zones
from quakegrid.region.region import tracts_on
from quakegrid.runtime.notes import collecting, note


@dataclass(frozen=True)
class Lesson:
    """``scenario`` has the correction. The table's tally is that of the map before it, with only the counts updated."""

    scenario: Scenario
    table: Table

    def table_with(self, corrected: Tally) -> Table:
        """With the sums and the preview that only a pass over the corrected map can give."""
        own = self.table.tally
        exact = {name: own.sums[name] for name in own.sums if name.endswith(("_by_country", "_by_province"))}
        preview = corrected.preview | {name: own.preview[name] for name in own.counts}
        return replace(self.table, tally=replace(own, sums=corrected.sums | exact, preview=preview))


def _tally_of(parts: Parts, before: Tally, tracts: np.ndarray) -> Tally:
    preview = {name: parts.by_cell(name).reshape(before.grid.shape) for name in before.counts}
    sums = dict(before.sums)
    for kind, labels in (("province", tracts >> 1), ("country", world.tract_tables()[0].take(tracts))):
        for name, values in preview.items():
            sums[f"{name}_by_{kind}"] = np.bincount(labels.ravel(), values.ravel(), len(sums[f"{name}_by_{kind}"]))
    return replace(before, sums=sums, preview=before.preview | preview)


def _middles(ground: Ground, grid: Grid) -> list[dict[str, float | None]]:
    """Of the people of each reported place."""
    people = ground.cover * ground.parts.amounts[PEOPLE]
    totals = people.sum(axis=1)
    rows, cols = (people @ axis / np.maximum(totals, 1e-300) for axis in np.divmod(ground.parts.cell, grid.width))
    longitudes, latitudes = grid.to_lonlat(cols + 0.5, rows + 0.5)
    return [
        {"latitude": latitude, "longitude": longitude} if total else {}
        for latitude, longitude, total in zip(
            latitudes.round(4).tolist(), earth.unwrap(longitudes, 0).round(4).tolist(), totals, strict=True
        )
    ]


def _about(place: Reported, middle: dict[str, float | None], use: str) -> dict[str, Any]:
    reports = place.reports
    circle = place.where._asdict() if isinstance(place.where, Circle) else dict.fromkeys(Circle._fields) | middle
    said = {measure: place.value(measure) if measure in reports else None for measure in MEASURES}
    return {
        "name": place.name,
        "kind": place.kind,
        **circle,
        "reported": said,
        "status": FINAL if place.is_final(next(iter(reports))) else SO_FAR,
        "time": max(report.time or "" for report in reports.values()) or None,
        "use": use,
    }


def _places(ground: Ground, verdicts: Verdicts, parts: Parts, tally: Tally) -> dict[str, Places]:
    cells = np.flatnonzero(tally.preview[PEOPLE])
    about = [_about(*one) for one in zip(ground.reported, _middles(ground, tally.grid), verdicts.use, strict=True)]
    reported = Places(np.arange(len(about)), about, dict.fromkeys(tally.counts, np.zeros(0)), ground.cover).on(parts)
    places = {
        "country": countries(tally, ground.tracts, cells).on(parts),
        "province": provinces(tally, ground.tracts, cells).on(parts),
        "district": districts(tally, cells, also=ground.numbers("district")).on(parts),
        "town": worst_towns(ground.towns.on(parts), also=ground.numbers("town")),
        REPORTED: reported,
    }
    return places | ({"zone": ground.zones.on(parts)} if ground.zones else {})


def _note_conflicts(verdicts: Verdicts, ground: Ground, figures: dict[str, np.ndarray]) -> None:
    for claim in verdicts.kept:
        if claim.measure in figures and not claim.is_floor:
            figure = figures[claim.measure][claim.place]
            if abs(figure - claim.value) >= 0.5:
                note(
                    f"{ground.reported[claim.place].row_of(claim.measure)} gives {claim.value:,.0f} {claim.measure} as "
                    f"final, but other reports put {figure:,.0f} there. The higher number was used."
                )


def _correction(scenario: Scenario, before: Tally, after: Tally) -> Correction:
    trace = TRACE * before.preview[PEOPLE]
    factors = {name: after.preview[name] / np.maximum(before.preview[name] + trace, 1e-300) for name in before.counts}
    return Correction(factors, preview_factor(scenario.window))


def lesson_of(scenario: Scenario, before: Table, zones: Zones | None) -> Lesson:
    """``before`` is the table of the scenario without its reports, and with the same ``zones``."""
    tracts = tracts_on(before.tally.grid)
    with collecting(apart=True) as notes:
        reported = reported_places(scenario.reports, Gazetteer(before.tally.grid, tracts, zones))
        ground = ground_of(reported, before.tally, tracts, scenario.event, before.places.get("zone"))
        claims = possible_claims(claims_of(ground, before.tally), ground)
        if not claims:
            return Lesson(scenario, replace(before, warnings=tuple(notes)))
        patches = patches_of(ground.parts, before.tally.grid, scenario.event)
        amounts = {name: np.array(patches.amounts[name].sum()) for name in before.tally.counts}
        prior = prior_of(scenario, patches, replace(before.totals, amounts=amounts))
        verdicts = verdicts_of(claims, ground, prior)
        draws = posterior(prior, verdicts, ground.cover)
        tally = _tally_of(draws.patches.parts, before.tally, tracts)
        places = _places(ground, verdicts, draws.patches.parts, tally)
        _note_conflicts(verdicts, ground, places[REPORTED].amounts)
    totals = replace(before.totals, amounts={name: np.array(tally.total(name)) for name in tally.counts})
    table = Table(tally, totals, draws, places, before, tuple(notes))
    return Lesson(replace(scenario, correction=_correction(scenario, before.tally, tally)), table)
