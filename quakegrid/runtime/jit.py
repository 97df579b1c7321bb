"""The numba decorators. No kernel starts threads of its own: the runner owns them.

Some of numba's private parts make a run start sooner. Any release may move them, so each is checked before use.
Without them the kernels are compiled and cached in numba's public way.
"""

import importlib
import inspect
import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def _private_part(module: str, name: str) -> Any:
    """Something from below numba's public interface, or None if this release does not have it there."""
    try:
        return getattr(importlib.import_module(module), name, None)
    except ImportError:
        return None


def _known_options(**options: bool) -> dict[str, bool]:
    """Those of these undocumented options that numba still has. It would refuse to compile with any other."""
    known = _private_part("numba.core.cpu", "CPUTargetOptions")
    return {name: value for name, value in options.items() if hasattr(known, name)}


_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Fused and reordered arithmetic lets loops vectorise; NaN and infinity keep their meaning.
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    # No kernel allocates, so none needs to count references to the slices that it takes.
    **_known_options(no_cfunc_wrapper=True, _nrt=False),
}
_KERNELS: set[object] = set()

# The methods of numba's cache that ours calls or overrides, with their parameters.
_CACHE_METHODS = {
    "__init__": ["self", "py_func"],
    "flush": ["self"],
    "load_overload": ["self", "sig", "target_context"],
    "_load_overload": ["self", "sig", "target_context"],
    "save_overload": ["self", "sig", "data"],
}


def _quick_cache_class() -> type | None:
    """Our own cache of machine code, or None if numba's is no longer the one that it builds on."""
    if "_nrt" not in _OPTIONS:
        return None  # Code that counts references would crash without the compiler, which ours does not load.
    numba_cache = _private_part("numba.core.caching", "FunctionCache")
    for name, parameters in _CACHE_METHODS.items():
        method = getattr(numba_cache, name, None)
        if not inspect.isfunction(method) or list(inspect.signature(method).parameters) != parameters:
            return None

    class QuickCache(numba_cache):  # type: ignore[misc, valid-type]
        """numba's own first loads its whole compiler, which is a fifth of an estimate, and fails on a full disk."""

        def load_overload(self, sig: object, target_context: object) -> object:
            try:
                return self._load_overload(sig, target_context)
            except Exception:  # Whatever is wrong with the stored code, compiling mends it.
                with suppress(OSError):
                    self.flush()
                return None

        def save_overload(self, sig: object, data: object) -> None:
            with suppress(OSError):
                super().save_overload(sig, data)

    return QuickCache


_QUICK_CACHE = _quick_cache_class()


def _cached(function: Callable[..., object]) -> object:
    """The compiled function, with our cache if that fits, or else with numba's."""
    compiled = numba.njit(**_OPTIONS)(function)
    try:
        if _QUICK_CACHE is None or not hasattr(compiled, "_cache"):
            return numba.njit(cache=True, **_OPTIONS)(function)
        compiled._cache = _QUICK_CACHE(function)
    except RuntimeError:
        pass  # With a read-only install and no writable cache folder, each process compiles.
    return compiled


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk wherever numba can."""
    # numba notices a change to this function's file alone, so its cache is named after the whole folder.
    sources = sorted(Path(inspect.getfile(function)).parent.glob("*.py"))
    checksum = zlib.crc32(b"".join(path.read_bytes() for path in sources))
    function.__qualname__ += f"_{checksum:x}"
    compiled = _cached(function)
    _KERNELS.add(compiled)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A part of a kernel, which Python cannot call.

    A part left as a call is optimised twice, and the run that compiles it would round unlike those that load it.
    """
    options: dict[str, Any] = _OPTIONS | _known_options(no_cpython_wrapper=True) | {"forceinline": True}
    return cast(Function, numba.njit(**options)(function))


def _announce_first_compile() -> None:
    """Have the log explain the wait when the first kernel starts to compile."""
    from numba.core import event

    class CompileNotice(event.Listener):
        said = False

        def on_start(self, started: event.Event) -> None:
            dispatcher = None
            with suppress(AttributeError, KeyError, TypeError):
                dispatcher = started.data["dispatcher"]
            if not self.said and dispatcher in _KERNELS:
                self.said = True
                logging.getLogger("quakegrid").info("Compiling the kernels for this machine: a few seconds, once.")

        def on_end(self, ended: event.Event) -> None:
            pass

    event.register("numba:compile", CompileNotice())


# Where numba's events have changed, only the notice is lost.
with suppress(ImportError, AttributeError, TypeError, ValueError):
    _announce_first_compile()
