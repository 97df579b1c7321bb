"""Calibrating a model on a catalogue, and measuring it on events that the fit never saw."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize

from quakegrid.calibration.records import Records, folds, sequences
from quakegrid.calibration.regression import IDEAS, Regression, misfit, weights
from quakegrid.calibration.scores import coverage, score
from quakegrid.engine.setup import Setup
from quakegrid.errors import InputError
from quakegrid.models.adjustments import Adjustments
from quakegrid.models.ranges import HALF_A_DEATH, Errors
from quakegrid.wording import option

OUTER_FOLDS = 5
INNER_FOLDS = 4
# Weights that disasters may get. The largest that keeps false alarms rare is chosen.
EMPHASES = (3.0, 4.0, 5.0, 6.0)
FALSE_ALARM_SHARE = 0.01
FEWEST_FATAL_SEQUENCES = 15
_SMALLEST_INFORMATIVE = 0.1
_DEADLY_SEQUENCE = 10
# Few estimates exceed 10,000, so the fit is told that the chance of no deaths keeps falling there.
_LEAST_BEND = -0.1


@dataclass(frozen=True)
class Trained:
    events: np.ndarray
    ideas: list[str]
    emphasis: float
    coefficients: np.ndarray
    observed: float
    errors: Errors


def fit_errors(estimated: np.ndarray, recorded: np.ndarray, sequence: np.ndarray) -> Errors:
    """Maximum likelihood of the whole-number tolls.

    Small estimates are many and would decide the fit for the few that matter, so those under a tenth of a
    death are left out, and each decade of the rest counts by the square root of its number. A zero within a
    deadly sequence is left out too, since catalogues book the aftershocks' dead on the main shock.
    """
    deadly = np.isin(sequence, sequence[recorded >= _DEADLY_SEQUENCE])
    used = (estimated >= _SMALLEST_INFORMATIVE) & ~(deadly & (recorded == 0))
    x, toll = estimated[used], recorded[used]
    _, decade, counts = np.unique(np.floor(np.log10(x)), return_inverse=True, return_counts=True)

    def errors(p: Any) -> Errors:
        return Errors(
            p[0], p[1], p[2], tuple(p[3:6]), p[6], f"errors out of fold on {len(estimated):,} past earthquakes"
        )

    def surprise(p: np.ndarray) -> float:
        lower = np.where(toll > 0, errors(p).below(np.maximum(toll - HALF_A_DEATH, 1e-9), x), 0)
        return -float((np.log(errors(p).below(toll + HALF_A_DEATH, x) - lower + 1e-15) / np.sqrt(counts[decade])).sum())

    bounds = [(-5, 5), (0.3, 3), (0.1, 4), (-10, 10), (-10, 0), (-2, _LEAST_BEND), (0, 0.3)]
    return errors(
        minimize(surprise, [0, 1, 1, 0, -1, -0.1, 0], method="L-BFGS-B", bounds=bounds, options={"eps": 1e-5})
        .x.round(3)
        .tolist()
    )


class Calibration:
    def __init__(self, setup: Setup, records: Records, seed: int) -> None:
        if not setup.model.uses_mix:
            raise InputError(f"{setup.model.name} has no building types to calibrate: start from global or shiono1991.")
        self.sequence, self.recorded, self.seed = sequences(records.catalog), records.deaths, seed
        if (fatal := len(set(self.sequence[self.recorded > 0]))) < FEWEST_FATAL_SEQUENCES:
            raise InputError(
                f"The catalogue has {fatal} fatal earthquake sequences, too few to fit and test a model: "
                f"give at least {FEWEST_FATAL_SEQUENCES}."
            )
        self.regression = Regression(replace(setup, model=replace(setup.model, adjustments=Adjustments())), records)

    def _out_of_fold(
        self, events: np.ndarray, count: int, ideas: list[str], emphasis: float, starts: dict[int, np.ndarray]
    ) -> np.ndarray:
        """Estimates for ``events``, each from a fit without its fold. ``starts`` keeps each fold's own last fit."""
        fold, estimated = np.full(len(events), -1), np.zeros(len(events))
        fold[events] = folds(self.sequence[events], count, self.seed)
        for k in range(count):
            training = events & (fold != k)
            starts[k] = self.regression.fit(training, ideas, emphasis, starts.get(k))
            estimated[fold == k] = self.regression.predict(starts[k], training)[fold == k]
        return estimated[events]

    def train(self, events: np.ndarray) -> Trained:
        """Choose the ideas and the loss, and fit the coefficients and the errors, from these events alone."""
        recorded, starts = self.recorded[events], dict[int, np.ndarray]()

        def trial(ideas: list[str], emphasis: float) -> np.ndarray:
            return self._out_of_fold(events, INNER_FOLDS, ideas, emphasis, starts)

        def loss(ideas: list[str]) -> float:
            return misfit(trial(ideas, EMPHASES[1]), recorded, weights(recorded, EMPHASES[1]))[0]

        with_all = loss(list(IDEAS))
        ideas = [idea for idea in IDEAS if loss([other for other in IDEAS if other != idea]) > with_all]
        for emphasis in reversed(EMPHASES):
            estimated = trial(ideas, emphasis)
            if score(estimated, recorded).false_alarms <= FALSE_ALARM_SHARE * len(recorded):
                break
        coefficients = self.regression.fit(events, ideas, emphasis, starts[0])
        observed = self.regression.fit_observed(coefficients, events, emphasis)
        return Trained(
            events, ideas, emphasis, coefficients, observed, fit_errors(estimated, recorded, self.sequence[events])
        )

    def _test(
        self, splits: list[tuple[np.ndarray, np.ndarray]], advance: Callable[[], None]
    ) -> tuple[dict[str, Any], np.ndarray]:
        columns, tested = np.zeros((4, len(self.recorded))), np.zeros(len(self.recorded), bool)
        has_exposure = self.regression.records.exposure is not None
        for training, testing in splits:
            model = self.train(training)
            estimated = self.regression.predict(model.coefficients, training)
            on_maps = self.regression.predict(model.coefficients, training, model.observed if has_exposure else None)
            columns[:, testing] = np.array([estimated, *model.errors.range(estimated), on_maps])[:, testing]
            tested |= testing
            advance()
        (estimated, low, high, on_maps), recorded = columns[:, tested], self.recorded[tested]
        results = asdict(score(estimated, recorded)) | {"range_holds": coverage(estimated, low, high, recorded)}
        return results | ({"on_shakemaps": asdict(score(on_maps, recorded))} if has_exposure else {}), columns[0]

    def run(
        self, split_year: int | None, ablate: bool, report: Callable[[float], None]
    ) -> tuple[Adjustments, Errors, dict[str, Any]]:
        """The fit on every event, with the errors and the scores of fits that each left some out."""
        steps = iter(np.linspace(0, 1, OUTER_FOLDS + 2 + (split_year is not None))[1:])

        def advance() -> None:
            report(next(steps))

        fold, everything = folds(self.sequence, OUTER_FOLDS, self.seed), np.ones(len(self.recorded), bool)
        goodness: dict[str, Any] = {"seed": self.seed}
        goodness["out_of_fold"], estimated = self._test([(fold != k, fold == k) for k in range(OUTER_FOLDS)], advance)
        if split_year is not None:
            later = self.regression.sources.year > split_year
            earlier = ~np.isin(self.sequence, self.sequence[later])
            if len(set(self.sequence[earlier & (self.recorded > 0)])) < INNER_FOLDS * 2 or not later.any():
                raise InputError(
                    f"{option('--split-year')} {split_year} leaves too few events on one side: choose another year."
                )
            goodness[f"after_{split_year}"] = self._test([(earlier, later)], advance)[0]
        final = self.train(everything)
        goodness |= {"ideas_kept": final.ideas, "emphasis": final.emphasis}
        if ablate:
            goodness["ideas"] = self._ablation(final)
        advance()
        adjustments = self.regression.adjustments(final.coefficients, everything, final.observed)
        return adjustments, fit_errors(estimated, self.recorded, self.sequence), goodness

    def _ablation(self, final: Trained) -> dict[str, Any]:
        """Scores out of fold with every idea, with each one left out, and with none."""
        choices = {"all": list(IDEAS), "none": []} | {
            f"without {idea}": [k for k in IDEAS if k != idea] for idea in IDEAS
        }
        return {
            name: asdict(score(self._out_of_fold(final.events, OUTER_FOLDS, ideas, final.emphasis, {}), self.recorded))
            for name, ideas in choices.items()
        }
