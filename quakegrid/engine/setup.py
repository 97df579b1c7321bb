"""A region and the two curves of a model, and what they make of events before any cell is touched."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quakegrid import world
from quakegrid.engine.facets import facets_of
from quakegrid.engine.geometry import box_around_all, boxes_around, field_axes
from quakegrid.engine.kernels import FACET, NODE_Q, Q_FIRST, STEPS_PER_LEVEL, Shaking
from quakegrid.engine.sources import Sources
from quakegrid.engine.tables import Key, RateTables
from quakegrid.event import DEFAULT_DEPTH_KM, MAGNITUDE_TYPES, REGIMES, Catalog
from quakegrid.models.adjustments import COLLAPSE_POWER, GAIN_FROM
from quakegrid.models.model import Model
from quakegrid.models.possible_ruptures import at_distances, place_of
from quakegrid.models.relations import Relation
from quakegrid.models.scales import convert_magnitude, rupture_axis_ratio
from quakegrid.region.region import Region
from quakegrid.rupture import Rupture
from quakegrid.world.setting import regimes_at, sea_at

NODE_KM = np.sqrt(NODE_Q - Q_FIRST)
_ALONG_NODES = np.arange(len(NODE_KM), dtype=np.float32)
_ALONG_TABULATED = place_of(NODE_KM).astype(np.float32)
MAX_REACH_KM = 2000.0

# The reach leaves out a share of the toll on evenly settled land between these two: the smaller, unless that
# is under so many deaths for each person per km². It is strict because offshore the far tail is the whole toll.
_TAIL_SHARES = (2e-6, 1e-4)
_TAIL_KM2 = 1e-5
RING_KM = np.geomspace(0.5, MAX_REACH_KM, 96)
_RING_KM2 = np.pi * np.diff(RING_KM**2, append=RING_KM[-1] ** 2 * 1.2)
_EVENTS_AT_A_TIME = 4096
_OF_THE_FIELD = ("regimes", "curve", "shift", "gain", "reach_km")


def _alike(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One row of each distinct kind, and the kind of each row."""
    order = np.lexsort(columns)
    is_new = np.ones(len(order), bool)
    is_new[1:] = np.any([np.diff(column[order]) != 0 for column in columns], axis=0)
    like = np.empty(len(order), np.intp)
    like[order] = np.cumsum(is_new) - 1
    return order[is_new], like


def _regimes(catalog: Catalog, depth_km: np.ndarray) -> np.ndarray:
    stated = catalog.regime[:, None] == np.array(REGIMES, object)
    return np.where(
        stated.any(axis=1, keepdims=True), stated, regimes_at(catalog.longitude, catalog.latitude, depth_km)
    )


