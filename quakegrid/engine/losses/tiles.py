"""The rasters and sums of one tile: each field of shaking on each stratum of its people."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quakegrid.engine import kernels
from quakegrid.engine.losses.correction import Correction
from quakegrid.engine.losses.factors import growth, scales
from quakegrid.engine.losses.strata import Stratum, strata, strata_by_type
from quakegrid.engine.losses.tally import Sums
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.fields import IntensityField
from quakegrid.models.model import Model
from quakegrid.models.quantities import DEATHS, quantities_of
from quakegrid.region.region import Cells
from quakegrid.runtime.checkpoint import Arrays


def bare_intensity(field: IntensityField, site: np.ndarray) -> np.ndarray:
    """For a tile where nobody lives."""
    nobody = Stratum(people=np.zeros(site.shape, np.float32), row=np.zeros(site.shape, np.uint16), keys=[])
    intensity = np.zeros(site.shape, np.float32)
    field.apply(nobody.bare(site), kernels.outputs(1, 0, intensity=intensity))
    return intensity


def mean_intensity(fields: Sequence[IntensityField], intensities: Sequence[np.ndarray]) -> np.ndarray:
    weights = np.array([field.source.weight[0] for field in fields], np.float32)
    return intensities[0] if len(fields) == 1 else np.einsum("f,fyx->yx", weights, intensities)


def _add_stratum(
    setup: Setup,
    field: IntensityField,
    stratum: Stratum,
    site: np.ndarray,
    rasters: Arrays,
    intensity: np.ndarray,
    sums: Sums,
    correction: Correction | None,
) -> None:
    quantities = quantities_of(setup.model)
    parts = np.zeros((len(quantities), *site.shape), np.float32)
    by_level = np.zeros((len(stratum.keys), kernels.TABLE_SIZE))
    out = kernels.outputs(1, len(quantities), rasters=parts, intensity=intensity, people_by_level=by_level.ravel())
    field.apply(stratum.exposure(site, setup.tables, quantities), out)
    factors = scales(setup, field.source, stratum.keys, quantities)[0]
    for quantity, part, by_row in zip(quantities, parts, factors, strict=True):
        rasters[quantity.name] += stratum.scaled(part, by_row)
    at_risk = by_level
    if correction:  # The sums by building type must weigh each cell as the corrected map does.
        at_risk = np.zeros_like(by_level)
        weighted = replace(stratum, people=(stratum.people * correction.of_deaths).astype(np.float32))
        field.apply(weighted.bare(site), kernels.outputs(1, 0, people_by_level=at_risk.ravel()))
    sums.add_deaths(field.source, stratum.keys, at_risk)
    if field.source.gain[0]:  # People are counted at the intensity that is reported.
        by_level[:] = 0
        field.without_gain().apply(stratum.bare(site), kernels.outputs(1, 0, people_by_level=by_level.ravel()))
    sums.add_people(field.source, stratum.keys, by_level)


def _deaths_by_type(setup: Setup, cells: Cells, fields: Sequence[IntensityField]) -> np.ndarray:
    bands = np.zeros((len(setup.tables.types), *cells.site.shape), np.float32)
    for kind, stratum in strata_by_type(cells, setup.tables):
        for field in fields:
            part = np.zeros((1, *cells.site.shape), np.float32)
            field.apply(stratum.exposure(cells.site, setup.tables, [DEATHS]), kernels.outputs(1, 1, rasters=part))
            bands[kind] += stratum.scaled(part[0], scales(setup, field.source, stratum.keys, [DEATHS])[0, 0])
    return bands


def _finish(model: Model, cells: Cells, rasters: Arrays) -> None:
    """From people × rate × factor to each quantity as its record describes it."""
    for quantity in quantities_of(model):
        values = rasters[quantity.name]
        if per_death := quantity.per_death(model):
            values += rasters[DEATHS.name] * per_death
        if quantity.most:
            np.minimum(values, quantity.most(rasters["population"], rasters[DEATHS.name]), out=values)
        if not quantity.is_count:
            np.minimum(values / np.maximum(cells.population, 1e-30), 1, out=values)


def losses_on(
    setup: Setup, cells: Cells, fields: Sequence[IntensityField], by_type: bool, correction: Correction | None = None
) -> Arrays:
    shape = cells.site.shape
    sums = Sums(setup)
    rasters = {quantity.name: np.zeros(shape, np.float32) for quantity in quantities_of(setup.model)}
    rasters["population"] = np.zeros(shape, np.float32)
    intensities = [np.empty(shape, np.float32) for _ in fields]
    for stratum in strata(cells, setup.tables):
        rasters["population"] += stratum.scaled(stratum.people, growth(setup, fields[0].source, stratum.keys)[0])
        for field, intensity in zip(fields, intensities, strict=True):
            _add_stratum(setup, field, stratum, cells.site, rasters, intensity, sums, correction)
    _finish(setup.model, cells, rasters)
    if by_type:
        rasters["deaths_by_type"] = _deaths_by_type(setup, cells, fields)
    if correction:
        correction.apply(setup.model, rasters)
    sums.add_places(cells, rasters)
    return rasters | {"intensity": mean_intensity(fields, intensities)} | sums.arrays
