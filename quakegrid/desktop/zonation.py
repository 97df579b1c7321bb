"""quakegrid:zonation"""

from contextlib import suppress
from typing import Any

from qgis import core

from .algorithm import DOUBLE, Algorithm, crs_of_typed, to_degrees

_STEPS = 16


def _bounds(extent: core.QgsRectangle, transform: core.QgsCoordinateTransform) -> "list[float]":
    """West, south, east and north in degrees. Across 180° the east is beyond it."""
    longitudes: list[float] = []
    latitudes = []
    for across in range(_STEPS + 1):
        for up in range(_STEPS + 1):
            with suppress(core.QgsCsException):  # A corner may be off the Earth.
                x = extent.xMinimum() + extent.width() * across / _STEPS
                y = extent.yMinimum() + extent.height() * up / _STEPS
                point = transform.transform(x, y)
                last = longitudes[-1] if longitudes else point.x()
                longitudes.append(last + (point.x() - last + 180) % 360 - 180)
                latitudes.append(point.y())
    if not latitudes:
        raise core.QgsProcessingException("The extent is not on the Earth: draw it again.")
    west = min(longitudes)
    east = max(longitudes)
    west, east = (-180, 180) if east - west >= 360 else (west, east)
    return [west, max(min(latitudes), -90), east, min(max(latitudes), 90)]


class Zonation(Algorithm):
    title = "Zonation of an extent"
    help_text = "For each cell, the total deaths if such an earthquake struck there, however unlikely that is."

    def initAlgorithm(self, config: object = None) -> None:
        self.addParameter(core.QgsProcessingParameterNumber("MAGNITUDE", "Magnitude", DOUBLE, 7, False, 0, 10))
        self.addParameter(core.QgsProcessingParameterExtent("EXTENT", "Extent of the epicentres"))
        self.addParameter(core.QgsProcessingParameterNumber("DEPTH", "Depth in km", DOUBLE, 10, False, 0, 800))
        self.add_shared_parameters()
        self.addParameter(core.QgsProcessingParameterFileDestination("OUTPUT", "Zonation", "GeoTIFF (*.tif)"))

    def options(self, parameters: "dict[str, Any]", context: core.QgsProcessingContext, feedback: Any) -> "list[str]":
        self.output = self.parameterAsFileOutput(parameters, "OUTPUT", context)
        self._magnitude = self.parameterAsDouble(parameters, "MAGNITUDE", context)
        depth = self.parameterAsDouble(parameters, "DEPTH", context)
        extent = self.parameterAsExtent(parameters, "EXTENT", context)
        corners = [
            core.QgsPointXY(extent.xMinimum(), extent.yMinimum()),
            core.QgsPointXY(extent.xMaximum(), extent.yMaximum()),
        ]
        crs = crs_of_typed(self.parameterAsExtentCrs(parameters, "EXTENT", context), corners, feedback)
        edges = [f"{edge:.8f}" for edge in _bounds(extent, to_degrees(crs, context))]
        return [f"--mag={self._magnitude}", f"--depth={depth}", f"--output={self.output}", "--bounds", *edges]

    def finish(self, result: "dict[str, Any]", feedback: Any) -> "dict[str, Any]":
        self.group_name = "Zonation"
        self.results = [(f"Deaths if M{self._magnitude:g} struck here", self.output, True)]
        return {"OUTPUT": self.output}
