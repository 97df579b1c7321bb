"""The project's layers that read files which a run is about to replace.

Windows cannot replace a file that QGIS holds open, so such layers leave the project for the length of the run.
"""

import os
from pathlib import Path
from typing import NamedTuple

from qgis import core
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtXml import QDomDocument

RESULTS_OF = "quakegrid/results-of"
"""The property of a group that a run has loaded. It holds the path of that run's output."""


class _Removed(NamedTuple):
    """A group or a layer with its styles, and where it stood."""

    parent: core.QgsLayerTreeGroup
    position: int
    definition: QDomDocument
    is_ours: bool


def same_form(path: "str | Path") -> str:
    return os.path.normcase(str(Path(path).resolve()))


def _file_of(layer: "core.QgsMapLayer | None") -> str:
    return same_form(layer.source().partition("|")[0]) if layer is not None and layer.source() else ""


class Released(QObject):
    """Made on the project's thread. ``failed`` may be emitted from any thread, and puts everything back."""

    failed = pyqtSignal()

    def __init__(self, project: core.QgsProject, output: str, files: "list[Path]") -> None:
        super().__init__(project)
        self._project = project
        self._output = same_form(output)
        self._files = {same_form(file) for file in files}
        self._removed: list[_Removed] = []
        self._release_within(project.layerTreeRoot())
        self.failed.connect(self._put_all_back)

    def _is_our_group(self, node: core.QgsLayerTreeNode) -> bool:
        """One that holds the earlier results, and nothing that the user has moved into it."""
        if not core.QgsLayerTree.isGroup(node) or node.customProperty(RESULTS_OF) != self._output:
            return False
        return all(_file_of(child.layer()) in self._files for child in node.findLayers())

    def _release_within(self, group: core.QgsLayerTreeGroup) -> None:
        is_of_earlier_run = group.customProperty(RESULTS_OF) == self._output
        for position, node in reversed(list(enumerate(group.children()))):
            if self._is_our_group(node):
                self._remove(node, group, position, is_ours=True)
            elif core.QgsLayerTree.isGroup(node):
                self._release_within(node)
            elif _file_of(node.layer()) in self._files:
                self._remove(node, group, position, is_ours=is_of_earlier_run)

    def _remove(
        self, node: core.QgsLayerTreeNode, parent: core.QgsLayerTreeGroup, position: int, is_ours: bool
    ) -> None:
        definition = QDomDocument("qgis-layer-definition")
        core.QgsLayerDefinition.exportLayerDefinition(definition, [node], core.QgsReadWriteContext())
        self._removed.append(_Removed(parent, position, definition, is_ours))
        layer_ids = node.findLayerIds() if core.QgsLayerTree.isGroup(node) else [node.layerId()]
        parent.removeChildNode(node)
        self._project.removeMapLayers(layer_ids)

    def _put_back(self, removed: _Removed) -> None:
        loaded = core.QgsLayerTreeGroup()
        core.QgsLayerDefinition.loadLayerDefinition(
            removed.definition, self._project, loaded, core.QgsReadWriteContext()
        )
        try:
            parent = removed.parent
            position = min(removed.position, len(removed.parent.children()))
        except RuntimeError:  # The user has removed that group meanwhile.
            parent = self._project.layerTreeRoot()
            position = 0
        parent.insertChildNodes(position, [node.clone() for node in loaded.children()])

    def _put_all_back(self) -> None:
        for removed in reversed(self._removed):
            self._put_back(removed)
        self.deleteLater()

    def succeeded(self) -> None:
        """The earlier run's layers stay out, since their title and styles are not those of the new files."""
        self._removed = [removed for removed in self._removed if not removed.is_ours]
        self._put_all_back()
