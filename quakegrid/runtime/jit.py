"""The numba decorators. No kernel starts threads of its own: the runner owns them."""

import inspect
import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., object])

# Fused and reordered arithmetic lets loops vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
    # No kernel allocates, so none needs to count references to the slices that it takes.
    "_nrt": False,
}
_OURS: set[object] = set()


class _Cache(FunctionCache):
    """numba's own cache first loads its whole compiler, which is a fifth of an estimate, and fails on a full disk."""

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return self._load_overload(signature, context)
        except Exception:  # Whatever is wrong with the stored code, compiling mends it.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk wherever numba can."""
    # numba notices a change to this function's file alone, so its cache is named after the whole folder.
    sources = sorted(Path(inspect.getfile(function)).parent.glob("*.py"))
    function.__qualname__ += f"_{zlib.crc32(b''.join(path.read_bytes() for path in sources)):x}"
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # With a read-only install and no writable cache folder, each process compiles.
        compiled._cache = _Cache(function)
    _OURS.add(compiled)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A part of a kernel, which Python cannot call.

    A part left as a call is optimised twice, and the run that compiles it would round unlike those that load it.
    """
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(**options)(function))


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"] in _OURS:
            self.said = True
            logging.getLogger("quakegrid").info("Compiling the kernels for this machine: a few seconds, once.")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
