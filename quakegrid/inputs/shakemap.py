"""USGS ShakeMap ``grid.xml``, versions 3.5 and 4."""

import io
import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from affine import Affine

from quakegrid.errors import InputError
from quakegrid.grid import Grid
from quakegrid.inputs.rasters import ArrayRaster
from quakegrid.inputs.tables.times import UnknownZoneError, parse_time
from quakegrid.inputs.text import opening_text, parse_xml, read_text
from quakegrid.runtime.notes import note

MAX_NODES = 25_000_000


def is_shakemap(path: Path) -> bool:
    return path.is_file() and (text := opening_text(path)).startswith("<") and "shakemap_grid" in text


def shakemap_record(root: Element) -> dict[str, str]:
    event = next(root.iter("event"), Element("event"))
    time = event.get("event_timestamp", "")
    try:
        parse_time(time)
    except UnknownZoneError as zone:
        hours = round(float(event.get("lon", 0)) / 15)
        note(f"The ShakeMap's time zone '{zone}' is unknown, and was taken as UTC{hours:+d} from the longitude.")
        time = re.sub(r"\s*[A-Za-z]+$", f"{hours:+03d}:00", time)
    except ValueError:
        pass  # Reported with the event's other faults.
    return {
        "id": event.get("event_id", root.get("event_id", "")),
        "name": event.get("event_description", ""),
        "magnitude": event.get("magnitude", ""),
        "latitude": event.get("lat", ""),
        "longitude": event.get("lon", ""),
        "depth_km": event.get("depth", ""),
        "time": time,
    }


def read_shakemap(path: Path) -> ArrayRaster:
    """The MMI field. Its values stand on nodes, so the cells reach half a spacing beyond the stated bounds."""
    root = parse_xml(read_text(path), str(path))
    try:
        return _intensity(root, path)
    except InputError:
        raise
    except (StopIteration, KeyError, ValueError, IndexError, ZeroDivisionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else "its grid is malformed or cut short"
        raise InputError(f"{path} is not a usable ShakeMap, as {cause}: download grid.xml again.") from None


def _intensity(root: Element, path: Path) -> ArrayRaster:
    spec = next(root.iter("grid_specification")).attrib
    width, height = int(spec["nlon"]), int(spec["nlat"])
    if width * height > MAX_NODES:
        raise InputError(f"{path} has {width * height:,} nodes, over the limit of {MAX_NODES:,}: give it as a GeoTIFF.")
    west, east, south, north = (float(spec[key]) for key in ("lon_min", "lon_max", "lat_min", "lat_max"))
    # The nominal spacings are rounded, so the true ones come from the bounds.
    dx, dy = ((east - west) % 360) / (width - 1), (north - south) / (height - 1)
    grid = Grid(height, width, Affine(dx, 0, west - dx / 2, 0, -dy, north + dy / 2))

    fields = {field.attrib["name"].upper(): int(field.attrib["index"]) - 1 for field in root.iter("grid_field")}
    numbers = io.StringIO(root.findtext("grid_data", "").strip() or "empty")
    lon, lat, mmi = np.loadtxt(numbers, usecols=[fields[name] for name in ("LON", "LAT", "MMI")], unpack=True)
    # Each value goes where its own coordinates say, so the order of the rows does not matter.
    cols, rows = grid.to_pixels(lon, lat)
    values = np.full(grid.shape, np.inf, np.float32)
    values[np.floor(rows).astype(int), np.floor(cols).astype(int)] = mmi
    if len(mmi) != values.size or np.isinf(values).any():
        raise ValueError
    return ArrayRaster(values, grid, path.name)
