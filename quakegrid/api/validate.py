"""Checks against the papers and against recorded tolls."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from quakegrid.api.common import make_setup
from quakegrid.calibration.records import LEVELS, Records, read_records
from quakegrid.calibration.scores import coverage, log_toll, score
from quakegrid.engine.sweep import TileSweeper, batches_by_tile, sweep_totals
from quakegrid.errors import require_between
from quakegrid.fitting.papers import cases
from quakegrid.inputs.accepted import RegionLike, TableLike
from quakegrid.inputs.tables.table import read_table
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.models.library import DEFAULT_MODEL, DEFAULT_RELATION, built_in_model
from quakegrid.models.ranges import DECADES
from quakegrid.models.ratios import PUBLISHED, ratio_statistics
from quakegrid.region.assemble import NO_LAYERS, Layers
from quakegrid.runtime.files import FIGURES, PathLike, check_output_file
from quakegrid.runtime.notes import collecting, note
from quakegrid.runtime.parallel import DEFAULT, Compute, running
from quakegrid.wording import option

_WORST = 5


def validate_papers(*, plot: PathLike | None = None, overwrite: bool = False) -> list[dict[str, Any]]:
    """Every published case, with the ``paper``'s figure, ``ours``, their ``ratio`` and the ``recorded`` one."""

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


def validate_ratios(
    table: TableLike | None = None, *, toll: float | None = None, text_format: TextFormat = DETECT
) -> dict[str, Any]:
    """Mean and deviation of log10(``calculated`` / ``recorded``) in a table, or else those of Shiono et al. (1991).

    With ``toll``, each also gives the 70 % range of that calculated toll.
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
    if records.exposure is None or rates is None:
        return None
    by_country = {code: rates.deaths(np.array(LEVELS), code) for code in set(records.country)}
    return asdict(
        score((records.exposure * [by_country[code] for code in records.country]).sum(axis=1), records.deaths)
    )


def _by_decade(estimated: np.ndarray, recorded: np.ndarray) -> dict[str, list[int]]:
    edges = [*DECADES[:-1], np.inf]
    labels = ["0", *(f"{start:,}+" for start in edges[1:-1])]
    return dict(zip(labels, np.histogram2d(estimated, recorded, [edges, edges])[0].astype(int).tolist(), strict=True))


def validate_catalog(
    catalog: TableLike,
    *,
    plot: PathLike | None = None,
    overwrite: bool = False,
    region: RegionLike | None = None,
    layers: Layers = NO_LAYERS,
    model: PathLike = DEFAULT_MODEL,
    intensity_model: PathLike = DEFAULT_RELATION,
    scatter: float | None = None,
    compute: Compute = DEFAULT,
    text_format: TextFormat = DETECT,
) -> dict[str, Any]:
    """Score a model on events with recorded ``deaths``. ``plot`` names a file for estimated against recorded."""
    if plot is not None:
        check_output_file(Path(plot), FIGURES, overwrite)
    with collecting() as notes:
        setup = make_setup(region, layers, model, intensity_model, scatter, text_format)
        records = read_records(catalog, text_format)
        events, recorded, adjustments = records.catalog, records.deaths, setup.model.adjustments
        if adjustments.shifts and events.year.min() <= adjustments.years[1]:
            note(
                f"The model was fitted on events up to {adjustments.years[1]:.0f}, so it may have seen these; "
                f"{option('quakegrid fit catalog')} gives scores out of fold."
            )
    with running(TileSweeper(setup), compute) as runner:
        estimated = sweep_totals(runner, batches_by_tile(setup, setup.sources(events), tile=compute.tile), len(events))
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
        "range_holds": coverage(estimated, *setup.model.errors.range(estimated), recorded),
        "baseline": _baseline(records),
        "by_decade": _by_decade(estimated, recorded),
        "worst_misses": [
            dict(zip(columns, row, strict=True))
            for row in zip(*(c[worst].tolist() for c in columns.values()), strict=True)
        ],
        "warnings": notes,
    }
