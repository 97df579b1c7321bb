"""Figures by matplotlib. Files are drawn without pyplot, so that no window or global state is touched."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from quakegrid.models.chance import Constants
from quakegrid.models.scales import ROMAN
from quakegrid.runtime.files import FIGURES, check_output_file, staged

_BLUE, _ORANGE = "#0b4fa8", "#d95f02"


def save(figure: Figure, path: Path, overwrite: bool) -> None:
    check_output_file(path, FIGURES, overwrite)
    with staged(path) as draft:
        figure.savefig(draft, dpi=110)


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
