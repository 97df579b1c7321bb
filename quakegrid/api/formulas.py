"""The two models that need no population map."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from quakegrid.errors import InputError, require_between
from quakegrid.event import check_magnitude_type, check_typed_magnitude
from quakegrid.files import GEOTIFF, PathLike, check_output_file, staged
from quakegrid.inputs.mixes import MixLike, occupant_weights, parse_mix
from quakegrid.inputs.model_files import read_document
from quakegrid.models.chance import AREAS, LARGEST_AUSTRIAN_MAGNITUDE, Constants
from quakegrid.models.documents import constants_from
from quakegrid.models.model import BUILDING_TYPES
from quakegrid.models.point import DERIVED, MAGNITUDE_RANGE, point_deaths
from quakegrid.models.scales import convert_magnitude

if TYPE_CHECKING:
    import xarray as xr

_MOST_CHANCE_CELLS = 100_000_000


def point(
    magnitude: float,
    density: float,
    buildings: MixLike,
    *,
    occupants: MixLike | None = None,
    magnitude_type: str | None = None,
) -> dict[str, Any]:
    """Deaths from surface-wave magnitude, people per km² and a building mix (Shiono 2000).

    The mix is of occupants, or of buildings if ``occupants`` gives the people in each.
    """
    check_typed_magnitude(magnitude)
    kind = (magnitude_type or "ms").lower()
    check_magnitude_type(kind)
    ms = float(convert_magnitude(magnitude, kind, "ms"))
    people = parse_mix(buildings, BUILDING_TYPES) * occupant_weights(occupants, BUILDING_TYPES)
    shares = {name: float(share) for name, share in zip(BUILDING_TYPES, people / people.sum(), strict=True) if share}
    deaths = point_deaths(ms, density, shares)
    warnings = [
        f"The paper has no ratio for {name}; it is derived from the distribution model."
        for name in shares
        if name in DERIVED
    ]
    if not MAGNITUDE_RANGE[0] <= ms <= MAGNITUDE_RANGE[1]:
        warnings.append("Ms {:.1f} is outside the model's range of {:g} to {:g}.".format(ms, *MAGNITUDE_RANGE))
    return {"deaths": sum(deaths.values()), "deaths_by_building_type": deaths, "ms": ms, "warnings": warnings}


def _constants(area: PathLike | Sequence[float]) -> Constants:
    if not isinstance(area, str | Path):
        return Constants(*map(float, area)).checked()  # type: ignore[arg-type]
    name = f"austria-{area}" if str(area).isdigit() else str(area).lower()
    if name in AREAS:
        return AREAS[name]
    if not Path(area).suffix:
        raise InputError(f"Unknown area '{area}': give austria, austria-1 to austria-15, or a file from fit chance.")
    return read_document(area, "area", (), constants_from)


def _check(magnitude: float | None, intensity: float | None) -> None:
    if magnitude is not None:
        check_typed_magnitude(magnitude)
    if intensity is not None:
        require_between("Intensity", intensity, 1, 12)


def chance(
    magnitude: float | None,
    intensity: float | None,
    area: PathLike | Sequence[float],
    *,
    plot: PathLike | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """The ``percent`` chance that a local magnitude causes an EMS intensity (Lenhardt 1996).

    ``area`` is ``austria``, ``austria-1`` to ``austria-15``, a file from `fit_chance`, or (a1, b1, a2, b2).
    ``sure_magnitude`` is the one from which the chance is 100 %. ``plot`` names a file for the graph.
    """
    _check(magnitude, intensity)
    constants = _constants(area)
    if plot:
        from quakegrid.outputs import plots

        plots.save(plots.chance_graph(constants), Path(plot), overwrite)
    too_large = constants in AREAS.values() and (magnitude or 0) > LARGEST_AUSTRIAN_MAGNITUDE
    return {
        "percent": None if magnitude is None or intensity is None else float(constants.percent(magnitude, intensity)),
        "sure_magnitude": None if intensity is None else constants.sure_magnitude(intensity),
        "constants": constants._asdict(),
        "warnings": [f"The Austrian constants hold only up to ML {LARGEST_AUSTRIAN_MAGNITUDE:g}."] * too_large,
    }


def chance_map(
    magnitude: float,
    intensity: float,
    polygons: PathLike,
    *,
    cell: str = "1km",
    output: PathLike | None = None,
    overwrite: bool = False,
) -> "xr.DataArray":
    """`chance` on a grid, from polygons with the fields a1, b1, a2 and b2. ``output`` names a styled GeoTIFF."""
    import shapely
    import xarray as xr

    from quakegrid.arrays import coordinates, gridded
    from quakegrid.inputs.polygons import read_polygons
    from quakegrid.outputs import palettes, styles
    from quakegrid.outputs.cog import CogWriter, Content
    from quakegrid.region import framing

    _check(magnitude, intensity)
    if output is not None:
        check_output_file(Path(output), GEOTIFF, overwrite)
    areas, table = read_polygons(Path(polygons), {name: (name,) for name in Constants._fields}, Constants._fields)
    rows = zip(*(table.complete_numbers(name).tolist() for name in Constants._fields), strict=True)
    percents = np.array(
        [*(Constants(*row).checked().percent(magnitude, intensity) for row in rows), np.nan], np.float32
    )
    grid = framing.regridded(framing.box(shapely.total_bounds(areas.shapes), areas.crs), cell, None)
    if grid.whole.size > _MOST_CHANCE_CELLS:
        raise InputError(f"The raster would have over {_MOST_CHANCE_CELLS:,} cells: give a larger --cell.")
    values, label = percents[areas.burn(grid)], f"chance that ML {magnitude:g} causes intensity {intensity:g}"
    if output is not None:
        with (
            staged(Path(output)) as draft,
            CogWriter(draft.parent, "chance", grid, Content([label], "percent", sparse=False)) as writer,
        ):
            writer.write(grid.whole, values)
            writer.finish(draft, {"magnitude": str(magnitude), "intensity": str(intensity), "model": "Lenhardt 1996"})
            styles.write_qml(
                draft, styles.raster_style([band._replace(start=100 * band.start) for band in palettes.PERCENT])
            )
    return xr.DataArray(gridded(values, {"long_name": label, "units": "percent"}), coordinates(grid), name="percent")
