"""Places, and how much of each quantity lies in them. Countries, districts, towns and zones are all alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from quakegrid import earth, world
from quakegrid.engine.losses.aggregates import Aggregates
from quakegrid.forecast.parcels import Parcels
from quakegrid.models.quantities import DEATHS
from quakegrid.models.ranges import HALF_A_DEATH
from quakegrid.region.region import districts_on
from quakegrid.world import places

_LISTED_FROM = 1e-8
_FEWEST_DISTRICTS = 60
# Districts are listed until those that are left hold less than this share of the deaths, or under half a death.
_UNLISTED_SHARE = 0.001


@dataclass(frozen=True)
class Places:
    """Places of one kind.

    Attributes
    ----------
    numbers
        Of each place: in the built-in world, or for a zone in its file.
    about
        The name of each, and what else describes it.
    amounts
        For each count that the model has, by name, the amount in each place.
    cover
        Of (place, one of the `Parcels`): the share of the parcel that lies in the place.
    """

    numbers: np.ndarray
    about: list[dict[str, Any]]
    amounts: dict[str, np.ndarray]
    cover: csr_array

    def take(self, rows: np.ndarray) -> "Places":
        amounts = {name: values[rows] for name, values in self.amounts.items()}
        return Places(self.numbers[rows], [self.about[row] for row in rows], amounts, self.cover[rows])

    def on(self, parcels: Parcels) -> "Places":
        """The same places, with the amounts of other parcels."""
        cover = parcels.covered_by(self.cover)
        return Places(self.numbers, self.about, {name: cover @ parcels.amounts[name] for name in self.amounts}, cover)


def ranked(deaths: np.ndarray) -> np.ndarray:
    """Positions of the places worth listing, worst first."""
    order = np.argsort(-deaths, kind="stable")
    return order[deaths[order] > _LISTED_FROM * deaths.sum()]


def cover_of(numbers: np.ndarray, labels: np.ndarray, cells: np.ndarray) -> csr_array:
    """For the places with these ``numbers``, from a map of ``labels``. Only the given ``cells`` are looked at."""
    found = labels.ravel()[cells]
    position = np.full(max(int(found.max(initial=0)), int(numbers.max(initial=0))) + 1, -1)
    position[numbers] = np.arange(len(numbers))
    listed = position[found] >= 0
    return csr_array((np.ones(listed.sum()), (position[found[listed]], cells[listed])), (len(numbers), labels.size))


def _summed_by(aggregates: Aggregates, kind: str) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    numbers = ranked(aggregates.sums[f"{DEATHS.name}_by_{kind}"])
    return numbers, {name: aggregates.sums[f"{name}_by_{kind}"][numbers] for name in aggregates.counts}


def countries(aggregates: Aggregates, tracts: np.ndarray, cells: np.ndarray) -> Places:
    numbers, amounts = _summed_by(aggregates, "country")
    about = [{"code": world.country_code(number), "name": world.country_name(number)} for number in numbers]
    return Places(numbers, about, amounts, cover_of(numbers, world.tract_tables()[0].take(tracts), cells))


def provinces(aggregates: Aggregates, tracts: np.ndarray, cells: np.ndarray) -> Places:
    numbers, amounts = _summed_by(aggregates, "province")
    names, country_of = world.provinces()
    about = [{"name": names[k] or "No province", "country": world.country_name(country_of[k])} for k in numbers]
    return Places(numbers, about, amounts, cover_of(numbers, tracts >> 1, cells))


def districts(aggregates: Aggregates, cells: np.ndarray, also: Sequence[int] = ()) -> Places:
    """The worst hit, and ``also`` some by number. Each is placed at the middle of its deaths."""
    labels = districts_on(aggregates.grid)
    names, province_of = places.districts()
    deaths = aggregates.overview[DEATHS.name].ravel()
    by_district = np.bincount(labels.ravel()[cells], deaths[cells], len(names))
    by_district[0] = 0
    worst = ranked(by_district)
    from_here_on = np.cumsum(by_district[worst][::-1])[::-1]
    is_needed = from_here_on >= max(_UNLISTED_SHARE * by_district.sum(), HALF_A_DEATH)
    numbers = worst[is_needed | (np.arange(len(worst)) < _FEWEST_DISTRICTS) | np.isin(worst, also)]
    cover = cover_of(numbers, labels, cells)
    rows, cols = (cover @ (axis * deaths) / by_district[numbers] for axis in np.indices(labels.shape).reshape(2, -1))
    longitudes, latitudes = aggregates.grid.to_lonlat(cols + 0.5, rows + 0.5)
    province_names, country_of = world.provinces()
    about = [
        {
            "name": names[number],
            "province": province_names[province_of[number]],
            "country": world.country_name(country_of[province_of[number]]),
            "latitude": round(float(latitude), 3),
            "longitude": round(float(earth.unwrap(longitude, 0)), 3),
        }
        for number, longitude, latitude in zip(numbers, longitudes, latitudes, strict=True)
    ]
    return Places(
        numbers, about, {name: cover @ aggregates.overview[name].ravel() for name in aggregates.counts}, cover
    )
