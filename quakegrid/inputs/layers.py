"""The user's own layers, as they are asked for. Nothing heavy is imported, because the command's help needs this."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

from quakegrid.keywords import checks_fields

if TYPE_CHECKING:
    from quakegrid.inputs.accepted import RasterLike, TableLike
    from quakegrid.inputs.mixes import MixLike


@checks_fields
@dataclass(frozen=True, kw_only=True)
class Layers:
    """Your own data, in place of the built-in world's. A raster is a path or an xarray object.

    Parameters
    ----------
    population, population_unit, population_year
        A raster, a list of tiles, or a file of polygons or points; ``count``, ``per-km2``, ``per-land-km2``,
        ``per-ha`` or ``per-mi2``, inferred if left out; and its year, without which it is not scaled to the event's.
    buildings, legend, occupants
        A mix such as ``{"adobe": 0.8, "brick": 0.2}``, a table, polygons or a raster; the table that explains a
        raster of classes; and people per building by type, if the shares are of buildings and not of occupants.
    taxonomy
        A table that maps GEM's or PAGER's classes of building to types, in place of the built-in one.
    retrofit
        A table of ``place``, ``from``, ``to``, ``share`` and perhaps ``cost``, which moves people to other types.
    country_terms
        With False, each type of building is taken to be built alike in every country and year.
    site, vs30, dem
        One of: an intensity increment, as number or raster; a raster of Vs30 in m/s; heights in metres.
    cell, crs
        The grid to work on, such as ``"1km"`` or ``"30s"`` and ``"EPSG:32645"``. By default, the population's.

    Examples
    --------
    >>> weak = qg.Layers(buildings={"adobe": 0.8, "brick": 0.2}, site=0.5)
    >>> list(qg.estimate(magnitude=7, latitude=28, longitude=85, layers=weak).summary()["deaths_by_building_type"])
    ['adobe', 'brick']
    """

    population: RasterLike | None = None
    population_unit: str | None = None
    population_year: int | None = None
    buildings: MixLike | TableLike | RasterLike | None = None
    legend: TableLike | None = None
    occupants: MixLike | None = None
    site: float | RasterLike | None = None
    vs30: RasterLike | None = None
    dem: RasterLike | None = None
    cell: str | None = None
    crs: str | None = None
    taxonomy: TableLike | None = None
    retrofit: TableLike | None = None
    country_terms: bool = True

    def given(self) -> list[str]:
        """The names of the fields that are set."""
        return [field.name for field in fields(self) if getattr(self, field.name) is not field.default]


NO_LAYERS = Layers()
