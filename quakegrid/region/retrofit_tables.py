"""Reading a programme of retrofits, and counting the people that it moves."""

import difflib
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from quakegrid import world
from quakegrid.errors import InputError
from quakegrid.grid import LONLAT, Window
from quakegrid.inputs.accepted import TableLike
from quakegrid.inputs.mixes import known_type
from quakegrid.inputs.polygons import Polygons, read_polygons
from quakegrid.inputs.tables.table import Table, read_table
from quakegrid.inputs.text import TextFormat
from quakegrid.inputs.zones import Zones
from quakegrid.region import framing
from quakegrid.region.region import Region
from quakegrid.region.retrofit import Move, Retrofit
from quakegrid.runtime.notes import note
from quakegrid.wording import option
from quakegrid.world import places
from quakegrid.world.names import QUALIFIED, find_country, folded, is_country, provinces_called

MOST_ROWS = 10_000
_COLUMNS = {
    "place": ("place", "zone", "district", "province", "name"),
    "country": ("country",),
    "from": ("from", "from_type"),
    "to": ("to", "to_type"),
    "share": ("share", "fraction", "percent"),
    "cost": ("cost", "cost_per_person"),
}
_REQUIRED = ("from", "to", "share")
_POLYGON_SUFFIXES = (".gpkg", ".geojson", ".shp", ".fgb", ".kml", ".kmz")
_MARGIN_DEGREES = 0.3


class _Place(NamedTuple):
    """``numbers`` are those of a `Move`. ``within`` names what it lies in, narrowest first."""

    kind: str
    name: str
    numbers: tuple[int, ...]
    within: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return f"'{self.name} ({', '.join((self.kind, *self.within[:1]))})'"


@cache
def _districts_by_name() -> dict[str, list[_Place]]:
    province_names, country_of = world.provinces()
    found = defaultdict(list)
    for number, (name, province) in enumerate(zip(*places.districts(), strict=True)):
        within = province_names[province], world.country_name(country_of[province])
        found[folded(name)].append(_Place("district", name, (number,), within))
    found.pop("", None)
    return dict(found)


def _places_called(name: str, zones: Zones | None) -> list[_Place]:
    province_names, country_of = world.provinces()
    found = []
    for number, own in enumerate(zones.names if zones else ()):
        if zones and folded(name) in map(folded, (own, *(zones.codes[number] if zones.codes else ()))):
            found.append(_Place("zone", own, (number,), (str(number + 1),)))
    if is_country(name):
        country = find_country(name)
        found.append(_Place("country", country.name, tuple(np.flatnonzero(country_of == country.number).tolist())))
    try:
        provinces = np.flatnonzero(provinces_called(name))
    except InputError:
        provinces = np.zeros(0, int)
    for number in np.unique(country_of[provinces]).tolist():
        own_provinces = tuple(provinces[country_of[provinces] == number].tolist())
        found.append(_Place("province", province_names[own_provinces[0]], own_provinces, (world.country_name(number),)))
    return found + _districts_by_name().get(folded(name), [])


def _find(text: str, country: str, zones: Zones | None) -> _Place:
    """A bare name means the user's own zone, or else a country. Any other must be the only one of its name."""
    name, kind, within = text or country, "", ""
    if qualified := QUALIFIED.fullmatch(name):
        name, kind, within = qualified.groups()
    found = [one for one in _places_called(name, zones) if kind.lower() in ("", one.kind)]
    found = [one for one in found if not within or folded(within) in map(folded, one.within)]
    if country:
        wanted = find_country(country).name
        found = [one for one in found if one.kind == "zone" or wanted == (one.name, *one.within)[-1]]
    for first in ("zone", "country"):
        found = [one for one in found if one.kind == first] or found
        if found and found[0].kind == first:
            break
    if len(found) > 1:
        raise InputError(f"'{text}' may mean several places: write {' or '.join(one.label for one in found[:5])}.")
    if not found:
        known = [*(zones.names if zones else ()), *world.provinces()[0], *places.districts()[0]]
        guess = "".join(f"did you mean '{near}'? If not, " for near in difflib.get_close_matches(name, known, 1, 0.8))
        raise InputError(
            f"No country, province, district or zone is called '{text[:60]}'{country and f' in {country}'}: "
            f"{guess}write it as a summary does, or draw it in {option('--zones')}."
        )
    return found[0]


def _shares(table: Table) -> np.ndarray:
    shares = table.shares("share")
    for row in np.flatnonzero(~((shares >= 0) & (shares <= 1))).tolist():
        table.flag(row, "share", f"the share is '{table.texts('share')[row].strip()}': give one such as 0.2 or 20 %.")
    return shares


