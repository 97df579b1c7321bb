"""quakegrid:estimate"""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from qgis import core

from .algorithm import DOUBLE, Algorithm, to_degrees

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
        number, source, kinds = (
            core.QgsProcessingParameterNumber,
            core.QgsProcessingParameterFeatureSource,
            core.QgsProcessing.SourceType,
        )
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

    def _options(self, parameters: "dict[str, Any]", context: core.QgsProcessingContext) -> "list[str]":
        def is_given(name: str) -> bool:
            return parameters.get(name) not in (None, "", core.NULL)

        if not (is_given("EVENT") or (is_given("MAGNITUDE") and is_given("EPICENTRE"))):
            raise core.QgsProcessingException("Give a magnitude and an epicentre, or an event file.")
        options = [
            f"--{flag}={self.parameterAsString(parameters, name, context)}"
            for name, flag in _AS_OPTIONS.items()
            if is_given(name)
        ]
        if is_given("EPICENTRE"):
            crs = self.parameterAsPointCrs(parameters, "EPICENTRE", context)
            try:
                point = to_degrees(crs, context).transform(self.parameterAsPoint(parameters, "EPICENTRE", context))
            except core.QgsCsException:
                raise core.QgsProcessingException("The epicentre is not on the Earth: click it again.") from None
            options += [f"--lat={point.y():.8f}", f"--lon={point.x():.8f}"]
        options += [
            f"--{name.lower()}={self.as_geojson(parameters, name, context)}"
            for name in ("RUPTURE", "ZONES")
            if is_given(name)
        ]
        return options + ["--", self.parameterAsFile(parameters, "EVENT", context)] * is_given("EVENT")

    def processAlgorithm(
        self, parameters: "dict[str, Any]", context: core.QgsProcessingContext, feedback: Any
    ) -> "dict[str, Any]":
        folder = Path(self.parameterAsString(parameters, "OUTPUT", context)).absolute()
        summary = self.run_command(
            [f"--output={folder}", *self._options(parameters, context)], parameters, context, feedback
        )
        self.group_name = f"M{summary['event']['magnitude']:.1f}: {summary['alert']} alert"
        self.results = _layers_of(folder)
        if feedback:
            low, high = (f"{float(f'{summary[key]:.2g}'):,.0f}" for key in ("likely_low", "likely_high"))
            feedback.pushInfo(f"{self.group_name}, likely {low} to {high} deaths. {summary['read']}")
            feedback.pushInfo(f"Report: {(folder / 'report.html').as_uri()}")
        files = {"OUTPUT": folder, "REPORT": folder / "report.html", "RASTER": folder / "deaths.tif"}
        return {
            "ALERT": summary["alert"],
            **{k: str(v) for k, v in files.items()},
            **{k.upper(): summary[k] for k in _TOLLS},
        }
