"""Opening text and XML files, whatever their encoding, within stated limits."""

import codecs
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from quakegrid.errors import InputError
from quakegrid.inputs import packing
from quakegrid.keywords import checks_fields
from quakegrid.runtime.notes import note
from quakegrid.wording import column_option, option

MAX_DOCUMENT_BYTES = 500 * 2**20
"""For formats that are held in memory whole. Text tables are streamed and have no limit."""

_CODE_PAGES = ("Windows-1252", "Windows-1254", "Windows-1251", "cp932", "GB18030", "Big5")
_TEXT_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".xlsx", ".parquet"),
    *(".xml", ".qml", ".quakeml", ".json", ".geojson", ".gpkg", ".shp"),
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@checks_fields
@dataclass(frozen=True, kw_only=True)
class TextFormat:
    """Answers for a file that can be read in several ways. Each is detected when left out.

    Parameters
    ----------
    encoding
        A codec such as ``cp1254``.
    decimal
        ``.`` or ``,``.
    date_order
        ``dmy`` or ``mdy``, for dates such as 01/02/2024.
    columns
        The heading of the column, field or key that holds a quantity, as in ``{"latitude": "LatDef"}``.
    bands
        Names or numbers of bands or variables. A raster that has several is read at the one that is listed.
    layers
        Names of vector layers or of a workbook's sheets. A file that has several is read at those that are listed.
    axis_order
        ``lon-lat`` or ``lat-lon``, for a rupture in plain text.

    Examples
    --------
    >>> day_first = qg.TextFormat(date_order="dmy")
    >>> qg.read_event(magnitude=6, latitude=40, longitude=30, time="01/02/2004", text_format=day_first).time.month
    2
    """

    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    columns: Mapping[str, str] | None = field(default=None, hash=False)
    bands: Sequence[str | int] = field(default=(), hash=False)
    layers: Sequence[str] = field(default=(), hash=False)
    axis_order: str | None = None

    def __post_init__(self) -> None:
        for name in ("bands", "layers"):
            given = getattr(self, name) or ()
            object.__setattr__(self, name, tuple(map(str, [given] if isinstance(given, str | int) else given)))
        if self.columns is not None:
            if not isinstance(self.columns, Mapping):
                raise InputError(f"`columns` is no mapping: give {column_option('latitude', 'LatDef')}.")
            object.__setattr__(self, "columns", {str(key): str(text) for key, text in self.columns.items()})
        if self.axis_order not in (None, "lon-lat", "lat-lon"):
            raise InputError(f"{option('--axis-order')} '{self.axis_order}' is unknown: give lon-lat or lat-lon.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"{option('--decimal')} '{self.decimal}' is no decimal mark: give '.' or ','.")
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"{option('--date-order')} '{self.date_order}' is unknown: give dmy or mdy.")
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f"{option('--encoding')} '{self.encoding}' is unknown: give one such as cp1252.") from None


DETECT = TextFormat()


def chosen_layers(path: Path, names: Sequence[str], text_format: TextFormat) -> list[str]:
    """Those of a file's layers or sheets that the user listed. The list holds for every file of a run."""
    wanted = {name.casefold() for name in text_format.layers}
    chosen = [name for name in names if name.casefold() in wanted]
    if wanted and len(names) > 1 and not chosen:
        note(f"{option('--layer')} names none of the layers of {path.name}: {', '.join(names[:20])}.")
    return chosen


def _text_members(path: Path) -> list[Path]:
    found = packing.members(path, _TEXT_SUFFIXES)
    return [file for file in found if file.name == "grid.xml"] or found


def require_file(path: Path) -> None:
    real = packing.on_disk(path)
    if not real.is_file():
        problem = "is a folder" if real.is_dir() else "does not exist"
        raise InputError(f"{path} {problem}: check the file's name.")
    if not real.stat().st_size:
        raise InputError(f"{path} is empty: save or download it again.")


def plain_file(path: Path) -> Path:
    """The table or document itself, out of any archive."""
    if len(found := _text_members(path)) != 1:
        raise packing.not_one(path, found, "table or event file")
    require_file(path if found == [path] else found[0])
    return packing.on_disk(found[0])


def refuse_oversize(path: Path, size: int | None = None) -> None:
    if (size := size or plain_file(path).stat().st_size) > MAX_DOCUMENT_BYTES:
        raise InputError(
            f"{path} holds {size / 2**20:,.0f} MB, over the limit of {MAX_DOCUMENT_BYTES // 2**20} MB for its "
            "format: split it, or save a catalogue as CSV, which has no limit."
        )


def first_bytes(path: Path, count: int = 4096) -> bytes:
    with plain_file(path).open("rb") as file:
        return file.read(count)


def _decodes(path: Path, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        with path.open("rb") as file:
            while chunk := file.read(2**20):
                decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!utf|us-ascii|unicode)([\w.-]+)""", head, re.I)
    return TextFormat(encoding=declared[1].decode()).encoding if declared else None


def opening_text(path: Path) -> str:
    """The start of a file, enough to tell its format. Empty unless the path leads to one file."""
    found = _text_members(path)
    head = first_bytes(path) if len(found) == 1 and packing.on_disk(found[0]).is_file() else b""
    return head.decode(_marked_encoding(head) or "utf-8", errors="replace").lstrip("\ufeff \t\r\n")


def open_text(path: Path, text_format: TextFormat = DETECT, sense: Callable[[str], int] = len) -> TextIO:
    """``sense`` scores the start of a text that is not Unicode, to choose among the code pages of other scripts."""
    stated = _marked_encoding(first_bytes(path)) or text_format.encoding
    file = plain_file(path)
    if _decodes(file, stated or "utf-8"):
        return file.open(encoding=stated or "utf-8", newline="")
    if stated:
        raise InputError(f"{path} is not text in {stated}: give the right {option('--encoding')}, or save it as UTF-8.")
    head = first_bytes(path, 2**14)
    page = max(_CODE_PAGES, key=lambda page: sense(head.decode(page, errors="replace")))
    note(f"{path.name} is not UTF-8 and was read as {page}; if names look wrong, give {option('--encoding')}.")
    return file.open(encoding=page, errors="replace", newline="")


def read_text(path: Path, text_format: TextFormat = DETECT) -> str:
    refuse_oversize(path)
    with open_text(path, text_format) as file:
        return file.read().lstrip("\ufeff \t\r\n").rstrip("\x1a\x00")


def decoded(content: bytes, charset: str | None = None) -> str:
    """A web service's answer, in the first encoding that fits: the header's, its own, or a usual one."""
    for encoding in (charset, _marked_encoding(content[:4096]), "utf-8"):
        with suppress(LookupError, UnicodeError):
            if encoding:
                return content.decode(encoding).lstrip("\ufeff").strip()
    return content.decode(_CODE_PAGES[0], errors="replace").strip()


def parse_xml(text: str, name: str) -> Element:
    """The root, with namespaces dropped from the tags. Entities are refused, never expanded."""

    try:
        root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text))
    except DefusedXmlException:
        raise InputError(f"{name} declares XML entities, which are not read: remove its DOCTYPE.") from None
    except (ParseError, ValueError) as error:
        raise InputError(f"{name} is not well-formed XML ({error}): download it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
