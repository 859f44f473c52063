"""The table of planes in planes.def, as Python names, and the other sizes that the kernels fix."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

_ROWS = re.findall(r"^([A-Z_]+)\((\w+), (\d+)\)", Path(__file__).with_name("planes.def").read_text(), re.MULTILINE)


class Table(dict[str, slice]):
    """The planes of the rows of some kinds, by names in snake case."""

    def __init__(self, *kinds: str) -> None:
        self.planes = 0
        for kind, name, count in _ROWS:
            if kind in kinds:
                snake = re.sub(r"(?<=.)([A-Z])", r"_\1", name).lower()
                self[snake] = slice(self.planes, self.planes + int(count))
                self.planes += int(count)

    def at(self, name: str) -> int:
        """The first plane of a row."""
        return int(self[name].start)

    def span(self, first: str, last: str) -> slice:
        return slice(self[first].start, self[last].stop)

    def stack(self, rows: Mapping[str, np.ndarray]) -> np.ndarray:
        """(planes, height, width), from each row's planes."""
        return np.concatenate([np.reshape(rows[name], (-1, *np.shape(rows[name])[-2:])) for name in self])


CELL_SUM, PIXEL_SUM = Table("CELL_SUM"), Table("PIXEL_SUM")
STATISTIC = Table("STATISTIC")
FEATURE, FEATURE_WITH_DRAFT = Table("FEATURE"), Table("FEATURE", "DRAFT_FEATURE")
SURFACE_LOGIT = Table("SURFACE_LOGIT")
SHADING_GATE, CELL_GATE = Table("SHADING_GATE"), Table("CELL_GATE")

CELLS = 4
# A pixel's sums are those of its cells, its own, and each cell's offset in x and y.
SUMS_PER_PIXEL = CELLS * CELL_SUM.planes + PIXEL_SUM.planes + 2 * CELLS
LARGEST_TILE_SIDE = 640

# The model's logits for each level of the carrier (carrier.hpp): 5x5 neighbours, 4 coarser ones, then confidences.
NEIGHBOURS = 25
COARSER_NEIGHBOURS = 4
TAPS = NEIGHBOURS + COARSER_NEIGHBOURS

POOLS = SURFACE_LOGIT["pool_share"].stop - SURFACE_LOGIT.at("pool_share")

# Gains on the atoms (atoms.hpp): for each of two levels, the orientations and then an isotropic band.
# Shading has only the coarser level.
ORIENTATIONS = 8
BANDS = ORIENTATIONS + 1
GAINS = 2 * BANDS


def in_each_cell(name: str, channel: int = 0) -> slice:
    """Where one of the cells' sums lies in the last axis of the sums."""
    return slice(CELL_SUM.at(name) + channel, CELLS * CELL_SUM.planes, CELL_SUM.planes)
