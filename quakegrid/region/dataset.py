"""A region as an xarray Dataset, and back. See docs/formats.md."""

import json
from typing import Any

import numpy as np
import xarray as xr

from quakegrid.errors import InputError
from quakegrid.grid import Window
from quakegrid.inputs.rasters import ArrayRaster
from quakegrid.inputs.rasters.labelled import from_xarray
from quakegrid.region.buildings import Buildings, ByClass
from quakegrid.region.population import Population
from quakegrid.region.region import BUILT_IN, Region
from quakegrid.region.site import Site, site_from_increments
from quakegrid.runtime.arrays import Variables, coordinates, lazy_variables
from quakegrid.version import __version__

FORMAT_VERSION = 1


_LAYERS: Variables = {
    "population": (np.float32, {"long_name": "people per cell", "units": "count"}),
    "mix": (np.uint16, {"long_name": "row of mix_shares"}),
    "site_increment": (np.float32, {"long_name": "intensity added by the ground", "units": "1"}),
    "country": (np.uint16, {"long_name": "ISO 3166 numeric country code, 0 for none"}),
}
_SHARES: Variables = {"building_shares": (np.float32, {"long_name": "share of occupants by cell", "units": "1"})}


class LayerReader:
    """The gridded variables of a region's dataset, for one window."""

    def __init__(self, region: Region) -> None:
        self.region = region

    def __call__(self, window: Window) -> dict[str, np.ndarray]:
        cells = self.region.cells(window)
        layers = {
            "population": cells.population,
            "mix": cells.mix,
            "site_increment": cells.site,
            "country": cells.country,
        }
        if self.region.retrofit:  # A store has whole shares, which take the place of a cell's mix.
            is_own = False if cells.shares is None else cells.shares.any(axis=0)
            return layers | {"building_shares": np.where(is_own, self.region.shares_of(cells), 0)}
        return layers if cells.shares is None else layers | {"building_shares": cells.shares}


def to_dataset(region: Region) -> xr.Dataset:
    """Lazy: tiles are read and regridded when they are asked for."""
    region.grid.refuse_oversize("The region")
    buildings = region.buildings
    if region.retrofit:
        buildings = buildings.with_an_empty_row()
    variables = _LAYERS | (_SHARES if buildings.bands or region.retrofit else {})
    layers = lazy_variables(
        LayerReader(region), region.grid.whole, variables, {"building_shares": len(buildings.types)}
    )
    tables = {
        "mix_shares": (
            ("mix_row", "building_type"),
            buildings.mixes,
            {"long_name": "share of occupants", "units": "1"},
        ),
        "mix_is_typical": ("mix_row", buildings.typical, {"long_name": "the mix is a built-in national one"}),
    }
    attrs: dict[str, Any] = {
        "Conventions": "CF-1.10",
        "quakegrid_format": "region",
        "format_version": FORMAT_VERSION,
        "source": f"quakegrid {__version__}",
        "provenance": json.dumps(region.provenance, ensure_ascii=False),
    }
    if region.population_year is not None:
        attrs["population_year"] = region.population_year
    coords = coordinates(region.grid) | {"building_type": np.array(buildings.types, object)}
    return xr.Dataset(layers | tables, coords, attrs)


def check_version(dataset: xr.Dataset, name: str) -> None:
    if (version := dataset.attrs.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(f"{name} has format version {version}, which this quakegrid does not know: upgrade quakegrid.")


def from_dataset(dataset: xr.Dataset, largest_site: float | None = None, origin: object = None) -> Region:
    """Only ``population`` is needed. The other layers come from the built-in world when they are missing."""
    check_version(dataset, "The region")
    if "population" not in dataset:
        raise InputError("The region has no 'population' variable: add people per cell, or use build_region.")
    if "spatial_ref" in dataset.data_vars:
        dataset = dataset.set_coords("spatial_ref")
    rasters: dict[str, ArrayRaster] = {key: from_xarray(dataset[key]) for key in _LAYERS | _SHARES if key in dataset}
    for raster in rasters.values():
        raster.origin = origin
    given = {
        "population": True,
        "buildings": "mix" in rasters or "building_shares" in rasters,
        "site": "site_increment" in rasters,
    }
    provenance = {layer: "the dataset" if own else BUILT_IN for layer, own in given.items()}
    site = Site()
    if "site_increment" in rasters:
        increments = rasters["site_increment"]
        site = site_from_increments(increments)[0] if largest_site is None else Site(largest_site, increments)
    return Region(
        rasters["population"].grid,
        Population(rasters["population"]),
        _buildings(dataset, rasters),
        site,
        dataset.attrs.get("population_year"),
        rasters.get("country"),
        provenance=provenance | json.loads(dataset.attrs.get("provenance", "{}")),
    )


def _buildings(dataset: xr.Dataset, rasters: dict[str, ArrayRaster]) -> Buildings:
    if "mix" not in rasters and "building_shares" not in rasters:
        return Buildings.of_world()
    if "building_type" not in dataset.coords or ("mix" in rasters and "mix_shares" not in dataset):
        raise InputError("The region's buildings lack 'building_type' or 'mix_shares': make it with build_region.")
    types = tuple(map(str, dataset["building_type"].values))
    bands = rasters.get("building_shares")
    if "mix" not in rasters:
        national = Buildings.of_world(types)
        order = [national.types.index(kind) for kind in types]
        return national.with_own(np.zeros((1, len(national.types))), bands=bands, band_types=order)
    mixes = dataset["mix_shares"].transpose(..., "building_type").to_numpy()
    typical = dataset["mix_is_typical"].to_numpy() if "mix_is_typical" in dataset else np.zeros(len(mixes))
    rows = ByClass(rasters["mix"], np.arange(len(mixes), dtype=np.float32))
    return Buildings(types, mixes, typical.astype(bool), 0, rows, bands, range(len(types)) if bands else ())
