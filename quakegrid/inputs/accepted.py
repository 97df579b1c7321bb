"""What the public functions accept as a raster, a table or a region. Naming them imports nothing heavy."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Protocol, TypeAlias, Union

from numpy.typing import ArrayLike

from quakegrid.event import Catalog, Event
from quakegrid.models.model import Model
from quakegrid.models.relations import Relation
from quakegrid.runtime.files import PathLike

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Geographic(Protocol):
    """A shapely geometry, a GeoDataFrame or the like."""

    @property
    def __geo_interface__(self) -> Mapping[str, object]: ...


ModelLike: TypeAlias = PathLike | Model
RelationLike: TypeAlias = PathLike | Relation
RuptureLike: TypeAlias = PathLike | Geographic | Mapping[str, object]
RasterLike: TypeAlias = Union[PathLike, "xr.DataArray", "xr.Dataset", Sequence["RasterLike"]]
TableLike: TypeAlias = Union[PathLike, "pd.DataFrame", "xr.Dataset", Mapping[str, ArrayLike]]
RegionLike: TypeAlias = Union[PathLike, "xr.Dataset"]
CatalogLike: TypeAlias = TableLike | Sequence[Event] | Catalog
