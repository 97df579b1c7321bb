"""Calibrating a model on catalogues, and measuring it on events that the fit never saw."""

from collections.abc import Callable, Collection
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from quakegrid.calibration.bulletin_scores import bulletin_scores, out_of_fold
from quakegrid.calibration.bulletins import CountedQuake
from quakegrid.calibration.damage import fitted_out_of_fold
from quakegrid.calibration.damage_records import DamageRecords
from quakegrid.calibration.design import Design
from quakegrid.calibration.errors import fit_errors, fit_injury_errors
from quakegrid.calibration.evidence import IMPACT, PROVINCES, TOTAL, Observations, collect
from quakegrid.calibration.impact_scores import impact_row, impact_scores
from quakegrid.calibration.injuries import FEWEST_COUNTS, InjuryFit
from quakegrid.calibration.places import ProvinceTolls
from quakegrid.calibration.province_scores import aftershock_scores, province_row
from quakegrid.calibration.records import FOLDS, folds, sequences
from quakegrid.calibration.regression import EMPHASIS, OVERSHADOWED, Hindcast, Regression
from quakegrid.calibration.report_scores import Replay, check_scores, report_checks, report_scores, report_trials
from quakegrid.calibration.scores import injury_score, mean_of, median_ratio, quantile_loss, range_scores, score
from quakegrid.calibration.worth import ORIGIN, earned_weight, worth
from quakegrid.defaults import DEFAULT_MODEL
from quakegrid.engine.setup import Setup
from quakegrid.engine.sweep.tolls import tolls_of
from quakegrid.errors import InputError
from quakegrid.event import Catalog
from quakegrid.forecast.totals import Totals
from quakegrid.models.adjustments import SHAKEMAP, VIEWS, weighted_toll
from quakegrid.models.library import built_in_model
from quakegrid.models.model import Model
from quakegrid.models.ranges import ENDS, ErrorModel
from quakegrid.runtime.compute import DEFAULT
from quakegrid.wording import option

FEWEST_FATAL_SEQUENCES = 15

Columns = dict[str, np.ndarray]
"""By event: the fields of a `Hindcast`, ``injured``, and once there are errors the ranges and the alert."""


@dataclass(frozen=True)
class OutOfFold:
    """The ``fold`` of each event, or −1; the model that was fitted without each fold; and what those found."""

    fold: np.ndarray
    models: list[Model]
    columns: Columns


def _picked(by_fold: list[Columns], fold: np.ndarray) -> Columns:
    """Each event from its own fold."""
    return {name: np.choose(np.maximum(fold, 0), [one[name] for one in by_fold]) for name in by_fold[0]}


