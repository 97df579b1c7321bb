"""The numbers by which every kernel reads a curve and integrates a cell."""

import math

import numpy as np

from quakegrid.engine.kernels.arrays import NODE_Q, f32

OUT_OF_REACH_KM = 4096.0
NODE_WIDTH = np.diff(NODE_Q)
SAG = NODE_WIDTH**2 / (6 * (NODE_WIDTH + np.roll(NODE_WIDTH, 1)))
"""A chord lies wholly on one side of a bent curve. Its mean distance from it is this times the change of slope."""

FLAT_TOP = 0.05
"""A curve is flat as far as it stays within so many levels of its top. That is its core."""
SMALLEST_CORE_KM = 0.25

GAUSS = f32(0.5 / math.sqrt(3))
INMOST_CELLS = 4.5
"""Within so many cells of the source, four points are too few, and a cell is cut into panels."""
PANEL_SHARE = 0.3
"""A panel is no wider than this share of its distance from the source, or than the core."""
MOST_PANELS = 255
LARGEST_CELL_KM = 2000.0
"""A neighbour further away lies beyond the map's edge. It tells nothing, and the cell's centre must then do."""
