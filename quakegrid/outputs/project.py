"""A QGIS project that opens an estimate's folder, wherever that is moved."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from quakegrid.grid import LONLAT, Grid, parse_crs, reproject
from quakegrid.outputs import palettes
from quakegrid.outputs.styles import QGIS_VERSION, document, node


@dataclass(frozen=True)
class MapLayer:
    """``geometry`` is None for a raster."""

    title: str
    source: str
    style: list[Element]
    geometry: str | None = None
    visible: bool = True


def _crs(text: str) -> Element:
    crs = parse_crs(text)
    identifier = crs.to_json_dict().get("id")
    code = f"{identifier['authority']}:{identifier['code']}" if identifier else ""
    return node(
        "spatialrefsys", node("wkt", text=crs.to_wkt()), node("authid", text=code), node("description", text=crs.name)
    )


def _map_layer(key: str, layer: MapLayer, crs: str) -> Element:
    kind = (
        {"type": "vector", "geometry": layer.geometry.removeprefix("Multi").removesuffix("String")}
        if layer.geometry
        else {"type": "raster"}
    )
    return node(
        "maplayer",
        node("id", text=key),
        node("datasource", text=f"./{layer.source}"),
        node("layername", text=layer.title),
        node("srs", _crs(LONLAT if layer.geometry else crs)),
        node("provider", text="ogr" if layer.geometry else "gdal"),
        *layer.style,
        labelsEnabled=int(any(element.tag == "labeling" for element in layer.style)),
        **kind,
    )


def write_project(path: Path, title: str, layers: list[MapLayer], crs: str, view: Grid) -> None:
    """``layers`` are top first, ``crs`` is that of the rasters, and the map opens on ``view``."""
    keys = [f"quakegrid_layer_{number}" for number in range(len(layers))]
    tree = (
        node(
            "layer-tree-layer",
            id=key,
            name=layer.title,
            expanded=int(layer.visible and not layer.geometry),
            checked="Qt::Checked" if layer.visible else "Qt::Unchecked",
        )
        for key, layer in zip(keys, layers, strict=True)
    )
    x, y = reproject(view.crs, crs, *view.sample_points(5))
    extent = {"xmin": np.nanmin(x), "ymin": np.nanmin(y), "xmax": np.nanmax(x), "ymax": np.nanmax(y)}
    canvas = node("extent", *(node(edge, text=str(value)) for edge, value in extent.items()))
    sea = zip(("Red", "Green", "Blue"), bytes.fromhex(palettes.SEA[1:]), strict=True)
    root = node(
        "qgis",
        node("title", text=title),
        node("projectCrs", _crs(crs)),
        node("layer-tree-group", *tree),
        node("mapcanvas", canvas, node("destinationsrs", _crs(crs)), name="theMapCanvas"),
        node("projectlayers", *(_map_layer(key, layer, crs) for key, layer in zip(keys, layers, strict=True))),
        node(
            "properties",
            node("Paths", node("Absolute", text="false", type="bool")),
            node("SpatialRefSys", node("ProjectionsEnabled", text="1", type="int")),
            node("Gui", *(node(f"CanvasColor{name}Part", text=str(value), type="int") for name, value in sea)),
        ),
        node("ProjectViewSettings", node("DefaultViewExtent", _crs(crs), **extent)),
        version=QGIS_VERSION,
        projectname=title,
    )
    path.write_text(document(root), encoding="utf-8")
