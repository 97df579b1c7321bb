"""The rasters and sums of one tile: each field of shaking on each stratum of its people."""

from collections.abc import Sequence

import numpy as np

from quakegrid.engine import kernels
from quakegrid.engine.fields import Field
from quakegrid.engine.setup import Setup
from quakegrid.engine.strata import Stratum, strata, strata_by_type
from quakegrid.engine.tally import Sums
from quakegrid.region.region import Cells
from quakegrid.runtime.checkpoint import Arrays


def bare_intensity(field: Field, site: np.ndarray) -> np.ndarray:
    nobody, intensity = np.zeros((2, *site.shape), np.float32)
    field.apply(Stratum(nobody, nobody.astype(np.uint16), []).bare(site), kernels.outputs(1, 0, intensity=intensity))
    return intensity


def mean_intensity(fields: Sequence[Field], intensities: Sequence[np.ndarray]) -> np.ndarray:
    weights = np.array([field.source.weight[0] for field in fields], np.float32)
    return intensities[0] if len(fields) == 1 else np.einsum("f,fyx->yx", weights, intensities)


def _add_stratum(
    setup: Setup, field: Field, stratum: Stratum, site: np.ndarray, rasters: Arrays, intensity: np.ndarray, sums: Sums
) -> None:
    losses = setup.model.losses
    parts = np.zeros((len(losses), *site.shape), np.float32)
    by_level = np.zeros((len(stratum.keys), kernels.TABLE_SIZE))
    out = kernels.outputs(1, len(losses), rasters=parts, intensity=intensity, people_by_level=by_level.ravel())
    field.apply(stratum.exposure(site, setup.tables, losses), out)
    for loss, part in zip(losses, parts, strict=True):
        rasters[loss] += stratum.scaled(part, setup.scales(field.source, stratum.keys, loss)[0])
    sums.add_deaths(field.source, stratum.keys, by_level)
    if field.source.gain[0]:  # People are counted at the intensity that is reported.
        by_level[:] = 0
        field.without_gain().apply(stratum.bare(site), kernels.outputs(1, 0, people_by_level=by_level.ravel()))
    sums.add_people(field.source, stratum.keys, by_level)


def _deaths_by_type(setup: Setup, cells: Cells, fields: Sequence[Field]) -> np.ndarray:
    bands = np.zeros((len(setup.tables.types), *cells.site.shape), np.float32)
    for kind, stratum in strata_by_type(cells, setup.tables):
        for field in fields:
            part = np.zeros((1, *cells.site.shape), np.float32)
            field.apply(stratum.exposure(cells.site, setup.tables, ["deaths"]), kernels.outputs(1, 1, rasters=part))
            bands[kind] += stratum.scaled(part[0], setup.scales(field.source, stratum.keys)[0])
    return bands


def losses_on(setup: Setup, cells: Cells, fields: Sequence[Field], by_type: bool) -> Arrays:
    shape = cells.site.shape
    sums = Sums(setup)
    rasters = {name: np.zeros(shape, np.float32) for name in (*setup.model.losses, "population")}
    intensities = [np.empty(shape, np.float32) for _ in fields]
    for stratum in strata(cells, setup.tables):
        rasters["population"] += stratum.scaled(stratum.people, setup.growth(fields[0].source, stratum.keys)[0])
        for field, intensity in zip(fields, intensities, strict=True):
            _add_stratum(setup, field, stratum, cells.site, rasters, intensity, sums)
    if "collapse" in rasters:
        rasters["collapse"] = np.minimum(rasters["collapse"] / np.maximum(cells.population, 1e-30), 1)
    if "hurt" in rasters:
        survivors = np.maximum(rasters["population"] - rasters["deaths"], 0)
        rasters["injured"] = np.minimum(setup.model.injured(rasters["deaths"], rasters.pop("hurt")), survivors)
    if by_type:
        rasters["deaths_by_type"] = _deaths_by_type(setup, cells, fields)
    sums.add_places(cells, rasters)
    return rasters | {"intensity": mean_intensity(fields, intensities)} | sums.arrays
