"""The chance of an intensity, as a map."""

from pathlib import Path

import numpy as np
import shapely
import xarray as xr

from quakegrid.api.chance import check_sizes
from quakegrid.errors import InputError
from quakegrid.inputs.polygons import read_polygons
from quakegrid.keywords import checks_keywords
from quakegrid.models.chance import Constants
from quakegrid.outputs import palettes, styles
from quakegrid.outputs.rasters.cog import CogWriter, Content
from quakegrid.region import framing
from quakegrid.runtime.arrays import coordinates, gridded
from quakegrid.runtime.files import GEOTIFF, PathLike, check_output_file, staged
from quakegrid.wording import option

_MOST_CHANCE_CELLS = 100_000_000


@checks_keywords
def chance_map(
    magnitude: float,
    intensity: float,
    polygons: PathLike,
    *,
    cell: str = "1km",
    output: PathLike | None = None,
    overwrite: bool = False,
) -> xr.DataArray:
    """`chance` on a grid, in percent.

    Parameters
    ----------
    magnitude, intensity
        As for `chance`.
    polygons
        A file of polygons with the fields a1, b1, a2 and b2.
    cell
        The size of a cell, such as ``1km`` or ``30s``.
    output, overwrite
        A styled GeoTIFF to write, and whether it may be replaced.

    Examples
    --------
    >>> qg.chance_map(4, 7, "regions.gpkg", output="chance.tif")  # doctest: +SKIP
    """
    check_sizes(magnitude, intensity)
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
    values = percents[areas.burn(grid)]
    label = f"chance that ML {magnitude:g} causes intensity {intensity:g}"
    if output is not None:
        with (
            staged(Path(output)) as draft,
            CogWriter(draft.parent, grid, Content([label], "percent", sparse=False)) as writer,
        ):
            writer.write(grid.whole, values)
            writer.finish(draft, {"magnitude": str(magnitude), "intensity": str(intensity), "model": "Lenhardt 1996"})
            styles.write_qml(
                draft, styles.raster_style([band._replace(start=100 * band.start) for band in palettes.PERCENT])
            )
    return xr.DataArray(gridded(values, {"long_name": label, "units": "percent"}), coordinates(grid), name="percent")
