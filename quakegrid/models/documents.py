"""Models and relations from the parsed form of their TOML files, checked. See docs/formats.md."""

import dataclasses
import math
from typing import Any

import numpy as np

from quakegrid.errors import InputError, require_between, unknown
from quakegrid.models import former
from quakegrid.models.adjustments import VIEWS, Adjustments, known_names
from quakegrid.models.chance import Constants
from quakegrid.models.curves import (
    AnyBuilding,
    Building,
    CountryRates,
    Curve,
    DamageScore,
    LevelRates,
    LogLinearRates,
    LognormalFragility,
    PowerCollapse,
    Rates,
)
from quakegrid.models.damage import Damage
from quakegrid.models.former import AnyErrors, MixtureErrors
from quakegrid.models.injuries import Injuries
from quakegrid.models.model import ALL_BUILDINGS, Model
from quakegrid.models.possible_ruptures import PossibleRuptures
from quakegrid.models.ranges import ErrorModel
from quakegrid.models.relations import Epicentral, Hypocentral, Relation, RuptureDistance
from quakegrid.models.scales import SCALES
from quakegrid.wording import option

FORMAT_VERSION = 4
Document = dict[str, Any]
"""A parsed TOML file."""

_ERRORS = ("errors", "injury_errors", "homeless_errors", "destroyed_errors", "loss_errors")
_KEYS = (
    "format_version",
    "name",
    "source",
    "scale",
    "scatter",
    "heavy_tails",
    "intensity_range",
    "intensity",
    "buildings",
    "rates",
    "adjustments",
    "possible_ruptures",
    "injuries",
    "damage",
    "economy",
    *_ERRORS,
    "fit",
)
_RELATION_KEYS = ("magnitude_type", "magnitude_range", "depth_range", "strike", "axis_ratio")
_FORMULAS = {"epicentral": Epicentral, "hypocentral": Hypocentral}
_BUILDINGS = {"damage-score": DamageScore, "power": PowerCollapse, "lognormal": LognormalFragility, "table": Building}
_RENAMED = {"spared": "no_deaths"}
_ERROR_LIMITS = {
    "slope": (0.01, 5),
    "sigma": (0.01, 5),
    "lower_sigma": (0.01, 5),
    "lower_tail": (0, 2),
    "unit": (1e-9, 1e12),
}
_RATES = {"log-linear": LogLinearRates, "levels": LevelRates, "country": CountryRates}


def relation_from(document: Document) -> Relation:
    head = _head(document)
    if "intensity" not in document:
        raise InputError(f"There is no [intensity] table: add one, or pass this file as {option('--model')}.")
    table = _table(document["intensity"], "intensity")
    kinds = {field.name: field.type for field in dataclasses.fields(Relation)}
    about = {key: _value(table.pop(key), kinds[key], key) for key in _RELATION_KEYS if key in table}
    about.setdefault("magnitude_type", "mw")
    if "rupture" in table:
        about["rupture"] = _construct(RuptureDistance, table.pop("rupture"), "intensity.rupture")
        if about["rupture"].c2 >= 0 or about["rupture"].c3 < 0:
            raise InputError("[intensity.rupture] does not fall with distance: check the signs of c2 and c3.")
    return Relation(formula=_of_form(_FORMULAS, table, "intensity", "epicentral"), **head, **about)


def model_from(document: Document) -> Model:
    head = _head(document)
    if document["format_version"] == 1:
        document = former.from_format_1(document)
    if ("buildings" in document) == ("rates" in document):
        raise InputError(
            "A model has either [buildings.NAME] tables or one [rates] table; "
            f"a file with only [intensity] goes to {option('--intensity-model')}."
        )
    listed = _table(document.get("buildings", {}), "buildings")
    buildings = {
        name: _of_form(_BUILDINGS, table, f"buildings.{name}", "damage-score") for name, table in listed.items()
    }
    if "rates" not in document and not buildings:
        raise InputError(f"Give one [buildings.{ALL_BUILDINGS}] table for the whole stock, or one for each type.")
    kinds = {field.name: field.type for field in dataclasses.fields(Model)}
    about: dict[str, Any] = {
        key: _value(document[key], kinds[key], key)
        for key in ("scatter", "intensity_range", "heavy_tails", "economy")
        if key in document
    }
    optional = {"possible_ruptures": PossibleRuptures, "injuries": Injuries, "damage": Damage}
    about |= {key: _construct(kind, document[key], key) for key, kind in optional.items() if key in document}
    for key in document.keys() & _ERRORS:
        about[key] = _errors(document[key], key, document["format_version"])
    model = Model(
        buildings=buildings,
        rates=_rates(document["rates"]) if "rates" in document else None,
        adjustments=_construct(Adjustments, document.get("adjustments", {}), "adjustments"),
        **head,
        **about,
    )
    _check_numbers(model)
    return dataclasses.replace(model, fitted_to=model.curves_checksum) if document.get("errors") else model


