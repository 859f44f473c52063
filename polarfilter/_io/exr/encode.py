"""Encodes parts a band at a time, after "Technical Introduction to OpenEXR".

The OpenEXR package writes whole files only. Its ZIP also searches for repeats, which rendered floats seldom have, and
takes twice as long as the run-length coding used here. Tiles and other compressions, which only --keep-channels
writes, do go through the package, as one small file for each band.
"""

import io
import itertools
import struct
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import OpenEXR

from ..._base import native
from ..deflate import zlib
from . import container
from .codec import Planes
from .container import NO_COMPRESSION, REQUIRED_DEFAULTS, ZIP, Attributes, Part, packed

_WORTH_THREADS = 1 << 20  # Bytes in a band.


def encode(attributes: Attributes, bands: Iterable[Planes], *, compress: bool) -> tuple[Part, Iterator[bytes]]:
    """A part for `container.write_file`. Every band but the last must have a multiple of 16 rows."""
    bands = iter(bands)
    first = next(bands)
    structure = {
        "channels": container.packed_channels({name: plane.dtype for name, plane in first.items()}),
        "compression": packed("compression", ZIP if compress else NO_COMPRESSION),
        "type": ("string", b"scanlineimage"),
    }
    part = Part(REQUIRED_DEFAULTS | attributes | structure)
    return part, _all_chunks(part, itertools.chain([first], bands))


def _all_chunks(part: Part, bands: Iterable[Planes]) -> Iterator[bytes]:
    top = 0
    for planes in bands:
        yield from chunks(part, top, planes)
        top += len(next(iter(planes.values())))


def chunks(part: Part, top: int, planes: Planes) -> Iterator[bytes]:
    """For a band that starts at row `top` of the part, where a chunk does."""
    if part.tiled or part.compression not in (NO_COMPRESSION, ZIP):
        yield from _chunks_from_package(part, top, planes)
        return
    rows = np.concatenate([np.ascontiguousarray(planes[name]).view(np.uint8) for name in sorted(part.channels)], axis=1)

    def chunk(start: int) -> bytes:
        plain = rows[start : start + part.chunk_size[1]].ravel()
        # A chunk that compression does not shrink is stored as it is.
        data = min(plain.tobytes(), _zipped(plain), key=len) if part.compression == ZIP else plain.tobytes()
        return struct.pack("<ii", part.origin[1] + top + start, len(data)) + data

    with ThreadPoolExecutor(native.thread_count(None)) as pool:
        is_slow = part.compression == ZIP and rows.nbytes > _WORTH_THREADS
        yield from (pool.map if is_slow else map)(chunk, range(0, len(rows), part.chunk_size[1]))


def _chunks_from_package(part: Part, top: int, planes: Planes) -> Iterator[bytes]:
    header: dict[str, object] = {"compression": OpenEXR.Compression(part.compression)}
    if part.tiled:
        tiles = OpenEXR.TileDescription()
        tiles.xSize, tiles.ySize = part.chunk_size
        header |= {"type": OpenEXR.tiledimage, "tiles": tiles}
    band = io.BytesIO()
    # The package writes wrong values from an array that is not contiguous.
    OpenEXR.File(header, {name: np.ascontiguousarray(planes[name]) for name in part.channels}).write(band)
    (written,) = container.read_parts(band)
    for offset in written.table:
        (first, second, *rest), data = container.read_chunk(band, written, offset)
        moved = (first, second + top // part.chunk_size[1]) if part.tiled else (first + part.origin[1] + top, second)
        yield part.leader.pack(*moved, *rest) + data


def _zipped(plain: np.ndarray) -> bytes:
    """Even bytes, then odd ones, each as its difference from the one before."""
    split = np.concatenate([plain[::2], plain[1::2]])
    split[1:] = np.diff(split) + np.uint8(128)
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)
    return deflater.compress(split.data) + deflater.flush()
