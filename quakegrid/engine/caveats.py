"""What a reader must know before trusting an estimate."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quakegrid import earth, world
from quakegrid.engine.kernels import TABLE_SIZE
from quakegrid.engine.losses.aggregates import RATE_STRIDE, Aggregates
from quakegrid.engine.scenario import Scenario
from quakegrid.engine.setup import Setup
from quakegrid.engine.shaking.intensity import intensity_at
from quakegrid.engine.shaking.reach import RING_KM, deaths_beyond
from quakegrid.engine.shaking.sources import Sources
from quakegrid.event import DEFAULT_DEPTH_KM
from quakegrid.grid import Grid
from quakegrid.models.model import BUILDING_TYPES
from quakegrid.models.scales import MAGNITUDE_NAMES, ROMAN
from quakegrid.region import sampling
from quakegrid.region.population import world_population
from quakegrid.region.region import BUILT_IN, DOUBT, Region
from quakegrid.wording import option
from quakegrid.world.setting import RUGGED_STEP_M, ruggedness, sea_at

_YEAR = re.compile(r"(?<!\d)(19[5-9]|20[0-4])\d(?!\d)")
_FAR_YEARS = 10
_NOTABLE_SHARE = 0.01
_NOTABLE_TOLL = 10
_NOTABLE_RATIO = 5
_DEADLY_RATE = 1e-6
_TSUNAMI_MAGNITUDE = 7.0
_TSUNAMI_DEPTH_KM = 100.0
# Landslides are a risk where this share of the inhabited ground that is shaken so hard has heights that vary so much.
_LANDSLIDE_MAGNITUDE = 5.5
_LANDSLIDE_INTENSITY = 6.5
_STEEP_SHARE = 0.2
_STEEP_M = 150.0


def outside(values: np.ndarray, limits: tuple[float, float] | None) -> np.ndarray:
    return np.zeros(len(values), bool) if limits is None else (values < limits[0] - 1e-9) | (values > limits[1] + 1e-9)


def region_caveats(region: Region) -> list[str]:
    if region.provenance["population"] != BUILT_IN:
        return [region.provenance[DOUBT]] if DOUBT in region.provenance else []
    return [
        "The population is modelled from settlement classes, towns and national totals, not counted: "
        f"a census-based raster such as WorldPop or GHS-POP ({option('--population')}) is better."
    ]


def row_caveats(setup: Setup, sources: Sources) -> np.ndarray:
    """Short warnings for each event of a sweep."""
    relation = setup.relation
    grid = setup.region.grid
    # The whole reach is cautious; nearly all deaths lie in its inner half.
    radius = sources.reach_km * sources.stretch / 2
    cut = np.zeros(len(radius), bool)
    for azimuth in () if _covers_the_world(grid) else range(0, 360, 90):
        cut |= ~_within(grid, *earth.travel(sources.longitude, sources.latitude, azimuth, radius))
    flags = {
        "magnitude outside the model's range": outside(sources.magnitude, relation.magnitude_range),
        "depth outside the model's range": outside(sources.depth_km, relation.depth_range),
        "the region may cut off shaking": cut,
        f"people and buildings are those of {world.FIRST_YEAR}": sources.year < world.FIRST_YEAR,
        f"people are those of {world.LAST_YEAR}": _is_beyond_the_projection(setup.region, sources),
    }
    texts = ["; ".join(text for bit, text in enumerate(flags) if code >> bit & 1) for code in range(2 ** len(flags))]
    return np.array(texts, object)[sum(flag * 2**bit for bit, flag in enumerate(flags.values()))]


def _is_beyond_the_projection(region: Region, sources: Sources) -> np.ndarray:
    return (sources.year >= world.LAST_YEAR + 1) & (region.population_year is not None)


def _covers_the_world(grid: Grid) -> bool:
    return grid.is_global and grid.bounds[1] < -55 and grid.bounds[3] > 75


def _within(grid: Grid, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    col, row = grid.to_pixels(longitude, latitude)
    return (col >= 0) & (col <= grid.width) & (row >= 0) & (row <= grid.height)


def caveats(scenario: Scenario, aggregates: Aggregates) -> list[str]:
    about_source = _source(scenario) if scenario.observed is None else ()
    return [
        *_coverage(scenario, aggregates),
        *about_source,
        *_weighting(scenario),
        *_model(scenario, aggregates),
        *scenario.notes,
        *region_caveats(scenario.setup.region),
    ]


def other_hazards(scenario: Scenario, aggregates: Aggregates) -> list[str]:
    """What could add to the toll, and is not in it."""
    source = scenario.source
    found = []
    is_large_and_shallow = source.mw[0] >= _TSUNAMI_MAGNITUDE and source.depth_km[0] <= _TSUNAMI_DEPTH_KM
    if is_large_and_shallow and sea_at(source.longitude, source.latitude)[0, 0] > 0.3:
        found.append(
            "The epicentre is at sea or near it. Deaths by tsunami are not included: see the official warnings."
        )
    shaken = (aggregates.overview["intensity"] >= _LANDSLIDE_INTENSITY) & (aggregates.overview["population"] > 0)
    if shaken.any() and source.mw[0] >= _LANDSLIDE_MAGNITUDE:
        is_steep = sampling.nearest(ruggedness(), aggregates.grid)[shaken] * RUGGED_STEP_M >= _STEEP_M
        if is_steep.mean() >= _STEEP_SHARE:
            found.append("Steep ground is shaken hard. Landslides could add to the toll and cut roads.")
    return found


def _source(scenario: Scenario) -> Iterator[str]:
    event = scenario.event
    source = scenario.source
    relation = scenario.setup.relation
    wanted = MAGNITUDE_NAMES[relation.magnitude_type]
    if event.magnitude_type not in (None, relation.magnitude_type):
        doubt = {
            "ml": "; ML has no global conversion",
            "mb": "; mb saturates above 6.2" if event.magnitude > 6.2 else "",
        }
        given = f"{MAGNITUDE_NAMES[str(event.magnitude_type)]} {event.magnitude:g}"
        yield f"{given} was taken as {wanted} {source.magnitude[0]:.2f}{doubt.get(str(event.magnitude_type), '')}."
    for what, values, limits, unit in (
        ("Magnitude", source.magnitude, relation.magnitude_range, ""),
        ("Depth", source.depth_km, relation.depth_range, " km"),
    ):
        if limits and outside(values, limits)[0]:
            span = f"{limits[0]:g} to {limits[1]:g}" if limits[0] < limits[1] else f"only {limits[0]:g}"
            yield (
                f"{what} {values[0]:.3g}{unit} is outside the range of {relation.name} ({span}{unit}), "
                "so the shaking is extrapolated."
            )
    if (fitted_with := scenario.setup.model.adjustments.intensity_model) not in ("", relation.name):
        yield f"The model was calibrated with {fitted_with}; its accuracy and range with {relation.name} are unknown."
    ground = scenario.setup.region.site.raster
    if ground and not _within(ground.grid, source.longitude, source.latitude)[0]:
        yield f"The epicentre is outside {ground.name}; ground that it does not cover was taken as average."
    if scenario.setup.rupture and relation.rupture is None:
        yield f"{relation.name} has no form for ruptures, so it was given the distance to the rupture's outline."
    if len(scenario.aftershocks) and not (scenario.likely_ruptures or scenario.setup.rupture or scenario.observed):
        yield f"{scenario.setup.model.name} with {relation.name} has a point source, so the aftershocks are only drawn."
    if event.depth_km is None and not (scenario.setup.rupture and relation.rupture):
        yield f"No depth was given, so {DEFAULT_DEPTH_KM:g} km was assumed."


def _weighting(scenario: Scenario) -> Iterator[str]:
    def about(deaths: float) -> str:
        return f"{float(f'{deaths:.2g}'):,.0f}"

    if (weighting := scenario.weighting) is None:
        return
    lower, higher = sorted((weighting.from_origin, weighting.at_face_value))
    if higher >= _NOTABLE_TOLL and higher >= _NOTABLE_RATIO * lower:
        yield (
            f"At face value the {weighting.view} would give {about(weighting.at_face_value)} deaths, against "
            f"{about(weighting.from_origin)} from the origin. It sets the map, and moves the total only as far as "
            "past tolls support. Check that both are of the same earthquake."
        )


def _model(scenario: Scenario, aggregates: Aggregates) -> Iterator[str]:
    model = scenario.setup.model
    region = scenario.setup.region
    sums = aggregates.sums
    shares = {
        name: float(sums[name][0]) / max(aggregates.deaths, 1e-300)
        for name in ("extrapolated", "in_national_stock", "deaths_by_country")
    }
    if scenario.source.year[0] < world.FIRST_YEAR and region.population_year is not None:
        yield f"The earthquake is older than the population figures, so it was given the people of {world.FIRST_YEAR}."
    if _is_beyond_the_projection(region, scenario.source)[0]:
        yield f"The population is projected only to {world.LAST_YEAR}, so the earthquake was given that year's people."
    named_year = _YEAR.search(region.provenance.get("population", "")) if region.population_year is None else None
    if named_year and abs(int(named_year[0]) - scenario.source.year[0]) >= _FAR_YEARS:
        yield (
            f"The population's name says {named_year[0]}, but it was not scaled to the earthquake's year; "
            f"to scale it, give {option('--population-year')} {named_year[0]}."
        )
    if model.is_changed_since_fit:
        yield f"The curves of {model.name} were changed after its range was fitted, so the range is only a guide."
    if not model.has_collapse:
        yield f"{model.name} has no collapse stage, so there is no collapse raster or toll by building type."
    if (region.buildings.has_own or region.retrofit) and not model.uses_mix:
        yield f"The model {model.name} does not tell building types apart, so the building mix had no effect."
    if model.intensity_range and shares["extrapolated"] > 0.001:
        low, high = (ROMAN[int(np.clip(round(limit), 1, 12))] for limit in model.intensity_range)
        yield (
            f"{model.name} was observed only for intensities {low} to {high}; "
            f"{max(shares['extrapolated'], 0.01):.0%} of these deaths lie outside that range."
        )
    if model.uses_mix and region.buildings.has_own and shares["in_national_stock"] > 0.001:
        yield (
            f"{max(shares['in_national_stock'], 0.01):.0%} of the deaths lie outside your building layer, "
            "where the built-in national stock was used."
        )
    by_country = (model.uses_mix and not region.buildings.has_own) or hasattr(model.rates, "countries")
    stateless = shares["deaths_by_country"]  # The first country is "none".
    if by_country and stateless > _NOTABLE_SHARE:
        yield f"{stateless:.0%} of the deaths lie in no known country, and were given world-average rates."


def _coverage(scenario: Scenario, aggregates: Aggregates) -> Iterator[str]:
    setup = scenario.setup
    source = scenario.source
    people = aggregates.sums["population_by_country"].sum()
    rates = (
        np.repeat(aggregates.sums["rates"] / people, RATE_STRIDE)[:TABLE_SIZE]
        if people
        else setup.tables.highest_death_rate
    )
    if scenario.observed is not None:
        level = aggregates.overview["intensity"]
        known = np.pad(np.isfinite(level), 1)
        rim = known[1:-1, 1:-1] & ~(known[:-2, 1:-1] & known[2:, 1:-1] & known[1:-1, :-2] & known[1:-1, 2:])
        strongest = level[rim].max(initial=0)
        if strongest > 5.5 and rates[source.entries(strongest).item()] > _DEADLY_RATE:
            yield f"The map or region cuts off shaking that could kill: intensity at its edge is {strongest:.1f}."
        return
    floor = intensity_at(setup, source, RING_KM[-1:])[0, 0]
    if rates[source.entries(floor).item()] > _DEADLY_RATE / 10:
        yield (
            f"{setup.relation.name} still gives intensity {floor:.1f} far away, so the toll depends on where the "
            f"field ends; it was ended at {source.reach_km[0]:,.0f} km."
        )
    if (lost := share_cut_off(setup, source, rates)[0]) > _NOTABLE_SHARE / 2:
        yield (
            f"The region cuts off shaking that could kill: on evenly settled land, {max(lost, 0.01):.0%} of the toll "
            "would lie beyond its edge. Use a larger population raster."
        )
    elif setup.region.population is not world_population() and (missing := _missing_countries(scenario, aggregates)):
        yield f"The region cuts off shaking that could kill in {', '.join(missing)}, where it holds almost nobody."


def share_cut_off(setup: Setup, sources: Sources, rates: np.ndarray) -> np.ndarray:
    """The share of each toll that would fall outside the grid, were people spread evenly."""
    grid = setup.region.grid
    azimuth = np.arange(0, 360, 15)
    if _covers_the_world(grid):
        return np.zeros(len(sources.mw))
    beyond = deaths_beyond(setup, sources, rates, min(max(setup.region.site.largest, 0), 1))[:, ::2]
    angle = np.radians(azimuth)
    stretch = sources.stretch[:, None, None]
    along = np.cos(angle) * stretch
    across = np.sin(angle) / stretch
    epicentres = sources.longitude[:, None, None], sources.latitude[:, None, None]
    lon, lat = earth.travel(
        *(setup.rupture.outermost(azimuth) if setup.rupture else epicentres),
        sources.strike[:, None, None] + np.degrees(np.arctan2(across, along)),
        RING_KM[1::2, None] * np.hypot(along, across),
    )
    lost = (-np.diff(beyond, append=0) * (1 - _within(grid, lon, lat).mean(axis=2))).sum(axis=1)
    return lost / np.maximum(beyond[:, 0], 1e-3)


def _missing_countries(scenario: Scenario, aggregates: Aggregates) -> list[str]:
    """A national raster spans its neighbours but holds none of their people. The built-in world shows who they are."""
    setup = scenario.setup
    if setup.model.uses_mix and not set(BUILDING_TYPES) <= set(setup.model.buildings):
        return []  # This model cannot be run on the national stock.
    whole = Scenario(replace(setup, region=Region.of_world()), scenario.event).sums()
    deadly = whole.sums["deaths_by_country"] >= max(1, _NOTABLE_SHARE * whole.deaths)
    absent = aggregates.sums["deaths_by_country"] < 0.02 * whole.sums["deaths_by_country"]
    absent &= aggregates.sums["population_by_country"] < 0.02 * whole.sums["population_by_country"]
    return [world.country_name(number) for number in np.flatnonzero(deadly & absent).tolist()]
