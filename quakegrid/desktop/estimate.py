"""quakegrid:estimate"""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from qgis import core

from .algorithm import DOUBLE, Algorithm, crs_of_typed, to_degrees

_TOLLS = {
    "deaths": "Deaths",
    "likely_low": "Likely from",
    "likely_high": "Likely to",
    "low": "At least",
    "high": "At most",
}
_AS_OPTIONS = {
    "MAGNITUDE": "mag",
    "DEPTH": "depth",
    "DIP": "dip",
    "TIME": "time",
    "EVENT_ID": "event-id",
    "SHAKEMAP": "shakemap",
}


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
        number = core.QgsProcessingParameterNumber
        source = core.QgsProcessingParameterFeatureSource
        kinds = core.QgsProcessing.SourceType
        self.addParameter(number("MAGNITUDE", "Magnitude", DOUBLE, None, True, 0, 10))
        self.addParameter(core.QgsProcessingParameterPoint("EPICENTRE", "Epicentre", optional=True))
        self.addParameter(number("DEPTH", "Depth in km", DOUBLE, None, True, 0, 800))
        self.addParameter(core.QgsProcessingParameterFile("EVENT", "Event file, in place of those", optional=True))
        self.addParameter(source("RUPTURE", "Rupture, as a line", [kinds.TypeVectorLine], optional=True))
        self.addParameter(source("ZONES", "Zones to total over", [kinds.TypeVectorPolygon], optional=True))
        self.add_advanced(core.QgsProcessingParameterString("TIME", "Origin time, as 2015-04-25T06:11Z", optional=True))
        self.add_advanced(core.QgsProcessingParameterString("EVENT_ID", "Id of one event in the file", optional=True))
        self.add_advanced(number("DIP", "Dip of the rupture, to the right of its line", DOUBLE, None, True, 1, 179))
        self.add_advanced(core.QgsProcessingParameterFile("SHAKEMAP", "ShakeMap or raster of intensity", optional=True))
        self.add_shared_parameters()
        self.addParameter(core.QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the results"))
        self.addOutput(core.QgsProcessingOutputHtml("REPORT", "Report"))
        self.addOutput(core.QgsProcessingOutputRasterLayer("RASTER", "Deaths per cell"))
        self.addOutput(core.QgsProcessingOutputString("ALERT", "Alert"))
        for key, title in _TOLLS.items():
            self.addOutput(core.QgsProcessingOutputNumber(key.upper(), title))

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

    def options(self, parameters: "dict[str, Any]", context: core.QgsProcessingContext, feedback: Any) -> "list[str]":
        if "EVENT" not in parameters and not {"MAGNITUDE", "EPICENTRE"} <= parameters.keys():
            raise core.QgsProcessingException("Give a magnitude and an epicentre, or an event file.")
        self.output = str(Path(self.parameterAsString(parameters, "OUTPUT", context)).absolute())
        options = [f"--output={self.output}"]
        for name, flag in _AS_OPTIONS.items():
            if name in parameters:
                options.append(f"--{flag}={self.parameterAsString(parameters, name, context)}")
        if "EPICENTRE" in parameters:
            options += self._epicentre(parameters, context, feedback)
        for name in ("RUPTURE", "ZONES"):
            if name in parameters:
                options.append(f"--{name.lower()}={self.as_geojson(parameters, name, context)}")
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
        return {**outputs, "ALERT": result["alert"], **{key.upper(): result[key] for key in _TOLLS}}
