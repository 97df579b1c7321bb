"""Models and intensity relations by name or from a TOML file."""

import tomllib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from quakegrid.errors import InputError, require_between, unknown
from quakegrid.inputs.accepted import ModelLike, RelationLike
from quakegrid.inputs.text import read_text
from quakegrid.keywords import checks_keywords
from quakegrid.models import library
from quakegrid.models.documents import Document, relation_from
from quakegrid.models.model import Model
from quakegrid.models.relations import Relation
from quakegrid.runtime.files import PathLike
from quakegrid.wording import option

Built = TypeVar("Built")


def read_document(choice: PathLike, kind: str, names: tuple[str, ...], build: Callable[[Document], Built]) -> Built:
    """Build something from a built-in name or a file, filled in from what it extends."""
    return _read(choice, kind, names, lambda own: build(library.with_base(own)))


def _read(choice: PathLike, kind: str, names: tuple[str, ...], build: Callable[[Document], Built]) -> Built:
    """Any error names the file."""
    path = Path(choice)
    if str(choice).lower() in names:
        path = library.TABLES / f"{str(choice).lower()}.toml"
    elif not path.suffix and not path.exists():
        raise unknown(kind, str(choice), names)
    text = read_text(path)
    try:
        return build({"name": path.stem} | tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML ({error}): correct it.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@checks_keywords
def read_model(model: ModelLike, *, scatter: float | None = None) -> Model:
    """A built-in or stored model, as an object that you can inspect and change.

    Parameters
    ----------
    model
        A name from `list_models`, a TOML file, or a `Model`.
    scatter
        The standard deviation of intensity to average over, in place of the model's own.

    Examples
    --------
    >>> qg.read_model("shiono1991").buildings["adobe"].fatality_at_collapse
    0.15
    """
    if isinstance(model, Model):
        found = model
    elif str(model).lower() in library.MODELS + library.FORMER_MODELS:
        found = library.built_in_model(str(model).lower())
        found = replace(found)  # A copy, so that a caller who edits its buildings does not edit everyone's.
    else:
        found = _read(model, "model", library.MODELS, library.model_with_base)
    if scatter is None:
        return found
    require_between(option("--scatter"), scatter, 0, 2)
    return replace(found, scatter=scatter)


@checks_keywords
def read_relation(intensity_model: RelationLike) -> Relation:
    """A built-in or stored intensity model, as an object.

    Parameters
    ----------
    intensity_model
        A name from `list_models`, a TOML file, or a `Relation`.

    Examples
    --------
    >>> qg.read_relation("allen2012").scale
    'MMI'
    """
    if isinstance(intensity_model, Relation):
        return intensity_model
    if str(intensity_model).lower() in library.RELATIONS:
        return library.built_in_relation(str(intensity_model).lower())
    return read_document(intensity_model, "intensity model", library.RELATIONS, relation_from)
