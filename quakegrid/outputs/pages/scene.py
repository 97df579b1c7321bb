"""What a map of an estimate shows, ready for any pen: the report's SVG, or matplotlib."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely
from affine import Affine

from quakegrid import earth, world
from quakegrid.engine.losses.aggregates import Aggregates
from quakegrid.engine.scenario import LOWEST_LEVEL
from quakegrid.event import Event
from quakegrid.forecast.towns import towns_on
from quakegrid.grid import Grid, reduce_blocks
from quakegrid.inputs.polygons import clipped, valid
from quakegrid.inputs.rasters import ArrayRaster
from quakegrid.models.scales import ROMAN
from quakegrid.outputs import palettes, words
from quakegrid.outputs.pages.labels import Box, Label, Labeller
from quakegrid.outputs.schema import Summary
from quakegrid.outputs.vectors import features
from quakegrid.outputs.vectors.layers import Result
from quakegrid.outputs.vectors.zones import zone_shapes
from quakegrid.region import sampling
from quakegrid.region.region import tracts_on
from quakegrid.world import places

WIDTH = 600
HEIGHT = 450
LOCATOR = (WIDTH - 116, 4, WIDTH - 4, 88)
"""Left, top, right and bottom of the small map that shows where the large one lies."""
_LOCATOR_DEGREES = 24.0
_SMALLEST_RADIUS_KM = 25.0
_LARGEST_RADIUS_KM = 1500.0
_TOWNS = 10
_AREAS = 5
_MOST_MARKS = 300
_MOST_ZONES = 400


class Locator(NamedTuple):
    """In the pixels of the large map."""

    land: np.ndarray
    frame: np.ndarray


class Tick(NamedTuple):
    pixel: float
    text: str


@dataclass(frozen=True)
class Scene:
    """Shapes are in the pixels of ``view``. ``classes`` counts from 1 into ``bands``, with 0 for clear."""

    view: Grid
    classes: np.ndarray
    bands: list[palettes.Band]
    legend: str
    land: np.ndarray
    provinces: np.ndarray
    zones: np.ndarray
    isoseismals: dict[int, np.ndarray]
    reconnaissance: np.ndarray
    rupture_tops: np.ndarray
    """Of (plane, end, x | y)."""
    rupture_outline: np.ndarray
    epicentre: tuple[float, float]
    labels: list[Label]
    aftershocks: np.ndarray
    reported: np.ndarray
    sites: np.ndarray
    airports: np.ndarray
    """These four are of (place, x | y)."""
    locator: Locator

    def scale_bar(self) -> tuple[float, float]:
        """A round length in km, and in pixels."""
        km = _round_step(WIDTH / 4 * self.km_per_pixel)
        return km, km / self.km_per_pixel

    @property
    def km_per_pixel(self) -> float:
        return -self.view.transform.e * earth.KM_PER_DEGREE

    @property
    def used_bands(self) -> list[palettes.Band]:
        return self.bands[: self.classes.max()]

    def ticks(self) -> tuple[list[Tick], list[Tick]]:
        """Meridians along the bottom, clear of the scale bar, and parallels along the left."""
        west, south, east, north = self.view.bounds
        meridians = [
            Tick((value - west) / self.view.transform.a, _degrees(float(earth.unwrap(value, 0)), "EW"))
            for value in _round_values(west, east)
        ]
        parallels = [
            Tick((value - north) / self.view.transform.e, _degrees(value, "NS"))
            for value in _round_values(south, north)
        ]
        return (
            [tick for tick in meridians if WIDTH / 4 + 55 < tick.pixel < WIDTH - 30],
            [tick for tick in parallels if 12 < tick.pixel < HEIGHT - 50],
        )


def _round_step(most: float) -> float:
    power = 10 ** math.floor(math.log10(most))
    return max(step * power for step in (1, 2, 5) if step * power <= most)


def _round_values(low: float, high: float) -> list[float]:
    step = _round_step((high - low) / 2.5)
    return (np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step).round(6).tolist()


def _degrees(value: float, sides: str) -> str:
    return f"{abs(value):g}°" + (sides[value < 0] if abs(value) % 180 else "")


def _radius_km(summary: Summary, aggregates: Aggregates, longitude: float, latitude: float) -> float:
    """Far enough to show the rupture, most deaths and the area to reconnoitre; or else where it was felt."""
    deaths = aggregates.overview["deaths"]
    wanted = [_SMALLEST_RADIUS_KM]
    outlines = [*features.reconnaissance_in(summary, aggregates.grid)]
    if rupture := features.rupture_in(summary, aggregates.grid):
        outlines.append(rupture.surroundings(10))
    east, north = earth.offsets(longitude, latitude, *shapely.get_coordinates(outlines).T)
    wanted += [np.abs(east).max(initial=0) * HEIGHT / WIDTH, np.abs(north).max(initial=0)]
    if summary["alert"] != "green" and deaths.any():
        notable = deaths > 1e-4 * deaths.max()
        distances = features.distances_of(notable, aggregates.grid, longitude, latitude)
        wanted.append(np.quantile(distances, 0.9, weights=deaths[notable], method="inverted_cdf"))
    else:
        felt = aggregates.overview["intensity"] >= 4.5
        wanted.append(features.distances_of(felt, aggregates.grid, longitude, latitude).max(initial=0))
        wanted.append(summary["landmark"]["distance_km"])
    return min(1.15 * max(wanted), _LARGEST_RADIUS_KM)


def view_of(summary: Summary, aggregates: Aggregates, event: Event) -> Grid:
    rupture = features.rupture_in(summary, aggregates.grid)
    longitude, latitude = rupture.middle if rupture else (event.longitude, event.latitude)
    dy = 2 * _radius_km(summary, aggregates, longitude, latitude) / earth.KM_PER_DEGREE / HEIGHT
    north = np.clip(latitude + dy * HEIGHT / 2, -90 + dy * HEIGHT, 90)
    dx = min(dy / math.cos(math.radians(north - dy * HEIGHT / 2)), 360 / WIDTH)
    west = float(features.same_turn(longitude, aggregates.grid)) - dx * WIDTH / 2
    return Grid(HEIGHT, WIDTH, Affine(dx, 0, west, 0, -dy, north))


def _round_about(x: float, y: float) -> list[tuple[float, float]]:
    return [(x, y), (x, y - 18), (x, y + 18), (x - 25, y - 18), (x + 25, y + 18)]


def _name_countries(labeller: Labeller, view: Grid) -> None:
    """Each that fills a part of the map, near the middle of that part."""
    step = 15
    country = world.tract_tables()[0].take(tracts_on(view.coarsened(step)))
    is_inland = (country == np.roll(country, 2, axis=1)) & (country == np.roll(country, -2, axis=1))
    for number in np.flatnonzero(np.bincount(country.ravel())[1:] > 0.04 * country.size) + 1:
        points = (np.argwhere((country == number) & is_inland)[:, ::-1] + 0.5) * step
        if len(points):
            order = np.argsort(np.square(points - points.mean(axis=0)).sum(axis=1))
            labeller.place(world.country_name(int(number)).upper(), "country", points[order][::3].tolist())


def _labels(
    result: Result, view: Grid, epicentre: tuple[float, float], isoseismals: dict[int, np.ndarray]
) -> list[Label]:
    """Those that matter most are placed first."""
    summary = result.summary
    x, y = epicentre
    edges = [(0, HEIGHT - 40, WIDTH / 4 + 30, HEIGHT), (0, HEIGHT - 22, WIDTH, HEIGHT), (0, 0, 52, HEIGHT)]
    labeller = Labeller((2, 2, WIDTH - 2, HEIGHT - 2), [(x - 9, y - 9, x + 9, y + 9), LOCATOR, *edges])

    def pixels(place: Mapping[str, Any]) -> tuple[float, float]:
        col, row = map(float, view.to_pixels(place["longitude"], place["latitude"]))
        return (x + 14, y) if np.hypot(col - x, row - y) < 14 else (col, row)  # Under the star, it is shown beside it.

    for town in summary["towns"][:3]:
        labeller.place(town["name"], "town", [pixels(town)], (1, -1))
    for airport in summary["airports"]:
        labeller.place(airport["code"], "airport", _round_about(*pixels(airport))[:3], (1, -1))
    kind, areas = words.leading_places(summary)
    for area in words.worth_listing(areas, _AREAS) if words.may_have_killed(summary) else ():
        if kind == "district":
            labeller.place(area["name"], "area", _round_about(*pixels(area)))
        elif kind == "zone" and result.zones:
            shape = result.zones.polygons.shapes[areas.index(area)]
            inside = shapely.point_on_surface(shape)
            point = view.to_pixels(inside.x, inside.y, result.zones.polygons.crs)
            labeller.place(area["name"], "area", _round_about(*map(float, point)))
    for level, outline in reversed(isoseismals.items()):
        points = shapely.get_coordinates(outline)
        labeller.place(ROMAN[level], "level", points[np.argsort(-points[:, 1])][:: len(points) // 40 + 1].tolist())
    numbers, cols, rows = towns_on(view)
    for number, col, row in zip(numbers[:80], cols, rows, strict=False):
        if labeller.count("town") < _TOWNS:
            labeller.place(places.towns().names[number], "town", [(col, row)], (1, -1))
    _name_countries(labeller, view)
    return labeller.labels


def shown_variable(summary: Summary) -> str:
    """Where nobody is likely to have died, the shaking is what there is to see."""
    return "intensity" if summary["alert"] == "green" else "deaths"


def _shown(aggregates: Aggregates, variable: str, view: Grid) -> tuple[np.ndarray, list[palettes.Band], str]:
    """The class of each pixel, the bands, and the words for the legend."""
    # Cells are combined until each covers two pixels, so that none falls between them.
    factor = math.ceil(2 * -view.transform.e * earth.KM_PER_DEGREE / aggregates.grid.cell_km)
    grid = aggregates.grid.coarsened(factor)
    combine = aggregates.combined_by[variable]
    values = reduce_blocks(aggregates.overview[variable], factor, combine)
    legend = variable.replace("_", " ").capitalize()
    if combine is np.add:
        bands = palettes.density_bands(grid.middle_cell_km2, palettes.first_power_of(variable))
        legend += f" in {palettes.DENSITY_KM2} km²"
    else:
        bands = palettes.INTENSITY[LOWEST_LEVEL - 1 :] if variable == "intensity" else palettes.PERCENT
    pixels = np.nan_to_num(sampling.nearest(ArrayRaster(values, grid, variable), view))
    classes = np.searchsorted([band.start for band in bands], pixels, side="right").astype(np.uint8)
    return classes, bands, legend


def _in_pixels(shapes: shapely.Geometry | np.ndarray, transform: Affine, frame: Box) -> np.ndarray:
    """``transform`` is from pixels to degrees."""
    pixels = shapely.transform(shapely.get_parts(shapes), lambda points: np.column_stack(~transform @ tuple(points.T)))
    return clipped(valid(shapely.simplify(pixels, 0.3, preserve_topology=False)), frame)


def _locator(view: Grid) -> Locator:
    left, top, right, bottom = LOCATOR
    west, south, east, north = view.bounds
    dy = min(max(_LOCATOR_DEGREES, 3 * (north - south)), 150) / (bottom - top)
    dx = min(dy * view.transform.a / -view.transform.e, 360 / (right - left))
    around = Affine.translation((west + east) / 2, (south + north) / 2) @ Affine.scale(dx, -dy)
    transform = around @ Affine.translation(-(left + right) / 2, -(top + bottom) / 2)
    land = places.land_within(*(transform @ (left, bottom)), *(transform @ (right, top)), least_area=dx * dy)
    return Locator(*(_in_pixels(shapes, transform, LOCATOR) for shapes in (land, shapely.box(*view.bounds))))


def scene_of(result: Result, isoseismals: dict[int, shapely.MultiPolygon], variable: str = "deaths") -> Scene:
    summary = result.summary
    aggregates = result.aggregates
    event = result.scenario.event
    view = view_of(summary, aggregates, event)
    classes, bands, legend = _shown(aggregates, variable, view)

    def drawn(shapes: shapely.Geometry | np.ndarray) -> np.ndarray:
        return _in_pixels(shapes, view.transform, (-9, -9, WIDTH + 9, HEIGHT + 9))

    def marked(records: Sequence[Mapping[str, Any]]) -> np.ndarray:
        points = np.column_stack(view.to_pixels(*features.points_of(records, aggregates.grid).T))
        return points[((points >= 0) & (points <= (WIDTH, HEIGHT))).all(axis=1)][:_MOST_MARKS]

    x, y = map(float, view.to_pixels(event.longitude, event.latitude))
    rupture = features.rupture_in(summary, aggregates.grid)
    corners = rupture.corners if rupture else np.empty((0, 4, 3))
    outlines = {level: outline for level, area in isoseismals.items() if len(outline := drawn(area))}
    provinces = np.unique(tracts_on(view.coarsened(10)) >> 1)
    zones = np.empty(0, object)
    if result.zones:
        worst = np.argsort([-zone["deaths"] for zone in summary["zones"]], kind="stable")[:_MOST_ZONES]
        zones = zone_shapes(result.zones, aggregates.grid)[worst]
    return Scene(
        view=view,
        classes=classes,
        bands=bands,
        legend=legend,
        land=drawn(places.land_within(*view.lonlat_bounds(margin=10 * view.transform.a))),
        provinces=drawn(np.array(features.province_shapes(provinces[provinces > 0], aggregates.grid), object)),
        zones=drawn(zones),
        isoseismals=outlines,
        reconnaissance=drawn(shapely.MultiPolygon(features.reconnaissance_in(summary, aggregates.grid))),
        rupture_tops=np.dstack(view.to_pixels(corners[:, :2, 0], corners[:, :2, 1])),
        rupture_outline=drawn(rupture.surroundings(0.01) if rupture else shapely.Polygon()),
        epicentre=(x, y),
        labels=_labels(result, view, (x, y), outlines),
        aftershocks=marked(sorted(summary["aftershocks"], key=lambda one: -one["magnitude"])),
        reported=marked(features.placed_reports(summary)),
        sites=marked(summary.get("sites", [])),
        airports=marked(summary["airports"]),
        locator=_locator(view),
    )


def rings(shapes: np.ndarray) -> list[np.ndarray]:
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shapes))]
