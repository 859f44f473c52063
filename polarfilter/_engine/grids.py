"""The grids between the samples' pixels and the output's: the one that the model works on, and its cells."""

import math
from typing import NamedTuple

from .._base import limits, native
from .._samples.sums import Tally
from .settings import Settings

# The model does its best from about 4 samples a pixel. A few may have been dropped.
_LEAST_WORKING_DENSITY = 3.6
# Past this many cells to a pixel's side, the output is interpolated.
_MOST_CELLS = 16


class Grids(NamedTuple):
    factor: int  # Working pixels to the side of one of the samples'.
    cells: int  # To the side of a working pixel, in what the tiles hand on.
    density: float  # Samples in a working pixel.
    solves_edges: bool
    only_if_calm: bool = False  # Tiles with noise then keep the model's image.
    patch_price: float = 1


def choose(size: tuple[int, int], tally: Tally, settings: Settings) -> Grids:
    engine, density = native.load("engine"), tally.count / math.prod(size)
    factor = _factor(size, density, settings.scale) if tally.kept == 1 else 1
    density /= factor**2
    wants_edges = settings.quality != "fast" and not (settings.edges_are_optional and tally.has_hints)
    solves_edges = wants_edges and tally.kept * density >= engine.LEAST_EDGE_DENSITY
    zoom = settings.scale / factor
    if settings.quality == "fast" or (settings.filter == "box" and zoom == 1):
        cells = 1
    elif not solves_edges or zoom <= 1:
        cells = 2
    else:
        # Cells that the output's pixels do not line up with must be finer than those.
        cells = round(zoom) if settings.filter == "box" and zoom % 1 == 0 else math.ceil(2 * zoom)
    price = 1 if settings.quality == "high" and zoom > 1 else engine.USUAL_PATCH_PRICE
    return Grids(factor, min(cells, _MOST_CELLS), density, solves_edges, settings.edges_are_optional, price)


def _factor(size: tuple[int, int], density: float, scale: float) -> int:
    room = min(limits.MAX_SIDE / max(size), math.sqrt(limits.MAX_PIXELS / math.prod(size)))
    most = max(int(min(math.ceil(scale), math.sqrt(density / _LEAST_WORKING_DENSITY), room)), 1)
    return next((factor for factor in range(most, 1, -1) if scale % factor == 0), most)
