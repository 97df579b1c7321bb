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
_INVENTED = "The event is a scenario or a test, not an earthquake that happened."
_ORIGIN_ATTRIBUTES = "id locstring mag lat lon depth time year month day hour minute second timezone"
_CONTOUR_UNITS = re.compile(r'"units"\s*:\s*"(mmi|intensity|pctg|%g|cms)')


def is_shakemap(path: Path) -> bool:
    return (text := opening_text(path)).startswith("<") and "shakemap_grid" in text


def is_scenario(path: Path) -> bool:
    return bool(re.search(r"""shakemap_event_type\s*=\s*["'](scenario|test)""", opening_text(path), re.I))


def is_contours(path: Path) -> bool:
    text = opening_text(path)
    return text.startswith("{") and '"value"' in text and bool(_CONTOUR_UNITS.search(text))


def shakemap_record(root: Element) -> dict[str, str]:
    event = next(root.iter("event"), Element("event"))
    time = event.get("event_timestamp", "")
    try:
        parse_time(time)
    except UnknownZoneError as zone:
        hours = round(float(east) / 15) if re.fullmatch(r"-?\d{1,3}(\.\d*)?", east := event.get("lon", "")) else 0
        note(f"The ShakeMap's time zone '{zone}' is unknown, and was taken as UTC{hours:+d} from the longitude.")
        time = re.sub(r"\s*[A-Za-z]+$", f"{hours:+03d}:00", time)
    except ValueError:
        pass  # Reported with the event's other faults.
    is_invented = root.get("shakemap_event_type", "").upper() in ("SCENARIO", "TEST")
    return {
        "id": event.get("event_id", root.get("event_id", "")),
        "name": event.get("event_description", ""),
        "magnitude": event.get("magnitude", ""),
        "latitude": event.get("lat", ""),
        "longitude": event.get("lon", ""),
        "depth_km": event.get("depth", ""),
        "time": time,
        "remark": _INVENTED if is_invented else "",
    }


def origin_record(root: Element) -> dict[str, str]:
    """Of ``event.xml``. Version 3.5 has the time in parts, and version 4 in one attribute."""
    record = {key: root.attrib[key] for key in _ORIGIN_ATTRIBUTES.split() if key in root.attrib}
    is_invented = root.get("event_type", "").upper() in ("SCENARIO", "TEST")
    return record | {"remark": _INVENTED if is_invented else ""}


def read_shakemap(path: Path) -> ArrayRaster:
    """The MMI field, or else a peak motion. Values stand on nodes, so cells reach half a spacing past the bounds."""
    root = parse_xml(read_text(path), str(path))
    try:
        return _intensity(root, path)
    except InputError:
        raise
    except (StopIteration, KeyError, ValueError, IndexError, ArithmeticError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else "its grid is malformed or cut short"
        raise InputError(f"{path} is not a usable ShakeMap, as {cause}: download grid.xml again.") from None


def _intensity(root: Element, path: Path) -> ArrayRaster:
    spec = next(root.iter("grid_specification")).attrib
    width = int(spec["nlon"])
    height = int(spec["nlat"])
    if width * height > MAX_NODES:
        raise InputError(f"{path} has {width * height:,} nodes, over the limit of {MAX_NODES:,}: give it as a GeoTIFF.")
    west, east, south, north = (float(spec[key]) for key in ("lon_min", "lon_max", "lat_min", "lat_max"))
    # The nominal spacings are rounded, so the true ones come from the bounds.
    dx = ((east - west) % 360) / (width - 1)
    dy = (north - south) / (height - 1)
    grid = Grid(height, width, Affine(dx, 0, west - dx / 2, 0, -dy, north + dy / 2))

    fields = {field.attrib["name"].upper(): field.attrib for field in root.iter("grid_field")}
    if not (wanted := next((name for name in ("MMI", "PGV", "PGA") if name in fields), "")):
        raise InputError(f"{path} holds {', '.join(fields)}, and no MMI: give ShakeMap's grid.xml.")
    numbers = io.StringIO(root.findtext("grid_data", "").strip() or "empty")
    columns = [int(fields[name]["index"]) - 1 for name in ("LON", "LAT", wanted)]
    lon, lat, shaking = np.loadtxt(numbers, usecols=columns, unpack=True, ndmin=2)
    if len(shaking) != width * height or not (np.abs([lon, lat]) <= 720).all():
        raise ValueError
    # Each value goes where its own coordinates say, so the order of the rows does not matter.
    cols, rows = grid.to_pixels(lon, lat)
    if not ((cols >= 0) & (cols < width) & (rows >= 0) & (rows < height)).all():
        raise ValueError
    values = np.full(grid.shape, np.inf, np.float32)
    values[np.floor(rows).astype(int), np.floor(cols).astype(int)] = shaking
    if np.isinf(values).any():
        raise ValueError
    raster = ArrayRaster(values, grid, path.name)
    raster.labels = [f"{wanted} {fields[wanted].get('units', '')}"]
    return raster
