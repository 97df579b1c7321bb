"""Tables of buildings by place: shares of our types, GEM's exposure, and PAGER's inventory."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from quakegrid import world
from quakegrid.errors import InputError
from quakegrid.inputs.accepted import TableLike
from quakegrid.inputs.mixes import table_mixes
from quakegrid.inputs.tables.headings import no_column, place_of
from quakegrid.inputs.tables.rows import sheet_names
from quakegrid.inputs.tables.table import Table, read_blocks, read_table
from quakegrid.inputs.tables.words import parsed, simplified
from quakegrid.inputs.taxonomy import Taxonomy
from quakegrid.inputs.text import TextFormat
from quakegrid.region.buildings import ByProvince, ByTract, MixMap
from quakegrid.runtime.notes import note
from quakegrid.wording import column_option, option
from quakegrid.world.names import find_country, find_province, is_country

MAX_ROWS = 1_000_000
_COLUMNS = {
    "country": (
        *("country", "country_code", "iso", "iso2", "iso3", "iso_a2", "id_0", "code", "country_name", "name_0"),
        "adm0_name",
    ),
    "province": ("province", "state", "admin1", "name_1", "adm1_name", "adm1_en", "region"),
    "taxonomy": ("taxonomy", "gem_taxonomy", "building_class", "pager_str"),
    "settlement": ("settlement",),
    "occupants": (
        *("occupants", "occupants_per_asset_night", "night", "occupants_per_asset", "occupants_total"),
        *("population", "share"),
    ),
    "buildings": ("buildings", "number", "dwellings"),
}
_FINER_PLACE = re.compile(
    r"district|distrito|municip|commune|comuna|county|city|town|village|ward|zone|kabupaten|^place|locality|location"
    r"|^(adm|admin|name|id)_?[1-4]|prefecture|department|governorate|canton|province|region"
)
_PAGER_SHEETS = ("RuralResidential", "UrbanResidential")
_MOST_UNMAPPED = 0.5


def _unread_places(table: Table) -> list[str]:
    spare = [heading.strip() for place, heading in enumerate(table.headings) if place not in table.places.values()]
    codes = ("id_1", "adm1_pcode", "province_code") if "province" in table else ()
    return [
        heading
        for heading in spare
        if simplified(heading) not in codes
        and (_FINER_PLACE.search(simplified(heading)) or parsed(heading).quantity in ("latitude", "longitude"))
    ]


def _rows_by_province(table: Table) -> np.ndarray:
    """The row of the table for each province, or -1."""
    names, country_of = world.provinces()
    if unread := _unread_places(table):
        raise InputError(
            f"{table.name} has the column '{unread[0]}', but a table's places are countries and provinces: give "
            f"polygons, or {column_option('province', unread[0])} if it holds provinces, or else remove it."
        )
    if len(table) > 1 and "country" not in table and "province" not in table:
        raise InputError(
            f"{table.name} has several rows but no 'country' or 'province' column: "
            f"add one, or give {column_option('province')}."
        )
    rows = np.full(len(names), -1)
    places = list(enumerate(zip(table.labels("country"), table.labels("province"), strict=True)))
    seen = set()
    # A province's row overrides its country's, wherever it stands in the table.
    for row, (country, province) in sorted(places, key=lambda item: tuple(map(bool, item[1][::-1]))):
        try:
            if not (country or province) and len(table) > 1:
                raise InputError("The place is empty: name a country or a province.")
            number = find_country(country).number if country else None
            chosen = find_province(province, number) if province else (country_of == number) | (number is None)
            if (key := (bool(province), chosen.tobytes())) in seen:
                raise InputError(f"{province or country} is listed twice: give it one row.")
        except InputError as error:
            raise InputError(f"{table.where(row)}: {error}") from None
        seen.add(key)
        rows[chosen] = row
    return rows


def _amounts(table: Table, key: str) -> np.ndarray:
    amounts = np.nan_to_num(table.numbers(key, large=True))
    for row in np.flatnonzero(amounts < 0).tolist():
        table.flag(row, key, f"'{table.heading(key)}' is negative: correct it.")
    table.refuse_problems()
    return amounts


def _name_unmapped(table: Table, amounts: dict[str, float], whole: float) -> None:
    """Their people are divided among the other types."""
    share = sum(amounts.values()) / max(whole, 1e-300)
    classes = ", ".join(text[:40] or "(empty)" for text in sorted(amounts, key=lambda text: -amounts[text])[:5])
    said = f"{share:.0%} of {table.name} is in classes of no known type ({classes})"
    if share > _MOST_UNMAPPED:
        raise InputError(f"{said}: map them with {option('--taxonomy')}.")
    if share > 0.005:
        note(f"{said}, and was divided among the others; {option('--taxonomy')} maps them.")


def _weights(table: Table) -> np.ndarray:
    if "occupants" in table:
        return _amounts(table, "occupants")
    if "buildings" not in table:
        raise no_column(table.name, table.headings, ["occupants"], "occupants")
    note(f"{table.name} has no occupants, so its buildings were counted; {option('--occupants')} weighs them.")
    return _amounts(table, "buildings")


def _provinces_of(table: Table, places: list[tuple[str, str]]) -> list[np.ndarray]:
    """A mask for each place. A province of unknown name stands for the rest of its country."""
    country_of = world.provinces()[1]
    masks = []
    for country, province in places:
        try:
            number = find_country(country).number if country else None
        except InputError as error:
            raise InputError(f"{table.name}: {error}") from None
        try:
            masks.append(find_province(province, number) if province else np.zeros(len(country_of), bool))
        except InputError as error:
            if not country:
                raise InputError(f"{table.name}: {error}") from None
            masks.append(np.zeros(len(country_of), bool))
    if strange := [province for (_, province), mask in zip(places, masks, strict=True) if province and not mask.any()]:
        note(
            f"{len(strange)} of the provinces of {table.name} are unknown ({', '.join(strange[:8])}). "
            "Their joint mix was used for the provinces that it does not name."
        )
    named = np.any(masks, axis=0)
    everywhere = np.ones(len(country_of), bool)
    return [
        mask if mask.any() else ~named & (country_of == find_country(country).number if country else everywhere)
        for (country, _), mask in zip(places, masks, strict=True)
    ]


def _from_exposure(table: Table, types: Sequence[str], taxonomy: Taxonomy) -> tuple[np.ndarray, MixMap]:
    """A row for each class in each place, as GEM publishes it."""
    weights = _weights(table)
    classes, class_of_row = np.unique(table.labels("taxonomy").astype(str), return_inverse=True)
    pairs = list(zip(table.labels("country"), table.labels("province"), strict=True))
    numbers = {place: number for number, place in enumerate(dict.fromkeys(pairs))}
    place_of_row = np.array([numbers[pair] for pair in pairs])
    mapped = taxonomy.types_of(classes.tolist())
    kinds = [simplified(text) if simplified(text) in types else mapped[text] for text in classes.tolist()]
    in_class = np.bincount(class_of_row, weights)
    unmapped = {text: amount for text, amount, kind in zip(classes, in_class, kinds, strict=True) if not kind}
    _name_unmapped(table, unmapped, weights.sum())
    if unread := _unread_places(table):
        note(f"'{unread[0]}' of {table.name} was not read: its rows were added up by province or country.")
    type_of_row = np.array([types.index(kind) if kind else -1 for kind in kinds])[class_of_row]
    settlements = np.array([simplified(text) for text in table.labels("settlement")])
    provinces = np.transpose(_provinces_of(table, list(numbers)))

    def by_province(rows: np.ndarray) -> np.ndarray:
        by_place = np.zeros((len(numbers), len(types) + 1))
        np.add.at(by_place, (place_of_row, type_of_row), weights * rows)
        return provinces @ by_place[:, :-1]

    # A province that lists only its towns, or only its countryside, has that mix in both.
    rural = by_province(settlements != "urban")
    urban = by_province(settlements != "rural")
    sides = [np.where(side.any(axis=1, keepdims=True), side, rural + urban) for side in (rural, urban)]
    by_tract = np.stack(sides, axis=1).reshape(-1, len(types))
    is_known = by_tract.any(axis=1)
    if not is_known.any():
        raise InputError(f"{table.name} has nobody in any known place: check its places and its occupants.")
    mixes, row_of_known = np.unique(by_tract[is_known], axis=0, return_inverse=True)
    rows = np.full(len(by_tract), -1)
    rows[is_known] = row_of_known
    return mixes, ByTract(rows)


def _code_columns(table: Table, taxonomy: Taxonomy) -> dict[int, str]:
    spare = {place: text.strip() for place, text in enumerate(table.headings) if place not in table.places.values()}
    return {place: taxonomy.type_of_code[text] for place, text in spare.items() if text in taxonomy.type_of_code}


def _from_inventory(table: Table, types: Sequence[str], taxonomy: Taxonomy) -> tuple[np.ndarray, np.ndarray]:
    """A column for each of PAGER's codes. Gives the mixes, and the row of each province."""
    if "country" in table:
        # PAGER's own file has lost Namibia's code, NA.
        names = table.aside("name", place_of("CountryName", table.headings)).labels("name")
        countries = [code or name for code, name in zip(table.labels("country"), names, strict=True)]
        table.columns[table.places["country"]] = countries
    if strange := [text for text in table.labels("country") if text and not is_country(text)]:
        note(f"These countries of {table.name} are unknown, and were left out: {', '.join(strange[:12])}.")
        kept = [row for row, text in enumerate(table.labels("country")) if text not in strange]
        columns: list[Sequence[str]] = [[column[row] for row in kept] for column in table.columns]
        table = replace(table, columns=columns, lines=[table.lines[row] for row in kept])
    kinds = _code_columns(table, taxonomy)
    mixes = np.zeros((len(table), len(types)))
    unmapped = {}
    for place, heading in enumerate(table.headings):
        if place in kinds:
            mixes[:, types.index(kinds[place])] += _amounts(table.aside("share", place), "share")
        elif place not in table.places.values() and re.fullmatch(r"[A-Z]{1,3}\d?[LMH]?", heading.strip()):
            unmapped[heading.strip()] = _amounts(table.aside("share", place), "share").sum()
    _name_unmapped(table, unmapped, mixes.sum() + sum(unmapped.values()))
    rows = _rows_by_province(table)
    return mixes, np.where(np.append(mixes.any(axis=1), False)[rows], rows, -1)


