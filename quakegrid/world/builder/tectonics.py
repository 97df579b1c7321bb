"""Kinds of crust, trenches and usual mechanisms, from the USGS's STREC data."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from rasterio.features import rasterize
from scipy import ndimage
from scipy.spatial import KDTree

from quakegrid import earth
from quakegrid.world import setting
from quakegrid.world.builder.relief import COARSE, blur

LAST_YEAR = 2015
# Continents collide here, or only a remnant of a slab is left: their shallow faults are those of active crust.
_NO_INTERFACE = ("him", "hin", "pam", None)
_EDGE_KM = {"stable": 50, "subduction": 20}
_TRENCH_FLOOR_M = 2400
_SLAB_TOP_KM = 45
_FAR_DOWN_THE_SLAB_KM = 110
_NEIGHBOURS = 15
_MECHANISMS_WITHIN_KM = 60


def _regions(folder: Path, kind: str) -> list[tuple[str | None, shapely.Geometry]]:
    features = json.loads((folder / f"{kind}.geojson").read_text(encoding="utf-8"))["features"]
    return [(f["properties"].get("ID"), shapely.geometry.shape(f["geometry"])) for f in features]


def read_tensors(folder: Path) -> pd.DataFrame:
    with closing(sqlite3.connect(folder / "moment_tensors.db")) as database:
        return pd.read_sql(
            "SELECT * FROM earthquake WHERE time < ? ORDER BY time", database, params=(f"{LAST_YEAR + 1}-",)
        )


def _trench(slab: shapely.Geometry, tensors: pd.DataFrame, floor: np.ndarray) -> np.ndarray:
    """Points on the edge of a slab's outline that lie in deep water, on the side where the slab is shallow."""
    edge = shapely.get_coordinates(shapely.segmentize(slab, 0.05))
    col, row = COARSE.to_pixels(*edge.T)
    edge = edge[
        (floor[row.astype(int), col.astype(int) % COARSE.width] > _TRENCH_FLOOR_M) & (np.abs(edge[:, 0]) < 179.9)
    ]
    within = tensors[shapely.contains_xy(slab, tensors["lon"], tensors["lat"]) & (tensors["depth"] > _SLAB_TOP_KM)]
    if len(within) < _NEIGHBOURS or not len(edge):
        return edge
    nearest = KDTree(earth.cartesian(within["lon"], within["lat"]).T).query(earth.cartesian(*edge.T).T, _NEIGHBOURS)[1]
    return edge[np.median(within["depth"].to_numpy()[nearest], axis=1) < _FAR_DOWN_THE_SLAB_KM]


def regime_bands(folder: Path, tensors: pd.DataFrame, relief: np.ndarray) -> np.ndarray:
    """The bands that `setting.regimes_at` reads. Edges are blurred, since they are not known to a cell."""
    grid = setting.GRID
    regions = {kind: _regions(folder, kind) for kind in _EDGE_KM}
    regions["subduction"] = [(name, shape) for name, shape in regions["subduction"] if name not in _NO_INTERFACE]
    bands = [
        blur(
            rasterize([shape for _, shape in regions[kind]], grid.shape, transform=grid.transform, dtype="float32"),
            km,
            grid,
        )
        for kind, km in _EDGE_KM.items()
    ]
    floor = -ndimage.minimum_filter(relief, 9, mode=("nearest", "wrap"))
    trenches = np.concatenate([_trench(shape, tensors, floor) for _, shape in regions["subduction"]])
    centres = np.moveaxis(grid.cartesian_centres(), 0, -1)
    km = KDTree(earth.cartesian(*trenches.T).T).query(centres, distance_upper_bound=setting.FAR_FROM_TRENCH_KM)[0]
    return np.round(np.clip([*bands, km / setting.FAR_FROM_TRENCH_KM], 0, 1) * setting.FULL_SCALE).astype(np.uint8)


def nodal_planes(tensors: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Strikes and dips in degrees, each of (plane, tensor). The tensors' axes are up, south and east."""
    parts = tensors[["mrr", "mrt", "mrp", "mrt", "mtt", "mtp", "mrp", "mtp", "mpp"]].to_numpy().reshape(-1, 3, 3)
    pressure, _, tension = np.linalg.eigh(parts)[1].transpose(2, 1, 0)
    normals = np.array([tension + pressure, tension - pressure]) / np.sqrt(2)
    up, south, east = (normals * np.copysign(1, normals[:, :1])).transpose(1, 0, 2)
    return (np.degrees(np.arctan2(east, -south)) - 90) % 360, np.degrees(np.arccos(np.minimum(up, 1)))


def mechanism_bands(tensors: pd.DataFrame) -> np.ndarray:
    """The bands that `setting.usual_mechanism` reads. Either nodal plane may be the fault, so both count."""
    shallow = tensors[tensors["depth"] <= setting.MECHANISMS_TO_KM]
    grid = setting.MECHANISM_GRID
    strikes, dips = nodal_planes(shallow)
    col, row = grid.to_pixels(shallow["lon"].to_numpy(), shallow["lat"].to_numpy())

    def summed(values: np.ndarray | float) -> np.ndarray:
        raster = np.zeros(grid.shape)
        np.add.at(raster, (row.astype(int), col.astype(int) % grid.width), values)
        return blur(raster, _MECHANISMS_WITHIN_KM, grid) * 2 * np.pi * _MECHANISMS_WITHIN_KM**2 / grid.cell_areas()

    count = summed(1.0)
    axes = np.exp(2j * np.radians(strikes)).mean(axis=0)
    mean = (summed(axes.real) + 1j * summed(axes.imag)) / (count + 1)  # One more, so that a few cannot agree fully.
    bands = (
        np.round(np.degrees(np.angle(mean)) / 2) % 180,
        summed(dips.min(axis=0)) / (count + 1e-9),
        100 * np.abs(mean),
    )
    return np.round(np.where(count >= 1, bands, 0)).astype(np.uint8)
