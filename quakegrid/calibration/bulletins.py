"""Timed counts of the dead after past earthquakes, and the fit of how such counts grow."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from quakegrid.errors import InputError, require_between
from quakegrid.event import Event
from quakegrid.inputs.accepted import TableLike
from quakegrid.inputs.events.event_tables import COLUMNS, REQUIRED, catalog_from
from quakegrid.inputs.tables.table import read_table
from quakegrid.inputs.text import TextFormat
from quakegrid.models.counting import COUNTING, Counting

_OWN_COLUMNS = {
    "id": ("event", *COLUMNS["id"]),
    "country": ("country",),
    "place": ("place",),
    "final": ("final",),
    "hours": ("hours",),
    "count": ("count",),
    "missing": ("missing",),
}
_BOUNDS = {"scale": (0.2, 5), "missing_deviation": (0.1, 2), "missing_unrelated": (0.01, 0.99)}


class Bulletin(NamedTuple):
    """``place`` is empty for the count of the whole country. ``missing`` is NaN if it is not given."""

    place: str
    hours: float
    dead: float
    missing: float


@dataclass(frozen=True)
class CountedQuake:
    """One earthquake in the table ``source``, with the ``final`` toll in one ``country``."""

    source: str
    event: Event
    country: str
    final: float
    bulletins: list[Bulletin]


def _read(source: TableLike, text_format: TextFormat) -> list[CountedQuake]:
    aliases = {key: names for key, names in COLUMNS.items() if key != "name"} | _OWN_COLUMNS
    table = read_table(source, aliases, (*REQUIRED, "id", "country", "final", "hours", "count"), text_format)
    final, hours, count = (table.complete_numbers(key, large=key != "hours") for key in ("final", "hours", "count"))
    missing = table.numbers("missing", large=True)
    table.refuse_problems()
    require_between(f"{table.name}: a count of", np.nanmin([final, count, missing]), 0)
    require_between(f"{table.name}: a number of hours of", hours.min(), 0.1)
    catalog = catalog_from(table)
    for problem in catalog.problem[catalog.problem != ""]:
        raise InputError(f"{table.name} {problem}")
    countries = table.labels("country")
    found: dict[str, CountedQuake] = {}
    for row, place in enumerate(table.labels("place")):
        quake = CountedQuake(table.short_name, Event(**catalog.fields_of(row)), countries[row], float(final[row]), [])
        found.setdefault(quake.event.id, quake).bulletins.append(
            Bulletin(place, *(float(column[row]) for column in (hours, count, missing)))
        )
    return list(found.values())


def read_bulletins(sources: TableLike | Sequence[TableLike], text_format: TextFormat) -> list[CountedQuake]:
    """An earthquake that is in several tables has the same id in each."""
    listed = sources if isinstance(sources, list | tuple) else [sources]
    return [quake for source in listed for quake in _read(source, text_format)]


def fit_counting(quakes: list[CountedQuake]) -> Counting:
    """By maximum likelihood of the national counts. An earthquake's counts share one weight between them.

    A final toll that is under a count is taken to be that count.
    """
    national = [(quake, one) for quake in quakes for one in quake.bulletins if not one.place]
    ids = np.array([quake.event.id for quake, _ in national])
    rows = [(quake.final, quake.event.magnitude, one.hours, one.dead, one.missing) for quake, one in national]
    final, mw, hours, count, missing = np.reshape(rows, (-1, 5)).T
    toll = np.maximum(final, count)
    names = [field.name for field in fields(Counting)]

    def weights(chosen: np.ndarray) -> np.ndarray:
        times = Counter(ids[chosen])
        return np.array([1 / times[one] for one in ids[chosen]])

    has_missing = missing > 0
    of_counts = weights(np.ones(len(ids), bool))
    of_missing = weights(has_missing)

    def surprise(values: np.ndarray) -> float:
        tried = Counting(*values)
        of_the_missing = tried.likelihood_of_missing(missing[has_missing], (toll - count)[has_missing])
        return -(
            of_counts @ np.log(tried.likelihood(count, toll, hours, mw) + 1e-300) + of_missing @ np.log(of_the_missing)
        )

    bounds = [_BOUNDS.get(name, (-10, 10)) for name in names]
    return Counting(*minimize(surprise, astuple(COUNTING), method="L-BFGS-B", bounds=bounds).x.round(2).tolist())
