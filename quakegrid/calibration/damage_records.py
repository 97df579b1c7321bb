"""Recorded homeless, destroyed dwellings and economic loss. An empty cell is unknown."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quakegrid.errors import InputError, require_between
from quakegrid.event import Catalog
from quakegrid.inputs.accepted import TableLike
from quakegrid.inputs.events.event_tables import COLUMNS, REQUIRED, catalog_from
from quakegrid.inputs.tables.table import read_table
from quakegrid.inputs.text import TextFormat
from quakegrid.models.quantities import DESTROYED, HOMELESS, LOSS
from quakegrid.runtime.notes import note

DESTROYED_HEADINGS = (DESTROYED.name, "buildings_destroyed", "houses_destroyed")
_COUNTS = {
    HOMELESS.name: ("homeless",),
    DESTROYED.name: DESTROYED_HEADINGS,
    LOSS.name: (LOSS.name, "economic_loss_usd"),
}
_OTHERS = {"millions": ("damage_musd",), "kind": ("kind",), "id": ("event", *COLUMNS["id"])}


@dataclass(frozen=True)
class DamageRecords:
    """``counts`` are by the name of a quantity, and ``source`` names each event's table."""

    catalog: Catalog
    counts: dict[str, np.ndarray]
    source: np.ndarray

    def take(self, rows: np.ndarray) -> "DamageRecords":
        counts = {name: values[rows] for name, values in self.counts.items()}
        return DamageRecords(self.catalog.take(rows), counts, self.source[rows])


def _read(source: TableLike, text_format: TextFormat) -> DamageRecords:
    table = read_table(source, {**COLUMNS, **_COUNTS, **_OTHERS}, REQUIRED, text_format)
    counts = {name: table.numbers(name, large=True) for name in _COUNTS}
    if LOSS.name not in table:
        counts[LOSS.name] = 1e6 * table.numbers("millions")
    table.refuse_problems()
    for values in counts.values():
        require_between(f"{table.name}: a count of", np.nanmin(values, initial=0), 0)
    is_single = np.array(["sequence" not in kind.lower() for kind in table.labels("kind")])
    has_a_count = np.isfinite(list(counts.values())).any(axis=0) & is_single
    if not has_a_count.any():
        raise InputError(f"{table.name} records no damage: name a column {', or '.join(_COUNTS)}.")
    catalog = catalog_from(table)
    if unreadable := np.count_nonzero(has_a_count & (catalog.problem != "")):
        note(f"{table.short_name}: {unreadable:,} rows without a usable origin were left out.")
    records = DamageRecords(catalog, counts, np.full(len(catalog), table.short_name, object))
    return records.take(np.flatnonzero(has_a_count & (catalog.problem == "")))


def read_damage(sources: TableLike | Sequence[TableLike], text_format: TextFormat) -> DamageRecords:
    """The single shocks of one table or of several."""
    listed = sources if isinstance(sources, list | tuple) else [sources]
    parts = [_read(source, text_format) for source in listed]
    counts = {name: np.concatenate([part.counts[name] for part in parts]) for name in _COUNTS}
    catalog = Catalog.join([part.catalog for part in parts])
    return DamageRecords(catalog, counts, np.concatenate([part.source for part in parts]))
