"""Calibrating a model on catalogues, and measuring it on events that the fit never saw."""

from collections.abc import Callable, Collection
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from quakegrid.calibration.design import Design
from quakegrid.calibration.errors import fit_errors, try_ruptures
from quakegrid.calibration.evidence import PROVINCES, TOTAL, collect
from quakegrid.calibration.injuries import FEWEST_COUNTS, InjuryFit
from quakegrid.calibration.places import ProvinceTolls, TownTolls
from quakegrid.calibration.records import Records, folds, sequences, stand_alone
from quakegrid.calibration.regression import EMPHASIS, Regression
from quakegrid.calibration.scores import injury_score, median_ratio, range_scores, score
from quakegrid.defaults import DEFAULT_MODEL
from quakegrid.engine.setup import Setup
from quakegrid.engine.sweep import tolls_of
from quakegrid.errors import InputError
from quakegrid.models.library import built_in_model
from quakegrid.models.model import Model
from quakegrid.models.ranges import ErrorModel
from quakegrid.models.regimes import ACTIVE, STABLE
from quakegrid.runtime.compute import DEFAULT
from quakegrid.wording import option

FOLDS = 5
FEWEST_FATAL_SEQUENCES = 15
_RUPTURE_TRIALS = 40
_TRIED_FROM_DEATHS = 100
DEATHS, ON_MAPS, WHERE, INJURED = range(4)
"""Rows of a hindcast."""


