"""Checks against the papers and against recorded tolls."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from quakegrid.api.common import make_setup
from quakegrid.calibration.bulletin_scores import FEWEST_TO_FIT, bulletin_scores, out_of_fold
from quakegrid.calibration.bulletins import fit_counting, read_bulletins
from quakegrid.calibration.damage import damage_scores, estimates_of
from quakegrid.calibration.damage_records import read_damage
from quakegrid.calibration.impact_scores import impact_row, impact_scores
from quakegrid.calibration.impacts import read_impacts
from quakegrid.calibration.places import read_province_tolls
from quakegrid.calibration.province_scores import HOURS, aftershock_scores, province_row
from quakegrid.calibration.records import EXPOSURE_LEVELS, Records, read_records
from quakegrid.calibration.report_scores import (
    TRIALS,
    Replay,
    check_scores,
    report_checks,
    report_scores,
    report_trials,
)
from quakegrid.calibration.scores import injury_score, log_toll, mean_of, median_ratio, range_scores, score
from quakegrid.defaults import DEFAULT_MODEL, DEFAULT_RELATION
from quakegrid.engine.sweep.tolls import tolls_of
from quakegrid.errors import require_between
from quakegrid.event import Catalog
from quakegrid.fitting.papers import cases
from quakegrid.forecast.totals import Totals
from quakegrid.inputs.accepted import CatalogLike, ModelLike, RegionLike, RelationLike, TableLike
from quakegrid.inputs.aftershocks import read_events
from quakegrid.inputs.layers import NO_LAYERS, Layers
from quakegrid.inputs.tables.table import read_table
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.keywords import checks_keywords
from quakegrid.models.library import built_in_model
from quakegrid.models.model import Model
from quakegrid.models.ranges import DECADES
from quakegrid.models.ratios import PUBLISHED, ratio_statistics
from quakegrid.runtime.compute import DEFAULT, Compute
from quakegrid.runtime.files import FIGURES, PathLike, check_output_file
from quakegrid.runtime.notes import collecting, note
from quakegrid.wording import option

_WORST = 5


@checks_keywords
def validate_papers(*, plot: PathLike | None = None, overwrite: bool = False) -> list[dict[str, Any]]:
    """Recompute every case that the papers publish.

    Parameters
    ----------
    plot, overwrite
        A PNG, SVG or PDF file to draw it in, and whether that may be replaced.

    Returns
    -------
    list of dict
        For each case: the ``paper``'s figure, ``ours``, their ``ratio`` and the ``recorded`` one.

    Examples
    --------
    >>> "ratio" in qg.validate_papers()[0]
    True
    """
    rows: list[dict[str, Any]] = [
        asdict(case) | {"ratio": case.ours / case.paper if case.ours and case.paper else None} for case in cases()
    ]
    if plot:
        from quakegrid.outputs.pages import plots

        plots.save(
            plots.papers_graph([row for row in rows if row["source"].endswith(", deaths") and row["ours"]]),
            Path(plot),
            overwrite,
        )
    return rows


@checks_keywords
def validate_ratios(
    table: TableLike | None = None, *, toll: float | None = None, text_format: TextFormat = DETECT
) -> dict[str, Any]:
    """The mean and deviation of log10(calculated / recorded).

    Parameters
    ----------
    table
        It has the columns ``calculated`` and ``recorded``. Without one, the figures are those of Shiono et al.
        (1991).
    toll
        Also give the 70 % range of this calculated toll.
    text_format
        How to read an ambiguous table.

    Examples
    --------
    >>> qg.validate_ratios({"calculated": [10, 1000], "recorded": [10, 10]})["table"]["mean"]
    1.0
    """
    found = PUBLISHED
    if table is not None:
        columns = {
            "calculated": ("calculated", "estimated", "estimate"),
            "recorded": ("recorded", "reported", "observed"),
        }
        read = read_table(table, columns, tuple(columns), text_format)
        found = {"table": ratio_statistics(*(read.complete_numbers(name, large=True) for name in columns))}
    if toll is not None:
        require_between("A toll of", toll, 0)
    return {
        name: asdict(one) | ({} if toll is None else {"range_70": one.range_70(toll)}) for name, one in found.items()
    }


def _baseline(records: Records) -> dict[str, Any] | None:
    """PAGER's country rates on the catalogue's own ShakeMap exposure."""
    rates = built_in_model("pager").rates
    if np.isnan(records.exposure).any() or rates is None:
        return None
    by_country = {code: rates.deaths(np.array(EXPOSURE_LEVELS), code) for code in set(records.country)}
    return asdict(
        score((records.exposure * [by_country[code] for code in records.country]).sum(axis=1), records.deaths)
    )


def _by_decade(estimated: np.ndarray, recorded: np.ndarray) -> dict[str, list[int]]:
    edges = [*DECADES[:-1], np.inf]
    labels = ["0", *(f"{start:,}+" for start in edges[1:-1])]
    return dict(zip(labels, np.histogram2d(estimated, recorded, [edges, edges])[0].astype(int).tolist(), strict=True))


def _note_if_seen(model: Model, events: Catalog) -> None:
    if model.is_calibrated and events.year.min() <= (last := model.adjustments.years[1]):
        note(
            f"The model was fitted on events up to {last:.0f}, so it may have seen these; "
            f"{option('quakegrid fit catalog')} gives scores out of fold."
        )


@checks_keywords
def validate_provinces(
    table: TableLike,
    *,
    aftershocks: CatalogLike | None = None,
    hours: float = HOURS,
    region: RegionLike | None = None,
    layers: Layers = NO_LAYERS,
    model: ModelLike = DEFAULT_MODEL,
    intensity_model: RelationLike = DEFAULT_RELATION,
    scatter: float | None = None,
    compute: Compute = DEFAULT,
    text_format: TextFormat = DETECT,
) -> dict[str, Any]:
    """Score where a model puts the deaths.

    Parameters
    ----------
    table
        Rows of an origin, a ``province`` and its recorded ``deaths``.
    aftershocks, hours
        Any list of events. Each earthquake is scored again with those that follow it within so many hours.
    region, layers, model, intensity_model, scatter, compute, text_format
        As for `estimate`.

    Returns
    -------
    dict
        ``where`` is the sum over provinces of the smaller of the recorded and the estimated share, averaged over
        events.

    Examples
    --------
    >>> 0 < qg.validate_provinces("fixtures/provinces.csv")["where"] < 1
    True
    """
    require_between(option("--hours"), hours, 0, 24 * 30)
    with collecting() as notes:
        setup = make_setup(region, layers, model, intensity_model, scatter, text_format)
        recorded = read_province_tolls(table, text_format)
        _note_if_seen(setup.model, events := recorded.catalog)
        later = None if aftershocks is None else read_events(aftershocks, text_format)
    rows = []
    for number in range(len(events)):
        rows.append(province_row(setup, recorded, number, later, hours))
        if compute.progress:
            compute.progress(len(rows) / len(events))
    return {
        "model": setup.model.name,
        "events": len(events),
        "where": mean_of([row["where"] for row in rows]),
        "with_aftershocks": None if later is None else aftershock_scores(rows, events),
        "by_event": rows,
        "warnings": notes,
    }


@checks_keywords
def validate_districts(
    impacts: TableLike,
    *,
    districts: TableLike | None = None,
    ruptures: PathLike | None = None,
    region: RegionLike | None = None,
    layers: Layers = NO_LAYERS,
    model: ModelLike = DEFAULT_MODEL,
    intensity_model: RelationLike = DEFAULT_RELATION,
    scatter: float | None = None,
    compute: Compute = DEFAULT,
    text_format: TextFormat = DETECT,
) -> dict[str, Any]:
    """Score a model by district, and with real ruptures against without them.

    Parameters
    ----------
    impacts
        A table of earthquakes, each with an ``id``, an origin and its ``deaths``.
    districts
        Rows of an ``event`` id, and a district's ``name``, ``latitude``, ``longitude`` and ``deaths``.
    ruptures
        A folder of rupture files, each named by its earthquake's id.
    region, layers, model, intensity_model, scatter, compute, text_format
        As for `estimate`.

    Returns
    -------
    dict
        ``by_district`` has *where*, the share of tolls inside their 90 % range, and the share of deaths inside the
        area to reconnoitre. ``totals`` has the errors of the tolls. Each is given for the origin and for the rupture.

    Examples
    --------
    >>> scores = qg.validate_districts("fixtures/impacts.csv", districts="fixtures/districts.csv")
    >>> scores["by_district"]["origin"]["districts"]
    5
    """
    with collecting() as notes:
        setup = make_setup(region, layers, model, intensity_model, scatter, text_format)
        known = read_impacts(impacts, districts, ruptures, text_format)
        _note_if_seen(setup.model, Catalog.from_events([impact.event for impact in known]))
    rows = []
    for impact in known:
        rows.append(impact_row(setup, impact))
        if compute.progress:
            compute.progress(len(rows) / len(known))
    return {"model": setup.model.name, **impact_scores(rows), "by_event": rows, "warnings": notes}


@checks_keywords
def validate_reports(
    impacts: TableLike,
    districts: TableLike,
    *,
    trials: int = TRIALS,
    region: RegionLike | None = None,
    layers: Layers = NO_LAYERS,
    model: ModelLike = DEFAULT_MODEL,
    intensity_model: RelationLike = DEFAULT_RELATION,
    scatter: float | None = None,
    compute: Compute = DEFAULT,
    text_format: TextFormat = DETECT,
) -> dict[str, Any]:
    """Score the forecast once it is given the recorded deaths of 1, 2 or 5 districts.

    Parameters
    ----------
    impacts, districts
        As for `validate_districts`.
    trials
        How many times the districts are drawn, for each earthquake and number of reports.
    region, layers, model, intensity_model, scatter, compute, text_format
        As for `estimate`.

    Returns
    -------
    dict
        ``scores`` has a row for each number of reports that are final, that are so far, or that are not given.
        ``checks`` has the scores with a whole table, with the final total, and with small news.

    Examples
    --------
    >>> qg.validate_reports("fixtures/impacts.csv", "fixtures/districts.csv", trials=1)["events"]
    1
    """
    require_between(option("--trials"), trials, 1, 1000)
    with collecting() as notes:
        setup = make_setup(region, layers, model, intensity_model, scatter, text_format)
        known = read_impacts(impacts, districts, None, text_format)
        _note_if_seen(setup.model, Catalog.from_events([impact.event for impact in known]))
    found = []
    checks = []
    for done, impact in enumerate(known, start=1):
        if replay := Replay.of(setup, impact):
            found += report_trials(replay, trials)
            checks.append(report_checks(replay))
        if compute.progress:
            compute.progress(done / len(known))
    scores = {"scores": report_scores(found), "checks": check_scores(checks)}
    return {"model": setup.model.name, "events": len(known), **scores, "warnings": notes}


@checks_keywords
def validate_bulletins(
    tables: TableLike | Sequence[TableLike],
    *,
    region: RegionLike | None = None,
    layers: Layers = NO_LAYERS,
    model: ModelLike = DEFAULT_MODEL,
    intensity_model: RelationLike = DEFAULT_RELATION,
    scatter: float | None = None,
    compute: Compute = DEFAULT,
    text_format: TextFormat = DETECT,
) -> dict[str, Any]:
    """Score the forecast as timed counts of the dead come in.

    With 15 earthquakes or more, the curve of how counts grow is fitted afresh, without the earthquake that is scored.

    Parameters
    ----------
    tables
        One table or several. Rows have an ``event`` id, an origin, a ``country`` and its ``final`` toll, and a
        ``count`` after so many ``hours``. They may have the ``missing``, and a ``place`` within the country.
    region, layers, model, intensity_model, scatter, compute, text_format
        As for `estimate`.

    Returns
    -------
    dict
        ``scores`` for each table, the forecast after each national count in ``by_count``, and the ``curve`` that was
        fitted to all the tables, if any.

    Examples
    --------
    >>> qg.validate_bulletins("fixtures/bulletins.csv")["scores"]["bulletins.csv"]["counts"]
    5
    """
    with collecting() as notes:
        setup = make_setup(region, layers, model, intensity_model, scatter, text_format)
        quakes = read_bulletins(tables, text_format)
        _note_if_seen(setup.model, Catalog.from_events([quake.event for quake in quakes]))
    rows = []
    for done, of_one in enumerate(out_of_fold([setup] * len(quakes), quakes), start=1):
        rows += of_one
        if compute.progress:
            compute.progress(done / len(quakes))
    is_fitted = len({quake.event.id for quake in quakes}) >= FEWEST_TO_FIT
    return {
        "model": setup.model.name,
        "scores": bulletin_scores(rows),
        "curve": asdict(fit_counting(quakes)) if is_fitted else None,
        "by_count": rows,
        "warnings": notes,
    }


@checks_keywords
def validate_damage(
    table: TableLike,
    *,
    region: RegionLike | None = None,
    layers: Layers = NO_LAYERS,
    model: ModelLike = DEFAULT_MODEL,
    intensity_model: RelationLike = DEFAULT_RELATION,
    scatter: float | None = None,
    compute: Compute = DEFAULT,
    text_format: TextFormat = DETECT,
) -> dict[str, Any]:
    """Score a model's homeless, destroyed dwellings and economic loss.

    Parameters
    ----------
    table
        Rows of an origin, and any of ``homeless``, ``dwellings_destroyed`` and ``loss_usd``. An empty cell is unknown.
    region, layers, model, intensity_model, scatter, compute, text_format
        As for `estimate`.

    Returns
    -------
    dict
        ``scores`` has, for each quantity, the shares within ×3, within ×10 and inside the 90 % range.

    Examples
    --------
    >>> qg.validate_damage({"mag": [7], "lat": [28], "lon": [85], "homeless": [90_000]})["scores"]["homeless"]["events"]
    1
    """
    with collecting() as notes:
        setup = make_setup(region, layers, model, intensity_model, scatter, text_format)
        records = read_damage([table], text_format)
        _note_if_seen(setup.model, records.catalog)
    scores = damage_scores(setup.model, estimates_of(setup, records, compute), records)
    return {"model": setup.model.name, "scores": next(iter(scores.values()), {}), "warnings": notes}


@checks_keywords
def validate_catalog(
    catalog: TableLike,
    *,
    plot: PathLike | None = None,
    overwrite: bool = False,
    region: RegionLike | None = None,
    layers: Layers = NO_LAYERS,
    model: ModelLike = DEFAULT_MODEL,
    intensity_model: RelationLike = DEFAULT_RELATION,
    scatter: float | None = None,
    compute: Compute = DEFAULT,
    text_format: TextFormat = DETECT,
) -> dict[str, Any]:
    """Score a model on events with recorded tolls.

    Parameters
    ----------
    catalog
        A table of events with a column ``deaths``.
    plot, overwrite
        A PNG, SVG or PDF file to draw it in, and whether that may be replaced.
    region, layers, model, intensity_model, scatter, compute, text_format
        As for `estimate`.

    Returns
    -------
    dict
        The scores, and the worst misses.

    Examples
    --------
    >>> qg.validate_catalog("fixtures/tolls.csv")["model"]
    'global'
    """
    if plot is not None:
        check_output_file(Path(plot), FIGURES, overwrite)
    with collecting() as notes:
        setup = make_setup(region, layers, model, intensity_model, scatter, text_format)
        records = read_records(catalog, text_format)
        events = records.catalog
        recorded = records.deaths
        _note_if_seen(setup.model, events)
    tolls = tolls_of(setup, events, compute)
    estimated = tolls.deaths
    found = Totals(setup.model, tolls.counts, tolls.spread_km2).columns()
    if plot:
        from quakegrid.outputs.pages import plots

        plots.save(plots.hindcast_graph(estimated, recorded, setup.model.name), Path(plot), overwrite)
    gap = (log_toll(estimated) - log_toll(recorded)) * (np.maximum(estimated, recorded) >= 100)
    order = np.argsort(gap, kind="stable")
    worst = np.append(order[gap[order] < 0][:_WORST], order[gap[order] > 0][::-1][:_WORST])
    columns = {"id": events.id, "name": events.name, "year": events.year, "magnitude": events.magnitude}
    columns |= {
        "latitude": events.latitude,
        "longitude": events.longitude,
        "estimated": estimated,
        "recorded": recorded,
    }
    return {
        "model": setup.model.name,
        **asdict(score(estimated, recorded)),
        "median_ratio_from_1000": median_ratio(estimated, recorded),
        **range_scores(found, recorded),
        **injury_score(found, records.injured),
        "baseline": _baseline(records),
        "by_decade": _by_decade(estimated, recorded),
        "worst_misses": [
            dict(zip(columns, row, strict=True))
            for row in zip(*(c[worst].tolist() for c in columns.values()), strict=True)
        ],
        "warnings": notes,
    }
