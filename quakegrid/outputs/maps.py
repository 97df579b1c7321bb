"""The files that present an estimate: GeoPackage, QGIS project and report.

The toll and the rasters matter more than any of them, so one that fails is left out, with a warning.
"""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

from quakegrid.outputs import styles
from quakegrid.outputs.pages.report import report_html
from quakegrid.outputs.pages.scene import scene_of, shown_variable
from quakegrid.outputs.pages.svg_map import map_figure
from quakegrid.outputs.project import MapLayer, write_project
from quakegrid.outputs.rasters.geotiffs import file_of, titles
from quakegrid.outputs.schema import Summary
from quakegrid.outputs.vectors.geopackage import VectorLayer
from quakegrid.outputs.vectors.layers import LAYERS, Result, marked, write_geopackage
from quakegrid.outputs.vectors.zones import sites_layer, zones_layer
from quakegrid.outputs.words import title_of

GEOPACKAGE = "features.gpkg"
PROJECT = "map.qgs"
REPORT = "report.html"
PICTURE = "map.png"
MISSING = "could not be made"


@contextmanager
def _optional(what: str | Path, summary: Summary) -> Iterator[None]:
    """A failing disk still stops the run, since it puts the other files in doubt too."""
    try:
        yield
    except (OSError, sqlite3.OperationalError):
        raise
    except Exception as error:
        logging.getLogger("quakegrid").debug(what, exc_info=True)
        if isinstance(what, Path):
            what.unlink(missing_ok=True)
            what = what.name
        summary["warnings"].append(f"{what} {MISSING} ({error!r}); the toll and the rasters are whole.")


def write_maps(draft: Path, result: Result, looks: dict[str, list[Element]], with_picture: bool) -> None:
    """``looks`` are the styles of the rasters. The summary's warnings gain what had to be left out."""
    summary = result.summary
    scenario = result.scenario
    grid = result.aggregates.grid
    layers = dict[str, VectorLayer]()
    stored = list[VectorLayer]()
    scene = None
    figure = ""
    if scenario.sites:
        with _optional("The layer 'sites'", summary):
            layers["sites"] = sites_layer(scenario.sites, summary, grid)
    for name, make in LAYERS.items():
        with _optional(f"The layer '{name}'", summary):
            if layer := make(result):
                layers[name] = layer
    if result.zones:
        with _optional("The layer 'zones'", summary):
            layers["zones"] = zones_layer(result.zones, summary, grid)
    layers = {name: replace(one, columns=marked(one.columns, len(one.shapes), summary)) for name, one in layers.items()}
    with _optional(draft / GEOPACKAGE, summary):
        write_geopackage(draft / GEOPACKAGE, list(layers.values()))
        stored = list(layers.values())
    with _optional("The report's map", summary):
        levels = layers.get("isoseismals")
        isoseismals = dict(zip(levels.columns["intensity"].tolist(), levels.shapes, strict=True)) if levels else {}
        scene = scene_of(result, isoseismals, shown_variable(summary))
        figure = map_figure(summary, scene)
    if scene and with_picture:
        from quakegrid.outputs.pages.map_plot import write_picture

        with _optional(draft / PICTURE, summary):
            write_picture(draft / PICTURE, scene, summary)
    with _optional(draft / PROJECT, summary):
        view = scene.view if scene else scenario.grid
        write_project(draft / PROJECT, title_of(summary), _stacked(stored, looks, summary), scenario.grid.crs, view)
    with _optional(draft / REPORT, summary):
        (draft / REPORT).write_text(report_html(summary, figure), encoding="utf-8", errors="replace")


def _stacked(vectors: list[VectorLayer], looks: dict[str, list[Element]], summary: Summary) -> list[MapLayer]:
    """The project's layers, top first: outlines over the rasters, and land under them."""
    drawn = {
        layer.name: MapLayer(
            layer.name.replace("_", " ").capitalize(),
            f"{GEOPACKAGE}|layername={layer.name}",
            styles.vector_style(layer.name),
            layer.kind,
        )
        for layer in vectors
    }
    land = [drawn.pop("land")] if "land" in drawn else []
    # Where nobody dies the deaths layer is blank, and the shaking is what there is to see.
    shown = {"deaths", *(() if summary["alert"] != "green" else ("intensity",))}
    grids = [
        MapLayer(title, file_of(name), looks[name], visible=name in shown)
        for name, title in titles().items()
        if name in looks
    ]
    return [*drawn.values(), *grids, *land]
