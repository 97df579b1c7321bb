"""Fitting the homeless and the destroyed dwellings once the deaths are fitted, and scoring them and the loss."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri

from quakegrid.calibration.damage_records import DamageRecords
from quakegrid.calibration.evidence import by_district
from quakegrid.calibration.exposure import NO_PART, Entries, count_people
from quakegrid.calibration.impacts import Districts, Impact
from quakegrid.calibration.scores import log_toll, mean_of
from quakegrid.engine.kernels import STEPS_PER_LEVEL, TABLE_SIZE
from quakegrid.engine.losses.losses import damage_factors
from quakegrid.engine.losses.tables import Key
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.preparing import sources_of
from quakegrid.engine.sweep.tolls import tolls_of
from quakegrid.event import Catalog
from quakegrid.forecast.totals import Totals
from quakegrid.models.damage import Damage, size_above_five
from quakegrid.models.model import Model
from quakegrid.models.quantities import COLLAPSE, DESTROYED, HOMELESS, LOSS
from quakegrid.models.ranges import ENDS, ErrorModel
from quakegrid.runtime.compute import DEFAULT, Compute
from quakegrid.world import households

FEWEST_COUNTS = 15
_SCORED = (HOMELESS, DESTROYED, LOSS)
# The mean and deviation of each field of `Damage`, before the fit.
_PRIORS = {
    "homeless": (1.5, 2.0),
    "destroyed": (0.5, 2.0),
    "power": (0.8, 0.2),
    "log_reach": (0.0, 0.3),
    "size": (0.0, 0.2),
    "frailty": (0.3, 0.2),
}
# Errors in log10 follow Student's t, since some counts are of whole buildings, or of one town.
_SCALE = 0.6
_DEGREES_OF_FREEDOM = 4
_WEIGHT_OF_DISTRICTS = 40.0
# Damage begins at intensity VI. The tables list only earthquakes that did damage, so they cannot tell this.
_LATER = 1.5
_STRIDE = 16
# A loss of so many dollars is about as large as that of one home, and its range narrows as theirs does.
_DOLLARS_PER_UNIT = 1e5
# A smaller estimate is in the tables only if it turned out far too low, so its error says nothing of the range.
_LISTED_FROM = 100


class _Homes:
    """The people round some earthquakes, ready for any `Damage`.

    It is `losses_of` with interpolated tables. A search needs their smoothness, and each trial must be quick.
    """

    def __init__(self, setup: Setup, catalog: Catalog, entries: Entries, keys: list[Key]) -> None:
        tables = setup.tables
        self.entries = entries
        self._collapse = tables.by_type(COLLAPSE)[:, ::_STRIDE]
        self._mixes = tables.mixes[[key.mix for key in keys]]
        self._country_shift = np.array([tables.country_shift(key) for key in keys])[entries.key]
        self._harm_ramp = setup.model.adjustments.harm_ramp
        self._household = households.sizes()[[key.country for key in keys]][entries.key]
        sources = sources_of(setup, catalog)
        self._mw = sources.mw[entries.event]
        self._factor = damage_factors(setup, sources, keys)[entries.event, entries.key]

    def amounts(self, damage: Damage) -> dict[str, np.ndarray]:
        """Of each entry."""
        entries = self.entries
        intensity = entries.intensity + entries.site + damage.size * size_above_five(self._mw)
        reached = entries.people * self._harm_ramp(intensity - damage.later) * damage.reach(self._mw, self._factor)
        place = np.clip(intensity * STEPS_PER_LEVEL + self._country_shift, 0, TABLE_SIZE - 2) / _STRIDE
        below = place.astype(int)

        def lost(log_odds: float) -> np.ndarray:
            rates = self._mixes @ damage.share(self._collapse, log_odds)
            return reached * (rates[entries.key, below] + np.diff(rates)[entries.key, below] * (place - below))

        return {HOMELESS.name: lost(damage.homeless), DESTROYED.name: lost(damage.destroyed) / self._household}


def _damage_at(deviations: np.ndarray) -> Damage:
    means, sizes = np.transpose(list(_PRIORS.values()))
    damage = Damage(**dict(zip(_PRIORS, (means + sizes * deviations).tolist(), strict=True)), later=_LATER)
    return replace(damage, destroyed=min(damage.destroyed, damage.homeless), power=max(damage.power, 0.1))


def fit_damage(setup: Setup, records: DamageRecords, impacts: list[Impact]) -> Damage:
    """From totals, and from the shares of the ``impacts``' destroyed dwellings by district."""
    keys: dict[Key, int] = {}
    counted = count_people(setup, records.catalog, keys)
    totals = _Homes(setup, records.catalog, counted, list(keys))
    districts: list[Districts] = [impact.destroyed for impact in impacts if impact.destroyed]
    if districts:
        catalog = Catalog.from_events([impact.event for impact in impacts if impact.destroyed])
        counted = by_district(setup, catalog, districts, keys)
        placed = _Homes(setup, catalog, counted, list(keys))
        shares = np.concatenate([one.shares for one in districts])
        event_of_share = np.repeat(np.arange(len(districts)), [len(one.names) for one in districts])

    def loss(deviations: np.ndarray) -> float:
        damage = _damage_at(deviations)
        total = deviations @ deviations / 2
        for name, amounts in totals.amounts(damage).items():
            estimated = np.bincount(totals.entries.event, amounts, len(records.source))
            errors = (log_toll(estimated) - log_toll(records.counts[name])) / _SCALE
            total += (_DEGREES_OF_FREEDOM + 1) / 2 * np.nansum(np.log1p(errors**2 / _DEGREES_OF_FREEDOM))
        if districts:
            amounts = placed.amounts(damage)[DESTROYED.name]
            in_districts = np.bincount(placed.entries.part - NO_PART, amounts, len(shares) + 1)[1:]
            whole = np.bincount(placed.entries.event, amounts, len(districts))[event_of_share] + 1e-9
            total += _WEIGHT_OF_DISTRICTS * (len(districts) - np.sqrt(shares * in_districts / whole).sum())
        return total

    found = minimize(loss, np.zeros(len(_PRIORS)), method="L-BFGS-B", options={"eps": 1e-3, "ftol": 1e-6})
    return Damage(**{name: round(value, 3) for name, value in vars(_damage_at(found.x)).items()})


