"""Fits. Each takes a file, a DataFrame or a mapping of columns, and returns a `Fit`."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any, cast

import numpy as np

from quakegrid.errors import InputError
from quakegrid.event import check_value
from quakegrid.fitting import chance_fit, curve_fits, field_fits, observations, rate_fits
from quakegrid.fitting.fit import Fit
from quakegrid.inputs.accepted import RegionLike, TableLike
from quakegrid.inputs.events import event_tables
from quakegrid.inputs.events.origin_times import times_of
from quakegrid.inputs.model_files import load_model, load_relation, read_document
from quakegrid.inputs.tables.table import read_table
from quakegrid.inputs.text import DETECT, TextFormat
from quakegrid.models import library
from quakegrid.models.documents import FORMAT_VERSION
from quakegrid.models.scales import checked_scale
from quakegrid.region.assemble import NO_LAYERS, Layers
from quakegrid.runtime.files import PathLike


def fit_attenuation(isoseismals: TableLike, *, scale: str = "MSK", text_format: TextFormat = DETECT) -> Fit:
    """I = a + b·r + c·log10(r + d) from the area inside each isoseismal (Shiono 1995).

    Takes polygons with ``intensity``, or a table of ``intensity`` and ``area_km2`` or ``radius_km``.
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


def fit_ellipse(
    isoseismals: TableLike,
    *,
    latitude: float | None = None,
    longitude: float | None = None,
    intensity_model: PathLike = "tangshan1995",
    text_format: TextFormat = DETECT,
) -> Fit:
    """Strike and axis ratio, saved as part of ``intensity_model`` (Shiono 1995).

    Takes a table of ``intensity``, ``azimuth`` and ``distance_km``, or polygons with ``intensity``, whose
    epicentre is by default the centre of the innermost.
    """
    load_relation(intensity_model)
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


def fit_collapse(survey: TableLike, *, scale: str = "MSK", text_format: TextFormat = DETECT) -> Fit:
    """((I − onset) / (total − onset)) ^ exponent from ``intensity`` and ``collapse_rate`` (Shiono 1995)."""
    table = observations.read(survey, text_format, "intensity", "collapse")
    return curve_fits.collapse(
        observations.intensities(table), observations.collapse_rates(table), checked_scale(scale)
    )


def fit_fatality(
    zones: TableLike,
    *,
    model: PathLike = "tangshan1995",
    through: tuple[float, float] | None = None,
    text_format: TextFormat = DETECT,
) -> Fit:
    """The fatality curve, by inversion from the ``deaths`` of each ``zone`` (Shiono 1995).

    Each row is a part of a zone, with its ``population`` and its ``collapse_rate`` or ``intensity``.
    ``through=(0.9, 0.25)`` is the paper's constraint that 90 % collapse kills 25 %.
    """
    parts = observations.zone_parts(observations.read(zones, text_format, "deaths"))
    return curve_fits.fatality(parts, load_model(model), through)


def fit_lognormal(
    villages: TableLike, *, confidence: float = 0.5, scale: str = "MSK", text_format: TextFormat = DETECT
) -> Fit:
    """A lognormal death rate for each ``intensity`` (Jain & Pathak).

    Takes ``deaths`` and ``population``, or ``rate_per_10000``.
    """
    table = observations.read(villages, text_format, "intensity")
    return rate_fits.lognormal(
        observations.intensities(table), observations.village_rates(table), confidence, checked_scale(scale)
    )


def fit_line(
    villages: TableLike, *, screen: bool = True, seed: int = 0, scale: str = "MSK", text_format: TextFormat = DETECT
) -> Fit:
    """log10(deaths per 10,000) = a0 + a1·I from the data of `fit_lognormal`, with a bootstrap (Jain & Pathak)."""
    table = observations.read(villages, text_format, "intensity")
    return rate_fits.line(
        observations.intensities(table), observations.village_rates(table), screen, seed, checked_scale(scale)
    )


def fit_rates(zones: TableLike, *, norm: str = "L2G", scale: str = "MSK", text_format: TextFormat = DETECT) -> Fit:
    """A death rate for each intensity from the zones of `fit_fatality`, under L1, L2, G or L2G (Jain & Pathak)."""
    return rate_fits.zone_rates(
        observations.zone_parts(observations.read(zones, text_format, "deaths")), norm, checked_scale(scale)
    )


def fit_chance(
    catalog: TableLike,
    *,
    magnitude_years: tuple[int, int],
    intensity_years: tuple[int, int],
    min_magnitude: float,
    min_intensity: float,
    text_format: TextFormat = DETECT,
) -> Fit:
    """The constants of `chance` from ``year``, ``magnitude`` and ``intensity`` (Lenhardt 1996).

    Each of the two counts has its own years, first and last included, and its own threshold of completeness.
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


def fit_catalog(
    catalog: TableLike | Sequence[TableLike],
    *,
    provinces: TableLike | None = None,
    towns: TableLike | None = None,
    seed: int = 0,
    split_year: int | None = None,
    ablate: bool = False,
    region: RegionLike | None = None,
    layers: Layers = NO_LAYERS,
    model: PathLike = library.DEFAULT_MODEL,
    intensity_model: PathLike = library.DEFAULT_RELATION,
    scatter: float | None = None,
    progress: Callable[[float], None] | None = None,
    text_format: TextFormat = DETECT,
) -> Fit:
    """Calibrate a model afresh on events with recorded ``deaths``, and score it out of fold.

    ``catalog`` may be a list of tables. Deaths by ``provinces`` and in ``towns`` teach it where people die.
    Only the curves, scatter and possible ruptures of ``model`` are kept. ``split_year`` adds the scores after
    that year of a fit up to it, and ``ablate`` those with each idea left out.
    """
    from quakegrid.api.common import make_setup
    from quakegrid.calibration.calibrate import Calibration
    from quakegrid.calibration.places import read_province_tolls, read_town_tolls
    from quakegrid.calibration.records import Records, read_records

    setup = make_setup(region, layers, model, intensity_model, scatter, text_format)
    tables = catalog if isinstance(catalog, list | tuple) else [catalog]
    records = Records.join([read_records(cast(TableLike, table), text_format) for table in tables])
    by_province = None if provinces is None else read_province_tolls(provinces, text_format)
    by_town = None if towns is None else read_town_tolls(towns, text_format)
    calibration = Calibration(setup, records, by_province, by_town, seed)
    fitted, goodness = calibration.run(split_year, ablate, progress or (lambda done: None))
    sources = " and ".join(dict.fromkeys(records.source))
    parts = ["errors", "possible_ruptures", "adjustments", *(["injury_errors", "injuries"] if fitted.injuries else [])]
    document: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "source": f"Shiono, Krimgold & Ohta 1991, calibrated on {sources}",
        **{name: getattr(fitted, name) for name in ("scale", "scatter", "heavy_tails")},
        **{name: asdict(getattr(fitted, name)) for name in parts},
        "buildings": {kind: curve_fits.as_table(curve) for kind, curve in fitted.buildings.items()},
    }
    parameters = {name: document["adjustments"][name] for name in ("shifts", "gains", "factors")}
    return Fit(parameters | {"errors": document["errors"]}, goodness, document)
