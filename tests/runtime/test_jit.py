"""Kernels give the right values, and are still cached, when numba's private parts are gone or have changed."""

import json
import os
import subprocess
import sys

import pytest

SCRIPT = """
import json
import sys

import numba
import numpy as np
from numba.core import caching, cpu, event

from pytest import MonkeyPatch

# numba needs its own parts again when it compiles, so only quakegrid's import sees the change.
with MonkeyPatch.context() as patch:
{change}
    from quakegrid.runtime.jit import inlined, kernel


@inlined
def square(value):
    return value * value


@kernel
def sum_of_squares(values):
    total = 0.0
    for value in values:
        total += square(value)
    return total


report = dict(
    value=sum_of_squares(np.array([1.0, 2.0, 3.0])),
    cache=type(sum_of_squares._cache).__name__,
    loaded=bool(sum_of_squares.stats.cache_hits),
)
print(json.dumps(report))
"""

ALL_GONE = """
    patch.delattr(caching, "FunctionCache")
    patch.delattr(cpu, "CPUTargetOptions")
    patch.delattr(event, "Listener")
"""
MODULE_GONE = "    patch.setitem(sys.modules, 'numba.core.caching', None)"
METHOD_CHANGED = "    patch.setattr(caching.FunctionCache, '_load_overload', lambda self, sig, context, flags: None)"
OPTION_GONE = "    patch.delattr(cpu.CPUTargetOptions.__mro__[1], '_nrt')"


def run(folder, **environment):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")} | environment
    return json.loads(subprocess.check_output([sys.executable, folder / "script.py"], env=environment))


@pytest.mark.parametrize(
    ("change", "cache"),
    [
        pytest.param("", "QuickCache", id="unchanged"),
        pytest.param(ALL_GONE, "FunctionCache", id="all gone"),
        pytest.param(MODULE_GONE, "FunctionCache", id="module gone"),
        pytest.param(METHOD_CHANGED, "FunctionCache", id="method changed"),
        pytest.param(OPTION_GONE, "FunctionCache", id="option gone"),
    ],
)
def test_a_kernel_compiles_and_then_loads(tmp_path, change, cache):
    (tmp_path / "script.py").write_text(SCRIPT.format(change=change))
    assert run(tmp_path) == {"value": 14, "cache": cache, "loaded": False}
    assert run(tmp_path) == {"value": 14, "cache": cache, "loaded": True}


def test_the_public_way_needs_no_cache_folder(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT.format(change=ALL_GONE))
    # A file where each cache folder should be stops even root.
    blocker = tmp_path / "__pycache__"
    blocker.touch()
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocker))
    assert run(tmp_path, **blocked) == {"value": 14, "cache": "NullCache", "loaded": False}