class Calibration:
    def __init__(self, setup: Setup, observations: Observations, seed: int) -> None:
        records = observations.records
        if not setup.model.uses_mix:
            raise InputError(f"{setup.model.name} has no building types to calibrate: start from global or shiono1991.")
        if (fatal := len(set(sequences(records.catalog)[records.deaths > 0]))) < FEWEST_FATAL_SEQUENCES:
            raise InputError(
                f"The catalogue has {fatal} fatal earthquake sequences, too few to fit and test a model: "
                f"give at least {FEWEST_FATAL_SEQUENCES}."
            )
        possible = setup.model.possible_ruptures or built_in_model(DEFAULT_MODEL).possible_ruptures
        of_deaths = replace(setup.model, possible_ruptures=possible, injuries=None, errors=ErrorModel())
        self.setup = setup = replace(setup, model=replace(of_deaths, damage=None, economy=False))
        self.evidence = evidence = collect(setup, observations)
        if not evidence.keys:
            raise InputError("No earthquake of the catalogue reaches the region's people: check both places.")
        self.design = Design(setup, evidence)
        self.records = records
        self.observations = observations
        self.seed = seed
        self.regression = Regression(self.design, evidence)
        self.sequence = sequences(evidence.catalog)
        self.listed = evidence.kind == TOTAL
        self.has_injuries = np.isfinite(records.injured).sum() >= FEWEST_COUNTS

    def _fitted(self, coefficients: np.ndarray, training: np.ndarray) -> tuple[Model, Columns]:
        """The model, still without its errors, and its hindcast of every event."""
        found: Hindcast = self.regression.predict(coefficients, training)
        weights = {
            view: earned_weight(found.deaths[training], getattr(found, view)[training], self.evidence.deaths[training])
            for view in VIEWS
        }
        adjustments = self.design.adjustments(coefficients, self.regression.years(training), weights)
        injuries = None
        injured = np.full(len(training), np.nan)
        if self.has_injuries:
            injuries, injured = InjuryFit(self.design, self.evidence, coefficients, found.deaths, training).run()
        model = replace(self.setup.model, adjustments=adjustments, injuries=injuries)
        return model, found._asdict() | {"injured": injured}

    def _with_errors(self, model: Model, found: Columns, events: np.ndarray) -> Model:
        evidence = self.evidence
        used = events & self.listed
        weight = np.where(evidence.stands_alone, 1, OVERSHADOWED)
        model = replace(model, errors=fit_errors(found["deaths"][used], evidence.deaths[used], weight[used]))
        if not self.has_injuries:
            return model
        counted = used & evidence.stands_alone & np.isfinite(evidence.injured)
        amounts = {name: found[name][counted] for name in ("deaths", "injured")}
        return replace(model, injury_errors=fit_injury_errors(model, amounts, evidence.injured[counted]))

    def _with_ranges(self, model: Model, found: Columns) -> Columns:
        counts = ("deaths", "injured") if self.has_injuries else ("deaths",)
        tolls = {ORIGIN: found["deaths"]}
        for view, weight in model.adjustments.weights.items():
            tolls |= {view: found[view], f"weighted {view}": weighted_toll(found["deaths"], found[view], weight)}
        ends = {f"{name} {end}": model.errors.quantile(ENDS[end], tolls[name]) for name in tolls for end in ENDS}
        return found | tolls | ends | Totals(model, {name: found[name] for name in counts}).columns()

    def _out_of_fold(self, events: np.ndarray, left_out: Collection[str], start: np.ndarray) -> OutOfFold:
        fold = np.full(len(events), -1)
        fold[events] = folds(self.sequence[events], FOLDS, self.seed)
        trainings = [events & (fold != k) for k in range(FOLDS)]
        fits = [self._fitted(self.regression.fit(training, left_out, start), training) for training in trainings]
        found = _picked([hindcast for _, hindcast in fits], fold)
        models = [self._with_errors(fit[0], found, training) for fit, training in zip(fits, trainings, strict=True)]
        return OutOfFold(fold, models, _picked([self._with_ranges(model, found) for model in models], fold))

    def _scores(self, found: Columns, events: np.ndarray) -> dict[str, Any]:
        evidence = self.evidence
        rows = events & self.listed
        listed = {name: values[rows] for name, values in found.items()}
        recorded = evidence.deaths[rows]
        results = asdict(score(listed["deaths"], recorded))
        results["median_ratio_from_1000"] = median_ratio(listed["deaths"], recorded)
        results["where"] = mean_of(found["where"][events & (evidence.kind == PROVINCES)])
        results |= range_scores(listed, recorded) | injury_score(listed, evidence.injured[rows])
        if (mapped := np.isfinite(self.records.exposure[rows[self.listed], 0])).any():
            results["on_shakemaps"] = asdict(score(listed[f"weighted {SHAKEMAP}"][mapped], recorded[mapped]))
            ends = {end: listed[f"weighted {SHAKEMAP} {end}"][mapped].round() for end in ENDS}
            results["on_shakemaps"]["quantile_loss"] = quantile_loss(ends, recorded[mapped])
        return results

    def _after(self, year: int) -> dict[str, Any]:
        later = self.design.sources.year > year
        earlier = ~np.isin(self.sequence, self.sequence[later])
        if len(set(self.sequence[earlier & self.listed & (self.evidence.deaths > 0)])) < FOLDS * 2 or not later.any():
            raise InputError(f"{option('--split-year')} {year} leaves too few events on one side: choose another year.")
        coefficients = self.regression.fit(earlier)
        model, found = self._fitted(coefficients, earlier)
        model = self._with_errors(model, self._out_of_fold(earlier, (), coefficients).columns, earlier)
        return self._scores(self._with_ranges(model, found), later)

    def _setups_without(self, held_out: OutOfFold, kind: int) -> list[Setup]:
        """For each event of a kind, with the model that has not seen it."""
        setups = [replace(self.setup, model=model) for model in held_out.models]
        return [setups[fold] for fold in held_out.fold[self.evidence.kind == kind]]

    def _on_impacts(self, held_out: OutOfFold) -> dict[str, Any]:
        """By the engine itself, since the ranges of places come from its draws."""
        pairs = list(zip(self._setups_without(held_out, IMPACT), self.observations.impacts, strict=True))
        replays = [replay for pair in pairs if (replay := Replay.of(*pair))]
        trials = [trial for replay in replays for trial in report_trials(replay)]
        with_reports = {f"{row.pop('status')} {row.pop('reports')}": row for row in report_scores(trials)}
        with_reports["checks"] = check_scores([report_checks(replay) for replay in replays])
        return impact_scores([impact_row(*pair) for pair in pairs]) | {"with_reports": with_reports}

    def _with_aftershocks(self, held_out: OutOfFold, provinces: ProvinceTolls, later: Catalog) -> dict[str, Any]:
        setups = self._setups_without(held_out, PROVINCES)
        rows = [province_row(setup, provinces, number, later) for number, setup in enumerate(setups)]
        return {"with_aftershocks": aftershock_scores(rows, provinces.catalog)}

    def _folds_of(self, others: Catalog, held_out: OutOfFold) -> np.ndarray:
        """An event is in the fold of its sequence's deaths, so that no model has seen either."""
        sequence = sequences(Catalog.join([self.evidence.catalog, others]))
        fold_of_sequence = np.arange(sequence.max() + 1) % FOLDS
        fold_of_sequence[sequence[: len(held_out.fold)]] = held_out.fold
        return fold_of_sequence[sequence[len(held_out.fold) :]]

    def _with_bulletins(self, held_out: OutOfFold, quakes: list[CountedQuake]) -> dict[str, Any]:
        fold = self._folds_of(Catalog.from_events([quake.event for quake in quakes]), held_out)
        setups = [replace(self.setup, model=model) for model in held_out.models]
        return bulletin_scores([row for rows in out_of_fold([setups[k] for k in fold], quakes) for row in rows])

    def _with_damage(self, model: Model, held_out: OutOfFold, records: DamageRecords) -> tuple[Model, dict[str, Any]]:
        fold = self._folds_of(records.catalog, held_out)
        of_impacts = held_out.fold[self.evidence.kind == IMPACT]
        setup = replace(self.setup, model=model)
        return fitted_out_of_fold(setup, held_out.models, fold, records, self.observations.impacts, of_impacts)

    def _ablation(self, everything: np.ndarray, start: np.ndarray) -> dict[str, Any]:
        """Scores out of fold with every group, with none, and with each one left out."""
        groups = self.regression.groups
        choices = {"all": [], "none": groups} | {f"without {group}": [group] for group in groups}
        scores = {}
        for name, left_out in choices.items():
            found = self._out_of_fold(everything, left_out, start).columns
            by_district = found["where"][(self.evidence.kind == IMPACT) & np.isfinite(found["where"])]
            scores[name] = self._scores(found, everything) | {"where_by_district": mean_of(by_district)}
        return scores

    def run(
        self, split_year: int | None, ablate: bool, report: Callable[[float], None]
    ) -> tuple[Model, dict[str, Any]]:
        """The fit on every event, with the errors and the scores of fits that each left some out."""
        everything = np.ones(len(self.listed), bool)
        coefficients = self.regression.fit(everything)
        model, own = self._fitted(coefficients, everything)
        report(0.3)
        by_engine = tolls_of(replace(self.setup, model=model), self.records.catalog, DEFAULT).deaths
        gaps = np.abs(own["deaths"][self.listed] - by_engine) / np.maximum(by_engine, 1)
        held_out = self._out_of_fold(everything, (), coefficients)
        report(0.6)
        goodness: dict[str, Any] = {"seed": self.seed, "ideas_kept": self.regression.groups, "emphasis": EMPHASIS}
        goodness["largest_gap_to_engine"] = gaps.max()
        goodness["out_of_fold"] = self._scores(held_out.columns, everything)
        goodness["out_of_fold"]["worth"] = worth(held_out.columns, self.evidence.deaths)
        if self.observations.impacts:
            goodness["out_of_fold"] |= self._on_impacts(held_out)
        if (provinces := self.observations.provinces) and (later := self.observations.aftershocks):
            goodness["out_of_fold"] |= self._with_aftershocks(held_out, provinces, later)
        if self.observations.bulletins:
            goodness["out_of_fold"]["with_bulletins"] = self._with_bulletins(held_out, self.observations.bulletins)
        if len(names := dict.fromkeys(self.records.source)) > 1:
            source = np.pad(self.records.source, (0, len(everything) - len(self.records.source)))
            goodness["by_catalog"] = {name: self._scores(held_out.columns, source == name) for name in names}
        if split_year is not None:
            goodness[f"after_{split_year}"] = self._after(split_year)
        report(0.9)
        if ablate:
            goodness["ideas"] = self._ablation(everything, coefficients)
        model = self._with_errors(model, held_out.columns, everything)
        if self.observations.damage:
            model, goodness["out_of_fold"]["damage"] = self._with_damage(model, held_out, self.observations.damage)
        return model, goodness
