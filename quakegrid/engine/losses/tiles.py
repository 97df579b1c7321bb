"""The rasters and sums of one tile: the field of each regime on each stratum of its people."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quakegrid.engine.losses.aggregates import Sums
from quakegrid.engine.losses.correction import Correction
from quakegrid.engine.losses.losses import finished, growth
from quakegrid.engine.losses.strata import Stratum, strata, strata_by_type
from quakegrid.engine.losses.tables import Key
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.fields import Field
from quakegrid.engine.shaking.sources import Sources
from quakegrid.models.quantities import DEATHS, quantities_of
from quakegrid.region.region import Cells
from quakegrid.runtime.checkpoint import Arrays

Branches = Sequence[tuple[Sources, Field]]
"""The source and the field of each regime."""


def _mean_intensity(branches: Branches) -> np.ndarray:
    if len(branches) == 1:
        return branches[0][1].intensity
    return np.sum([np.float32(source.weight[0]) * field.intensity for source, field in branches], axis=0)


def bare_intensity(branches: Branches) -> np.ndarray:
    """For a tile where nobody lives."""
    for source, field in branches:
        nobody = np.zeros(field.site.shape, np.float32)
        field.shake(source, Stratum(nobody, nobody.astype(np.uint16), [Key(0, 0)]), [])
    return _mean_intensity(branches)


def _deaths_by_type(setup: Setup, cells: Cells, branches: Branches) -> np.ndarray:
    bands = np.zeros((len(setup.tables.types), *cells.site.shape), np.float32)
    for kind, stratum in strata_by_type(cells, setup.tables):
        for source, field in branches:
            bands[kind] += field.shake(source, stratum, [DEATHS]).losses[0]
    return bands


def losses_on(setup: Setup, cells: Cells, branches: Branches, by_type: bool, correction: Correction | None) -> Arrays:
    quantities = quantities_of(setup.model)
    sums = Sums(setup)
    population = np.zeros(cells.site.shape, np.float32)
    losses = np.zeros((len(quantities), *cells.site.shape), np.float32)
    for stratum in strata(cells, setup.tables):
        population += stratum.people * stratum.by_cell(growth(setup, branches[0][0], stratum.keys)[0])
        for source, field in branches:
            own, people = field.shake(source, stratum, quantities)
            losses += own
            at_risk = people
            if correction:  # The sums by building type must weigh each cell as the corrected map does.
                weighted = replace(stratum, people=(stratum.people * correction.of_deaths).astype(np.float32))
                at_risk = field.shake(source, weighted, []).people
            sums.add_deaths(source, stratum.keys, at_risk)
            if source.gain[0]:  # People are counted at the intensity that is reported.
                people = field.shake(replace(source, gain=np.zeros(1)), stratum, []).people
            sums.add_people(source, stratum.keys, people)
    rasters = finished(setup.model, quantities, losses, population, cells.population) | {"population": population}
    if by_type:
        rasters["deaths_by_type"] = _deaths_by_type(setup, cells, branches)
    if correction:
        correction.apply(setup.model, rasters)
    sums.add_places(cells, rasters)
    return rasters | {"intensity": _mean_intensity(branches)} | sums.arrays