def _check_numbers(model: Model) -> None:
    terms = model.adjustments
    for table in ("shifts", "factors", "gains"):
        for term in getattr(terms, table).keys() - known_names(table):
            raise unknown("term in [adjustments]", term, known_names(table))
    for view, weight in terms.weights.items():
        if view not in VIEWS:
            raise unknown("view in [adjustments.weights]", view, VIEWS)
        require_between(f"[adjustments.weights] {view}", weight, 0, 1)
    for name, gain in terms.gains.items():
        require_between(f"[adjustments.gains] {name}", gain, 0, 5)
    if ruptures := model.possible_ruptures:
        require_between("[possible_ruptures] steepness", ruptures.steepness, 0.1, 10)
        require_between("[possible_ruptures] crust_km", ruptures.crust_km, 0)
        require_between("[possible_ruptures] trust_in_depth", ruptures.trust_in_depth, 0, 1)
    if model.damage:
        require_between("[damage] power", model.damage.power, 0.1, 2)
    if model.injuries:
        require_between("[injuries] per_death", model.injuries.per_death, 0, 100)
        require_between("[injuries] slope", model.injuries.slope, 0, 10)


def constants_from(document: Document) -> Constants:
    _check_version(document)
    table = _table(document.get("chance"), "chance")
    return Constants(*(_value(table.get(name), float, f"[chance] {name}") for name in Constants._fields)).checked()


def _check_version(document: Document) -> None:
    version = document.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"Format version {version} is newer than this quakegrid reads: upgrade quakegrid.")
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(f"The format version is missing: start the file with format_version = {FORMAT_VERSION}.")


def _head(document: Document) -> dict[str, Any]:
    _check_version(document)
    for key in document:
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    if (scale := str(document.get("scale", "")).upper()) not in SCALES:
        raise InputError('The intensity scale is missing or unknown: add scale = "MMI" or scale = "MSK".')
    return {"name": str(document["name"]), "source": str(document.get("source", "")), "scale": scale}


def building_table(building: AnyBuilding) -> Document:
    """What a model file holds for one type of building."""
    form = next(name for name, kind in _BUILDINGS.items() if type(building) is kind)
    table = {"form": form, **dataclasses.asdict(building)}
    if isinstance(building, Building):
        table["collapse"] = list(zip(building.collapse.levels, building.collapse.rates, strict=True))
    return table


def _errors(value: object, where: str, version: int) -> AnyErrors:
    """A file of today's format has the older errors too if it extends a model that has them."""
    table = _table(value, where)
    errors: AnyErrors
    if (version > 2 and "bias" not in table) or where not in ("errors", "injury_errors"):
        errors = _construct(ErrorModel, table, where)
    else:
        errors = _construct(MixtureErrors, {_RENAMED.get(key, key): item for key, item in table.items()}, where)
    for name, (low, high) in _ERROR_LIMITS.items():
        if getattr(errors, name, None) is not None:
            require_between(f"[{where}] {name}", getattr(errors, name), low, high)
    return errors


def _rates(table: object) -> Rates:
    rates = _of_form(_RATES, table, "rates", "log-linear")
    if isinstance(rates, LevelRates):
        if len(rates.levels) != len(rates.per_10000) or np.any(np.diff(rates.levels) <= 0):
            raise InputError("[rates] needs rising levels, and as many rates in per_10000.")
        for rate in rates.per_10000:
            require_between("[rates] per_10000", rate, 0, 10_000)
    if isinstance(rates, LogLinearRates) and rates.a1 <= 0:
        raise InputError("[rates] does not rise with intensity: give a1 above 0.")
    if isinstance(rates, CountryRates) and np.min([rates.elsewhere, *rates.countries.values()]) <= 0:
        raise InputError("[rates] holds a theta or beta that is not above 0: correct it.")
    return rates


def _table(value: object, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"'{where}' must be a table: write [{where}] above its keys.")
    return dict(value)


def _of_form(forms: dict[str, Any], table: Any, where: str, default: str) -> Any:
    table = _table(table, where)
    if (form := str(table.pop("form", default))) not in forms:
        raise unknown(f"form of [{where}]", form, forms)
    return _construct(forms[form], table, where)


def _construct(kind: Any, table: Any, where: str) -> Any:
    table = _table(table, where)
    fields = {field.name: field for field in dataclasses.fields(kind)}
    for key in table:
        if key not in fields:
            raise unknown(f"key in [{where}]", key, fields)
    for name, field in fields.items():
        if name not in table and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"[{where}] lacks '{name}': add it.")
    return kind(**{key: _value(value, fields[key].type, f"[{where}] {key}") for key, value in table.items()})


def _value(value: Any, kind: Any, where: str) -> Any:
    """A TOML value as the type that its field declares."""
    arguments: Any = getattr(kind, "__args__", ())
    if type(None) in arguments:
        return _value(value, arguments[0], where)
    if kind is Curve:
        return Curve(dict(_value(row, tuple[float, float], where) for row in _value(value, list, where)))
    container = getattr(kind, "__origin__", None)
    if container is dict:
        return {key: _value(item, arguments[1], where) for key, item in _table(value, where).items()}
    if container is tuple:
        items = value if isinstance(value, list) else [value]
        if not items or (Ellipsis not in arguments and len(items) != len(arguments)):
            raise InputError(f"{where} has {len(items)} numbers: give a list of {len(arguments)}.")
        return tuple(_value(item, float, where) for item in items)
    if kind is float and type(value) in (int, float) and math.isfinite(value):
        return float(value)
    if kind is not float and isinstance(value, kind):
        return value
    wanted = {
        float: "a number",
        str: "text in quotes",
        bool: "true or false",
        list: "a list of [intensity, rate] pairs",
    }[kind]
    raise InputError(f"{where} is {value!r}: give {wanted}.")
