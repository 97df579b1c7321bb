"""The places on a map by name: finding the one that a report means, and naming one so that it is found again."""

import difflib
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from quakegrid import world
from quakegrid.engine.losses.aggregates import overview_factor
from quakegrid.engine.scenario import Scenario
from quakegrid.errors import InputError
from quakegrid.forecast.towns import towns_on
from quakegrid.grid import Grid
from quakegrid.inputs.zones import Zones
from quakegrid.region.region import districts_on, tracts_on
from quakegrid.runtime.notes import note
from quakegrid.world import names, places
from quakegrid.world.names import QUALIFIED, folded

_MOST_OFFERED = 5


class Entry(NamedTuple):
    """``number`` is that of `Places.numbers`. ``detail`` tells it from others of its kind and name."""

    kind: str
    number: int
    name: str
    detail: str = ""


@dataclass(frozen=True)
class Gazetteer:
    grid: Grid
    tracts: np.ndarray
    zones: Zones | None = None

    @classmethod
    def of(cls, scenario: Scenario, zones: Zones | None) -> "Gazetteer":
        grid = scenario.grid.coarsened(overview_factor(scenario.window))
        return cls(grid, tracts_on(grid), zones)

    @cached_property
    def _districts(self) -> np.ndarray:
        return districts_on(self.grid)

    def cells_of(self, area: Entry) -> np.ndarray:
        """Whether each cell lies in a district, province or country."""
        if area.kind == "district":
            return self._districts == area.number
        province_names, country_of = world.provinces()
        if area.kind == "country":
            is_inside = country_of == area.number
        else:  # Some provinces are drawn in parts.
            is_inside = (np.array(province_names) == area.name) & (country_of == country_of[area.number])
        return is_inside[self.tracts >> 1]

    def largest_town_in(self, entry: Entry) -> tuple[float, float] | None:
        """Its longitude and latitude."""
        numbers = np.array([entry.number])
        if entry.kind != "town":
            numbers, col, row = towns_on(self.grid)
            numbers = numbers[self.cells_of(entry)[row.astype(int), col.astype(int)]]
        towns = places.towns()
        return (towns.longitude[numbers[0]], towns.latitude[numbers[0]]) if len(numbers) else None

    def _spellings(self) -> list[tuple[str, Entry]]:
        """Towns come largest first."""
        province_names, country_of = world.provinces()
        provinces = np.flatnonzero(np.bincount(self.tracts.ravel() >> 1)[1:]) + 1
        found = []
        for number, name in enumerate(self.zones.names if self.zones else ()):
            entry = Entry("zone", number, name, str(number + 1))
            codes = self.zones.codes[number] if self.zones and self.zones.codes else ()
            found += [(spelling, entry) for spelling in (name, *codes)]
        towns = towns_on(self.grid, suburbs=np.flatnonzero(places.towns().is_suburb))
        for number, col, row in zip(*(values.astype(int).tolist() for values in towns), strict=True):
            name = places.towns().names[number]
            found.append((name, Entry("town", number, name, province_names[self.tracts[row, col] >> 1])))
        district_names, province_of = places.districts()
        for number in (np.flatnonzero(np.bincount(self._districts.ravel())[1:]) + 1).tolist():
            entry = Entry("district", number, district_names[number], province_names[province_of[number]])
            found.append((entry.name, entry))
        for number in provinces.tolist():
            entry = Entry("province", number, province_names[number], world.country_name(country_of[number]))
            found.append((entry.name, entry))
        for number in set(country_of[provinces].tolist()) & set(world.countries()) - {0}:
            country = world.countries()[number]
            entry = Entry("country", number, country.name)
            found += [(name, entry) for name in (country.name, country.code, country.code3, *country.other_names)]
        return found

    @cached_property
    def _entries(self) -> dict[str, list[Entry]]:
        """By folded spelling. Of namesakes that nothing tells apart, the first stands for all."""
        entries = defaultdict[str, list[Entry]](list)
        for spelling, entry in self._spellings():
            known = entries[folded(spelling)]
            if not any((one.kind, one.detail) == (entry.kind, entry.detail) for one in known):
                known.append(entry)
        entries.pop("", None)
        return dict(entries)

    def label(self, entry: Entry) -> str:
        """The shortest words that `find` takes for this place alone."""
        namesakes = self._entries.get(folded(entry.name), [])
        if len(namesakes) == 1:
            return entry.name
        if sum(one.kind == entry.kind for one in namesakes) == 1:
            return f"{entry.name} ({entry.kind})"
        return f"{entry.name} ({entry.kind}, {entry.detail})"

    def entry(self, kind: str, number: int, name: str) -> Entry | None:
        """None if it cannot be named."""
        namesakes = self._entries.get(folded(name), [])
        return next((one for one in namesakes if (one.kind, one.number) == (kind, number)), None)

    def called(self, text: str) -> list[Entry]:
        if found := self._entries.get(folded(text)):
            # The user's own zones are the places that they think in.
            return [one for one in found if one.kind == "zone"] or found
        if not (qualified := QUALIFIED.fullmatch(text.strip())):
            return []
        name, kind, detail = qualified.groups()
        of_kind = [one for one in self._entries.get(folded(name), []) if one.kind == kind.lower()]
        return [one for one in of_kind if folded(detail) in ("", folded(one.detail))]

    def knows(self, text: str) -> bool:
        return len(self.called(text)) == 1

    def find(self, text: str) -> Entry | None:
        """None for a country that is not on the map."""
        found = self.called(text)
        if len(found) == 1:
            return found[0]
        if len(others := [one for one in found if one.kind != "district"]) == 1 and len(found) == 2:
            # Most districts are named after their town. The name alone means that, as it does in speech.
            note(f"'{text}' was read as the {others[0].kind}: for the district, write '{text} (district)'.")
            return others[0]
        if found:
            raise InputError(f"'{text}' may mean several places: write {self._choices(found)}.")
        if names.is_country(text):
            return None
        near = difflib.get_close_matches(folded(text.partition("(")[0]), self._entries, _MOST_OFFERED)
        offered = list(dict.fromkeys(entry for spelling in near for entry in self._entries[spelling]))
        remedy = f"did you mean {self._choices(offered)}? If not, give" if offered else "give"
        raise InputError(f"No place on this map is called '{text[:60]}': {remedy} its latitude and longitude.")

    def _choices(self, entries: list[Entry]) -> str:
        return " or ".join(f"'{self.label(entry)}'" for entry in entries[:_MOST_OFFERED])
