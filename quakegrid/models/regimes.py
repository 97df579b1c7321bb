"""Tectonic regimes as weights, so that nothing jumps where one gives way to the next."""

import numpy as np

ACTIVE, STABLE, INTERFACE, SLAB = range(4)
"""Places in `event.REGIMES`."""

# Each regime with any weight costs a run of the kernel.
_SLIGHT = 0.03


def _ramp(value: np.ndarray, start: np.ndarray | float, end: np.ndarray | float) -> np.ndarray:
    return np.clip((value - start) / (end - start), 0, 1)


def regime_weights(
    stable: np.ndarray, subducting: np.ndarray, trench_km: np.ndarray, depth_km: np.ndarray
) -> np.ndarray:
    """Of (event, regime). The first two arguments say how surely the epicentre lies in such a region.

    The interface is a plane that dips 11° from the trench. The margins allow for its real shapes and for poor depths.
    """
    interface_km = 8 + 0.2 * trench_km
    over_interface = subducting * (1 - _ramp(trench_km, 170, 250))
    under_interface = np.maximum(_ramp(depth_km - interface_km, 15, 35), _ramp(depth_km, 50, 70))
    under_crust = _ramp(depth_km, 50 - 15 * subducting, 70 - 15 * subducting)
    slab = over_interface * under_interface + (1 - over_interface) * under_crust
    interface = over_interface * (1 - under_interface) * _ramp(depth_km - interface_km, -29, -17)
    crust = np.maximum(1 - slab - interface, 0)
    weights = np.maximum(np.array([crust * (1 - stable), crust * stable, interface, slab]) - _SLIGHT, 0)
    return np.moveaxis(weights / weights.sum(axis=0), 0, -1)
