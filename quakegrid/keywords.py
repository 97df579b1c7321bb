"""Answering a wrong keyword with the right one."""

import dataclasses
import difflib
import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import ParamSpec, TypeVar

from quakegrid.errors import KeywordError
from quakegrid.wording import keyword_of

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
Class = TypeVar("Class", bound=type)


def _remedy(wrong: str, known: Mapping[str, object]) -> str:
    as_in_shell = keyword_of("--" + wrong.replace("_", "-"))
    if as_in_shell in known:
        return f"use `{as_in_shell}`."
    for name, default in known.items():
        if dataclasses.is_dataclass(default) and wrong in {field.name for field in dataclasses.fields(default)}:
            return f"use `{name}={type(default).__name__}({wrong}=…)`."
    if nearest := difflib.get_close_matches(wrong, known, n=1, cutoff=0.6):
        return f"did you mean `{nearest[0]}`?"
    return f"use one of {', '.join(known)}."


def refuse_unknown(given: Iterable[str], known: Mapping[str, object]) -> None:
    """``known`` maps each right keyword to its default."""
    for name in given:
        if name not in known:
            raise KeywordError(f"There is no keyword `{name}`: {_remedy(name, known)}")


def checks_keywords(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """For a public function whose keywords are all in its signature."""
    parameters = inspect.signature(function).parameters
    known = {name: parameter.default for name, parameter in parameters.items() if name != "self"}

    @functools.wraps(function)
    def checked(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        refuse_unknown(keywords, known)
        return function(*arguments, **keywords)

    return checked


def checks_fields(cls: Class) -> Class:
    """The same for a public dataclass."""
    cls.__init__ = checks_keywords(cls.__init__)  # type: ignore[misc]
    return cls
