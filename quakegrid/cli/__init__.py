"""The command line. Commands import the engine only when they run, so that ``--help`` is instant."""

import ctypes
import gc
import os
import signal
import sys
from contextlib import suppress
from typing import Annotated

import typer

from quakegrid.cli import (
    build,
    chance,
    damage,
    estimate,
    fit,
    models,
    plugin,
    point,
    sensitivity,
    sweep,
    terminal,
    validate,
    watch,
    zonation,
)
from quakegrid.cli.group import Command, group
from quakegrid.errors import InputError
from quakegrid.version import __version__
from quakegrid.wording import addressing

app = group()
for command in (estimate.estimate, build.build, sweep.sweep, zonation.zonation, point.point, chance.chance):
    app.command(cls=Command)(command)
for command in (watch.watch, plugin.plugin, models.models, damage.damage, sensitivity.sensitivity):
    app.command(cls=Command)(command)
app.add_typer(fit.app, name="fit")
app.add_typer(validate.app, name="validate")


def _version(asked: bool) -> None:
    if asked:
        print(f"quakegrid {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Earthquake deaths per grid cell from a magnitude and an epicentre: offline, anywhere on Earth.

    Try: quakegrid estimate --mag 7.8 --lat 28.23 --lon 84.73 --depth 8 -o gorkha
    """


def run(arguments: list[str] | None = None) -> int:
    """Run one command and return its exit status."""
    try:
        with terminal.logging_to_stderr(), addressing(shell=True):
            status = app(arguments, prog_name="quakegrid", standalone_mode=False) or 0
    except InputError as error:
        return terminal.fail(str(error))
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except MemoryError:
        return terminal.fail("The job needs more memory than there is: use a larger --cell, or fewer --threads.")
    except BrokenPipeError:
        return 0
    except OSError as error:
        return terminal.fail(
            f"{error.filename or 'A file'} cannot be used ({error.strerror or error}): check it and its disk."
        )
    except Exception as error:
        if not hasattr(error, "format_message"):  # typer does not export the class of its usage errors.
            raise
        return terminal.fail(f"{message.rstrip('.')}; see --help.") if (message := error.format_message()) else 2
    if status == 130:
        terminal.say("Stopped. Nothing was replaced, and a long run resumes if you repeat the command.")
    return status


def _keep_freed_memory() -> None:
    """glibc hands each tile's arrays back to the system, and faulting them in again costs a fifth of a run."""
    trim_threshold = -1
    top_pad = -2
    mmap_threshold = -3
    with suppress(OSError, AttributeError, TypeError):
        for parameter, size in ((trim_threshold, 2**27), (top_pad, 2**24), (mmap_threshold, 2**24)):
            ctypes.CDLL(None).mallopt(parameter, size)


def main() -> None:
    # The runner owns the cores, and the collector would spend a fifth of the start-up walking fresh imports.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _keep_freed_memory()
    gc.set_threshold(200_000)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    status = run()
    gc.freeze()
    sys.exit(status)
