"""The .bin tiles of Gharbi et al., "Sample-based Monte Carlo denoising" (2019).

A tile is a little-endian header (`_Tile`), then blocks, each an int32 length and an LZ4 frame of planes: a reference
image, then one block for each sample. A sample's planes are its place in the pixel (0-1), diffuse and specular light
(5-7, 8-10), the normal, depth and albedo at the first hit (11-13, 17, 21-23) and at the first that is not specular
(14-16, 18, 24-26), and a mark for a miss (20).

Their own reader is part of a PyTorch package, and trusts the sizes in a header.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple

import lz4.frame
import numpy as np

from .._base import limits
from .._base.errors import InputError
from .._samples.samples import Samples, checked_size
from .contract import Format
from .files import InputFile
from .request import Request
from .source import Size, Source, Stream

_VERSIONS = (20190401, 20181212)
_HEADER = struct.Struct("<9i4f2i")
_SAMPLE_PLANES, _PIXEL_PLANES = 27, 30
# Each path vertex adds six float planes and one of 16-bit flags.
_VERTEX_BYTES = 6 * 4 + 2
_BEST_LZ4_RATIO = 255


class _Tile(NamedTuple):
    version: int
    side: int
    width: int
    height: int
    samples: int
    reference_samples: int
    sample_planes: int
    pixel_planes: int
    vertices: int
    focus_distance: float
    aperture: float
    field_of_view: float
    scene_radius: float
    left: int
    top: int

    @property
    def block_bytes(self) -> int:
        return self.side**2 * (4 * _SAMPLE_PLANES + self.vertices * _VERTEX_BYTES)


@dataclass
class _Coverage:
    tiles: set[tuple[int, int]] = field(default_factory=set)


def recognises(head: bytes) -> bool:
    """Versions are dates, so that one which we do not know can still be named."""
    version = int.from_bytes(head[:4], "little")
    same_planes = head[24:32] == struct.pack("<2i", _SAMPLE_PLANES, _PIXEL_PLANES)
    return version in _VERSIONS or (20180101 <= version <= 20991231 and same_planes)


def open_source(file: InputFile, request: Request) -> Source:
    request.refuse_channels()
    length = file.make_seekable()
    with file.open() as content:
        tile = _checked_tile(content.read(_HEADER.size))
        blocks = list(_blocks(content, tile, length))
    size = checked_size((tile.width, tile.height))
    request.agreed_size(size)
    request.shared(_Coverage).tiles.add((tile.left, tile.top))
    return Source(size, lambda: _read(file, tile, blocks, size, request))


def _checked_tile(header: bytes) -> _Tile:
    if len(header) < _HEADER.size:
        raise InputError("the SBMC tile is cut short, within its header")
    tile = _Tile(*_HEADER.unpack(header))
    if tile.version not in _VERSIONS:
        raise InputError(f"SBMC version {tile.version} is unknown; {_VERSIONS[0]} and {_VERSIONS[1]} are read")
    if (tile.sample_planes, tile.pixel_planes) != (_SAMPLE_PLANES, _PIXEL_PLANES) or tile.vertices < 0:
        raise InputError(f"the SBMC tile must have {_SAMPLE_PLANES} sample planes and {_PIXEL_PLANES} pixel planes")
    if tile.side < 1 or not (0 <= tile.left <= tile.width - tile.side and 0 <= tile.top <= tile.height - tile.side):
        raise InputError(
            f"an SBMC tile of side {tile.side} at ({tile.left}, {tile.top}) is not within {tile.width}x{tile.height}"
        )
    if tile.samples < 1:
        raise InputError("the SBMC tile holds no samples")
    limits.require_memory(2 * tile.block_bytes, f"an SBMC tile of side {tile.side}")
    return tile


def _blocks(content: BinaryIO, tile: _Tile, length: int) -> Iterator[tuple[int, int]]:
    """Where each block of samples starts, and its length. The first block, a reference image, is passed over."""
    for index in range(1 + tile.samples):
        stored = int.from_bytes(content.read(4), "little")
        if not 0 < stored <= length - content.tell():
            raise InputError(
                f"the SBMC tile is cut short: it holds {max(0, index - 1)} of {tile.samples} samples a pixel"
            )
        if index and stored * _BEST_LZ4_RATIO < tile.block_bytes:
            raise InputError(f"the SBMC header claims a side of {tile.side}, which its blocks are too short for")
        if index:
            yield content.tell(), stored
        content.seek(stored, 1)


def _read(file: InputFile, tile: _Tile, blocks: list[tuple[int, int]], size: Size, request: Request) -> Stream:
    present, wanted = len(request.shared(_Coverage).tiles), (tile.width // tile.side) * (tile.height // tile.side)
    if present < wanted:
        request.note(f"{wanted - present} of {wanted} SBMC tiles are missing; their pixels are filled from around them")
    with file.open() as content:
        for index, (start, stored) in enumerate(blocks):
            content.seek(start)
            with np.errstate(all="ignore"):
                chunk = _samples(_planes(content.read(stored), tile), tile, size)
            yield chunk, (index + 1) / len(blocks)


def _planes(block: bytes, tile: _Tile) -> np.ndarray:
    decompressor = lz4.frame.LZ4FrameDecompressor()
    try:
        data = decompressor.decompress(block, max_length=tile.block_bytes + 1)
    except RuntimeError:
        raise InputError("a block of the SBMC tile is damaged") from None
    if len(data) != tile.block_bytes:
        raise InputError("a block of the SBMC tile is not of the size that its header claims")
    return np.frombuffer(data, "<f4", _SAMPLE_PLANES * tile.side**2).reshape(_SAMPLE_PLANES, -1).T


def _samples(planes: np.ndarray, tile: _Tile, size: Size) -> Samples:
    row, column = np.divmod(np.arange(len(planes)), tile.side)
    hit = planes[:, 20:21] != 0
    # Hints from behind mirrors and glass follow the radiance better, where the path got that far.
    behind = planes[:, 18:19] > 0

    def hint(first: int, later: int, width: int) -> np.ndarray:
        return np.where(hit, np.where(behind, planes[:, later : later + width], planes[:, first : first + width]), 0)

    return Samples(
        size=size,
        xy=planes[:, 0:2] + np.stack([column + tile.left, row + tile.top], axis=1),
        rgb=planes[:, 5:8] + planes[:, 8:11],
        # Normals are stored along the ray, and lengths divided by ten times the scene's radius.
        normal=-hint(11, 14, 3),
        depth=hint(17, 18, 1) * (10 * tile.scene_radius if 0 < tile.scene_radius < np.inf else 1),
        albedo=hint(21, 24, 3),
    )


FORMAT = Format("SBMC", recognises, open_source)
