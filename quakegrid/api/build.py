"""Making and opening regions."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import xarray as xr

from quakegrid.defaults import DEFAULT_MODEL
from quakegrid.errors import InputError
from quakegrid.inputs.accepted import ModelLike
from quakegrid.inputs.layers import NO_LAYERS, Layers
from quakegrid.inputs.model_files import read_model
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.keywords import checks_keywords
from quakegrid.region.assemble import assemble
from quakegrid.region.dataset import to_dataset
from quakegrid.region.region import DOUBT
from quakegrid.region.store import open_store, write_region
from quakegrid.runtime.compute import DEFAULT, Compute
from quakegrid.runtime.files import PathLike, refuse_existing
from quakegrid.runtime.notes import collecting, note
from quakegrid.wording import option


@checks_keywords
def build_region(
    layers: Layers = NO_LAYERS,
    *,
    country: str | None = None,
    bounds: Sequence[float] | None = None,
    model: ModelLike = DEFAULT_MODEL,
    output: PathLike | None = None,
    overwrite: bool = False,
    compute: Compute = DEFAULT,
    text_format: TextFormat = DETECT,
) -> xr.Dataset:
    """Put layers on one grid, as a lazy Dataset.

    Parameters
    ----------
    layers
        Your own data. What is left out comes from the built-in world.
    country, bounds
        Keep only that country's people, or the box of west, south, east and north in degrees.
    model
        It matters only if it defines building types of its own that the layers use.
    output, overwrite
        A folder to store the region in as Zarr, and whether that may be replaced.
    compute, text_format
        As for `estimate`.

    Examples
    --------
    >>> qg.build_region(country="LU").population.dims
    ('y', 'x')
    """
    if not layers.country_terms:
        raise InputError(f"A region holds no terms of the model: give {option('--no-country-terms')} when you use it.")
    if output is not None:
        refuse_existing(Path(output), overwrite)
    with collecting() as notes:
        region = assemble(
            layers, types=read_model(model).building_types, country=country, bounds=bounds, text_format=text_format
        )
    for text in filter(None, [*notes, region.provenance.get(DOUBT)]):
        note(text)
    region = replace(region, provenance=region.provenance | ({"notes": " ".join(notes)} if notes else {}))
    if output is None:
        return to_dataset(region)
    write_region(region, Path(output), compute, overwrite)
    return open_region(output)


@checks_keywords
def open_region(path: PathLike) -> xr.Dataset:
    """A stored region as a lazy Dataset.

    Parameters
    ----------
    path
        The folder that `build_region` wrote.

    Examples
    --------
    >>> built = qg.build_region(country="LU", output="luxembourg.zarr")
    >>> qg.open_region("luxembourg.zarr").sizes == built.sizes
    True
    """
    return open_store(path)
