"""What the algorithms share: layers and model as options, features as files, and loading the results."""

import json
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QThread, QTime

from . import child

LONLAT = core.QgsCoordinateReferenceSystem("EPSG:4326")
DOUBLE = core.QgsProcessingParameterNumber.Type.Double

_UNITS = {"Detect": "", "People per cell": "count", "People per km²": "per-km2", "People per hectare": "per-ha"}


def to_degrees(
    crs: core.QgsCoordinateReferenceSystem, context: core.QgsProcessingContext
) -> core.QgsCoordinateTransform:
    """Without a CRS, as outside any project, coordinates are degrees already."""
    return core.QgsCoordinateTransform(crs if crs.isValid() else LONLAT, LONLAT, context.transformContext())


def plain(value: object) -> object:
    """An attribute as JSON or CSV holds it."""
    if isinstance(value, QDateTime):
        return value.toString(Qt.DateFormat.ISODateWithMs)
    if isinstance(value, (QDate, QTime)):
        return value.toString(Qt.DateFormat.ISODate)
    return value if isinstance(value, (str, int, float)) else None


class Algorithm(core.QgsProcessingAlgorithm):
    """``results`` are the layers to load, top first: each a title, a source, and whether it is shown."""

    title = help_text = group_name = ""
    results: "list[tuple[str, str, bool]]" = []  # noqa: RUF012

    def createInstance(self) -> "Algorithm":
        return type(self)()

    def name(self) -> str:
        return type(self).__name__.lower()

    def displayName(self) -> str:
        return self.title

    def shortHelpString(self) -> str:
        return self.help_text

    def add_advanced(self, parameter: core.QgsProcessingParameterDefinition) -> None:
        parameter.setFlags(parameter.flags() | core.QgsProcessingParameterDefinition.Flag.FlagAdvanced)
        self.addParameter(parameter)

    def add_shared_parameters(self) -> None:
        raster = core.QgsProcessingParameterRasterLayer
        self.addParameter(raster("POPULATION", "Population (otherwise the built-in world)", optional=True))
        self.addParameter(raster("VS30", "Vs30 in m/s", optional=True))
        self.add_advanced(
            core.QgsProcessingParameterEnum("POPULATION_UNIT", "Unit of the population", list(_UNITS), False, 0)
        )
        self.add_advanced(core.QgsProcessingParameterString("MODEL", "Model's name or file", "global", optional=True))
        self.add_advanced(core.QgsProcessingParameterBoolean("LOAD", "Load the results into the project", True))

    def shared_options(self, parameters: "dict[str, Any]", context: core.QgsProcessingContext) -> "list[str]":
        options = []
        for name in ("POPULATION", "VS30"):
            layer = self.parameterAsRasterLayer(parameters, name, context)
            if parameters.get(name) and (layer is None or layer.providerType() != "gdal"):
                raise core.QgsProcessingException(f"{name.capitalize()} is not a raster file: export it as a GeoTIFF.")
            options += [f"--{name.lower()}={layer.source()}"] if layer else []
        unit = list(_UNITS.values())[self.parameterAsEnum(parameters, "POPULATION_UNIT", context)]
        model = self.parameterAsString(parameters, "MODEL", context)
        options += [f"--population-unit={unit}"] * bool(unit and parameters.get("POPULATION"))
        return options + [f"--model={model}"] * bool(model)

    def features(self, parameters: "dict[str, Any]", name: str, context: core.QgsProcessingContext) -> Any:
        """In degrees, with any unsaved edits, and mended later if they are invalid."""
        source = self.parameterAsSource(parameters, name, context)
        if source is None:
            raise core.QgsProcessingException(self.invalidSourceError(parameters, name))
        request = core.QgsFeatureRequest().setDestinationCrs(LONLAT, context.transformContext())
        return source.getFeatures(request, core.QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks)

    def as_geojson(self, parameters: "dict[str, Any]", name: str, context: core.QgsProcessingContext) -> str:
        listed = []
        for feature in self.features(parameters, name, context):
            shape = feature.geometry()
            shape.convertToStraightSegment()
            about = dict(zip(feature.fields().names(), map(plain, feature.attributes())))
            geometry = None if shape.isEmpty() else json.loads(shape.asJson(8))
            listed.append({"type": "Feature", "geometry": geometry, "properties": about})
        path = core.QgsProcessingUtils.generateTempFilename(f"{name.lower()}.geojson")
        Path(path).write_text(json.dumps({"type": "FeatureCollection", "features": listed}), encoding="utf-8")
        return path

    def run_command(
        self, options: "list[str]", parameters: "dict[str, Any]", context: core.QgsProcessingContext, feedback: Any
    ) -> "dict[str, Any]":
        self.wants_loading = self.parameterAsBoolean(parameters, "LOAD", context)
        shared = self.shared_options(parameters, context)
        return child.run(
            [self.name(), *shared, "--overwrite", "--json", *options], feedback or core.QgsProcessingFeedback()
        )

    def style(self, layer: core.QgsMapLayer) -> None:
        """For a file that brings no style of its own."""

    def postProcessAlgorithm(self, context: core.QgsProcessingContext, feedback: Any) -> "dict[str, Any]":
        project = context.project()
        if self.results and self.wants_loading and project and project.thread() == QThread.currentThread():
            group = project.layerTreeRoot().insertGroup(0, self.group_name)
            for title, source, is_shown in self.results:
                layer = (
                    core.QgsRasterLayer(source, title)
                    if source.endswith(".tif")
                    else core.QgsVectorLayer(source, title)
                )
                if layer.isValid():
                    self.style(layer)
                    node = group.addLayer(project.addMapLayer(layer, False))
                    node.setItemVisibilityChecked(is_shown)
                    node.setExpanded(is_shown and source.endswith(".tif"))
        return {}
