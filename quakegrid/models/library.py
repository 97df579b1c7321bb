"""The built-in models. They are written in the same TOML format as users' own."""

import tomllib
from dataclasses import fields, replace
from functools import cache
from pathlib import Path

from quakegrid.defaults import DEFAULT_MODEL, DEFAULT_RELATION
from quakegrid.errors import unknown
from quakegrid.models import former
from quakegrid.models.documents import Document, model_from, relation_from
from quakegrid.models.model import Model
from quakegrid.models.relations import Hypocentral, Relation

TABLES = Path(__file__).parent / "tables"
MODELS = (DEFAULT_MODEL, "shiono1991", "tangshan1995", "latur", "bhuj", "pager")
FORMER_MODELS = tuple(former.DEFAULT_MODELS.values())
RELATIONS = (
    DEFAULT_RELATION,
    "tangshan1995",
    "turkey",
    "italy",
    "iran",
    "nicaragua",
    "el-salvador",
    "china",
    "algeria",
)
_COEFFICIENTS = {field.name for field in fields(Hypocentral)}


def document(name: str) -> Document:
    return tomllib.loads((TABLES / f"{name}.toml").read_text(encoding="utf-8"))


def base_name(own: Document) -> str:
    """The built-in model that a document ``extends``. An older file means the default model of its day."""
    if own["extends"] == DEFAULT_MODEL and isinstance(version := own.get("format_version"), int):
        return former.DEFAULT_MODELS.get(version, DEFAULT_MODEL)
    return own["extends"]


def model_with_base(own: Document) -> Model:
    """A range that is taken from the base was measured with the base's curves."""
    model = model_from(with_base(own))
    if model.fitted_to is None or "errors" in own:
        return model
    return replace(model, fitted_to=built_in_model(base_name(own)).fitted_to)


def with_base(own: Document) -> Document:
    """Fill a document in from the built-in model that it ``extends``."""
    if "extends" not in own:
        return own
    if own["extends"] not in MODELS + FORMER_MODELS + RELATIONS:
        raise unknown("model to extend", str(own["extends"]), MODELS + RELATIONS)
    base = with_base(document(base_name(own)))
    # The base's form for ruptures would silently outvote coefficients that are meant to replace its own.
    changed = own.get("intensity")
    if isinstance(changed, dict) and "rupture" not in changed and changed.keys() & _COEFFICIENTS:
        base.get("intensity", {}).pop("rupture", None)
    return _merged(base, {"format_version": None} | {k: v for k, v in own.items() if k != "extends"})


def _merged(base: Document, own: Document) -> Document:
    merged = dict(base)
    for key, value in own.items():
        below = base.get(key)
        same_kind = isinstance(value, dict) and isinstance(below, dict)
        if same_kind and value.get("form", base[key].get("form")) == base[key].get("form"):
            value = _merged(base[key], value)
        merged[key] = value
    return merged


@cache
def built_in_model(name: str) -> Model:
    return model_with_base(document(name))


@cache
def built_in_relation(name: str) -> Relation:
    return relation_from(with_base(document(name)))