def estimates_of(setup: Setup, records: DamageRecords, compute: Compute = DEFAULT) -> dict[str, np.ndarray]:
    """Every count, by the engine."""
    return tolls_of(setup, records.catalog, compute).counts


def with_damage_errors(model: Model, estimates: dict[str, np.ndarray], records: DamageRecords) -> Model:
    """Each side of a range is set by the errors on that side, so that 1 in 20 lies beyond each end.

    The upper side narrows with the estimate as that of the deaths does.
    """
    assert isinstance(model.errors, ErrorModel)
    narrowing = model.errors.narrowing

    def errors(name: str) -> ErrorModel:
        shape = ErrorModel(sigma=1, narrowing=narrowing, unit=_DOLLARS_PER_UNIT if name == LOSS.name else 1)
        gaps = log_toll(records.counts[name]) - log_toll(estimates[name])
        is_used = np.isfinite(gaps) & (estimates[name] >= _LISTED_FROM * shape.unit)
        if is_used.sum() < FEWEST_COUNTS:
            return ErrorModel()
        estimate = estimates[name][is_used]
        to_the_top = np.log10(shape.quantile(ENDS["high"], estimate) / estimate)
        above = np.quantile(gaps[is_used] / to_the_top, ENDS["high"])
        below = np.quantile(gaps[is_used], ENDS["low"]) / ndtri(ENDS["low"])
        above, below = np.clip([above, below], 0.2, 2).round(2).tolist()
        return replace(shape, sigma=above, lower_sigma=below, basis=f"errors on {is_used.sum():,} past earthquakes")

    return replace(
        model,
        homeless_errors=errors(HOMELESS.name),
        destroyed_errors=errors(DESTROYED.name),
        loss_errors=errors(LOSS.name),
    )


def fitted_out_of_fold(
    setup: Setup,
    of_folds: list[Model],
    fold: np.ndarray,
    records: DamageRecords,
    impacts: list[Impact],
    fold_of_impacts: np.ndarray,
) -> tuple[Model, dict[str, Any]]:
    """The model with its damage, and its scores. ``of_folds`` were each fitted to deaths without one fold."""
    held_out: dict[str, np.ndarray] = {}
    for number, model in enumerate(of_folds):
        others = [one for one, own in zip(impacts, fold_of_impacts, strict=True) if own != number]
        damage = fit_damage(replace(setup, model=model), records.take(np.flatnonzero(fold != number)), others)
        rows = np.flatnonzero(fold == number)
        fitted = replace(setup, model=replace(model, damage=damage, economy=True))
        for name, values in estimates_of(fitted, records.take(rows)).items():
            held_out.setdefault(name, np.zeros(len(fold)))[rows] = values
    model = replace(setup.model, damage=fit_damage(setup, records, impacts), economy=True)
    model = with_damage_errors(model, held_out, records)
    return model, damage_scores(model, held_out, records)


def damage_scores(model: Model, estimates: dict[str, np.ndarray], records: DamageRecords) -> dict[str, Any]:
    """By table, and then by quantity."""
    columns = Totals(model, estimates).columns()
    scores: dict[str, Any] = {source: {} for source in records.source}
    for quantity in _SCORED:
        recorded = records.counts[quantity.name]
        errors = log_toll(columns[quantity.name]) - log_toll(recorded)
        is_held = (columns[quantity.key("low")] <= recorded) & (recorded <= columns[quantity.key("high")])
        for source in scores:
            if (rows := np.isfinite(errors) & (records.source == source)).any():
                scores[source][quantity.name] = {
                    "events": int(rows.sum()),
                    "within_3x": mean_of(np.abs(errors[rows]) <= np.log10(3)),
                    "within_10x": mean_of(np.abs(errors[rows]) <= 1),
                    "median_ratio": float(10 ** np.median(errors[rows])),
                    "range_holds": mean_of(is_held[rows]),
                }
    return scores