class Calibration:
    def __init__(
        self, setup: Setup, records: Records, provinces: ProvinceTolls | None, towns: TownTolls | None, seed: int
    ) -> None:
        if not setup.model.uses_mix:
            raise InputError(f"{setup.model.name} has no building types to calibrate: start from global or shiono1991.")
        if (fatal := len(set(sequences(records.catalog)[records.deaths > 0]))) < FEWEST_FATAL_SEQUENCES:
            raise InputError(
                f"The catalogue has {fatal} fatal earthquake sequences, too few to fit and test a model: "
                f"give at least {FEWEST_FATAL_SEQUENCES}."
            )
        possible = setup.model.possible_ruptures or built_in_model(DEFAULT_MODEL).possible_ruptures
        self.setup = setup = replace(setup, model=replace(setup.model, possible_ruptures=possible, injuries=None))
        self.evidence = evidence = collect(setup, records, provinces, towns)
        if not evidence.keys:
            raise InputError("No earthquake of the catalogue reaches the region's people: check both places.")
        self.design = Design(setup, evidence)
        self.records = records
        self.seed = seed
        self.regression = Regression(self.design, evidence)
        self.sequence = sequences(evidence.catalog)
        self.listed = evidence.kind == TOTAL
        self.alone = stand_alone(records.catalog)
        self.has_injuries = np.isfinite(records.injured).sum() >= FEWEST_COUNTS

    def _hindcast(self, training: np.ndarray, left_out: Collection[str], start: np.ndarray) -> np.ndarray:
        coefficients = self.regression.fit(training, left_out, start)
        found = self.regression.predict(coefficients, training)
        injured = np.full(len(training), np.nan)
        if self.has_injuries:
            injured = InjuryFit(self.design, self.evidence, coefficients, found.deaths, training).run()[1]
        return np.array([*found, injured])

    def _out_of_fold(
        self, events: np.ndarray, left_out: Collection[str], start: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A hindcast of ``events``, each from a fit without its fold, and the folds."""
        fold = np.full(len(events), -1)
        found = np.zeros((4, len(events)))
        fold[events] = folds(self.sequence[events], FOLDS, self.seed)
        for k in range(FOLDS):
            found[:, fold == k] = self._hindcast(events & (fold != k), left_out, start)[:, fold == k]
        return found, fold

    def _errors(self, found: np.ndarray, events: np.ndarray, spread: np.ndarray) -> ErrorModel:
        used = events[self.listed] & self.alone
        return fit_errors(found[DEATHS, self.listed][used], self.records.deaths[used], spread[used])

    def _scores(self, found: np.ndarray, events: np.ndarray, ranges: np.ndarray | None = None) -> dict[str, Any]:
        """``ranges`` are low, high and the quartiles of each listed event."""
        rows = events[self.listed]
        records = self.records
        estimated, on_maps, _, injured = found[:, self.listed][:, rows]
        recorded = records.deaths[rows]
        results = asdict(score(estimated, recorded)) | {"median_ratio_from_1000": median_ratio(estimated, recorded)}
        if (placed := events & (self.evidence.kind == PROVINCES)).any():
            results["where"] = found[WHERE, placed].mean()
        if ranges is not None:
            results |= range_scores(estimated, ranges[:, rows], recorded) | injury_score(injured, records.injured[rows])
        if (mapped := np.isfinite(records.exposure[rows, 0])).any():
            results["on_shakemaps"] = asdict(score(on_maps[mapped], recorded[mapped]))
        return results

    def _ranges(self, errors: ErrorModel, found: np.ndarray, spread: np.ndarray) -> np.ndarray:
        each = errors.given(spread)
        estimated = found[DEATHS, self.listed]
        return np.array([*each.range(estimated), *each.likely(estimated)])

    def _after(self, year: int, spread: np.ndarray) -> dict[str, Any]:
        later = self.design.sources.year > year
        earlier = ~np.isin(self.sequence, self.sequence[later])
        if len(set(self.sequence[earlier & self.listed & (self.evidence.deaths > 0)])) < FOLDS * 2 or not later.any():
            raise InputError(f"{option('--split-year')} {year} leaves too few events on one side: choose another year.")
        start = self.regression.fit(earlier)
        errors = self._errors(self._out_of_fold(earlier, (), start)[0], earlier, spread)
        found = self._hindcast(earlier, (), start)
        return self._scores(found, later, self._ranges(errors, found, spread))

    def _fitted(self, coefficients: np.ndarray, everything: np.ndarray) -> Model:
        model = replace(
            self.setup.model, adjustments=self.design.adjustments(coefficients, self.regression.years(everything))
        )
        if not self.has_injuries:
            return model
        deaths = self.regression.predict(coefficients, everything).deaths
        return replace(model, injuries=InjuryFit(self.design, self.evidence, coefficients, deaths, everything).run()[0])

    def _with_errors(self, model: Model, found: np.ndarray, estimated: np.ndarray, spread: np.ndarray) -> Model:
        model = replace(model, errors=self._errors(found, self.listed, spread))
        crustal = self.design.sources.regimes[self.listed][:, [ACTIVE, STABLE]].sum(axis=1) > 0.9
        if len(tried := np.flatnonzero((estimated >= _TRIED_FROM_DEATHS) & self.alone & crustal)):
            # The deadliest, since those are the earthquakes whose ruptures get drawn.
            catalog = self.records.catalog.take(tried[np.argsort(-estimated[tried])[:_RUPTURE_TRIALS]])
            sigma, shift = try_ruptures(replace(self.setup, model=model), catalog, self.seed)
            adjustments = replace(model.adjustments, shifts=model.adjustments.shifts | {"rupture": shift})
            model = replace(model, adjustments=adjustments, errors=replace(model.errors, source_sigma=sigma))
        if not self.has_injuries:
            return model
        known = np.isfinite(self.records.injured) & self.alone
        return replace(model, injury_errors=fit_errors(found[INJURED, self.listed][known], self.records.injured[known]))

    def run(
        self, split_year: int | None, ablate: bool, report: Callable[[float], None]
    ) -> tuple[Model, dict[str, Any]]:
        """The fit on every event, with the errors and the scores of fits that each left some out."""
        everything = np.ones(len(self.listed), bool)
        coefficients = self.regression.fit(everything)
        model = self._fitted(coefficients, everything)
        report(0.3)
        tolls = tolls_of(replace(self.setup, model=model), self.records.catalog, DEFAULT)
        own = self.regression.predict(coefficients, everything).deaths[self.listed]
        gaps = np.abs(own - tolls.deaths) / np.maximum(tolls.deaths, 1)
        found, fold = self._out_of_fold(everything, (), coefficients)
        report(0.6)
        by_fold = [
            self._ranges(self._errors(found, fold != k, tolls.spread_km2), found, tolls.spread_km2)
            for k in range(FOLDS)
        ]
        ranges = np.choose(fold[self.listed], by_fold)
        goodness: dict[str, Any] = {"seed": self.seed, "ideas_kept": self.regression.groups, "emphasis": EMPHASIS}
        goodness |= {"largest_gap_to_engine": gaps.max(), "out_of_fold": self._scores(found, everything, ranges)}
        if len(names := dict.fromkeys(self.records.source)) > 1:
            padded = np.pad(self.records.source, (0, len(fold) - len(self.records.source)))
            goodness["by_catalog"] = {name: self._scores(found, padded == name, ranges) for name in names}
        if split_year is not None:
            goodness[f"after_{split_year}"] = self._after(split_year, tolls.spread_km2)
        report(0.9)
        if ablate:
            goodness["ideas"] = self._ablation(everything, coefficients)
        return self._with_errors(model, found, tolls.deaths, tolls.spread_km2), goodness

    def _ablation(self, everything: np.ndarray, start: np.ndarray) -> dict[str, Any]:
        """Scores out of fold with every group, with none, and with each one left out."""
        groups = self.regression.groups
        choices = {"all": [], "none": groups} | {f"without {group}": [group] for group in groups}
        return {
            name: self._scores(self._out_of_fold(everything, left_out, start)[0], everything)
            for name, left_out in choices.items()
        }
