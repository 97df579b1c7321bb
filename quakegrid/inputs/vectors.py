"""The layers of any file that OGR reads, out of any archive and in the right encoding."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from quakegrid.errors import InputError
from quakegrid.grid import LONLAT
from quakegrid.inputs import packing
from quakegrid.inputs.text import TextFormat, chosen_layers, first_bytes, refuse_oversize, require_file
from quakegrid.runtime.notes import note
from quakegrid.wording import option

SUFFIXES = (".gpkg", ".geojson", ".json", ".shp", ".fgb", ".kml", ".kmz", ".gml", ".gdb", ".tab", ".mif")
_BINARY_STARTS = (b"SQLite format 3", b"\x00\x00\x27\x0a", b"fgb\x03")


@dataclass(frozen=True)
class Layer:
    name: str
    shapes: np.ndarray
    crs: str
    fields: dict[str, np.ndarray]

    def texts(self) -> dict[str, list[str]]:
        def text(value: object) -> str:
            if isinstance(value, float):
                return "" if np.isnan(value) else str(int(value)) if value.is_integer() else str(value)
            return "" if value is None else str(value)

        return {
            name: list(map(text, values.astype(str) if values.dtype.kind == "M" else values.tolist()))
            for name, values in self.fields.items()
        }


def is_vector(path: Path) -> bool:
    """By its name, or by the names in it."""
    return any(file.suffix.lower() in SUFFIXES for file in packing.members(path, SUFFIXES))


def is_binary_vector(path: Path) -> bool:
    return first_bytes(path, 16).startswith(_BINARY_STARTS)


def _companion(file: Path, suffix: str) -> bool:
    return file.with_suffix(suffix).exists() or file.with_suffix(suffix.upper()).exists()


def _decoded(fields: dict[str, np.ndarray], name: str, encoding: str | None) -> dict[str, np.ndarray]:
    """Texts that were read byte for byte as Latin-1, in the encoding that they really have."""
    texts = [
        *fields,
        *(v for values in fields.values() if values.dtype == object for v in values if isinstance(v, str)),
    ]
    if not encoding:
        try:
            "".join(texts).encode("latin-1").decode(encoding := "utf-8")
        except UnicodeError:
            encoding = "cp1252"
            note(
                f"{name} does not state its encoding, and was read as Windows-1252; "
                f"if names look wrong, give {option('--encoding')}."
            )

    def decode(value: object) -> object:
        return value.encode("latin-1", "replace").decode(encoding, "replace") if isinstance(value, str) else value

    again = np.frompyfunc(decode, 1, 1)
    return {str(decode(key)): again(values) if values.dtype == object else values for key, values in fields.items()}


def _layer(path: Path, layer: str, text_format: TextFormat, most: int | None) -> Layer:
    import pyogrio

    file = packing.on_disk(path)
    name = packing.shown(path)
    undeclared = file.suffix.lower() == ".shp" and not _companion(file, ".cpg")
    # GDAL knows the code page from the table's header, if that is set and is not just "the system's".
    if undeclared and _companion(file, ".dbf") and not text_format.encoding:
        undeclared = pyogrio.read_info(file)["encoding"].upper() in ("ISO-8859-1", "UTF-8")
    for as_bytes in (True,) if undeclared else (False, True):
        try:
            meta, _, binary, columns = pyogrio.raw.read(
                file, layer=layer, max_features=most, encoding="ISO-8859-1" if as_bytes else None
            )
            break
        except UnicodeError:
            if as_bytes:
                raise
    fields = dict(zip(map(str, meta["fields"]), columns, strict=True))
    if not meta["crs"]:
        note(f"{name} has no CRS; its coordinates were taken as longitude and latitude.")
    shapes = shapely.from_wkb(binary, on_invalid="fix")
    return Layer(
        layer, shapes, meta["crs"] or LONLAT, _decoded(fields, name, text_format.encoding) if as_bytes else fields
    )


def _files(path: Path) -> Iterator[Path]:
    if not (found := packing.members(path, SUFFIXES)):
        raise packing.not_one(path, found, "vector file")
    for member in found:
        if not (file := packing.on_disk(member)).is_dir():
            require_file(member)
        if file.suffix.lower() in (".json", ".geojson", ".kml", ".gml"):
            refuse_oversize(member)
        if file.suffix.lower() == ".shp" and not _companion(file, ".shx"):
            raise InputError(f"{member} lacks its index, {file.stem}.shx: keep all of a Shapefile's parts together.")
        if file.suffix.lower() == ".shp" and not _companion(file, ".dbf"):
            note(f"{packing.shown(member)} lacks {file.stem}.dbf, which holds its names and other fields.")
        yield member


def read_layers(
    path: Path,
    choose: Callable[[dict[str, str]], list[str]],
    text_format: TextFormat,
    unreadable: str,
    most: int | None = None,
) -> list[Layer]:
    """``choose`` picks from the names and geometry types of each file's layers. ``unreadable`` ends an error."""
    import pyogrio

    layers = []
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(invalid="ignore"):
            files = list(_files(path))
            # A folder or an archive of Shapefiles has a file for each layer.
            stems = chosen_layers(path, [file.stem for file in files], text_format) if len(files) > 1 else []
            for file in (file for file in files if file.stem in stems or not stems):
                kinds = {name: kind for name, kind in pyogrio.list_layers(packing.on_disk(file)) if kind}
                layers += [
                    _layer(file, name, text_format, most)
                    for name in chosen_layers(file, list(kinds), text_format) or choose(kinds)
                ]
    except InputError:
        raise
    except (RuntimeError, ValueError, shapely.errors.ShapelyError):  # pyogrio's own errors are RuntimeErrors.
        raise InputError(f"{path} is not a readable {unreadable}.") from None
    return layers
