"""Tectonic regimes as chances, so that nothing jumps where one gives way to the next."""

import numpy as np
from scipy.special import expit

ACTIVE, STABLE, INTERFACE, SLAB = range(4)
"""Places in `event.REGIMES`."""

_DEPTH_SCALE_KM = 4.0
"""Of the logistic error of a depth. The chance of a regime falls e-fold in this distance beyond its edge."""
# Each regime with any chance costs a run of the kernel. The crust is far the deadliest, so a slighter chance counts.
_SLIGHT = 0.03
_SLIGHT_FOR_THE_CRUST = 0.002


def regime_weights(
    stable: np.ndarray, subducting: np.ndarray, trench_km: np.ndarray, depth_km: np.ndarray, is_former: bool = False
) -> np.ndarray:
    """Of (event, regime). The first two arguments say how surely the epicentre lies in such a region.

    The interface is a plane that dips 11° from the trench. The margins allow for its real shapes and for poor depths.
    """

    def beyond(km: np.ndarray, former_margin_km: float) -> np.ndarray:
        """The chance of lying beyond an edge. In model files of former formats it is a straight ramp."""
        return np.clip(0.5 + km / former_margin_km / 2, 0, 1) if is_former else expit(km / _DEPTH_SCALE_KM)

    under_the_plane_km = depth_km - (8 + 0.2 * trench_km)
    over_interface = subducting * np.clip((250 - trench_km) / 80, 0, 1)
    under_interface = np.maximum(beyond(under_the_plane_km - 25, 10), beyond(depth_km - 60, 10))
    under_crust = beyond(depth_km - 60 + 15 * subducting, 10)
    slab = over_interface * under_interface + (1 - over_interface) * under_crust
    interface = over_interface * (1 - under_interface) * beyond(under_the_plane_km + 23, 6)
    crust = np.maximum(1 - slab - interface, 0)
    of_crust = np.array([1 - stable, stable])
    if is_former:
        of_crust = crust * of_crust - _SLIGHT
    else:
        of_crust = np.maximum(crust - _SLIGHT_FOR_THE_CRUST, 0) * (of_crust - _SLIGHT) / (1 - _SLIGHT)
    weights = np.maximum([*of_crust, interface - _SLIGHT, slab - _SLIGHT], 0)
    return np.moveaxis(weights / weights.sum(axis=0), 0, -1)
