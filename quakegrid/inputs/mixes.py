"""Shares of building types, from a line of text or the columns of a table."""

import difflib
import re
from collections.abc import Mapping, Sequence

import numpy as np

from quakegrid.errors import InputError, unknown
from quakegrid.inputs.tables.headings import bare, simplified
from quakegrid.inputs.tables.numbers import parse_number
from quakegrid.inputs.tables.table import Table
from quakegrid.runtime.notes import note
from quakegrid.wording import option

# Shares rounded to whole percents can be this far from a whole.
TOLERANCE = 0.0201

MixLike = str | Mapping[str, float]


def known_type(name: str, types: Sequence[str]) -> str:
    """Only a slip of the pen gets a guess, since `masonry` is as near to `stone` as to `brick`."""
    if simplified(name) in types:
        return simplified(name)
    name = name.strip()
    nearest = difflib.get_close_matches(name.lower(), types, n=1, cutoff=0.75)
    guess = f"did you mean '{nearest[0]}'? The types are" if nearest else "use one of"
    raise InputError(f"Unknown building type '{name}': {guess} {', '.join(types)}.")


def parse_amounts(mix: MixLike, types: Sequence[str]) -> dict[str, float]:
    """``adobe=0.8,brick=0.2`` or a mapping, with known names and no negative number."""
    if isinstance(mix, str):
        items = re.split(r"[,;\s]+(?=[^\W\d][\w-]*\s*=)", mix.strip().rstrip(",;"))
        pairs = [tuple(item.partition("=")[::2]) for item in items]
    else:
        pairs = [(name, str(amount)) for name, amount in mix.items()]
    amounts = {}
    for name, text in pairs:
        kind = known_type(name, types)
        if kind in amounts:
            raise InputError(f"The mix names {kind} twice: give it once.")
        try:
            amounts[kind] = parse_number(text) if text or len(pairs) > 1 else 1.0
        except ValueError:
            amounts[kind] = np.nan
        if not amounts[kind] >= 0:
            raise InputError(f"'{name}={text}' has no usable share: write a mix as adobe=0.8,brick=0.2.")
    return amounts


def whole_shares(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fractions or percentages along the first axis as fractions, and where they make no whole."""
    total = shares.sum(axis=0)
    adds_up = (np.abs(total - 1) <= TOLERANCE) | (np.abs(total - 100) <= 100 * TOLERANCE)
    return shares / np.where(total > 0, total, 1), ~adds_up | (shares < 0).any(axis=0)


def not_whole(where: str, shares: np.ndarray) -> InputError:
    cause = "include a negative one" if shares.min() < 0 else f"add up to {shares.sum():g}"
    return InputError(f"{where}: the building shares {cause}; make them add up to 1 or to 100.")


def parse_mix(mix: MixLike, types: Sequence[str]) -> np.ndarray:
    amounts = parse_amounts(mix, types)
    given = np.array([amounts.get(kind, 0.0) for kind in types])
    shares, wrong = whole_shares(given)
    if wrong:
        raise not_whole(option("--buildings"), given)
    return shares


def occupant_weights(occupants: MixLike | None, types: Sequence[str]) -> np.ndarray:
    """People per building of each type, 1 unless given. They turn shares of buildings into shares of people."""
    amounts = {} if occupants is None else parse_amounts(occupants, types)
    if 0 in amounts.values():
        raise InputError(
            f"{option('--occupants')} holds a zero: give people per building, or leave the type out of the mix."
        )
    return np.array([amounts.get(kind, 1.0) for kind in types])


def type_of_heading(heading: str, types: Sequence[str]) -> str | None:
    name = re.sub(r"^(share|pct)_|_(share|pct|percent|fraction)$", "", bare(heading))
    # A Shapefile cuts its field names to ten letters.
    matches = [kind for kind in types if name == kind or (len(name) == 10 and kind.startswith(name))]
    return matches[0] if len(matches) == 1 else None


def table_mixes(table: Table, types: Sequence[str]) -> np.ndarray:
    """One row of shares for each row of the table; an empty cell is none of that type."""
    given = np.zeros((len(types), len(table)))
    seen = set()
    ignored = []
    keys = {place for key, place in table.places.items() if key not in types}
    for place, heading in enumerate(table.headings):
        if kind := type_of_heading(heading, types):
            if kind in seen:
                raise InputError(f"{table.name} has two columns for {kind}: keep one.")
            seen.add(kind)
            table.places[kind] = place
            given[types.index(kind)] = np.nan_to_num(table.numbers(kind))
        elif place not in keys and heading.strip():
            ignored.append(heading.strip())
    table.refuse_problems()
    shares, wrong = whole_shares(given)
    misspelt = [error for name in ignored if "did you mean" in str(error := unknown("building type", name, types))]
    if wrong.any():
        row = int(wrong.argmax())
        if misspelt or (ignored and not seen):
            raise InputError(
                f"{table.name}: {misspelt[0] if misspelt else unknown('building type', ignored[-1], types)}"
            )
        raise not_whole(table.where(row) + (f" (not counting {', '.join(ignored)})" if ignored else ""), given[:, row])
    if misspelt and np.abs(np.log10(given.sum(axis=0)) % 2).max() > 1e-6:
        note(f"{table.name}: a column was left out. {misspelt[0]}")
    return shares.T
