"""quakegrid:sweep"""

import csv
from pathlib import Path
from typing import Any

from qgis import core

from .algorithm import Algorithm, plain

_FIELDS = {"MAGNITUDE_FIELD": "magnitude", "DEPTH_FIELD": "depth_km", "TIME_FIELD": "time_utc"}
_MARKERS = {
    "red": ("#c81414", "4"),
    "orange": ("#f07c00", "3.2"),
    "yellow": ("#ffd400", "2.4"),
    "green": ("#1a7f37", "1.6"),
    "": ("#777777", "1.6"),
}


class Sweep(Algorithm):
    title = "Sweep a layer of earthquakes"
    help_text = (
        "The toll of each point of a layer, and the sum of their deaths per cell. "
        "Fields with usual names, such as mag, depth and time, are found without being chosen."
    )

    def initAlgorithm(self, config: object = None) -> None:
        points = [core.QgsProcessing.SourceType.TypeVectorPoint]
        self.addParameter(core.QgsProcessingParameterFeatureSource("INPUT", "Earthquakes", points))
        for name in _FIELDS:
            title = name.replace("_", " ").capitalize()
            self.addParameter(
                core.QgsProcessingParameterField(name, title, parentLayerParameterName="INPUT", optional=True)
            )
        self.add_shared_parameters()
        self.addParameter(core.QgsProcessingParameterFileDestination("OUTPUT", "Tolls", "GeoPackage (*.gpkg)"))
        self.addParameter(
            core.QgsProcessingParameterFileDestination("RASTER", "Summed deaths", "GeoTIFF (*.tif)", None, True, False)
        )
        self.addOutput(core.QgsProcessingOutputNumber("DEATHS", "Deaths in all"))

    def style(self, layer: core.QgsMapLayer) -> None:
        if isinstance(layer, core.QgsVectorLayer):
            categories = [
                core.QgsRendererCategory(
                    alert, core.QgsMarkerSymbol.createSimple({"color": colour, "size": size}), alert or "not estimated"
                )
                for alert, (colour, size) in _MARKERS.items()
            ]
            layer.setRenderer(core.QgsCategorizedSymbolRenderer("alert", categories))

    def _table(self, parameters: "dict[str, Any]", context: core.QgsProcessingContext) -> str:
        """Of two like headings the first counts, so the geometry and the chosen fields lead."""
        chosen = {heading: self.parameterAsString(parameters, name, context) for name, heading in _FIELDS.items()}
        chosen = {heading: field for heading, field in chosen.items() if field}
        path = core.QgsProcessingUtils.generateTempFilename("earthquakes.csv")
        with Path(path).open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            for number, feature in enumerate(self.features(parameters, "INPUT", context)):
                if not number:
                    writer.writerow(["longitude", "latitude", *chosen, *feature.fields().names()])
                point = feature.geometry().centroid().asPoint() if feature.hasGeometry() else None
                values = [*(feature[field] for field in chosen.values()), *feature.attributes()]
                writer.writerow([*(("", "") if point is None else (point.x(), point.y())), *map(plain, values)])
        if not Path(path).stat().st_size:
            raise core.QgsProcessingException("The layer has no points: add some, or select some.")
        return path

    def options(self, parameters: "dict[str, Any]", context: core.QgsProcessingContext, feedback: Any) -> "list[str]":
        self.output = self.parameterAsFileOutput(parameters, "OUTPUT", context)
        self._raster = self.parameterAsFileOutput(parameters, "RASTER", context) if "RASTER" in parameters else ""
        options = [f"--output={self.output}", self._table(parameters, context)]
        if self._raster:
            options.append(f"--raster={self._raster}")
        return options

    def files(self) -> "list[Path]":
        return [Path(name) for name in (self.output, self._raster) if name]

    def finish(self, result: "dict[str, Any]", feedback: Any) -> "dict[str, Any]":
        self.group_name = f"Sweep of {result['events']:,} earthquakes"
        self.results = [("Tolls", f"{self.output}|layername=events", True)]
        if self._raster:
            self.results.append(("Summed deaths", self._raster, True))
        return {"OUTPUT": self.output, "RASTER": self._raster, "DEATHS": result["deaths"]}
