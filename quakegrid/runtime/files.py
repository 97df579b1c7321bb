"""The one way to commit outputs: check the place, write aside, verify, flush, and swap.

After any failure the old result is whole, or the new one is.
"""

import os
import secrets
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from quakegrid.errors import InputError, WriteError
from quakegrid.wording import option

PathLike = str | os.PathLike[str]
GEOTIFF = (".tif", ".tiff")
FIGURES = (".png", ".svg", ".pdf")

_PREFIX = ".quakegrid-"
_SWAP_SECONDS = 2.0
_ABANDONED_AFTER_SECONDS = 7 * 86_400
# GIS programs leave statistics, overviews and journals beside a file, which would describe the old one.
_SIDECARS = (".aux.xml", ".ovr", "-wal", "-shm")


def refuse_existing(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists: pass {option('--overwrite')} to replace it, or choose another name.")


def _new_scratch(folder: Path) -> Path:
    """Not by ``mkdtemp``: on Windows its files are for their owner alone, and stay so when they are moved out."""
    scratch = folder / f"{_PREFIX}{secrets.token_hex(6)}"
    scratch.mkdir()
    return scratch


def check_writable(folder: Path) -> None:
    """By trying, in the nearest part of it that exists."""
    with writing(folder):
        nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
        _new_scratch(nearest).rmdir()
        finish_swaps(folder)


def check_output_file(path: Path, suffixes: tuple[str, ...], overwrite: bool) -> None:
    """Refuse a bad output before any work is done."""
    if path.is_dir():
        raise InputError(f"{path} is a folder: give a file name that ends in {suffixes[0]}.")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot tell the format of {path}: end its name in {' or '.join(suffixes)}.")
    check_writable(path.parent)
    refuse_existing(path, overwrite)


@contextmanager
def writing(what: Path) -> Iterator[None]:
    """Whatever a disk or a library says of a failed write, as one sentence."""
    try:
        yield
    except (WriteError, BrokenPipeError):
        raise
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise WriteError(
            f"Cannot write in {what} ({cause}), so nothing was replaced: "
            "free some space, close any program that has its files open, or choose another place."
        ) from None


def _verify(file: Path) -> None:
    """Python raises on any write of its own that fails. Files that a C library wrote are read again."""
    if file.suffix == ".gpkg":
        with closing(sqlite3.connect(file)) as database:
            if database.execute("PRAGMA quick_check").fetchall() != [("ok",)]:
                raise OSError(f"{file.name} came out damaged")
    elif file.suffix == ".nc":
        import netCDF4

        netCDF4.Dataset(file).close()


def flush(path: Path) -> None:
    """Some file systems report a full disk only here."""
    if path.is_file():
        with path.open("r+b") as file:
            os.fsync(file.fileno())
        return
    with suppress(OSError):  # Windows cannot open a folder, and some file systems cannot flush one.
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _was_cut_short(aside: Path) -> bool:
    """The folder for old files is made once every draft is safe on disk, and a living run removes it in a moment."""
    for _ in range(20):
        with suppress(OSError):
            if time.time() - aside.stat().st_mtime < _SWAP_SECONDS:
                time.sleep(_SWAP_SECONDS / 20)
    return aside.is_dir()


def finish_swaps(folder: Path) -> None:
    """Complete a swap that a kill cut short, and clear away drafts that were long abandoned."""
    for scratch in folder.glob(f"{_PREFIX}*"):
        if _was_cut_short(scratch / "old"):
            for draft in sorted((scratch / "new").glob("*"), key=lambda draft: draft.suffix == ".json"):
                if draft.is_dir() and (folder / draft.name).exists():
                    (folder / draft.name).replace(scratch / "old" / draft.name)
                draft.replace(folder / draft.name)
            shutil.rmtree(scratch, ignore_errors=True)
            continue
        with suppress(FileNotFoundError):  # Another run's may go at any moment.
            if time.time() - scratch.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(scratch, ignore_errors=True)


class Commit:
    """Files, in any folders, that replace their namesakes all together or not at all."""

    def __init__(self) -> None:
        self._scratch: dict[Path, Path] = {}
        self._made: list[Path] = []
        self._stale: list[Path] = []
        self._last: Path | None = None
        self._is_stuck = False

    def drafts(self, folder: Path) -> Path:
        """Whatever is written here goes into ``folder``. It is on the same file system, so a rename is atomic."""
        if folder not in self._scratch:
            self._made += [place for place in (folder, *folder.parents) if not place.exists()]
            with writing(folder):
                folder.mkdir(parents=True, exist_ok=True)
                self._scratch[folder] = _new_scratch(folder)
                (self._scratch[folder] / "new").mkdir()
        return self._scratch[folder] / "new"

    def draft(self, path: Path) -> Path:
        return self.drafts(path.parent) / path.name

    def remove(self, path: Path) -> None:
        self._stale.append(path)

    def vouch_by(self, path: Path) -> None:
        """This file leaves first and arrives last, so that while it is there the rest are of one run."""
        self._last = path

    def _moves(self) -> list[tuple[Path, Path]]:
        arrivals = [
            (draft, folder / draft.name)
            for folder, scratch in self._scratch.items()
            for draft in sorted((scratch / "new").iterdir())
        ]
        arrivals.sort(key=lambda move: move[1] == self._last)
        for draft, place in arrivals:
            if place.is_dir() and not draft.is_dir():
                raise OSError(f"{place.name} is a folder")
            for file in (draft, *draft.rglob("*")):
                _verify(file)
                flush(file)
        replaced = [*(place for _, place in reversed(arrivals)), *self._stale]
        replaced += [place.with_name(place.name + ending) for place in replaced for ending in _SIDECARS]
        leaving = [place for place in dict.fromkeys(replaced) if os.path.lexists(place)]
        if len(arrivals) == 1 and arrivals[0][0].is_file():  # One rename replaces it, with no moment between.
            leaving = [place for place in leaving if place != arrivals[0][1]]
        return [(place, self._scratch[place.parent] / "old" / place.name) for place in leaving] + arrivals

    def swap(self) -> None:
        """Everything old steps aside before anything new arrives, so a file that is held open stops it early."""
        moves = self._moves()
        done = list[tuple[Path, Path]]()
        try:
            for scratch in self._scratch.values():
                (scratch / "old").mkdir()
            for source, target in moves:
                done.append((source, target))
                source.replace(target)
        except BaseException:
            self._undo(done[:-1] if done and os.path.lexists(done[-1][0]) else done)  # The last may have failed.
            raise
        for folder in self._scratch:
            flush(folder)

    def _undo(self, moves: list[tuple[Path, Path]]) -> None:
        try:
            for source, target in reversed(moves):
                target.replace(source)
        except OSError as error:
            self._is_stuck = True
            raise WriteError(
                f"{source.parent} could neither be replaced nor put back ({error.strerror}): both results are kept in "
                f"{', '.join(map(str, self._scratch.values()))}, and the next run that writes there completes the swap."
            ) from None

    def clean(self) -> None:
        for scratch in [] if self._is_stuck else self._scratch.values():
            shutil.rmtree(scratch / "old", ignore_errors=True)  # First, since it marks a swap that is under way.
            shutil.rmtree(scratch, ignore_errors=True)
        for folder in self._made:
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def committing(folder: Path) -> Iterator[Commit]:
    commit = Commit()
    try:
        with writing(folder):
            commit.drafts(folder)
            yield commit
            commit.swap()
    finally:
        commit.clean()


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Yield a temporary name for a file. It and any companions beside it move into place on success."""
    with committing(path.parent) as commit:
        yield commit.draft(path)
