"""An estimate as an xarray Dataset that can also describe, draw and save itself."""

import copy
from dataclasses import dataclass
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from quakegrid.api.alignment import onto
from quakegrid.engine.losses.aggregates import Aggregates
from quakegrid.engine.scenario import Scenario
from quakegrid.errors import InputError, unknown
from quakegrid.forecast.evidence.update import Update
from quakegrid.forecast.passes import prior_table, with_reports
from quakegrid.forecast.table import table_of
from quakegrid.grid import Window
from quakegrid.keywords import checks_keywords
from quakegrid.outputs.descriptions import tags_of
from quakegrid.outputs.folder import write_folder, zones_for
from quakegrid.outputs.pages.report import report_html
from quakegrid.outputs.pages.scene import Scene, scene_of, shown_variable
from quakegrid.outputs.pages.svg_map import map_figure
from quakegrid.outputs.rasters.geotiffs import contents, variable_attrs
from quakegrid.outputs.schema import Summary
from quakegrid.outputs.summary import summarise
from quakegrid.outputs.vectors.layers import Result
from quakegrid.runtime.arrays import Variables, coordinates, gridded, lazy_variables
from quakegrid.runtime.checkpoint import Arrays
from quakegrid.runtime.compute import Compute
from quakegrid.runtime.files import PathLike
from quakegrid.runtime.parallel import running

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EAGER_CELLS = 25_000_000


@dataclass
class _Run:
    """``scenario`` has the ``update``'s correction, and ``asked`` does not."""

    scenario: Scenario
    compute: Compute
    asked: Scenario
    zones: PathLike | None
    update: Update | None
    aggregates: Aggregates | None = None

    def __deepcopy__(self, memo: object) -> "_Run":
        return self

    def shape(self, name: str, window: Window) -> tuple[int, ...]:
        if name == "deaths_by_type":
            return len(self.scenario.setup.tables.types), window.height, window.width
        return window.height, window.width

    def __call__(self, window: Window) -> Arrays:
        tile = self.scenario(window)
        return {
            name: tile[name] if name in tile else np.zeros(self.shape(name, window), np.float32)
            for name in self.scenario.rasters
        }

    def go(self, into: Arrays) -> Aggregates:
        """One pass over the tiles, which fills any rasters given."""
        scenario = self.scenario
        tiles = self.scenario.tiles()
        aggregates = Aggregates.for_window(scenario.setup, scenario.window)
        with running(scenario, self.compute) as runner:
            for window, tile in zip(tiles, runner.results(tiles), strict=True):
                aggregates.add(tile)
                for name in into.keys() & tile.keys():
                    into[name][(..., *window.relative_to(scenario.window).slices)] = tile[name]
        self.aggregates = aggregates
        return aggregates

    @cached_property
    def result(self) -> Result:
        zones = zones_for(self.scenario, self.zones)
        if self.update:
            table = self.update.table_with(self.aggregates or self.go({}))
        elif zones:
            table = prior_table(self.scenario, self.compute, zones)
        else:
            table = table_of(self.scenario, self.aggregates or self.go({}), self.compute)
        return Result(summarise(self.scenario, table, zones), table, self.scenario, zones)

    @property
    def summary(self) -> Summary:
        return self.result.summary

    def scene(self, variable: str = "deaths") -> Scene:
        aggregates = self.result.aggregates
        if variable not in aggregates.overview:
            raise unknown("variable", variable, aggregates.overview)
        return scene_of(self.result, self.result.isoseismals(), variable)


