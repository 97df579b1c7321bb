"""OpenQuake's NRML ruptures: planes, simple and complex faults, and kite surfaces."""

from itertools import pairwise
from xml.etree.ElementTree import Element

import numpy as np

from quakegrid import earth
from quakegrid.errors import InputError, require_between
from quakegrid.inputs.ruptures.drawing import Drawing, planes_under
from quakegrid.rupture import planes_between

_CORNERS = ("topLeft", "topRight", "bottomRight", "bottomLeft")
_AXES = ("lon", "lat", "depth")


def nrml_drawing(root: Element, name: str) -> Drawing:
    ruptures = [element for element in root.iter() if element.tag.endswith("Rupture")]
    if len(ruptures) != 1:
        raise InputError(f"{name} holds {len(ruptures)} ruptures: give the rupture file of one scenario.")
    hypocentre = next(ruptures[0].iter("hypocenter"), Element("hypocenter"))
    origin = dict(zip(("longitude", "latitude", "depth_km"), (hypocentre.get(axis, "") for axis in _AXES), strict=True))
    origin |= {"magnitude": ruptures[0].findtext("magnitude", ""), "magnitude_type": "mw"}
    try:
        surfaces = [planes for element in ruptures[0].iter() for planes in _surfaces(element)]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (StopIteration, KeyError, ValueError, IndexError):
        raise InputError(f"{name} has a surface with a missing or malformed number: correct it.") from None
    if not surfaces:
        raise InputError(f"{name} has no planes, fault or kite surface; a gridded one is not read: give its edges.")
    return Drawing(name, surfaces, origin=origin)


def _lines(element: Element, axes: int) -> list[np.ndarray]:
    return [np.array((line.text or "").split(), float).reshape(-1, axes) for line in element.iter("posList")]


def _surfaces(element: Element) -> list[np.ndarray]:
    if element.tag == "planarSurface":
        return [np.array([[[float(next(element.iter(tag)).attrib[axis]) for axis in _AXES] for tag in _CORNERS]])]
    if element.tag == "simpleFaultGeometry":
        dip, top, bottom = (float(element.findtext(tag, "")) for tag in ("dip", "upperSeismoDepth", "lowerSeismoDepth"))
        require_between("The dip", dip, 1, 90)
        if len(trace := _lines(element, 2)[0]) < 2 or not np.all(np.abs(trace) <= [360, 90]):
            raise InputError("The trace is not a line of longitudes and latitudes: check whether they are swapped.")
        return [planes_under(trace, dip, top, bottom, line_km=0)]
    if element.tag == "complexFaultGeometry":
        return [_strip(*edges) for edges in pairwise(_lines(element, 3))]
    if element.tag == "kiteSurface":  # Its profiles run down the dip.
        return [_strip(*profiles)[:, [0, 3, 2, 1]] for profiles in pairwise(_lines(element, 3))]
    return []


def _strip(*edges: np.ndarray) -> np.ndarray:
    """Planes between two edges. Unless their points pair off, each is also cut where the other bends."""
    if len(edges[0]) == len(edges[1]) > 1:
        return planes_between(*edges)
    lengths = [np.cumsum([0, *earth.distance(*edge[:-1, :2].T, *edge[1:, :2].T) + 1e-9]) for edge in edges]
    if min(map(len, edges)) < 2:
        raise ValueError
    shares = [length / length[-1] for length in lengths]
    cuts = np.unique(np.concatenate(shares).round(3))
    resampled = [
        np.column_stack([np.interp(cuts, own, axis) for axis in (np.unwrap(edge[:, 0], period=360), *edge[:, 1:].T)])
        for own, edge in zip(shares, edges, strict=True)
    ]
    return planes_between(*resampled)
