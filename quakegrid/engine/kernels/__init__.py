"""The kernels. They know no model: they measure distance, look up intensity, look up rates and sum.

Only their arrays are offered here, so that work which compiles nothing does not import numba.
"""

from quakegrid.engine.kernels.arrays import (
    FACET,
    LOSSES_PER_STEP,
    NODE_Q,
    Q_FIRST,
    STEPS_PER_LEVEL,
    TABLE_SIZE,
    Exposure,
    Geometry,
    Outputs,
    Shaking,
    outputs,
)

__all__ = [
    "FACET",
    "LOSSES_PER_STEP",
    "NODE_Q",
    "Q_FIRST",
    "STEPS_PER_LEVEL",
    "TABLE_SIZE",
    "Exposure",
    "Geometry",
    "Outputs",
    "Shaking",
    "outputs",
]
