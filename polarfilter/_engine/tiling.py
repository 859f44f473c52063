"""The overlapping tiles of cpp_ext/engine/tiling.hpp."""

from typing import NamedTuple

from .._base import native
from .._samples.box import Box
from .._samples.layout import LARGEST_TILE_SIDE


class Tile(NamedTuple):
    core: Box
    padded: Box


def around(core: Box, size: tuple[int, int]) -> Tile:
    return Tile(*map(Box._make, native.load("engine").tile_around(core, size)))


def plan(size: tuple[int, int]) -> list[Tile]:
    """Tiles of about equal size, in reading order. They depend on the frame's size alone."""
    return magnified(Box(0, 0, *size), size, 1)


def magnified(core: Box, size: tuple[int, int], factor: int) -> list[Tile]:
    """The tiles that cover the same core in a frame `factor` times as wide and tall."""
    box, frame = ([factor * side for side in sides] for sides in (core, size))
    return [Tile(*map(Box._make, each)) for each in native.load("engine").plan_tiles(box, frame, LARGEST_TILE_SIDE)]
