"""The published cases, recomputed. Every gridded one goes through the engine."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from quakegrid.engine.scenario import Scenario
from quakegrid.engine.setup import Setup
from quakegrid.event import Event
from quakegrid.fitting.rate_fits import line, lognormal_quantile
from quakegrid.inputs.mixes import parse_amounts
from quakegrid.models.chance import AREAS
from quakegrid.models.curves import lognormal_rate
from quakegrid.models.library import built_in_model, built_in_relation
from quakegrid.models.model import BUILDING_TYPES
from quakegrid.models.point import point_deaths
from quakegrid.models.ratios import PUBLISHED, ratio_statistics
from quakegrid.models.scales import ROMAN
from quakegrid.region.synthetic import even_land

_REPRODUCED_WITHIN = 1.5


@dataclass(frozen=True)
class Case:
    source: str
    case: str
    paper: float | None
    ours: float | None
    recorded: float | None = None
    note: str = ""


def _toll(
    model: str, relation: str, ms: float, density: float, shares: dict[str, float], site: float, radius_km: float | None
) -> float:
    setup = Setup(even_land(density, shares, site, radius_km), built_in_model(model), built_in_relation(relation))
    return Scenario(setup, Event(magnitude=ms, latitude=0, longitude=0)).sums().deaths


def _distribution_model() -> Iterator[Case]:
    with (Path(__file__).parent / "shiono1991.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        ms, site, density, paper = (float(row[key]) for key in ("ms", "site", "people_per_km2", "paper"))
        shares = parse_amounts(row["buildings"], BUILDING_TYPES)
        ours = _toll("shiono1991", row["relation"], ms, density, shares, site, float(row["radius_km"] or 0) or None)
        note = "does not reproduce" if max(ours / paper, paper / ours) > _REPRODUCED_WITHIN else ""
        yield Case("Shiono et al. 1991, deaths", row["case"], paper, ours, float(row["recorded"] or 0) or None, note)
    yield Case("Shiono et al. 1991, deaths", "Chile 1985", 140, None, 28, "needs the paper's Figure 15")

    source = "Shiono et al. 1991, 70 % ranges"
    for stock in ("census", "survey"):
        turkish = [row for row in rows if row["case"].endswith(stock)]
        ours_statistics = ratio_statistics(*([float(row[key]) for row in turkish] for key in ("paper", "recorded")))
        printed = PUBLISHED[f"turkey_{stock}"]
        yield Case(source, f"Mean log ratio, {stock}", printed.mean, ours_statistics.mean)
        yield Case(
            source,
            f"Deviation, {stock}",
            printed.deviation,
            ours_statistics.deviation,
            note="printed 0.742" if stock == "census" else "",
        )
        for row in turkish:
            for end, ours in zip(("low", "high"), ours_statistics.range_70(float(row["paper"])), strict=True):
                name = f"{row['case']} {end}"
                yield Case(
                    source,
                    name,
                    float(row[f"paper_{end}"]),
                    ours,
                    float(row["recorded"]),
                    "misprint" if name == "Adapazari survey high" else "",
                )


def _tangshan() -> Iterator[Case]:
    city_km2 = 630
    district_km2 = 13_472
    city, both = (
        _toll("tangshan1995", "tangshan1995", 7.8, 1, {"brick": 1}, 0, np.sqrt(km2 / np.pi))
        for km2 in (city_km2, district_km2)
    )
    source = "Shiono 1995, % killed"
    yield Case(source, "City", 11.7, 100 * city / city_km2, 12.8, f"as a circle of {city_km2} km²")
    yield Case(
        source,
        "District",
        1.3,
        100 * (both - city) / (district_km2 - city_km2),
        1.2,
        f"the rest of {district_km2:,} km²",
    )


def _kocaeli() -> Iterator[Case]:
    densities = {"brick": 24.5, "wood_poor_infill": 18.4, "rc_poor_infill": 184.1}
    deaths = point_deaths(7.4, 227, {kind: density / 227 for kind, density in densities.items()})
    yield Case("Shiono 2000, deaths", "Kocaeli 1999", 15_380, sum(deaths.values()), 15_480)


def _austria() -> Iterator[Case]:
    source = "Lenhardt 1996"
    table_1 = {6: (78, 100, 100), 7: (14, 100, 100), 8: (3, 19, 100), 9: (None, 4, 26), 10: (None, None, 5)}
    for intensity, printed in table_1.items():
        for magnitude, paper in zip((4, 5, 6), printed, strict=True):
            ours = float(AREAS["austria"].percent(magnitude, intensity))
            yield Case(
                source,
                f"Austria, % of {ROMAN[intensity]} at M{magnitude}",
                paper,
                ours,
                note="printed as under 1" if paper is None else "",
            )
    sure = (3.2, 3.3, 3.5, 4.2, 3.6, 4.1, 4.0, 4.1, 4.2, 4.0, 3.8, 4.3, 4.1, 3.8, 3.9)
    chances = (100, 72, 39, 21, 48, 19, 20, 12, 7, 22, 37, 10, 22, 49, 14)
    for region, (magnitude_for_6, chance) in enumerate(zip(sure, chances, strict=True), start=1):
        constants = AREAS[f"austria-{region}"]
        yield Case(source, f"Region {region}, M sure of VI", magnitude_for_6, constants.sure_magnitude(6))
        yield Case(source, f"Region {region}, % of VII at M4", chance, float(constants.percent(4, 7)))


def _india() -> Iterator[Case]:
    source = "Jain & Pathak, deaths per 10,000"
    estimated = {"latur": (35, 251, 1820), "bhuj": (0.40, 5.37, 72.44, 977.24)}
    observed = {"latur": (31, 177, 1945), "bhuj": (0.29, 4.91, 192.21, 492.38)}
    for name, printed in estimated.items():
        rates = built_in_model(name).rates
        assert rates is not None
        for level, (paper, seen) in enumerate(zip(printed, observed[name], strict=True), start=7):
            yield Case(
                source, f"{name.title()} {ROMAN[level]}", paper, 1e4 * float(rates.deaths(np.array(level), "")), seen
            )
    lognormals = {
        "Latur VII": (3.51, 1.11, 139),
        "Latur VIII": (5.01, 1.41, 913),
        "Latur IX": (7.53, 0.42, 3192),
        "Bhuj VII": (-1.26, 1.02, 1.05),
    }
    for name, (phi, beta, paper) in lognormals.items():
        yield Case(source, f"{name}, 90 %", paper, lognormal_quantile(phi, beta, 0.9))
    fitted = line(np.arange(7.0, 11), np.array(observed["bhuj"]), False, 0, "MSK").parameters
    yield Case(source, "Bhuj A0", -8.31, fitted["a0"])
    yield Case(source, "Bhuj A1", 1.13, fitted["a1"])
    for level, paper in enumerate((2, 45, 384, 1546), start=7):
        yield Case(
            source, f"PAGER's India of 2009, {ROMAN[level]}", paper, 1e4 * float(lognormal_rate(level, 11.53, 0.14))
        )


def cases() -> list[Case]:
    return [*_distribution_model(), *_tangshan(), *_kocaeli(), *_austria(), *_india()]
