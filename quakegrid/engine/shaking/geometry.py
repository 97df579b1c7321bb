"""Where cells and events are, in the forms that the kernels take."""

import numpy as np

from quakegrid import earth
from quakegrid.engine.kernels import Geometry
from quakegrid.grid import Grid

# Cells from the source beyond which the centre will do: within 0.5 % for each cell, or 0.05 % for a total.
NEAR_FOR_RASTERS = 48
NEAR_FOR_TOTALS = 24
# Rates that are averaged over a wide scatter change more slowly.
NEAR_WITH_SCATTER = 12
WIDE_SCATTER = 0.8


def geometry_of(tile: Grid, near_cells: int = NEAR_FOR_TOTALS, meridian: float | None = None) -> Geometry:
    """Positions are offsets from the tile's middle, which keeps float32 good to a fraction of a metre.

    Tiles of longitude and latitude that share a ``meridian`` for their middle also round alike.
    """
    grid = tile.window(tile.whole.grown(1, 1))
    frames = np.zeros((grid.height, 3, 4))
    if not grid.is_lonlat:
        positions = grid.cartesian_centres()
        middle = np.nan_to_num(positions[:, grid.height // 2, grid.width // 2])
        frames[:] = np.column_stack([np.eye(3), middle])
        return Geometry(
            (positions - middle[:, None, None]).astype(np.float32, order="C"), frames, grid.cell_km, near_cells
        )
    lon, lat = grid.to_lonlat(*grid.centres())
    middle = np.radians(lon[0, grid.width // 2] if meridian is None else meridian)
    turn = np.radians(lon) - middle
    radius, height = earth.parallel_radius_and_height(lat)
    frames[:, :2, 0] = frames[:, :2, 3] = radius * [np.cos(middle), np.sin(middle)]
    frames[:, :2, 1] = radius * [-np.sin(middle), np.cos(middle)]
    frames[:, 2, 3] = height[:, 0]
    return Geometry(np.array([np.cos(turn) - 1, np.sin(turn), 0 * turn], np.float32), frames, grid.cell_km, near_cells)


def field_axes(longitude: np.ndarray, latitude: np.ndarray, strike: np.ndarray, stretch: np.ndarray) -> np.ndarray:
    """For each event, the 3 × 4 map that ``Shaking.axes`` describes.

    Dividing one axis by ``stretch`` and multiplying the other keeps the area of every isoseismal.
    """
    lam = np.radians(longitude)
    phi = np.radians(latitude)
    azimuth = np.radians(strike)
    east = np.array([-np.sin(lam), np.cos(lam), 0 * lam])
    north = np.array([-np.sin(phi) * np.cos(lam), -np.sin(phi) * np.sin(lam), np.cos(phi)])
    up = np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    along = (east * np.sin(azimuth) + north * np.cos(azimuth)) / stretch
    across = (east * np.cos(azimuth) - north * np.sin(azimuth)) * stretch
    linear = np.array([along, across, -up / earth.MEAN_RADIUS])
    offset = -(linear * earth.cartesian(longitude, latitude)).sum(axis=1, keepdims=True)
    return np.ascontiguousarray(np.concatenate([linear, offset], axis=1).transpose(2, 0, 1))


def boxes_around(grid: Grid, longitude: np.ndarray, latitude: np.ndarray, radius_km: np.ndarray) -> np.ndarray:
    """Top, left, bottom and right of the cells within a radius of each point.

    Rows are held to the grid. On a longitude-latitude grid, columns may run past either edge.
    """
    arc = radius_km / earth.KM_PER_DEGREE * 1.006  # A degree at the equator is shorter than the mean.
    over_pole = np.abs(latitude) + arc >= 90
    if grid.is_lonlat:
        half = np.degrees(np.arcsin(np.minimum(np.sin(np.radians(arc)) / np.cos(np.radians(latitude)), 1)))
        half = half / grid.transform.a
        col, top = grid.to_pixels(longitude, latitude + arc)
        bottom = grid.to_pixels(longitude, latitude - arc)[1]
        left = np.where(over_pole, 0, col - half)
        right = np.where(over_pole, grid.width, col + half)
    else:
        azimuths = np.tile(np.arange(0, 360, 15), 2)
        shares = np.repeat([1.03, 0.3], 24)
        lon, lat = earth.travel(longitude[:, None], latitude[:, None], azimuths, radius_km[:, None] * shares)
        lat[:, -1] = np.where(over_pole, np.sign(latitude) * 89.99, lat[:, -1])
        cols, rows = grid.to_pixels(lon, lat)
        # Some projections fold far places back onto the map, so those are ruled out by distance first.
        centre = grid.to_lonlat(grid.width / 2, grid.height / 2)
        span = np.hypot(*grid.shape) * grid.cell_km * 1.5
        far = earth.distance(*centre, longitude, latitude) > span + radius_km
        top, left = (np.where(far, 0, np.nan_to_num(axis.min(axis=1), nan=0)) for axis in (rows, cols))
        bottom = np.where(far, 0, np.nan_to_num(rows.max(axis=1), nan=grid.height))
        right = np.where(far, 0, np.nan_to_num(cols.max(axis=1), nan=grid.width))
        left = np.clip(left, 0, grid.width)
        right = np.clip(right, 0, grid.width)
    top = np.clip(top, 0, grid.height)
    bottom = np.clip(bottom, 0, grid.height)
    return np.column_stack([np.floor(top), np.floor(left), np.ceil(bottom), np.ceil(right)]).astype(np.int64)


def box_around_all(grid: Grid, longitude: np.ndarray, latitude: np.ndarray, radius_km: float) -> np.ndarray:
    """One box, as those of `boxes_around`, for points that lie together. It is on the first one's turn."""
    boxes = boxes_around(grid, longitude, latitude, np.full(len(longitude), radius_km))
    if grid.is_lonlat:
        period = round(grid.columns_per_turn)
        middles = boxes[:, 1::2].mean(axis=1)
        boxes[:, 1::2] -= (np.round((middles - middles[0]) / period).astype(int) * period)[:, None]
    elif boxes.any():
        boxes = boxes[boxes.any(axis=1)]
    box = np.concatenate([boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)])
    if grid.is_lonlat and box[3] - box[1] >= period:
        box[1::2] = 0, grid.width
    return box


def pieces_on(grid: Grid, boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The parts of boxes that lie on the grid, and the box that each came from. One across the seam has two."""
    period = round(grid.columns_per_turn) if grid.is_lonlat else 0
    pieces = np.concatenate(
        [boxes + np.array([0, 1, 0, 1]) * turn * period for turn in ((0, -1, 1) if period else (0,))]
    )
    pieces[:, 1::2] = np.clip(pieces[:, 1::2], 0, min(grid.width, period or grid.width))
    kept = np.flatnonzero((pieces[:, 2] > pieces[:, 0]) & (pieces[:, 3] > pieces[:, 1]))
    return pieces[kept], kept % len(boxes)
