"""Finding wanted columns by their headings: the user's choice, then known headings, then their words."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

from quakegrid.errors import InputError
from quakegrid.inputs.tables.numbers import tidy
from quakegrid.inputs.tables.words import parsed, simplified
from quakegrid.runtime.notes import note
from quakegrid.wording import column_option

__all__ = [
    "Aliases",
    "Choices",
    "Matcher",
    "bare",
    "find_columns",
    "match_columns",
    "no_column",
    "place_of",
    "simplified",
]

Aliases = Mapping[str, Sequence[str]]
"""For each wanted column, the headings that it goes by, best first."""
Choices = Mapping[str, str] | None
"""The heading that the user chose for a quantity."""

# Other quantities are found by their words only if their values fit too.
_FOUND_BY_WORDS = ("latitude", "longitude", "magnitude")
_LAST_RESORT = ("x", "y")


@lru_cache(maxsize=4096)
def bare(heading: str) -> str:
    """A simplified heading without its unit: 'Depth (km)' is 'depth'."""
    return simplified(re.split(r"[(（\[/%]", heading)[0])


def _letters(heading: str) -> str:
    return simplified(heading).replace("_", "")


class Matcher:
    """Calling it with a row of headings gives the place of each wanted column that is there."""

    def __init__(self, aliases: Aliases, choices: Choices = None) -> None:
        self.aliases = aliases
        self.choices = choices or {}
        self.meanings: dict[str, list[tuple[str, int]]] = {}
        for key, names in aliases.items():
            for rank, name in enumerate(names):
                self.meanings.setdefault(_letters(name), []).append((key, rank))

    def key_of(self, quantity: str) -> str | None:
        """The user may call a quantity by any of its headings."""
        if quantity in self.aliases:
            return quantity
        return next((key for key, _ in self.meanings.get(_letters(quantity), ())), None)

    def chosen(self, headings: Sequence[str]) -> dict[str, int]:
        places = {}
        for quantity, wanted in self.choices.items():
            key = self.key_of(quantity)
            place = place_of(wanted, headings)
            if key and place is not None:
                places[key] = place
        return places

    def _known(self, headings: Sequence[str]) -> dict[str, int]:
        found = [
            (rank, loosely, place, key)
            for place, heading in enumerate(headings)
            for loosely, spell in enumerate((simplified, bare))
            for key, rank in self.meanings.get(spell(heading).replace("_", ""), ())
            if not (loosely and parsed(heading).quantity == key and not parsed(heading).is_plain(key))
        ]
        return {key: place for _, _, place, key in sorted(found, reverse=True)}

    def __call__(self, headings: Sequence[str]) -> dict[str, int]:
        chosen = self.chosen(headings)
        free = ["" if place in chosen.values() else heading for place, heading in enumerate(headings)]
        places = self._known(free)
        for key in _FOUND_BY_WORDS:
            if key in self.aliases and (key not in places or bare(free[places[key]]) in _LAST_RESORT):
                spare = [(place, parsed(text)) for place, text in enumerate(free) if place not in places.values()]
                fits = [(one.rank, place) for place, one in spare if one.is_plain(key) and one.unknown_words <= 1]
                if fits:
                    places[key] = min(fits)[1]
        return places | chosen

    def note_unused(self, name: str, headings: Sequence[str]) -> None:
        """A choice holds for every table of a run, so one that does not fit this table is no error."""
        for quantity, wanted in self.choices.items():
            is_there = place_of(wanted, headings) is not None
            if self.key_of(quantity) and not is_there:
                note(f"{name} has no column '{wanted}', so {column_option(quantity, wanted)} was not used for it.")
            elif is_there and not self.key_of(quantity):
                note(f"No '{quantity}' is read from {name}. Its quantities are {', '.join(self.aliases)}.")


def place_of(wanted: str, headings: Sequence[str]) -> int | None:
    for spell in (str.strip, simplified, bare):
        spelt = [spell(heading) for heading in headings]
        if spell(wanted) and spell(wanted) in spelt:
            return spelt.index(spell(wanted))
    return None


def match_columns(headings: Sequence[str], aliases: Aliases) -> dict[str, int]:
    return Matcher(aliases)(headings)


def no_column(name: str, headings: Sequence[str], missing: Sequence[str], usual_heading: str) -> InputError:
    seen = ", ".join(filter(None, (tidy(heading)[:20] for heading in headings[:12])))
    return InputError(
        f"{name} has no column for {' or '.join(missing)}: name it '{usual_heading}' in the header row, "
        f"or give {column_option(missing[0])} (found: {seen if seen.isprintable() and seen else 'no text'})."
    )


def find_columns(
    name: str, headings: Sequence[str], aliases: Aliases, required: Sequence[str], choices: Choices = None
) -> dict[str, int]:
    matcher = Matcher(aliases, choices)
    matcher.note_unused(name, headings)
    places = matcher(headings)
    if missing := [key for key in required if key not in places]:
        raise no_column(name, headings, missing, aliases[missing[0]][0])
    return places
