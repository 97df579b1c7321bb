"""Totals by the kernel of rings: the quick way, for smooth rates round a point on uniform ground."""

from dataclasses import dataclass, replace

import numpy as np

from quakegrid import earth
from quakegrid.engine.kernels import STEPS_PER_LEVEL
from quakegrid.engine.kernels.patches import sum_by_rings
from quakegrid.engine.kernels.pyramid import Pyramid, pyramid_of
from quakegrid.engine.kernels.rings import ENTRIES_PER_LEVEL, Epicentres, Rates
from quakegrid.engine.losses.losses import scales
from quakegrid.engine.losses.strata import Stratum
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.intensity import curves_of
from quakegrid.engine.shaking.sources import Sources
from quakegrid.grid import Window
from quakegrid.models.adjustments import GAIN_FROM
from quakegrid.models.damage import size_above_five
from quakegrid.models.quantities import swept_by
from quakegrid.models.ranges import ErrorModel

_SMOOTH_SCATTER = 0.5
_LARGEST_CELL_KM = 15.0
_HIGHEST_LATITUDE = 80


def suits_rings(setup: Setup) -> bool:
    """Rings do not tell the deaths of single cells, which the errors of older model files depend on."""
    model = setup.model
    grid = setup.region.grid
    is_smooth = (
        model.scatter >= _SMOOTH_SCATTER and setup.rupture is None and (model.is_calibrated or not model.economy)
    )
    has_plain_errors = all(isinstance(one.errors(model), ErrorModel) for one in swept_by(model))
    return is_smooth and has_plain_errors and grid.is_lonlat and grid.cell_km <= _LARGEST_CELL_KM


def has_rings(sources: Sources) -> np.ndarray:
    """Not an ellipse, or a field that comes close to a pole."""
    highest = np.abs(sources.latitude) + sources.reach_km / earth.KM_PER_DEGREE
    return (sources.stretch == 1) & (highest < _HIGHEST_LATITUDE)


def _rates(setup: Setup, stratum: Stratum, site: float) -> Rates:
    tables = setup.tables
    losses = swept_by(setup.model)
    stride = STEPS_PER_LEVEL // ENTRIES_PER_LEVEL
    return Rates(
        smooth=np.array([[tables.row(key, one, stride) for key in stratum.keys] for one in losses]),
        by_size=np.array([one.by_size(setup.model) for one in losses]),
        unadjusted_losses=sum(one.unadjusted_rate is not None for one in losses),
        harm_from=float(np.argmax(tables.harm_ramp > 0) / STEPS_PER_LEVEL),
        site=site,
    )


@dataclass(frozen=True)
class RingStratum:
    """A stratum on a ``window``, ready for any event."""

    window: Window
    stratum: Stratum
    pyramid: Pyramid
    rates: Rates

    @classmethod
    def of(cls, setup: Setup, window: Window, stratum: Stratum, stretches: np.ndarray, site: float) -> "RingStratum":
        tile = setup.region.grid.window(window)
        pyramid = pyramid_of(tile, (window.row, window.col), stratum.people, stratum.row, stretches)
        people, row = (flat[: window.size].reshape(tile.shape) for flat in (pyramid.people, pyramid.row))
        sharing_memory = replace(stratum, people=people, row=row)
        return cls(window, sharing_memory, pyramid, _rates(setup, stratum, site))

    def totals(self, setup: Setup, sources: Sources, boxes: np.ndarray) -> np.ndarray:
        """Of (event, count)."""
        grid = setup.region.grid
        column, row = grid.to_pixels(sources.longitude, sources.latitude)
        degrees = grid.transform.a
        middle_of_box = self.window.col + (boxes[:, 1] + boxes[:, 3]) / 2
        radius, height = earth.parallel_radius_and_height(sources.latitude)
        curves = curves_of(setup, sources)
        events = Epicentres(
            row=row - self.window.row,
            column=earth.unwrap(column * degrees, middle_of_box * degrees) / degrees - self.window.col,
            radius=radius,
            height=height,
            curves=curves.levels,
            curve_km=curves.km,
            nodes=curves.nodes,
            boxes=np.ascontiguousarray(boxes, np.int64),
            reach_km=sources.reach_km,
            shift=sources.shift / STEPS_PER_LEVEL,
            gain=sources.gain,
            size=size_above_five(sources.mw),
            gain_from=GAIN_FROM,
            scales=scales(setup, sources, self.stratum.keys, swept_by(setup.model)),
        )
        return sum_by_rings(self.pyramid, self.rates, events)
