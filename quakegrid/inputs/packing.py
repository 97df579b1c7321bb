"""Files as they are downloaded: in a zip or gzip, which is unpacked once into a temporary folder."""

import re
import shutil
import tempfile
import threading
import weakref
import zipfile
import zlib
from collections.abc import Collection
from functools import lru_cache
from pathlib import Path

from quakegrid.errors import InputError

ALWAYS_UNPACKED_BYTES = 500 * 2**20
MAX_UNPACKED_BYTES = 16 * 2**30
MAX_RATIO = 200
MAX_MEMBERS = 10_000

_ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_OTHER_ARCHIVES = (b"7z\xbc\xaf", b"Rar!", b"\xfd7zXZ", b"BZh9", b"\x28\xb5\x2f\xfd")
_WORKBOOK_PARTS = ("xl/", "[Content_Types].xml", "mimetype")
_PAPERWORK = re.compile(r"^\.|read.?me|licen[cs]e|metadata|credits|\.\w{3}\.xml$|\.version\.", re.I)
_UNPACKING = threading.Lock()


def _head(path: Path, count: int = 8) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def is_packed(path: Path) -> bool:
    """A workbook is a zip too, but is read as it stands."""
    head = _head(path) if path.is_file() else b""
    if head.startswith(_OTHER_ARCHIVES):
        raise InputError(f"{path} is packed with neither zip nor gzip: unpack it first.")
    if not head.startswith(_ZIP):
        return head.startswith(_GZIP)
    try:
        with zipfile.ZipFile(path) as archive:
            return not any(name.startswith(_WORKBOOK_PARTS) for name in archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return True


def _too_large(path: Path, limit: int) -> InputError:
    return InputError(f"{path} unpacks to over the limit of {limit >> 20:,} MB for its size: unpack it yourself.")


def _gunzip(path: Path, folder: Path, limit: int) -> None:
    import gzip

    with gzip.open(path) as packed, (folder / re.sub(r"\.gz(ip)?$", "", path.name, flags=re.I)).open("wb") as file:
        if packed.peek(64).lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"<", b"{", b"[")):
            limit = ALWAYS_UNPACKED_BYTES  # No larger document is read.
        while chunk := packed.read(2**20):
            if file.write(chunk) and file.tell() > limit:
                raise _too_large(path, limit)
            if file.tell() == len(chunk) and chunk[257:262] == b"ustar":
                raise InputError(f"{path} is a tar archive: unpack it first.")


def _unzip(path: Path, folder: Path, limit: int) -> None:
    with zipfile.ZipFile(path) as archive:
        if len(archive.infolist()) > MAX_MEMBERS:
            raise InputError(f"{path} holds over the limit of {MAX_MEMBERS:,} files: unpack the one that you need.")
        if sum(member.file_size for member in archive.infolist()) > limit:  # zipfile reads no more than is declared.
            raise _too_large(path, limit)
        if any(member.flag_bits & 1 for member in archive.infolist()):
            raise InputError(f"{path} has a password: unpack it first.")
        archive.extractall(folder)


class _Folder:
    """It is removed when it leaves the cache, or the process ends."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="quakegrid-"))
        self.remove = weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


@lru_cache(maxsize=256)
def _unpacked(path: Path, size: int, _version: object) -> _Folder:
    limit = min(max(MAX_RATIO * size, ALWAYS_UNPACKED_BYTES), MAX_UNPACKED_BYTES)
    folder = _Folder()
    try:
        (_unzip if _head(path).startswith(_ZIP) else _gunzip)(path, folder.path, limit)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, IndexError, OSError) as error:
        folder.remove()
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} could not be unpacked ({error}): download it again, or unpack it first.") from None
    return folder


def _folder_of(path: Path) -> Path:
    status = path.stat()
    with _UNPACKING:
        return _unpacked(path, status.st_size, (status.st_mtime_ns, status.st_ino, status.st_dev)).path


def archive_of(path: Path) -> Path | None:
    """The archive in a path such as ``raster.zip/mmi_mean.flt``."""
    return None if path.exists() else next(filter(is_packed, path.parents), None)


def on_disk(path: Path) -> Path:
    """Where a path that may lead into an archive can be opened."""
    return _folder_of(archive) / path.relative_to(archive) if (archive := archive_of(path)) else path


def members(path: Path, suffixes: Collection[str]) -> list[Path]:
    """The path itself, or paths to the files of a kind inside it. A lone file counts, whatever its name."""
    if not is_packed(path):
        return [path]
    folder = _folder_of(path)
    inside = [file for file in sorted(folder.rglob("*")) if file.is_file() or file.suffix == ".gdb"]
    wanted = [file for file in inside if file.suffix.lower() in suffixes and not _PAPERWORK.search(file.name)]
    return [path / file.relative_to(folder) for file in (inside if len(inside) == 1 else wanted)]


def shown(path: Path) -> str:
    """A file's name, with that of its archive."""
    archive = archive_of(path)
    return (
        path.name if archive is None else archive.name if archive.stem == path.name else f"{archive.name}/{path.name}"
    )


def not_one(path: Path, found: list[Path], kind: str) -> InputError:
    if not found:
        return InputError(f"{path} holds no {kind}: check that it is the right download.")
    names = ", ".join(file.name for file in found[:6]) + " and more" * (len(found) > 6)
    return InputError(f"{path} holds {names}: choose one, as in {found[0]}.")
