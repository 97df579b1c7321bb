"""What a map of an estimate shows, ready for any pen: the report's SVG, or matplotlib."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from affine import Affine

from quakegrid import earth
from quakegrid.engine.losses.tally import Tally
from quakegrid.event import Event
from quakegrid.forecast.towns import towns_on
from quakegrid.grid import Grid, reduce_blocks
from quakegrid.inputs.polygons import clipped, valid
from quakegrid.inputs.rasters import ArrayRaster
from quakegrid.outputs import palettes
from quakegrid.outputs.schema import Summary
from quakegrid.outputs.vectors import features
from quakegrid.region import sampling
from quakegrid.world import places

WIDTH = 600
HEIGHT = 450
_SMALLEST_RADIUS_KM = 25.0
_LARGEST_RADIUS_KM = 1500.0
_LABELS = 12
_MOST_MARKS = 300
_LETTER_WIDTH = 9.0
_LINE_HEIGHT = 19.0


@dataclass(frozen=True)
class Scene:
    """Shapes are in the pixels of ``view``. ``classes`` counts from 1 into ``bands``, with 0 for clear."""

    view: Grid
    classes: np.ndarray
    bands: list[palettes.Band]
    legend: str
    land: np.ndarray
    isoseismals: dict[int, np.ndarray]
    reconnaissance: np.ndarray
    rupture_tops: np.ndarray
    """Of (plane, end, x | y)."""
    rupture_outline: np.ndarray
    epicentre: tuple[float, float]
    towns: list[tuple[str, float, float, bool]]
    """Name, x, y, and whether the label stands to the left."""
    aftershocks: np.ndarray
    reported: np.ndarray
    """Both of (place, x | y)."""

    def scale_bar(self) -> tuple[float, float]:
        """A round length in km, and in pixels."""
        power = 10 ** math.floor(math.log10(WIDTH / 4 * self.km_per_pixel))
        km = max(step * power for step in (1, 2, 5) if step * power <= WIDTH / 4 * self.km_per_pixel)
        return km, km / self.km_per_pixel

    @property
    def km_per_pixel(self) -> float:
        return -self.view.transform.e * earth.KM_PER_DEGREE


def _radius_km(summary: Summary, tally: Tally, longitude: float, latitude: float) -> float:
    """Far enough to show the rupture, most deaths and the area to reconnoitre; or else where it was felt."""
    deaths = tally.preview["deaths"]
    wanted = [_SMALLEST_RADIUS_KM]
    outlines = [*features.reconnaissance_in(summary, tally.grid)]
    if rupture := features.rupture_in(summary, tally.grid):
        outlines.append(rupture.surroundings(10))
    east, north = earth.offsets(longitude, latitude, *shapely.get_coordinates(outlines).T)
    wanted += [np.abs(east).max(initial=0) * HEIGHT / WIDTH, np.abs(north).max(initial=0)]
    if summary["alert"] != "green" and deaths.any():
        notable = deaths > 1e-4 * deaths.max()
        distances = features.distances_of(notable, tally.grid, longitude, latitude)
        wanted.append(np.quantile(distances, 0.9, weights=deaths[notable], method="inverted_cdf"))
    else:
        felt = tally.preview["intensity"] >= 4.5
        wanted.append(features.distances_of(felt, tally.grid, longitude, latitude).max(initial=0))
        towns = places.towns()
        across = (earth.unwrap(towns.longitude, longitude) - longitude) * math.cos(math.radians(latitude))
        wanted.append(np.hypot(towns.latitude - latitude, across).min() * earth.KM_PER_DEGREE)  # For a landmark.
    return min(1.15 * max(wanted), _LARGEST_RADIUS_KM)


def view_of(summary: Summary, tally: Tally, event: Event) -> Grid:
    rupture = features.rupture_in(summary, tally.grid)
    longitude, latitude = rupture.middle if rupture else (event.longitude, event.latitude)
    dy = 2 * _radius_km(summary, tally, longitude, latitude) / earth.KM_PER_DEGREE / HEIGHT
    north = np.clip(latitude + dy * HEIGHT / 2, -90 + dy * HEIGHT, 90)
    dx = min(dy / math.cos(math.radians(north - dy * HEIGHT / 2)), 360 / WIDTH)
    west = float(features.same_turn(longitude, tally.grid)) - dx * WIDTH / 2
    return Grid(HEIGHT, WIDTH, Affine(dx, 0, west, 0, -dy, north))


def _labelled_towns(
    summary: Summary, view: Grid, epicentre: tuple[float, float]
) -> list[tuple[str, float, float, bool]]:
    """The worst hit, then the largest, as many as fit without touching."""
    numbers, cols, rows = towns_on(view)
    candidates: list[tuple[str, float, float]] = [
        (town["name"], float(x), float(y))
        for town in summary["towns"][:6]
        for x, y in [view.to_pixels(town["longitude"], town["latitude"])]
    ]
    candidates += [(places.towns().names[k], x, y) for k, x, y in zip(numbers[:80], cols, rows, strict=False)]
    taken = [shapely.Point(epicentre).buffer(11), shapely.box(0, HEIGHT - 40, WIDTH / 4 + 30, HEIGHT)]
    frame = shapely.box(2, 2, WIDTH - 2, HEIGHT - 2)
    labelled = dict[str, tuple[str, float, float, bool]]()
    for name, x, y in candidates:
        length = _LETTER_WIDTH * len(name) + 8
        if np.hypot(x - epicentre[0], y - epicentre[1]) < 12:  # A town under the star is named beside it.
            x = epicentre[0] + 9
            y = epicentre[1]
        for left in (False, True):
            box = shapely.box(
                x - (length if left else -3), y - _LINE_HEIGHT / 2, x + (-3 if left else length), y + _LINE_HEIGHT / 2
            )
            dot = shapely.Point(x, y).buffer(4)
            if (
                name not in labelled
                and frame.contains(box)
                and not shapely.intersects(box, taken).any()
                and not shapely.intersects(dot, taken[1:]).any()
            ):
                taken += [box, dot]
                labelled[name] = name, float(x), float(y), left
        if len(labelled) == _LABELS:
            break
    return list(labelled.values())


def _shown(tally: Tally, variable: str, view: Grid) -> tuple[np.ndarray, list[palettes.Band], str]:
    """The class of each pixel, the bands, and the words for the legend."""
    # Cells are combined until each covers two pixels, so that none falls between them.
    factor = math.ceil(2 * -view.transform.e * earth.KM_PER_DEGREE / tally.grid.cell_km)
    grid = tally.grid.coarsened(factor)
    combine = tally.combined_by[variable]
    values = reduce_blocks(tally.preview[variable], factor, combine)
    legend = variable.replace("_", " ").capitalize()
    if combine is np.add:
        bands = palettes.death_bands(values.max(), palettes.faintest_deaths(grid.cell_km))
        legend += f" per {grid.cell_km:.2g} km cell"
    else:
        bands = palettes.INTENSITY if variable == "intensity" else palettes.PERCENT
    pixels = np.nan_to_num(sampling.nearest(ArrayRaster(values, grid, variable), view))
    classes = np.searchsorted([band.start for band in bands], pixels, side="right").astype(np.uint8)
    return classes, bands, legend


def scene_of(
    summary: Summary, tally: Tally, event: Event, isoseismals: dict[int, shapely.MultiPolygon], variable: str = "deaths"
) -> Scene:
    view = view_of(summary, tally, event)
    classes, bands, legend = _shown(tally, variable, view)

    def drawn(shapes: shapely.Geometry | np.ndarray) -> np.ndarray:
        pixels = shapely.transform(shapes, lambda points: np.column_stack(~view.transform @ tuple(points.T)))
        inside = clipped(valid(shapely.get_parts(pixels)), (-9, -9, WIDTH + 9, HEIGHT + 9))
        return shapely.simplify(inside, 0.3, preserve_topology=False)

    def marked(records: Sequence[Mapping[str, Any]]) -> np.ndarray:
        return np.column_stack(view.to_pixels(*features.points_of(records[:_MOST_MARKS], tally.grid).T))

    x, y = map(float, view.to_pixels(event.longitude, event.latitude))
    rupture = features.rupture_in(summary, tally.grid)
    corners = rupture.corners if rupture else np.empty((0, 4, 3))
    return Scene(
        view,
        classes,
        bands,
        legend,
        drawn(places.land_within(*view.lonlat_bounds(margin=10 * view.transform.a))),
        {level: outline for level, area in isoseismals.items() if len(outline := drawn(area))},
        drawn(shapely.MultiPolygon(features.reconnaissance_in(summary, tally.grid))),
        np.dstack(view.to_pixels(corners[:, :2, 0], corners[:, :2, 1])),
        drawn(rupture.surroundings(0.01) if rupture else shapely.Polygon()),
        (x, y),
        _labelled_towns(summary, view, (x, y)),
        marked(sorted(summary["aftershocks"], key=lambda one: -one["magnitude"])),
        marked(features.placed_reports(summary)),
    )


def rings(shapes: np.ndarray) -> list[np.ndarray]:
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shapes))]


def label_point(area: np.ndarray) -> tuple[float, float] | None:
    """Where to name an isoseismal: its lowest point within the frame."""
    points = shapely.get_coordinates(area)
    points = points[
        (points[:, 0] > WIDTH / 4 + 50)
        & (points[:, 0] < WIDTH - 20)
        & (points[:, 1] > 15)
        & (points[:, 1] < HEIGHT - 12)
    ]
    return tuple(points[points[:, 1].argmax()]) if len(points) else None
