"""The QGIS plugin. It runs in QGIS's own Python, so it imports nothing from the rest of quakegrid."""


def classFactory(iface: object) -> object:
    from .provider import Plugin

    return Plugin()
