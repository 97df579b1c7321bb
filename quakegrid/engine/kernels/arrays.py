"""What goes into the kernel, what comes out, its working space, and the rules by which it integrates a cell."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

f32 = np.float32
# An unsigned index cannot count from the end, so loops over one vectorise.
u64: Any = np.uint64
Record = Any
"""One element of a structured array. It travels as a single pointer, where a tuple of arrays would be copied."""

# Intensity is tabulated against q = distance² + Q_FIRST. The top bits of a float32 are a piecewise linear
# logarithm, so q's own bits index the table: no logarithm and no square root is ever taken.
NODES_PER_OCTAVE = 32
DROPPED_BITS = 23 - 5
Q_FIRST = 2.0**-10
Q_LAST = 2.0**22
FIRST_NODE = int(f32(Q_FIRST).view(np.uint32)) >> DROPPED_BITS
NODE_Q = ((np.arange(32 * NODES_PER_OCTAVE + 2, dtype=np.uint32) + FIRST_NODE) << DROPPED_BITS).view(f32)

# Rates are tabulated so finely against intensity that the nearest entry will do.
STEPS_PER_LEVEL = 1024
TABLE_SIZE = 16 * STEPS_PER_LEVEL + 1

# Rows are cut into runs this short so that the processor fetches the next cells while it works on these.
RUN = 256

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


class Geometry(NamedTuple):
    """Earth-centred position of cell (i, j) = frames[i] @ (*basis[:, i, j], 1), with a margin of one cell.

    On a longitude-latitude grid the basis has one row, shared by all. Within ``near_cells`` of the source a
    cell's centre does not stand for its mean, so the cell is integrated.
    """

    basis: np.ndarray
    frames: np.ndarray
    cell_km: float
    near_cells: int


class Exposure(NamedTuple):
    """People and site increment of each cell, and its ``row`` of the tables.

    ``rates`` is of (loss, row × intensity), where a loss is deaths, collapse or the like. ``stretches`` are
    from `find_stretches`, to pass over the sea; or empty, to visit every cell. The last ``unadjusted_losses`` are read
    with no shift or gain, and with ``unadjusted_site`` if that is not empty. The intensity that is put out has it too.
    Each other loss is read ``by_size`` steps higher for each unit of an event's ``size``.
    """

    people: np.ndarray
    site: np.ndarray
    row: np.ndarray
    rates: np.ndarray
    stretches: np.ndarray = np.empty((0, 0), np.int16)
    by_size: np.ndarray = np.empty(0, f32)
    unadjusted_losses: int = 0
    unadjusted_site: np.ndarray = np.empty((0, 0), f32)

    @property
    def shown_site(self) -> np.ndarray:
        return self.unadjusted_site if len(self.unadjusted_site) else self.site


FACET = np.dtype(
    [(axis, f32, 3) for axis in ("along", "down", "normal")]
    + [(name, f32) for name in ("width", "length", "start_slant", "end_slant", "start_lever", "end_lever")]
)
"""A flat trapezoid of a rupture. Each axis turns (x, y, 1) on the ground into km from the facet's first corner.

At ``d`` km down, up to ``width``, the facet spans from ``start_slant × d`` to ``length + end_slant × d`` along.
Each ``lever`` is slant / (1 + slant²). Ends that converge must do so at under 90°.
"""


class Shaking(NamedTuple):
    """Events, along the first axis, and the ``facets`` of a rupture; with none, each source is a point.

    ``axes`` turns a position into km along the field, km across it, and 1 − cos of the arc. ``curves`` is
    intensity, and ``nodes`` the place along it of each of ``NODE_Q``. ``boxes`` is top, left, bottom,
    right. ``scales`` is of (event, loss, row), or empty.
    The tables are read ``shift`` steps higher, and ``gain`` times any intensity above ``gain_from`` higher still.
    """

    axes: np.ndarray
    curves: np.ndarray
    nodes: np.ndarray
    boxes: np.ndarray
    reach_km: np.ndarray
    stretch: np.ndarray
    shift: np.ndarray
    gain: np.ndarray
    size: np.ndarray
    gain_from: float
    scales: np.ndarray
    facets: np.ndarray


class Outputs(NamedTuple):
    """``totals`` is of (event, loss) and ``rasters`` of (loss, y, x). ``squares`` sums each cell's first loss squared.

    An empty array is skipped, and ``rasters`` may be of the first losses alone. All but ``intensity`` are added to.
    """

    totals: np.ndarray
    squares: np.ndarray
    rasters: np.ndarray
    intensity: np.ndarray
    people_by_level: np.ndarray


def outputs(events: int, losses: int, **wanted: np.ndarray) -> Outputs:
    bare = Outputs(
        totals=np.zeros((events, losses)),
        squares=np.zeros(events),
        rasters=np.empty((0, 0, 0), f32),
        intensity=np.empty((0, 0), f32),
        people_by_level=np.empty(0),
    )
    return bare._replace(**wanted)


MOST_LOSSES = 32
FIELD = np.dtype(
    [
        ("lines", f32, (len(NODE_Q), 2)),  # Intercept and slope of intensity against q, from each node to the next.
        ("levels", f32, len(NODE_Q)),
        ("unadjusted_from", np.uint32),  # The first loss that is read with no shift or gain.
        ("offsets", f32, MOST_LOSSES),  # How many steps higher each loss is read.
        ("shift", f32),
        ("gain", f32),
        ("gain_from", f32),
        ("core_km", f32),  # The radius of the curve's flat top.
        ("inmost_q", f32),
        ("near_q", f32),
        ("reach_q", f32),
    ],
    align=True,
)
"""One event."""

ABOVE, HERE, BELOW = range(3)
X, Y = range(2)
# Room for a run, for its two neighbours, and for the lookups, which go four at a time.
_ROOM = RUN + 8

POINTS = np.dtype(
    [("place", f32, (2, _ROOM))]
    + [(name, f32, _ROOM) for name in ("site", "unadjusted_site", "q", "intensity", "step", "weight")]
    + [(name, f32, _ROOM) for name in ("along", "level", "below")]  # On one facet of a rupture.
    + [(name, np.uint32, _ROOM) for name in ("table", "entry", "own_entry", "cell")]
)
"""Places on the ground, on their way through the steps. A sample stands for the share ``weight`` of its ``cell``."""

# The kernel is compiled again for each size of its working space, so that grows in large steps.
LOSSES_PER_STEP = 8


@cache
def cells_for(losses: int) -> np.dtype:
    """A run of cells, with room for so many rates in each.

    The point (s, t) of a cell, each from −½ to ½, is at centre + s·down + t·(across + s·twist).
    """
    room = max(-(-losses // LOSSES_PER_STEP), 1) * LOSSES_PER_STEP
    return np.dtype(
        [("centres", f32, (3, 2, _ROOM))]  # Of (row, axis, cell), from one cell before the run to one after it.
        + [(name, f32, (2, _ROOM)) for name in ("down", "across", "twist")]
        + [(name, f32, _ROOM) for name in ("taper", "people", "q")]
        + [(name, f32, (room, _ROOM)) for name in ("mean_rates", "sampled_rates")]
    )


def blank(kind: np.dtype) -> Record:
    """A record that starts on a line of the processor's cache."""
    memory = np.zeros(kind.itemsize + 64, np.uint8)
    record = memory[-memory.ctypes.data % 64 :][: kind.itemsize].view(kind)[0]
    if kind is POINTS:
        record["q"] = Q_LAST  # The lookups run a little past the last point.
    return record
