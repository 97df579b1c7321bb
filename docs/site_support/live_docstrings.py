"""A griffe extension. `estimate` gets its options when it is imported, so the source alone does not show them."""

import griffe


class LiveDocstrings(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        if func.docstring and "{options}" in func.docstring.value:
            func.docstring.value = griffe.dynamic_import(func.path).__doc__
