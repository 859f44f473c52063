"""A volume's values at points, from sparse expansions of only those blocks that hold a point."""

import numpy as np

from .. import wavelets

BLOCK = 64  # Voxels a side. With its context, a block needs under a gigabyte.
CONTEXT = 8  # Real voxels on every side of a block's points, so that neighbouring blocks agree.
THRESHOLD = 2e-4  # Of a block's range. Dropping atoms below it adds about as much error as cutting them off does.


def is_inside(shape: tuple[int, ...], points: np.ndarray) -> np.ndarray:
    return np.all((points >= -0.5) & (points <= np.subtract(shape, 0.5)), axis=1)


def sample(voxels: np.ndarray, points: np.ndarray, threads: int | None = None) -> np.ndarray:
    """Values at `points`, which are in voxels. Those outside the volume get NaN."""
    values, inside = np.full(len(points), np.nan), np.flatnonzero(is_inside(voxels.shape, points))
    blocks = np.ravel_multi_index(tuple(points[inside].astype(int).T // BLOCK), voxels.shape)
    for block in np.unique(blocks):
        members = inside[blocks == block]
        low = np.maximum(points[members].min(axis=0).astype(int) - CONTEXT, 0)
        part = voxels[tuple(map(slice, low, points[members].max(axis=0).astype(int) + CONTEXT + 2))].astype(float)
        # A background of zero needs no atoms. A range of 1 keeps float32 clear of overflow.
        background, span = np.median(part), np.ptp(part) or 1.0
        scaled = ((part - background) / span).astype(np.float32)
        f = wavelets.expand_volume(scaled, threshold=THRESHOLD, threads=threads)
        values[members] = background + span * f(points[members] - low, threads=threads)
    return values
