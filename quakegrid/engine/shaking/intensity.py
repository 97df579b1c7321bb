"""A source's intensity against distance, for NumPy and for the kernel."""

from typing import NamedTuple

import numpy as np

from quakegrid.engine.kernels import FACET, NODE_Q, Q_FIRST, Shaking
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.facets import facets_of
from quakegrid.engine.shaking.geometry import field_axes
from quakegrid.engine.shaking.sources import Sources
from quakegrid.models.adjustments import GAIN_FROM
from quakegrid.models.damage import size_above_five
from quakegrid.models.possible_ruptures import DISTANCES_KM, at_distances, place_of

_NODE_KM = np.sqrt(NODE_Q - Q_FIRST)
# Where each of the kernel's nodes lies along a curve that is given at those nodes, and along a source's own.
_ALONG_NODES = np.arange(len(_NODE_KM), dtype=np.float32)
_ALONG_OWN_CURVE = place_of(_NODE_KM).astype(np.float32)


def intensity_at(setup: Setup, sources: Sources, distance_km: np.ndarray) -> np.ndarray:
    """Of (event, distance), on average ground, in the precision of the distances."""
    if sources.curve.table.shape[1]:
        return at_distances(sources.curve.values, distance_km)
    magnitude = sources.magnitude[:, None].astype(distance_km.dtype)
    if setup.rupture and setup.rupture_formula:
        return setup.rupture_formula(magnitude, distance_km)
    return setup.relation.formula(magnitude, distance_km, sources.depth_km[:, None].astype(distance_km.dtype))


def facets_for(setup: Setup, sources: Sources) -> np.ndarray:
    if setup.rupture is None:
        return np.empty(0, FACET)
    return facets_of(setup.rupture, sources.longitude[0], sources.latitude[0], setup.relation.rupture is None)


class Curves(NamedTuple):
    """``levels`` of (event, distance) at ``km``, and the place along them of each of the kernel's ``nodes``."""

    levels: np.ndarray
    km: np.ndarray
    nodes: np.ndarray


def curves_of(setup: Setup, sources: Sources) -> Curves:
    if sources.curve.table.shape[1]:
        return Curves(sources.curve.values, DISTANCES_KM, _ALONG_OWN_CURVE)
    levels = np.ascontiguousarray(intensity_at(setup, sources, _NODE_KM), np.float32)
    return Curves(levels, _NODE_KM.astype(float), _ALONG_NODES)


def for_kernel(setup: Setup, sources: Sources, boxes: np.ndarray) -> Shaking:
    curves = curves_of(setup, sources)
    return Shaking(
        axes=field_axes(sources.longitude, sources.latitude, sources.strike, sources.stretch),
        curves=curves.levels,
        nodes=curves.nodes,
        boxes=np.ascontiguousarray(boxes, np.int64),
        reach_km=np.ascontiguousarray(sources.reach_km),
        stretch=np.ascontiguousarray(sources.stretch),
        shift=np.ascontiguousarray(sources.shift),
        gain=np.ascontiguousarray(sources.gain),
        size=size_above_five(sources.mw),
        gain_from=GAIN_FROM,
        scales=np.empty((0, 0, 0), np.float32),
        facets=facets_for(setup, sources),
    )