def _read(source: TableLike, types: Sequence[str], text_format: TextFormat) -> Table:
    aliases = _COLUMNS | {kind: (kind,) for kind in types}
    if not isinstance(source, str | Path):
        return read_table(source, aliases, (), text_format)
    table = next(read_blocks(Path(source), aliases, (), text_format, MAX_ROWS + 1))
    if len(table) > MAX_ROWS:
        raise InputError(f"{source} has over {MAX_ROWS:,} rows: add them up by province first.")
    return table


def mixes_by_place(
    source: TableLike, types: Sequence[str], taxonomy: Taxonomy, text_format: TextFormat
) -> tuple[np.ndarray, MixMap]:
    """Amounts of (mix, type), and where each mix holds."""
    sheets = sheet_names(Path(source)) if isinstance(source, str | Path) else []
    if set(_PAGER_SHEETS) <= set(sheets) and set(sheets).isdisjoint(text_format.layers):
        tables = [_read(source, types, replace(text_format, layers=[sheet])) for sheet in _PAGER_SHEETS]
        (rural, rural_rows), (urban, urban_rows) = (_from_inventory(table, types, taxonomy) for table in tables)
        rows = np.column_stack([rural_rows, np.where(urban_rows >= 0, urban_rows + len(rural), -1)])
        return np.vstack([rural, urban]), ByTract(rows.ravel())
    table = _read(source, types, text_format)
    has_own_types = any(kind in table for kind in types)
    if "taxonomy" in table and not has_own_types:
        return _from_exposure(table, types, taxonomy)
    if _code_columns(table, taxonomy) and not has_own_types:
        mixes, rows = _from_inventory(table, types, taxonomy)
        return mixes, ByProvince(rows)
    return table_mixes(table, types), ByProvince(_rows_by_province(table))
