"""Dates and times in their many spellings."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo

from dateutil import parser, tz

from quakegrid.inputs.tables.numbers import BLANKS, AmbiguousError, tidy
from quakegrid.wording import option

# Hours east of Greenwich. CST is read as in the United States, whose ShakeMaps use it.
ZONES = {
    "UTC": 0,
    "UT": 0,
    "GMT": 0,
    "Z": 0,
    "WET": 0,
    "WEST": 1,
    "CET": 1,
    "CEST": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "TRT": 3,
    "IRST": 3.5,
    "PKT": 5,
    "NPT": 5.75,
    "WIB": 7,
    "WITA": 8,
    "PHT": 8,
    "AWST": 8,
    "WIT": 9,
    "JST": 9,
    "KST": 9,
    "ACST": 9.5,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
    "HST": -10,
    "AKST": -9,
    "AKDT": -8,
    "PST": -8,
    "PDT": -7,
    "MST": -7,
    "MDT": -6,
    "CST": -6,
    "CDT": -5,
    "EST": -5,
    "EDT": -4,
    "AST": -4,
}

_DAY_AND_MONTH = re.compile(r"(\d{1,2})([/.-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?!\d)")
_COMPACT = re.compile(r"(1[5-9]|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6}(\.\d+)?)?")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class UnknownZoneError(ValueError):
    """A time zone's abbreviation that is unknown or has several meanings."""


def date_order_of(texts: Iterable[str]) -> str | None:
    """``dmy`` or ``mdy``, if one of these dates proves it."""
    for text in texts:
        if match := _DAY_AND_MONTH.match(tidy(text)):
            if int(match[1]) > 12 or match[2] == ".":
                return "dmy"
            if int(match[3]) > 12:
                return "mdy"
    return None


def _zone(name: str | None, offset: int | None) -> tzinfo | None:
    if offset is None and name and name not in ZONES:
        raise UnknownZoneError(name)
    return None if name is None and offset is None else tz.tzoffset(None, offset or ZONES.get(name or "", 0) * 3600)


def counts_milliseconds(texts: Iterable[str]) -> bool:
    """Whether a column of numbers since 1970 is too large to be seconds."""
    return any(
        re.fullmatch(r"-?\d{11,13}(\.\d*)?", text.strip()) and not _COMPACT.fullmatch(text.strip()) for text in texts
    )


def _from_number(text: str, in_milliseconds: bool) -> datetime | date | None:
    if in_milliseconds:
        return _UNIX_EPOCH + timedelta(milliseconds=float(text))
    if re.fullmatch(r"\d{4}", text):
        return date(int(text), 7, 1)
    if _COMPACT.fullmatch(text):
        return None  # A date without separators.
    value = float(text)
    if abs(value) >= 1e6:
        return _UNIX_EPOCH + timedelta(seconds=value / 1000 if abs(value) > 4e9 else value)
    if value < 3000:
        return date(int(value), 7, 1)
    moment = _SPREADSHEET_EPOCH + timedelta(seconds=round(value * 86400))
    return moment.date() if value.is_integer() else moment


def parse_time(
    text: str, date_order: str | None = None, zone: float = 0, in_milliseconds: bool = False
) -> datetime | date | None:
    """A ``date`` when there is no time of day, and None for a blank. ``zone`` is hours east, if the text has none."""
    text = tidy(text)
    if text.casefold() in BLANKS:
        return None
    try:
        if re.fullmatch(r"-?\d+([.,]\d+)?(e0)?", text) and (
            moment := _from_number(text.removesuffix("e0").replace(",", "."), in_milliseconds)
        ):
            return moment
        return _from_words(text, date_order, zone)
    except ArithmeticError:
        raise ValueError(text) from None


def _from_words(text: str, date_order: str | None, zone: float) -> datetime | date:
    numeric = _DAY_AND_MONTH.match(text)
    if numeric:
        date_order = date_order or date_order_of([text])
        if date_order is None and int(numeric[1]) != int(numeric[3]):
            raise AmbiguousError(f"may be day/month or month/day: say which with {option('--date-order')} dmy or mdy")
        day, month = (numeric[3], numeric[1]) if date_order == "mdy" else (numeric[1], numeric[3])
        year = int(numeric[4]) + (2000 if len(numeric[4]) == 2 else 0)
        spelt = f"{date(year, int(month), int(day))} {text[numeric.end() :].lstrip(' ,T')}"
    else:
        spelt = re.sub(r"(?<=\d)\s*[年月]\s*", "-", text).replace("日", " ")
    spelt = re.sub(r"\s+-\s+(?=\d\d?:)", " ", spelt)  # Or it would be the sign of a zone.
    spelt = re.sub(r"^(\d{4})\.(\d\d)\.(\d\d)", r"\1-\2-\3", spelt)
    spelt = re.sub(r"(?<=\d:\d\d):60(\.\d*)?", ":59.999", spelt)
    # dateutil follows POSIX and reads UTC+3 as three hours west.
    spelt = re.sub(r"\s*(?:UTC|GMT)\s*(?=[+-]\d)", " ", spelt)
    # What the text leaves out comes from the default, so two defaults show what is missing.
    first, second = (
        parser.parse(spelt, default=default, tzinfos=_zone)
        for default in (datetime(2000, 7, 1, 0), datetime(2004, 7, 1, 1))
    )
    if first.year != second.year:
        raise ValueError(text)
    has_hour = first.hour == second.hour
    if first.year > datetime.now(UTC).year and str(first.year) not in text:
        first = first.replace(year=first.year - 100)
    return (
        (first if first.tzinfo else first.replace(tzinfo=timezone(timedelta(hours=zone)))).astimezone(UTC)
        if has_hour
        else first.date()
    )
