"""Collapse and fatality curves (Shiono 1995)."""

from dataclasses import replace

import numpy as np

from quakegrid.errors import InputError
from quakegrid.fitting.fit import Fit, agreement, require, simplex
from quakegrid.fitting.observations import ZoneParts
from quakegrid.models.curves import AnyBuilding, PowerCollapse
from quakegrid.models.documents import building_table
from quakegrid.models.library import built_in_model
from quakegrid.models.model import ALL_BUILDINGS, Model
from quakegrid.wording import option

_EXPONENTS = (0.2, 10.0)


def _document(curve: AnyBuilding, scale: str, source: str) -> dict[str, object]:
    return {"source": source, "scale": scale, "buildings": {ALL_BUILDINGS: building_table(curve)}}


def collapse(intensity: np.ndarray, rate: np.ndarray, scale: str) -> Fit:
    """The file takes Tangshan's fatality curve, until one is fitted."""
    partial = intensity[(rate > 0) & (rate < 1)]
    require(
        len(set(partial)) >= 3 and len(rate) >= 4,
        "give four points or more, with partial collapse at three intensities",
    )
    require(np.ptp(rate) > 0 and np.corrcoef(intensity, rate)[0, 1] > 0.2, "collapse must rise with intensity")
    tangshan = built_in_model("tangshan1995").buildings[ALL_BUILDINGS]

    def curve(p: np.ndarray) -> PowerCollapse:
        fatality = {
            "fatality_at_collapse": tangshan.fatality_at_collapse,
            "fatality_exponent": tangshan.fatality_exponent,
        }
        return PowerCollapse(onset=p[0], total=p[0] + p[1], exponent=p[2], **fatality)

    starts = [[max(partial.min() - below, 0), np.ptp(partial) + below + 0.5, 1 + below] for below in (0.3, 1, 2.5)]
    best = curve(
        simplex(lambda p: ((curve(p).collapse(intensity) - rate) ** 2).sum(), starts, [(0, 15), (0.1, 30), _EXPONENTS])
    )
    parameters = {"onset": best.onset, "total": best.total, "exponent": best.exponent}
    document = _document(best, scale, "collapse fitted to a survey; fatality from Shiono 1995")
    return Fit(
        parameters,
        agreement(best.collapse(intensity), rate),
        document | {"intensity_range": [intensity.min(), intensity.max()]},
    )


def fatality(parts: ZoneParts, model: Model, through: tuple[float, float] | None) -> Fit:
    """f = F100 · collapse^n, by least squares on the death rates of whole zones."""
    if ALL_BUILDINGS not in model.buildings:
        raise InputError(f"{model.name} has no single collapse curve: give tangshan1995 or a file from fit collapse.")
    if through and not (0 < through[0] <= 1 and 0 < through[1] <= 1):
        raise InputError(
            f"{option('--through')} takes two fractions: give 0.9 and 0.25 for a death rate of 25 % at 90 % collapse."
        )
    base = model.buildings[ALL_BUILDINGS]
    fallen = base.collapse(np.asarray(parts.intensity)) if parts.collapse is None else parts.collapse
    people = np.bincount(parts.zone, parts.people)
    observed = parts.deaths / people

    def fit_for(exponent: float) -> tuple[float, np.ndarray]:
        shape = np.bincount(parts.zone, parts.people * fallen**exponent) / people
        at_collapse = through[1] / through[0] ** exponent if through else shape @ observed / max(shape @ shape, 1e-300)
        return min(at_collapse, 1), min(at_collapse, 1) * shape

    require(observed.any() and fallen.any(), "some zones must have collapse and deaths")
    low = fit_for(1)[1]
    high = fit_for(2)[1]
    require(
        np.abs(high - low).max() > 1e-3 * observed.max(),
        "give zones that differ in collapse, one more than the parameters",
    )
    require(len(observed) >= (2 if through else 3), f"give at least three zones, or two with {option('--through')}")
    exponent = simplex(
        lambda p: ((fit_for(p[0])[1] / observed.max() - observed / observed.max()) ** 2).sum(),
        [[1.0], [3.0]],
        [_EXPONENTS],
    )[0]
    require(
        _EXPONENTS[0] * 1.01 < exponent < _EXPONENTS[1] * 0.99,
        "death rates must rise with collapse, in more than one zone",
    )
    at_collapse, fitted = fit_for(exponent)
    parameters = {"fatality_at_collapse": at_collapse, "fatality_exponent": exponent}
    document = _document(
        replace(base, **parameters), model.scale, f"fatality fitted to zone tolls; collapse from {model.name}"
    )
    return Fit(parameters, agreement(fitted, observed), document)
