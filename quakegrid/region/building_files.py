"""A building layer from whatever the user has: a mix, a table, polygons or a raster."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np

from quakegrid import world
from quakegrid.errors import InputError, unknown
from quakegrid.grid import Grid
from quakegrid.inputs import packing, polygons, rasters, vectors
from quakegrid.inputs.accepted import TableLike
from quakegrid.inputs.layers import Layers
from quakegrid.inputs.mixes import (
    MixLike,
    not_whole,
    occupant_weights,
    parse_mix,
    table_mixes,
    type_of_heading,
    whole_shares,
)
from quakegrid.inputs.rasters import Raster, open_raster
from quakegrid.inputs.tables.table import read_table
from quakegrid.inputs.taxonomy import read_taxonomy
from quakegrid.inputs.text import TextFormat
from quakegrid.region import sampling
from quakegrid.region.building_tables import mixes_by_place
from quakegrid.region.buildings import Buildings, ByClass, ByPolygon, ByProvince
from quakegrid.wording import option

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".parquet")
_LEGEND_COLUMNS = {"class": ("class", "value", "code", "id")}


def load_buildings(layers: Layers, base: Buildings, area: Grid, text_format: TextFormat) -> tuple[Buildings, str]:
    """The layer over the national stock in ``base``, and words for where it came from."""
    source = layers.buildings
    legend = layers.legend
    occupants = layers.occupants
    types = base.types
    weights = occupant_weights(occupants, types)
    type_columns = {kind: (kind,) for kind in types}

    def own(mixes: np.ndarray, **how: Any) -> Buildings:
        return base.with_own(whole_shares((mixes * weights).T)[0].T, **how)

    path = Path(source) if isinstance(source, str | os.PathLike) else None
    # Path.exists raises on a mix that is too long to be a name.
    is_text = isinstance(source, str) and not os.path.exists(source) and ("=" in source or "." not in source)  # noqa: PTH110
    if is_text or (isinstance(source, Mapping) and not hasattr(source, "coords")):
        buildings = own(
            parse_mix(cast(MixLike, source), types)[None], mix_map=ByProvince(np.zeros(len(world.provinces()[1]), int))
        )
        return buildings, ", ".join(f"{k}={v:.3g}" for k, v in zip(types, buildings.mixes[-1], strict=True) if v)
    inside = packing.members(path, (*rasters.SUFFIXES, *vectors.SUFFIXES)) if path else []
    inside = inside or (packing.members(path, _TABLE_SUFFIXES) if path else [])
    if hasattr(source, "columns") or any(file.suffix.lower() in _TABLE_SUFFIXES for file in inside):
        taxonomy = read_taxonomy(layers.taxonomy, types, text_format)
        mixes, mix_map = mixes_by_place(path or cast(TableLike, source), types, taxonomy, text_format)
        return own(mixes, mix_map=mix_map), path.name if path else "a table"
    if path and vectors.is_vector(path):
        shapes, table = polygons.read_polygons(path, type_columns, (), text_format)
        if not len(shapes.near(area)[0]):
            raise no_overlap(path.name)
        mixes, rows = np.unique(table_mixes(table, types), axis=0, return_inverse=True)
        return own(mixes, mix_map=ByPolygon(shapes, rows)), path.name
    raster = open_raster(source)
    if not sampling.overlaps(raster.grid, area):
        raise no_overlap(raster.name)
    if legend is not None:
        table = read_table(legend, _LEGEND_COLUMNS | type_columns, ("class",), text_format)
        classes = table.complete_numbers("class")
        if len(set(classes)) < len(classes):
            raise InputError(f"{table.name} lists a class twice: give each one row.")
        order = np.argsort(classes)
        return own(
            table_mixes(table, types)[order], mix_map=ByClass(raster, classes[order].astype(np.float32))
        ), raster.name
    bands = {"bands": raster, "band_types": _band_types(raster, types), "band_weights": weights if occupants else None}
    return own(np.zeros((1, len(types))), **bands), raster.name


def no_overlap(name: str) -> InputError:
    return InputError(f"{name} does not overlap the area of the other layers: check its place and its CRS.")


def _band_types(raster: Raster, types: tuple[str, ...]) -> list[int]:
    named = [type_of_heading(name, types) for name in raster.bands]
    if all(named) and len(set(named)) == len(named):
        order = [types.index(str(kind)) for kind in named]
    elif len(named) == len(types) and not any(named):
        order = list(range(len(types)))
    elif len(named) > 1 and all(raster.bands) and None in named:
        raise InputError(f"{raster.name}: {unknown('building type', raster.bands[named.index(None)], types)}")
    else:
        raise InputError(
            f"{raster.name} does not say which types it holds: give {option('--legend')} for a raster of classes, "
            "or describe each band by the name of its own building type."
        )
    for window in [] if raster.is_lazy else raster.grid.some_windows(8):
        given = np.nan_to_num([raster.read(window, band) for band in range(len(order))])
        if (wrong := whole_shares(given)[1] & given.any(axis=0)).any():
            raise not_whole(raster.name, given[:, wrong][:, 0])
    return order
