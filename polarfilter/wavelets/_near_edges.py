"""The curvelets that an edge calls for. cpp_ext/edges/select.cpp has the same rule."""

import numpy as np

from ._windows import angular

# A step's coefficients are taken to fall as 1 / (1 + (d / EDGE_WIDTH)²), d cells from it.
EDGE_WIDTH = 1.5
_ENTRIES = 1 << 21  # Of points, nodes and orientations at a time.


def closeness(distance: np.ndarray) -> np.ndarray:
    return 1 / (1 + (distance / EDGE_WIDTH) ** 2)


def atoms_near_edges(
    cells: np.ndarray, angles: np.ndarray, heights: np.ndarray, orientations: int, reach: float, least: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """Rows (kx, ky, t) of one level's atoms, and the size to expect of each one's coefficient, where it passes `least`.

    The steps have these `heights`, and normals at these `angles`. `cells` and `reach` are in the level's own units.
    """
    span = int(reach + 0.5)
    around = np.indices((2 * span + 1,) * 2).reshape(2, -1).T - span
    rows, sizes = [np.empty((0, 3), np.int64)], [np.empty(0)]
    step = max(_ENTRIES // (len(around) * orientations), 1)
    for some in (slice(first, first + step) for first in range(0, len(cells), step)):
        homes = np.rint(cells[some]).astype(np.int64)
        distances = np.hypot(*((homes - cells[some]).T[:, :, None] + around.T[:, None]))
        alignments = abs(angular(angles[some], orientations)) * heights[some]
        turn, point = np.nonzero(alignments > least)
        size = alignments[turn, point, None] * np.where(distances <= reach, closeness(distances), 0)[point]
        pair, node = np.nonzero(size > least)
        found = _largest_of_each(np.column_stack([homes[point[pair]] + around[node], turn[pair]]), size[pair, node])
        rows.append(found[0])
        sizes.append(found[1])
    return (rows[-1], sizes[-1]) if len(rows) <= 2 else _largest_of_each(np.vstack(rows), np.concatenate(sizes))


def _largest_of_each(rows: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows, in the order of t, kx and ky."""
    if len(rows) == 0:
        return rows, sizes
    kx, ky, turn = (rows - rows.min(axis=0)).T
    keys = (turn * (kx.max() + 1) + kx) * (ky.max() + 1) + ky
    order = np.argsort(keys)
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return rows[order[firsts]], np.maximum.reduceat(sizes[order], firsts)
