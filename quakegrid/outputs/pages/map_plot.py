"""The map of an estimate by matplotlib: for a notebook, and as the picture in a message."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch, Rectangle
from matplotlib.path import Path as Outline
from matplotlib.patheffects import withStroke

from quakegrid.outputs import palettes, words
from quakegrid.outputs.pages.labels import Label
from quakegrid.outputs.pages.scene import HEIGHT, LOCATOR, WIDTH, Scene, rings
from quakegrid.outputs.schema import Summary

_INCHES = (8, 7.2)
_TEXT: dict[str, Any] = {
    "parse_math": False,
    "path_effects": [withStroke(linewidth=2.5, foreground="white")],
    "va": "center",
    "fontsize": 9,
}
_LETTERS: dict[str, dict[str, Any]] = {
    "level": {"weight": "bold"},
    "area": {"style": "italic", "weight": "bold"},
    "country": {"color": "#666666"},
    "airport": {"color": palettes.REPORTED},
}


def write_picture(path: Path, scene: Scene, summary: Summary) -> None:
    figure = Figure(_INCHES)
    with warnings.catch_warnings(action="ignore"):  # Of letters that the font lacks.
        plot_scene(scene, summary, figure.add_axes((0.01, 0.09, 0.98, 0.84)))
        figure.savefig(path, dpi=100)


def _draw(ax: Axes, shapes: np.ndarray, **style: Any) -> None:
    if parts := [Outline(ring, closed=True) for ring in rings(shapes)]:
        ax.add_patch(PathPatch(Outline.make_compound_path(*parts), **{"fill": False} | style))


def _write(ax: Axes, label: Label) -> None:
    if label.kind == "town":
        ax.plot(label.x, label.y, "o", color=palettes.INK, markeredgecolor="white", markersize=4)
    side = ("right", "center", "left")[label.side + 1]
    ax.text(label.text_x, label.y, label.text, ha=side, **_TEXT, **_LETTERS.get(label.kind, {}))


def _margins(ax: Axes, scene: Scene) -> None:
    """The scale bar, the coordinates and the locator."""
    km, length = scene.scale_bar()
    ax.plot([14, 14 + length], [HEIGHT - 12] * 2, color=palettes.INK)
    ax.text(14, HEIGHT - 22, f"{km:g} km", **_TEXT)
    meridians, parallels = scene.ticks()
    for x, text in meridians:
        ax.text(x, HEIGHT - 13, text, ha="center", **_TEXT)
    for y, text in parallels:
        ax.text(8, y, text, **_TEXT)
    ax.set(xticks=[tick.pixel for tick in meridians], yticks=[tick.pixel for tick in parallels])
    ax.tick_params(direction="in", labelleft=False, labelbottom=False)
    left, top, right, bottom = LOCATOR
    ax.add_patch(Rectangle((left, top), right - left, bottom - top, fc=palettes.SEA, ec="#666666", zorder=4))
    _draw(ax, scene.locator.land, fill=True, facecolor="white", edgecolor="#999999", linewidth=0.4, zorder=4)
    _draw(ax, scene.locator.frame, edgecolor="#c81414", linewidth=1.5, zorder=4)


def plot_scene(scene: Scene, summary: Summary, ax: Axes | None = None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=_INCHES, layout="constrained")[1]
    _draw(ax, scene.land, fill=True, facecolor=palettes.LAND, linewidth=0, zorder=-1)
    colours = ListedColormap(["none", *(band.colour for band in scene.bands)])
    limits: dict[str, Any] = {"vmin": -0.5, "vmax": len(scene.bands) + 0.5}
    ax.imshow(scene.classes, colours, extent=(0, WIDTH, HEIGHT, 0), interpolation="nearest", **limits)
    _draw(ax, scene.provinces, edgecolor="#aaaaaa", linewidth=0.4)
    _draw(ax, scene.land, edgecolor="#555555", linewidth=1.1)
    _draw(ax, scene.zones, edgecolor="#5e3c99", linewidth=0.7)
    _draw(ax, scene.reconnaissance, edgecolor=palettes.REPORTED, linestyle="--", linewidth=1.5)
    for area in scene.isoseismals.values():
        _draw(ax, area, edgecolor="#333333", linewidth=0.6)
    _draw(ax, scene.rupture_outline, edgecolor=palettes.RUPTURE, linewidth=0.9)
    ax.add_collection(LineCollection(list(scene.rupture_tops), color=palettes.RUPTURE, linewidth=2.5, capstyle="round"))
    ax.plot(*scene.aftershocks.T, "o", color=palettes.RUPTURE, markerfacecolor="white", markersize=4)
    ax.plot(*scene.reported.T, "s", color=palettes.REPORTED, markeredgecolor="white", markersize=7)
    ax.plot(*scene.airports.T, "^", color=palettes.REPORTED, markeredgecolor="white", markersize=9)
    ax.plot(*scene.sites.T, "P", color="black", markeredgecolor="white", markersize=7)
    ax.plot(*scene.epicentre, "*", color="white", markeredgecolor="black", markersize=16)
    for label in scene.labels:
        _write(ax, label)
    _margins(ax, scene)
    if keys := [Patch(color=band.colour, label=band.label) for band in scene.used_bands]:
        below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "frameon": False}
        ax.legend(handles=keys, title=scene.legend, ncols=len(keys), fontsize=8, title_fontsize=9, **below)
    ax.set(xlim=(0, WIDTH), ylim=(HEIGHT, 0), facecolor=palettes.SEA)
    ax.set_title(f"{words.title_of(summary)}\n{summary['headline']}.", fontsize=10, parse_math=False)
    return ax
