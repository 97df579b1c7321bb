"""The container of a Cloud Optimized GeoTIFF: its directories first, and then blocks from coarse to fine.

GDAL can write one only by compressing a finished raster a second time, and misses a full disk as it closes the file.
So it supplies the tags for place and metadata, and the rest is laid out here.
"""

import struct
from collections.abc import Callable, Sequence
from typing import BinaryIO, NamedTuple

from rasterio.io import MemoryFile

from quakegrid.grid import Grid, parse_crs
from quakegrid.outputs.rasters.blocks import NODATA, Content

_SHORT = 3
_LONG = 4
_LONG8 = 16
_FORMATS = {1: "B", 2: "B", _SHORT: "H", _LONG: "I", 12: "d", _LONG8: "Q"}
_SOFTWARE = 305
_FIRST_GEO_TAG = 33550
_GDAL_NODATA = 42113
_LAYOUT = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_BIG_FROM = 2**32 - 2**24

Tags = dict[int, tuple[int, Sequence[float]]]
"""The type and values of each."""


class Level(NamedTuple):
    """``sizes`` are those of its blocks, row by row, and ``block`` gives one's bytes."""

    height: int
    width: int
    side: int
    sizes: list[int]
    block: Callable[[int], bytes]


def described(grid: Grid, content: Content, tags: dict[str, str], by_band: list[dict[str, float]]) -> Tags:
    """GDAL's tags for such a raster, from a file of one cell."""
    with MemoryFile() as memory:
        place = parse_crs(grid.crs).to_wkt(), grid.transform
        with memory.open("GTiff", 1, 1, len(content.bands), *place, "float32", NODATA, endianness="little") as file:
            file.descriptions = tuple(content.bands)
            file.units = (content.units,) * file.count
            file.update_tags(**tags)
            for band, statistics in enumerate(by_band, start=1):
                file.update_tags(band, units=content.units, **statistics)
        data = memory.read()
    (start,) = struct.unpack_from("<I", data, 4)
    found: Tags = {}
    for entry in range(start + 2, start + 2 + 12 * struct.unpack_from("<H", data, start)[0], 12):
        tag, kind, count, offset = struct.unpack_from("<HHII", data, entry)
        if tag == _SOFTWARE or tag >= _FIRST_GEO_TAG:
            layout = f"<{count}{_FORMATS[kind]}"
            found[tag] = kind, struct.unpack_from(layout, data, offset if struct.calcsize(layout) > 4 else entry + 8)
    return found


def _structure(level: Level, content: Content, offsets: list[int], is_big: bool) -> Tags:
    bands = len(content.bands)
    shorts = {
        258: [32] * bands,  # Bits in a sample.
        259: [8],  # Deflate.
        262: [1],  # Black is zero.
        277: [bands],
        284: [1],  # A cell's bands lie together.
        317: [1 if content.sparse else 3],  # The predictor.
        322: [level.side],
        323: [level.side],
        338: [0] * (bands - 1),  # The further bands are no colours.
        339: [3] * bands,  # Floats.
    }
    longs = {256: [level.width], 257: [level.height], 325: level.sizes}
    tags: Tags = {tag: (_SHORT, values) for tag, values in shorts.items() if values}
    return (
        tags | {tag: (_LONG, values) for tag, values in longs.items()} | {324: (_LONG8 if is_big else _LONG, offsets)}
    )


def _directory(tags: Tags, start: int, is_big: bool, is_last: bool) -> bytes:
    """The entries, then the values that are too long for them. The next directory follows at once."""
    count, pointer = ("Q", "Q") if is_big else ("H", "I")
    room = struct.calcsize(pointer)
    beyond = start + struct.calcsize(count) + len(tags) * (4 + 2 * room) + room
    entries = []
    values = b""
    for tag, (kind, numbers) in sorted(tags.items()):
        packed = struct.pack(f"<{len(numbers)}{_FORMATS[kind]}", *numbers)
        if len(packed) > room:
            packed, values = (
                struct.pack(f"<{pointer}", beyond + len(values)),
                values + packed + b"\0" * (len(packed) % 2),
            )
        entries.append(struct.pack(f"<HH{pointer}", tag, kind, len(numbers)) + packed.ljust(room, b"\0"))
    following = struct.pack(f"<{pointer}", 0 if is_last else beyond + len(values))
    return struct.pack(f"<{count}", len(tags)) + b"".join(entries) + following + values


def _head(levels: list[Level], content: Content, tags: Tags, first_block: int, is_big: bool) -> bytes:
    ghost = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n" % len(_LAYOUT) + _LAYOUT
    ghost += b"\0" * (len(ghost) % 2)
    head = (
        struct.pack("<2sHHHQ", b"II", 43, 8, 0, 16 + len(ghost))
        if is_big
        else struct.pack("<2sHI", b"II", 42, 8 + len(ghost))
    )
    head += ghost
    end = first_block + sum(size + 8 for level in levels for size in level.sizes)
    for number, level in enumerate(levels):
        offsets = [end := end - size - 8 for size in reversed(level.sizes)]
        own = tags if number == 0 else {254: (_LONG, [1]), _GDAL_NODATA: tags[_GDAL_NODATA]}
        structure = _structure(level, content, [offset + 4 for offset in reversed(offsets)], is_big)
        head += _directory(own | structure, len(head), is_big, number == len(levels) - 1)
    return head


def write_tiff(file: BinaryIO, levels: list[Level], content: Content, tags: Tags) -> None:
    """``levels`` are the raster and then its overviews."""
    is_big = sum(size + 24 for level in levels for size in level.sizes) > _BIG_FROM
    file.write(_head(levels, content, tags, len(_head(levels, content, tags, 0, is_big)), is_big))
    for level in reversed(levels):
        for block in map(level.block, range(len(level.sizes))):
            file.writelines((struct.pack("<I", len(block)), block, block[-4:]))
