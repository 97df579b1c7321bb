"""Numbers and coordinates as people and spreadsheets write them."""

import math
import re
import unicodedata

from quakegrid.inputs.tables.words import ANY_HEMISPHERE, HEMISPHERES
from quakegrid.wording import option

BLANKS = frozenset(
    ("", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "-.-", "不明")
)

_UNIT = re.compile(r"\s*(km²|km2|km|%|°|deg|degrees)$", re.I)
_HEMISPHERE = re.compile(rf"({ANY_HEMISPHERE})?\s*(.*?)\s*({ANY_HEMISPHERE})?", re.I)
_SEXAGESIMAL = re.compile(r"""(-?\d+)\s*[°º:d ]\s*([\d.,]+)\s*(?:['′’:m ]\s*(?:([\d.,]+)\s*(?:["″”s]|'')?)?)?""")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([.,])\d{3})(?:\1\d{3})*")
_FRACTIONAL = re.compile(r"[-+]?(?:\d+|[\d.,]+?)([.,])\d+")


class AmbiguousError(ValueError):
    """A value with two readings. The whole file is in doubt, not one row."""


def tidy(text: str) -> str:
    """Without invisible marks, a spreadsheet's text prefix, or typographic minus signs."""
    text = re.sub("[\u200b-\u200f\ufeff]", "", text).strip()
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    return re.sub("^[−–‐](?=[\\d.,])", "-", text.lstrip("'"))


def decimal_mark_of(text: str) -> str | None:
    """The decimal mark that a value proves, if it proves one. 1.234 proves nothing."""
    text = tidy(text)
    match = _FRACTIONAL.fullmatch(text)
    return match[1] if match and not _GROUPED.fullmatch(text) else None


def parse_number(text: str, decimal: str | None = None, *, large: bool = False) -> float:
    """NaN for a blank. Only a ``large`` quantity can have thousands marks, so only there is 1,234 in doubt."""
    text = tidy(text)
    if text.casefold() in BLANKS:
        return math.nan
    text = unicodedata.normalize("NFKC", _UNIT.sub("", text))
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", text)
    if large and (grouped := _GROUPED.fullmatch(text)):
        mark = grouped[1]
        if text.count(mark) == 1 and decimal is None:
            raise AmbiguousError(f"may hold a decimal or a thousands mark: say which with {option('--decimal')}")
        if text.count(mark) > 1 or mark != decimal:
            text = text.replace(mark, "")
    elif "," in text and "." in text:
        text = text.replace("," if text.rfind(".") > text.rfind(",") else ".", "")
    value = float(text.replace(",", ".").replace("_", "x"))
    if math.isinf(value):
        raise ValueError(text)
    return value


def hemisphere_of(word: str) -> str | None:
    """N, S, E or W."""
    return HEMISPHERES.get(word.strip().lower())


def parse_coordinate(text: str, hemispheres: str) -> float:
    """Degrees from 38.7, 38,7N, S 12.5 or 38°42′N. ``hemispheres`` is ``NS`` or ``EW``."""
    text = tidy(text)
    if text.casefold() in BLANKS:
        return math.nan
    match = _HEMISPHERE.fullmatch(text)
    if not match:
        raise ValueError(text)
    letter = hemisphere_of(match[1] or match[3] or "")
    body = match[2]
    if letter and (letter not in hemispheres or (body.startswith("-") and letter == hemispheres[0])):
        raise ValueError(text)
    if parts := _SEXAGESIMAL.fullmatch(body):
        minutes = parse_number(parts[2])
        seconds = parse_number(parts[3] or "0")
        if minutes >= 60 or seconds >= 60:
            raise ValueError(text)
        degrees = math.copysign(abs(float(parts[1])) + minutes / 60 + seconds / 3600, float(parts[1]))
    else:
        degrees = parse_number(body)
    return -abs(degrees) if letter == hemispheres[1] else degrees
