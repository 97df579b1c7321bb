"""A catalogue of earthquakes."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from quakegrid import earth
from quakegrid.api.common import make_setup
from quakegrid.defaults import DEFAULT_MODEL, DEFAULT_RELATION
from quakegrid.engine.caveats import region_caveats, row_caveats
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.preparing import source_known, sources_of
from quakegrid.engine.sweep.batches import Batch, batches_by_tile
from quakegrid.engine.sweep.sweeper import TileSweeper
from quakegrid.engine.sweep.tolls import sweep_totals
from quakegrid.errors import InputError, require_between, unknown
from quakegrid.event import Catalog
from quakegrid.forecast.totals import MEAN, Totals
from quakegrid.inputs.accepted import CatalogLike, ModelLike, RegionLike, RelationLike
from quakegrid.inputs.events.catalogs import catalog_blocks, expected_rows, read_catalog
from quakegrid.inputs.events.magnitudes import scale_of
from quakegrid.inputs.layers import NO_LAYERS, Layers
from quakegrid.inputs.text import DETECT, TextFormat, plain_file, require_file
from quakegrid.keywords import checks_keywords
from quakegrid.models.quantities import DEATHS
from quakegrid.models.ranges import ALERTS
from quakegrid.outputs.sweep_files import SUFFIXES, Rows, SummedRaster, write_rows
from quakegrid.runtime.checkpoint import Arrays, Checkpoint, file_digest, resumable
from quakegrid.runtime.compute import DEFAULT, Compute
from quakegrid.runtime.files import GEOTIFF, PathLike, check_output_file, committing
from quakegrid.runtime.notes import collecting, note
from quakegrid.runtime.parallel import ahead, running
from quakegrid.wording import option

if TYPE_CHECKING:
    import xarray as xr

_REPORTED_ROWS = 20
_COLUMN_OF_STATISTIC = {"median": "deaths", "mean": MEAN}
# Scripts take columns by position, so any others come after these.
_RELEASED_COLUMNS = [
    "id",
    "deaths",
    "low",
    "high",
    "alert",
    "likely_low",
    "likely_high",
    "injured",
    "injured_low",
    "injured_high",
    "magnitude",
    "latitude",
    "longitude",
    "depth_km",
    "time",
    "name",
    "warning",
    "error",
    "magnitude_type",
]


class _Block(NamedTuple):
    """Rows of a catalogue, ready for the tiles. All but ``whole`` is of its ``good`` rows."""

    whole: Catalog
    good: Catalog
    weights: np.ndarray
    source_known: np.ndarray
    warnings: np.ndarray
    batches: list[Batch]


@dataclass
class Sweep:
    """One pass over a catalogue, which keeps its running totals."""

    setup: Setup
    compute: Compute
    years: float | None = None
    raster: SummedRaster | None = None
    statistic: str = "median"
    read: str = ""
    events: int = 0
    failed: int = 0
    unrated: int = 0
    deaths: float = 0.0
    mean: float = 0.0
    yearly_deaths: float | None = None
    alerts: dict[str, int] = field(default_factory=lambda: dict.fromkeys(ALERTS, 0))

    def _is_summed(self, catalog: Catalog) -> bool:
        """Whether a block counts in the sums. They are per year from the first rate on, and only of events with one."""
        rated = ~np.isnan(catalog.annual_rate) | (self.years is not None)
        if rated.any() and self.yearly_deaths is None:
            self.yearly_deaths = 0.0
            if self.raster:
                self.raster.clear()
        self.unrated += int((~rated).sum())
        if self.yearly_deaths is not None and self.unrated:
            note("Events without an annual rate add nothing to the deaths per year.")
        return self.yearly_deaths is None or bool(rated.any())

    def _prepared(self, block: Catalog) -> _Block:
        catalog = block.take(block.problem == "") if (block.problem != "").any() else block
        sources = sources_of(self.setup, catalog)
        weights = _weights(catalog, self.years)
        batches = batches_by_tile(self.setup, sources, weights if self.raster else None, self.compute.tile)
        warnings = _warnings(row_caveats(self.setup, sources), catalog)
        return _Block(block, catalog, weights, source_known(self.setup, sources), warnings, batches)

    def _totals(self, block: _Block, by_tile: Iterator[Arrays], is_mapped: bool = False) -> Totals:
        add_raster = self.raster.add if self.raster and is_mapped else None
        tolls = sweep_totals(self.setup, block.batches, by_tile, len(block.good), add_raster)
        return Totals(self.setup.model, tolls.counts, tolls.spread_km2, block.source_known)

    def _weighted_for_means(self, block: _Block, by_tile: Iterator[Arrays]) -> _Block:
        """A mean is a multiple of the event's map that depends on its toll, so the tolls take a pass of their own."""
        totals = self._totals(block, by_tile)
        weights = block.weights * totals.mean(DEATHS) / np.maximum(totals.amounts[DEATHS.name], 1e-300)
        return block._replace(batches=[replace(batch, weights=weights[batch.events]) for batch in block.batches])

    def _finished(self, block: _Block, by_tile: Iterator[Arrays]) -> Rows:
        is_summed = self._is_summed(block.good)
        results = self._totals(block, by_tile, is_summed).columns()
        self._count(block.whole, results, block.weights if is_summed else np.zeros(len(block.good)))
        return _rows(block.whole, results, block.warnings)

    def rows(self, blocks: Iterator[Catalog], expected: int, checkpoint: Checkpoint | None = None) -> Iterator[Rows]:
        """While one block's tiles run, the next block is read, and the last one written."""
        done = 0
        started: tuple[_Block, Iterator[Arrays]] | None = None
        with running(TileSweeper(self.setup), self.compute) as runner:
            for number, block in enumerate(ahead(map(self._prepared, blocks), self.compute)):
                start, end = (min(count / max(expected, 1), 1) for count in (done, done + len(block.whole)))
                done += len(block.whole)
                if self.raster and self.statistic == MEAN:
                    first_pass = runner.results(
                        block.batches, checkpoint, f"{number}-tolls-", (start, (start + end) / 2)
                    )
                    block = self._weighted_for_means(block, first_pass)
                    start = (start + end) / 2
                results = runner.results(block.batches, checkpoint, f"{number}-", (start, end), at_once=not self.raster)
                if started:
                    yield self._finished(*started)
                started = block, results
            if started:
                yield self._finished(*started)

    def _count(self, block: Catalog, results: Rows, weights: np.ndarray) -> None:
        deaths = results[_COLUMN_OF_STATISTIC[self.statistic]]
        for problem in block.problem[block.problem != ""]:
            self.failed += 1
            if self.failed <= _REPORTED_ROWS:
                logging.getLogger("quakegrid").warning(f"Not estimated, {problem}")
        self.read = self.read or block.provenance[0]
        self.events += len(block)
        self.deaths += float(deaths.sum())
        self.mean += float(results[MEAN].sum())
        if self.yearly_deaths is not None:
            self.yearly_deaths += float((deaths * weights).sum())
        colours = results["alert"]
        self.alerts = {colour: count + int((colours == colour).sum()) for colour, count in self.alerts.items()}

    def totals(self) -> dict[str, Any]:
        counts: dict[str, Any] = {"events": self.events, "failed": self.failed, "deaths": self.deaths}
        counts |= {MEAN: self.mean, "statistic": self.statistic}
        return counts | {"deaths_per_year": self.yearly_deaths, "alerts": self.alerts, "read": self._reading()}

    def _reading(self) -> str:
        layers = (f"{name}: {self.setup.region.provenance[name]}" for name in ("population", "buildings", "site"))
        return f"Read: {'; '.join([self.read or 'the events as given', *layers])}."


