"""Finished parts of a long run, kept on disk so that a run that was killed or failed can resume."""

import hashlib
import json
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from quakegrid.errors import InputError
from quakegrid.runtime.files import writing
from quakegrid.version import __version__
from quakegrid.wording import option

Arrays = dict[str, np.ndarray]

_STAMP = "inputs.sha256"
_LAYOUT = 4


def _checksum(content: bytes | memoryview) -> bytes:
    return zlib.crc32(content).to_bytes(4)


@dataclass(frozen=True)
class Checkpoint:
    """``scratch`` is for files that are made anew on each try; it goes with the rest when the run ends."""

    folder: Path

    @property
    def scratch(self) -> Path:
        return self.folder / "scratch"

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.part"

    def has(self, key: str) -> bool:
        """A part that is damaged is simply not there."""
        try:
            content = memoryview(self._path(key).read_bytes())
        except OSError:
            return False
        return len(content) > 4 and content[:4] == _checksum(content[4:])

    def forget(self, key: str) -> None:
        self._path(key).unlink(missing_ok=True)

    def save(self, key: str, arrays: Arrays) -> None:
        """A checksum, then compressed: a line of names, types and shapes, and the arrays' bytes."""
        from isal import isal_zlib

        index = json.dumps([(name, array.dtype.str, array.shape) for name, array in arrays.items()])
        content = isal_zlib.compress(b"".join([index.encode(), b"\n", *(a.tobytes() for a in arrays.values())]), 1)
        self._path(key).write_bytes(_checksum(content) + content)

    def load(self, key: str) -> Arrays:
        index, _, content = zlib.decompress(self._path(key).read_bytes()[4:]).partition(b"\n")
        arrays = {}
        start = 0
        for name, kind, shape in json.loads(index):
            arrays[name] = np.frombuffer(content, kind, int(np.prod(shape)), start).reshape(shape).copy()
            start += arrays[name].nbytes
        return arrays


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _fingerprint(inputs: object) -> bytes:
    with np.printoptions(threshold=2**62, precision=17):
        return hashlib.sha256(repr((__version__, _LAYOUT, inputs)).encode()).hexdigest().encode()


def _is_ours(folder: Path) -> bool:
    own = (_STAMP, "scratch", "store", "root.json")
    return folder.is_dir() and (
        (folder / _STAMP).exists() or all(file.name in own or file.suffix == ".part" for file in folder.iterdir())
    )


@contextmanager
def resumable(output: Path, inputs: object, overwrite: bool) -> Iterator[Checkpoint]:
    """Keep parts in ``OUTPUT.partial`` until the run succeeds. The cause of a failure may pass."""
    output = output.resolve()
    checkpoint = Checkpoint(output.with_name(output.name + ".partial"))
    folder = checkpoint.folder
    fingerprint = _fingerprint(inputs)
    stamp = folder / _STAMP
    if folder.exists() and not _is_ours(folder):
        raise InputError(f"{folder} is in the way of this run's working folder: move it, or choose another output.")
    with writing(output.parent):
        if folder.exists() and not (stamp.is_file() and stamp.read_bytes() == fingerprint):
            # After a refusal the input has to change, and the old parts are of no more use.
            if not overwrite and any(folder.glob("*.part")) and not (folder / "refused").exists():
                raise InputError(
                    f"{folder} holds an unfinished run with different inputs: repeat that command to resume it, "
                    f"or pass {option('--overwrite')} to start again."
                )
            shutil.rmtree(folder)
        try:
            shutil.rmtree(checkpoint.scratch, ignore_errors=True)
            checkpoint.scratch.mkdir(parents=True)
            (folder / "refused").unlink(missing_ok=True)
            if not stamp.exists():
                stamp.write_bytes(fingerprint)
            yield checkpoint
        except BaseException as error:
            shutil.rmtree(checkpoint.scratch if any(folder.glob("*.part")) else folder, ignore_errors=True)
            if isinstance(error, InputError):
                with suppress(OSError):
                    (folder / "refused").touch()
            raise
    shutil.rmtree(folder, ignore_errors=True)
