"""GEM's taxonomy strings and PAGER's codes as building types. ``building_types.csv`` is model-labelled."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from quakegrid.errors import InputError, unknown
from quakegrid.inputs.accepted import TableLike
from quakegrid.inputs.tables.table import read_table
from quakegrid.inputs.tables.words import simplified
from quakegrid.inputs.text import DETECT, TextFormat

BUILT_IN = Path(__file__).with_name("building_types.csv")
MAX_PATTERNS = 5000
_COLUMNS = {
    "type": ("type", "building_type"),
    "pager": ("pager_codes", "pager"),
    "gem": ("gem_attributes", "gem", "taxonomy"),
}


def _attributes(text: str) -> frozenset[str]:
    """GEM joins them with / and + in its exposure, and with _ and - in its vulnerability."""
    return frozenset(re.split(r"[/+_()\s]+|-(?=[A-Z])", text.upper())) - {""}


@dataclass(frozen=True)
class Taxonomy:
    type_of_code: dict[str, str]
    patterns: list[tuple[frozenset[str], str]]
    """Attributes that a string must all have, and its type. The longest come first, and then the earliest."""

    def _type_of_string(self, text: str) -> str | None:
        own = _attributes(text)
        for wanted, kind in self.patterns:
            if all(one in own or any(fnmatchcase(attribute, one) for attribute in own) for one in wanted):
                return kind
        return None

    def types_of(self, classes: Sequence[str]) -> dict[str, str | None]:
        """Some of PAGER's codes are GEM's too, so the classes are PAGER's only if all are."""
        if all(text.upper() in self.type_of_code or text.upper() in ("UNK", "") for text in classes):
            return {text: self.type_of_code.get(text.upper()) for text in classes}
        return {text: self._type_of_string(text) for text in classes}


def read_taxonomy(source: TableLike | None, types: Sequence[str], text_format: TextFormat = DETECT) -> Taxonomy:
    table = (
        read_table(BUILT_IN, _COLUMNS, ()) if source is None else read_table(source, _COLUMNS, ("type",), text_format)
    )
    table.refuse_problems()
    type_of_code: dict[str, str] = {}
    patterns = []
    for row, (kind, codes, strings) in enumerate(zip(*map(table.labels, _COLUMNS), strict=True)):
        if simplified(kind) not in types:
            raise InputError(f"{table.where(row)}: {unknown('building type', kind, types)}")
        type_of_code |= dict.fromkeys(codes.upper().split(), simplified(kind))
        patterns += [(_attributes(text), simplified(kind)) for text in strings.split() if _attributes(text)]
    if not 0 < len(patterns) + len(type_of_code) <= MAX_PATTERNS:
        raise InputError(f"{table.name} must list 1 to {MAX_PATTERNS:,} classes under 'taxonomy' or 'pager_codes'.")
    return Taxonomy(type_of_code, sorted(patterns, key=lambda pattern: -len(pattern[0])))