@dataclass(frozen=True, eq=False)
class Setup:
    """With a ``rupture``, every distance is measured to it, and the events differ in magnitude alone."""

    region: Region
    model: Model
    relation: Relation
    rupture: Rupture | None = None

    @cached_property
    def tables(self) -> RateTables:
        return RateTables(self.model, self.relation.scale, self.region.buildings)

    def identity(self) -> object:
        return self.region.identity(), self.model, self.relation, self.rupture and self.rupture.corners

    def sources(self, catalog: Catalog) -> Sources:
        relation = self.relation
        magnitude = catalog.magnitude.copy()
        mw = convert_magnitude(catalog.magnitude, relation.magnitude_type, "mw").copy()
        for kind in MAGNITUDE_TYPES:
            stated = catalog.magnitude_type == kind
            magnitude[stated] = convert_magnitude(catalog.magnitude[stated], kind, relation.magnitude_type)
            mw[stated] = convert_magnitude(catalog.magnitude[stated], kind, "mw")
        depth = np.maximum(np.nan_to_num(catalog.depth_km, nan=DEFAULT_DEPTH_KM), 0)
        strike = np.nan_to_num(catalog.strike, nan=np.nan if relation.strike is None else relation.strike)
        if self.rupture:
            strike[:] = np.nan
        ratio = np.where(
            np.isnan(catalog.axis_ratio), relation.axis_ratio or rupture_axis_ratio(mw), catalog.axis_ratio
        )
        stretch = np.sqrt(np.where(np.isnan(strike), 1, ratio))
        regimes = _regimes(catalog, depth)
        setting = self.setting(catalog.longitude, catalog.latitude)
        ones = np.ones(len(catalog))
        origins = catalog.longitude, catalog.latitude, magnitude, mw, depth, np.nan_to_num(strike), stretch
        sources = Sources(*origins, catalog.year, catalog.solar_hour, setting, regimes, *[ones] * 5)
        return replace(self.in_regime(sources, regimes.argmax(axis=1)), regimes=regimes)

    def in_regime(self, sources: Sources, regime: np.ndarray | int) -> Sources:
        """The same events, as if surely of the given regimes. Catalogues are rounded, so many share one field."""
        regime = np.broadcast_to(regime, len(sources))
        era = np.maximum(self.model.adjustments.era(sources.year), 1)
        first, like = _alike(sources.magnitude, sources.mw, sources.depth_km, sources.stretch, regime, era)
        shared = self._with_fields(sources.take(first), regime[first])
        return replace(sources, **{name: getattr(shared, name)[like] for name in _OF_THE_FIELD})

    def _with_fields(self, sources: Sources, regime: np.ndarray) -> Sources:
        adjustments = self.model.adjustments
        mw = sources.mw
        formula = self.relation.rupture
        regimes = np.eye(len(REGIMES))[regime]
        curve = np.empty((len(mw), 0), np.float32)
        if (possible := self.model.possible_ruptures) and formula and not self.rupture:
            curve = possible.curves(formula, mw, sources.depth_km, regimes, aligned=sources.stretch != 1)
        shift = adjustments.event_shift(mw, sources.depth_km, regimes)
        shift = np.round((shift + adjustments.shifts.get("rupture", 0) * bool(self.rupture)) * STEPS_PER_LEVEL)
        # Relations for epicentral distance do not level off, so they need no gain.
        gain = adjustments.event_gain(mw, regimes) * (formula is not None)
        sources = replace(sources, regimes=regimes, curve=curve, shift=shift, gain=gain, reach_km=np.empty(len(mw)))
        for start in range(0, len(mw), _EVENTS_AT_A_TIME):
            batch = slice(start, start + _EVENTS_AT_A_TIME)
            sources.reach_km[batch] = self._reach(sources.take(batch))
        return sources

    def branches(self, sources: Sources) -> tuple[Sources, np.ndarray]:
        """A source for each regime that each event may be of, and the event that it stands for."""
        every = np.arange(len(sources))
        likeliest = sources.regimes.argmax(axis=1)
        event, regime = np.nonzero((sources.regimes > 0) & (np.arange(len(REGIMES)) != likeliest[:, None]))
        if not (self.model.uses_regime and len(event)):
            return sources, every
        first = replace(sources, regimes=np.eye(len(REGIMES))[likeliest], weight=sources.regimes.max(axis=1))
        others = replace(self.in_regime(sources.take(event), regime), weight=sources.regimes[event, regime])
        return Sources.join([first, others]), np.append(every, event)

    def setting(self, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
        """The model's factor for where an epicentre lies."""
        adjustments = self.model.adjustments
        return adjustments.setting(*sea_at(longitude, latitude)) if adjustments.uses_setting else np.ones(len(latitude))

    def intensity(self, sources: Sources, distance_km: np.ndarray) -> np.ndarray:
        """Intensity of (event, distance) on average ground, in the precision of the distances."""
        if sources.curve.shape[1]:
            return at_distances(sources.curve, distance_km)
        magnitude, depth = (
            values[:, None].astype(distance_km.dtype) for values in (sources.magnitude, sources.depth_km)
        )
        if self.rupture and self.relation.rupture:
            return self.relation.rupture(magnitude, distance_km)
        return self.relation.formula(magnitude, distance_km, depth)

    def deaths_beyond(self, sources: Sources, rates: np.ndarray, site: float) -> np.ndarray:
        """Deaths outside each of ``RING_KM`` at one person per km², of (event, ring)."""
        level = self.intensity(sources, RING_KM)
        steps = sources.entries(level, site)
        # A relation that is held at its minimum would kill without end, so its field stops there.
        falling = level > level[:, -1:]
        return np.cumsum((rates[steps] * _RING_KM2 * falling)[:, ::-1], axis=1)[:, ::-1]

    def _reach(self, sources: Sources) -> np.ndarray:
        site = max(self.region.site.largest, 0)
        beyond = self.deaths_beyond(sources, self.tables.worst, site)
        adjustments = self.model.adjustments
        beyond *= (adjustments.duration(sources.mw) * np.maximum(adjustments.era(sources.year), 1))[:, None]
        small = beyond <= np.clip(_TAIL_KM2, *(share * beyond[:, :1] for share in _TAIL_SHARES))
        if self.model.injuries:  # Injuries reach as far as any harm does.
            harmful = self.tables.fading[sources.entries(self.intensity(sources, RING_KM), site)] > 0
            small &= ~harmful | (self.tables.fading[0] > 0) | (RING_KM[-1] == RING_KM)
        is_harmless = self.tables.fading[sources.entries(self.intensity(sources, np.zeros(1)), site)[:, 0]] == 0
        return np.minimum(RING_KM[small.argmax(axis=1)], MAX_REACH_KM / sources.stretch) * ~is_harmless

    def source_known(self, sources: Sources) -> np.ndarray:
        """The share of the doubt about the rupture that is gone. A strike is taken to remove half."""
        return np.ones(len(sources)) if self.rupture else 0.5 * (sources.stretch != 1)

    def growth(self, sources: Sources, keys: list[Key]) -> np.ndarray:
        """People in the event's year for each one in the region's, of (event, row)."""
        return world.growth(np.array([key.country for key in keys]), self.region.population_year, sources.year)

    def damage_factors(self, sources: Sources, keys: list[Key]) -> np.ndarray:
        """Of (event, row). A mix that the user gave is the stock of its day, so it does not improve with the years."""
        adjustments = self.model.adjustments
        era = np.where(self.tables.typical[[key.mix for key in keys]], adjustments.era(sources.year)[:, None], 1)
        stock = np.exp([self.tables.country_terms(key)[1] for key in keys]) * era
        return (
            np.minimum(stock * adjustments.duration(sources.mw)[:, None], self.largest_factor)
            * sources.setting[:, None]
        )

    def scales(self, sources: Sources, keys: list[Key], loss: str = "deaths") -> np.ndarray:
        """Everything that multiplies one of the tables' losses, of (event, row). Collapse is of the region's people."""
        weight = sources.weight[:, None]
        if loss == "collapse":
            return weight * self.damage_factors(sources, keys) ** COLLAPSE_POWER
        people = weight * self.growth(sources, keys)
        if loss == "hurt" and (injuries := self.model.injuries):
            by_country = np.exp([injuries.countries.get(self.tables.stock_of(key), 0) for key in keys])
            return people * by_country * injuries.by_size(sources.mw)[:, None]
        occupancy = self.model.adjustments.occupancy(sources.solar_hour)[:, None]
        return people * self.damage_factors(sources, keys) * occupancy

    @cached_property
    def largest_factor(self) -> float:
        """No cell loses more people than it has, even at the worst hour."""
        worst_hour = self.model.adjustments.occupancy(np.arange(0, 24, 0.25)).max()
        worst_rate = max((curve.fatality_at_collapse for curve in self.model.buildings.values()), default=1)
        return max(1 / max(worst_rate * worst_hour, 1e-9), 1)

    def boxes(self, sources: Sources) -> np.ndarray:
        """The cells within reach of each event, as `boxes_around` gives them."""
        grid = self.region.grid
        if self.rupture is None:
            return boxes_around(grid, sources.longitude, sources.latitude, sources.reach_km * sources.stretch)
        longitude, latitude = np.column_stack([(sources.longitude[0], sources.latitude[0]), self.rupture.rim])
        return np.array([box_around_all(grid, longitude, latitude, reach) for reach in sources.reach_km])

    def _facets(self, sources: Sources) -> np.ndarray:
        if self.rupture is None:
            return np.empty(0, FACET)
        return facets_of(self.rupture, sources.longitude[0], sources.latitude[0], self.relation.rupture is None)

    def shaking(self, sources: Sources, boxes: np.ndarray) -> Shaking:
        is_tabulated = bool(sources.curve.shape[1])
        return Shaking(
            field_axes(sources.longitude, sources.latitude, sources.strike, sources.stretch),
            np.ascontiguousarray(sources.curve if is_tabulated else self.intensity(sources, NODE_KM), np.float32),
            _ALONG_TABULATED if is_tabulated else _ALONG_NODES,
            np.ascontiguousarray(boxes, np.int64),
            np.ascontiguousarray(sources.reach_km),
            np.ascontiguousarray(sources.stretch),
            np.ascontiguousarray(sources.shift),
            np.ascontiguousarray(sources.gain),
            GAIN_FROM,
            np.empty((0, 0, 0), np.float32),
            self._facets(sources),
        )
