"""ShakeMap's ``fault.txt``: a corner on each line, and ``>`` between segments."""

import re

import numpy as np

from quakegrid.errors import InputError
from quakegrid.inputs.ruptures.drawing import Drawing, Trace

_SEPARATORS = re.compile(r"[\s,;]+")


def is_fault_text(opening: str) -> bool:
    lines = [line for text in opening.splitlines() if (line := text.strip()) and not line.startswith(("#", ">"))]
    return bool(re.fullmatch(r"[-+\d.\s,;eE]+(#.*)?", lines[0])) if lines else opening.startswith(("#", ">"))


def _segments(text: str, name: str) -> list[np.ndarray]:
    segments: list[list[list[float]]] = [[]]
    for number, whole in enumerate(text.splitlines(), start=1):
        line = whole.partition("#")[0].strip(" \t,;")
        if line.startswith(">"):
            segments.append([])
        elif line:
            try:
                point = [float(part) for part in _SEPARATORS.split(line)]
            except ValueError:
                point = []
            if len(point) not in (2, 3) or len(point) != len([*segments[-1][:1], point][0]):
                raise InputError(f"{name} line {number} is not a corner: give two coordinates and a depth in km.")
            segments[-1].append(point)
            if len(segments[-1]) >= 5 and point == segments[-1][0]:  # A closed ring needs no separator.
                segments.append([])
    return [np.array(points) for points in segments if points]


def fault_text_drawing(text: str, name: str, axis_order: str | None = None) -> Drawing:
    """ShakeMap 3.5 wrote the latitude first, and ShakeMap 4 writes the longitude first."""
    drawing = Drawing(name, axes_in_doubt=axis_order is None)
    for points in _segments(text, name):
        if points.shape[1] == 3 and np.ptp(points[:, 2]):
            drawing.add_ring(points)
        else:
            drawing.traces.append(Trace(points[:, :2], top_km=points[0, 2] if points.shape[1] == 3 else None))
    if not len(drawing.places):
        raise InputError(f"{name} holds no corners: download it again.")
    return drawing.swapped() if axis_order == "lat-lon" else drawing
