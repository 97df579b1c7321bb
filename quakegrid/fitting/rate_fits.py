"""Empirical death rates by intensity (Jain & Pathak). Rates are per 10,000."""

from typing import Any

import numpy as np
from scipy import optimize, stats

from quakegrid.errors import InputError, unknown
from quakegrid.fitting.fit import Fit, agreement, require, simplex
from quakegrid.fitting.observations import ZoneParts
from quakegrid.runtime.notes import note
from quakegrid.wording import option

NORMS = ("L1", "L2", "G", "L2G")
_PERCENTILES = np.arange(100, 0, -5)
_RESAMPLES = 10_000


def lognormal_quantile(phi: float, beta: float, confidence: float) -> float:
    return float(np.exp(phi + stats.norm.ppf(confidence) * beta))


def _with_deaths(intensity: np.ndarray, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if (rate == 0).any():
        note(f"{(rate == 0).sum()} rows without deaths have no logarithm and were left out, so the rates lean high.")
    return intensity[rate > 0], rate[rate > 0]


def _level_document(levels: np.ndarray, rates: Any, scale: str, source: str) -> dict[str, Any]:
    table = {"form": "levels", "levels": levels, "per_10000": np.minimum(rates, 10_000)}
    return {"source": source, "scale": scale, "intensity_range": [levels[0], levels[-1]], "rates": table}


def _chi_square(logs: np.ndarray) -> dict[str, Any]:
    """Over √n equally likely classes, four at least, which gives the paper's degrees of freedom."""
    classes = max(int(np.sqrt(len(logs))), 4)
    counts = np.histogram(stats.norm.cdf(logs, logs.mean(), logs.std()), classes, (0, 1))[0]
    test = stats.chisquare(counts, ddof=2)
    critical = stats.chi2.ppf(0.95, classes - 3)
    return {
        "points": len(logs),
        "chi_square": test.statistic,
        "critical_5_percent": critical,
        "p": test.pvalue,
        "accepted": test.statistic <= critical,
    }


def lognormal(intensity: np.ndarray, rate: np.ndarray, confidence: float, scale: str) -> Fit:
    if not 0 < confidence < 1:
        raise InputError(f"{option('--confidence')} {confidence:g} is not a probability: give one such as 0.9.")
    intensity, rate = _with_deaths(np.floor(intensity + 0.5), rate)
    require(len(rate), "no row has deaths")
    levels = np.unique(intensity)
    parameters = {}
    goodness = {}
    for level in levels:
        values = rate[intensity == level]
        require(
            len(values) >= 4 and np.ptp(values) > 0,
            f"intensity {level:g} needs four or more differing rates above zero",
        )
        phi = np.log(values).mean()
        beta = np.log(values).std()
        quantiles = {
            f"rate_at_{100 * p:g}_percent": lognormal_quantile(phi, beta, p) for p in sorted({0.5, 0.9, confidence})
        }
        sample = {"mean": values.mean(), "median": np.median(values), "deviation": values.std(ddof=1)}
        parameters[f"{level:g}"] = {"phi": phi, "beta": beta} | sample | quantiles
        goodness[f"{level:g}"] = _chi_square(np.log(values))
    rates = [level[f"rate_at_{100 * confidence:g}_percent"] for level in parameters.values()]
    return Fit(
        parameters, goodness, _level_document(levels, rates, scale, f"lognormal fits, at {confidence:.0%} confidence")
    )


def _bootstrap(intensity: np.ndarray, rate: np.ndarray, fitted: np.ndarray, seed: int) -> dict[str, Any]:
    medians = np.array([np.median(rate[intensity == level]) for level in intensity])
    generator = np.random.default_rng(seed)
    samples = []
    for _ in range(_RESAMPLES // 100):
        rows = generator.integers(len(rate), size=(100, len(rate)))
        x, y = (values[rows] - values[rows].mean(axis=1, keepdims=True) for values in (intensity, np.log10(rate)))
        spread = np.sqrt((x * x).sum(axis=1) * (y * y).sum(axis=1))
        errors = [100 * np.abs(guess[rows] / rate[rows] - 1).mean(axis=1) for guess in (fitted, medians)]
        samples.append([(x * y).sum(axis=1) / np.where(spread > 1e-12, spread, np.nan), *errors])
    names = ("correlation", "percent_error_of_line", "percent_error_of_medians")
    return {
        name: {"mean": np.nanmean(v), "deviation": np.nanstd(v)}
        for name, v in zip(names, np.hstack(samples), strict=True)
    }


def line(intensity: np.ndarray, rate: np.ndarray, screen: bool, seed: int, scale: str) -> Fit:
    """log10(rate) = A0 + A1·I. Screening keeps a well-surveyed intensity from deciding the line."""
    intensity, rate = _with_deaths(intensity, rate)
    levels = np.unique(intensity)
    require(len(levels) >= 2 and len(rate) >= 3, "a line needs three rates above zero, at two intensities or more")
    x = intensity
    y = np.log10(rate)
    if screen and len(rate) > len(levels):
        x, y = (
            np.repeat(levels, len(_PERCENTILES)),
            np.concatenate([np.percentile(y[x == level], _PERCENTILES) for level in levels]),
        )
    found = stats.linregress(x, y)
    require(found.slope > 0, "death rates must rise with intensity")
    parameters = {"a0": found.intercept, "a1": found.slope}
    goodness = agreement(found.intercept + found.slope * x, y) | {
        "a0_error": found.intercept_stderr,
        "a1_error": found.stderr,
    }
    goodness["bootstrap"] = _bootstrap(intensity, rate, 10 ** (found.intercept + found.slope * intensity), seed)
    document = {
        "source": "a line fitted to log death rates",
        "scale": scale,
        "intensity_range": [levels[0], levels[-1]],
    }
    return Fit(parameters, goodness, document | {"rates": {"form": "log-linear"} | parameters})


def _least_absolute(design: np.ndarray, deaths: np.ndarray) -> np.ndarray:
    zones, levels = design.shape
    slack = np.eye(zones)
    return optimize.linprog(
        np.r_[np.zeros(levels), np.ones(2 * zones)], A_eq=np.hstack([design, slack, -slack]), b_eq=deaths
    ).x[:levels]


def zone_rates(parts: ZoneParts, norm: str, scale: str) -> Fit:
    """Rates such that each zone's Σ rate × people matches its toll. L2G is ln(rms error) + rms log error."""
    if (norm := norm.upper()) not in NORMS:
        raise unknown("norm", norm, NORMS)
    require(parts.intensity is not None, "give the intensity of each part of a zone")
    lived_in = parts.people > 0
    levels, level = np.unique(np.floor(np.asarray(parts.intensity)[lived_in] + 0.5), return_inverse=True)
    design = np.zeros((len(parts.deaths), len(levels)))
    deaths = parts.deaths
    np.add.at(design, (parts.zone[lived_in], level), parts.people[lived_in] / 10_000)
    require(deaths.any(), "no zone has deaths")
    independent = np.linalg.matrix_rank(design / np.linalg.norm(design, axis=0), tol=1e-4)
    require(
        independent == len(levels), f"{len(levels)} intensities need as many zones that differ in their mix of them"
    )

    def log_errors(rates: np.ndarray) -> np.ndarray:
        return np.log(
            np.maximum(design @ rates, 1e-12) / np.where(deaths > 0, deaths, 0.5)
        )  # No deaths counts as a half.

    def combined(logs: np.ndarray) -> float:
        rates = np.exp(logs)
        return np.log(np.sqrt(np.mean((design @ rates - deaths) ** 2)) + 1e-9) + np.sqrt(
            np.mean(log_errors(rates) ** 2)
        )

    rates = _least_absolute(design, deaths) if norm == "L1" else optimize.nnls(design, deaths)[0]
    if norm in ("G", "L2G"):
        limits = np.log(1e-6), np.log(1e4)
        start = np.clip(np.log(np.maximum(rates, 1e-4 * rates.max())), limits[0] + 0.1, limits[1] - 0.1)
        logs = optimize.least_squares(lambda p: log_errors(np.exp(p)), start, bounds=limits).x
        rates = np.exp(logs if norm == "G" else simplex(combined, [logs, start], [limits] * len(levels)))
    if np.any(np.diff(rates) < 0):
        note("The fitted rates do not rise with intensity: the zones say little about some levels.")
    goodness = agreement(design @ rates, deaths) | {
        "norm": norm,
        "rms_log_error": np.sqrt(np.mean(log_errors(rates) ** 2)),
    }
    parameters = {"levels": levels, "per_10000": rates}
    return Fit(
        parameters, goodness, _level_document(levels, rates, scale, f"fitted to zone tolls under the {norm} norm")
    )
