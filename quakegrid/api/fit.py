"""Fits. Each takes a file, a DataFrame or a mapping of columns, and returns a `Fit`."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any, cast

import numpy as np

from quakegrid.defaults import DEFAULT_MODEL, DEFAULT_RELATION
from quakegrid.errors import InputError
from quakegrid.event import check_value
from quakegrid.fitting import chance_fit, curve_fits, field_fits, observations, rate_fits
from quakegrid.fitting.fit import Fit
from quakegrid.inputs.accepted import CatalogLike, ModelLike, RegionLike, RelationLike, TableLike
from quakegrid.inputs.events import event_tables
from quakegrid.inputs.events.origin_times import times_of
from quakegrid.inputs.layers import NO_LAYERS, Layers
from quakegrid.inputs.model_files import read_document, read_model, read_relation
from quakegrid.inputs.tables.table import read_table
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.keywords import checks_keywords
from quakegrid.models import library
from quakegrid.models.documents import FORMAT_VERSION, building_table
from quakegrid.models.scales import checked_scale
from quakegrid.runtime.files import PathLike
from quakegrid.wording import option


@checks_keywords
def fit_attenuation(isoseismals: TableLike, *, scale: str = "MSK", text_format: TextFormat = DETECT) -> Fit:
    """Fit I = a + b·r + c·log10(r + d) to the area inside each isoseismal (Shiono 1995).

    Parameters
    ----------
    isoseismals
        Polygons with ``intensity``, or a table of ``intensity`` and ``area_km2`` or ``radius_km``.
    scale
        The scale of the intensities: ``MSK`` or ``MMI``.
    text_format
        How to read an ambiguous table.

    Examples
    --------
    >>> fit = qg.fit_attenuation({"intensity": [11, 10, 9, 8, 7, 6], "radius_km": [4, 11, 24, 48, 103, 190]})
    """
    if observations.is_vector_file(isoseismals):
        shapes = observations.isoseismal_shapes(isoseismals)
        intensity = np.array(list(shapes))
        radius = np.sqrt([shape.area / np.pi for shape in shapes.values()])
    else:
        table = observations.read(isoseismals, text_format, "intensity")
        if "area" not in table and "radius" not in table:
            raise InputError(f"{table.name} has no sizes: add a column 'area_km2' or 'radius_km'.")
        sizes = observations.within(table, "area" if "area" in table else "radius", 1e-6, np.inf, large="area" in table)
        intensity = observations.intensities(table)
        radius = np.sqrt(sizes / np.pi) if "area" in table else sizes
    return field_fits.attenuation(intensity, radius, checked_scale(scale))


@checks_keywords
def fit_ellipse(
    isoseismals: TableLike,
    *,
    latitude: float | None = None,
    longitude: float | None = None,
    intensity_model: PathLike = "tangshan1995",
    text_format: TextFormat = DETECT,
) -> Fit:
    """Fit a strike and an axis ratio to isoseismals (Shiono 1995).

    Parameters
    ----------
    isoseismals
        A table of ``intensity``, ``azimuth`` and ``distance_km``, or polygons with ``intensity``.
    latitude, longitude
        The epicentre of the polygons. By default, the centre of the innermost.
    intensity_model
        The name or file of the relation that the ellipse is saved with.
    text_format
        How to read an ambiguous table.

    Examples
    --------
    >>> rays = {"intensity": [8] * 4, "azimuth": [0, 45, 90, 135], "distance_km": [25, 40, 25, 20]}
    >>> round(qg.fit_ellipse(rays).parameters["strike"])
    45
    """
    read_relation(intensity_model)
    base = read_document(intensity_model, "intensity model", library.RELATIONS, dict)
    if observations.is_vector_file(isoseismals):
        epicentre = None if latitude is None or longitude is None else (longitude, latitude)
        for name, value in zip(("longitude", "latitude"), epicentre or (), strict=False):
            check_value(name, value)
        return field_fits.ellipse(*field_fits.rays(observations.isoseismal_shapes(isoseismals, epicentre)), base)
    table = observations.read(isoseismals, text_format, "intensity", "azimuth", "radius")
    azimuth = observations.within(table, "azimuth", -360, 360)
    distance = observations.within(table, "radius", 1e-6, np.inf)
    return field_fits.ellipse(observations.intensities(table), azimuth, distance, base)


@checks_keywords
def fit_collapse(survey: TableLike, *, scale: str = "MSK", text_format: TextFormat = DETECT) -> Fit:
    """Fit collapse = ((I − onset) / (total − onset)) ^ exponent (Shiono 1995).

    Parameters
    ----------
    survey
        A table of ``intensity`` and ``collapse_rate``.
    scale
        The scale of the intensities: ``MSK`` or ``MMI``.
    text_format
        How to read an ambiguous table.

    Examples
    --------
    >>> survey = {"intensity": [7, 8, 9, 10], "collapse_rate": [0.04, 0.16, 0.36, 0.64]}
    >>> round(qg.fit_collapse(survey).parameters["exponent"], 1)
    2.0
    """
    table = observations.read(survey, text_format, "intensity", "collapse")
    return curve_fits.collapse(
        observations.intensities(table), observations.collapse_rates(table), checked_scale(scale)
    )


@checks_keywords
def fit_fatality(
    zones: TableLike,
    *,
    model: ModelLike = "tangshan1995",
    through: tuple[float, float] | None = None,
    text_format: TextFormat = DETECT,
) -> Fit:
    """Fit the fatality curve to the deaths of whole zones (Shiono 1995).

    Parameters
    ----------
    zones
        Each row is a part of a ``zone``, with the zone's ``deaths``, and its own ``population`` and
        ``collapse_rate`` or ``intensity``.
    model
        The model whose collapse curve is used.
    through
        A point on the curve. ``(0.9, 0.25)`` is the paper's: 90 % collapse kills 25 %.
    text_format
        How to read an ambiguous table.

    Examples
    --------
    >>> qg.fit_fatality("fixtures/zones.csv").save("fatality.toml")
    """
    parts = observations.zone_parts(observations.read(zones, text_format, "deaths"))
    return curve_fits.fatality(parts, read_model(model), through)


@checks_keywords
def fit_lognormal(
    villages: TableLike, *, confidence: float = 0.5, scale: str = "MSK", text_format: TextFormat = DETECT
) -> Fit:
    """Fit a lognormal death rate for each intensity (Jain & Pathak).

    Parameters
    ----------
    villages
        A table of ``intensity``, and ``deaths`` and ``population`` or ``rate_per_10000``.
    confidence
        The share of villages whose rate lies under the saved one.
    scale
        The scale of the intensities: ``MSK`` or ``MMI``.
    text_format
        How to read an ambiguous table.

    Examples
    --------
    >>> villages = {"intensity": np.repeat([6, 7, 8], 4), "rate_per_10000": np.kron([1, 10, 100], [1, 2, 3, 4])}
    >>> qg.fit_lognormal(villages).save("lognormal.toml")
    """
    table = observations.read(villages, text_format, "intensity")
    return rate_fits.lognormal(
        observations.intensities(table), observations.village_rates(table), confidence, checked_scale(scale)
    )


@checks_keywords
def fit_line(
    villages: TableLike, *, screen: bool = True, seed: int = 0, scale: str = "MSK", text_format: TextFormat = DETECT
) -> Fit:
    """Fit log10(deaths per 10,000) = a0 + a1·I, with a bootstrap (Jain & Pathak).

    Parameters
    ----------
    villages
        As for `fit_lognormal`.
    screen
        Leave out outliers first, as the paper does.
    seed
        For the bootstrap.
    scale
        The scale of the intensities: ``MSK`` or ``MMI``.
    text_format
        How to read an ambiguous table.

    Examples
    --------
    >>> villages = {"intensity": np.repeat([6, 7, 8], 4), "rate_per_10000": np.kron([1, 10, 100], [1, 2, 3, 4])}
    >>> round(qg.fit_line(villages).parameters["a1"], 1)
    1.0
    """
    table = observations.read(villages, text_format, "intensity")
    return rate_fits.line(
        observations.intensities(table), observations.village_rates(table), screen, seed, checked_scale(scale)
    )


@checks_keywords
def fit_rates(zones: TableLike, *, norm: str = "L2G", scale: str = "MSK", text_format: TextFormat = DETECT) -> Fit:
    """Fit a death rate for each intensity to the deaths of whole zones (Jain & Pathak).

    Parameters
    ----------
    zones
        As for `fit_fatality`.
    norm
        The measure of misfit: ``L1``, ``L2``, ``G`` or ``L2G``.
    scale
        The scale of the intensities: ``MSK`` or ``MMI``.
    text_format
        How to read an ambiguous table.

    Examples
    --------
    >>> qg.fit_rates("fixtures/zones.csv").save("rates.toml")
    """
    return rate_fits.zone_rates(
        observations.zone_parts(observations.read(zones, text_format, "deaths")), norm, checked_scale(scale)
    )


@checks_keywords
def fit_chance(
    catalog: TableLike,
    *,
    magnitude_years: tuple[int, int],
    intensity_years: tuple[int, int],
    min_magnitude: float,
    min_intensity: float,
    text_format: TextFormat = DETECT,
) -> Fit:
    """Fit the constants of `chance` (Lenhardt 1996).

    Parameters
    ----------
    catalog
        A table of ``year``, ``magnitude`` and ``intensity``.
    magnitude_years, intensity_years
        The first and last year of each of the two counts.
    min_magnitude, min_intensity
        The sizes from which the catalogue is complete in those years.
    text_format
        How to read an ambiguous table.

    Examples
    --------
    >>> spans = {"magnitude_years": (1900, 1994), "intensity_years": (1200, 1994)}
    >>> qg.fit_chance("austria.csv", **spans, min_magnitude=3, min_intensity=5)  # doctest: +SKIP
    """
    columns = event_tables.COLUMNS | {"intensity": observations.COLUMNS["intensity"]}
    table = read_table(catalog, columns, ("magnitude", "intensity"), text_format)
    observations.read_roman_numerals(table)
    time = times_of(table)[0]
    magnitude = table.numbers("magnitude")
    intensity = table.numbers("intensity")
    table.refuse_problems()
    if np.isnat(time).any():
        raise InputError(f"{table.where(int(np.isnat(time).argmax()))} has no 'year' or 'time': add it.")
    year = time.astype("datetime64[Y]").astype(int) + 1970
    return chance_fit.constants(
        year, magnitude, intensity, (magnitude_years, intensity_years), (min_magnitude, min_intensity)
    )


@checks_keywords
def fit_catalog(
    catalog: TableLike | Sequence[TableLike],
    *,
    provinces: TableLike | None = None,
    towns: TableLike | None = None,
    impacts: TableLike | None = None,
    districts: TableLike | None = None,
    ruptures: PathLike | None = None,
    aftershocks: CatalogLike | None = None,
    damage: TableLike | Sequence[TableLike] | None = None,
    bulletins: TableLike | Sequence[TableLike] | None = None,
    seed: int = 0,
    split_year: int | None = None,
    ablate: bool = False,
    region: RegionLike | None = None,
    layers: Layers = NO_LAYERS,
    model: ModelLike = DEFAULT_MODEL,
    intensity_model: RelationLike = DEFAULT_RELATION,
    scatter: float | None = None,
    progress: Callable[[float], None] | None = None,
    text_format: TextFormat = DETECT,
) -> Fit:
    """Calibrate a model afresh on events with recorded tolls, and score it on events that each fit left out.

    Parameters
    ----------
    catalog
        A table of events with ``deaths``, or a list of such tables.
    provinces, towns
        Tables of deaths by place, which teach it where people die.
    damage
        Tables as for `validate_damage`. Without one, the model has no homeless, dwellings or loss.
    aftershocks
        As for `validate_provinces`. They are scored, and nothing is fitted to them.
    bulletins
        Tables as for `validate_bulletins`. They are scored, and nothing in the model is fitted to them.
    impacts, districts, ruptures
        Earthquakes that are known in detail, as for `validate_districts`.
    seed
        For dealing the events into folds.
    split_year
        Also score the events after this year, with a fit up to it.
    ablate
        Also score the fit with each group of terms left out.
    model
        Only its curves, scatter and possible ruptures are kept.
    region, layers, intensity_model, scatter, text_format
        As for `estimate`.
    progress
        Called with the finished fraction of the run.

    Examples
    --------
    >>> qg.fit_catalog("expocat.xlsx", split_year=2000).save("mine.toml")  # doctest: +SKIP
    """
    from quakegrid.api.common import make_setup
    from quakegrid.calibration.bulletins import read_bulletins
    from quakegrid.calibration.calibrate import Calibration
    from quakegrid.calibration.damage_records import read_damage
    from quakegrid.calibration.evidence import Observations
    from quakegrid.calibration.impacts import read_impacts
    from quakegrid.calibration.places import read_province_tolls, read_town_tolls
    from quakegrid.calibration.records import Records, read_records
    from quakegrid.inputs.aftershocks import read_events

    setup = make_setup(region, layers, model, intensity_model, scatter, text_format)
    tables = catalog if isinstance(catalog, list | tuple) else [catalog]
    records = Records.join([read_records(cast(TableLike, table), text_format) for table in tables])
    if impacts is None and (districts is not None or ruptures is not None):
        raise InputError(f"Districts and ruptures need a table of their earthquakes: give {option('--impacts')} too.")
    observed = Observations(
        records,
        provinces=None if provinces is None else read_province_tolls(provinces, text_format),
        towns=None if towns is None else read_town_tolls(towns, text_format),
        impacts=[] if impacts is None else read_impacts(impacts, districts, ruptures, text_format),
        aftershocks=None if aftershocks is None else read_events(aftershocks, text_format),
        damage=None if damage is None else read_damage(damage, text_format),
        bulletins=[] if bulletins is None else read_bulletins(bulletins, text_format),
    )
    calibration = Calibration(setup, observed, seed)
    fitted, goodness = calibration.run(split_year, ablate, progress or (lambda done: None))
    sources = " and ".join(dict.fromkeys(records.source))
    document: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "source": f"Shiono, Krimgold & Ohta 1991, calibrated on {sources}",
        **{name: getattr(fitted, name) for name in ("scale", "scatter", "heavy_tails")},
        "errors": asdict(fitted.errors),
        "possible_ruptures": fitted.possible_ruptures and asdict(fitted.possible_ruptures),
        "adjustments": asdict(fitted.adjustments),
        "injury_errors": asdict(fitted.injury_errors) if fitted.injuries else None,
        "injuries": fitted.injuries and asdict(fitted.injuries),
        "buildings": {kind: building_table(curve) for kind, curve in fitted.buildings.items()},
    }
    if fitted.damage:
        tables_of_damage = ("damage", "homeless_errors", "destroyed_errors", "loss_errors")
        document |= {"economy": True} | {name: asdict(getattr(fitted, name)) for name in tables_of_damage}
    parameters = {name: document["adjustments"][name] for name in ("shifts", "gains", "factors")}
    return Fit(parameters | {"errors": document["errors"]}, goodness, document)
