"""quakegrid:zonation"""

from contextlib import suppress
from typing import Any

from qgis import core

from .algorithm import DOUBLE, Algorithm, to_degrees

_STEPS = 16


def _bounds(extent: core.QgsRectangle, transform: core.QgsCoordinateTransform) -> "list[float]":
    """West, south, east and north in degrees. Across 180° the east is beyond it."""
    longitudes: list[float] = []
    latitudes = []
    for across in range(_STEPS + 1):
        for up in range(_STEPS + 1):
            with suppress(core.QgsCsException):  # A corner may be off the Earth.
                x, y = (
                    extent.xMinimum() + extent.width() * across / _STEPS,
                    extent.yMinimum() + extent.height() * up / _STEPS,
                )
                point = transform.transform(x, y)
                last = longitudes[-1] if longitudes else point.x()
                longitudes.append(last + (point.x() - last + 180) % 360 - 180)
                latitudes.append(point.y())
    if not latitudes:
        raise core.QgsProcessingException("The extent is not on the Earth: draw it again.")
    west, east = min(longitudes), max(longitudes)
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

    def processAlgorithm(
        self, parameters: "dict[str, Any]", context: core.QgsProcessingContext, feedback: Any
    ) -> "dict[str, Any]":
        output = self.parameterAsFileOutput(parameters, "OUTPUT", context)
        magnitude, depth = (self.parameterAsDouble(parameters, name, context) for name in ("MAGNITUDE", "DEPTH"))
        crs = self.parameterAsExtentCrs(parameters, "EXTENT", context)
        bounds = _bounds(self.parameterAsExtent(parameters, "EXTENT", context), to_degrees(crs, context))
        options = [
            f"--mag={magnitude}",
            f"--depth={depth}",
            f"--output={output}",
            "--bounds",
            *(f"{edge:.8f}" for edge in bounds),
        ]
        self.run_command(options, parameters, context, feedback)
        self.group_name, self.results = "Zonation", [(f"Deaths if M{magnitude:g} struck here", output, True)]
        return {"OUTPUT": output}
