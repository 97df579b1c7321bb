"""Figures by matplotlib. Files are drawn without pyplot, so that no window or global state is touched."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path as Outline
from matplotlib.patheffects import withStroke

from quakegrid.models.chance import Constants
from quakegrid.models.scales import ROMAN
from quakegrid.outputs import palettes, words
from quakegrid.outputs.pages.scene import HEIGHT, WIDTH, Scene, label_point, rings
from quakegrid.outputs.schema import Summary
from quakegrid.runtime.files import FIGURES, check_output_file, staged

_BLUE, _ORANGE = "#0b4fa8", "#d95f02"


def save(figure: Figure, path: Path, overwrite: bool) -> None:
    check_output_file(path, FIGURES, overwrite)
    with staged(path) as draft:
        figure.savefig(draft, dpi=110)


def write_picture(path: Path, scene: Scene, summary: Summary) -> None:
    """The map, for a phone."""
    figure = Figure((8, 6.6))
    with warnings.catch_warnings(action="ignore"):  # Of letters that the font lacks.
        plot_scene(scene, summary, figure.add_axes((0.01, 0.01, 0.98, 0.91)))
        figure.savefig(path, dpi=100)


def plot_scene(scene: Scene, summary: Summary, ax: Axes | None = None) -> Axes:

    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(8, 6.6), layout="constrained")[1]

    def draw(shapes: np.ndarray, **style: Any) -> None:
        if parts := [Outline(ring, closed=True) for ring in rings(shapes)]:
            ax.add_patch(PathPatch(Outline.make_compound_path(*parts), **{"fill": False} | style))

    text: dict[str, Any] = {
        "parse_math": False,
        "path_effects": [withStroke(linewidth=2.5, foreground="white")],
        "va": "center",
        "fontsize": 9,
    }
    draw(scene.land, fill=True, facecolor=palettes.LAND, linewidth=0, zorder=-1)
    colours = ListedColormap(["none", *(band.colour for band in scene.bands)])
    ax.imshow(
        scene.classes,
        colours,
        vmin=-0.5,
        vmax=len(scene.bands) + 0.5,
        extent=(0, WIDTH, HEIGHT, 0),
        interpolation="nearest",
    )
    draw(scene.land, edgecolor="#666666", linewidth=0.8)
    draw(scene.reconnaissance, edgecolor=_BLUE, linestyle="--", linewidth=1.5)
    draw(scene.rupture_outline, edgecolor=palettes.RUPTURE, linewidth=0.9)
    ax.add_collection(LineCollection(list(scene.rupture_tops), color=palettes.RUPTURE, linewidth=2.5, capstyle="round"))
    ax.plot(*scene.aftershocks.T, "o", color=palettes.RUPTURE, markerfacecolor="white", markersize=4)
    ax.plot(*scene.reported.T, "s", color=palettes.REPORTED, markeredgecolor="white", markersize=7)
    for level, area in scene.isoseismals.items():
        draw(area, edgecolor="#333333", linewidth=0.6)
        if point := label_point(area):
            ax.text(*point, ROMAN[level], ha="center", weight="bold", **text)
    for name, x, y, left in scene.towns:
        ax.plot(x, y, "o", color=palettes.INK, markersize=4, markeredgecolor="white")
        ax.text(x + (-6 if left else 6), y, name, ha="right" if left else "left", **text)
    ax.plot(*scene.epicentre, "*", color="white", markeredgecolor="black", markersize=16)
    km, length = scene.scale_bar()
    ax.plot([14, 14 + length], [HEIGHT - 12] * 2, color=palettes.INK)
    ax.text(14, HEIGHT - 22, f"{km:g} km", **text)
    if keys := [Patch(color=band.colour, label=band.label) for band in scene.bands[: scene.classes.max()]]:
        ax.legend(
            handles=keys,
            title=scene.legend,
            loc="upper right",
            fontsize=8,
            title_fontsize=8,
        )
    ax.set(xlim=(0, WIDTH), ylim=(HEIGHT, 0), xticks=[], yticks=[], facecolor=palettes.SEA)
    ax.set_title(
        f"{words.title_of(summary)}\n{words.headline(summary)}.",
        fontsize=10,
        parse_math=False,
    )
    return ax


def chance_graph(constants: Constants) -> Figure:
    figure = Figure((7, 4.5), layout="constrained")
    magnitudes = np.linspace(2, 7.5, 221)
    ax = figure.subplots()
    for intensity in range(5, 11):
        ax.semilogy(magnitudes, constants.percent(magnitudes, intensity), label=ROMAN[intensity])
    ax.set(xlabel="Local magnitude", ylabel="Chance, %", ylim=(1, 110), xlim=(2, 7.5))
    ax.set_yticks([1, 2, 5, 10, 20, 50, 100], ["1", "2", "5", "10", "20", "50", "100"])
    ax.set_title("a1 = {:.2f}, b1 = {:.2f}, a2 = {:.2f}, b2 = {:.2f}".format(*constants), fontsize=10)
    ax.grid(alpha=0.3)
    figure.legend(title="Intensity", loc="outside right center")
    return figure


def sensitivity_graph(result: xr.Dataset) -> Figure:
    figure = Figure((10, 4.5), layout="constrained")
    left, right = figure.subplots(1, 2)
    for k, kind in enumerate(result["building_type"].values):
        style = {
            "marker": "osD^v"[k % 5],
            "linestyle": ("-", "--", ":")[k // 4 % 3],
            "markersize": 4,
            "color": f"C{k % 10}",
        }
        left.semilogy(result["magnitude"], np.maximum(result["deaths"][k], 1e-9), label=kind, **style)
        right.plot(result["magnitude"], result["radius_km"][k], **style)
    left.set(
        xlabel="Magnitude",
        ylabel=f"Deaths at {result.attrs['people_per_km2']:g} people per km²",
        ylim=(0.1, 3 * max(float(result["deaths"].max()), 1)),
    )
    right.set(xlabel="Magnitude", ylabel="Radius of 1 % collapse, km")
    for ax in (left, right):
        ax.grid(alpha=0.3)
    figure.legend(loc="outside right center")
    return figure


def _against(ax: Axes, low: float, high: float, factor: float) -> None:
    ends = np.array([low, high])
    ax.fill_between(ends, ends / factor, ends * factor, color="#e8e8e8", label=f"within ×{factor:g}", zorder=0)
    ax.plot(ends, ends, color="#888888", linewidth=0.8)
    ax.set(xscale="log", yscale="log", xlim=ends, ylim=ends, aspect="equal")


def papers_graph(cases: list[dict[str, Any]]) -> Figure:
    figure = Figure((10, 5), layout="constrained")
    for ax, key, factor, label in zip(
        figure.subplots(1, 2), ("paper", "recorded"), (1.5, 10), ("The paper's deaths", "Recorded deaths"), strict=True
    ):
        _against(ax, 30, 1e6, factor)
        for case in filter(lambda case: case[key], cases):
            ax.plot(case[key], case["ours"], "o", color=_ORANGE if case["note"] else _BLUE, markersize=5)
            if case["note"]:
                ax.annotate(
                    case["case"],
                    (case[key], case["ours"]),
                    (6 if case["ours"] < case[key] or case[key] < 200 else -6, 2),
                    textcoords="offset points",
                    ha="left" if case["ours"] < case[key] or case[key] < 200 else "right",
                    fontsize=8,
                )
        ax.set(xlabel=label, ylabel="Our deaths")
        ax.legend(loc="lower right")
    return figure


def hindcast_graph(estimated: np.ndarray, recorded: np.ndarray, name: str) -> Figure:
    figure = Figure((6, 6), layout="constrained")
    ax = figure.subplots()
    _against(ax, 0.35, 1e6, 10)
    wrong = ((recorded >= 100) & (estimated < 10)) | ((estimated >= 100) & (recorded < 10))
    for chosen, colour, label in ((~wrong, _BLUE, None), (wrong, _ORANGE, "missed, or false alarm")):
        ax.scatter(recorded[chosen] + 0.5, estimated[chosen] + 0.5, 10, colour, alpha=0.5, linewidths=0, label=label)
    ax.set(xlabel="Recorded deaths + 0.5", ylabel="Estimated deaths + 0.5")
    ax.set_title(f"{name}: {len(recorded):,} earthquakes", parse_math=False)
    ax.legend(loc="lower right")
    return figure
