"""Finding wanted columns by their headings."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

from quakegrid.errors import InputError
from quakegrid.inputs.tables.numbers import tidy

Aliases = Mapping[str, Sequence[str]]
"""For each wanted column, the headings that it goes by, best first."""


@lru_cache(maxsize=4096)
def simplified(name: str) -> str:
    """Lower case without accents, with one underscore for every run of other marks."""
    if not name.isascii():
        name = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)).replace("ı", "i")
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


@lru_cache(maxsize=4096)
def bare(heading: str) -> str:
    """A simplified heading without its unit: 'Depth (km)' is 'depth'."""
    return simplified(re.split(r"[(（\[/%]", heading)[0])


class Matcher:
    """Calling it with a row of headings gives the place of each wanted column that is there."""

    def __init__(self, aliases: Aliases) -> None:
        self.meanings: dict[str, list[tuple[str, int]]] = {}
        for key, names in aliases.items():
            for rank, name in enumerate(names):
                self.meanings.setdefault(simplified(name).replace("_", ""), []).append((key, rank))

    def __call__(self, headings: Sequence[str]) -> dict[str, int]:
        found = [
            (rank, loosely, place, key)
            for place, heading in enumerate(headings)
            for loosely, spell in enumerate((simplified, bare))
            for key, rank in self.meanings.get(spell(heading).replace("_", ""), ())
        ]
        return {key: place for _, _, place, key in sorted(found, reverse=True)}


def match_columns(headings: Sequence[str], aliases: Aliases) -> dict[str, int]:
    return Matcher(aliases)(headings)


def find_columns(name: str, headings: list[str], aliases: Aliases, required: Sequence[str]) -> dict[str, int]:
    places = match_columns(headings, aliases)
    if missing := [key for key in required if key not in places]:
        seen = ", ".join(filter(None, (tidy(heading)[:20] for heading in headings[:12])))
        raise InputError(
            f"{name} has no column for {' or '.join(missing)}: name it '{aliases[missing[0]][0]}' "
            f"in the header row (found: {seen if seen.isprintable() and seen else 'no text'})."
        )
    return places
