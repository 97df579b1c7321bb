"""Regions on disk, as Zarr. See docs/formats.md."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from quakegrid.errors import InputError
from quakegrid.grid import Window
from quakegrid.inputs.accepted import RegionLike
from quakegrid.region.dataset import LayerReader, check_version, from_dataset, to_dataset
from quakegrid.region.region import Region
from quakegrid.runtime.checkpoint import Arrays, Checkpoint, resumable
from quakegrid.runtime.compute import Compute
from quakegrid.runtime.files import PathLike, check_writable, refuse_existing, staged
from quakegrid.runtime.parallel import running
from quakegrid.wording import option

_ROOT_METADATA = "zarr.json"


class _TileWriter:
    """Runs on a worker. A tile is one chunk of each array, so no two workers touch the same file."""

    def __init__(self, region: Region, store: Path) -> None:
        self.read = LayerReader(region)
        self.store = store
        self._arrays: dict[str, Any] = {}

    def __call__(self, window: Window) -> Arrays:

        layers = self.read(window)
        for name, values in layers.items():
            if name not in self._arrays:
                self._arrays[name] = zarr.open_array(self.store / name, mode="r+")
            self._arrays[name][(..., *window.slices)] = values
        return {"people": layers["population"].sum(dtype=float), "largest_site": layers["site_increment"].max()}


def _is_region(path: Path) -> bool:
    metadata = path / _ROOT_METADATA
    return metadata.is_file() and '"quakegrid_format"' in metadata.read_text(encoding="utf-8")


def _is_intact(store: Path, held: Path, tiles: list[Window], checkpoint: Checkpoint) -> bool:
    """Whether what an earlier try wrote still reads, and holds the people that it counted."""
    try:
        json.loads(held.read_text(encoding="utf-8"))
        arrays = {folder.name: zarr.open_array(folder, mode="r") for folder in store.iterdir() if folder.is_dir()}
        for number, tile in enumerate(tiles):
            if checkpoint.has(str(number)):
                layers = {name: array[(..., *tile.slices)] for name, array in arrays.items() if array.ndim >= 2}
                if not np.isclose(np.sum(layers["population"], dtype=float), checkpoint.load(str(number))["people"]):
                    return False
    except (OSError, ValueError, KeyError, RuntimeError):
        return False
    return "population" in arrays


def write_region(region: Region, path: Path, compute: Compute, overwrite: bool) -> None:

    refuse_existing(path, overwrite)
    if path.exists() and not _is_region(path) and (path.is_file() or any(path.iterdir())):
        raise InputError(f"{path} is not a quakegrid region, so it will not be replaced: choose another name.")
    check_writable(path.parent)
    dataset = to_dataset(region)
    tiles = list(region.grid.whole.tiles())
    with resumable(path, region.identity(), overwrite) as checkpoint:
        # The root's metadata is held back until the end, so that no reader takes a part for the whole.
        store = checkpoint.folder / "store"
        held = checkpoint.folder / "root.json"
        if not _is_intact(store, held, tiles, checkpoint):
            for number in range(len(tiles)):
                checkpoint.forget(str(number))
            # Zarr leaves chunks of zeros unwritten only if zero is their fill value.
            fills = {name: {"fill_value": 0, "_FillValue": None} for name in dataset if dataset[name].chunks}
            dataset.to_zarr(store, mode="w", compute=False, zarr_format=3, consolidated=False, encoding=fills)
            (store / _ROOT_METADATA).replace(held)
        with running(_TileWriter(region, store), compute) as runner:
            totals = list(runner.results(tiles, checkpoint))
        root = json.loads(held.read_text(encoding="utf-8"))
        root["attributes"]["total_population"] = float(np.sum([total["people"] for total in totals]))
        root["attributes"]["largest_site_increment"] = float(max(total["largest_site"] for total in totals))
        (store / _ROOT_METADATA).write_text(json.dumps(root, indent=2), encoding="utf-8")
        with staged(path.resolve()) as draft:
            store.replace(draft)


def open_store(path: PathLike, *, lazy: bool = True) -> xr.Dataset:

    path = Path(path)
    if not _is_region(path):
        problem = "is not a whole quakegrid region" if path.exists() else "does not exist"
        raise InputError(
            f"{path} {problem}: make one with {option('quakegrid build')}, "
            f"or give a raster as {option('--population')}."
        )
    try:
        dataset = xr.open_zarr(path.resolve(), consolidated=False, chunks={} if lazy else None)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} is damaged ({error}): build it again.") from None
    check_version(dataset, str(path))
    return dataset.set_coords("spatial_ref")


def load_region(source: RegionLike) -> Region:
    """A region from its store or its dataset."""
    if not isinstance(source, str | os.PathLike):
        if not isinstance(source, xr.Dataset):
            raise InputError("A region is a path or an xarray Dataset: give a single grid as Layers(population=…).")
        return from_dataset(source)
    dataset = open_store(source, lazy=False)
    metadata = Path(source).resolve() / _ROOT_METADATA
    return from_dataset(dataset, dataset.attrs["largest_site_increment"], (str(metadata), metadata.stat().st_mtime_ns))
