"""A message names an option as its reader would type it."""

import ast
import re
from pathlib import Path

import pytest
import surface

import quakegrid as qg
from quakegrid.runtime.parallel import running
from quakegrid.wording import addressing, option

PACKAGE = Path(qg.__file__).parent
SPEAK_SHELL = {"cli", "builder", "desktop", "wording.py"}  # The plugin's flags are for the command that it runs.
LIBRARY = [p for p in PACKAGE.rglob("*.py") if SPEAK_SHELL.isdisjoint(p.relative_to(PACKAGE).parts)]
FLAG = re.compile(r"--[a-z][a-z0-9-]+|quakegrid (?:sweep|build|fit catalog|estimate|zonation|validate|models)")


def texts():
    for path in LIBRARY:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and FLAG.search(node.value):
                yield node.value


def test_no_sentence_of_the_library_holds_a_flag():
    assert [text for text in texts() if not FLAG.fullmatch(text)] == []


def test_every_option_named_exists_for_both_callers():
    commands, signatures = surface.commands(), surface.signatures()
    in_shell = {*commands, *(flag for flags in commands.values() for flag in flags)}
    in_python = {*signatures, *(parameter[0] for parameters in signatures.values() for parameter in parameters)}
    named = set(texts())
    assert len(named) > 40
    assert named <= in_shell
    assert {re.match(r"`(\w+)", option(flag))[1] for flag in named} <= in_python


def test_each_caller_hears_its_own_words(cli):
    Path("z.tif").touch()
    assert "pass --overwrite to" in cli.refusal("zonation --mag 6 -o z.tif")
    with pytest.raises(qg.InputError, match="pass `overwrite=True` to"):
        qg.write_zonation(6, "z.tif")


def test_a_workers_words_are_the_callers():
    with addressing(shell=True), running(lambda part: {"said": option("--cell")}, qg.Compute(threads=2)) as runner:
        assert [result["said"] for result in runner.results(range(4))] == ["--cell"] * 4
