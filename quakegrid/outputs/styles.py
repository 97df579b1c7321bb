"""QGIS styles, as XML elements that serve both a QML file and a project."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from quakegrid.models.scales import ROMAN
from quakegrid.outputs import palettes
from quakegrid.outputs.palettes import Band

QGIS_VERSION = "3.22.0"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def node(tag: str, *children: Element, text: str | None = None, **attributes: object) -> Element:
    """An element. ElementTree escapes markup, and the characters that XML cannot hold are dropped."""
    element = Element(tag, {key: _NOT_IN_XML.sub("", str(value)) for key, value in attributes.items()})
    element.text = text and _NOT_IN_XML.sub("", text)
    element.extend(children)
    return element


def document(root: Element) -> str:
    return "<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>\n" + ElementTree.tostring(root, "unicode")


def qml(style: Sequence[Element]) -> str:
    return document(
        node("qgis", *style, version=QGIS_VERSION, labelsEnabled=int(any(e.tag == "labeling" for e in style)))
    )


def write_qml(raster: Path, style: Sequence[Element]) -> None:
    raster.with_suffix(".qml").write_text(qml(style), encoding="utf-8")


def raster_style(bands: Sequence[Band], opacity: float = 1.0) -> list[Element]:
    # An item of a discrete ramp holds the values up to its own, so each band ends just short of the next.
    ends = [f"{band.start * (1 - 1e-6):.9g}" for band in bands] + ["inf"]
    items = [node("item", value=ends[0], color="#ffffff", alpha=0, label="")]
    items += [
        node("item", value=end, color=b.colour, alpha=255, label=b.label)
        for b, end in zip(bands, ends[1:], strict=True)
    ]
    shader = node(
        "rastershader", node("colorrampshader", *items, colorRampType="DISCRETE", clip=0, classificationMode=2)
    )
    limits: dict[str, Any] = {"classificationMin": 0, "classificationMax": bands[-1].start}
    renderer = node(
        "rasterrenderer", shader, type="singlebandpseudocolor", band=1, opacity=opacity, alphaBand=-1, **limits
    )
    # Drawing finer and then shrinking keeps a single cell visible between two overview levels.
    return [node("pipe", renderer, node("rasterresampler", maxOversampling=2, zoomedOutResampler="bilinear"))]


def _rgba(colour: str, alpha: int = 255) -> str:
    return ",".join(str(part) for part in (*bytes.fromhex(colour[1:]), alpha))


def _symbol(kind: str, name: object = 0, **properties: object) -> Element:
    options = node(
        "Option", *(node("Option", type="QString", name=k, value=v) for k, v in properties.items()), type="Map"
    )
    return node(
        "symbol", node("layer", options, enabled=1, **{"class": f"Simple{kind.title()}"}), type=kind, name=name, alpha=1
    )


def _marker(shape: str, colour: str, outline: str, size: float) -> Element:
    symbol = _symbol("marker", color=_rgba(colour), outline_color=_rgba(outline), outline_width=0.3, size=size)
    symbol[0][0].append(node("Option", type="QString", name="name", value=shape))
    return symbol


def _area(outline: str, width: float, fill: str | None = None, name: object = 0, line: str = "solid") -> Element:
    colours = {"color": _rgba(fill or outline), "outline_color": _rgba(outline)}
    return _symbol("fill", name, style="solid" if fill else "no", outline_width=width, outline_style=line, **colours)


def _single(symbol: Element) -> Element:
    return node("renderer-v2", node("symbols", symbol), type="singleSymbol")


def _labels(field: str, placement: int, size: int = 9) -> Element:
    buffer = node("text-buffer", bufferDraw=1, bufferSize=0.8, bufferSizeUnits="MM", bufferColor="255,255,255,255")
    text = node(
        "text-style", buffer, fieldName=field, fontSize=size, fontSizeUnit="Point", textColor=_rgba(palettes.INK)
    )
    where = node("placement", placement=placement, dist=1 if placement != 7 else 0, distUnits="MM", placementFlags=9)
    return node("labeling", node("settings", text, where, node("rendering", drawLabels=1, obstacle=0)), type="simple")


def _isoseismals() -> Element:
    levels = range(5, 13)
    categories = (node("category", value=level, symbol=level, label=ROMAN[level], render="true") for level in levels)
    symbols = (_area(palettes.intensity_colour(level), 0.7, name=level) for level in levels)
    return node(
        "renderer-v2",
        node("categories", *categories),
        node("symbols", *symbols),
        type="categorizedSymbol",
        attr="intensity",
    )


def vector_style(layer: str) -> list[Element]:
    around_point = 6
    along_outline = 7
    return {
        "epicentre": [_single(_marker("star", "#ffffff", palettes.INK, 6))],
        "towns": [_single(_marker("circle", palettes.INK, "#ffffff", 1.8)), _labels("name", around_point)],
        "rupture": [_single(_symbol("line", line_color=_rgba(palettes.RUPTURE), line_width=1.0, capstyle="round"))],
        "likely_rupture": [_single(_symbol("line", line_color=_rgba(palettes.RUPTURE), line_width=0.7))],
        "reports": [_single(_marker("square", palettes.REPORTED, "#ffffff", 2.6))],
        "aftershocks": [_single(_marker("circle", "#ffffff", palettes.RUPTURE, 1.4))],
        "rupture_outline": [_single(_area(palettes.RUPTURE, 0.35))],
        "reconnaissance": [_single(_area("#0b4fa8", 0.6, line="dash"))],
        "isoseismals": [_isoseismals(), _labels("label", along_outline, 10)],
        "airports": [_single(_marker("triangle", palettes.REPORTED, "#ffffff", 3.2)), _labels("code", around_point)],
        "sites": [_single(_marker("cross_fill", palettes.RUPTURE, "#ffffff", 3))],
        "districts": [_single(_area("#777777", 0.2, line="dot"))],
        "zones": [_single(_area("#444444", 0.3))],
        "provinces": [_single(_area("#b0b0b0", 0.15))],
        "land": [_single(_area(palettes.BORDER, 0.35, palettes.LAND))],
    }[layer]
