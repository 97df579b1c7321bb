"""The built-in models. They are written in the same TOML format as users' own."""

import tomllib
from dataclasses import fields
from functools import cache
from pathlib import Path

from quakegrid.errors import unknown
from quakegrid.models.documents import Document, model_from, relation_from
from quakegrid.models.model import Model
from quakegrid.models.relations import Hypocentral, Relation

TABLES = Path(__file__).parent / "tables"
DEFAULT_MODEL = "global"
DEFAULT_RELATION = "allen2012"
MODELS = (DEFAULT_MODEL, "shiono1991", "tangshan1995", "latur", "bhuj", "pager")
FORMER_MODELS = ("global-v1",)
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


def with_base(own: Document) -> Document:
    """Fill a document in from the built-in model that it ``extends``."""
    if "extends" not in own:
        return own
    if own["extends"] not in MODELS + FORMER_MODELS + RELATIONS:
        raise unknown("model to extend", str(own["extends"]), MODELS + RELATIONS)
    # A file of format 1 was written against the default model of its day.
    of_its_day = own["extends"] == DEFAULT_MODEL and own.get("format_version") == 1
    base = with_base(document("global-v1" if of_its_day else own["extends"]))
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
    return model_from(with_base(document(name)))


@cache
def built_in_relation(name: str) -> Relation:
    return relation_from(with_base(document(name)))
