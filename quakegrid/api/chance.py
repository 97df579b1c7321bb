"""The chance of an intensity, as a number and as a map."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from quakegrid.errors import InputError, require_between
from quakegrid.event import check_typed_magnitude
from quakegrid.inputs.model_files import read_document
from quakegrid.models.chance import AREAS, LARGEST_AUSTRIAN_MAGNITUDE, Constants
from quakegrid.models.documents import constants_from
from quakegrid.runtime.files import GEOTIFF, PathLike, check_output_file, staged
from quakegrid.wording import option

if TYPE_CHECKING:
    import xarray as xr

_MOST_CHANCE_CELLS = 100_000_000


def _constants(area: PathLike | Sequence[float]) -> Constants:
    if not isinstance(area, str | Path):
        return Constants(*map(float, area)).checked()  # type: ignore[arg-type]
    name = f"austria-{area}" if str(area).isdigit() else str(area).lower()
    if name in AREAS:
        return AREAS[name]
    if not Path(area).suffix:
        raise InputError(
            f"Unknown area '{area}': give austria, austria-1 to austria-15, or a file of fitted constants."
        )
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
        from quakegrid.outputs.pages import plots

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

    from quakegrid.inputs.polygons import read_polygons
    from quakegrid.outputs import palettes, styles
    from quakegrid.outputs.rasters.cog import CogWriter, Content
    from quakegrid.region import framing
    from quakegrid.runtime.arrays import coordinates, gridded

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
        raise InputError(f"The raster would have over {_MOST_CHANCE_CELLS:,} cells: give a larger {option('--cell')}.")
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
