"""What the algorithms share: layers and model as options, features as files, and loading the results."""

import json
import math
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QThread, QTime, QVariant

from . import child
from .layers import RESULTS_OF, Released, same_form

LONLAT = core.QgsCoordinateReferenceSystem("EPSG:4326")
DOUBLE = core.QgsProcessingParameterNumber.Type.Double

_UNITS = {"Detect": "", "People per cell": "count", "People per km²": "per-km2", "People per hectare": "per-ha"}


def to_degrees(
    crs: core.QgsCoordinateReferenceSystem, context: core.QgsProcessingContext
) -> core.QgsCoordinateTransform:
    """Without a CRS, as outside any project, coordinates are degrees already."""
    return core.QgsCoordinateTransform(crs if crs.isValid() else LONLAT, LONLAT, context.transformContext())


def crs_of_typed(
    crs: core.QgsCoordinateReferenceSystem, points: "list[core.QgsPointXY]", feedback: Any
) -> core.QgsCoordinateReferenceSystem:
    """QGIS takes typed coordinates to be in the project's CRS, but people type degrees."""
    look_like_degrees = all(abs(point.x()) <= 360 and abs(point.y()) <= 90 for point in points)
    if not crs.isValid() or crs.isGeographic() or not look_like_degrees:
        return crs
    feedback.pushWarning(
        f"The coordinates were taken as longitude and latitude, since they are too small to be those of {crs.authid()}."
    )
    return LONLAT


def _is_null(value: object) -> bool:
    """An empty field, in each form in which a table, a batch or a script passes it on."""
    if isinstance(value, float):
        return math.isnan(value)
    if isinstance(value, str):
        return value.strip().upper() in ("", "NULL")
    return value is None or (isinstance(value, QVariant) and value.isNull())


def without_nulls(parameters: "dict[str, Any]", context: core.QgsProcessingContext) -> "dict[str, Any]":
    """So that their defaults apply. An expression is worked out first."""
    given = {}
    for name, value in parameters.items():
        if isinstance(value, core.QgsProperty):
            value = value.value(context.expressionContext())[0]
        if not _is_null(value):
            given[name] = value
    return given


def _owns_project(context: core.QgsProcessingContext) -> bool:
    """Only the project's own thread may change its layers."""
    return context.project() is not None and context.project().thread() == QThread.currentThread()


def plain(value: object) -> object:
    """An attribute as JSON or CSV holds it."""
    if isinstance(value, QDateTime):
        return value.toString(Qt.DateFormat.ISODateWithMs)
    if isinstance(value, (QDate, QTime)):
        return value.toString(Qt.DateFormat.ISODate)
    return value if isinstance(value, (str, int, float)) else None


class Algorithm(core.QgsProcessingAlgorithm):
    """A subclass gives `options`, `files` and `finish`.

    ``results`` are the layers to load, top first: each a title, a source, and whether it is shown.
    """

    title = help_text = group_name = output = ""
    results: "list[tuple[str, str, bool]]" = []  # noqa: RUF012
    _released: "Released | None" = None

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
        buildings = "Buildings: a mix such as adobe=0.8,brick=0.2, or a file"
        self.add_advanced(core.QgsProcessingParameterString("BUILDINGS", buildings, optional=True))
        self.add_advanced(core.QgsProcessingParameterString("MODEL", "Model's name or file", "global", optional=True))
        self.add_advanced(core.QgsProcessingParameterBoolean("LOAD", "Load the results into the project", True))

    def shared_options(self, parameters: "dict[str, Any]", context: core.QgsProcessingContext) -> "list[str]":
        options = []
        for name in ("POPULATION", "VS30"):
            layer = self.parameterAsRasterLayer(parameters, name, context)
            if parameters.get(name) and (layer is None or layer.providerType() != "gdal"):
                raise core.QgsProcessingException(f"{name.capitalize()} is not a raster file: export it as a GeoTIFF.")
            if layer:
                options.append(f"--{name.lower()}={layer.source()}")
        unit = list(_UNITS.values())[self.parameterAsEnum(parameters, "POPULATION_UNIT", context)]
        if unit and parameters.get("POPULATION"):
            options.append(f"--population-unit={unit}")
        for name in ("BUILDINGS", "MODEL"):
            text = self.parameterAsString(parameters, name, context)
            if text:
                options.append(f"--{name.lower()}={text}")
        return options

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

    def options(self, parameters: "dict[str, Any]", context: core.QgsProcessingContext, feedback: Any) -> "list[str]":
        """The command's own options. It also sets ``output``."""
        raise NotImplementedError

    def files(self) -> "list[Path]":
        """Those that the run may replace."""
        return [Path(self.output)]

    def finish(self, result: "dict[str, Any]", feedback: Any) -> "dict[str, Any]":
        """The algorithm's outputs, from the command's result. It also sets ``group_name`` and ``results``."""
        raise NotImplementedError

    def style(self, layer: core.QgsMapLayer) -> None:
        """For a file that brings no style of its own."""

    def checkParameterValues(self, parameters: "dict[str, Any]", context: core.QgsProcessingContext) -> Any:
        return super().checkParameterValues(without_nulls(parameters, context), context)

    def prepareAlgorithm(self, parameters: "dict[str, Any]", context: core.QgsProcessingContext, feedback: Any) -> bool:
        """The inputs are read before any layer is released, since one of those may be an input."""
        feedback = feedback or core.QgsProcessingFeedback()
        parameters = without_nulls(parameters, context)
        self._wants_loading = self.parameterAsBoolean(parameters, "LOAD", context)
        shared = self.shared_options(parameters, context)
        self._arguments = [self.name(), *shared, "--overwrite", "--json", *self.options(parameters, context, feedback)]
        if _owns_project(context):
            self._released = Released(context.project(), self.output, self.files())
        return True

    def processAlgorithm(
        self, parameters: "dict[str, Any]", context: core.QgsProcessingContext, feedback: Any
    ) -> "dict[str, Any]":
        feedback = feedback or core.QgsProcessingFeedback()
        try:
            return self.finish(child.run(self._arguments, feedback), feedback)
        except Exception:
            if self._released is not None:
                self._released.failed.emit()
            raise

    def postProcessAlgorithm(self, context: core.QgsProcessingContext, feedback: Any) -> "dict[str, Any]":
        if self._released is not None:
            self._released.succeeded()
        if self.results and self._wants_loading and _owns_project(context):
            self._load_results(context.project())
        return {}

    def _load_results(self, project: core.QgsProject) -> None:
        group = project.layerTreeRoot().insertGroup(0, self.group_name)
        group.setCustomProperty(RESULTS_OF, same_form(self.output))
        for title, source, is_shown in self.results:
            is_raster = source.endswith(".tif")
            layer = core.QgsRasterLayer(source, title) if is_raster else core.QgsVectorLayer(source, title)
            if layer.isValid():
                self.style(layer)
                node = group.addLayer(project.addMapLayer(layer, False))
                node.setItemVisibilityChecked(is_shown)
                node.setExpanded(is_shown and is_raster)
