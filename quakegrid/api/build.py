"""Making and opening regions."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import xarray as xr

from quakegrid.inputs.model_files import load_model
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.models.library import DEFAULT_MODEL
from quakegrid.region.assemble import NO_LAYERS, Layers, assemble
from quakegrid.region.dataset import to_dataset
from quakegrid.region.region import DOUBT
from quakegrid.region.store import open_store, write_region
from quakegrid.runtime.files import PathLike, refuse_existing
from quakegrid.runtime.notes import collecting, note
from quakegrid.runtime.parallel import DEFAULT, Compute


def build_region(
    layers: Layers = NO_LAYERS,
    *,
    country: str | None = None,
    bounds: Sequence[float] | None = None,
    model: PathLike = DEFAULT_MODEL,
    output: PathLike | None = None,
    overwrite: bool = False,
    compute: Compute = DEFAULT,
    text_format: TextFormat = DETECT,
) -> xr.Dataset:
    """Put layers on one grid, as a lazy Dataset. With ``output``, store it there as Zarr.

    ``country`` keeps only that country's people; ``bounds`` are west, south, east and north in degrees.
    ``model`` matters only if it defines building types of its own that the layers use.
    """
    if output is not None:
        refuse_existing(Path(output), overwrite)
    with collecting() as notes:
        region = assemble(
            layers, types=load_model(model).building_types, country=country, bounds=bounds, text_format=text_format
        )
    for text in filter(None, [*notes, region.provenance.get(DOUBT)]):
        note(text)
    region = replace(region, provenance=region.provenance | ({"notes": " ".join(notes)} if notes else {}))
    if output is None:
        return to_dataset(region)
    write_region(region, Path(output), compute, overwrite)
    return open_region(output)


def open_region(path: PathLike) -> xr.Dataset:
    """A stored region as a lazy Dataset."""
    return open_store(path)
