"""From a catalogue to `Sources`: all that is worked out for an event before any cell is touched."""

from dataclasses import fields, replace

import numpy as np

from quakegrid.engine.kernels import STEPS_PER_LEVEL
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.reach import reach_km
from quakegrid.engine.shaking.sources import Origins, SharedRows, Sources
from quakegrid.event import DEFAULT_DEPTH_KM, MAGNITUDE_TYPES, REGIMES, Catalog
from quakegrid.models import former
from quakegrid.models.adjustments import Adjustments
from quakegrid.models.scales import convert_magnitude, rupture_axis_ratio
from quakegrid.models.terms import Effect
from quakegrid.world.setting import regimes_at, sea_at


def sources_of(setup: Setup, catalog: Catalog) -> Sources:
    """Each event keeps the weights of all its regimes, and has the field of the likeliest."""
    origins = _origins_of(setup, catalog)
    likeliest = origins.regimes.argmax(axis=1)
    return replace(in_regime(setup, origins, likeliest), regimes=origins.regimes)


def _magnitudes(catalog: Catalog, wanted: str, assumed: str) -> np.ndarray:
    """Of the ``wanted`` type. One whose type is not stated is taken to be of the ``assumed`` one."""
    magnitudes = np.array(convert_magnitude(catalog.magnitude, assumed, wanted))
    for kind in MAGNITUDE_TYPES:
        stated = catalog.magnitude_type == kind
        magnitudes[stated] = convert_magnitude(catalog.magnitude[stated], kind, wanted)
    return magnitudes


def _ellipses(setup: Setup, catalog: Catalog, mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Strike and stretch: the event's own, or else the relation's. Without a strike, the field is a circle."""
    relation = setup.relation
    strike = np.nan_to_num(catalog.strike, nan=np.nan if relation.strike is None else relation.strike)
    if setup.rupture:
        strike[:] = np.nan  # The rupture shapes the field.
    usual_ratio = relation.axis_ratio or rupture_axis_ratio(mw)
    axis_ratio = np.where(np.isnan(catalog.axis_ratio), usual_ratio, catalog.axis_ratio)
    return np.nan_to_num(strike), np.sqrt(np.where(np.isnan(strike), 1, axis_ratio))


def _regimes(setup: Setup, catalog: Catalog, depth_km: np.ndarray) -> np.ndarray:
    stated = catalog.regime[:, None] == np.array(REGIMES, object)
    by_place = regimes_at(catalog.longitude, catalog.latitude, depth_km, setup.model.is_of_a_former_format)
    return np.where(stated.any(axis=1, keepdims=True), stated, by_place)


def location_factor(adjustments: Adjustments, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    if not adjustments.uses_location:
        return np.ones(len(latitude))
    return former.location_factor(adjustments.factors, *sea_at(longitude, latitude))


def _origins_of(setup: Setup, catalog: Catalog) -> Origins:
    expected_type = setup.relation.magnitude_type
    mw = _magnitudes(catalog, "mw", assumed=expected_type)
    depth_km = np.maximum(np.nan_to_num(catalog.depth_km, nan=DEFAULT_DEPTH_KM), 0)
    strike, stretch = _ellipses(setup, catalog, mw)
    return Origins(
        longitude=catalog.longitude,
        latitude=catalog.latitude,
        magnitude=_magnitudes(catalog, expected_type, assumed=expected_type),
        mw=mw,
        depth_km=depth_km,
        strike=strike,
        stretch=stretch,
        year=catalog.year,
        solar_hour=catalog.solar_hour,
        location_factor=location_factor(setup.model.adjustments, catalog.longitude, catalog.latitude),
        regimes=_regimes(setup, catalog, depth_km),
        weight=np.ones(len(catalog)),
    )


def _distinct_rows(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each distinct kind, and the kind of every row."""
    order = np.lexsort(columns)
    is_new = np.ones(len(order), bool)
    is_new[1:] = np.any([np.diff(column[order]) != 0 for column in columns], axis=0)
    kind = np.empty(len(order), np.intp)
    kind[order] = np.cumsum(is_new) - 1
    return order[is_new], kind


def _with_terms(setup: Setup, origins: Origins) -> Sources:
    """Still without a curve or a reach."""
    adjustments = setup.model.adjustments.formerly(former.with_a_rupture if setup.rupture else former.with_an_origin)
    quakes = origins.covariates()
    gain = adjustments.total(Effect.GAIN, quakes)
    if setup.relation.rupture is None:
        gain[:] = 0  # Relations for epicentral distance do not level off, so they need none.
    return Sources(
        **{field.name: getattr(origins, field.name) for field in fields(Origins)},
        shift=np.round(adjustments.total(Effect.SHIFT, quakes) * STEPS_PER_LEVEL),
        gain=gain,
        damage=np.exp(adjustments.total(Effect.DAMAGE, quakes)),
        era=np.exp(adjustments.total(Effect.ERA, quakes)),
        occupancy=np.exp(adjustments.total(Effect.OCCUPANCY, quakes)),
        curve=SharedRows.of(np.empty((len(origins), 0), np.float32)),
        reach_km=np.zeros(len(origins)),
    )


def in_regime(setup: Setup, origins: Origins, regime: np.ndarray | int) -> Sources:
    """The same events, as if surely of the given regimes."""
    regime = np.broadcast_to(regime, len(origins))
    sources = _with_terms(setup, replace(origins, regimes=np.eye(len(REGIMES))[regime]))

    # Curves and reaches are slow to work out. Catalogues are rounded, so many events agree in all that those read.
    first, kind = _distinct_rows(
        sources.magnitude,
        sources.mw,
        sources.depth_km,
        sources.stretch,
        regime,
        sources.shift,
        sources.gain,
        sources.damage * np.maximum(sources.era, 1),
    )
    distinct = sources.take(first)
    possible = setup.model.possible_ruptures
    if possible and setup.rupture_formula and not setup.rupture:
        is_aligned = distinct.stretch != 1
        curve = possible.curves(setup.rupture_formula, distinct.mw, distinct.depth_km, distinct.regimes, is_aligned)
        distinct = replace(distinct, curve=SharedRows.of(curve))
    return replace(sources, curve=distinct.curve[kind], reach_km=reach_km(setup, distinct)[kind])


def branches_of(setup: Setup, sources: Sources) -> tuple[Sources, np.ndarray]:
    """A source for each regime that each event may be of, and the event that it stands for."""
    every_event = np.arange(len(sources))
    likeliest = sources.regimes.argmax(axis=1)
    is_other = (sources.regimes > 0) & (np.arange(len(REGIMES)) != likeliest[:, None])
    event, regime = np.nonzero(is_other)
    if not (setup.model.uses_regime and len(event)):
        return sources, every_event
    first = replace(sources, regimes=np.eye(len(REGIMES))[likeliest], weight=sources.regimes.max(axis=1))
    others = replace(in_regime(setup, sources.take(event), regime), weight=sources.regimes[event, regime])
    return Sources.join([first, others]), np.append(every_event, event)


def source_known(setup: Setup, sources: Sources) -> np.ndarray:
    """The share of the doubt about the rupture that is gone. A strike is taken to remove half."""
    if setup.rupture:
        return np.ones(len(sources))
    return np.where(sources.stretch != 1, 0.5, 0.0)
