"""A volume's values at points, from expansions of only those blocks that hold a point."""

import numpy as np

from .._base import native
from .interpolation import interpolate

BLOCK = 128  # Voxels a side. With its context, a block needs a quarter of a gigabyte.
CONTEXT = 8  # Real voxels on every side of a block's points, so that neighbouring blocks agree.


def is_inside(shape: tuple[int, ...], points: np.ndarray) -> np.ndarray:
    return np.all((points >= -0.5) & (points <= np.subtract(shape, 0.5)), axis=1)


def sample(voxels: np.ndarray, points: np.ndarray, threads: int | None = None) -> np.ndarray:
    """Values at `points`, which are in voxels. Those outside the volume get NaN."""
    values, inside = np.full(len(points), np.nan), np.flatnonzero(is_inside(voxels.shape, points))
    workers = native.thread_count(threads)
    blocks = np.ravel_multi_index(tuple(points[inside].astype(int).T // BLOCK), voxels.shape)
    for block in np.unique(blocks):
        members = inside[blocks == block]
        low = np.maximum(points[members].min(axis=0).astype(int) - CONTEXT, 0)
        part = voxels[tuple(map(slice, low, points[members].max(axis=0).astype(int) + CONTEXT + 2))].astype(float)
        # A range of 1 keeps float32 clear of overflow.
        least, span = part.min(), np.ptp(part) or 1.0
        values[members] = least + span * interpolate(
            ((part - least) / span).astype(np.float32), points[members] - low, workers
        )
    return values
