"""Opening text and XML files, whatever their encoding, within stated limits."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from quakegrid.errors import InputError
from quakegrid.runtime.notes import note
from quakegrid.wording import option

MAX_DOCUMENT_BYTES = 500 * 2**20
"""For formats that are held in memory whole. Text tables are streamed and have no limit."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True, kw_only=True)
class TextFormat:
    """Answers for a table that is ambiguous. Each is detected when left out.

    Attributes
    ----------
    encoding
        A codec such as ``cp1254``.
    decimal
        ``.`` or ``,``.
    date_order
        ``dmy`` or ``mdy``, for dates such as 01/02/2024.
    """

    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"{option('--decimal')} '{self.decimal}' is no decimal mark: give '.' or ','.")
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"{option('--date-order')} '{self.date_order}' is unknown: give dmy or mdy.")
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise InputError(f"{option('--encoding')} '{self.encoding}' is unknown: give one such as cp1252.") from None


DETECT = TextFormat()


def require_file(path: Path) -> None:
    if not path.is_file():
        problem = "is a folder" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {problem}: check the file's name.")
    if not path.stat().st_size:
        raise InputError(f"{path} is empty: save or download it again.")


def refuse_oversize(path: Path, size: int | None = None) -> None:
    if (size := size or path.stat().st_size) > MAX_DOCUMENT_BYTES:
        raise InputError(
            f"{path} holds {size / 2**20:,.0f} MB, over the limit of {MAX_DOCUMENT_BYTES // 2**20} MB for its "
            "format: split it, or save a catalogue as CSV, which has no limit."
        )


def first_bytes(path: Path, count: int = 4096) -> bytes:
    require_file(path)
    with path.open("rb") as file:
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
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']((?:iso|windows|cp|shift|euc|gb)[\w.-]*)""", head, re.I)
    return TextFormat(encoding=declared[1].decode()).encoding if declared else None


def opening_text(path: Path) -> str:
    """The start of a file, enough to tell its format."""
    head = first_bytes(path)
    return head.decode(_marked_encoding(head) or "utf-8", errors="replace").lstrip("\ufeff \t\r\n")


def open_text(path: Path, text_format: TextFormat = DETECT) -> TextIO:
    stated = _marked_encoding(first_bytes(path)) or text_format.encoding
    if _decodes(path, stated or "utf-8"):
        return path.open(encoding=stated or "utf-8", newline="")
    if stated:
        raise InputError(f"{path} is not text in {stated}: give the right {option('--encoding')}, or save it as UTF-8.")
    note(f"{path.name} is not UTF-8 and was read as Windows-1252; if names look wrong, give {option('--encoding')}.")
    return path.open(encoding="cp1252", errors="replace", newline="")


def read_text(path: Path, text_format: TextFormat = DETECT) -> str:
    require_file(path)
    refuse_oversize(path)
    with open_text(path, text_format) as file:
        return file.read().lstrip("\ufeff \t\r\n").rstrip("\x1a\x00")


def parse_xml(text: str, name: str) -> Element:
    """The root, with namespaces dropped from the tags. Entities are refused, never expanded."""

    try:
        root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text))
    except DefusedXmlException:
        raise InputError(f"{name} declares XML entities, which are not read: remove its DOCTYPE.") from None
    except ParseError as error:
        raise InputError(f"{name} is not well-formed XML ({error}): download it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