def _weights(catalog: Catalog, years: float | None) -> np.ndarray:
    """How often a year each event happens; or once, if that is not known of any."""
    if years or np.isnan(catalog.annual_rate).all():
        return np.full(len(catalog), 1 / (years or 1))
    return np.nan_to_num(catalog.annual_rate)


def _warnings(caveats: np.ndarray, catalog: Catalog) -> np.ndarray:
    remarks = {label: scale_of(label)[1] for label in sorted(set(catalog.scale))}
    for remark in filter(None, remarks.values()):
        note(remark)
    for more in (np.array(list(map(remarks.get, catalog.scale)), object), catalog.remark, catalog.strike_remark):
        if len(rows := np.flatnonzero(more != "")):
            caveats[rows] += np.where(caveats[rows] != "", "; ", "") + more[rows]
    return caveats


def _rows(block: Catalog, results: Rows, warnings: np.ndarray) -> Rows:
    good = block.problem == ""

    def in_place(values: np.ndarray) -> np.ndarray:
        if len(values) == len(block):
            return values
        column = np.full(len(block), "" if values.dtype == object else np.nan, values.dtype)
        column[good] = values
        return column

    origin = {name: getattr(block, name) for name in ("magnitude", "latitude", "longitude", "depth_km", "time", "name")}
    origin["longitude"] = np.where(good & (block.longitude > 180), earth.unwrap(block.longitude, 0), block.longitude)
    outcome = {name: in_place(values) for name, values in results.items()}
    rows = {
        "id": block.id,
        **outcome,
        **origin,
        "warning": in_place(warnings),
        "error": block.problem,
        "magnitude_type": block.magnitude_type,
    }
    return {name: rows[name] for name in _RELEASED_COLUMNS} | rows


