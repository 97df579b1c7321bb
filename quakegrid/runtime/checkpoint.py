"""Finished parts of a long run, kept on disk so that a killed run can resume."""

import hashlib
import io
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from quakegrid.errors import InputError
from quakegrid.version import __version__
from quakegrid.wording import option

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Checkpoint:
    """``scratch`` is for files that are made anew on each try; it goes with the rest when the run ends."""

    folder: Path

    @property
    def scratch(self) -> Path:
        return self.folder / "scratch"

    def has(self, key: str) -> bool:
        return (self.folder / f"{key}.part").exists()

    def save(self, key: str, arrays: Arrays) -> None:
        from numcodecs import Zstd

        packed = io.BytesIO()
        np.savez(packed, allow_pickle=False, **arrays)
        draft = self.folder / f"{key}.draft"
        draft.write_bytes(Zstd(level=-1).encode(packed.getbuffer()))
        draft.replace(draft.with_suffix(".part"))

    def load(self, key: str) -> Arrays:
        from numcodecs import Zstd

        with np.load(io.BytesIO(Zstd().decode((self.folder / f"{key}.part").read_bytes()))) as stored:
            return dict(stored)


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _fingerprint(inputs: object) -> str:
    with np.printoptions(threshold=2**62, precision=17):
        return hashlib.sha256(repr((__version__, inputs)).encode()).hexdigest()


@contextmanager
def resumable(output: Path, inputs: object, overwrite: bool) -> Iterator[Checkpoint]:
    """Keep parts in ``OUTPUT.partial`` until the run succeeds, or fails on input that must change anyway."""
    output = output.resolve()
    checkpoint = Checkpoint(output.with_name(output.name + ".partial"))
    folder, fingerprint = checkpoint.folder, _fingerprint(inputs)
    stamp = folder / "inputs.sha256"
    if folder.exists() and not stamp.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} is in the way of this run's working folder: move it, or choose another output.")
    if stamp.exists() and stamp.read_text() != fingerprint:
        if not overwrite and any(folder.glob("*.part")):
            raise InputError(
                f"{folder} holds an unfinished run with different inputs: repeat that command to resume it, "
                f"or pass {option('--overwrite')} to start again."
            )
        shutil.rmtree(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not stamp.exists():
            stamp.write_text(fingerprint)
        shutil.rmtree(checkpoint.scratch, ignore_errors=True)
        checkpoint.scratch.mkdir()
    except OSError as error:
        raise InputError(f"Cannot write in {output.parent} ({error.strerror}): choose another place.") from None
    try:
        yield checkpoint
    except InputError:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    shutil.rmtree(folder)
