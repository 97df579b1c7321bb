"""Any event file as a catalogue, told apart by content and not by name."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, cast
from xml.etree.ElementTree import Element

import numpy as np

from quakegrid.errors import InputError, NoRowsError
from quakegrid.event import LIMITS, REMARKS, Catalog, Event
from quakegrid.inputs.accepted import CatalogLike
from quakegrid.inputs.events.event_tables import COLUMNS, REQUIRED, catalog_from
from quakegrid.inputs.events.geojson import geojson_records
from quakegrid.inputs.events.magnitudes import scale_of, with_best_magnitude
from quakegrid.inputs.events.quakeml import quakeml_records, short_id
from quakegrid.inputs.shakemap import origin_record, shakemap_record
from quakegrid.inputs.tables.headings import find_columns, match_columns
from quakegrid.inputs.tables.rows import is_text
from quakegrid.inputs.tables.table import Table, read_blocks, read_table
from quakegrid.inputs.text import DETECT, TextFormat, opening_text, parse_xml, plain_file, read_text
from quakegrid.runtime.notes import note
from quakegrid.wording import column_option, option

BLOCK_ROWS = 50_000
_LISTED = 20
# What a file says of a value does not hold for another that replaces it.
_DESCRIBED_BY = {
    "magnitude": ("magnitude_type", "magnitude_error"),
    "latitude": ("location_error_km",),
    "longitude": ("location_error_km",),
}


def _xml_records(root: Element) -> list[dict[str, str]]:
    if root.tag == "shakemap_grid":
        return [shakemap_record(root)]
    return [origin_record(root)] if root.tag == "earthquake" else quakeml_records(root)


def catalog_from_document(text: str, name: str, text_format: TextFormat = DETECT) -> Catalog:
    """The events of QuakeML, a ShakeMap or JSON."""
    if text.startswith("<"):
        records = _xml_records(parse_xml(text, name))
    else:
        records = geojson_records(text, name, text_format.columns)
    if not records:
        raise NoRowsError(f"{name} holds no events: give QuakeML, GeoJSON, a ShakeMap or a table with some.")
    return catalog_from_records(records, name, text_format)


def _table_of(records: list[dict[str, str]], numbers: list[int], name: str, text_format: TextFormat) -> Table:
    """A quantity that the records lack is a fault of each row, which an option may mend."""
    headings = [key for key in records[0] if key not in REMARKS and any(record[key] for record in records)]
    columns: list[Sequence[str]] = [[record[key] for record in records] for key in headings]
    places = find_columns(name, headings, COLUMNS, (), text_format.columns)
    table = Table(name, headings, columns, numbers, places, text_format, row_word="event")
    for key in (key for key in REQUIRED if key not in places):
        places[key] = len(headings)
        headings.append(key)
        columns.append([""] * len(records))
        if key not in match_columns(list(records[0]), COLUMNS):
            for row in range(len(records)):
                table.flag(row, key, f"The {key} is missing: fill it in, or give {column_option(key)}.")
    return table


def _catalog_of_alike(records: list[dict[str, str]], numbers: list[int], name: str, text_format: TextFormat) -> Catalog:
    table = _table_of(records, numbers, name, text_format)
    catalog = catalog_from(table)
    catalog.provenance[:] = table.short_name
    for key, joint in zip(REMARKS, ("", ", ", "", " "), strict=True):
        column = getattr(catalog, key)
        column[:] = [
            joint.join(filter(None, (own, record.get(key)))) for own, record in zip(column, records, strict=True)
        ]
    return catalog


def catalog_from_records(records: list[dict[str, str]], name: str, text_format: TextFormat = DETECT) -> Catalog:
    """Records with the same keys make one table."""
    rows_by_keys: dict[frozenset[str], list[int]] = {}
    for row, record in enumerate(records):
        rows_by_keys.setdefault(frozenset(record.keys() - REMARKS), []).append(row)
    parts = [
        _catalog_of_alike([records[row] for row in rows], [row + 1 for row in rows], name, text_format)
        for rows in rows_by_keys.values()
    ]
    return Catalog.join(parts).take(np.argsort(np.concatenate(list(rows_by_keys.values()))))


def _is_document(path: Path) -> bool:
    """XML or JSON, and not a table."""
    return opening_text(path).startswith(("<", "{", "["))


def _unnumbered_blocks(source: CatalogLike, text_format: TextFormat) -> Iterator[Catalog]:
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        if not _is_document(path):
            tables = read_blocks(path, COLUMNS, REQUIRED, text_format, BLOCK_ROWS, with_best_magnitude)
            yield from map(catalog_from, tables)
            return
        whole = catalog_from_document(read_text(path, text_format), str(path), text_format)
    elif isinstance(source, Catalog):
        whole = source
    elif isinstance(source, Sequence) and all(isinstance(item, Event) for item in source):
        whole = Catalog.from_events(cast("Sequence[Event]", source))
    else:
        whole = catalog_from(read_table(source, COLUMNS, REQUIRED, text_format))
    if not len(whole):
        raise NoRowsError("The catalogue holds no events: give at least one.")
    yield from (whole.take(slice(start, start + BLOCK_ROWS)) for start in range(0, len(whole), BLOCK_ROWS))


def catalog_blocks(source: CatalogLike, text_format: TextFormat = DETECT) -> Iterator[Catalog]:
    """A file, a table in memory or a list of events, in blocks. An event without an id gets its position."""
    start = 1
    for block in _unnumbered_blocks(source, text_format):
        nameless = np.flatnonzero(block.id == "")
        block.id[nameless] = (nameless + start).astype(str).tolist()
        start += len(block)
        yield block


def expected_rows(source: CatalogLike) -> int:
    """About how many events there are, for showing progress."""
    if not isinstance(source, str | os.PathLike):
        return max(source.sizes.values()) if hasattr(source, "sizes") else len(source)
    if not is_text(Path(source)) or _is_document(Path(source)):
        return 1
    with plain_file(Path(source)).open("rb") as file:
        return sum(chunk.count(b"\n") for chunk in iter(lambda: file.read(2**20), b"")) - 1


def read_catalog(source: CatalogLike, text_format: TextFormat = DETECT) -> Catalog:
    return Catalog.join(list(catalog_blocks(source, text_format)))


def choose_row(catalog: Catalog, event_id: str | None, name: str) -> int:
    """The row of the event asked for, or of the only one. Otherwise the error lists the events."""
    rows = np.arange(len(catalog))
    if event_id is not None:
        rows = rows[catalog.id == event_id.strip()]
        if not len(rows):
            wanted = {event_id.strip().casefold(), short_id(event_id.strip()).casefold()} - {""}
            known = (
                f"{own},{short_id(own)},{others}" for own, others in zip(catalog.id, catalog.other_ids, strict=True)
            )
            rows = np.flatnonzero([not wanted.isdisjoint(ids.casefold().split(",")) for ids in known])
    if len(rows) == 1:
        return int(rows[0])
    if event_id is None:
        cause = (
            f"holds {len(catalog):,} events: choose one with {option('--event-id')}, "
            f"or run them all with {option('quakegrid sweep')}"
        )
    elif len(rows):
        cause = f"holds {len(rows)} events with the id '{event_id}': give each its own id"
    else:
        cause = f"holds no event '{event_id}': choose one of these with {option('--event-id')}"
    largest = np.argsort(-np.nan_to_num(catalog.magnitude, nan=-9), kind="stable")[:_LISTED]
    listing = [
        f"  {catalog.id[row]}  M{catalog.magnitude[row]:.1f}  "
        f"{str(catalog.time[row].astype('datetime64[m]')).replace('NaT', '')}  {catalog.name[row]}"
        for row in sorted(largest)
    ]
    more = [f"  and {len(catalog) - _LISTED:,} smaller ones"] if len(catalog) > _LISTED else []
    raise InputError("\n".join([f"{name} {cause}.", *listing, *more]))


def event_in(catalog: Catalog, row: int, name: str, given: dict[str, Any]) -> Event:
    """One row, with the fields that are ``given`` in place of its own."""
    # Options excuse a row's fault only if they replace every field that is at fault.
    if catalog.problem[row] and not set(catalog.faulty[row].split()) <= given.keys():
        raise InputError(f"{name} {catalog.problem[row]}")
    known = catalog.fields_of(row)
    scale = catalog.scale[row]
    for field, describing in _DESCRIBED_BY.items():
        known = {key: value for key, value in known.items() if field not in given or key not in describing}
    if {"magnitude", "magnitude_type"} & given.keys():
        scale = ""
    for remark in filter(
        None, (catalog.remark[row], scale_of(scale)[1], "" if "strike" in given else catalog.strike_remark[row])
    ):
        note(remark)
    replaced = [key.removesuffix("_km").replace("_", " ") for key in given if key in LIMITS and key != "strike"]
    source = catalog.provenance[row]
    if scale:
        source += f", scale '{scale}'"
    if replaced:
        source += f", with the {' and '.join(replaced)} given"
    return Event(**{"provenance": source} | known | given)
