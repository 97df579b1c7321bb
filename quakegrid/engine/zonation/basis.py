"""A few functions of intensity that span the death rates of all the cells on a tile.

A cell's death rate depends on its buildings, its ground, and the intensity I that reaches it on average ground.
We look for a short sum

    rate(cell, I) ≈ Σₖ weightₖ(cell) × basisₖ(I)

by the singular value decomposition of the matrix of rates, with a row for each kind of cell and a column for each I.
"""

import math
from typing import NamedTuple

import numpy as np

from quakegrid.engine.kernels import STEPS_PER_LEVEL, TABLE_SIZE
from quakegrid.engine.losses.losses import scales
from quakegrid.engine.losses.strata import Stratum, strata
from quakegrid.engine.losses.tables import INTENSITY
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.intensity import intensity_at
from quakegrid.engine.shaking.sources import Sources
from quakegrid.models.quantities import DEATHS
from quakegrid.region.region import Cells

TOLERANCE = 5e-4
"""The weakest basis function that is kept, and the weakest term in latitude of any."""
_INTENSITY_SAMPLES = 160
_SITE_STEP = 1 / 32


class Decomposition(NamedTuple):
    """``basis`` is of (k, intensity), ``people`` × weight of (k, y, x), and ``strengths`` are the singular values."""

    basis: np.ndarray
    people: np.ndarray
    strengths: np.ndarray


def _sampled_steps(setup: Setup, source: Sources) -> np.ndarray:
    """Steps of intensity, evenly from that at the reach to that at the epicentre."""
    weakest, strongest = intensity_at(setup, source, np.array([source.reach_km[0], 0]))[0] * STEPS_PER_LEVEL
    steps = np.linspace(weakest - 1, strongest + 1, _INTENSITY_SAMPLES)
    return np.unique(steps.clip(0, TABLE_SIZE - 1).round().astype(int))


def _rates(setup: Setup, source: Sources, stratum: Stratum, entries: np.ndarray) -> np.ndarray:
    """Of (row of the tables, site, sample)."""
    rates = np.array([setup.tables.row(key, DEATHS)[entries] for key in stratum.keys])
    return rates * scales(setup, source, stratum.keys, [DEATHS])[0, 0, :, None, None]


def _as_tables(shapes: np.ndarray, envelope: np.ndarray, steps: np.ndarray, ramp: np.ndarray) -> np.ndarray:
    """shape × envelope at every entry of the tables, from their values at ``steps``.

    The ramp of harm is too sharp to interpolate, and far offshore it decides the toll. So it is divided out first.
    """
    every_step = np.arange(TABLE_SIZE)
    used = (ramp[steps] > 0) | (steps == steps[-1])
    log_smooth = np.log(envelope[used] / np.maximum(ramp[steps[used]], 1e-30))
    tables = np.array([np.interp(every_step, steps[used], shape[used]) for shape in shapes])
    tables *= ramp * np.exp(np.interp(every_step, steps[used], log_smooth))
    return tables.astype(np.float32)


def decomposed(setup: Setup, source: Sources, cells: Cells) -> Decomposition:
    lowest_site = float(cells.site.min())
    sites = lowest_site + _SITE_STEP * np.arange(math.ceil((cells.site.max() - lowest_site) / _SITE_STEP) + 1)
    steps = _sampled_steps(setup, source)
    entries = source.entries(steps / STEPS_PER_LEVEL, sites[:, None])
    parts = strata(cells, setup.tables)
    rates = [_rates(setup, source, part, entries) for part in parts]

    # Rates span many decades. Dividing each row and then each column by its largest makes the error a relative one.
    matrix = np.concatenate(rates).reshape(-1, len(steps))
    matrix = matrix / np.maximum(matrix[:, -1:], 1e-300)
    envelope = np.maximum(matrix.max(axis=0), 1e-300)
    _, strengths, shapes = np.linalg.svd(matrix / envelope, full_matrices=False)
    count = max(int(np.count_nonzero(strengths > TOLERANCE)), 1)
    shapes = shapes[:count]

    # The shapes are orthonormal, so a weight is a dot product. A cell's lies between those of the two nearest sites.
    people = np.zeros((count, *cells.site.shape), np.float32)
    position = (cells.site - np.float32(lowest_site)) / np.float32(_SITE_STEP)
    site_below = position.astype(np.intp) if len(sites) > 1 else 0
    for part, rate in zip(parts, rates, strict=True):
        weights = np.einsum("rsi,ki->krs", rate / envelope, shapes).reshape(count, -1).astype(np.float32)
        index = part.row.astype(np.intp) * len(sites) + site_below
        for k, weight in enumerate(weights):
            of_cell = weight.take(index)
            if len(sites) > 1:
                of_cell += (weight.take(index + 1, mode="clip") - of_cell) * (position - site_below)
            people[k] += part.people * of_cell

    ramp = setup.tables.harm_ramp[source.entries(INTENSITY, sites[-1])[0]]
    return Decomposition(_as_tables(shapes, envelope, steps, ramp), people, strengths[:count])
