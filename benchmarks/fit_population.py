"""Fit the built-in world's densities: python benchmarks/fit_population.py CACHE [DATA]

It uses GPW at 15′ and Tunisia at 2.5′. Italy, the western Balkans and Switzerland are kept out, to report on.
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from quakegrid import world
from quakegrid.inputs.rasters import FileRaster
from quakegrid.region import framing
from quakegrid.region.population import Population
from quakegrid.world.builder import ground, people, sources
from quakegrid.world.names import find_country

KEPT_OUT = "IT SM VA MT SI HR BA ME RS XK AL MK TN CH"
BLOCKS = 40_000
# Weight, file, unit and country of the references that show how people lie within a block.
FINE = [(0.5, "TUN_POP.tif", "count", "TN")]
RIDGE = 2e-3


def part_of(land, chosen):
    terms = {name: values[chosen] for name, values in land.terms.items()}
    return replace(
        land,
        cell=land.cell[chosen],
        country=land.country[chosen],
        areas=land.areas[:, chosen],
        listed=land.listed[chosen],
        terms=terms,
    )


def gpw_sample(land, folder):
    """Blocks that lie in one country, drawn by the root of their people and weighted back."""
    truth = Population(FileRaster(next(folder.glob("gpw_v4*"))), "per-land-km2").on(world.GRID.coarsened(6)).ravel()
    rows, cols = np.divmod(land.cell, world.GRID.width)
    block = rows // 6 * (world.GRID.width // 6) + cols // 6
    owner = np.zeros(len(truth), int)
    owner[block] = land.country
    owner[block[owner[block] != land.country]] = 0
    usable = (owner > 0) & ~np.isin(owner, [find_country(code).number for code in KEPT_OUT.split()])
    size = np.sqrt(truth + 100) * usable
    chance = np.minimum(BLOCKS * size / size.sum(), 1)
    drawn = np.random.default_rng(0).random(len(truth)) < chance
    blocks, unit = np.unique(block[drawn[block]], return_inverse=True)
    return part_of(land, drawn[block]), unit, truth[blocks], 1 / chance[blocks], owner[blocks]


def fine_sample(land, path, unit, code):
    own = part_of(land, land.country == find_country(code).number)
    truth = Population(FileRaster(path), unit)
    window = framing.window_over(world.GRID, truth.raster.grid.bounds)
    everywhere = np.full(world.GRID.shape, np.nan)
    everywhere[window.slices] = truth.on(world.GRID.window(window))
    own = part_of(own, np.isfinite(everywhere.flat[own.cell]))
    return own, np.arange(len(own.cell)), everywhere.flat[own.cell], np.ones(len(own.cell)), own.country


def misplaced(densities, slopes, share, land, unit, truth, weight, country):
    """The smoothed share of people misplaced within countries, and its slope with respect to each argument."""

    def national(values):
        return np.bincount(country, weight * values)[country] + 1e-9

    classes = people.by_class(land, densities, slopes)
    modelled, listed = np.bincount(unit, classes.sum(axis=0)), np.bincount(unit, land.listed)
    scale = (national(truth) - share * national(listed)) / national(modelled)
    gap = scale * modelled + share * listed - truth
    # A large country counts for more, but not so much that India and China decide alone.
    stake = weight / np.sqrt(national(truth) + 1e6)
    stake /= 2 * stake @ truth
    size = np.hypot(gap, 0.05 * truth + 1)
    pull = stake * gap / size
    pull -= weight * np.bincount(country, pull * modelled)[country] / national(modelled)
    by_log = classes * (pull * scale).astype("f4")[unit]
    by_group = np.add.reduceat(by_log, np.unique(people.GROUP_OF_CLASS, return_index=True)[1])
    by_slope = by_group @ np.transpose(list(land.terms.values()))
    return stake @ size, np.concatenate([by_log.sum(axis=1), by_slope.ravel(), [pull @ listed]])


def fit(land, folder):
    samples = [(1, gpw_sample(land, folder))]
    samples += [(weight, fine_sample(land, folder / name, *about)) for weight, name, *about in FINE]
    start = np.concatenate([np.log([10, *people.ROUGH_DENSITIES[1:]]), np.zeros(4 * len(land.terms)), [0.2]])

    def unpacked(p):
        return np.exp(p[:7]), p[7:-1].reshape(4, -1), p[-1]

    def loss(p):
        parts = [[weight * x for x in misplaced(*unpacked(p), *sample)] for weight, sample in samples]
        value, slope = map(sum, zip(*parts, strict=True))
        return 100 * (value + RIDGE * ((p - start) ** 2).sum()), 100 * (slope + 2 * RIDGE * (p - start))

    bounds = [(None, None)] * (len(start) - 1) + [(0.05, 0.9)]
    densities, slopes, share = unpacked(minimize(loss, start, jac=True, bounds=bounds, options={"maxiter": 120}).x)
    return {
        "densities": densities.round(1).tolist(),
        "slopes": dict(zip(land.terms, slopes.T.round(3).tolist(), strict=True)),
        "listed": round(share, 3),
    }


if __name__ == "__main__":
    data = Path(sys.argv[2] if len(sys.argv) > 2 else "../shared/data") / "population"
    fitted = fit(ground.lay_out(sources.fetch(Path(sys.argv[1]).resolve())).land, data)
    people.COEFFICIENTS.write_text(json.dumps(fitted).replace('], "', '],\n "') + "\n", encoding="utf-8")
