"""Encodes scanline parts a band at a time, after "Technical Introduction to OpenEXR".

The OpenEXR package writes whole files only. Its ZIP also searches for repeats, which rendered floats seldom have, and
takes twice as long as the run-length coding used here.
"""

import itertools
import struct
from collections.abc import Iterable, Iterator

import numpy as np

from ..deflate import zlib
from . import container
from .codec import Planes
from .container import REQUIRED_DEFAULTS, Attributes, Part, packed

_NO_COMPRESSION, _ZIP = 0, 3


def encode(attributes: Attributes, bands: Iterable[Planes], *, compress: bool) -> tuple[Part, Iterator[bytes]]:
    """A part for `container.write_file`. Every band but the last must have a multiple of 16 rows."""
    bands = iter(bands)
    first = next(bands)
    structure = {
        "channels": container.packed_channels({name: plane.dtype for name, plane in first.items()}),
        "compression": packed("compression", _ZIP if compress else _NO_COMPRESSION),
        "type": ("string", b"scanlineimage"),
    }
    part = Part(REQUIRED_DEFAULTS | attributes | structure)
    return part, _chunks(part, itertools.chain([first], bands))


def _chunks(part: Part, bands: Iterable[Planes]) -> Iterator[bytes]:
    top, step = part.origin[1], part.chunk_size[1]
    for planes in bands:
        rows = np.concatenate([np.ascontiguousarray(planes[name]).view(np.uint8) for name in part.channels], axis=1)
        for start in range(0, len(rows), step):
            plain = rows[start : start + step].ravel()
            # A chunk that compression does not shrink is stored as it is.
            data = min(plain.tobytes(), _zipped(plain), key=len) if part.compression == _ZIP else plain.tobytes()
            yield struct.pack("<ii", top + start, len(data)) + data
        top += len(rows)


def _zipped(plain: np.ndarray) -> bytes:
    """Even bytes, then odd ones, each as its difference from the one before."""
    split = np.concatenate([plain[::2], plain[1::2]])
    split[1:] = np.diff(split) + np.uint8(128)
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)
    return deflater.compress(split.data) + deflater.flush()