def _moves(table: Table, where: Sequence[_Place], types: Sequence[str]) -> tuple[Move, ...]:
    shares = _shares(table)
    costs = table.numbers("cost", large=True)
    for row in np.flatnonzero(costs < 0).tolist():
        table.flag(row, "cost", "the cost is negative: give what it costs for each person.")
    table.refuse_problems()
    moves = []
    taken = defaultdict[tuple[_Place, int], float](float)
    for row, place in enumerate(where):
        try:
            source, target = (types.index(known_type(table.texts(key)[row], types)) for key in ("from", "to"))
        except InputError as error:
            raise InputError(f"{table.where(row)}: {error}") from None
        if source == target:
            raise InputError(f"{table.where(row)}: it moves people from {types[source]} to the same: change one type.")
        taken[place, source] += shares[row]
        if taken[place, source] > 1 + 1e-6:
            raise InputError(
                f"{table.where(row)}: the shares that leave {types[source]} in {place.name} add up to "
                f"{taken[place, source]:g}: keep their sum to 1."
            )
        kind = "province" if place.kind == "country" else place.kind
        moves.append(Move(kind, place.numbers, source, target, float(shares[row]), float(costs[row])))
    return tuple(moves)


def _named_places(table: Table, zones: Zones | None) -> list[_Place]:
    if not ("place" in table or "country" in table):
        raise InputError(f"{table.name} does not say where: name a column 'place'.")
    found: dict[tuple[str, str], _Place] = {}
    names = [
        (text.strip(), code.strip()) for text, code in zip(table.texts("place"), table.texts("country"), strict=True)
    ]
    for row, name in enumerate(names):
        try:
            found[name] = found.get(name) or _find(*name, zones)
        except InputError as error:
            raise InputError(f"{table.where(row)}: {error}") from None
    return [found[name] for name in names]


def _tiles_round(region: Region, retrofit: Retrofit) -> list[Window]:
    numbers = defaultdict[str, set[int]](set)
    for move in retrofit.moves:
        numbers[move.kind].update(move.numbers)
    provinces = numbers["province"] | {int(places.districts()[1][number]) for number in numbers["district"]}
    shapes = list(shapely.get_parts(places.province_outlines(np.array(sorted(provinces), int)))) if provinces else []
    if retrofit.zones:
        shapes += list(retrofit.zones.to_crs(LONLAT)[sorted(numbers["zone"])])
    boxes = shapely.buffer(shapely.envelope(shapes), _MARGIN_DEGREES, join_style="mitre")
    areas = shapely.get_parts(shapely.clip_by_rect(shapely.union_all(boxes), -360, -90, 360, 90))
    return sorted({tile for area in areas for tile in framing.tiles_over(region.grid, area.bounds)})


def _counted(region: Region, retrofit: Retrofit) -> Retrofit:
    moved = dict.fromkeys(retrofit.moves, 0.0)
    for window in _tiles_round(region, retrofit):
        if cells := region.inhabited_cells(window):
            for move, share in retrofit.moved(region.labels(window, cells), region.shares_of(cells)):
                moved[move] += float((share * cells.population).sum(dtype=float))
    if idle := sum(1 for move, people in moved.items() if move.share and not people):
        note(f"{idle:,} of the rows of {retrofit.name} move nobody: the region has no people in that type and place.")
    cost = sum(people * move.cost for move, people in moved.items() if people)
    has_costs = [not np.isnan(move.cost) for move in retrofit.moves]
    if any(has_costs) and np.isnan(cost):
        note(f"Some rows of {retrofit.name} have no cost, so the programme has no total cost.")
    return replace(retrofit, people_moved=sum(moved.values()), cost=cost if any(has_costs) and cost >= 0 else None)


def read_retrofit(source: TableLike, region: Region, zones: Zones | None, text_format: TextFormat) -> Retrofit:
    """From a table that names places, or from polygons that are the places."""
    polygons: Polygons | None = zones.polygons if zones else None
    is_drawn = isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in _POLYGON_SUFFIXES
    if is_drawn:
        polygons, table = read_polygons(Path(str(source)), _COLUMNS, _REQUIRED, text_format)
    else:
        table = read_table(source, _COLUMNS, _REQUIRED, text_format)
    if len(table) > MOST_ROWS:
        raise InputError(f"{table.name} has over {MOST_ROWS:,} rows: give larger places, or {option('--buildings')}.")
    if is_drawn:
        where = [_Place("zone", f"feature {number + 1}", (number,)) for number in range(len(table))]
    else:
        where = _named_places(table, zones)
    moves = _moves(table, where, region.buildings.types)
    has_zones = any(move.kind == "zone" for move in moves)
    return _counted(region, Retrofit(table.short_name, moves, polygons if has_zones else None))
