"""Run by the Python that has QGIS: runs the unpacked plugin's algorithms, and prints what came of each as JSON."""

import importlib
import json
import os
import sys
import time
from pathlib import Path

from qgis import core

application = core.QgsApplication([], False)
application.initQgis()
sys.path += [sys.argv[1], "/usr/share/qgis/python/plugins"]
plugin = importlib.import_module("quakegrid_qgis").classFactory(None)
plugin.initProcessing()
# Any of these would stop the child, or make it read QGIS's data.
os.environ |= {"PYTHONHOME": "/nowhere", "PYTHONPATH": "/usr/lib/python3/dist-packages", "PROJ_DATA": "/nowhere"}
project = core.QgsProject.instance()
project.setCrs(core.QgsCoordinateReferenceSystem("EPSG:3857"))
FROM_DEGREES = core.QgsCoordinateTransform(core.QgsCoordinateReferenceSystem("EPSG:4326"), project.crs(), project)


class Feedback(core.QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.said, self.steps, self.told = [], [], []
        self.progressChanged.connect(self.steps.append)

    def pushWarning(self, text):
        self.said.append(text)

    def pushInfo(self, text):
        self.told.append(text)

    def reportError(self, text, fatal=False):
        self.said.append(text)


def unsaved(kind, fields, *features):
    """A scratch layer in the project's CRS, with its features still in the edit buffer."""
    layer = core.QgsVectorLayer(f"{kind}?crs=EPSG:3857{fields}", kind, "memory")
    layer.startEditing()
    for text, *values in features:
        feature, shape = core.QgsFeature(layer.fields()), core.QgsGeometry.fromWkt(text)
        shape.transform(FROM_DEGREES)
        feature.setGeometry(shape)
        feature.setAttributes(values)
        layer.addFeature(feature)
    return project.addMapLayer(layer)


def run(name, feedback=None, **parameters):
    context, feedback, started = core.QgsProcessingContext(), feedback or Feedback(), time.time()
    context.setProject(project)
    algorithm = application.processingRegistry().createAlgorithmById(f"quakegrid:{name}")
    assert algorithm.checkParameterValues(parameters, context)[0], parameters
    results, ok = algorithm.run(parameters, context, feedback)
    group = project.layerTreeRoot().children()[0] if ok else None
    layers = {node.name(): node.layer().renderer().type() for node in group.findLayers()} if ok else {}
    about = {"ok": ok, "said": feedback.said, "steps": feedback.steps, "seconds": time.time() - started}
    return about | {"results": results, "layers": layers, "told": feedback.told}


out, point = Path(sys.argv[2]), FROM_DEGREES.transform(-72.5, 18.5)
haiti = {"MAGNITUDE": 7, "EPICENTRE": f"{point.x()},{point.y()}"}
line = unsaved("LineString", "", ("LINESTRING (-72.5 18.45, -73 18.4)",))
zones = unsaved("Polygon", "&field=nom:string", ("POLYGON ((-76 16, -68 16, -68 21, -76 21, -76 16))", "Ayiti é"))
points = unsaved(
    "Point", "&field=size:double&field=lat:string", ("POINT (85.3 27.7)", 7.0, "x"), ("POINT (29 41)", None, "y")
)
reports = unsaved("Point", "&field=deaths:integer&field=status:string", ("POINT (-72.33 18.54)", 4321, "final"))
aftershocks = unsaved("Point", "&field=mag:double", *((f"POINT ({-72.5 - k / 50} 18.45)", 4.5) for k in range(20)))
cancelling = Feedback()
cancelling.progressChanged.connect(cancelling.cancel)
found = {
    "point": run("estimate", **haiti, OUTPUT=str(out / "point é")),
    "drawn": run("estimate", **haiti, RUPTURE=line, ZONES=zones, OUTPUT=str(out / "drawn")),
    "learnt": run("estimate", **haiti, REPORTS=reports, AFTERSHOCKS=aftershocks, OUTPUT=str(out / "learnt")),
    "file": run("estimate", EVENT=sys.argv[3], POPULATION=sys.argv[4], OUTPUT="TEMPORARY_OUTPUT"),
    "refused": run("estimate", **haiti, MODEL="nosuch", OUTPUT=str(out / "refused")),
    "sweep": run("sweep", INPUT=points, MAGNITUDE_FIELD="size", OUTPUT=str(out / "s.gpkg"), RASTER=str(out / "s.tif")),
    "zonation": run(
        "zonation", MAGNITUDE=6, EXTENT="3100000,3500000,-2200000,-1800000 [EPSG:3832]", OUTPUT=str(out / "z.tif")
    ),
    "cancelled": run("zonation", cancelling, EXTENT="-180,180,-60,60 [EPSG:4326]", OUTPUT=str(out / "globe.tif")),
}
found["typed"] = run("estimate", MAGNITUDE=7, EPICENTRE="-72.5,18.5", OUTPUT=str(out / "typed"))
found["typed extent"] = run("zonation", MAGNITUDE=6, EXTENT="84,86,27,28", OUTPUT=str(out / "typed.tif"))
NULLS = [core.NULL, "NULL", float("nan"), core.QgsProperty.fromExpression("NULL")]
found["nulls"] = [run("estimate", **haiti, DEPTH=null, OUTPUT=str(out / "nulls")) for null in NULLS]


def tree():
    """The names of all that reads the folder 'again', from the top of the project."""
    nodes = [node for node in project.layerTreeRoot().findLayers() if "again" in node.layer().source()]
    assert all(node.layer().isValid() for node in nodes)
    return list(dict.fromkeys(node.parent().name() or node.name() for node in nodes))


def held_open():
    return [link.readlink().name for link in Path("/proc/self/fd").iterdir() if "again" in str(link.resolve())]


def in_background(**parameters):
    """As the dialog runs it. Returns the files of the folder that were open while the command ran."""
    context, feedback, seen = core.QgsProcessingContext(), Feedback(), []
    context.setProject(project)
    algorithm = application.processingRegistry().algorithmById("quakegrid:estimate")
    task = core.QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
    task.executed.connect(lambda *_: seen.append("done"))
    application.taskManager().addTask(task)
    time.sleep(0.3)
    still_open = held_open()
    while not seen:
        application.processEvents()
        time.sleep(0.01)
    application.processEvents()
    return still_open


again = {**haiti, "OUTPUT": str(out / "again")}
run("estimate", **again)
project.addMapLayer(core.QgsRasterLayer(str(out / "again/intensity.tif"), "The user's own"))
found["again"] = {"open before": held_open(), "first": tree()}
in_background(**again, MODEL="nosuch")
found["again"]["after a failure"] = tree()
found["again"]["open meanwhile"] = in_background(**again | {"MAGNITUDE": 5})
found["again"]["second"] = tree()

(out / "mode.py").write_text("import json, sys; print(json.dumps(sys.flags.utf8_mode))")
core.QgsSettings().setValue("Processing/Configuration/QUAKEGRID_COMMAND", f"{sys.executable} {out / 'mode.py'}")
os.environ["LC_ALL"] = "C.UTF-8"  # In which Python does not choose that mode by itself.
found["utf8 mode"] = importlib.import_module("quakegrid_qgis.child").run([], Feedback())
core.QgsSettings().setValue("Processing/Configuration/QUAKEGRID_COMMAND", "/nowhere/quakegrid")
found["moved"] = run("estimate", **haiti, OUTPUT=str(out / "moved"))
plugin.unload()
print(json.dumps(found | {"unloaded": application.processingRegistry().providerById("quakegrid") is None}), flush=True)
os._exit(0)  # QGIS may crash as Python takes its objects apart.
