"""A sparse expansion that interpolates a volume, in isotropic atoms cut off at a radius."""

import functools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._base import native
from .._base.errors import InputError
from .._base.limits import require_memory
from ._atoms import Atoms
from ._checks import check_positive, finite_array
from ._expansion import Expansion
from ._grid_sum import MOST_RADIUS
from ._group import SCALING_LEVEL
from ._tables import fade, radial3, radial_scaling
from ._volume_spectra import RHO, extend, filtered, on_grid
from ._windows import bandpass, lowpass

# The cell of each level, in voxels. Half a voxel reaches the corners of the volume's spectrum, at √3 π.
CELLS = {SCALING_LEVEL: 2.0, 0: 2.0, 1: 1.0, 2: 0.5}
WINDOW = "meyer"  # Its atoms lose less by being cut off.
LEAST_RADIUS = 4
BYTES_PER_VOXEL = 1000  # The peak if every atom is kept: there are 9.25 for each voxel.


@functools.lru_cache(maxsize=8)
def _dual_windows(radius: float) -> dict[int, np.ndarray]:
    """Analysis windows over RHO. They are divided by Σ window × the faded atom's spectrum, so synthesis is exact."""
    nodes, weights = np.polynomial.legendre.leggauss(int(8 * radius))
    r = (nodes + 1) * radius / 2
    weights = weights * radius / np.pi * r**2 * fade(r, radius)
    windows, total = {}, np.zeros_like(RHO)
    for level, cell in CELLS.items():
        is_scaling = level == SCALING_LEVEL
        atom = radial_scaling(r, dimension=3, window=WINDOW) if is_scaling else radial3(0, r, window=WINDOW)
        windows[level] = (lowpass if is_scaling else bandpass)(cell * RHO, WINDOW)
        total += windows[level] * (np.sinc(np.outer(cell * RHO, r) / np.pi) @ (weights * atom))
    return {level: window / total for level, window in windows.items()}


def _bands(extended: np.ndarray, radius: float, workers: int) -> Iterator[tuple[int, np.ndarray]]:
    """Each level, and its coefficients for atoms of a unit cell. They repeat, as the extended volume does."""
    spectrum = fft.rfftn(extended, norm="forward", workers=workers)
    for level, dual in _dual_windows(radius).items():
        grid = tuple(round(side / CELLS[level]) for side in extended.shape)
        yield level, on_grid(filtered(spectrum, dual), extended.shape, grid, workers)


def expand_volume(
    volume: ArrayLike, *, threshold: float = 0.0, radius: float = 5.0, threads: int | None = None
) -> Expansion:
    """An expansion f with f(i, j, k) ≈ volume[i, j, k], which is band-limited interpolation between the voxels.

    An atom is kept where its level adds more than `threshold`, in the volume's units. Atoms end at `radius` cells:
    a larger one is more exact, and slower to evaluate by its cube.
    """
    voxels, workers = finite_array("the volume", volume), native.thread_count(threads)
    if voxels.ndim != 3 or voxels.size == 0:
        raise InputError(f"the volume must have three axes and at least one voxel, not shape {voxels.shape}")
    check_positive("threshold", threshold, or_zero=True)
    check_positive("radius", radius)
    if not LEAST_RADIUS <= radius <= MOST_RADIUS:
        raise InputError(f"radius must be from {LEAST_RADIUS} to {MOST_RADIUS} cells, not {radius:g}")
    require_memory(
        BYTES_PER_VOXEL * math.prod(n + 2 * radius for n in voxels.shape), f"expanding {voxels.size:,} voxels"
    )

    parts = []
    for level, band in _bands(extend(voxels), radius, workers):
        cell = CELLS[level]
        first = -int(radius + 0.5 / cell)  # Atoms further out cannot reach the outer voxels' outer faces.
        for axis, side in enumerate(voxels.shape):
            band = band.take(np.arange(first, int(np.ceil((side - 1) / cell)) - first + 1), axis, mode="wrap")
        kept = abs(band) > threshold
        nodes = np.meshgrid(*(first + np.arange(n, dtype=np.int32) for n in band.shape), indexing="ij", copy=False)
        index = np.column_stack([axis[kept] for axis in nodes])
        parts.append((np.full(len(index), level, np.int8), index, band[kept] * cell**1.5))
    levels, indices, coefficients = map(np.concatenate, zip(*parts, strict=True))
    return Expansion(Atoms(levels, indices, np.zeros_like(levels), (1, 1, 1), CELLS[0], WINDOW), coefficients, radius)
