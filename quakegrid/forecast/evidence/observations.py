"""The reports as columns of numbers, without those that cannot be true."""

from dataclasses import dataclass

import numpy as np

from quakegrid.forecast.evidence.layout import Layout
from quakegrid.forecast.parcels import PEOPLE
from quakegrid.inputs.reports import COUNTS, MEASURES, MISSING
from quakegrid.models.quantities import DEATHS
from quakegrid.models.ranges import record_deaths
from quakegrid.runtime.notes import note

# The record is not a law, and the map's people are modelled.
_BEYOND_THE_RECORD = 2.0


@dataclass(frozen=True)
class Observations:
    """For each measure, by reported place. A value is NaN where there is none. ``hours`` are as in `Reported`."""

    values: dict[str, np.ndarray]
    hours: dict[str, np.ndarray]

    @classmethod
    def of(cls, layout: Layout) -> "Observations":
        shape = len(layout.reported)
        found = cls(*({measure: np.full(shape, np.nan) for measure in MEASURES} for _ in range(2)))
        people = layout.cover @ layout.parcels.amounts[PEOPLE]
        most_dead = np.minimum(_BEYOND_THE_RECORD * record_deaths(people), people)
        for k, place in enumerate(layout.reported):
            for measure in place.reports:
                value = place.value(measure)
                most = most_dead[k] if measure == DEATHS.name else people[k]
                if not people[k]:
                    note(f"{place.row_of(measure)} was not used: the map has nobody there. Check the place.")
                elif measure in COUNTS and value > most:
                    too_many = f"{value:,.0f} {measure} is too many for its {people[k]:,.0f} people"
                    note(f"{place.row_of(measure)} was not used: {too_many}. Check the number.")
                else:
                    found.values[measure][k] = value
                    found.hours[measure][k] = place.hours(measure)
        return found

    def places_with(self, *measures: str) -> np.ndarray:
        return np.flatnonzero(np.any([np.isfinite(self.values[measure]) for measure in measures], axis=0))

    def counted_places(self) -> np.ndarray:
        """The latest count of the dead comes first, and of those the highest."""
        places = self.places_with(*COUNTS, MISSING)
        keys = (-np.nan_to_num(by_place[DEATHS.name][places]) for by_place in (self.values, self.hours))
        return places[np.lexsort(tuple(keys))]

    def still_missing(self) -> np.ndarray:
        """Those who were missing at the time of the count of the dead, or later. Zero means that none are reported."""
        is_older = self.hours[MISSING] < self.hours[DEATHS.name]
        return np.where(is_older, 0, np.nan_to_num(self.values[MISSING]))
