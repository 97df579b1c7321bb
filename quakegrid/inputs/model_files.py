"""Models and intensity relations by name or from a TOML file."""

import tomllib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from quakegrid.errors import InputError, require_between, unknown
from quakegrid.inputs.text import read_text
from quakegrid.models import library
from quakegrid.models.documents import Document, model_from, relation_from
from quakegrid.models.model import Model
from quakegrid.models.relations import Relation
from quakegrid.runtime.files import PathLike
from quakegrid.wording import option

Built = TypeVar("Built")


def read_document(choice: PathLike, kind: str, names: tuple[str, ...], build: Callable[[Document], Built]) -> Built:
    """Build something from a built-in name or a file, naming the file in any error."""
    path = Path(choice)
    if str(choice).lower() in names:
        path = library.TABLES / f"{str(choice).lower()}.toml"
    elif not path.suffix and not path.exists():
        raise unknown(kind, str(choice), names)
    text = read_text(path)
    try:
        return build(library.with_base({"name": path.stem} | tomllib.loads(text)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML ({error}): correct it.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def load_model(choice: PathLike, scatter: float | None = None) -> Model:
    if (name := str(choice).lower()) in library.MODELS + library.FORMER_MODELS:
        model = library.built_in_model(name)
    else:
        model = read_document(choice, "model", library.MODELS, model_from)
    if scatter is None:
        return model
    require_between(option("--scatter"), scatter, 0, 2)
    return replace(model, scatter=scatter)


def load_relation(choice: PathLike) -> Relation:
    if (name := str(choice).lower()) in library.RELATIONS:
        return library.built_in_relation(name)
    return read_document(choice, "intensity model", library.RELATIONS, relation_from)
