"""Every public name explains itself, and its example runs."""

import dataclasses
import doctest
import inspect
import re
import shutil

import numpy as np
import pytest
from helpers import FIXTURES

import quakegrid as qg

NAMES = sorted(set(qg.__all__) - {"__version__"})
# Its docstring says that these hold a calibration, and are private.
FITTED = {"adjustments", "possible_ruptures", "injuries", "damage", "economy", "fitted_to"}
UNLISTED = {"Model": FITTED | {"errors", "injury_errors", "homeless_errors", "destroyed_errors", "loss_errors"}}


def described_in(docstring):
    """The names that head a paragraph of a NumPy section."""
    heads = re.findall(r"^([\w*, ]+)\n    \S", docstring, re.M)
    return {name.strip("* ") for head in heads for name in head.split(",")}


@pytest.mark.parametrize("name", NAMES)
def test_every_parameter_is_described(name):
    thing = getattr(qg, name)
    docstring = inspect.cleandoc(vars(thing)["__doc__"] if inspect.isclass(thing) else thing.__doc__)
    assert "\nExamples\n--------\n>>> " in docstring
    if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
        parameters = {key for key in inspect.signature(thing).parameters if key[0] != "_" and key != "origin"}
        assert parameters - described_in(docstring) == UNLISTED.get(name, set())


@pytest.mark.parametrize("name", NAMES)
def test_the_example_runs(cli, name):
    shutil.copytree(FIXTURES, "fixtures")
    docstring = inspect.cleandoc(getattr(qg, name).__doc__)
    example = doctest.DocTestParser().get_doctest(docstring, {"qg": qg, "np": np}, name, None, 0)
    report = []
    assert not doctest.DocTestRunner().run(example, out=report.append).failed, "".join(report)
