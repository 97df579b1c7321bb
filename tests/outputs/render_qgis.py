"""Run by the Python that has QGIS: opens a folder of results, draws it, and prints what it found as JSON."""

import json
import sys
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QSize


def describe(layer):
    renderer, is_raster = layer.renderer(), isinstance(layer, core.QgsRasterLayer)
    about = {"valid": layer.isValid() and layer.crs().isValid(), "renderer": renderer and renderer.type()}
    if is_raster and about["renderer"] == "singlebandpseudocolor":
        about["classes"] = [
            (item.label, item.color.alpha()) for item in renderer.shader().rasterShaderFunction().colorRampItemList()
        ]
    elif not is_raster and renderer:
        about["colours"] = [symbol.color().name() for symbol in renderer.symbols(core.QgsRenderContext())]
    return about


def inspect(folder, picture):
    project = core.QgsProject.instance()
    assert project.read(str(folder / "map.qgs"))
    in_project = {layer.name(): describe(layer) for layer in project.layerTreeRoot().layerOrder()}
    dragged = {path.name: describe(core.QgsRasterLayer(str(path))) for path in folder.glob("*.tif")}
    for name in in_project:
        if (layer := core.QgsVectorLayer(f"{folder / 'features.gpkg'}|layername={name.lower()}")).isValid():
            dragged[name] = describe(layer)
    settings = core.QgsMapSettings()
    settings.setLayers(project.layerTreeRoot().checkedLayers())
    settings.setDestinationCrs(project.crs())
    settings.setBackgroundColor(project.backgroundColor())
    settings.setOutputSize(QSize(800, 600))
    settings.setExtent(project.viewSettings().defaultViewExtent())
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(picture)
    return {"title": project.title(), "project": in_project, "dragged": dragged}


application = core.QgsApplication([], False)
application.initQgis()
print(json.dumps(inspect(Path(sys.argv[1]), sys.argv[2])))
application.exitQgis()
