"""Deaths in the user's own districts. A cell on a border is split by area, so the parts add up."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from rasterio.features import rasterize

from quakegrid.grid import LONLAT, Grid
from quakegrid.inputs.polygons import Polygons, clipped, joined, polygon_layers, valid
from quakegrid.inputs.text import TextFormat
from quakegrid.inputs.zone_names import zone_names
from quakegrid.outputs.schema import Toll, Zone
from quakegrid.outputs.summary import injured_in_part
from quakegrid.outputs.vectors import features
from quakegrid.outputs.vectors.geopackage import VectorLayer
from quakegrid.outputs.vectors.layers import INJURED, columns_of
from quakegrid.outputs.words import cell_text
from quakegrid.runtime.checkpoint import Arrays


def weights_on(shape: shapely.Geometry, grid: Grid, wanted: np.ndarray) -> np.ndarray:
    """The share of each ``wanted`` cell that lies inside a shape."""
    a, b, c, d, e, f = (~grid.transform)[:6]
    in_pixels = shapely.transform(shape, lambda points: points @ [[a, d], [b, e]] + [c, f])
    parts = list(clipped(valid(np.array([in_pixels])), (-1, -1, grid.width + 1, grid.height + 1)))
    if not parts:
        return np.zeros(grid.shape)
    area = shapely.MultiPolygon(parts)
    weights = rasterize([area], grid.shape, dtype="uint8").astype(float)
    rows, cols = np.nonzero(
        rasterize([area.boundary], grid.shape, all_touched=True, dtype="uint8").astype(bool) & wanted
    )
    weights[rows, cols] = shapely.area(shapely.intersection(area, shapely.box(cols, rows, cols + 1, rows + 1)))
    return weights


@dataclass
class Districts:
    polygons: Polygons
    names: list[str]
    deaths: np.ndarray
    injured: np.ndarray

    @classmethod
    def read(cls, path: Path, text_format: TextFormat) -> "Districts":
        layers = polygon_layers(path, text_format)
        labels = [" ".join(name.split()) for layer in layers for name in zone_names(layer.texts(), len(layer.shapes))]
        names = [label or f"zone {number}" for number, label in enumerate(labels, start=1)]
        return cls(joined(layers), names, *np.zeros((2, len(names))))

    def add(self, tile: Grid, rasters: Arrays) -> None:
        deaths = rasters["deaths"]
        injured = rasters.get("injured")
        for number, shape in zip(*self.polygons.near(tile), strict=True):
            west, south, east, north = shape.bounds
            cols, rows = ~tile.transform @ (np.array([west, east]), np.array([north, south]))
            window = tile.whole._replace(
                row=int(rows[0]), col=int(cols[0]), height=int(np.ptp(rows)) + 2, width=int(np.ptp(cols)) + 2
            )
            window = window.grown(1, 1).overlap(tile.whole)
            if (part := deaths[window.slices]).any():
                weights = weights_on(shape, tile.window(window), part > 0)
                self.deaths[number] += (weights * part).sum()
                self.injured[number] += 0 if injured is None else (weights * injured[window.slices]).sum()

    def records(self, toll: Toll) -> list[Zone]:
        return [
            {"name": name, "deaths": float(deaths), **injured_in_part(toll, injured)}
            for name, deaths, injured in zip(self.names, self.deaths, self.injured, strict=True)
        ]

    def layer(self, zones: list[Zone], grid: Grid) -> VectorLayer:
        def on_same_turn(points: np.ndarray) -> np.ndarray:
            return np.column_stack([features.same_turn(points[:, 0], grid), points[:, 1]])

        shapes = shapely.transform(self.polygons.to_crs(LONLAT), on_same_turn)
        return VectorLayer("zones", "MultiPolygon", shapes, columns_of(zones, name=str, deaths=float, **INJURED))


def write_zones_csv(path: Path, zones: list[Zone]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(zones[0]))
        writer.writeheader()
        writer.writerows({**zone, "name": cell_text(zone["name"])} for zone in zones)
