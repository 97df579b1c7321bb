"""Writing outputs so that a failure or an interrupt never harms what was there."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from quakegrid.errors import InputError
from quakegrid.wording import option

PathLike = str | os.PathLike[str]
GEOTIFF = (".tif", ".tiff")
FIGURES = (".png", ".svg", ".pdf")


def refuse_existing(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists: pass {option('--overwrite')} to replace it, or choose another name.")


def check_output_file(path: Path, suffixes: tuple[str, ...], overwrite: bool) -> None:
    """Refuse a bad output name before any work is done."""
    if path.is_dir():
        raise InputError(f"{path} is a folder: give a file name that ends in {suffixes[0]}.")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot tell the format of {path}: end its name in {' or '.join(suffixes)}.")
    refuse_existing(path, overwrite)


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """A temporary folder on the same file system as ``folder``, so that a rename out of it is atomic."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".quakegrid-", dir=folder))
    except OSError as error:
        raise InputError(f"Cannot write in {folder} ({error.strerror}): choose another place.") from None
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def staged(path: Path, workplace: Path | None = None) -> Iterator[Path]:
    """Yield a temporary name for a file. It and any companions beside it move into place on success."""
    with scratch_in(workplace or path.parent) as scratch:
        yield scratch / path.name
        for written in sorted(scratch.iterdir(), key=lambda file: file.name == path.name):
            Path(f"{path.parent / written.name}.aux.xml").unlink(missing_ok=True)  # A GIS's notes on the old file.
            written.replace(path.parent / written.name)
