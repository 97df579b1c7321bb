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
        self.said, self.steps = [], []
        self.progressChanged.connect(self.steps.append)

    def pushWarning(self, text):
        self.said.append(text)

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
    results, ok = algorithm.run(parameters, context, feedback)
    group = project.layerTreeRoot().children()[0] if ok else None
    layers = {node.name(): node.layer().renderer().type() for node in group.findLayers()} if ok else {}
    about = {"ok": ok, "said": feedback.said, "steps": feedback.steps, "seconds": time.time() - started}
    return about | {"results": results, "layers": layers}


out, point = Path(sys.argv[2]), FROM_DEGREES.transform(-72.5, 18.5)
haiti = {"MAGNITUDE": 7, "EPICENTRE": f"{point.x()},{point.y()}"}
line = unsaved("LineString", "", ("LINESTRING (-72.5 18.45, -73 18.4)",))
zones = unsaved("Polygon", "&field=nom:string", ("POLYGON ((-76 16, -68 16, -68 21, -76 21, -76 16))", "Ayiti é"))
points = unsaved(
    "Point", "&field=size:double&field=lat:string", ("POINT (85.3 27.7)", 7.0, "x"), ("POINT (29 41)", None, "y")
)
cancelling = Feedback()
cancelling.progressChanged.connect(cancelling.cancel)
found = {
    "point": run("estimate", **haiti, OUTPUT=str(out / "point é")),
    "drawn": run("estimate", **haiti, RUPTURE=line, ZONES=zones, OUTPUT=str(out / "drawn")),
    "file": run("estimate", EVENT=sys.argv[3], POPULATION=sys.argv[4], OUTPUT="TEMPORARY_OUTPUT"),
    "refused": run("estimate", **haiti, MODEL="nosuch", OUTPUT=str(out / "refused")),
    "sweep": run("sweep", INPUT=points, MAGNITUDE_FIELD="size", OUTPUT=str(out / "s.gpkg"), RASTER=str(out / "s.tif")),
    "zonation": run(
        "zonation", MAGNITUDE=6, EXTENT="3100000,3500000,-2200000,-1800000 [EPSG:3832]", OUTPUT=str(out / "z.tif")
    ),
    "cancelled": run("zonation", cancelling, EXTENT="-180,180,-60,60 [EPSG:4326]", OUTPUT=str(out / "globe.tif")),
}
core.QgsSettings().setValue("Processing/Configuration/QUAKEGRID_COMMAND", "/nowhere/quakegrid")
found["moved"] = run("estimate", **haiti, OUTPUT=str(out / "moved"))
plugin.unload()
print(json.dumps(found | {"unloaded": application.processingRegistry().providerById("quakegrid") is None}), flush=True)
os._exit(0)  # QGIS may crash as Python takes its objects apart.