class Estimate(xr.Dataset):
    """The rasters of one earthquake. The methods describe the estimate as it was made, not later edits to it.

    Its variables are ``deaths``, ``intensity`` and ``population``, and each other quantity that the model has, such
    as ``injured`` and ``homeless``. Their dimensions are always ``y`` and ``x``; `onto` gives them those of your own
    data.

    Examples
    --------
    >>> result = qg.estimate(magnitude=7, latitude=28, longitude=85)
    >>> result.deaths.dims
    ('y', 'x')
    """

    __slots__ = ()

    def _run_if_whole(self) -> _Run | None:
        run = self.encoding.get("quakegrid")
        return run if run and (self.sizes.get("y"), self.sizes.get("x")) == run.scenario.grid.shape else None

    def _whole_run(self) -> _Run:
        if (run := self._run_if_whole()) is None:
            raise InputError(
                "This is only a part of an estimate: call the method on the whole result, or use its variables."
            )
        return run

    def summary(self) -> dict[str, Any]:
        """The toll, its range, the alert and all else that ``summary.json`` holds."""
        return copy.deepcopy(dict(self._whole_run().summary))

    @checks_keywords
    def save(
        self, folder: PathLike, *, zones: PathLike | None = None, netcdf: bool = False, overwrite: bool = False
    ) -> dict[str, Any]:
        """Write the GeoTIFFs, styles, GeoPackage, project, report and summary, and return the summary.

        Parameters
        ----------
        folder, overwrite
            Where to write, and whether earlier results there may be replaced.
        zones
            A file of polygons to total the losses over. By default, those that the estimate was given.
        netcdf
            Also write the whole result as one CF file.
        """
        run = self._whole_run()
        zones = zones or run.zones
        return dict(write_folder(run.asked, Path(folder), run.compute, zones=zones, netcdf=netcdf, overwrite=overwrite))

    @checks_keywords
    def plot(self, ax: "Axes | str | None" = None, variable: "str | Axes | None" = None) -> "Axes":  # type: ignore[override]
        """Draw a map, and return its matplotlib axes. The two arguments may come in either order.

        Parameters
        ----------
        ax
            The axes to draw on. By default, those of a new figure.
        variable
            ``deaths``, which is the default, or another variable such as ``intensity``.
        """
        from quakegrid.outputs.pages.map_plot import plot_scene

        name = next((given for given in (ax, variable) if isinstance(given, str)), "deaths")
        axes = next((given for given in (ax, variable) if given is not None and not isinstance(given, str)), None)
        run = self._whole_run()
        return plot_scene(run.scene(name), run.summary, axes)

    def onto(self, other: xr.Dataset | xr.DataArray) -> xr.Dataset:
        """The rasters on the coordinates of your own data, so that arithmetic between the two is cell by cell.

        Parameters
        ----------
        other
            Data on the cells that the estimate was made on, with any names and in any order, such as ``lat`` and
            ``lon``. Cells that the earthquake does not reach get no losses, and unknown intensity and population.
        """
        return onto(self, self._whole_run().scenario.grid, other)

    def _repr_html_(self) -> str:
        run = self._run_if_whole()
        if run is None or run.aggregates is None:
            return super()._repr_html_()  # Showing a lazy result must not compute it.
        page = escape(report_html(run.summary, map_figure(run.summary, run.scene(shown_variable(run.summary)))))
        return (
            f'<iframe sandbox srcdoc="{page}" style="width:100%;height:760px;border:0"></iframe>{super()._repr_html_()}'
        )


def result_of(asked: Scenario, compute: Compute, zones: PathLike | None = None) -> Estimate:
    update = with_reports(asked, compute, zones_for(asked, zones))
    scenario = update.scenario if update else asked
    run = _Run(scenario, compute, asked, zones, update)
    window = scenario.window
    attrs = {name: variable_attrs(name, content) for name, content in contents(scenario).items()}
    attrs["intensity"]["scale"] = scenario.setup.relation.scale
    about: dict[str, Any] = {"Conventions": "CF-1.10", **tags_of(scenario)}
    types = scenario.setup.tables.types
    rasters = [
        *scenario.setup.region.rasters(),
    ]
    if scenario.observed:
        rasters.append(scenario.observed.raster)
    if window.size > _EAGER_CELLS or any(raster.is_lazy for raster in rasters):
        described: Variables = {name: (np.float32, attrs[name]) for name in attrs}
        variables = lazy_variables(run, window, described, {"deaths_by_type": len(types)}, compute.tile)
    else:
        arrays = {name: np.zeros(run.shape(name, window), np.float32) for name in attrs}
        run.go(arrays)
        variables = {name: gridded(values, attrs[name]) for name, values in arrays.items()}
    result = Estimate(
        variables,
        coordinates(scenario.setup.region.grid, scenario.window)
        | ({"building_type": list(types)} if scenario.options.by_type else {}),
        about,
    )
    result.encoding["quakegrid"] = run
    return result