@checks_keywords
def sweep(
    catalog: CatalogLike,
    *,
    region: RegionLike | None = None,
    layers: Layers = NO_LAYERS,
    model: ModelLike = DEFAULT_MODEL,
    intensity_model: RelationLike = DEFAULT_RELATION,
    scatter: float | None = None,
    compute: Compute = DEFAULT,
    text_format: TextFormat = DETECT,
) -> "xr.Dataset":
    """The toll of each event of a catalogue, in its order, along the dimension ``event``.

    Parameters
    ----------
    catalog
        An event file, a DataFrame, a Dataset or a list of `Event`. A bad row keeps its place, with NaN deaths and
        the cause in ``error``.
    region, layers, model, intensity_model, scatter, compute, text_format
        As for `estimate`.

    Examples
    --------
    >>> qg.sweep("fixtures/events.csv").id.values[0]
    'a1'
    """
    import xarray as xr

    setup = make_setup(region, layers, model, intensity_model, scatter, text_format)
    blocks = list(Sweep(setup, compute).rows(catalog_blocks(catalog, text_format), expected_rows(catalog)))
    columns = {name: ("event", np.concatenate([rows[name] for rows in blocks])) for name in blocks[0]}
    return xr.Dataset(columns, attrs={"model": setup.model.name, "intensity_model": setup.relation.name}).set_coords(
        "id"
    )


@checks_keywords
def write_sweep(
    catalog: CatalogLike,
    output: PathLike,
    *,
    raster: PathLike | None = None,
    years: float | None = None,
    statistic: str = "median",
    overwrite: bool = False,
    region: RegionLike | None = None,
    layers: Layers = NO_LAYERS,
    model: ModelLike = DEFAULT_MODEL,
    intensity_model: RelationLike = DEFAULT_RELATION,
    scatter: float | None = None,
    compute: Compute = DEFAULT,
    text_format: TextFormat = DETECT,
) -> dict[str, Any]:
    """`sweep` a catalogue of any size into a file. A run that was stopped resumes when it is repeated.

    Parameters
    ----------
    catalog
        As for `sweep`.
    output, overwrite
        A CSV, Parquet or GeoPackage file, and whether files may be replaced.
    raster, years
        A GeoTIFF for the summed deaths. They are per year if the catalogue spans so many ``years``, or has a column
        ``annual_rate``.
    statistic
        Whether the raster and the totals sum each event's ``median`` or its ``mean``. Only means add up to what is
        expected.
    region, layers, model, intensity_model, scatter, compute, text_format
        As for `estimate`.

    Returns
    -------
    dict
        The totals, and any warnings.

    Examples
    --------
    >>> qg.write_sweep("fixtures/events.csv", "tolls.csv")["failed"]
    0
    """
    output = Path(output)
    summed = None if raster is None else Path(raster)
    file = Path(catalog) if isinstance(catalog, str | os.PathLike) else None
    if file:
        require_file(file)
        if output.exists() and file.exists() and output.samefile(file):
            raise InputError(f"{output} is the catalogue itself: write the results under another name.")
    check_output_file(output, SUFFIXES, overwrite)
    if summed:
        check_output_file(summed, GEOTIFF, overwrite)
    if years is not None:
        require_between(option("--years"), years, 1e-6)
    if statistic not in _COLUMN_OF_STATISTIC:
        raise unknown(option("--statistic"), statistic, _COLUMN_OF_STATISTIC)
    with collecting() as notes, ExitStack() as stack:
        setup = make_setup(region, layers, model, intensity_model, scatter, text_format)
        if setup.model.is_calibrated and setup.model.estimates_the_median and statistic != MEAN:
            note(
                f"The sums{' and the raster' if summed else ''} are of medians. A few real tolls are far higher, so "
                f"over many events they are too low: for what is expected, pass {option('--statistic')} mean."
            )
        catalog = catalog if file else read_catalog(catalog, text_format)
        events = file_digest(plain_file(file)) if file else catalog
        inputs = setup.identity(), events, years, bool(summed), statistic, compute.tile, text_format, Catalog.of(1).year
        checkpoint = stack.enter_context(resumable(output, inputs, overwrite))
        sums = SummedRaster(checkpoint.scratch, setup.region.grid) if summed else None
        run = Sweep(setup, compute, years, sums, statistic)
        commit = stack.enter_context(committing(output.parent))
        raster_draft = summed and commit.draft(summed)
        write_rows(
            commit.draft(output), run.rows(catalog_blocks(catalog, text_format), expected_rows(catalog), checkpoint)
        )
        if raster_draft and run.raster:
            tags = {"model": setup.model.name, "intensity_model": setup.relation.name}
            run.raster.write(
                raster_draft, run.yearly_deaths is not None, statistic, tags | {"events": str(run.events - run.failed)}
            )
    return run.totals() | {"warnings": [*notes, *region_caveats(setup.region)]}
