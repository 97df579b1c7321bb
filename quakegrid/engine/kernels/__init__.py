"""The kernel. It knows no model: it measures distance, looks up intensity, looks up rates and sums."""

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
from quakegrid.engine.kernels.loop import find_stretches, shake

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
    "find_stretches",
    "outputs",
    "shake",
]
