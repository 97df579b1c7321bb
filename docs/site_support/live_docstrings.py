"""A griffe extension. `estimate` gets its options when it is imported, so the source alone does not show them."""

from dataclasses import fields

import griffe

from quakegrid.inputs.request import Request, options


class LiveDocstrings(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        if not (func.docstring and "{options}" in func.docstring.value):
            return
        func.docstring.value = griffe.dynamic_import(func.path).__doc__
        *own, rest = func.parameters
        keyword = griffe.ParameterKind.keyword_only
        added = [
            griffe.Parameter(field.name, annotation=str(field.type), kind=keyword, default="…")
            for field in fields(Request)
            if field.name in options()
        ]
        func.parameters = griffe.Parameters(*own, *added, rest)
