"""The plugin, and its Processing provider."""

from contextlib import suppress

from qgis.core import QgsApplication, QgsProcessingProvider

from .child import SETTING
from .estimate import Estimate
from .sweep import Sweep
from .zonation import Zonation


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "quakegrid"

    def name(self) -> str:
        return "quakegrid"

    def load(self) -> bool:
        with suppress(ImportError):  # A bare script has no settings dialog.
            from processing.core.ProcessingConfig import ProcessingConfig, Setting

            ProcessingConfig.settingIcons[self.name()] = self.icon()
            ProcessingConfig.addSetting(
                Setting(self.name(), SETTING, "Command (empty for the one that wrote the plugin)", "")
            )
            ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        with suppress(ImportError, KeyError):
            from processing.core.ProcessingConfig import ProcessingConfig

            ProcessingConfig.removeSetting(SETTING)

    def loadAlgorithms(self) -> None:
        for algorithm in (Estimate, Sweep, Zonation):
            self.addAlgorithm(algorithm())


class Plugin:
    provider = None
    # QGIS does not keep the Python half of a provider alive, and a caller may not keep the plugin.
    _alive: "list[Provider]" = []  # noqa: RUF012

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            self._alive.append(self.provider)
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            with suppress(RuntimeError):  # QGIS may have deleted it already, as it closes.
                QgsApplication.processingRegistry().removeProvider(self.provider)
            self._alive.remove(self.provider)
            self.provider = None
