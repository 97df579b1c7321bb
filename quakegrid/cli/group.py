"""Commands whose help shows no type after a switch. Recent typer prints ``<bool>`` there."""

from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup


def _bare_switches(params: list[Any]) -> list[Any]:  # typer does not export the types of its own click.
    for param in params:
        if getattr(param, "is_flag", False):
            param.metavar = ""
    return params


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _bare_switches(super().get_params(ctx))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _bare_switches(super().get_params(ctx))


def group(help: str | None = None) -> typer.Typer:
    settings = {"help_option_names": ["-h", "--help"]}
    return typer.Typer(cls=_Group, help=help, add_completion=False, no_args_is_help=True, context_settings=settings)
