"""quakegrid:estimate"""

import json
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from qgis import core

from .algorithm import DOUBLE, Algorithm, crs_of_typed, to_degrees

_BOXES = json.loads((Path(__file__).parent / "boxes.json").read_text(encoding="utf-8"))
_LAYER_KINDS = {
    "lines": core.QgsProcessing.SourceType.TypeVectorLine,
    "points": core.QgsProcessing.SourceType.TypeVectorPoint,
    "rows": core.QgsProcessing.SourceType.TypeVector,
}


def _parameter(box: "dict[str, Any]") -> core.QgsProcessingParameterDefinition:
    name = box["name"]
    label = box["label"]
    if box["layer"]:
        return core.QgsProcessingParameterFeatureSource(name, label, [_LAYER_KINDS[box["layer"]]], optional=True)
    if box["kind"] == "float":
        return core.QgsProcessingParameterNumber(name, label, DOUBLE, optional=True)
    if box["kind"] == "bool":
        return core.QgsProcessingParameterBoolean(name, label, False, optional=True)
    if box["kind"] == "Path":
        return core.QgsProcessingParameterFile(name, label, optional=True)
    return core.QgsProcessingParameterString(name, label, optional=True)


def _layers_of(folder: Path) -> "list[tuple[str, str, bool]]":
    """As the folder's own project stacks them."""
    if not (folder / "map.qgs").exists():
        return [("Deaths per cell", str(folder / "deaths.tif"), True)]
    project = ElementTree.parse(folder / "map.qgs")
    sources = {layer.findtext("id"): layer.findtext("datasource", "") for layer in project.iter("maplayer")}
    return [
        (node.get("name", ""), str(folder / sources[node.get("id")]), node.get("checked") == "Qt::Checked")
        for node in project.iter("layer-tree-layer")
        if "layername=land" not in sources[node.get("id")]  # It would hide the project's own base map.
    ]


class Estimate(Algorithm):
    title = "Estimate one earthquake"
    help_text = (
        "Deaths and injuries per cell. Give a magnitude and click the epicentre on the map, or pick an event file: "
        "QuakeML, GeoJSON, a ShakeMap or a rupture.\n"
        "For a large earthquake, draw the top of the fault as a line. It need not be saved.\n"
        "The report, with the range and the warnings, is in the Results Viewer."
    )

    def initAlgorithm(self, config: object = None) -> None:
        self.addParameter(core.QgsProcessingParameterPoint("EPICENTRE", "Epicentre", optional=True))
        for box in sorted(_BOXES["inputs"], key=lambda box: bool(box["layer"])):
            parameter = _parameter(box)
            parameter.setHelp(box["help"])
            if box["is_advanced"]:
                self.add_advanced(parameter)
            else:
                self.addParameter(parameter)
        self.addParameter(core.QgsProcessingParameterFile("EVENT", "Event file, in place of those", optional=True))
        polygons = [core.QgsProcessing.SourceType.TypeVectorPolygon]
        self.addParameter(
            core.QgsProcessingParameterFeatureSource("ZONES", "Zones to total over", polygons, None, True)
        )
        self.add_shared_parameters()
        self.addParameter(core.QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the results"))
        self.addOutput(core.QgsProcessingOutputHtml("REPORT", "Report"))
        self.addOutput(core.QgsProcessingOutputRasterLayer("RASTER", "Deaths per cell"))
        self.addOutput(core.QgsProcessingOutputString("ALERT", "Alert"))
        for key in _BOXES["outputs"]:
            self.addOutput(core.QgsProcessingOutputNumber(key.upper(), key.replace("_", " ").capitalize()))

    def _epicentre(
        self, parameters: "dict[str, Any]", context: core.QgsProcessingContext, feedback: Any
    ) -> "list[str]":
        point = self.parameterAsPoint(parameters, "EPICENTRE", context)
        crs = crs_of_typed(self.parameterAsPointCrs(parameters, "EPICENTRE", context), [point], feedback)
        try:
            point = to_degrees(crs, context).transform(point)
        except core.QgsCsException:
            raise core.QgsProcessingException("The epicentre is not on the Earth: click it again.") from None
        return [f"--lat={point.y():.8f}", f"--lon={point.x():.8f}"]

    def _flag(
        self, box: "dict[str, Any]", parameters: "dict[str, Any]", context: core.QgsProcessingContext
    ) -> "list[str]":
        name = box["name"]
        if box["kind"] == "bool":
            return [box["flag"]] if self.parameterAsBoolean(parameters, name, context) else []
        if box["layer"]:
            return [f"{box['flag']}={self.as_geojson(parameters, name, context)}"]
        return [f"{box['flag']}={self.parameterAsString(parameters, name, context)}"]

    def options(self, parameters: "dict[str, Any]", context: core.QgsProcessingContext, feedback: Any) -> "list[str]":
        if "EVENT" not in parameters and not {"MAGNITUDE", "EPICENTRE"} <= parameters.keys():
            raise core.QgsProcessingException("Give a magnitude and an epicentre, or an event file.")
        self.output = str(Path(self.parameterAsString(parameters, "OUTPUT", context)).absolute())
        options = [f"--output={self.output}"]
        for box in _BOXES["inputs"]:
            if box["name"] in parameters:
                options += self._flag(box, parameters, context)
        if "EPICENTRE" in parameters:
            options += self._epicentre(parameters, context, feedback)
        if "ZONES" in parameters:
            options.append(f"--zones={self.as_geojson(parameters, 'ZONES', context)}")
        if "EVENT" in parameters:
            options += ["--", self.parameterAsFile(parameters, "EVENT", context)]
        return options

    def files(self) -> "list[Path]":
        """A folder's other files are the user's. Each raster of ours has a style beside it."""
        folder = Path(self.output)
        rasters = [style.with_suffix(".tif") for style in folder.glob("*.qml")]
        return [*rasters, folder / "features.gpkg", folder / "zones.csv", folder / "estimate.nc"]

    def finish(self, result: "dict[str, Any]", feedback: Any) -> "dict[str, Any]":
        folder = Path(self.output)
        self.group_name = f"M{result['event']['magnitude']:.1f}: {result['alert']} alert"
        self.results = _layers_of(folder)
        feedback.pushInfo(f"{self.group_name}. {result['headline']}. {result['read']}")
        feedback.pushInfo(f"Report: {(folder / 'report.html').as_uri()}")
        outputs = {"OUTPUT": self.output, "REPORT": str(folder / "report.html"), "RASTER": str(folder / "deaths.tif")}
        return {**outputs, "ALERT": result["alert"], **{key.upper(): result.get(key) for key in _BOXES["outputs"]}}
